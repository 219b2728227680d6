package bdb

import (
	"math/bits"

	"radarfs/carver"
	"radarfs/engines/internal/endian"
)

// mostFollowed bounds the overflow pages that are read for one page outside any tree, as a multiple of the page size.
const mostFollowed = 64

func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if len(rest) < metaSize {
		return 0, false, false
	}
	m, ok := readMeta(rest)
	if !ok {
		size, ok := pageSizeOfVersion185(rest)
		return int64(size), false, ok
	}
	// Only btree and hash files of release 3.0 or later have that type of meta page. The others are refused by Open.
	if m.id() != 0 || !isPageSize(m.pageSize()) || !pageKind(rest[25]).isMeta() && m.refusal() == nil {
		return 0, false, false
	}
	if !pageKind(rest[25]).isMeta() {
		return int64(m.pageSize()), false, true
	}
	l, _ := m.layout()
	s := &store{layout: l, image: &carver.Image{Bytes: rest}, meta: m}
	last := m.lastPage()
	for last == 0 || m.lastPage() == 0 { // the oldest releases did not count their pages
		if _, ok := s.page(last + 1); !ok {
			break
		}
		last++
	}
	length = s.offset(last) + int64(s.size)
	complete = length <= int64(len(rest))
	length = min(length, int64(len(rest)))
	s.image.Bytes = rest[:length]
	if complete && m.refusal() == nil {
		out := &carver.Sink{Emit: func(*carver.Record) {}, Report: func(carver.Damage) { complete = false }}
		v := s.Survey(out.Report)
		for i, page := range v.Pages() {
			for part := uint32(0); part < page.Parts && !page.Standalone; part++ {
				v.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, out)
			}
		}
	}
	return length, complete, true
}

// pageSizeOfVersion185 reads | magic:4 version:4 page size:4 | of a btree, or the same of a hash table,
// which has its byte order before the size.
func pageSizeOfVersion185(header []byte) (size int, ok bool) {
	const smallest = 64
	if !isVersion185(header) {
		return 0, false
	}
	for _, order := range [...]endian.Order{endian.Little, endian.Big} {
		switch method(order.Uint32(header)) {
		case btree:
			size = int(order.Uint32(header[8:]))
		case hash:
			size = int(order.Uint32(header[12:]))
		}
	}
	return size, size >= smallest && size <= maxPageSize && bits.OnesCount(uint(size)) == 1
}

// recognize reads a sound leaf or hash page at rest[0], whose layout nothing else tells.
func recognize(rest []byte) (page, bool) {
	if len(rest) < minPageSize {
		return page{}, false
	}
	if kind := pageKind(rest[25]); (kind != leafPage || rest[24] != leafLevel) && (!kind.isHash() || rest[24] != 0) {
		return page{}, false
	}
	for _, order := range [...]endian.Order{endian.Little, endian.Big} {
		for _, header := range [...]int{plainHeader, summedHeader} {
			p := page{layout: layout{order: order, header: header, size: maxPageSize}, bytes: rest[:min(len(rest), maxPageSize)]}
			if p.id() == 0 || p.entries() == 0 || p.listed() < p.entries() || p.entry(0) < p.upper() {
				continue
			}
			// No item on a page takes half of it, so the highest one starts in the upper half.
			highest := 0
			for i := range p.entries() {
				highest = max(highest, p.entry(i))
			}
			p.size = 1 << bits.Len(uint(highest))
			if !isPageSize(p.size) || p.size > len(rest) {
				continue
			}
			p.bytes = rest[:p.size]
			if p.isSound() && p.matchesChecksum() {
				return p, true
			}
		}
	}
	return page{}, false
}

func (engine) Recognize(rest []byte) (carver.PageID, int64, bool) {
	p, ok := recognize(rest)
	if !ok {
		return 0, 0, false
	}
	return carver.PageID(p.id()), int64(p.size), true
}

// CarveOrphan looks for overflow pages where they would be if the file lay in one piece. Those that are there may
// be another file's, so their records are uncertain.
func (engine) CarveOrphan(orphan carver.Page, out *carver.Sink) {
	p, ok := recognize(orphan.Bytes())
	if !ok {
		return
	}
	p.offset = orphan.Offset
	s := &store{layout: p.layout, image: &carver.Image{}}
	if start := orphan.Offset - s.offset(p.id()); start >= 0 {
		s.image.Bytes = orphan.Image.Bytes[start:]
	}
	r := s.directReader(&tree{unplaced: true}, mostFollowed*int64(p.size), out)
	isWhole := r.mayFollow
	r.status = carver.Orphan
	r.mayFollow = func(p *page, it item) (follow, doubted bool) {
		follow, _ = isWhole(p, it)
		return follow, true
	}
	r.pairs(&p, 0, p.entries(), nil)
}
