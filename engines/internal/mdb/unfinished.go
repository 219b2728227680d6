package mdb

import (
	"cmp"
	"slices"

	"radarfs/carver"
)

// The pages of LMDB 0.9 do not bear their transaction. But the last page that a commit takes is the last leaf of its
// free list, which ends with the commit's own number. Later commits take free pages in the same order, so if a commit
// wrote its pages and no header, that leaf outlives the others. Here page 8 is such a leaf:
//
//	the live free list   32: 27 28 29   33: 3 8 17   34: …   37: 7 9 24
//	page 8                              33: 17       34: …   37: 2 4 5 7 9 …
//
// It claims to be of transaction 37, yet it has been free since 33. The pages that it no longer lists, 27, 28, 29
// and 3, are those that its transaction wrote.

// freeLeaf is a stale leaf of the free list.
type freeLeaf struct {
	id   carver.PageID
	last Txn // its highest key
}

// maxUnfinished bounds the unfinished commits that are followed, since each takes a pass over the free list.
const maxUnfinished = 64

// markUnfinished marks the stale pages of an LMDB 0.9 file that were written by a transaction outside the live state.
func (s *survey) markUnfinished(freeLeaves []freeLeaf, states []entryState) {
	freedBy := s.latestFreeing()
	freeLeaves = slices.DeleteFunc(slices.Clone(freeLeaves), func(f freeLeaf) bool {
		entry := s.free.entryOf[f.id]
		freeBefore := entry != 0 && freedBy[entry-1] < f.last
		return !freeBefore && f.last <= s.head.Txn && uint64(f.id) < s.head.Allocated || !s.listsOwnPages(f.id)
	})
	slices.SortFunc(freeLeaves, func(a, b freeLeaf) int { return cmp.Compare(b.last, a.last) })
	for _, f := range freeLeaves[:min(len(freeLeaves), maxUnfinished)] {
		s.markTaken(f, freedBy)
	}
	s.markPartlyWritten(states)
}

// latestFreeing returns, for each entry of the free list, the last transaction that can have freed one of its pages.
func (s *survey) latestFreeing() []Txn {
	freedBy := make([]Txn, len(s.free.entries))
	for i, entry := range slices.Backward(s.free.entries) {
		freedBy[i] = entry.key
		if i+1 < len(freedBy) && s.mayBeLeftOver(i+1) {
			freedBy[i] = freedBy[i+1]
		}
	}
	return freedBy
}

// markTaken marks the pages that were free when a commit began, and that its own free list leaves out.
func (s *survey) markTaken(f freeLeaf, freedBy []Txn) {
	p, _ := s.page(f.id)
	untouched := visited{}
	budget := uint64(len(s.image.Bytes))
	s.eachFreeInLeaf(&p, 0, &budget, func(key Txn, id carver.PageID) {
		if key < f.last && key <= s.head.Txn {
			untouched[id] = true
		}
	})
	firstKey := Txn(s.Uint(p.keyAt(0), 0, s.txnSize))
	ownEntry := int(s.free.entryOf[f.id]) - 1
	for i, entry := range s.free.entries {
		if freedBy[i]+2 > f.last { // a writer leaves the state before its own alone
			break
		}
		for _, id := range entry.pages {
			// An entry before this leaf's first may have been on another leaf of the same list.
			takenEarlier := i < ownEntry || i == ownEntry && id < f.id
			if at := &s.info[id]; !untouched[id] && (entry.key >= firstKey || takenEarlier || !at.committed) {
				at.committed = false
				at.unfinished = true
				at.later = at.later || f.last > s.head.Txn
			}
		}
	}
}

// markPartlyWritten finds the pages of a transaction that stopped before it wrote its free list, as on a full disk.
func (s *survey) markPartlyWritten(states []entryState) {
	mark := func(id carver.PageID) { s.info[id].unfinished = s.info[id].unfinished || !s.info[id].committed }
	overwritten := slices.Contains(states, entryOverwritten)
	if pages, pastEnd, ok := s.nextTree(); ok && (pastEnd || overwritten) {
		for id := range pages {
			mark(id)
		}
	}
	// A file grows only when no free page is left, and pages are written in the order of their numbers.
	beyond := s.info[min(s.head.Allocated, uint64(len(s.info))):]
	if !slices.ContainsFunc(beyond, func(at pageInfo) bool { return at.kind.hasDirectory() }) {
		return
	}
	for i, entry := range s.free.entries {
		if states[i] == entryOverwritten || i+1 < len(states) && states[i+1] == entryOverwritten {
			for _, id := range entry.pages {
				mark(id)
			}
		}
	}
}

// nextTree reads the page that a writer would take next as the root of a new main tree, and returns that tree's stale
// pages. It fails if the tree cannot have been made from the live one, and reports whether it leads past the live
// state's last page, as no committed tree does.
func (s *survey) nextTree() (pages visited, pastEnd, ok bool) {
	if len(s.free.entries) == 0 || s.free.entries[0].key >= s.head.Txn {
		return nil, false, false
	}
	root := slices.Min(s.free.entries[0].pages)
	pages, ok = visited{root: true}, true
	for pending := []carver.PageID{root}; len(pending) > 0 && ok; pending = pending[1:] {
		s.eachPointer(pending[0], func(child carver.PageID, keys keyRange) {
			switch {
			case uint64(child) >= min(s.head.Allocated, uint64(len(s.info))):
				pastEnd = true
			case s.info[child].state == live:
				ok = ok && s.fits(child, keys)
			case s.info[child].state == past:
				ok = false
			case !pages[child] && s.fits(child, keys):
				pages[child] = true
				pending = append(pending, child)
			}
		})
	}
	return pages, pastEnd, ok
}
