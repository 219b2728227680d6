package bolt

import (
	"bytes"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// Unlisted returns a page's bytes if no element that Carve reads accounts for them.
func (m *Map) Unlisted(index carver.PageIndex) []byte {
	page := &m.pages[index]
	if n := m.leaf(page); page.Type == freeType || (page.Type == leafType && (!n.isPacked() || !n.isSorted())) {
		return page.Bytes()
	}
	return nil
}

// Slack hands emit, as uncertain, the records on a page that some leaf's elements still delimit, though Carve
// cannot vouch for them. Keys and values have no lengths of their own, so without elements there are none.
func (m *Map) Slack(index carver.PageIndex, out *carver.Sink, emit func(*carver.Record)) {
	page := &m.pages[index]
	r := reader{image: m.image, out: out, emit: emit, paths: m.paths, status: carver.Deleted, uncertain: true}
	switch page.Type {
	case freeType:
		m.carveTail(&r, index)
		for at := int64(0); at < page.Length; at += m.pageSize {
			if n, ok := m.recount(page, at); ok {
				r.whole(&n, 0, n.count)
				at += (min(n.dataEnd(), n.size()) - 1) / m.pageSize * m.pageSize
			}
		}
	case leafType:
		if listed := m.leaf(page); listed.count == 0 || !listed.isPacked() {
			if n, ok := m.recount(page, 0); ok {
				r.bucket = m.buckets[m.states[page.ID].bucket]
				r.whole(&n, 0, n.count)
			}
		}
	}
}

// recount reads a leaf whose header is gone or altered.
// The first key lies right after the last element, so its position gives the number of elements.
func (m *Map) recount(page *carver.Page, at int64) (node, bool) {
	n := node{bytes: page.Bytes()[at:], offset: page.Offset + at, count: 1, kind: leafPage, order: m.order}
	if n.size() < headerSize+elementSize {
		return node{}, false
	}
	n.count = int(min((n.element(0).key-headerSize)/elementSize, 1<<16))
	return n, n.count > 0 && n.isPacked() && n.key(0) != nil && n.isSorted()
}

// carveTail reads a run of free pages through the elements of the nearest stale leaf that once ran over it.
// Some other page may have lain there since, so the bytes at which the elements point must be keys in order.
func (m *Map) carveTail(r *reader, index carver.PageIndex) {
	const (
		lookBack   = 64
		enoughKeys = 6 // chance puts that many in order once in 720 times
	)
	run := &m.pages[index]
	for i := int(index) - 1; i >= max(0, int(index)-lookBack); i-- {
		owner := &m.pages[i]
		n, ok := m.node(pageID(owner.ID))
		if !ok || owner.Live || n.offset+n.size() <= run.Offset {
			continue
		}
		if head := n.cut(owner.Length); n.kind != leafPage || !head.isPacked() {
			return
		}
		n = n.cut(run.Offset + run.Length - n.offset)
		from, to, ok := n.keysWithin(run.Offset-n.offset, owner.Length)
		end := n.dataEnd()
		endsInPlace := to == n.count && end < n.size() && n.bytes[end-1] != 0 && damage.IsBlank(n.bytes[end:])
		if ok && (endsInPlace || to-from >= enoughKeys) {
			r.bucket = m.buckets[m.states[owner.ID].bucket]
			r.whole(&n, from, to)
		}
		return
	}
}

// keysWithin finds the elements whose keys lie from start on, and reports whether those keys continue
// the order of the ones in the node's first, intact bytes.
func (n *node) keysWithin(start, intact int64) (from, to int, sorted bool) {
	var last []byte
	for ; to < n.count && n.element(to).value <= n.size(); to++ {
		e := n.element(to)
		if e.key < start {
			from = to + 1
		}
		if e.value <= intact || e.key >= start {
			if bytes.Compare(last, n.key(to)) >= 0 {
				return 0, 0, false
			}
			last = n.key(to)
		}
	}
	return from, to, from < to
}
