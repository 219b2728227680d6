package mdb

import (
	"bytes"
	"cmp"
	"slices"

	"radarfs/carver"
)

// placePast decides whose records the pages outside the live state hold, and whether they were ever committed.
// A page does not name its tree, so the best witness comes first: an earlier header, then a stale
// page that points here and is provably no older, then the page's own content.
func (s *survey) placePast(earlier []Header) {
	w := walk{survey: s, state: past}
	for i, h := range earlier {
		// A writer keeps the last state but one whole. For older ones only the pages' transactions can tell.
		if i == 0 && h.Txn+1 == s.head.Txn || s.isDated(h.Main) {
			w.header(h)
		}
	}
	unfinished := false
	var leaves []carver.PageID
	for i, at := range s.slots {
		if id := carver.PageID(i); at.state == unreached && at.kind == kindLeaf && !at.traits.has(isTorn) {
			if last, ok := s.isFreeLeaf(id, s.latest()); ok {
				s.slots[id].owner = freeList
				unfinished = unfinished || last == s.head.Txn+1 || last > s.head.Txn && len(s.damage) > 0
			} else {
				leaves = append(leaves, id)
			}
		}
	}
	leaves = slices.DeleteFunc(leaves, func(id carver.PageID) bool {
		at := &s.slots[id]
		at.doubted, at.uncommitted = s.standing(id, unfinished)
		return at.uncommitted
	})
	for _, pointers := range []traits{hasDatabase, hasDuplicatesTree} {
		for _, id := range leaves {
			if at := s.slots[id]; at.state == unreached && at.traits.has(pointers) {
				s.followPast(id)
			}
		}
	}
	for _, id := range leaves {
		if at := &s.slots[id]; at.state == unreached && at.owner == nobody {
			at.owner = s.ownerByContent(id)
			// Keys without values may be the last trace of a database of duplicates.
			at.doubted = at.doubted || !at.traits.has(hasValueBytes) && !s.holdsBareKeys
			if s.holes.none() && s.neverReplaced(id) {
				at.owner, at.uncommitted = nobody, true
			}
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

// standing says whether a stale page may be, or surely is, the work of a transaction that did not commit.
// An unfinished commit wrote all but its header, or lost it since, so its pages are worth a look;
// so are those that damage may have cut off from the live state.
func (s *survey) standing(id carver.PageID, unfinished bool) (doubted, uncommitted bool) {
	p, _ := s.page(id)
	if p.flags()&pageUnsettled != 0 {
		return true, true
	}
	// What the last transaction committed is live, and LMDB never gives pages back.
	ahead := p.txn() >= s.head.Txn && p.txn() != 0 || s.Dialect != MDBX && uint64(id) >= s.head.Allocated
	return ahead || unfinished && p.txn() == 0, ahead && !unfinished && s.holes.none()
}

// neverReplaced reports whether the live leaf that covers a stale leaf's keys is no newer than it. Had the stale one
// been committed, it could have left the tree only by a later write to that place. An aborted transaction leaves such pages.
func (s *survey) neverReplaced(id carver.PageID) bool {
	p, _ := s.page(id)
	i, placed := slices.BinarySearchFunc(s.named, s.slots[id].owner, func(t namedTree, o ownerIndex) int { return cmp.Compare(t.owner, o) })
	if !placed || p.txn() == 0 {
		return false
	}
	tree := s.named[i].Tree
	cover, _, found := s.lookUp(tree, p.keyAt(0))
	if cover.bytes == nil || cover.txn() == 0 || cover.txn() > p.txn() {
		return false
	}
	// A key that is absent shows the place only if the tree is in the engine's own order.
	return found || cover.isOrdered(tree.flags) && p.isOrdered(tree.flags)
}

// followPast walks the trees that a stale leaf points to, where transactions can show that they are still the same trees.
func (s *survey) followPast(id carver.PageID) {
	p, _ := s.page(id)
	at := &s.slots[id]
	at.owner = s.ownerByContent(id)
	if p.txn() == 0 || at.doubted {
		return
	}
	w := walk{survey: s, state: past}
	at.state = past
	w.leaf(&p, at.traits, reach{owner: at.owner, txn: p.txn()})
}

// ownerByContent places a leaf that no tree reaches.
func (s *survey) ownerByContent(id carver.PageID) ownerIndex {
	t := s.slots[id].traits
	switch {
	case !t.has(hasValueBytes) && s.mayHoldDuplicates():
		return nobody // its keys may be the values of a key that is not known
	case t.has(hasDatabase) || !s.seen.has(hasDatabase):
		return mainTree
	}
	return s.ownerByKinship(id)
}

func (s *survey) mayHoldDuplicates() bool {
	return s.seen.has(hasDuplicates) || s.sortsDuplicates || s.head.Main.flags&treeDuplicates != 0
}

// ownerByKinship places a leaf in the one collection that still holds some of its records.
func (s *survey) ownerByKinship(id carver.PageID) ownerIndex {
	const samples, maxSearches = 4, 1 << 20
	if s.searches += samples * len(s.named); s.searches > maxSearches {
		return someTree
	}
	p, _ := s.page(id)
	found := someTree
	for _, tree := range s.named {
		for i := 0; i < p.count() && !tree.empty; i += 1 + p.count()/samples {
			n, _ := p.node(i)
			if twin, m, ok := s.lookUp(tree.Tree, p.key(n)); ok && n.end > n.dataAt && n.nodeHeader == m.nodeHeader && bytes.Equal(p.data(n), twin.data(m)) {
				if found != someTree {
					return someTree
				}
				found = tree.owner
				break
			}
		}
	}
	return found
}

// lookUp finds a key's node by way of the pages that the survey has checked.
func (s *survey) lookUp(tree Tree, key []byte) (page, node, bool) {
	p, n, _, ok := s.search(tree, key, func(id carver.PageID) (page, kind, traits) {
		if uint64(id) >= uint64(len(s.slots)) {
			return page{}, kindUnknown, 0
		}
		p, _ := s.page(id)
		return p, s.slots[id].kind, s.slots[id].traits
	})
	return p, n, ok
}
