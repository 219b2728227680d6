package nitrite

import (
	"iter"
	"sort"
)

// MVStore knows nothing of Nitrite's transactions. It writes a chunk when the application commits, but also when its
// buffer is full, and when a second has passed. If a write then fails, as on a unique index, Nitrite takes it back with
// further writes. So a chunk can hold documents that were never committed:
//
//	version 4   import: c1001 … c1024      the buffer was full
//	version 5   import: c1025 … c1199      the timer; c1200 has just broken the index
//	version 6   c1001 … c1199 are removed  the rollback
//
// An insider who inserts documents and removes them again leaves the same bytes. The two can be told apart only by
// what a failed write could not have done. It cannot have been a failed write if:
//
//   - an ordinary update replaced it. A rollback removes a document, or puts back one with a lower _revision.
//   - it outlasted another write to its collection. A commit holds the collection's lock, and the rollback follows it.
//   - it was left in place for long.
//   - it has a chunk to itself that neither the timer nor the buffer can have caused, so somebody committed it.

const (
	// timerDelay is a little under the second for which the store's timer waits after the last chunk.
	timerDelay = 900
	// longestPause is how long an application may take between a failed commit and its rollback.
	longestPause = 30_000
	// longestCommit is how long a failed commit and its rollback may take together.
	longestCommit = 600_000

	// maxProbes bounds the versions that are searched for one document.
	maxProbes = 8

	// A NitriteId of version 4 holds the millisecond in which it was made.
	idEpoch     = 1288834974657
	idTimeShift = 22
)

// pastDocument is one copy of a document in a stale leaf.
type pastDocument struct {
	mapID   mapID
	id      int64
	stamp   stamp
	version uint64 // of the chunk that holds this copy
}

// mayBeFailedWrite says whether a document that is no longer live may have been written by a commit that then failed.
// All copies of one version of a document get the same answer, as far as the pages that it needs survive.
func (h *history) mayBeFailedWrite(d pastDocument) bool {
	list := h.versions[d.mapID]
	written := sort.Search(len(list), func(i int) bool {
		return list[i].time >= d.stamp.modified || list[i].version >= d.version
	})
	if d.stamp.modified == 0 || written == len(list) {
		return false
	}
	next := h.firstProof(d.mapID, written)
	if next < len(list) && list[next].version <= d.version || h.wasCommittedAlone(list[written], d) {
		return false
	}
	later, found := stamp{}, unknown
	for i := next; found == unknown && i < min(next+maxProbes, len(list)); i++ {
		later, found = h.find(d.mapID, list[i].root, d.id)
	}
	if found == unknown {
		later, found = h.findLive(d.mapID, d.id)
	}
	if found != present {
		return found == absent
	}
	return later.revision < d.stamp.revision || later != d.stamp && h.wasReset(d)
}

// wasReset says that the next version of an updated document has no higher _revision, so it was no further update.
// Later updates may have raised the count again since. If the chunks that would tell are lost, it answers true.
func (h *history) wasReset(d pastDocument) bool {
	list := h.versions[d.mapID]
	list = list[firstAfter(list, d.version):]
	i := sort.Search(len(list), func(i int) bool {
		later, found := h.find(d.mapID, list[i].root, d.id)
		return found != present || later != d.stamp
	})
	if i == len(list) || d.stamp.revision == 1 {
		return false
	}
	lastSeen := d.version
	if i > 0 {
		lastSeen = list[i-1].version
	}
	later, _ := h.find(d.mapID, list[i].root, d.id) // zero, unless it is there
	return later.revision <= d.stamp.revision || !h.hasEveryVersion(lastSeen, list[i].version)
}

// firstProof returns the first of a map's versions by which a write that failed in the given one must have been taken
// back. It returns the number of versions if there is none.
func (h *history) firstProof(m mapID, written int) int {
	const maxVersions = 1024 // of one failed commit, which writes one for each megabyte or second
	list := h.versions[m]
	v := list[written]
	v.proofOnce.Do(func() {
		i := written
		for ; i < len(list); i++ {
			isLate := list[i].time-v.time > longestCommit || i-written == maxVersions
			// Nitrite 3 has no transactions, and takes a failed write back at once.
			isNitrite3 := h.survey.header.format == 1
			if isLate || h.isFollowedByPause(list[i]) || i > written && (isNitrite3 || h.hasLastingWrite(m, i)) {
				break
			}
		}
		v.firstProof = i
	})
	return v.firstProof
}

