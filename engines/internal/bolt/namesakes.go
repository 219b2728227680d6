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

// chooseOwner says which of several buckets keeps the path that they share.
func (w *walker) chooseOwner(entries []bucketEntry, counter *recordCounter) pathOwner {
	type candidate struct{ nameLength, records int }
	// The state before the last commit comes first: that commit may have made one bucket, or filled it.
	for _, state := range slices.Backward(w.metas) {
		var candidates []candidate
		for _, entry := range entries {
			if records, ok := counter.countBucket(state.root, w.namesOf(entry)); ok {
				candidates = append(candidates, candidate{len(entry.name), records})
			}
		}
		slices.SortFunc(candidates, func(a, b candidate) int {
			return cmp.Or(cmp.Compare(b.records, a.records), cmp.Compare(a.nameLength, b.nameLength))
		})
		if len(candidates) < len(entries) || candidates[0].records == noSuchBucket {
			continue
		}
		fullest, next := candidates[0], candidates[1]
		if next.records == 0 && fullest.records > 0 {
			// All its records may have been moved. With the path on the full bucket, nothing would be found.
			return pathOwner{nameLength: next.nameLength, ambiguous: true}
		}
		return pathOwner{nameLength: fullest.nameLength, ambiguous: fullest.records <= 2*next.records}
	}
	mostNested := slices.MinFunc(entries, func(a, b bucketEntry) int { return cmp.Compare(len(a.name), len(b.name)) })
	return pathOwner{nameLength: len(mostNested.name), ambiguous: true}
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
