package mdb

import (
	"bytes"
	"slices"
	"sort"

	"radarfs/carver"
)

// Find implements [carver.Finder]. It may miss a key in a tree that the application orders with a comparator
// of its own, but what it finds is live.
func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	if len(s.damage) > 0 {
		return carver.Page{}, false
	}
	tree := s.headers[0].Main
	if collection != "" {
		p, n, _, ok := s.search(tree, s.databaseKey(collection), s.examine)
		if !ok || n.flags() != nodeDatabase {
			return carver.Page{}, false
		}
		tree = s.Tree(p.data(n))
	}
	p, n, t, ok := s.search(tree, key, s.examine)
	if !ok || p.txn() > s.headers[0].Txn {
		return carver.Page{}, false
	}
	e := emitter{out: out, record: carver.Record{Collection: collection, Duplicates: tree.flags&treeDuplicates != 0}}
	switch n.flags() {
	case nodePlain:
		e.plain(&p, n)
	case nodeLarge:
		value, head, ok := s.large(&p, n)
		if !ok {
			return carver.Page{}, false
		}
		e.large(&p, n, value, head)
	default:
		return carver.Page{}, false
	}
	found := s.describe(p.id(), 1, kindLeaf)
	found.Live = true
	found.Parts = 1
	found.Collection = collection
	found.Standalone = !t.has(hasLarge)
	return found, true
}

// examiner returns a page, its kind and what its nodes are like.
type examiner func(carver.PageID) (page, kind, traits)

// search finds a key's node, through sound pages only.
func (f *file) search(tree Tree, key []byte, examine examiner) (page, node, traits, bool) {
	id := tree.root
	for range maxHeight {
		p, k, t := examine(id)
		if t.has(isTorn) || k != kindBranch && k != kindLeaf {
			break
		}
		// The first key of a branch is not stored, so the search starts at the second.
		i := sort.Search(p.count()-1, func(i int) bool {
			n, _ := p.node(i + 1)
			return f.compare(tree.flags, p.key(n), key) > 0
		})
		n, _ := p.node(i)
		if k == kindLeaf {
			return p, n, t, bytes.Equal(p.key(n), key)
		}
		id = p.child(n)
	}
	return page{}, node{}, 0, false
}

// Collections implements [carver.Finder].
func (s *store) Collections() ([]string, bool) {
	if len(s.damage) > 0 {
		return nil, false
	}
	if s.holdsOnlyMain() {
		return []string{""}, true
	}
	var names []string
	unnamed := false
	ok := s.eachLeaf(s.headers[0].Main, visited{}, func(p *page, t traits) bool {
		unnamed = unnamed || t.has(hasRecords|hasDuplicatesTree)
		if t.has(hasDatabase) {
			for n := range p.nodes(t) {
				if n.flags() == nodeDatabase && !s.Tree(p.data(n)).empty {
					names = append(names, s.databaseName(p.key(n)))
				}
			}
		}
		return true
	})
	if unnamed {
		names = append(names, "")
	}
	slices.Sort(names)
	return slices.Compact(names), ok
}

// holdsOnlyMain spares a large main tree the search for named databases:
// if it and the free list account for every page, no other tree has one.
func (s *store) holdsOnlyMain() bool {
	const small = 1024 // pages; the search is cheap, and rests on no count
	head := s.headers[0]
	if head.Main.pages < small || head.Main.flags&treeDuplicates != 0 {
		return false
	}
	known := uint64(s.headerPages()) + head.Main.pages + head.Free.pages
	if !s.eachFree(head.Free, func(Txn, carver.PageID) { known++ }) || known != head.Allocated {
		return false
	}
	// Empty named databases take no page, so the tree must be seen to hold a record.
	found := false
	s.eachLeaf(head.Main, visited{}, func(_ *page, t traits) bool {
		found = t.has(hasRecords)
		return !found
	})
	return found
}

type visited map[carver.PageID]bool

// eachLeaf visits the leaves of a tree in order, and stops with false at the first fault or when visit does.
func (f *file) eachLeaf(tree Tree, seen visited, visit func(*page, traits) bool) bool {
	var descend func(id carver.PageID, height int) bool
	descend = func(id carver.PageID, height int) bool {
		if seen[id] || height > maxHeight {
			return false
		}
		seen[id] = true
		p, k, t := f.examine(id)
		if t.has(isTorn) {
			return false
		}
		if k != kindBranch {
			return (k == kindLeaf || k == kindFixedLeaf) && visit(&p, t)
		}
		for n := range p.nodes(t) {
			if !descend(p.child(n), height+1) {
				return false
			}
		}
		return true
	}
	return tree.empty || descend(tree.root, 1)
}
