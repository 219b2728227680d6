package mdb

import (
	"cmp"
	"hash/maphash"
	"slices"

	"radarfs/carver"
)

// salvage finds the live pages that damage has cut off from their tree. Every allocated page is either in a
// tree or on the free list, so the list names them by leaving them out. Without it, any leaf may be one.
func (s *survey) salvage(report func(carver.Damage)) {
	var detached []carver.PageID
	for i := range min(uint64(len(s.info)), s.head.Allocated) {
		at := &s.info[i]
		if at.state == live || s.free.has(carver.PageID(i)) {
			continue
		}
		if s.free.exact && !at.kind.hasDirectory() {
			at.state = unreached // a value that an earlier tree shares is the live one's to claim
		}
		if at.kind.hasDirectory() && !at.uncommitted && at.owner != freeList && (s.free.exact || !at.traits.has(isTorn)) {
			detached = append(detached, carver.PageID(i))
		}
	}
	how := "the free list shows them to be in use"
	if s.free.exact {
		detached = s.reattach(detached, report)
	} else {
		detached = s.supersede(detached)
		how = "without the free list, past records may be among them"
	}
	if len(detached) > 0 {
		salvaged := s.damaged(detached[0],
			"%d pages that no tree reaches are read as live, from this one on; %s", len(detached), how)
		report(salvaged.With(carver.DoubtsState))
	}
}

// reattach walks the subtrees that the detached pages form, and returns the pages that it could place.
func (s *survey) reattach(detached []carver.PageID, report func(carver.Damage)) []carver.PageID {
	below := visited{}
	for _, id := range detached {
		s.markChildren(id, below)
	}
	owners := map[carver.PageID]ownerIndex{}
	for _, id := range detached {
		if !below[id] {
			owners[id] = s.ownerByLoss(id)
		}
	}
	for _, id := range detached {
		s.info[id].state = unreached
		s.info[id].owner = nobody
	}
	w := walk{survey: s, state: live, doubted: true, report: report}
	for _, id := range detached {
		if owners[id] != nobody {
			w.descend(id, route{owner: owners[id]})
		}
	}
	w.finish()
	return slices.DeleteFunc(detached, func(id carver.PageID) bool { return s.info[id].state != live })
}

// markChildren marks the pages and the roots of trees that a page points to.
func (s *survey) markChildren(id carver.PageID, marks visited) {
	at := s.info[id]
	if at.kind != kindBranch && !at.traits.has(hasDatabase|hasDuplicatesTree) {
		return
	}
	p, _ := s.page(id)
	for n := range p.nodes(at.traits) {
		if at.kind == kindBranch {
			marks[p.child(n)] = true
		} else if n.flags() == nodeDatabase || n.flags() == nodeDuplicatesTree {
			marks[s.Tree(p.data(n)).root] = true
		}
	}
}

// ownerByLoss finds the tree to which a detached subtree belongs. If only one tree lost pages, and the subtree can be
// part of it, it is that one. Otherwise it is the tree in which the subtree's first leaf was placed.
func (s *survey) ownerByLoss(id carver.PageID) ownerIndex {
	for height := 1; s.info[id].kind == kindBranch; height++ {
		p, _ := s.page(id)
		n, _ := p.node(0)
		id = p.child(n)
		if height == maxHeight || uint64(id) >= uint64(len(s.info)) {
			return nobody
		}
	}
	leaf := s.info[id]
	damagedTree := &s.owners[s.lostKeys.owner]
	valued := leaf.traits.has(hasValueBytes)
	switch {
	case damagedTree.unplaced:
	case damagedTree.role == roleDuplicates && !valued,
		damagedTree.role == roleNamed && (valued || damagedTree.flags&treeDuplicates == 0):
		return s.lostKeys.owner
	}
	if leaf.owner == nobody && leaf.kind != kindFixedLeaf && (valued || !s.mayHoldDuplicates()) {
		return someTree
	}
	return leaf.owner
}

// supersede keeps one version of each key that damage has hidden, from the leaf likeliest to be
// the newest, and returns the leaves that are left with any.
func (s *survey) supersede(detached []carver.PageID) (kept []carver.PageID) {
	txn := func(id carver.PageID) Txn { p, _ := s.page(id); return p.txn() }
	slices.SortFunc(detached, func(a, b carver.PageID) int {
		return cmp.Or(cmp.Compare(txn(b), txn(a)), cmp.Compare(s.info[b].state, s.info[a].state), cmp.Compare(b, a))
	})
	s.superseded = map[int64]bool{}
	keys := keySet{seed: maphash.MakeSeed(), taken: map[uint64]bool{}, withValue: s.seen.has(hasDatabase)}
	for id, at := range s.info {
		if at.state == live && at.kind == kindLeaf && s.owners[at.owner].role.holdsKeys() {
			p, _ := s.page(carver.PageID(id))
			for n := range p.nodes(at.traits) {
				keys.take(&p, n)
			}
		}
	}
	for _, id := range detached {
		at := &s.info[id]
		o := &s.owners[at.owner]
		if at.kind == kindBranch {
			continue
		}
		if o.role == roleDuplicates && s.lostKeys.cover(o.key) || o.role.holdsKeys() && s.keepAny(id, keys) {
			at.state = live
			at.doubted = true
			kept = append(kept, id)
		}
	}
	slices.Sort(kept)
	return kept
}

// keepAny reports whether a leaf has a lost key that no leaf before it had. If so, its other nodes are superseded.
func (s *survey) keepAny(id carver.PageID, keys keySet) bool {
	p, _ := s.page(id)
	var superseded []int64
	for n := range p.nodes(0) {
		offset := p.offset + int64(n.at)
		if !s.lostKeys.cover(p.key(n)) || !keys.take(&p, n) {
			superseded = append(superseded, offset)
		} else if n.flags() == nodeLarge {
			// An earlier copy of the node may have claimed the value.
			if c, ok := s.claims[p.overflowID(n)]; ok && c.size == n.valueSize() && s.info[p.overflowID(n)].state == past {
				s.claims[p.overflowID(n)] = claim{node: offset, size: c.size}
			}
		}
	}
	if len(superseded) == p.count() {
		return false
	}
	for _, offset := range superseded {
		s.superseded[offset] = true
	}
	return true
}

// keySet holds the keys that have a live value already.
type keySet struct {
	seed      maphash.Seed
	taken     map[uint64]bool
	withValue bool // there are several collections, so only the same value makes it the same record
}

// take adds a node's key, and reports whether it is new.
func (k keySet) take(p *page, n node) bool {
	sum := maphash.Bytes(k.seed, p.key(n))
	if k.withValue {
		sum = sum*3 + maphash.Bytes(k.seed, p.data(n))
	}
	first := !k.taken[sum]
	k.taken[sum] = true
	return first
}
