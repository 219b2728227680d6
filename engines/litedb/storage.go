package litedb

import (
	"cmp"
	"crypto/sha256"
	"maps"
	"slices"

	"radarfs/engines/internal/bson"
	"radarfs/internal/storedfile"
)

// An upload deletes a file's old chunks, inserts the new ones, and last writes the file's document with a new date.
// Each step may be a commit of its own. So a version of a chunk was written by an upload if the file's document got a
// new date while that version was in place:
//
//	commit      1             2             3             4
//	chunk 0     deleted       inserted                    updated    ← nothing explains this one
//	file                                    new date
//
// Without a log there is only one state, and what can be checked is that the chunks add up to their file.

// storageVersion is one version of a file's or a chunk's document.
type storageVersion struct {
	from, until commit // it was in place from the first, and gone at the second; latest if it is live
	digest      [sha256.Size]byte
	isUpdate    bool // it directly replaced another
	file        fileInfo
	chunk       chunkInfo
}

// storageCollection holds the versions of each key, oldest first.
type storageCollection struct {
	files, chunks map[string][]storageVersion
	// hasGaps says that a checkpoint or damage has taken some of its past images, so that their order proves nothing.
	hasGaps bool
}

func liveVersion(versions []storageVersion) (storageVersion, bool) {
	if len(versions) == 0 || versions[len(versions)-1].until != latest {
		return storageVersion{}, false
	}
	return versions[len(versions)-1], true
}

// StoredFiles pairs each collection of chunks with its collection of files, and checks the one against the other.
func (v *survey) StoredFiles() storedfile.Index {
	index := storedfile.Index{Uploads: map[storedfile.Name]string{}, Chunks: map[storedfile.Name]*storedfile.Chunk{}}
	collections := v.readStorage()
	for name, c := range collections {
		for key, versions := range c.files {
			if live, ok := liveVersion(versions); ok {
				index.Uploads[storedfile.Name{Collection: name, Key: key}] = live.file.upload()
			}
		}
	}
	if collections["_files"] != nil && collections["_chunks"] == nil {
		collections["_chunks"] = &storageCollection{}
	}
	for name, chunks := range collections {
		if filesName, ok := filesFor(name, collections); ok {
			files := cmp.Or(collections[filesName], &storageCollection{})
			pair := storagePair{version: v.version, filesName: filesName, chunksName: name, files: files, chunks: chunks}
			pair.addTo(index)
		}
	}
	return index
}

// filesFor returns the collection of files to which a collection of chunks belongs. Under custom names, it is the one
// that has the most of their ids, counting twice each file to which they add up.
func filesFor(chunksName string, collections map[string]*storageCollection) (string, bool) {
	if chunksName == "_chunks" {
		return "_files", true
	}
	best, bestScore := "", 0
	totals := liveTotals(collections[chunksName])
	for _, name := range slices.Sorted(maps.Keys(collections)) {
		score := 0
		for key, versions := range collections[name].files {
			total, hasChunks := totals[key]
			if hasChunks {
				score++
			}
			if live, ok := liveVersion(versions); ok && hasChunks && total.addsUpTo(live.file) {
				score++
			}
		}
		if score > bestScore {
			best, bestScore = name, score
		}
	}
	return best, bestScore > 0
}

// chunkTotal sums the live chunks of one file.
type chunkTotal struct{ count, length int64 }

func (t chunkTotal) addsUpTo(f fileInfo) bool { return t.count == f.chunks && t.length == f.length }

// liveTotals has an entry for each file of which there is a chunk, even if none is live.
func liveTotals(c *storageCollection) map[string]chunkTotal {
	totals := map[string]chunkTotal{}
	for _, versions := range c.chunks {
		file := versions[0].chunk.file
		total := totals[file]
		if live, ok := liveVersion(versions); ok {
			total.count++
			total.length += live.chunk.length
		}
		totals[file] = total
	}
	return totals
}

// storagePair is the two collections of one file storage.
type storagePair struct {
	version               fileVersion
	filesName, chunksName string
	files, chunks         *storageCollection
}

func (p storagePair) addTo(index storedfile.Index) {
	add := func(key, file string) *storedfile.Chunk {
		name := storedfile.Name{Collection: p.chunksName, Key: key}
		if index.Chunks[name] == nil {
			index.Chunks[name] = &storedfile.Chunk{File: storedfile.Name{Collection: p.filesName, Key: file}}
		}
		return index.Chunks[name]
	}
	// Chunks beyond a file's count are left out of its total, so that they do not put the others in doubt.
	totals := map[string]chunkTotal{}
	for _, versions := range p.chunks.chunks {
		if live, ok := liveVersion(versions); ok && p.isCounted(live.chunk) {
			total := totals[live.chunk.file]
			totals[live.chunk.file] = chunkTotal{total.count + 1, total.length + live.chunk.length}
		}
	}
	for key, versions := range p.chunks.chunks {
		chunk := add(key, versions[0].chunk.file)
		for _, version := range versions {
			if unexplained, ok := p.check(version, totals[version.chunk.file]); ok {
				chunk.Unexplained = append(chunk.Unexplained, unexplained)
			}
		}
	}
	for key, versions := range p.files.files {
		live, ok := liveVersion(versions)
		if !ok || totals[key].count >= live.file.chunks {
			continue
		}
		for number := range live.file.chunks { // only the first is listed, since the count may be anything
			chunkKey := live.file.chunkKey(p.version, number)
			if _, ok := liveVersion(p.chunks.chunks[chunkKey]); !ok {
				add(chunkKey, key).Missing = true
				break
			}
		}
	}
}

// isCounted says that a chunk's file is live, and has a chunk of that number.
func (p storagePair) isCounted(c chunkInfo) bool {
	live, ok := liveVersion(p.files.files[c.file])
	return ok && c.number >= 0 && c.number < live.file.chunks
}

