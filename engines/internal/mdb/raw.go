package mdb

import (
	"errors"
	"math"

	"radarfs/carver"
)

var (
	_ carver.Locator        = (*Engine)(nil)
	_ carver.PageRecognizer = (*Engine)(nil)
)

// Locate implements [carver.Locator]. A database is complete if every page of its live state lies in its place.
// Of one that Open refuses, only the first header is claimed.
func (e *Engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if len(rest) < minPageSize {
		return 0, false, false
	}
	for i := range e.Layouts {
		if l := &e.Layouts[i]; pageFlags(l.u16(rest, l.padAt+2)) != pageMeta {
			continue
		}
		layout := e.Layouts[i]
		first, err := e.header(&layout, rest, 0, 0)
		if _, refused := errors.AsType[Refusal](err); refused && layout.Uint(rest, layout.idAt, layout.Word) == 0 {
			return minPageSize, false, true
		}
		if err != nil {
			continue
		}
		layout.pageSize = int(first.Free.Spare)
		s := e.open(&carver.Image{Bytes: rest}, layout)
		head := s.headers[0]
		pages := min(max(head.Allocated, head.Reserved), math.MaxInt64/maxPageSize)
		length = int64(pages) * int64(s.pageSize)
		complete = len(s.damage) == 0 && length <= int64(len(rest)) && s.isWhole(head.Main, visited{}, roleMain)
		return min(length, int64(len(rest))), complete, true
	}
	return 0, false, false
}

// isWhole reports whether a tree, and all that it points to, can be read.
func (f *file) isWhole(tree Tree, seen visited, of role) bool {
	return f.eachLeaf(tree, seen, func(p *page, t traits) bool {
		if !t.has(hasLarge | hasDatabase | hasDuplicatesTree) {
			return true
		}
		for n := range p.nodes(t) {
			ok := true
			switch n.flags() {
			case nodeLarge:
				_, _, ok = f.large(p, n)
			case nodeDatabase:
				ok = of == roleMain && f.isWhole(f.Tree(p.data(n)), seen, roleNamed)
			case nodeDuplicatesTree:
				ok = of != roleDuplicates && f.isWhole(f.Tree(p.data(n)), seen, roleDuplicates)
			}
			if !ok {
				return false
			}
		}
		return true
	})
}

// Recognize implements [carver.PageRecognizer].
func (e *Engine) Recognize(rest []byte) (id carver.PageID, length int64, ok bool) {
	p, ok := e.orphan(rest)
	if !ok {
		return 0, 0, false
	}
	return p.id(), int64(len(p.bytes)), true
}

// CarveOrphan implements [carver.PageRecognizer]. It leaves out large values, whose pages cannot be found from here.
func (e *Engine) CarveOrphan(entry carver.Page, out *carver.Sink) {
	p, ok := e.orphan(entry.Bytes())
	if !ok {
		return
	}
	p.offset = entry.Offset
	p, aligned := p.choosePadding()
	t := p.inspect(len(p.bytes))
	emit := emitter{out: out, record: carver.Record{
		Status: carver.Deleted, Unplaced: true, Duplicates: t.has(hasDuplicates),
		// With no value on the page, its keys may be the values of some other key.
		// It may also be a damaged leaf of the free list.
		Uncertain: !aligned || !t.has(hasValueBytes) || p.flags()&pageInTransaction != 0 ||
			p.hasFreeListSizes() && p.hasFreeEntry(anyTxn),
	}}
	for n := range p.nodes(t) {
		switch n.flags() {
		case nodePlain:
			emit.plain(&p, n)
		case nodeDuplicatesPage:
			inner := p.inline(n)
			emit.duplicates(&inner, 0, p.key(n))
		}
	}
}

// orphan returns the leaf of records at rest[0]. No page states its size, but upper plus the nodes' lengths gives it.
func (e *Engine) orphan(rest []byte) (page, bool) {
	if len(rest) < minPageSize {
		return page{}, false
	}
	for i := range e.Layouts {
		l := &e.Layouts[i]
		if pageFlags(l.u16(rest, l.padAt+2))&^pageInTransaction != pageLeaf {
			continue
		}
		p := page{Layout: l, bytes: rest[:min(len(rest), maxPageSize)]}
		possibleID := p.id() >= carver.PageID(l.headerPages()) && uint64(p.id()) <= l.childMask
		if !possibleID || p.txn() > anyTxn || p.lower() > p.upper() {
			continue
		}
		if size, ok := p.packedSize(); ok {
			p.bytes = p.bytes[:size]
			if t := p.inspect(size); t.has(hasPlain | hasDuplicatesPage) {
				if !p.isFreeInAnyVersion() {
					return p, true
				}
			}
		}
	}
	return page{}, false
}

// packedSize returns the page size at which a leaf's nodes would fill it.
func (p *page) packedSize() (int, bool) {
	size := p.upper()
	for i := range p.count() {
		n, ok := p.leafNode(p.directory(i))
		size += n.next() - n.at
		if !ok || n.at < p.upper() || n.flags() > nodeDuplicatesTree || size > len(p.bytes) {
			return 0, false
		}
	}
	return size, size <= len(p.bytes) && isPageSize(size)
}
