package etcd

import (
	"crypto/sha256"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/bolt"
	"radarfs/internal/parallel"
)

type survey struct {
	tree  *bolt.Map
	image *carver.Image
	pages []carver.Page

	current   offsetSet // of each key's newest revision
	newest    number    // in the live tree
	compacted uint64    // the main revision of the last compaction
	// A revision older than lostBelow may have been followed by one that cannot be read.
	lostBelow number
}

func (s store) Survey(report func(carver.Damage)) carver.Survey {
	v := &survey{tree: s.file.Map(report), image: s.image, compacted: s.compactedUpTo()}
	v.pages = v.tree.Pages()
	for i := range v.pages {
		v.pages[i].Standalone = false // which revision is live depends on all later pages
	}
	if found, known := s.file.HasBucket(keyBucket); known && !found {
		report(s.image.Damaged(0, int64(len(s.image.Bytes)), "the file holds etcd's revisions, but no bucket %q", keyBucket))
	}
	intact := true
	parallel.For(2, func(_, job int) {
		if job == 0 {
			v.findCurrent()
		} else if hasTrailer(s.image.Bytes) {
			intact = matchesTrailer(s.image.Bytes)
		}
	})
	if !intact {
		report(s.image.Damaged(int64(len(s.image.Bytes))-sha256.Size, sha256.Size,
			"the SHA-256 at the end of the saved snapshot does not match: the file was written to after it was saved").With(carver.DoubtsState))
	}
	return v
}

func (v *survey) Pages() []carver.Page { return v.pages }

// inKeyBucket reports whether a record of bbolt's is, or for all that is known may be, from the bucket "key".
func inKeyBucket(r *carver.Record) bool { return r.Collection == keyBucket || r.Unplaced }

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	var rev revision
	v.tree.Carve(part, out, func(r *carver.Record) {
		if !inKeyBucket(r) {
			return
		}
		live := r.Status == carver.Active
		if !rev.read(r.Key, r.Value) {
			if live && !r.Unplaced {
				out.Report(v.image.Damaged(r.Offset, r.Length, "an element of the bucket %q is not a revision and a KeyValue", keyBucket))
			}
			return
		}
		if !rev.isConsistent() {
			if !live {
				return
			}
			r.Uncertain = true
			out.Report(v.image.Damaged(r.Offset, r.Length, "revision %d disagrees with its own mod_revision, create_revision or version", rev.main).
				With(carver.DoubtsState))
		}
		if v.current.has(r.Offset) {
			r.Status = carver.Active
			r.Uncertain = r.Uncertain || !live || rev.compare(v.lostBelow) < 0
		} else {
			// A revision on a freed page that is newer than the tree's was never committed, or was cut out of it.
			r.Status = carver.Deleted
			r.Uncertain = r.Uncertain || (!live && v.isUncommitted(rev.number))
		}
		rev.emit(r, out)
	})
}

func (v *survey) isUncommitted(n number) bool { return n.compare(v.newest) > 0 && n.main > v.compacted }

// compactedUpTo returns the revision of the last compaction, which may have dropped the newest changes too.
func (s store) compactedUpTo() (main uint64) {
	s.file.Find("meta", []byte("scheduledCompactRev"), &carver.Sink{Emit: func(r *carver.Record) {
		if isRevisionKey(r.Value) {
			main = readNumber(r.Value).main
		}
	}})
	return main
}

// findCurrent marks the newest revision of each key.
func (v *survey) findCurrent() {
	batches := v.collect(nil)
	var covered []span
	for _, b := range batches {
		covered = append(covered, b.spans...)
		v.lostBelow = later(v.lostBelow, b.lostBelow)
	}
	for _, s := range covered {
		v.newest = later(v.newest, s.last)
	}
	if v.tree.HasHoles() || v.tree.MayBeBehind() {
		batches = append(batches, v.collectLost(covered)...)
	}
	v.current = newestOfEachKey(v.image.Bytes, batches)
}

// collectLost looks on freed pages for the revisions that damage took from the tree. A revision never
// changes, so any copy of it will do.
func (v *survey) collectLost(covered []span) []batch {
	slices.SortFunc(covered, func(a, b span) int { return a.first.compare(b.first) })
	for _, s := range covered {
		if v.tree.InHole(keyBucket, s.first.previous().key()) {
			v.lostBelow = later(v.lostBelow, s.first)
		}
	}
	if beyond := (number{main: 1 << 62}); v.tree.InHole(keyBucket, beyond.key()) {
		v.lostBelow = beyond
	}
	return v.collect(func(n number, key []byte) bool {
		if v.tree.MayBeBehind() && n.compare(v.newest) > 0 {
			return true
		}
		i, found := slices.BinarySearchFunc(covered, n, func(s span, n number) int { return s.first.compare(n) })
		return !found && (i == 0 || covered[i-1].last.compare(n) < 0) && v.tree.InHole(keyBucket, key)
	})
}

func later(a, b number) number {
	if a.compare(b) < 0 {
		return b
	}
	return a
}
