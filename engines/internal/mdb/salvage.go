package mdb

import (
	"cmp"
	"hash/maphash"
	"slices"

	"radarfs/carver"
)

// salvage finds the live leaves that damage has cut off from their tree. Every allocated page is either in a
// tree or on the free list, so the list names them by leaving them out. Without it, any leaf may be one.
func (s *survey) salvage(report func(carver.Damage)) {
	free := make([]bool, len(s.slots))
	exact := !s.freeListLost && s.eachFree(s.head.Free, func(id carver.PageID) {
		if uint64(id) < uint64(len(free)) {
			free[id] = true
		}
	})
	var leaves []carver.PageID
	for i, at := range s.slots[:min(uint64(len(s.slots)), s.head.Allocated)] {
		id := carver.PageID(i)
		if at.state == live || free[id] || at.owner == freeList || at.traits.has(isTorn) || at.kind != kindLeaf && at.kind != kindFixedLeaf {
			continue
		}
		if p, _ := s.page(id); p.flags()&pageUnsettled != 0 {
			continue
		}
		if exact {
			s.slots[id].owner = s.ownerByLoss(at)
		}
		if role := s.owners[s.slots[id].owner].role; role != roleNone && (exact || role != roleDuplicates || at.state == past) {
			leaves = append(leaves, id)
		}
	}
	if !exact {
		leaves = s.supersede(leaves)
	}
	for _, id := range leaves {
		s.slots[id].state, s.slots[id].doubted = live, true
	}
	if len(leaves) > 0 {
		how := "the free list shows them to be in use"
		if !exact {
			how = "without the free list, past records may be among them"
		}
		report(s.damaged(leaves[0], "%d leaves that no tree reaches are read as live, from this one on; %s", len(leaves), how).With(carver.DoubtsState))
	}
}

// ownerByLoss places a live leaf in the only tree that lost pages, unless it has a better witness.
func (s *survey) ownerByLoss(at slot) ownerIndex {
	role := s.owners[s.holes.owner].role
	switch {
	case at.state == past:
	case at.owner == nobody && role == roleDuplicates:
		return s.holes.owner
	case at.owner == someTree && role == roleNamed:
		return s.holes.owner
	}
	return at.owner
}

// supersede keeps one version of each key that damage has hidden, from the leaf likeliest to be
// the newest, and returns the leaves that are left with any.
func (s *survey) supersede(leaves []carver.PageID) (kept []carver.PageID) {
	txn := func(id carver.PageID) Txn { p, _ := s.page(id); return p.txn() }
	slices.SortFunc(leaves, func(a, b carver.PageID) int {
		return cmp.Or(cmp.Compare(s.slots[b].state, s.slots[a].state), cmp.Compare(txn(b), txn(a)), cmp.Compare(b, a))
	})
	s.superseded = map[int64]bool{}
	seed, taken := maphash.MakeSeed(), map[uint64]bool{}
	// take claims a node's key. Where the collection is not known, only the same value makes it the same record.
	take := func(p *page, n node) bool {
		sum := maphash.Bytes(seed, p.key(n))
		if s.seen.has(hasDatabase) {
			sum = sum*3 + maphash.Bytes(seed, p.data(n))
		}
		first := !taken[sum]
		taken[sum] = true
		return first
	}
	for id, at := range s.slots {
		if at.state == live && at.kind == kindLeaf && s.owners[at.owner].role.holdsKeys() {
			p, _ := s.page(carver.PageID(id))
			for n := range p.nodes(at.traits) {
				if s.holes.cover(p.key(n)) {
					take(&p, n)
				}
			}
		}
	}
	for _, id := range leaves {
		o := &s.owners[s.slots[id].owner]
		if o.role == roleDuplicates {
			if s.holes.cover(o.key) {
				kept = append(kept, id)
			}
			continue
		}
		p, _ := s.page(id)
		var beaten []int64
		for n := range p.nodes(0) {
			if !s.holes.cover(p.key(n)) || !take(&p, n) {
				beaten = append(beaten, p.offset+int64(n.at))
			}
		}
		if len(beaten) < p.count() {
			kept = append(kept, id)
			for _, offset := range beaten {
				s.superseded[offset] = true
			}
		}
	}
	slices.Sort(kept)
	return kept
}
