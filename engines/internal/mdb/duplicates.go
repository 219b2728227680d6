package mdb

import (
	"bytes"

	"radarfs/carver"
)

// guessDuplicates finds the key to which stale leaves of duplicates belonged, in LMDB 0.9. There nothing proves that
// the pages under a stale node have not been reused since. So they must hold exactly the number of values that the node
// counts, in order, and any of them that is in use must be in use for the same key. The records stay uncertain.
func (s *survey) guessDuplicates(leaves []carver.PageID) {
	g := duplicatesSearch{survey: s, budget: 16 * len(s.info)}
	for _, id := range leaves {
		at := s.info[id]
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

// duplicatesSearch follows stale nodes to the trees of duplicates that they point to.
type duplicatesSearch struct {
	*survey
	budget int // pages that may still be visited, since many nodes can name one tree

	key   []byte
	last  []byte // the value before, in the tree's order
	stale []carver.PageID
}

func (g *duplicatesSearch) try(t Tree, o owner) {
	if uint64(t.root) >= uint64(len(g.info)) || g.info[t.root].state != unreached {
		return
	}
	g.key = o.key
	g.last = nil
	g.stale = g.stale[:0]
	if values, ok := g.count(t.root, t.flags, 1); !ok || values != t.entries {
		return
	}
	index := g.addOwner(o)
	for _, id := range g.stale {
		at := &g.info[id]
		at.state = past
		at.owner = index
		at.doubted = true
	}
}

func (g *duplicatesSearch) count(id carver.PageID, flags treeFlags, height int) (values uint64, ok bool) {
	g.budget--
	if g.budget < 0 || height > maxHeight || uint64(id) >= uint64(len(g.info)) {
		return 0, false
	}
	at := g.info[id]
	p, _ := g.page(id)
	switch {
	case !at.kind.hasDirectory() || at.traits.has(isTorn|hasValueBytes) || p.flags()&pageInTransaction != 0:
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
