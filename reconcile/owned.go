package reconcile

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"radarfs/carver"
	"radarfs/internal/storedfile"
)

// reviewOwnedRecords deals with the chunks of stored files, which the engine writes and no application logs.
// A change to a chunk needs no entry if it was part of an upload or a delete of its file. The file's own record
// is judged like any other. A change stays a finding if:
//
//   - the baseline has the same upload of the file, so that nothing should have touched its chunks;
//   - the engine can tell that no upload wrote the chunk;
//   - the log has entries for the chunk, and so does cover it.
func (c *Case) reviewOwnedRecords(ctx context.Context, r *Result) error {
	now := storedFilesOf(c.snapshot)
	if len(now.Chunks) == 0 && len(r.Findings) == 0 {
		return nil
	}
	before := storedFilesOf(c.baseline)
	if len(now.Chunks)+len(before.Chunks) == 0 {
		return nil
	}
	reported := map[storedfile.Name]bool{}
	var kept []Finding
	for _, f := range r.Findings {
		name := storedfile.Name{Collection: f.Collection, Key: string(f.Key)}
		if reviewChunk(&f, name, now, before) {
			r.EngineWrites = append(r.EngineWrites, f)
			continue
		}
		kept = append(kept, f)
		reported[name] = reported[name] || f.Kind == Delete
	}
	for name, chunk := range now.Chunks {
		wasMissing := before.Chunks[name] != nil && before.Chunks[name].Missing
		if chunk.Missing && !wasMissing && !reported[name] && c.snapshot.Selects(name.Collection) && c.options.Rules == Full {
			kept = append(kept, missingChunk(name, chunk.File))
		}
	}
	r.Findings = kept
	sortFindings(r.Findings)
	sortFindings(r.EngineWrites)
	return ctx.Err()
}

func storedFilesOf(s *carver.Snapshot) storedfile.Index {
	if s != nil {
		if lister, ok := s.Survey().(storedfile.Lister); ok {
			return lister.StoredFiles()
		}
	}
	return storedfile.Index{}
}

const mayBeInterruptedUpload = " An upload that failed halfway would leave the same."

// reviewChunk reports whether a finding is only the engine's work on a file's chunk, and words its reason to suit.
func reviewChunk(f *Finding, name storedfile.Name, now, before storedfile.Index) (isEngineWrite bool) {
	chunk := now.Chunks[name]
	if chunk == nil && before.Chunks[name] != nil && f.Kind == Delete {
		chunk = &storedfile.Chunk{File: before.Chunks[name].File}
	}
	if chunk == nil || len(f.LogLines) > 0 {
		return false
	}
	if upload, isLive := now.Uploads[chunk.File]; isLive && before.Uploads[chunk.File] == upload {
		f.Reason += fmt.Sprintf(" It is a chunk of the stored file %q, which was not uploaded again.", chunk.File.Key)
		return false
	}
	if f.Kind == Delete && chunk.Missing {
		f.Reason += fmt.Sprintf(" The stored file %q lacks this chunk.", chunk.File.Key) + mayBeInterruptedUpload
		f.Uncertain = true
		return false
	}
	// The delete of an unexplained version is kept too, since it may be all that the rules say of that version.
	shown := f.New
	if f.Kind == Delete {
		shown = f.Old
	}
	digest := sha256.Sum256(shown.Bytes)
	i := slices.IndexFunc(chunk.Unexplained, func(v storedfile.Version) bool { return v.Digest == digest })
	if i < 0 {
		f.Reason = fmt.Sprintf("It is a chunk of the stored file %q, whose own record stands for it.", chunk.File.Key)
		return true
	}
	f.Reason += fmt.Sprintf(" It is a chunk of the stored file %q, but no upload of that file wrote it.", chunk.File.Key)
	if chunk.Unexplained[i].MayBeInterrupted {
		f.Reason += mayBeInterruptedUpload
		f.Uncertain = true
	}
	return false
}

// missingChunk is the finding for a chunk of which nothing is left but its file's count.
func missingChunk(name, file storedfile.Name) Finding {
	return Finding{
		Kind: Delete, Collection: name.Collection, Key: []byte(name.Key), Basis: []Basis{ByRemnant}, Uncertain: true,
		Reason: fmt.Sprintf("The stored file %q lacks this chunk.", file.Key) + mayBeInterruptedUpload,
	}
}