// spanIndex returns the place of a version among the chunks that still have their headers.
func (h *history) spanIndex(version uint64) int {
	return sort.Search(len(h.spans), func(i int) bool { return h.spans[i].chunk.version >= version })
}

// isFollowedByPause says that the store wrote nothing for a long time after a version.
func (h *history) isFollowedByPause(v *mapVersion) bool {
	i := h.spanIndex(v.version + 1)
	return i < len(h.spans) && h.spans[i].chunk.version == v.version+1 && h.timeOf(h.spans[i].chunk)-v.time > longestPause
}

// hasLastingWrite says whether a document was written to a map between its previous version and the one at an index,
// and that write was never taken back.
func (h *history) hasLastingWrite(m mapID, i int) bool {
	v, since := h.versions[m][i], h.versions[m][i-1].time
	v.lastingOnce.Do(func() {
		for d := range h.writtenSince(v.span, since) {
			// A rollback inserts a removed document again, under the id that it was given long before.
			isRestored := d.stamp.revision == 1 && d.id>>idTimeShift+idEpoch <= since
			if d.mapID != m || isRestored {
				continue
			}
			live, found := h.findLive(m, d.id)
			if found == present && (live == d.stamp || live.revision > d.stamp.revision && !h.wasReset(d)) {
				v.hasLastingWrite = true
				return
			}
		}
	})
	return v.hasLastingWrite
}

// wasCommittedAlone says that a document is the only write in its chunk, and that the chunk came too soon for the
// timer.
func (h *history) wasCommittedAlone(v *mapVersion, d pastDocument) bool {
	const mostLeaves = 2 // that one write makes, if it splits a leaf
	i := h.spanIndex(v.version)
	if i == 0 || v.span == nil || len(v.span.leaves) > mostLeaves {
		return false
	}
	since := h.timeOf(h.spans[i-1].chunk)
	isWritten := false
	for written := range h.writtenSince(v.span, since-1) {
		isSame := written.mapID == d.mapID && written.id == d.id && written.stamp == d.stamp
		if !isSame && written.stamp.modified > since {
			return false
		}
		isWritten = isWritten || isSame
	}
	return isWritten && v.time-since < timerDelay
}

// writtenSince yields the documents of a chunk that were written after a time. The others are only copies.
func (h *history) writtenSince(sp *span, since int64) iter.Seq[pastDocument] {
	return func(yield func(pastDocument) bool) {
		for i := 0; sp != nil && i < len(sp.leaves); i++ {
			l := sp.leaves[i]
			if l.liveness == headerless {
				continue
			}
			stored := h.survey.pageOfLeaf(l)
			p := h.decoded(&stored)
			for j := 0; p != nil && j < len(p.ids); j++ {
				d := pastDocument{l.mapID, p.ids[j], p.stampAt(j), sp.chunk.version}
				if d.stamp.modified > since && !yield(d) {
					return
				}
			}
		}
	}
}

// mayBeHalfAReplace says whether a document's absence from a version may be no state that anyone committed. To drop a
// field, an application removes the document and inserts it again, and a rollback does the same. The store can write
// a chunk between the two steps.
func (h *history) mayBeHalfAReplace(m mapID, i int, id int64) bool {
	list := h.versions[m]
	proof := h.firstProof(m, i)
	if i == len(list)-1 || proof == i || h.isOnlyRemoval(list[i]) {
		return false
	}
	_, found := h.find(m, list[min(proof, len(list)-1)].root, id)
	return found != absent || h.insertsAfter(m, i)
}

// isOnlyRemoval says that a version wrote no document, changed one leaf at most, and came too soon for the timer.
func (h *history) isOnlyRemoval(v *mapVersion) bool {
	i := h.spanIndex(v.version)
	if i == 0 || v.span == nil || len(v.span.leaves) > 1 {
		return false
	}
	since := h.timeOf(h.spans[i-1].chunk)
	for range h.writtenSince(v.span, since) {
		return false
	}
	return v.time-since < timerDelay
}

// insertsAfter says whether the version that follows one of a map's inserted a document, or may have.
func (h *history) insertsAfter(m mapID, i int) bool {
	v, next := h.versions[m][i], h.versions[m][i+1]
	v.insertOnce.Do(func() {
		v.insertsAfter = !h.hasEveryVersion(v.version, next.version)
		for d := range h.writtenSince(next.span, v.time-1) {
			if d.mapID == m && d.stamp.revision == 1 {
				v.insertsAfter = true
				return
			}
		}
	})
	return v.insertsAfter
}
