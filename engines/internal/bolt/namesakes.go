package bolt

import (
	"bytes"
	"cmp"
	"slices"
)

// Of two buckets that have the same path, the application's log means one, and does not say which. The other is
// probably where someone has hidden records from the application. So the path goes to the older bucket, and failing
// that to the one that is much the fuller.

const noSuchBucket = -1 // in place of a number of records

// namesake is a bucket with its number of records before and after the last commit.
type namesake struct{ nameLength, before, now int }

// chooseOwner says which of several buckets keeps the path that they share.
func (w *walker) chooseOwner(entries []bucketEntry, counter *recordCounter) pathOwner {
	namesakes := make([]namesake, len(entries))
	for i, entry := range entries {
		namesakes[i].nameLength = len(entry.name)
	}
	// Where only one of the two states can be counted, it stands for both.
	counted := false
	for _, state := range slices.Backward(w.metas) {
		counts, ok := w.countAll(state.root, entries, counter)
		if !ok {
			continue
		}
		for i, records := range counts {
			namesakes[i].now = records
			if !counted {
				namesakes[i].before = records
			}
		}
		counted = true
	}
	slices.SortFunc(namesakes, func(a, b namesake) int {
		return cmp.Or(cmp.Compare(b.before, a.before), cmp.Compare(a.nameLength, b.nameLength))
	})
	fullest, next := namesakes[0], namesakes[1]
	isEmptied := next.now <= 0 && fullest.now > 0
	isBeingEmptied := next.now < next.before && fullest.now > fullest.before
	if next.before != noSuchBucket && (isEmptied || isBeingEmptied) {
		// Its records may have been moved to the other. With the path on that one, they would not be found.
		return pathOwner{nameLength: next.nameLength, ambiguous: true}
	}
	return pathOwner{nameLength: fullest.nameLength, ambiguous: fullest.before <= 2*next.before}
}

// countAll counts the records of some buckets in one state. It answers false unless that state has one of them.
func (w *walker) countAll(root pageID, entries []bucketEntry, counter *recordCounter) ([]int, bool) {
	var counts []int
	for _, entry := range entries {
		records, ok := counter.countBucket(root, w.namesOf(entry))
		if !ok {
			return nil, false
		}
		counts = append(counts, records)
	}
	return counts, slices.Max(counts) != noSuchBucket
}

// namesOf returns the names that lead to a bucket, from the top down.
func (w *walker) namesOf(entry bucketEntry) [][]byte {
	names := [][]byte{entry.name}
	for entry.parent > rootBucket {
		entry = w.entries[entry.parent-rootBucket-1]
		names = append(names, entry.name)
	}
	slices.Reverse(names)
	return names
}

// recordCounter counts the records of buckets, with those of the buckets in them.
type recordCounter struct {
	*File
	budget int64 // bytes of nodes
}

// countBucket counts in the tree of one root page. It answers false on damage, or when the budget is spent.
func (c *recordCounter) countBucket(root pageID, names [][]byte) (records int, ok bool) {
	n, ok := c.node(root)
	if !ok || c.budget < 0 || c.leadsToPlainRecords(n) {
		return 0, false
	}
	l := lookup{File: c.File}
	at := tree{root: n}
	for _, name := range names {
		c.budget -= min(at.root.dataStart(), at.root.size())
		at, ok = l.open(at, bucket{}, name)
		if !ok {
			return noSuchBucket, !l.uncertain
		}
	}
	return c.count(at.root, 0)
}

func (c *recordCounter) count(n node, depth int) (records int, ok bool) {
	c.budget -= n.dataStart()
	if c.budget < 0 || depth > maxTreeDepth || !n.isPacked() {
		return 0, false
	}
	for i := range n.count {
		var below node
		switch {
		case n.kind == branchPage:
			below, ok = c.node(n.child(i))
		case n.holdsBucket(i):
			var root pageID
			root, below, ok = n.bucketRoot(n.element(i))
			if root != 0 {
				below, ok = c.node(root)
			}
		default:
			records++
			continue
		}
		if !ok {
			return 0, false
		}
		more, ok := c.count(below, depth+1)
		if !ok {
			return 0, false
		}
		records += more
	}
	return records, true
}

// hasNamesake reports whether a name that holds a "/" spells a part of a path, now or before the last commit.
func (f *File) hasNamesake(collection string) bool {
	path := []byte(collection)
	if !hasSeparator(path) {
		return false
	}
	return slices.ContainsFunc(f.metas, func(state meta) bool {
		l := lookup{File: f}
		root, ok := f.node(state.root)
		at := tree{root: root}
		for rest := path; ok && hasSeparator(rest); {
			name, below, _ := bytes.Cut(rest, []byte("/"))
			for end := len(name) + 1; end <= len(rest); end++ {
				if end < len(rest) && rest[end] != '/' {
					continue
				}
				if _, found := l.open(at, bucket{}, rest[:end]); found {
					return true
				}
			}
			at, ok = l.open(at, bucket{}, name)
			rest = below
		}
		return false
	})
}
