package bolt

import (
	"bytes"
	"cmp"
	"slices"

	"radarfs/carver"
)

// subtree sums up the pages below one that the live tree does not reach.
type subtree struct {
	id          pageID
	first, last []byte
	pages       int
	highest     pageID
	bucket      bucketID // that the tree before the last gives one of its pages
	onlyBuckets bool
	linked      bool // each branch finds the children that it lists
	whole       bool // and so does each nested bucket
}

func (t subtree) spansSameKeys(other subtree) bool {
	return bytes.Equal(t.first, other.first) && bytes.Equal(t.last, other.last)
}

// subtreeIndex holds the subtrees of the pages that are neither live nor known to be free.
type subtreeIndex struct {
	*Map
	free  []bool
	trees map[pageID]subtree
}

// unreached returns every linked subtree, the largest first, and so each before its own children.
func (m *Map) unreached(free []bool) []subtree {
	f := subtreeIndex{Map: m, free: free, trees: map[pageID]subtree{}}
	var trees []subtree
	for id := pageID(2); id < min(m.highWater(), pageID(len(m.states))); id++ {
		if t := f.measure(id, 0); t.linked {
			trees = append(trees, t)
		}
	}
	slices.SortStableFunc(trees, func(a, b subtree) int {
		return cmp.Or(cmp.Compare(b.pages, a.pages), cmp.Compare(b.bucket, a.bucket))
	})
	return trees
}

func (f *subtreeIndex) measure(id pageID, depth int) subtree {
	if t, seen := f.trees[id]; seen {
		return t
	}
	n, ok := f.node(id)
	if !ok || id >= pageID(len(f.states)) || depth > carver.MaxDepth {
		return subtree{}
	}
	if f.states[id].live || (f.free != nil && f.free[id]) {
		return subtree{}
	}
	f.trees[id] = subtree{} // so that a pointer that loops back to this page finds nothing
	n = n.cut(int64(f.unclaimedRun(id, n.span())) * f.pageSize)
	if !n.isSound() {
		return subtree{}
	}
	t := subtree{
		id: id, first: n.key(0), last: n.key(n.count - 1), pages: 1, highest: id, bucket: f.states[id].bucket,
		onlyBuckets: n.kind == branchPage || n.holdsOnlyBuckets(), linked: n.kind == leafPage || n.count > 0, whole: true,
	}
	add := func(below subtree) {
		t.pages = min(t.pages+below.pages, len(f.states))
		t.highest = max(t.highest, below.highest)
		t.whole = t.whole && below.linked && below.whole
	}
	for i := range n.count {
		if n.kind == branchPage {
			child := f.measure(n.child(i), depth+1)
			add(child)
			fits := bytes.Equal(child.first, n.key(i)) && n.childRange(i, keyRange{}).contains(child.last)
			t.linked = t.linked && child.linked && fits
			t.last = child.last
			t.bucket = cmp.Or(t.bucket, child.bucket)
			t.onlyBuckets = t.onlyBuckets && child.onlyBuckets
		} else if e := n.element(i); e.isBucket() {
			if root, _, _ := n.bucketRoot(e); root != 0 {
				below := f.measure(root, depth+1)
				if t.onlyBuckets && below.onlyBuckets && n.count > 1 && t.spansSameKeys(below) {
					// The pointer is outdated, and leads to another version of this very page.
					t.linked = false
				}
				add(below)
			}
		}
	}
	f.trees[id] = t
	return t
}

// walkLikeliestTree stands in for the meta pages. Of the whole trees of buckets that are not much smaller than
// the largest, it takes the one that reaches furthest into the file, since a file only grows.
func (w *walker) walkLikeliestTree() {
	var best subtree
	trees := slices.DeleteFunc(w.unreached(nil), func(t subtree) bool { return !t.whole || !t.onlyBuckets })
	for _, t := range trees {
		if 2*t.pages > trees[0].pages && t.highest > best.highest {
			best = t
		}
	}
	if best.linked {
		w.walk(pointer{id: best.id, bucket: rootBucket, salvaged: true}, false)
		return
	}
	w.report(w.image.Damaged(0, 2*w.pageSize, "no whole tree is left; reading what leaves there are"))
	w.addHole(hole{bucket: rootBucket})
	w.salvage(nil)
}

// freePages reads the free list. It returns nil unless its pages ascend, and stay below a high-water mark.
func (m *Map) freePages(n node, mark pageID) []bool {
	const idSize, longList = 8, 0xFFFF
	ids := n.bytes[headerSize:]
	count := uint64(n.count)
	if count == longList && len(ids) >= idSize {
		// The header's 16 bits are too few, so the count comes before the list.
		count = m.order.Uint64(ids)
		ids = ids[idSize:]
	}
	if count > uint64(len(ids)/idSize) {
		return nil
	}
	free := make([]bool, len(m.states))
	last := pageID(1)
	for i := range count {
		id := pageID(m.order.Uint64(ids[i*idSize:]))
		if id <= last || id >= mark {
			return nil
		}
		last = id
		if id < pageID(len(free)) {
			free[id] = true
		}
	}
	return free
}

// salvage claims what hung below the holes. With a free list that is each page that is neither reached nor
// free. Without one, it is the largest subtrees that fit a hole and do not overlap.
func (w *walker) salvage(free []bool) {
	holes := slices.Clone(w.holes)
	taken := map[bucketID][]subtree{}
	w.salvaging = true
	for _, t := range w.unreached(free) {
		if w.states[t.id].live || t.first == nil {
			continue
		}
		bucket, fits := w.findHole(holes, t, free != nil)
		if free == nil {
			if !fits || (t.onlyBuckets && bucket != rootBucket && w.isOldRootPage(t.id)) {
				continue
			}
			trees, disjoint := insertDisjoint(taken[bucket], t)
			if !disjoint {
				continue
			}
			taken[bucket] = trees
		}
		w.walk(pointer{id: t.id, bucket: bucket, salvaged: true}, false)
	}
	w.misplaced = nil
}

// isOldRootPage reports whether a stale leaf lists the top-level buckets, and so belongs in no bucket below them.
func (w *walker) isOldRootPage(id pageID) bool {
	n, ok := w.staleNode(id)
	return ok && n.kind == leafPage && w.placeByBuckets(n) == rootBucket
}

// findHole reports whether a subtree could have hung below a hole, and its bucket if that is beyond doubt.
func (w *walker) findHole(holes []hole, t subtree, isLive bool) (found bucketID, fits bool) {
	label := w.buckets[t.bucket]
	for _, h := range holes {
		bucket := h.bucket
		inRange := h.keys.contains(t.first) && h.keys.contains(t.last)
		switch {
		case bucket == rootBucket && (!t.onlyBuckets || !inRange), bucket == unknownBucket:
			bucket = unknownBucket // it may be a bucket that the hole held
		case (h.lostLeaf && !isLive) || !inRange || (label.placed && label.path != w.buckets[bucket].path):
			continue
		}
		if fits && bucket != found {
			bucket = unknownBucket
		}
		found, fits = bucket, true
	}
	if found == unknownBucket && label.placed {
		return t.bucket, fits
	}
	return found, fits
}

// insertDisjoint adds a subtree to a sorted list, unless its keys overlap those of one that is there.
func insertDisjoint(trees []subtree, t subtree) ([]subtree, bool) {
	i, _ := slices.BinarySearchFunc(trees, t.first, func(have subtree, key []byte) int {
		return bytes.Compare(have.last, key)
	})
	if i < len(trees) && bytes.Compare(trees[i].first, t.last) <= 0 {
		return trees, false
	}
	return slices.Insert(trees, i, t), true
}
