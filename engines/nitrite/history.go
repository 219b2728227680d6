package nitrite

import (
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"radarfs/engines/internal/javaser"
)

// history answers what a collection held in an earlier version of the store.
//
// A chunk has the root of each map that changed in its version, and that root leads to the whole map as it then was.
// Some of those pages may since have been overwritten, so an answer can be "unknown". Pages are decoded on first need,
// and once: a file that has no stale leaf costs nothing here.
type history struct {
	survey   *survey
	spans    []*span                 // those that begin with a chunk's header, oldest first
	versions map[mapID][]*mapVersion // oldest first
	pages    sync.Map                // from an offset in the file to its *treePage
}

// mapVersion is a map as one version of the store left it.
type mapVersion struct {
	version uint64
	time    int64    // in Unix milliseconds
	root    position // zero if the map was empty or dropped
	span    *span    // nil if the version wrote no page of the map

	// What undone.go works out on first need.
	lastingOnce, proofOnce, insertOnce sync.Once
	insertsAfter                       bool
	hasLastingWrite                    bool
	firstProof                         int
}

// stamp tells the stored versions of one document apart. Nitrite sets both numbers on every write.
type stamp struct {
	revision int64 // _revision: 1 after an insert, and one more after each update
	modified int64 // _modified, in Unix milliseconds
}

func stampOf(document *javaser.Decoder) stamp {
	revision, _ := document.Integer("_revision")
	modified, _ := document.Integer("_modified")
	return stamp{revision, modified}
}

// treePage is what a search needs of a page.
type treePage struct {
	stored   page
	ids      []int64
	children []child                    // of a branch
	reached  []atomic.Pointer[treePage] // the children that have been read

	stampsOnce sync.Once
	stamps     []stamp // of a leaf; see stampAt
}

// presence says whether a version of a map had a document.
type presence uint8

const (
	unknown presence = iota
	absent
	present
)

func (v *survey) newHistory() *history {
	h := &history{survey: v, versions: map[mapID][]*mapVersion{}}
	if v.head == nil {
		return h
	}
	for _, sp := range slices.Backward(v.newestFirst()) {
		c := sp.chunk
		if !c.hasHeader || sp.start != c.start || v.byID[c.id] != c || v.abandoned[c] || c.version > v.head.version {
			continue
		}
		h.spans = append(h.spans, sp)
		for id, root := range sp.firsts {
			if root != 0 && v.holdsRecords(id, v.names) {
				h.versions[id] = append(h.versions[id], &mapVersion{version: c.version, time: h.timeOf(c), root: root, span: sp})
			}
		}
	}
	// A version that empties or drops a map writes no page of it, so the live root comes from the layout.
	for id := range v.names {
		list := h.versions[id]
		root := v.liveRoot(id)
		isKnown := v.allRoots && v.holdsRecords(id, v.names)
		if isKnown && (len(list) == 0 && root != 0 || len(list) > 0 && !list[len(list)-1].root.isSamePage(root)) {
			h.versions[id] = append(list, &mapVersion{version: v.head.version, time: h.timeOf(v.head), root: root})
		}
	}
	return h
}

func (h *history) timeOf(c *chunk) int64 { return h.survey.header.created + c.time }

// liveRoot is zero for a map that is empty or dropped.
func (v *survey) liveRoot(id mapID) position {
	if _, named := v.store.names[id]; !named && v.allNames { // its root stays listed for a version or two
		return 0
	}
	return v.roots[id]
}

// firstAfter returns the index of a map's first version that is later than the given one.
func firstAfter(list []*mapVersion, version uint64) int {
	return sort.Search(len(list), func(i int) bool { return list[i].version > version })
}

// findLive looks a document up in the newest version.
func (h *history) findLive(m mapID, id int64) (stamp, presence) {
	if !h.survey.allRoots {
		return stamp{}, unknown
	}
	return h.find(m, h.survey.liveRoot(m), id)
}

