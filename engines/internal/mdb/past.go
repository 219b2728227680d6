package mdb

import "radarfs/carver"

// placePast decides whose records the pages outside the live state hold, and whether they were ever committed.
// A page does not name its tree, so the best evidence comes first: an earlier header, then a stale
// page that points here and is provably no older, then the page's own content.
func (s *survey) placePast(earlier []Header, freeLeaves []freeLeaf) {
	w := walk{survey: s, state: past}
	for i, h := range earlier {
		// A writer keeps the last state but one whole. For older ones only the pages' transactions can tell.
		kept := i == 0 && h.Txn+1 == s.head.Txn && s.later.last <= s.head.Txn+1
		if kept || s.isDated(h.Main) {
			w.header(h)
		}
	}
	for _, f := range freeLeaves {
		if at := &s.info[f.id]; at.state == unreached {
			at.owner = freeList
		}
	}
	var leaves []carver.PageID
	for i, at := range s.info {
		if at.state == unreached && at.kind == kindLeaf && !at.traits.has(isTorn) && at.owner != freeList {
			leaves = append(leaves, carver.PageID(i))
		}
	}
	states := s.proveCommitted()
	if s.Dialect == LMDB09 {
		s.markUnfinished(freeLeaves, states)
	}
	leaves = s.dropUncommitted(leaves, freeLeaves)
	for _, pointers := range []traits{hasDatabase, hasDuplicatesTree} {
		for _, id := range leaves {
			if at := s.info[id]; at.state == unreached && at.traits.has(pointers) {
				s.followPast(id)
			}
		}
	}
	for _, id := range leaves {
		if at := &s.info[id]; at.state == unreached && at.owner == nobody {
			at.owner = s.ownerByContent(id)
			// Keys without values may be the last trace of a database of duplicates.
			at.doubted = at.doubted || !at.traits.has(hasValueBytes) && !s.holdsBareKeys
		}
	}
	s.guessDuplicates(leaves)
}

func (s *survey) isDated(t Tree) bool {
	p, ok := s.page(t.root)
	return ok && p.txn() != 0
}

// latest is the highest transaction that a page of this file can plausibly name.
func (s *survey) latest() Txn {
	if len(s.damage) > 0 {
		return max(anyTxn, s.head.Txn)
	}
	return s.head.Txn + 1<<16 // one MDBX commit takes a number for each page of its free list
}

// followPast walks the trees that a stale leaf points to, if the pages' transactions can show that none was reused.
func (s *survey) followPast(id carver.PageID) {
	p, _ := s.page(id)
	at := &s.info[id]
	at.owner = s.ownerByContent(id)
	if p.txn() == 0 || at.doubted {
		return
	}
	w := walk{survey: s, state: past}
	at.state = past
	w.leaf(&p, at.traits, route{owner: at.owner, txn: p.txn()})
}

// ownerByContent places a leaf that no tree reaches.
func (s *survey) ownerByContent(id carver.PageID) ownerIndex {
	t := s.info[id].traits
	switch {
	case !t.has(hasValueBytes) && s.mayHoldDuplicates():
		return nobody // its keys may be the values of a key that is not known
	case t.has(hasDatabase) || !s.seen.has(hasDatabase):
		return mainTree
	}
	return someTree
}

func (s *survey) mayHoldDuplicates() bool {
	return s.seen.has(hasDuplicates) || s.sortsDuplicates || s.head.Main.flags&treeDuplicates != 0
}
