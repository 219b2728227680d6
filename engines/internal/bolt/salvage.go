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
	joined      bool // each branch finds the children that it lists
	whole       bool // and so does each nested bucket
}

// forest holds the subtrees of the pages that are neither live nor known to be free.
type forest struct {
	*Map
	free  []bool
	trees map[pageID]subtree
}

// unreached returns every joined subtree, the largest first, and so each before its own children.
func (m *Map) unreached(free []bool) []subtree {
	f := forest{Map: m, free: free, trees: map[pageID]subtree{}}
	var trees []subtree
	for id := pageID(2); id < min(m.highWater(), pageID(len(m.slots))); id++ {
		if t := f.measure(id, 0); t.joined {
			trees = append(trees, t)
		}
	}
	slices.SortStableFunc(trees, func(a, b subtree) int {
		return cmp.Or(cmp.Compare(b.pages, a.pages), cmp.Compare(b.bucket, a.bucket))
	})
	return trees
}

func (f *forest) measure(id pageID, depth int) subtree {
	if t, seen := f.trees[id]; seen {
		return t
	}
	n, ok := f.node(id)
	if !ok || id >= pageID(len(f.slots)) || f.slots[id].live || (f.free != nil && f.free[id]) || depth > carver.MaxDepth {
		return subtree{}
	}
	f.trees[id] = subtree{} // what a loop finds
	if n = n.cut(int64(f.unclaimedRun(id, n.span())) * f.pageSize); !n.isSound() {
		return subtree{}
	}
	t := subtree{
		id: id, first: n.key(0), last: n.key(n.count - 1), pages: 1, highest: id, bucket: f.slots[id].bucket,
		onlyBuckets: n.kind == branchPage || n.holdsOnlyBuckets(), joined: n.kind == leafPage || n.count > 0, whole: true,
	}
	add := func(below subtree) {
		t.pages, t.highest = min(t.pages+below.pages, len(f.slots)), max(t.highest, below.highest)
		t.whole = t.whole && below.joined && below.whole
	}
	for i := range n.count {
		if n.kind == branchPage {
			child := f.measure(n.child(i), depth+1)
			add(child)
			t.joined = t.joined && child.joined && bytes.Equal(child.first, n.key(i)) && n.childRange(i, keyRange{}).contains(child.last)
			t.last, t.bucket, t.onlyBuckets = child.last, cmp.Or(t.bucket, child.bucket), t.onlyBuckets && child.onlyBuckets
		} else if e := n.element(i); e.isBucket() {
			if root, _, _ := n.bucketRoot(e); root != 0 {
				add(f.measure(root, depth+1))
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
	if best.joined {
		w.walk(place{id: best.id, bucket: rootBucket, salvaged: true}, false)
		return
	}
	w.report(w.image.Damaged(0, 2*w.pageSize, "no whole tree is left; reading what leaves there are"))
	w.addHole(hole{bucket: rootBucket})
	w.salvage(nil)
}

// freePages reads the free list. It returns nil if the list is unsound.
func (m *Map) freePages(n node) []bool {
	const idSize, longList = 8, 0xFFFF
	ids, count := n.bytes[headerSize:], uint64(n.count)
	if count == longList && len(ids) >= idSize {
		count, ids = m.order.Uint64(ids), ids[idSize:]
	}
	if count > uint64(len(ids)/idSize) {
		return nil
	}
	free, last := make([]bool, len(m.slots)), pageID(1)
	for i := range count {
		id := pageID(m.order.Uint64(ids[i*idSize:]))
		if id <= last || id >= m.highWater() {
			return nil
		}
		if last = id; id < pageID(len(free)) {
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
	for _, t := range w.unreached(free) {
		if w.slots[t.id].live || t.first == nil {
			continue
		}
		bucket, fits := w.findHole(holes, t, free != nil)
		if free == nil {
			if !fits {
				continue
			}
			var apart bool
			if taken[bucket], apart = insertApart(taken[bucket], t); !apart {
				continue
			}
		}
		w.walk(place{id: t.id, bucket: bucket, salvaged: true}, false)
	}
	w.strays = nil
}

// findHole reports whether a subtree could have hung below a hole, and its bucket if that is beyond doubt.
func (w *walker) findHole(holes []hole, t subtree, isLive bool) (found bucketID, fits bool) {
	label := w.buckets[t.bucket]
	for _, h := range holes {
		bucket := h.bucket
		switch inRange := h.keys.contains(t.first) && h.keys.contains(t.last); {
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

// insertApart adds a subtree to a sorted list, unless its keys overlap those of one that is there.
func insertApart(trees []subtree, t subtree) ([]subtree, bool) {
	i, _ := slices.BinarySearchFunc(trees, t.first, func(have subtree, key []byte) int { return bytes.Compare(have.last, key) })
	if i < len(trees) && bytes.Compare(trees[i].first, t.last) <= 0 {
		return trees, false
	}
	return slices.Insert(trees, i, t), true
}
