package ravendb

import "slices"

// findRoot finds the root objects, and says whether the document index is among them.
//
// They start as page 0, which stays their first leaf as they grow. No pointer leads up from it,
// so if none of the hints is right the branches above it are searched for.
func (s *store) findRoot(hints []pageNumber) presence {
	try := func(n pageNumber) bool {
		root := tree{volume: s.volume, root: n}
		_, hasMetadata := root.subtree(metadataTree)
		if _, hasDocuments := root.subtree(documentsTree); !hasMetadata || !hasDocuments {
			return false
		}
		s.root, s.hasRoot = root, true
		return true
	}
	if slices.ContainsFunc(hints, try) {
		return present
	}
	parents := s.parentsOfFirstChildren()
	above := slices.Clone(parents[0])
	for i := 0; i < min(len(above), maxRootCandidates); i++ {
		if try(above[i]) {
			if free, _ := readFreeSpace(s.root); !free.isFree(above[i]) {
				return present
			}
		}
		above = append(above, parents[above[i]]...)
	}
	s.hasRoot = false
	// Only a first leaf that is the whole tree proves the index absent. One that has split ends
	// among the collections' tables, or its parent is known.
	first, ok := (tree{volume: s.volume}).page(0)
	if ok && first.isLeaf() && len(parents[0]) == 0 && !endsAmongCollections(first) {
		return absent
	}
	return unreadable
}

const maxRootCandidates = 32

func endsAmongCollections(leaf page) bool {
	last, _ := leaf.node(max(leaf.nodeCount()-1, 0))
	return string(last.key) > "Collection" && string(last.key) < documentsTree
}

func (s *store) parentsOfFirstChildren() map[pageNumber][]pageNumber {
	parents := map[pageNumber][]pageNumber{}
	consider := func(n pageNumber) {
		if p := s.at(n); len(p) >= pageSize && p.isNumbered(n) && p.isTree() && p.isBranch() {
			if first, ok := p.node(0); ok && first.isPointer {
				parents[first.page] = append(parents[first.page], n)
			}
		}
	}
	inFile := pagesIn(int64(len(s.data.Bytes)))
	for n := range inFile {
		consider(n)
	}
	for _, n := range sortedPages(s.overlay) {
		if n >= inFile {
			consider(n)
		}
	}
	return parents
}
