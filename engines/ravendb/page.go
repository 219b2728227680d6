package ravendb

import (
	"encoding/binary"
	"iter"

	"github.com/cespare/xxhash/v2"
)

const (
	pageSize       = 8192
	pageHeaderSize = 64
	maxPageNumber  = 1 << 40 // keeps offsets far from overflow

	atOverflowSize = 8
	atEntriesEnd   = 10
	atFlags        = 12
	atKind         = 13
	atLargeOwner   = 16
	atSmallOwner   = 22
	atChecksum     = 32
	atNonce        = 40
)

const (
	flagSingle     = 1
	flagOverflow   = 2
	flagTree       = 4
	flagFixedTree  = 8
	flagStream     = 16
	flagRawData    = 32
	flagCompressed = 64

	kindBranch = 1 // bits of a tree page's kind
	kindLeaf   = 2
	kindRows   = 2 // a raw data page's kind; 1 heads a section
)

var le = binary.LittleEndian

type pageNumber uint64

func (n pageNumber) offset() int64 { return int64(n) * pageSize }

// A page is the bytes from a page's start: at least a header, and often more than the page itself.
type page []byte

func (p page) number() pageNumber { return pageNumber(le.Uint64(p)) }
func (p page) has(flag byte) bool { return p[atFlags]&flag != 0 }
func (p page) isOverflow() bool   { return p.has(flagOverflow) }
func (p page) isTree() bool       { return p[atFlags] == flagSingle|flagTree }
func (p page) isFixedTree() bool  { return p[atFlags] == flagSingle|flagFixedTree }
func (p page) isLeaf() bool       { return p[atKind]&(kindBranch|kindLeaf) == kindLeaf }
func (p page) isBranch() bool     { return p[atKind]&(kindBranch|kindLeaf) == kindBranch }
func (p page) isLargeRow() bool   { return p[atFlags]&^flagCompressed == flagOverflow|flagRawData }
func (p page) isSmallRows() bool {
	return p[atFlags] == flagSingle|flagRawData && p[atKind] == kindRows
}
func (p page) holdsRows() bool { return p.isSmallRows() || p.isLargeRow() }

// isNumbered says that these bytes are the header of page n.
func (p page) isNumbered(n pageNumber) bool {
	return len(p) >= pageHeaderSize && p.number() == n && p.has(flagSingle) != p.isOverflow()
}

func (p page) hasPlainHeader() bool {
	return [pageHeaderSize - atNonce]byte(p[atNonce:]) == [pageHeaderSize - atNonce]byte{}
}

// size is how many bytes the page claims: for an overflow run, its header and value.
func (p page) size() int64 {
	if p.isOverflow() {
		return pageHeaderSize + int64(le.Uint32(p[atOverflowSize:]))
	}
	return pageSize
}

func pagesIn(size int64) pageNumber { return pageNumber((size + pageSize - 1) / pageSize) }

// checked is where the checksum stops. It misses the last 64 bytes of an overflow run.
func (p page) checked() int64 {
	if p.isOverflow() {
		return max(p.size()-pageHeaderSize, atNonce)
	}
	return pageSize
}

func (p page) checksum() uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(uint64(p.number()))
	_, _ = digest.Write(p[:atChecksum])
	_, _ = digest.Write(p[atNonce:p.checked()])
	return digest.Sum64()
}

// isSound says that all of the page is there, and has its checksum.
func (p page) isSound() bool {
	return p.size() <= int64(len(p)) && p.checksum() == le.Uint64(p[atChecksum:])
}

func seededHash(data []byte, seed uint64) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(seed)
	_, _ = digest.Write(data)
	return digest.Sum64()
}

func (p page) owner() ownerHash {
	if p.isOverflow() {
		return ownerHash(le.Uint64(p[atLargeOwner:]))
	}
	return ownerHash(le.Uint64(p[atSmallOwner:]))
}

// typeName is what reports call the page.
func (p page) typeName() string {
	switch {
	case p.isLargeRow():
		return "large row"
	case p.has(flagStream):
		return "stream"
	case p.isOverflow():
		return "overflow"
	case p.isSmallRows():
		return "raw data"
	case p.has(flagRawData):
		return "section header"
	case p.isTree() && p.isLeaf():
		return "leaf"
	case p.isTree():
		return "branch"
	case p.isFixedTree() && p.isLeaf():
		return "fixed-size leaf"
	case p.isFixedTree():
		return "fixed-size branch"
	}
	return "reserved"
}

// A slot is where a row's entry starts within its page. A large row has slot 0.
type slot uint16

const (
	entryHeaderSize = 4
	entryCompressed = 0x8000
)

// An entry is one row as its page stores it.
type entry struct {
	bytes      []byte
	slot       slot
	compressed bool
}

// start is where the row's bytes lie within the page.
func (e entry) start() int64 {
	if e.slot == 0 {
		return pageHeaderSize
	}
	return int64(e.slot) + entryHeaderSize
}

// entry returns the row in a slot, if all of it is there. For a small row it needs no page header.
func (p page) entry(at slot) (entry, bool) {
	if at == 0 {
		if len(p) < pageHeaderSize || !p.isLargeRow() || p.size() > int64(len(p)) {
			return entry{}, false
		}
		return entry{bytes: p[pageHeaderSize:p.size()], compressed: p.has(flagCompressed)}, true
	}
	start := int(at) + entryHeaderSize
	limit := min(len(p), pageSize)
	if at < pageHeaderSize || start > limit {
		return entry{}, false
	}
	allotted, used := int(le.Uint16(p[at:])), int(le.Uint16(p[at+2:]))
	size := used &^ entryCompressed
	if size == 0 || size > allotted || start+size > limit {
		return entry{}, false
	}
	return entry{p[start : start+size], at, used&entryCompressed != 0}, true
}

// entries yields the rows of a page that holds some, and skips the holes of freed ones.
//
//	| header | allotted, used, bytes | allotted, −1, zeros | …        |
//	                                                          ^ end of entries
func (p page) entries() iter.Seq[entry] {
	return func(yield func(entry) bool) {
		if p.isOverflow() {
			if e, ok := p.entry(0); ok {
				yield(e)
			}
			return
		}
		end := min(int(le.Uint16(p[atEntriesEnd:])), len(p), pageSize)
		for at := pageHeaderSize; at+entryHeaderSize <= end; at += entryHeaderSize + int(le.Uint16(p[at:])) {
			if e, ok := p.entry(slot(at)); ok && !yield(e) {
				return
			}
		}
	}
}
