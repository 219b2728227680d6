package mdb

import (
	"cmp"
	"hash/maphash"
	"slices"

	"radarfs/carver"
)

// salvage finds the live pages that damage has cut off from their tree. Every allocated page is either in a
// tree or on the free list, so the list names them by leaving them out. Without it, any leaf may be one.
func (s *survey) salvage(free []bool, exact bool, report func(carver.Damage)) {
	var loose []carver.PageID
	for i := range min(uint64(len(s.slots)), s.head.Allocated) {
		at := &s.slots[i]
		if at.state == live || free[i] {
			continue
		}
		if exact && !at.kind.hasDirectory() {
			at.state = unreached // a value that an earlier tree shares is the live one's to claim
		}
		if at.kind.hasDirectory() && !at.uncommitted && at.owner != freeList && (exact || !at.traits.has(isTorn)) {
			loose = append(loose, carver.PageID(i))
		}
	}
	how := "the free list shows them to be in use"
	if exact {
		loose = s.graft(loose, report)
	} else {
		loose, how = s.supersede(loose), "without the free list, past records may be among them"
	}
	if len(loose) > 0 {
		report(s.damaged(loose[0], "%d pages that no tree reaches are read as live, from this one on; %s", len(loose), how).With(carver.DoubtsState))
	}
}

// graft walks the subtrees that the loose pages form, and returns the pages that it could place.
func (s *survey) graft(loose []carver.PageID, report func(carver.Damage)) []carver.PageID {
	below := visited{}
	for _, id := range loose {
		s.markChildren(id, below)
	}
	owners := map[carver.PageID]ownerIndex{}
	for _, id := range loose {
		if !below[id] {
			owners[id] = s.ownerByLoss(id)
		}
	}
	for _, id := range loose {
		s.slots[id].state, s.slots[id].owner = unreached, nobody
	}
	w := walk{survey: s, state: live, doubted: true, report: report}
	for _, id := range loose {
		if owners[id] != nobody {
			w.descend(id, reach{owner: owners[id]})
		}
	}
	w.finish()
	return slices.DeleteFunc(loose, func(id carver.PageID) bool { return s.slots[id].state != live })
}

// markChildren marks the pages and the roots of trees that a page points to.
func (s *survey) markChildren(id carver.PageID, marks visited) {
	at := s.slots[id]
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

// ownerByLoss places a loose subtree: in the only tree that lost pages if it can be of that tree, or else as its first leaf was placed.
func (s *survey) ownerByLoss(id carver.PageID) ownerIndex {
	for height := 1; s.slots[id].kind == kindBranch; height++ {
		p, _ := s.page(id)
		n, _ := p.node(0)
		if id = p.child(n); height == maxHeight || uint64(id) >= uint64(len(s.slots)) {
			return nobody
		}
	}
	leaf, loser := s.slots[id], &s.owners[s.holes.owner]
	valued := leaf.traits.has(hasValueBytes)
	switch {
	case loser.unplaced:
	case loser.role == roleDuplicates && !valued,
		loser.role == roleNamed && (valued || loser.flags&treeDuplicates == 0):
		return s.holes.owner
	}
	if leaf.owner == nobody && leaf.kind != kindFixedLeaf && (valued || !s.mayHoldDuplicates()) {
		return someTree
	}
	return leaf.owner
}

// supersede keeps one version of each key that damage has hidden, from the leaf likeliest to be
// the newest, and returns the leaves that are left with any.
func (s *survey) supersede(loose []carver.PageID) (kept []carver.PageID) {
	txn := func(id carver.PageID) Txn { p, _ := s.page(id); return p.txn() }
	slices.SortFunc(loose, func(a, b carver.PageID) int {
		return cmp.Or(cmp.Compare(txn(b), txn(a)), cmp.Compare(s.slots[b].state, s.slots[a].state), cmp.Compare(b, a))
	})
	s.superseded = map[int64]bool{}
	keys := keySet{seed: maphash.MakeSeed(), taken: map[uint64]bool{}, withValue: s.seen.has(hasDatabase)}
	for id, at := range s.slots {
		if at.state == live && at.kind == kindLeaf && s.owners[at.owner].role.holdsKeys() {
			p, _ := s.page(carver.PageID(id))
			for n := range p.nodes(at.traits) {
				keys.take(&p, n)
			}
		}
	}
	for _, id := range loose {
		at := &s.slots[id]
		o := &s.owners[at.owner]
		if at.kind != kindBranch && (o.role == roleDuplicates && s.holes.cover(o.key) || o.role.holdsKeys() && s.keepAny(id, keys)) {
			at.state, at.doubted = live, true
			kept = append(kept, id)
		}
	}
	slices.Sort(kept)
	return kept
}

// keepAny reports whether a leaf has a hidden key that none before it had, and if so marks its other nodes as superseded.
func (s *survey) keepAny(id carver.PageID, keys keySet) bool {
	p, _ := s.page(id)
	var beaten []int64
	for n := range p.nodes(0) {
		offset := p.offset + int64(n.at)
		if !s.holes.cover(p.key(n)) || !keys.take(&p, n) {
			beaten = append(beaten, offset)
		} else if n.flags() == nodeLarge {
			// An earlier copy of the node may have claimed the value.
			if c, ok := s.claims[p.overflowID(n)]; ok && c.size == n.valueSize() && s.slots[p.overflowID(n)].state == past {
				s.claims[p.overflowID(n)] = claim{node: offset, size: c.size}
			}
		}
	}
	if len(beaten) == p.count() {
		return false
	}
	for _, offset := range beaten {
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
