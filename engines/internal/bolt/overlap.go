package bolt

import (
	"bytes"
	"slices"

	"radarfs/carver"
)

// A tree that is pieced together may take in two versions of one leaf. But a bucket has each key once, so the record
// on the less trusted leaf is read as a past one.

// leafRange is a leaf with its first and last key.
type leafRange struct {
	page        carver.PageIndex
	first, last []byte
}

// leafList holds leaves whose keys do not overlap, in the order of their keys.
type leafList []leafRange

// from returns the index of the first leaf that does not end before a key.
func (l leafList) from(key []byte) int {
	i, _ := slices.BinarySearchFunc(l, key, func(leaf leafRange, key []byte) int { return bytes.Compare(leaf.last, key) })
	return i
}

// rangeOf returns the keys of a page, if it is a leaf whose first and last key are in order.
func (m *Map) rangeOf(index carver.PageIndex) (leafRange, bool) {
	if m.pages[index].Type != leafType {
		return leafRange{}, false
	}
	n := m.leaf(&m.pages[index])
	leaf := leafRange{page: index, first: n.key(0), last: n.key(n.count - 1)}
	return leaf, leaf.first != nil && bytes.Compare(leaf.first, leaf.last) <= 0
}

// findOverlaps notes each salvaged leaf whose keys overlap those of a more trusted leaf of its bucket.
func (c *Commits) findOverlaps() {
	var reached, salvaged, unplaced []leafRange
	for i := range c.pages {
		s := c.states[c.pages[i].ID]
		if !s.live {
			continue
		}
		leaf, ok := c.rangeOf(carver.PageIndex(i))
		switch {
		case !ok:
		case !c.buckets[s.bucket].placed:
			unplaced = append(unplaced, leaf)
		case s.salvaged:
			salvaged = append(salvaged, leaf)
		default:
			reached = append(reached, leaf)
		}
	}
	c.trusted = map[string]leafList{}
	c.overlaps = map[carver.PageIndex]string{}
	bucketOfFirstKey := map[string]string{}
	for _, leaves := range [][]leafRange{reached, salvaged} {
		slices.SortStableFunc(leaves, func(a, b leafRange) int { return bytes.Compare(a.first, b.first) })
		for _, leaf := range leaves {
			path := c.pages[leaf.page].Collection
			list := c.trusted[path]
			i := list.from(leaf.first)
			if i == len(list) || bytes.Compare(leaf.last, list[i].first) < 0 {
				c.trusted[path] = slices.Insert(list, i, leaf)
				bucketOfFirstKey[string(leaf.first)] = path
			} else if !c.IsReached(leaf.page) {
				c.overlaps[leaf.page] = path
			}
		}
	}
	// In a torn copy, a leaf of no known bucket that begins as another does is taken for a version of that one.
	for _, leaf := range unplaced {
		if path, ok := bucketOfFirstKey[string(leaf.first)]; ok && c.IsTornCopy() {
			c.overlaps[leaf.page] = path
		}
	}
}

// repeatedKeys returns a test for the keys of a leaf that a more trusted leaf has too, or nil if there are none.
func (m *Map) repeatedKeys(page carver.PageIndex) func(key []byte) bool {
	path, overlaps := m.overlaps[page]
	if !overlaps {
		return nil
	}
	list := m.trusted[path]
	return func(key []byte) bool {
		i := list.from(key)
		if i == len(list) {
			return false
		}
		_, found := m.Lookup(list[i].page, key)
		return found
	}
}

// findCommittedLeaves finds the salvaged leaves of a torn copy that cannot be those of a failed transaction.
//
// Such a transaction leaves the earlier version of each leaf that it changed, and only its own branch lists a leaf that
// it added. So a leaf was committed if two branches list it, and the file has no other version of it.
func (c *Commits) findCommittedLeaves() {
	parents := map[pageID]int{}
	var leaves []leafRange
	for i := range c.pages {
		if leaf, ok := c.rangeOf(carver.PageIndex(i)); ok {
			leaves = append(leaves, leaf)
		} else if n := c.leaf(&c.pages[i]); n.kind == branchPage && n.isSound() {
			n.eachChild(func(child pageID, first []byte) {
				if c.links(child, first) {
					parents[child]++
				}
			})
		}
	}
	slices.SortFunc(leaves, func(a, b leafRange) int { return bytes.Compare(a.first, b.first) })
	isElsewhere := func(leaf leafRange) bool { return c.states[c.pages[leaf.page].ID].bucket == rootBucket }
	leaves = slices.DeleteFunc(leaves, isElsewhere)
	var highest []byte // of the keys so far
	for i, leaf := range leaves {
		followsAll := bytes.Compare(highest, leaf.first) < 0
		precedesAll := i == len(leaves)-1 || bytes.Compare(leaf.last, leaves[i+1].first) < 0
		if bytes.Compare(highest, leaf.last) < 0 {
			highest = leaf.last
		}
		id := pageID(c.pages[leaf.page].ID)
		s := &c.states[id]
		s.committed = followsAll && precedesAll && parents[id] > 1 && !s.free && c.buckets[s.bucket].placed
	}
}