// find looks a document up in the tree under a root.
func (h *history) find(m mapID, root position, id int64) (stamp, presence) {
	if root == 0 {
		return stamp{}, absent
	}
	leaf := h.leafFor(m, root, id)
	if leaf == nil {
		return stamp{}, unknown
	}
	if i, found := slices.BinarySearch(leaf.ids, id); found {
		return leaf.stampAt(i), present
	}
	return stamp{}, absent
}

// leafFor returns the leaf in which a document would be, or nil if a page on the way cannot be read.
func (h *history) leafFor(m mapID, root position, id int64) *treePage {
	return h.page(m, h.leafPosition(m, root, id))
}

// leafPosition is leafFor without reading the leaf. It returns zero if a branch cannot be read.
func (h *history) leafPosition(m mapID, root position, id int64) position {
	const maxHeight = 64
	if !root.isBranch() {
		return root
	}
	p := h.page(m, root)
	for height := 0; p != nil && height < maxHeight; height++ {
		i, found := slices.BinarySearch(p.ids, id)
		if found {
			i++ // a branch's key is the least that the child after it may hold
		}
		if !p.children[i].position.isBranch() {
			return p.children[i].position
		}
		next := p.reached[i].Load()
		if next == nil {
			next = h.page(m, p.children[i].position)
			p.reached[i].Store(next)
		}
		p = next
	}
	return 0
}

func (h *history) page(m mapID, at position) *treePage {
	if at == 0 {
		return nil
	}
	p, err := h.survey.pageOf(at, m)
	if err != nil || !h.survey.isIntact(h.survey.byID[at.chunk()], extent{p.offset, p.end()}) {
		return nil
	}
	return h.decoded(&p)
}

// isIntact says whether a chunk's page is still as it was written.
func (v *survey) isIntact(c *chunk, stored extent) bool {
	sp := v.spanAt(stored.start)
	return sp.chunk == c && stored.end <= sp.end && !v.mayBeOverwritten(c, stored)
}

// mayBeOverwritten says whether a later chunk may have been written over part of a dead chunk's page.
// A footer shows that the chunk was written to its end. Whatever overwrites a chunk ends in a footer
// too, so the pages between the last foreign footer and the chunk's own are whole.
func (v *survey) mayBeOverwritten(c *chunk, stored extent) bool {
	return !c.live && (!c.hasFooter || holdsFooter(v.image.Bytes, stored))
}

func (h *history) decoded(p *page) *treePage {
	known, ok := h.pages.Load(p.offset)
	if !ok {
		known, _ = h.pages.LoadOrStore(p.offset, decodeTreePage(p))
	}
	return known.(*treePage)
}

// decodeTreePage returns nil unless the keys are NitriteIds in ascending order.
func decodeTreePage(p *page) *treePage {
	w := newWorker(nil) // a page that expands beyond the ordinary stays unknown
	defer w.release()
	decoded := &treePage{stored: *p}
	stored, ok := p.rest, true
	if p.isBranch() {
		decoded.children, stored, ok = p.children()
		decoded.reached = make([]atomic.Pointer[treePage], len(decoded.children))
	}
	body, err := w.expand(p, stored)
	if !ok || err != nil {
		return nil
	}
	r := reader{data: body}
	decoded.ids = make([]int64, 0, min(p.keys, len(body)/64))
	for i := range p.keys {
		id, isID := w.id(r.value(0))
		if !isID || i > 0 && id <= decoded.ids[i-1] {
			return nil
		}
		decoded.ids = append(decoded.ids, id)
	}
	return decoded
}

// stampAt returns the stamp of one of a leaf's documents. It is zero if the document cannot be read.
func (p *treePage) stampAt(i int) stamp {
	p.stampsOnce.Do(func() {
		w := newWorker(nil)
		defer w.release()
		p.stamps = make([]stamp, len(p.ids))
		entries, err := w.entries(&p.stored)
		for i := 0; err == nil && i < len(p.stamps); i++ {
			if _, document, _ := entries.next(); document.kind == valueSerialized && w.parse(document) == nil {
				p.stamps[i] = stampOf(&w.java)
			}
		}
	})
	return p.stamps[i]
}
