package ravendb

// Free pages are listed in a tree of fixed-size entries, each for a stretch of 2,048 pages:
//
//	leaf entry    | stretch 8 | count 4 | a bit for each page, set if it is free |
//	branch entry  | stretch 8 | child 8 |
//
// A small tree lies within its header.
const (
	pagesInStretch  = 2048
	stretchSize     = 8 + 4 + pagesInStretch/8
	fixedBranchSize = 16

	atEmbeddedCount   = 4
	atEmbeddedEntries = 6
	atFixedRoot       = 12
	atFixedStart      = 8
	atFixedCount      = 10
)

// freeSpace maps each stretch to its bits. It is nil if the tree could not be read.
type freeSpace map[pageNumber][]byte

func (f freeSpace) isFree(n pageNumber) bool {
	bits, i := f[n/pagesInStretch], n%pagesInStretch
	return bits != nil && bits[i/8]>>(i%8)&1 != 0
}

// isInUse is false too if that is not known.
func (f freeSpace) isInUse(n pageNumber) bool { return f != nil && !f.isFree(n) }

func (f freeSpace) add(entries []byte, count int) bool {
	if count*stretchSize > len(entries) {
		return false
	}
	for ; count > 0; count, entries = count-1, entries[stretchSize:] {
		f[pageNumber(le.Uint64(entries))] = entries[stretchSize-pagesInStretch/8 : stretchSize]
	}
	return true
}

// readFreeSpace gives all of the tree, or else a fault.
func readFreeSpace(root tree) (freeSpace, *fault) {
	free := freeSpace{}
	header, found := root.find([]byte(freeSpaceTree))
	switch {
	case found == absent:
		return free, nil
	case len(header) >= atEmbeddedEntries && header[0] == objectEmbeddedFixed &&
		free.add(header[atEmbeddedEntries:], int(le.Uint16(header[atEmbeddedCount:]))):
		return free, nil
	case len(header) < atFixedRoot+8 || header[0] != objectFixedTree:
		return nil, &fault{root.root, "does not lead to its header"}
	}
	seen := map[pageNumber]bool{}
	for queue := []pageNumber{pageNumber(le.Uint64(header[atFixedRoot:]))}; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		p, ok := root.volume.single(n)
		if !ok || !p.isFixedTree() {
			return nil, &fault{n, root.volume.flaw(n)}
		}
		if seen[n] {
			return nil, &fault{n, "has two parents, or is its own ancestor"}
		}
		seen[n] = true
		entries, count := p[min(le.Uint16(p[atFixedStart:]), pageSize):], int(le.Uint16(p[atFixedCount:]))
		switch {
		case p.isLeaf() && free.add(entries, count):
		case p.isBranch() && count*fixedBranchSize <= len(entries):
			for i := range count {
				queue = append(queue, pageNumber(le.Uint64(entries[i*fixedBranchSize+8:])))
			}
		default:
			return nil, &fault{n, "has more entries than fit in it"}
		}
	}
	return free, nil
}
