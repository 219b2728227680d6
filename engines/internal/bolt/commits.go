package bolt

import (
	"bytes"
	"iter"
	"slices"

	"radarfs/carver"
)

// A page does not say which transaction wrote it. A transaction that fails or is killed before its meta page leaves
// whole pages in free space, and these look just like the pages of an earlier state. This file tells them apart as
// far as the bytes allow, from three facts:
//
//   - The high-water mark never falls. So a stale page at or past the mark of the older meta page was never in a
//     committed tree, and neither was the tree that it belongs to.
//   - A commit touches no page of the state before it. So if the older meta page's tree is broken, something was
//     written after the last commit.
//   - A stale tree that links to a page which the last commit wrote was built after that commit.
//
// Often none of them decides. Say that commit 9 changed one leaf, and transaction 10 changed another and was killed.
// Its leaf, branch, root and free list took the very pages that those of state 8 had. The older meta page now leads
// to a whole tree with the killed transaction's value in it, as if commit 9 had undone an edit.

// Origin says what is known of the transaction that wrote a page.
type Origin uint8

// The origins of a stale page.
const (
	Undecided   Origin = iota // it is of an earlier state, or of a transaction that never committed
	Committed                 // it is of an earlier state
	Suspect                   // it lies where a transaction that never committed was writing
	Uncommitted               // no meta page of this file names its tree; in a copy it may be of a later commit
)

// Commits is what the pages tell of the transactions that wrote them.
type Commits struct {
	*Map
	origins []Origin // by page number

	// PreviousIsWhole says that the older meta page leads to a whole tree, so that the last commit's changes are known.
	PreviousIsWhole bool
	// WrittenAfterLast says that pages were written after the last commit: by a transaction that failed, or by later
	// commits while the file was copied.
	WrittenAfterLast bool

	inPrevious []bool // by page number: it is stale, and in the previous tree. It is nil unless that tree is whole.
	written    []bool // by page number: it is live, and not in the previous tree
	trees      map[pageID]staleTree
}

// staleTree sums up a stale page and the stale pages below it.
type staleTree struct {
	whole        bool   // each pointer leads to the page that it was written for, as far as can be told
	pastMark     bool   // a page or a pointer lies at or past the older high-water mark
	followsLast  bool   // a branch links to a page that the last commit wrote
	inRootBucket bool   // its leaves hold only buckets, as those of the root bucket do
	holdsRecords bool   // one of its leaves is not like that, or has an inline bucket
	lastMisfit   pageID // the highest page that is not what its pointer was written for
}

// Commits works out the origin of each stale page.
func (m *Map) Commits() *Commits {
	c := &Commits{Map: m, origins: make([]Origin, len(m.states)), trees: map[pageID]staleTree{}}
	hasSalvaged := slices.ContainsFunc(m.states, func(s pageState) bool { return s.salvaged })
	if hasSalvaged {
		c.findOverlaps()
	}
	if len(m.metas) == 0 {
		return c
	}
	hasPrevious := len(m.metas) == 2 && m.metas[0].root != m.metas[1].root
	var misfit pageID
	if hasPrevious {
		misfit = c.readPreviousTree()
		_, c.WrittenAfterLast = m.node(misfit) // a page without a header is damage rather than a write
	}
	if c.PreviousIsWhole && c.previousIsProved() {
		for id := range pagesIn(c.inPrevious) {
			c.origins[id] = Committed
		}
	}
	foundNext := c.findUncommitted()
	// An old root may lead to a whole tree by chance. The tree of the later write has the page that showed that write.
	_, isStaleNode := m.staleNode(misfit)
	if c.WrittenAfterLast && (!foundNext || (isStaleNode && c.origins[misfit] != Uncommitted)) {
		c.suspectAll()
	}
	c.WrittenAfterLast = c.WrittenAfterLast || foundNext
	c.suspectLeavesBeforeMark()
	if hasSalvaged && c.IsTornCopy() && c.WrittenAfterLast {
		c.findCommittedLeaves()
	}
	return c
}

// pagesIn yields the page numbers that a set has.
func pagesIn(set []bool) iter.Seq[pageID] {
	return func(yield func(pageID) bool) {
		for id, has := range set {
			if has && !yield(pageID(id)) {
				return
			}
		}
	}
}

// Origin returns the origin of a stale page.
func (c *Commits) Origin(page carver.PageID) Origin { return c.origins[page] }

// olderMark is the high-water mark below which all committed stale pages lie.
func (c *Commits) olderMark() pageID { return min(c.metas[0].pages, c.metas[len(c.metas)-1].pages) }

// staleNode returns a stale leaf or branch, within the bytes that are still its own.
func (m *Map) staleNode(id pageID) (node, bool) {
	n, ok := m.node(id)
	if !ok || id >= pageID(len(m.states)) || m.states[id].live || n.kind == freelistPage {
		return node{}, false
	}
	n = n.cut(int64(m.unclaimedRun(id, n.span())) * m.pageSize)
	return n, n.isPacked()
}

// eachChild visits the pages that a packed node points to. For a branch's child, first is the key that the child
// must begin with. For the root page of a bucket it is nil.
func (n *node) eachChild(visit func(child pageID, first []byte)) {
	for i := range n.count {
		if n.kind == branchPage {
			if first := n.key(i); first != nil {
				visit(n.child(i), first)
			}
		} else if n.holdsBucket(i) {
			if root, _, _ := n.bucketRoot(n.element(i)); root != 0 {
				visit(root, nil)
			}
		}
	}
}

