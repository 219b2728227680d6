package mdb

import (
	"fmt"
	"slices"

	"radarfs/carver"
)

// file is an image, cut into pages.
type file struct {
	Layout
	image *carver.Image
}

// length is the number of pages that start in the file.
func (f *file) length() uint64 { return uint64((len(f.image.Bytes) + f.pageSize - 1) / f.pageSize) }

func (f *file) offset(id carver.PageID) int64 { return int64(id) * int64(f.pageSize) }

// page returns a page, if at least its header is in the file.
func (f *file) page(id carver.PageID) (page, bool) {
	if uint64(id) >= f.length() {
		return page{}, false
	}
	rest := f.image.Bytes[f.offset(id):]
	return page{&f.Layout, rest[:min(len(rest), f.pageSize-f.trailer)], f.offset(id)}, len(rest) >= f.HeaderSize
}

// identify returns a page and its kind. A page that does not bear its own number has none.
func (f *file) identify(id carver.PageID) (page, kind) {
	p, ok := f.page(id)
	switch {
	case id < carver.PageID(f.headerPages()):
		return p, kindMeta
	case !ok || p.id() != id:
		return p, kindUnknown
	}
	return p, p.kind()
}

// examine identifies a page and checks its nodes.
func (f *file) examine(id carver.PageID) (page, kind, traits) {
	p, k := f.identify(id)
	if k.hasDirectory() {
		return p, k, p.inspect(f.pageSize - f.trailer)
	}
	return p, k, 0
}

// large returns the value of a large node and the overflow page that heads it, if the two fit each other and the file.
func (f *file) large(p *page, n node) (value []byte, head page, ok bool) {
	head, k := f.identify(p.overflowID(n))
	if k != kindOverflow || head.span() < f.pagesFor(n) {
		return nil, head, false
	}
	value, ok = f.image.Slice(head.offset+int64(f.HeaderSize), n.valueSize())
	return value, head, ok
}

// pagesFor is the number of overflow pages that a large node's value needs.
func (f *file) pagesFor(n node) uint64 {
	return uint64((int64(f.HeaderSize+f.trailer)+n.valueSize()-1)/int64(f.pageSize) + 1)
}

// describe returns what every kind of page has in common.
func (f *file) describe(id carver.PageID, pages int, k kind) carver.Page {
	length := min(int64(pages)*int64(f.pageSize), int64(len(f.image.Bytes))-f.offset(id))
	return carver.Page{ID: id, Image: f.image, Offset: f.offset(id), Length: length, Type: k.String()}
}

// damaged describes the loss of a page. One past the end of the file is placed at that end.
func (f *file) damaged(id carver.PageID, format string, args ...any) carver.Damage {
	if uint64(id) >= f.length() {
		return f.image.Damaged(int64(len(f.image.Bytes)), 0, format, args...)
	}
	p := f.describe(id, 1, kindUnknown)
	return f.image.Damaged(p.Offset, p.Length, format, args...)
}

// store is a file and its headers.
type store struct {
	file
	headers []Header        // the sound ones, newest first
	damage  []carver.Damage // the others
}

var _ carver.Finder = (*store)(nil)

// Format implements [carver.Store].
func (s *store) Format() carver.Format {
	format := carver.Format{Version: "unknown", PageSize: s.pageSize, Unrooted: len(s.headers) == 0}
	if len(s.headers) > 0 {
		head := s.headers[0]
		format.Version = head.Version
		format.Warnings = slices.Clone(head.Warnings)
		if head.Allocated > s.length() {
			format.Warnings = append(format.Warnings, fmt.Sprintf("the file has %d of the %d pages that its header counts: "+
				"it was cut, or its last pages were never written", s.length(), head.Allocated))
		}
	}
	if s.Dialect != MDBX && len(s.headers) == 2 && s.headers[1].Txn <= 1 && s.headers[0].Txn > 2 {
		format.Warnings = append(format.Warnings,
			"one header has been reset, so a later transaction may have been rolled back")
	}
	if s.trailer > 0 {
		format.Warnings = append(format.Warnings,
			"the pages carry checksums by a function that the file does not name, so they are not verified")
	}
	order := "little-endian"
	if s.BigEndian {
		order = "big-endian"
	}
	if s.Dialect != MDBX {
		order = fmt.Sprintf("%d-bit, %s", 8*s.Word, order)
	}
	format.Version += " (" + order + ")"
	return format
}
