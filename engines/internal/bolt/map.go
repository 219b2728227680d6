package bolt

import (
	"bytes"
	"slices"

	"radarfs/carver"
)

const (
	partSize = 1024 // elements

	leafType = "leaf"
	freeType = "free" // a run of stale pages with no header: what is left of some page's overflow pages

	// uncommittedPages is how far past the high-water mark a transaction that never committed is looked for.
	uncommittedPages = 1 << 16
)

// Map is the survey of a file: which pages there are, and which bucket each leaf belongs to.
type Map struct {
	*File
	pages   []carver.Page
	states  []pageState // by page number
	buckets []bucket    // by bucketID
	holes   []hole
	claimed []claimedPage // the live leaves and branches, each after its parent

	holdsOtherPage bool // a pointer of the live tree leads to a well-formed page that is not the one it was written for

	// These are set by [Map.Commits], if a page is salvaged.
	trusted  map[string]leafList         // the live leaves of each bucket, by its path, but for those in overlaps
	overlaps map[carver.PageIndex]string // the bucket whose trusted leaves may have a leaf's keys too

	paths     pathIndex // nil unless the name of a bucket holds a "/"
	clashes   []string
	ambiguous []string

	topNames    map[string]struct{} // of the live buckets in the root bucket
	nestedNames map[string]struct{} // and of the others
	hasNesting  bool                // some bucket holds, or once held, another
}

type claimedPage struct{ id, parent pageID }

// pageState is what is known of one page.
type pageState struct {
	bucket    bucketID
	span      uint32 // of a live page with its overflow pages; zero on those
	live      bool
	salvaged  bool // no undamaged path leads to it from a valid meta page, or its keys do not fit that path
	committed bool // even if it is salvaged, it is known to be of a committed state
	free      bool // it is in a torn tree, and on the free list too
}

// hole is a part of the live tree that could not be read.
type hole struct {
	bucket   bucketID
	keys     keyRange
	lostLeaf bool // a leaf seems to be destroyed, rather than the pointer to it
}

// Map walks the live tree from the newest valid meta page. The free list is used only to check and repair.
func (f *File) Map(report func(carver.Damage)) *Map {
	w := f.walk()
	if older, isTorn := w.beforeTornCommit(); isTorn {
		w = older
	}
	w.explainFreePageInTree()
	for _, d := range slices.Concat(f.damage, w.faults) {
		report(d)
	}
	w.list(w)
	return w.Map
}

func (m *Map) highWater() pageID {
	if len(m.metas) == 0 {
		return m.pageCount()
	}
	return m.metas[0].pages
}

// Pages lists the pages in order. One that has overflow pages is listed with them, as far as they are still its own.
func (m *Map) Pages() []carver.Page { return m.pages }

func (m *Map) list(w *walker) {
	end := pageID(len(m.states))
	m.pages = make([]carver.Page, 0, min(end, m.highWater()))
	for id := pageID(0); id < end; {
		page := carver.Page{ID: carver.PageID(id), Image: m.image, Offset: m.offset(id), Live: m.states[id].live}
		n, hasHeader := m.node(id)
		span := pageID(1)
		switch {
		case id < 2:
			page.Type = "meta"
			page.Live = m.isNewestMeta(id)
		case page.Live:
			span = pageID(m.states[id].span)
		case hasHeader:
			span = m.unclaimedRun(id, n.span())
		case id >= m.highWater():
			return // the rest was never written
		default:
			page.Type = freeType
			span = m.unclaimedRun(id, m.highWater()-id)
		}
		page.Length = min(int64(span)*m.pageSize, int64(len(m.image.Bytes))-page.Offset)
		if hasHeader {
			m.describe(&page, n.cut(page.Length), w)
		}
		m.pages = append(m.pages, page)
		id += span
	}
}

func (m *Map) describe(page *carver.Page, n node, w *walker) {
	switch n.kind {
	case branchPage:
		page.Type = "branch"
	case freelistPage:
		page.Type = "freelist"
	case leafPage:
		s := &m.states[page.ID]
		if !s.live && s.bucket == unknownBucket {
			s.bucket = w.placeByBuckets(n)
		}
		page.Type = leafType
		page.Collection = m.buckets[s.bucket].path
		page.Parts = uint32((n.listed() + partSize - 1) / partSize)
		page.Standalone = s.live && !s.salvaged && len(m.clashes) == 0
	}
}

// unclaimedRun counts the pages, from a stale one and up to a limit, that come before the next header.
//
// Say that a stale leaf was written to pages 10 to 13, and bbolt has since reused page 12. Every write starts with a
// header, so page 12 now has one, and the run is 2: pages 10 and 11 still hold what the leaf was written with.
func (m *Map) unclaimedRun(id, limit pageID) pageID {
	run := pageID(1)
	for ; run < limit && id+run < pageID(len(m.states)) && !m.states[id+run].live; run++ {
		if _, hasHeader := m.node(id + run); hasHeader {
			break
		}
	}
	return run
}

// leaf returns a listed page as a node, within the bytes that are still its own.
func (m *Map) leaf(page *carver.Page) node {
	n, _ := readNode(page.Bytes(), page.Offset, m.order)
	return n
}

// Lookup returns the value of a key on one leaf, not counting its inline buckets.
func (m *Map) Lookup(leaf carver.PageIndex, key []byte) ([]byte, bool) {
	n := m.leaf(&m.pages[leaf])
	i := n.floor(key)
	if i < 0 || !bytes.Equal(n.key(i), key) || n.element(i).end > n.size() {
		return nil, false
	}
	e := n.element(i)
	return n.bytes[e.value:e.end], true
}

// LastKey returns the last key of a leaf, or nil.
func (m *Map) LastKey(leaf carver.PageIndex) []byte {
	n := m.leaf(&m.pages[leaf])
	return n.key(n.count - 1)
}

// IsReached reports whether an undamaged path leads to a page from a valid meta page.
func (m *Map) IsReached(page carver.PageIndex) bool {
	s := m.states[m.pages[page].ID]
	return s.live && !s.salvaged
}

// BucketHasHole reports whether any part of a top-level bucket may be among what could not be read.
func (m *Map) BucketHasHole(name string) bool {
	return slices.ContainsFunc(m.holes, func(h hole) bool {
		b := m.buckets[h.bucket]
		return !b.placed || b.path == name || (h.bucket == rootBucket && h.keys.contains([]byte(name)))
	})
}

// HasHoles reports whether a part of the live tree could not be read.
func (m *Map) HasHoles() bool { return len(m.holes) > 0 }

// MayBeBehind reports whether a later transaction than the one that was read may have been committed.
func (m *Map) MayBeBehind() bool { return len(m.metas) < 2 }

// InHole reports whether a key of a top-level bucket would lie in a part of the live tree that could not be read.
func (m *Map) InHole(name string, key []byte) bool {
	for _, h := range m.holes {
		switch b := m.buckets[h.bucket]; {
		case h.bucket == rootBucket && h.keys.contains([]byte(name)):
			return true
		case h.bucket != rootBucket && (!b.placed || b.path == name) && h.keys.contains(key):
			return true
		}
	}
	return false
}

// mayBeLive reports whether a key on a stale page could also be in a hole, whichever bucket it is from.
// Any key could, if the hole may have held buckets.
func (m *Map) mayBeLive(key []byte) bool {
	for _, h := range m.holes {
		if h.bucket == rootBucket || m.hasNesting || h.keys.contains(key) {
			return true
		}
	}
	return false
}
