package etcd

import (
	"bytes"
	"crypto/sha256"
	"iter"
	"sort"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/wal"
	"radarfs/engines/internal/bolt"
	"radarfs/internal/parallel"
)

type survey struct {
	tree   *bolt.Map // nil if the data file is dead
	image  *carver.Image
	member member
	server serverState

	pages     []carver.Page
	dataPages int // how many of them are the data file's; the rest are entries of the log

	// From the data file:
	leaves     []leaf    // of the live tree, in order; without their entries once the survey is done
	stored     []leaf    // the same, or after damage all that could be recovered; nil once the survey is done
	current    offsetSet // of each key's newest revision
	newest     number    // in the live tree
	lostBelow  number    // a revision older than this may have been followed by one that cannot be read
	usesLeases bool

	// From the write-ahead log:
	logged          []loggedChange // in order
	loggedByPage    [][]loggedChange
	loggedRemovals  loggedRemovals
	hasWholeHistory bool      // it gave every revision that the data file no longer has
	isRepaired      bool      // so that damage to the data file has cost nothing
	confirmed       offsetSet // the revisions of a repaired file that were held against the log
	isUnnumbered    bool      // the numbers of the logged changes only give their order

	// From both:
	removals      map[number]removal // the tombstones that etcd itself may have written
	last          number             // the newest revision of the live state
	lastKeys      [][]byte           // that its transaction changed
	pendingKeys   [][]byte           // that later transactions change
	mayLackAnyKey bool               // there may be later transactions whose keys are not known
	condition     carver.Condition
}

func (s store) Survey(report func(carver.Damage)) carver.Survey {
	v := &survey{image: s.image, member: s.member}
	var fileFaults, logFaults []carver.Damage
	var log *wal.Log
	intact := true
	parallel.For(2, func(_, job int) {
		if job == 0 {
			fileFaults = v.readDataFile(s)
			return
		}
		intact = s.file == nil || !hasTrailer(s.image.Bytes) || matchesTrailer(s.image.Bytes)
		if len(s.member.segments) > 0 {
			log = wal.Read(s.member.segments)
		}
	})
	if log != nil {
		v.applyLog(log, func(d carver.Damage) { logFaults = append(logFaults, d) })
	}
	for _, d := range fileFaults {
		if v.isRepaired {
			d.Cause += "; the write-ahead log makes up for it"
			d.Effect = carver.LosesHistory
		}
		report(d)
	}
	if !intact {
		const cause = "the SHA-256 at the end of the saved snapshot does not match: " +
			"the file was written to after it was saved"
		report(s.image.Damaged(int64(len(s.image.Bytes))-sha256.Size, sha256.Size, cause).With(carver.DoubtsState))
	}
	for _, d := range logFaults {
		report(d)
	}
	for _, err := range s.member.faults {
		report(s.image.Damaged(0, 0, "a file of this member is not read: %v", err).With(carver.DoubtsState))
	}
	reportVersion2(s.member.snapshot, log, report)
	v.explainRemovals()
	v.findLastCommit()
	v.findPending()
	v.listLoggedPages()
	v.stored = nil
	for i := range v.leaves {
		v.leaves[i].entries = nil
	}
	return v
}

// readDataFile finds the data file's pages and revisions, and returns its damage.
func (v *survey) readDataFile(s store) (faults []carver.Damage) {
	size := int64(len(s.image.Bytes))
	if s.file == nil && wal.IsSegment(s.image.Bytes) {
		v.warn("only the write-ahead log is read; if the member has a data file, name the member's folder instead")
		return nil
	}
	if s.file == nil {
		const cause = "nothing of the data file can be read, so the store is read from the write-ahead log alone"
		return []carver.Damage{s.image.Damaged(0, size, cause).With(carver.DoubtsState)}
	}
	v.tree = s.file.Map(func(d carver.Damage) { faults = append(faults, d) })
	v.pages = v.tree.Pages()
	v.dataPages = len(v.pages)
	for i := range v.pages {
		v.pages[i].Standalone = false // which revision is live depends on all later pages
	}
	if found, known := s.file.HasBucket(keyBucket); known && !found && v.isSound() {
		faults = append(faults, s.image.Damaged(0, size, "the file holds etcd's revisions, but no bucket %q", keyBucket))
	}
	v.server = v.readServerState()
	return append(faults, v.findCurrent()...)
}

// isSound reports whether the data file's live tree is whole, and is either that of its last commit or has a log to
// bring it up to date.
func (v *survey) isSound() bool {
	hasLog := len(v.member.segments) > 0 && !v.tree.Format().Unrooted
	return !v.tree.HasHoles() && (hasLog || !v.tree.MayBeBehind())
}

// findCurrent marks the newest revision of each key, and returns the places where the history does not add up.
func (v *survey) findCurrent() (faults []carver.Damage) {
	live := v.collect(nil)
	v.leaves, v.stored = live.leaves, live.leaves
	v.lostBelow = live.lostBelow
	v.usesLeases = live.usesLeases || len(v.server.leases) > 0
	for _, l := range v.leaves {
		v.newest = later(v.newest, l.last)
	}
	if !v.isSound() {
		v.stored = []leaf{{entries: v.recoverRevisions()}}
	}
	var broken []entry
	v.current, broken = newestOfEachKey(v.image.Bytes, v.stored)
	// A revision that cannot be read is reported by Carve, and would only be reported again here, as a gap.
	if v.isSound() && v.lostBelow == (number{}) {
		return v.checkHistory(live, broken)
	}
	return nil
}

// storedRevisions yields the revisions of the data file, in order. Each is valid until the next.
func (v *survey) storedRevisions() iter.Seq2[entry, *revision] {
	return readRevisions(v.image.Bytes, v.stored)
}

func (v *survey) Pages() []carver.Page { return v.pages }

// inKeyBucket reports whether a record of bbolt's is, or for all that is known may be, from the bucket "key".
func inKeyBucket(r *carver.Record) bool { return r.Collection == keyBucket || r.Unplaced }

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	if int(part.Page) >= v.dataPages {
		v.carveLogged(v.loggedByPage[int(part.Page)-v.dataPages], part.Index, out)
		return
	}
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
		v.setStatus(r, &rev)
		v.setAuthor(r, &rev)
		rev.emit(r, out)
	})
}

// setStatus replaces the status that bbolt gives an element by that of the revision in it.
func (v *survey) setStatus(r *carver.Record, rev *revision) {
	inTree := r.Status == carver.Active
	r.Status = carver.Deleted
	if v.current.has(r.Offset) {
		r.Status = carver.Active
	}
	switch {
	case v.isRepaired && v.confirmed != nil && v.confirmed.has(r.Offset):
		r.Uncertain = false
	case r.Status == carver.Active:
		r.Uncertain = r.Uncertain || !inTree || rev.compare(v.lostBelow) < 0
	case inTree:
	case v.isAfterLiveState(rev.number):
		// It is of a write to the file that did not finish, or it was cut out of the tree.
		r.Commit = carver.Uncommitted
	default:
		r.Uncertain = r.Uncertain || v.differsInTree(rev.number, r)
	}
}

func (v *survey) isAfterLiveState(n number) bool {
	return n.compare(v.last) > 0 && n.main > v.server.compacted
}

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
	return len(r.Value) == 0 && len(r.Key) == numberSize && isRevisionKey(r.Key) &&
		readNumber(r.Key).main <= v.server.compacted
}

func later(a, b number) number {
	if a.compare(b) < 0 {
		return b
	}
	return a
}
