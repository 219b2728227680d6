package bolt

import (
	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

const (
	maxHeight = 64  // of one bucket's tree; each branch has at least two children
	maxHoles  = 128 // beyond which they are treated as one that covers everything

	maxTreeDepth = carver.MaxDepth + maxHeight // pages from the root bucket down, through nested buckets
)

// walker follows the live tree from its root, and marks each page that it reaches as live.
type walker struct {
	*Map
	report func(carver.Damage)
	faults []carver.Damage // what was reported

	lostPages []pageID // that a pointer leads to in vain
	free      []bool   // by page number; nil without a sound free list
	salvaging bool

	freePageInTree pageID // a page that is on the free list too, while some leaf is in neither; or zero

	entries            []bucketEntry // of Map.buckets, after the unknown and the root bucket
	allEntries         []bucketEntry // with the inline buckets too
	hasSeparatorInName bool

	misplaced  []pointer              // pages whose keys lie outside the range that their parent gives them
	roots      map[pageID]bucketEntry // the live buckets that are not inline, by root page
	pathBudget int64                  // bytes left for bucket paths; see chargePath
}

// pointer is a reference to a page, with what the path from the root says about that page.
type pointer struct {
	id       pageID
	parent   pageID // zero for a page that no page leads to
	bucket   bucketID
	keys     keyRange
	height   int
	salvaged bool
}

// walk reads the tree of the newest valid meta page, or failing that the likeliest tree.
func (f *File) walk() *walker {
	m := &Map{
		File:        f,
		buckets:     []bucket{unknownBucket: {}, rootBucket: {placed: true}},
		topNames:    map[string]struct{}{},
		nestedNames: map[string]struct{}{},
	}
	m.states = make([]pageState, min(f.pageCount(), m.highWater()+uncommittedPages))
	w := &walker{Map: m, roots: map[pageID]bucketEntry{}, pathBudget: 64<<20 + 8*int64(len(f.image.Bytes))}
	w.report = damage.Capped(f.image, func(d carver.Damage) { w.faults = append(w.faults, d) })
	if len(f.metas) == 0 {
		w.walkLikeliestTree()
	} else {
		w.walkLiveTree(f.metas[0])
	}
	w.separateClashingPaths()
	return w
}

func (w *walker) walkLiveTree(newest meta) {
	if size, want := int64(len(w.image.Bytes)), w.offset(newest.pages); size < want {
		const cause = "the file is cut short: its meta page counts %d pages, or %d bytes"
		w.report(w.image.Damaged(size, want-size, cause, newest.pages, want).With(carver.LosesHistory))
	}
	w.walk(pointer{id: newest.root, bucket: rootBucket}, false)
	w.walkMisplaced()
	freelist, hasFreelist := w.claimFreelist(newest.freelist)
	if len(w.metas) > 1 {
		w.labelPreviousTree(pointer{id: w.metas[1].root, bucket: rootBucket}, nil)
	}
	var free []bool
	if hasFreelist {
		free = w.freePages(freelist, w.highWater())
	}
	w.free = free
	reached, isReached := w.firstFreePageInTree(free)
	switch {
	case w.HasHoles() && isReached:
		w.salvage(nil)
	case w.HasHoles():
		w.salvage(free)
	case free != nil:
		w.reportLeaks(free)
		// Without a leak as well, this may be no more than a wrong free list, which says nothing of the records.
		if isReached && w.HasHoles() {
			w.freePageInTree = reached
		}
	}
}

// firstFreePageInTree returns a page that is on the free list although an undamaged path from the root leads to it.
func (m *Map) firstFreePageInTree(free []bool) (pageID, bool) {
	for id, isFree := range free {
		if isFree && m.states[id].live && !m.states[id].salvaged {
			return pageID(id), true
		}
	}
	return 0, false
}

// reportLeaks looks for records that are neither in the tree nor freed. Either bbolt lost track of their
// page, or something has cut it out of the tree.
func (w *walker) reportLeaks(free []bool) {
	for id := pageID(2); id < min(w.highWater(), pageID(len(free))); id++ {
		if free[id] || w.states[id].live {
			continue
		}
		if n, ok := w.node(id); ok && n.kind == leafPage && n.count > 0 {
			w.report(w.damaged(id, "leaf page %d is neither in the tree nor on the free list", id))
			w.addHole(hole{bucket: unknownBucket})
		}
	}
}

// walk marks a page and all below it as live. amongLeaves says that its siblings are leaves.
func (w *walker) walk(at pointer, amongLeaves bool) {
	n, ok := w.node(at.id)
	lose := func(why string) {
		w.report(w.damaged(at.id, "page %d of %s %s", at.id, w.buckets[at.bucket], why))
		w.addHole(hole{bucket: at.bucket, keys: at.keys, lostLeaf: amongLeaves && !ok && at.id < w.highWater()})
		w.lostPages = append(w.lostPages, at.id)
		w.holdsOtherPage = w.holdsOtherPage || ok
	}
	switch {
	case w.salvaging && at.id < pageID(len(w.states)) && w.states[at.id].live:
		// Trees of different ages share pages. That is no further damage.
	case at.id >= pageID(len(w.states)):
		lose("lies past the end of the file")
	case w.states[at.id].live:
		lose("is already in use elsewhere in the tree")
	case !ok || n.kind == freelistPage:
		lose("has no leaf or branch header")
	case at.height > maxHeight:
		lose("lies too deep in its tree")
	case n.count == 0 && (n.kind == branchPage || at.height > 0):
		lose("lists nothing")
	case at.bucket == rootBucket && at.height == 0 && w.leadsToPlainRecords(n):
		lose("is a page of some other bucket")
	case !fitsRange(n, at.keys):
		lose("holds keys outside the range that its parent gives it")
		w.misplaced = append(w.misplaced, at)
	case n.kind == branchPage:
		w.claimed = append(w.claimed, claimedPage{at.id, at.parent})
		w.walkBranch(w.claim(n, at), at)
	default:
		w.claimed = append(w.claimed, claimedPage{at.id, at.parent})
		w.walkLeaf(w.claim(n, at), at)
	}
}

// leadsToPlainRecords reports whether a node's first leaf has several records and no bucket.
// No leaf of the root bucket is like that, not even with one element damaged.
func (f *File) leadsToPlainRecords(n node) bool {
	for range maxHeight {
		if n.kind == leafPage {
			return n.count > 1 && n.isPacked() && n.holdsSoundRecords(0, n.count)
		}
		if n.kind != branchPage || n.listed() == 0 {
			break
		}
		n, _ = f.node(n.child(0))
	}
	return false
}

// fitsRange reports whether the node's first or last key lies in the range.
func fitsRange(n node, keys keyRange) bool {
	first, last := n.key(0), n.key(n.count-1)
	return first == nil || keys.contains(first) || (last != nil && keys.contains(last))
}

// walkMisplaced accepts the misplaced pages that no other parent has claimed, since the damage may have been to the
// parent's keys and not to its pointer. Their records are uncertain.
func (w *walker) walkMisplaced() {
	// A damaged key misplaces a page or two. Many are misplaced where later commits have reused them, as in a file
	// that was copied while it was written. Those are other versions of pages that the tree has already.
	const mostFromDamage = 2
	for i := 0; i < len(w.misplaced) && len(w.misplaced) <= mostFromDamage; i++ {
		if at := w.misplaced[i]; !w.states[at.id].live {
			at.keys = keyRange{}
			at.salvaged = true
			w.walk(at, false)
		}
	}
	w.misplaced = nil
}

// claim marks a page and its overflow pages as live, and returns the node within them.
func (w *walker) claim(n node, at pointer) node {
	limit := n.span()
	if limit > 1 && n.kind != freelistPage {
		// Old versions allot one page too many to a node that fills its last page exactly.
		if needed := w.pagesFor(n.dataEnd()); limit > needed+1 {
			const cause = "page %d claims %d pages, but its elements need %d"
			w.report(w.damaged(at.id, cause, at.id, limit, needed).With(carver.DoubtsState))
			limit = w.unclaimedRun(at.id, limit)
		}
	}
	span := pageID(0)
	for ; span < limit && at.id+span < pageID(len(w.states)) && !w.states[at.id+span].live; span++ {
		w.states[at.id+span] = pageState{live: true}
	}
	w.states[at.id] = pageState{bucket: at.bucket, span: uint32(span), live: true, salvaged: at.salvaged}
	return n.cut(int64(span) * w.pageSize)
}

func (w *walker) walkBranch(n node, at pointer) {
	sound := n.isSound()
	if !sound {
		const cause = "branch page %d of %s has elements out of place or out of order"
		w.report(w.damaged(at.id, cause, at.id, w.buckets[at.bucket]))
		w.addHole(hole{bucket: at.bucket, keys: at.keys})
	}
	aboveLeaves := false
	for i := range min(n.listed(), 4) {
		child, ok := w.node(n.child(i))
		aboveLeaves = aboveLeaves || (ok && child.kind == leafPage)
	}
	for i := range n.listed() {
		child := at
		child.id, child.parent = n.child(i), at.id
		child.height++
		if sound {
			child.keys = n.childRange(i, at.keys)
		} else if _, ok := w.node(child.id); !ok || w.states[min(child.id, pageID(len(w.states)-1))].live {
			continue // part of the damage that is already reported
		}
		w.walk(child, aboveLeaves)
	}
}

// checkLeaf compares a leaf's first and last element with its header and its parent.
// Faults in the other elements are found when the leaf is carved.
func (w *walker) checkLeaf(n node, at pointer) {
	fault := func(what string) {
		w.report(w.damaged(at.id, "leaf page %d of %s %s", at.id, w.buckets[at.bucket], what))
	}
	lose := func(what string) {
		fault(what)
		w.addHole(hole{bucket: at.bucket, keys: at.keys})
	}
	if n.count == 0 {
		if !damage.IsBlank(n.cut(headerSize + elementSize).bytes[headerSize:]) {
			lose("lists nothing, but is not empty")
		}
		return
	}
	if n.dataEnd() > n.size() || n.element(0).key != n.dataStart() {
		lose("is cut short or miscounts its elements")
	}
	first, last := n.key(0), n.key(n.count-1)
	if first != nil && last != nil && (!at.keys.contains(first) || !at.keys.contains(last)) {
		fault("has a key outside the range that its parent gives it")
		w.states[at.id].salvaged = true
	}
	if at.bucket == rootBucket && !n.holdsOnlyBuckets() {
		lose("holds something other than buckets")
		w.holdsOtherPage = w.holdsOtherPage || n.isSound()
		w.states[at.id].salvaged = true
	}
}

// walkLeaf follows the leaf's buckets.
func (w *walker) walkLeaf(n node, at pointer) {
	w.checkLeaf(n, at)
	nameBytes := int64(0) // more than the leaf holds if damaged elements overlap
	for i := range n.listed() {
		if !n.holdsBucket(i) {
			continue
		}
		e := n.element(i)
		root, _, ok := n.bucketRoot(e)
		nameBytes += e.value - e.key
		if !ok || nameBytes > 2*n.size() {
			w.addHole(hole{bucket: unknownBucket}) // carving reports it
			continue
		}
		name := n.bytes[e.key:e.value]
		w.noteName(name, at.bucket)
		if !w.chargePath(at.bucket, name) {
			const cause = "leaf page %d holds buckets that are nested too deeply, or whose paths are too long"
			w.report(w.damaged(at.id, cause, at.id))
			w.addHole(hole{bucket: unknownBucket})
			w.states[at.id].bucket = unknownBucket
			return
		}
		w.noteEntry(at.bucket, name)
		if root != 0 {
			w.roots[root] = bucketEntry{parent: at.bucket, name: name}
			w.walk(pointer{id: root, parent: at.id, bucket: w.addBucket(at.bucket, name), salvaged: at.salvaged}, false)
		}
	}
}

// chargePath takes a new bucket's path out of the budget, and reports whether the bucket is within the limits.
// Each path repeats its parent's, so without a budget a hostile file could cost the square of its size in memory.
func (w *walker) chargePath(parent bucketID, name []byte) bool {
	w.pathBudget -= int64(len(w.buckets[parent].path) + len(name))
	return w.pathBudget >= 0 && w.buckets[parent].depth < carver.MaxDepth
}

func (w *walker) addHole(h hole) {
	if len(w.holes) < maxHoles {
		w.holes = append(w.holes, h)
	} else {
		w.holes[0] = hole{bucket: unknownBucket}
	}
}

// claimFreelist marks the free list's own pages as live. In some real files the meta page names a live leaf as
// the free list; no record depends on it, so that is not damage.
func (w *walker) claimFreelist(id pageID) (node, bool) {
	if id == noFreelist || id >= pageID(len(w.states)) || w.states[id].live {
		return node{}, false
	}
	n, ok := w.node(id)
	if !ok || n.kind != freelistPage {
		w.report(w.damaged(id, "page %d has no free list header", id).With(carver.LosesHistory))
		w.holdsOtherPage = w.holdsOtherPage || ok
		return node{}, false
	}
	return w.claim(n.cut(int64(w.unclaimedRun(id, n.span()))*w.pageSize), pointer{id: id}), true
}