// check returns a version of a chunk if no upload wrote it.
func (p storagePair) check(version storageVersion, total chunkTotal) (storedfile.Version, bool) {
	history := p.files.files[version.chunk.file]
	file, _ := liveVersion(history)
	isLive := version.until == latest
	isWhole := isLive && p.isCounted(version.chunk) && total.addsUpTo(file.file)
	// If a chunk is missing, that is reported, and the file's other chunks are not held against it.
	isMisfit := isLive && (!p.isCounted(version.chunk) || total.count == file.file.chunks && !isWhole)
	isOutOfTurn := !p.files.hasGaps && !p.chunks.hasGaps && !hasUploadDuring(history, version)
	isCertain := isOutOfTurn && (version.isUpdate || isWhole)
	return storedfile.Version{Digest: version.digest, MayBeInterrupted: !isCertain}, isMisfit || isOutOfTurn
}

// hasUploadDuring says whether a file was uploaded while a version of its chunk was in place. What the data file holds
// counts as uploaded then, even with no file: a checkpoint can come between the steps of a delete.
func hasUploadDuring(file []storageVersion, chunk storageVersion) bool {
	if chunk.from == 0 {
		return true
	}
	first, _ := slices.BinarySearchFunc(file, chunk.from, func(v storageVersion, c commit) int {
		return cmp.Compare(v.from, c)
	})
	for i := first; i < len(file) && file[i].from < chunk.until; i++ {
		if !file[i].isUpdate || file[i].file.upload() != file[i-1].file.upload() {
			return true
		}
	}
	return false
}

// readStorage collects the versions of every document that has the shape of a file's or a chunk's.
func (v *survey) readStorage() map[string]*storageCollection {
	frames := v.storageFrames()
	if len(frames) == 0 {
		return nil
	}
	// The next image of each page, which ends the versions that it does not repeat.
	until := make([]commit, v.frames)
	for f := range v.frames {
		if state := &v.states[f]; state.role != unusedFrame && state.before != noFrame {
			until[state.before] = state.commit
		}
	}
	slices.SortStableFunc(frames, func(a, b frame) int { return cmp.Compare(v.states[a].commit, v.states[b].commit) })
	r := storageReader{survey: v, collections: map[string]*storageCollection{}, budget: 6 * v.size()}
	for _, f := range frames {
		r.readFrame(f, cmp.Or(until[f], latest))
	}
	if r.budget < 0 {
		return nil
	}
	return r.collections
}

// storageFrames lists the data pages of the collections that may be a file storage's.
// It looks at one document in each page, so that other collections cost next to nothing.
func (v *survey) storageFrames() []frame {
	var frames []frame
	isStorage := map[string]bool{"_files": true, "_chunks": true}
	for f := range v.frames {
		state := &v.states[f]
		name := state.owner.nameIfKnown()
		if state.role == unusedFrame || !state.isSoundData() || name == "" {
			continue
		}
		frames = append(frames, f)
		if v.version == fileV8 && !isStorage[name] {
			isStorage[name] = v.page(f).startsWithStorage()
		}
	}
	return slices.DeleteFunc(frames, func(f frame) bool { return !isStorage[v.states[f].owner.name] })
}

type storageReader struct {
	*survey
	collections map[string]*storageCollection
	budget      int64 // bytes left to assemble, as in chainCheck
	doc, json   []byte
}

func (r *storageReader) readFrame(f frame, until commit) {
	state := &r.states[f]
	for b := range r.page(f).listed {
		isUnlinked := state.role == currentFrame && !state.indexed.has(b.position)
		if b.continues || isUnlinked || r.budget < 0 {
			continue
		}
		var isWhole bool
		if r.version == fileV8 && state.role == pastFrame {
			r.doc, isWhole = r.assembleAsOf(r.doc[:0], b, state.commit)
		} else {
			r.doc, isWhole = r.assemble(r.doc[:0], b, latest)
		}
		r.budget -= int64(len(r.doc))
		if isWhole {
			r.add(state, until)
		}
	}
}

// add notes the document in r.doc, if it is a file's or a chunk's.
func (r *storageReader) add(state *frameState, until commit) {
	file, isFile := readFileInfo(r.doc)
	chunk, isChunk := readChunkInfo(r.version, r.doc)
	if !isFile && !isChunk {
		return
	}
	var err error
	r.json, err = bson.AppendJSON(r.json[:0], r.doc)
	if err != nil {
		return
	}
	c := r.collections[state.owner.name]
	if c == nil {
		c = &storageCollection{files: map[string][]storageVersion{}, chunks: map[string][]storageVersion{}}
		r.collections[state.owner.name] = c
	}
	lacksBefore := state.commit > 0 && state.before == noFrame && r.dataFrame(state.id) != noFrame
	c.hasGaps = c.hasGaps || lacksBefore || len(r.damage) > 0 || r.logMatch != continuingLog
	version := storageVersion{from: state.commit, until: until, digest: sha256.Sum256(r.json), file: file, chunk: chunk}
	if isFile {
		c.files[file.key] = appendVersion(c.files[file.key], version)
	} else {
		c.chunks[chunk.key] = appendVersion(c.chunks[chunk.key], version)
	}
}

// appendVersion adds what one image shows of a document. If that is only a copy, the last version lasts longer.
func appendVersion(versions []storageVersion, v storageVersion) []storageVersion {
	if len(versions) == 0 {
		return append(versions, v)
	}
	last := &versions[len(versions)-1]
	v.isUpdate = last.until == v.from
	if v.isUpdate && last.digest == v.digest {
		last.until = v.until
		return versions
	}
	return append(versions, v)
}
