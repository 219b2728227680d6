package bdb

import (
	"encoding/binary"
	"math/bits"

	"radarfs/engines/internal/damage"
	"radarfs/engines/internal/endian"
)

const (
	minPageSize = 512
	maxPageSize = 64 << 10

	plainHeader  = 26
	summedHeader = 32
	checksumAt   = 28

	leafLevel = 1
)

type pageID uint32

// layout is what all the pages of a file share.
type layout struct {
	size   int
	header int
	order  endian.Order
}

func isPageSize(size int) bool {
	return size >= minPageSize && size <= maxPageSize && bits.OnesCount(uint(size)) == 1
}

type pageKind uint8

const (
	freePage         pageKind = 0
	unsortedHashPage pageKind = 2
	internalPage     pageKind = 3
	recnoInternal    pageKind = 4 // these two also hold unsorted duplicates
	recnoLeaf        pageKind = 6
	leafPage         pageKind = 5
	overflowPage     pageKind = 7
	hashMeta         pageKind = 8
	btreeMeta        pageKind = 9
	duplicateLeaf    pageKind = 12
	hashPage         pageKind = 13
)

func (k pageKind) isMeta() bool     { return k == hashMeta || k == btreeMeta }
func (k pageKind) isHash() bool     { return k == hashPage || k == unsortedHashPage }
func (k pageKind) isInternal() bool { return k == internalPage || k == recnoInternal }

// holdsPairs is true where entries alternate key and data, and holdsValues where they are the duplicates of one key.
func (k pageKind) holdsPairs() bool  { return k == leafPage || k.isHash() }
func (k pageKind) holdsValues() bool { return k == duplicateLeaf || k == recnoLeaf }

func (k pageKind) String() string {
	switch {
	case k == freePage:
		return "free"
	case k.isMeta():
		return "meta"
	case k.isHash():
		return "hash"
	case k.isInternal():
		return "internal"
	case k == leafPage:
		return "leaf"
	case k.holdsValues():
		return "duplicates"
	case k == overflowPage:
		return "overflow"
	}
	return "unknown"
}

// page has at least a header, but is shorter than the layout's size if the file is cut.
type page struct {
	layout
	bytes  []byte
	offset int64
}

func (p *page) id() pageID     { return pageID(p.order.Uint32(p.bytes[8:])) }
func (p *page) prev() pageID   { return pageID(p.order.Uint32(p.bytes[12:])) }
func (p *page) next() pageID   { return pageID(p.order.Uint32(p.bytes[16:])) }
func (p *page) entries() int   { return int(p.order.Uint16(p.bytes[20:])) }
func (p *page) level() int     { return int(p.bytes[24]) }
func (p *page) kind() pageKind { return pageKind(p.bytes[25]) }

// upper is where the items start. On an empty page of 64 KiB it has wrapped to zero.
func (p *page) upper() int {
	if upper := int(p.order.Uint16(p.bytes[22:])); upper != 0 {
		return upper
	}
	return p.size
}

// payload is an overflow page's share of its item, whose length lies where upper does.
func (p *page) payload() ([]byte, bool) {
	end := p.header + int(p.order.Uint16(p.bytes[22:]))
	if p.kind() != overflowPage || end == p.header || end > len(p.bytes) {
		return nil, false
	}
	return p.bytes[p.header:end], true
}

// listed is the number of entries that lie within the page.
func (p *page) listed() int { return min(p.entries(), (len(p.bytes)-p.header)/2) }

func (p *page) entry(i int) int { return int(p.order.Uint16(p.bytes[p.header+2*i:])) }

func (p *page) isBlank() bool { return damage.IsBlank(p.bytes) }

// isSound reports whether the page is all there, and its items fill it from upper to its end, each listed once.
func (p *page) isSound() bool { return !p.inspect().unsound }

// condition is what a page shows of itself.
type condition struct {
	unsound bool
	plain   bool // see isPlain
	rises   bool // it is a plain leaf, and see keysRise
	refers  bool // one of its items leads to another page
}

func (p *page) inspect() condition {
	count, kind := p.entries(), p.kind()
	if kind.isMeta() || kind == overflowPage || kind == freePage {
		return condition{unsound: len(p.bytes) < p.size}
	}
	if len(p.bytes) < p.size || p.header+2*count > p.upper() || p.upper() > p.size || (kind.holdsPairs() && count%2 != 0) {
		return condition{unsound: true}
	}
	if kind.holdsPairs() && p.isPlain() {
		return condition{plain: true, rises: kind == leafPage && p.keysRise()}
	}
	var (
		refers bool
		starts offsetSet
		filled int
		upper  = p.upper()
	)
	for i := range count {
		it := p.item(i)
		if it.kind == badItem || it.at < upper || (kind.holdsPairs() && i%2 == 0 && !it.canBeKey()) {
			return condition{unsound: true}
		}
		if kind == leafPage && i%2 == 0 && i > 0 && it.at == p.entry(i-2) {
			continue // duplicates on the page share their key
		}
		if !kind.isHash() && !starts.add(it.at) {
			return condition{unsound: true}
		}
		refers = refers || it.kind == overflowItem || it.kind == duplicateTree
		filled += it.end - it.at
	}
	return condition{unsound: filled != p.size-upper, refers: refers}
}

// offsetSet holds offsets within a page, to the four bytes that no two btree items share.
type offsetSet [maxPageSize / 4 / 64]uint64

// add reports whether the offset is new.
func (s *offsetSet) add(at int) bool {
	word, bit := &s[at/4/64], uint64(1)<<(at/4%64)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}

// matchesChecksum is true too of a file without checksums. The sum is taken with its own field as zero.
func (p *page) matchesChecksum() bool {
	if p.header != summedHeader {
		return true
	}
	b, at := p.bytes, checksumAt
	if p.kind().isMeta() {
		b, at = b[:min(len(b), metaSize)], metaChecksumAt
	}
	if len(b) < at+4 {
		return false
	}
	return checksum(checksum(checksum(0, b[:at]), make([]byte, 4)), b[at+4:]) == p.order.Uint32(b[at:])
}

// checksum continues h = 33h + byte, four bytes at a step.
func checksum(h uint32, b []byte) uint32 {
	for ; len(b) >= 4; b = b[4:] {
		w := binary.LittleEndian.Uint32(b)
		h = h*(33*33*33*33) + (w&0xFF*(33*33*33) + w>>8&0xFF*(33*33) + w>>16&0xFF*33 + w>>24)
	}
	for _, c := range b {
		h = h*33 + uint32(c)
	}
	return h
}
