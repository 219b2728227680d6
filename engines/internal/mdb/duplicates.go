package mdb

import (
	"bytes"

	"radarfs/carver"
)

// guessDuplicates gives stale leaves of duplicates back their key in LMDB 0.9, where nothing proves that the pages under a
// stale node are still the ones that it meant. It asks that they hold exactly the number of values that the node counts,
// in order, and that those in use are in use for the same key. The records stay uncertain.
func (s *survey) guessDuplicates(leaves []carver.PageID) {
	g := guess{survey: s, budget: 16 * len(s.slots)}
	for _, id := range leaves {
		at := s.slots[id]
		if at.state != unreached || !at.traits.has(hasDuplicatesTree) {
			continue
		}
		p, _ := s.page(id)
		for n := range p.nodes(at.traits) {
			if n.flags() == nodeDuplicatesTree && p.txn() == 0 {
				g.try(s.Tree(p.data(n)), s.owners[at.owner].duplicatesOf(p.key(n)))
			}
		}
	}
}

type guess struct {
	*survey
	budget int // pages that may still be visited, since many nodes can name one tree

	key   []byte
	last  []byte // the value before, in the tree's order
	stale []carver.PageID
}

func (g *guess) try(t Tree, o owner) {
	if uint64(t.root) >= uint64(len(g.slots)) || g.slots[t.root].state != unreached {
		return
	}
	g.key, g.last, g.stale = o.key, nil, g.stale[:0]
	if values, ok := g.count(t.root, t.flags, 1); !ok || values != t.entries {
		return
	}
	index := g.addOwner(o)
	for _, id := range g.stale {
		at := &g.slots[id]
		at.state, at.owner, at.doubted = past, index, true
	}
}

func (g *guess) count(id carver.PageID, flags treeFlags, height int) (values uint64, ok bool) {
	if g.budget--; g.budget < 0 || height > maxHeight || uint64(id) >= uint64(len(g.slots)) {
		return 0, false
	}
	at := g.slots[id]
	p, _ := g.page(id)
	switch {
	case !at.kind.hasDirectory() || at.traits.has(isTorn|hasValueBytes) || p.flags()&pageUnsettled != 0:
		return 0, false
	case at.state == unreached:
		g.stale = append(g.stale, id)
	case g.owners[at.owner].role != roleDuplicates || !bytes.Equal(g.owners[at.owner].key, g.key):
		return 0, false
	}
	if at.kind != kindBranch {
		ordered := g.last == nil || g.compare(flags, g.last, p.keyAt(0)) < 0
		g.last = p.keyAt(p.count() - 1)
		return uint64(p.count()), ordered
	}
	for n := range p.nodes(at.traits) {
		below, ok := g.count(p.child(n), flags, height+1)
		if !ok {
			return 0, false
		}
		values += below
	}
	return values, true
}