// links reports whether a pointer leads to a page that it can have been written for.
func (m *Map) links(child pageID, first []byte) bool {
	n, ok := m.node(child)
	if !ok || child >= pageID(len(m.states)) || n.kind == freelistPage {
		return false
	}
	return first == nil || bytes.Equal(first, n.key(0))
}

// measure sums up the stale pages from one down.
func (c *Commits) measure(id pageID, depth int) staleTree {
	if t, seen := c.trees[id]; seen {
		return t
	}
	n, ok := c.staleNode(id)
	if !ok || depth > maxTreeDepth {
		return staleTree{lastMisfit: id}
	}
	c.trees[id] = staleTree{lastMisfit: id} // for a pointer that loops back to this page
	t := staleTree{
		whole:        n.dataEnd() <= n.size(),
		pastMark:     id+n.span() > c.olderMark(),
		inRootBucket: n.kind == leafPage && n.holdsOnlyBuckets(),
	}
	if !t.whole {
		t.lastMisfit = id + c.pagesFor(n.size())
	}
	children := 0
	n.eachChild(func(child pageID, first []byte) {
		children++
		below := staleTree{whole: true}
		switch {
		case !c.links(child, first):
			below = staleTree{lastMisfit: child}
		case c.states[child].live:
			below.followsLast = first != nil && c.written != nil && c.written[child]
		default:
			below = c.measure(child, depth+1)
		}
		t.whole = t.whole && below.whole
		t.pastMark = t.pastMark || child >= c.olderMark()
		t.followsLast = t.followsLast || below.followsLast
		t.holdsRecords = t.holdsRecords || below.holdsRecords
		t.lastMisfit = max(t.lastMisfit, below.lastMisfit)
		if n.kind == branchPage {
			t.inRootBucket = t.inRootBucket || below.inRootBucket
		}
	})
	t.holdsRecords = t.holdsRecords || children < n.count
	c.trees[id] = t
	return t
}

// descend visits each stale page that is linked from one, that one included, unless seen has it already.
// It hands shared each live page at which it stops.
func (c *Commits) descend(id pageID, seen []bool, visit, shared func(pageID)) {
	for stack := []pageID{id}; len(stack) > 0; {
		id := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if seen[id] {
			continue
		}
		seen[id] = true
		if c.states[id].live {
			shared(id)
		} else if n, ok := c.staleNode(id); ok {
			visit(id)
			n.eachChild(func(child pageID, first []byte) {
				if c.links(child, first) {
					stack = append(stack, child)
				}
			})
		}
	}
}

// findUncommitted marks the trees of the transactions that are known not to have committed.
// It reports whether one of them follows the last commit and is whole.
func (c *Commits) findUncommitted() (foundWhole bool) {
	done := make([]bool, len(c.states))
	copy(done, c.inPrevious)
	var lostFreelist []bool
	for i := range slices.Backward(c.pages) { // a transaction that extends the file writes its free list last
		page := &c.pages[i]
		id := pageID(page.ID)
		if page.Live || id < 2 || page.Type == freeType {
			continue
		}
		n, _ := c.node(id)
		if n.kind == leafPage && c.states[id].bucket != rootBucket && id+n.span() <= c.olderMark() {
			continue // nearly all are like this, and only the tree above such a leaf can tell
		}
		if n.kind == freelistPage {
			if id >= c.olderMark() && lostFreelist == nil {
				lostFreelist = c.freePages(n, id)
			}
			continue
		}
		t := c.measure(id, 0)
		isRoot := t.inRootBucket && (page.Type != leafType || c.states[id].bucket == rootBucket)
		isNext := isRoot && t.whole && (c.WrittenAfterLast || (t.followsLast && t.holdsRecords && !done[id]))
		if t.pastMark || isNext || (isRoot && lostFreelist != nil && !lostFreelist[id]) {
			c.descend(id, done, func(id pageID) { c.origins[id] = Uncommitted }, func(pageID) {})
		}
		if isNext && (t.holdsRecords || t.pastMark) {
			foundWhole = true
		}
	}
	return foundWhole
}

// suspectAll deals with a transaction after the last commit that was stopped before it wrote its root.
// Nothing says which of the free pages it had reached.
func (c *Commits) suspectAll() {
	for id, origin := range c.origins {
		if origin == Undecided {
			c.origins[id] = Suspect
		}
	}
}

// suspectLeavesBeforeMark finds the first leaves of a transaction that was stopped before it wrote their branch.
// It takes the lowest free pages, for its leaves in the order of their keys, and then extends the file. So the stale
// leaves whose keys lead up to those of the first leaf past the mark are probably its own.
func (c *Commits) suspectLeavesBeforeMark() {
	next, ok := c.staleNode(c.metas[0].pages)
	if !ok || next.kind != leafPage {
		return
	}
	for id := c.metas[0].pages - 1; id >= 2; id-- {
		n, ok := c.staleNode(id)
		if !ok || n.kind != leafPage || c.origins[id] != Undecided || (c.inPrevious != nil && c.inPrevious[id]) {
			continue
		}
		if bytes.Compare(n.key(n.count-1), next.key(0)) >= 0 {
			return
		}
		c.origins[id] = Suspect
		next = n
	}
}
