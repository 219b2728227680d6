package ravendb

import (
	"slices"

	"radarfs/internal/parallel"
)

// A rowID is a row's offset in the volume.
type rowID uint64

func (id rowID) page() pageNumber { return pageNumber(id / pageSize) }
func (id rowID) slot() slot       { return slot(id % pageSize) }

func (n pageNumber) row(at slot) rowID { return rowID(n.offset()) + rowID(at) }

// A slotSum is a count and a checksum of a set of slots, so that the index and a page can be compared without
// listing either.
type slotSum struct{ count, sum uint32 }

func (t *slotSum) add(at slot) {
	mixed := (uint32(at) + 1) * 0x9e3779b1
	t.count++
	t.sum += (mixed ^ mixed>>15) * 0x85ebca6b
}

// An index is what the tree of documents says of each page.
type index struct {
	tree     tree
	leaves   []pageNumber
	faults   []fault
	rows     uint64
	slotSums map[pageNumber]slotSum
	whole    bool // every live document is in it
}

func (s *store) readIndex() *index {
	x := &index{slotSums: map[pageNumber]slotSum{}}
	if !s.hasRoot {
		return x
	}
	x.tree, _ = s.root.subtree(documentsTree)
	x.leaves, x.faults = x.tree.leaves()
	causes := make([]string, len(x.leaves))
	partial := make([]map[pageNumber]*slotSum, parallel.Workers())
	for worker := range partial {
		partial[worker] = map[pageNumber]*slotSum{}
	}
	parallel.For(len(x.leaves), func(worker, i int) {
		var last *slotSum // neighbours in the index are often neighbours in the file
		var lastPage pageNumber
		causes[i] = x.visit(x.leaves[i], func(id rowID) {
			if last == nil || id.page() != lastPage {
				lastPage = id.page()
				if partial[worker][lastPage] == nil {
					partial[worker][lastPage] = new(slotSum)
				}
				last = partial[worker][lastPage]
			}
			last.add(id.slot())
		})
	})
	for _, slotSums := range partial {
		for n, t := range slotSums {
			x.slotSums[n] = slotSum{x.slotSums[n].count + t.count, x.slotSums[n].sum + t.sum}
			x.rows += uint64(t.count)
		}
	}
	for i, cause := range causes {
		if cause != "" {
			x.faults = append(x.faults, fault{x.leaves[i], cause})
		}
	}
	if len(x.faults) == 0 && x.rows != x.tree.count {
		x.faults = append(x.faults,
			fault{x.tree.root, "leads to a number of documents that is not the one in the tree's header"})
	}
	x.whole = len(x.faults) == 0
	return x
}

func (x *index) visit(leaf pageNumber, visit func(rowID)) (cause string) {
	return x.tree.leaf(leaf, func(n node) bool {
		if len(n.value) != 8 || rowID(le.Uint64(n.value)).page() >= maxPageNumber {
			return false
		}
		visit(rowID(le.Uint64(n.value)))
		return true
	})
}

func (x *index) reaches(n pageNumber) bool { return x.slotSums[n].count > 0 }

// listSlots reads the tree again, to fill in the slots that it names in each of the given pages.
func (x *index) listSlots(pages map[pageNumber][]slot) {
	if len(pages) == 0 {
		return
	}
	for _, leaf := range x.leaves {
		x.visit(leaf, func(id rowID) {
			if slots, ok := pages[id.page()]; ok {
				pages[id.page()] = append(slots, id.slot())
			}
		})
	}
	for n, slots := range pages {
		slices.Sort(slots)
		pages[n] = slices.Compact(slots)
	}
}
