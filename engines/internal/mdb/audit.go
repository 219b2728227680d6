package mdb

import (
	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// The audits look for damage that leaves each page of the live state sound in itself.

// auditFreeList looks for a pointer that has been turned to a stale page. A tree then reaches a free page, and leaves
// out one that is not free. Either sign alone may be no more than a wrong free list, which says nothing of the records.
func (s *survey) auditFreeList(report func(carver.Damage)) {
	var both []carver.PageID
	neither := false
	for id, at := range s.info[:min(uint64(len(s.info)), s.head.Allocated)] {
		switch {
		case !at.kind.hasDirectory() && at.kind != kindOverflow:
		case at.state == live && s.free.has(carver.PageID(id)) && at.owner != freeList:
			both = append(both, carver.PageID(id))
		case at.state != live && !s.free.has(carver.PageID(id)):
			neither = true
		}
	}
	if len(both) == 0 || !neither && s.lostKeys.none() {
		return
	}
	for _, id := range both {
		at := &s.info[id]
		at.doubted = true
		s.lostKeys.add(at.owner, &s.owners[at.owner], keyRange{})
	}
	report(s.damaged(both[0], "%d pages of the live tree, from page %d on, are also on the free list", len(both), both[0]))
}

// auditDescriptions looks for a named database whose node has lost its flag, and so passes for a record. No count
// shows that, but the tree that it describes is then neither reached nor free. Such pages alone prove nothing:
// emptying the main tree leaves them too.
func (s *survey) auditDescriptions(report func(carver.Damage)) {
	leaked := visited{}
	for id, at := range s.info[:min(uint64(len(s.info)), s.head.Allocated)] {
		if at.kind.hasDirectory() && at.state != live && !s.free.has(carver.PageID(id)) {
			leaked[carver.PageID(id)] = true
		}
	}
	if len(leaked) == 0 {
		return
	}
	report = damage.Capped(s.image, report)
	for _, id := range s.owners[mainTree].leaves {
		p, _ := s.page(id)
		for n := range p.nodes(0) {
			if t, ok := s.description(&p, n); ok && leaked[t.root] {
				s.info[id].doubted = true
				s.lostKeys.add(someTree, &s.owners[someTree], keyRange{})
				report(s.damaged(id,
					"page %d has a record that describes a database, whose pages are neither in a tree nor free", id))
				break
			}
		}
	}
}

// description reads a plain value that has the form of a tree's description, and could be of a tree of this file.
func (s *survey) description(p *page, n node) (Tree, bool) {
	if n.flags() != nodePlain || n.valueSize() != int64(s.treeSize) {
		return Tree{}, false
	}
	t := s.Tree(p.data(n))
	pages := uint64(len(s.info))
	if t.empty {
		return t, t.height == 0 && t.pages == 0 && t.entries == 0
	}
	return t, t.height > 0 && t.height <= maxHeight && t.pages >= uint64(t.height) && t.pages < pages && t.entries > 0 &&
		uint64(t.root) >= uint64(s.headerPages()) && uint64(t.root) < pages
}

// auditOrder looks for keys that have been changed where they lie.
func (s *survey) auditOrder(report func(carver.Damage)) {
	report = damage.Capped(s.image, report)
	for i := range s.owners {
		o := &s.owners[i]
		if len(o.leaves) == 0 {
			continue
		}
		for _, leaf := range damage.MisplacedKeys(leavesOf{s, o}) {
			id := o.leaves[leaf]
			s.info[id].doubted = true
			o.faulty = true
			report(s.damaged(id, "page %d of %s has a key that is out of order, or that the tree holds twice", id, o.title()))
		}
	}
}

// leavesOf implements [damage.Leaves].
type leavesOf struct {
	survey *survey
	tree   *owner
}

func (l leavesOf) Len() int { return len(l.tree.leaves) }

func (l leavesOf) Count(leaf int) int {
	p, _ := l.survey.page(l.tree.leaves[leaf])
	return p.count()
}

func (l leavesOf) Key(leaf, i int) []byte {
	p, _ := l.survey.page(l.tree.leaves[leaf])
	return p.keyAt(i)
}

func (l leavesOf) Compare(a, b []byte) int { return l.survey.compare(l.tree.flags, a, b) }

func (l leavesOf) Rises(leaf int) bool {
	return l.tree.flags.sortsByBytes() && !l.survey.info[l.tree.leaves[leaf]].traits.has(isUnsorted)
}
