package etcd

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"sort"

	"radarfs/carver"
	"radarfs/engines/internal/bolt"
	"radarfs/internal/parallel"
)

type survey struct {
	tree  *bolt.Map
	image *carver.Image
	pages []carver.Page

	current   offsetSet // of each key's newest revision
	leaves    []leaf    // of the live tree, in order and without their entries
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
	var faults []carver.Damage
	parallel.For(2, func(_, job int) {
		if job == 0 {
			faults = v.findCurrent()
		} else if hasTrailer(s.image.Bytes) {
			intact = matchesTrailer(s.image.Bytes)
		}
	})
	for _, fault := range faults {
		report(fault)
	}
	if !intact {
		const cause = "the SHA-256 at the end of the saved snapshot does not match: " +
			"the file was written to after it was saved"
		report(s.image.Damaged(int64(len(s.image.Bytes))-sha256.Size, sha256.Size, cause).With(carver.DoubtsState))
	}
	return v
}

func (v *survey) Pages() []carver.Page { return v.pages }

// inKeyBucket reports whether a record of bbolt's is, or for all that is known may be, from the bucket "key".
func inKeyBucket(r *carver.Record) bool { return r.Collection == keyBucket || r.Unplaced }

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	var rev revision
	v.tree.Carve(part, out, func(r *carver.Record) {
		if !inKeyBucket(r) || v.isBump(r) {
			return
		}
		live := r.Status == carver.Active
		if !rev.read(r.Key, r.Value) {
			if live && !r.Unplaced {
				const cause = "an element of the bucket %q is not a revision and a KeyValue"
				out.Report(v.image.Damaged(r.Offset, r.Length, cause, keyBucket))
			}
			return
		}
		if !rev.isConsistent() {
			if !live {
				return
			}
			r.Uncertain = true
			const cause = "revision %d disagrees with its own mod_revision, create_revision or version"
			out.Report(v.image.Damaged(r.Offset, r.Length, cause, rev.main).With(carver.DoubtsState))
		}
		if v.current.has(r.Offset) {
			r.Status = carver.Active
			r.Uncertain = r.Uncertain || !live || rev.compare(v.lostBelow) < 0
		} else {
			// A revision on a freed page that is newer than the tree's was never committed, or was cut out of it.
			r.Status = carver.Deleted
			r.Uncertain = r.Uncertain || (!live && (v.isUncommitted(rev.number) || v.differsInTree(rev.number, r)))
		}
		rev.emit(r, out)
	})
}

func (v *survey) isUncommitted(n number) bool { return n.compare(v.newest) > 0 && n.main > v.compacted }

// differsInTree reports whether the live tree has other bytes under a stale revision's number.
// etcd never changes a revision, so one of the two is then not as etcd wrote it.
func (v *survey) differsInTree(n number, stale *carver.Record) bool {
	l, ok := v.leafOf(n)
	if !ok {
		return false
	}
	message, ok := v.tree.Lookup(l.page, stale.Key)
	return ok && !bytes.Equal(message, stale.Value)
}

// leafOf returns the live leaf whose revisions span a number.
func (v *survey) leafOf(n number) (*leaf, bool) {
	i := sort.Search(len(v.leaves), func(i int) bool { return v.leaves[i].first.compare(n) > 0 })
	if i == 0 || v.leaves[i-1].last.compare(n) < 0 {
		return nil, false
	}
	return &v.leaves[i-1], true
}

// isBump recognizes the empty element that `etcdutl snapshot restore --bump-revision` writes to raise the revision.
// The same command marks that revision as compacted.
func (v *survey) isBump(r *carver.Record) bool {
	return len(r.Value) == 0 && len(r.Key) == numberSize && isRevisionKey(r.Key) && readNumber(r.Key).main <= v.compacted
}

// compactedUpTo returns the revision of the last compaction, which may have dropped the newest changes too.
func (s store) compactedUpTo() (main uint64) {
	for _, name := range []string{"scheduledCompactRev", "finishedCompactRev"} {
		s.file.Find("meta", []byte(name), &carver.Sink{Emit: func(r *carver.Record) {
			if isRevisionKey(r.Value) {
				main = max(main, readNumber(r.Value).main)
			}
		}})
	}
	return main
}

// findCurrent marks the newest revision of each key, and returns the places where the history does not add up.
func (v *survey) findCurrent() (faults []carver.Damage) {
	live := v.collect(nil)
	v.leaves = live.leaves
	v.lostBelow = live.lostBelow
	for _, l := range v.leaves {
		v.newest = later(v.newest, l.last)
	}
	if v.tree.HasHoles() || v.tree.MayBeBehind() {
		v.current, _ = newestOfEachKey(v.image.Bytes, slices.Concat(v.leaves, v.collectLost()))
	} else {
		var broken []entry
		v.current, broken = newestOfEachKey(v.image.Bytes, v.leaves)
		// A revision that cannot be read is reported by Carve, and would only be reported again here, as a gap.
		if v.lostBelow == (number{}) {
			faults = v.checkHistory(live, broken)
		}
	}
	for i := range v.leaves {
		v.leaves[i].entries = nil
	}
	return faults
}

// collectLost looks on freed pages for the revisions that damage took from the tree. A revision never
// changes, so any copy of it will do.
func (v *survey) collectLost() []leaf {
	for _, l := range v.leaves {
		if v.tree.InHole(keyBucket, l.first.previous().key()) {
			v.lostBelow = later(v.lostBelow, l.first)
		}
	}
	if beyond := (number{main: 1 << 62}); v.tree.InHole(keyBucket, beyond.key()) {
		v.lostBelow = beyond
	}
	return v.collect(func(n number, key []byte) bool {
		if v.tree.MayBeBehind() && n.compare(v.newest) > 0 {
			return true
		}
		_, covered := v.leafOf(n)
		return !covered && v.tree.InHole(keyBucket, key)
	}).leaves
}

func later(a, b number) number {
	if a.compare(b) < 0 {
		return b
	}
	return a
}
