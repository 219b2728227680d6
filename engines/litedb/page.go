package litedb

import (
	"encoding/binary"
	"math"
	"math/bits"

	"radarfs/engines/internal/damage"
)

// fileVersion is the number in the header, which decides every layout.
type fileVersion uint8

const (
	fileV6 fileVersion = 6
	fileV7 fileVersion = 7
	fileV8 fileVersion = 8
)

func (v fileVersion) pageSize() int {
	if v == fileV8 {
		return 8192
	}
	return 4096
}

func (v fileVersion) headerSize() int {
	if v == fileV8 {
		return 32
	}
	return 25
}

func (v fileVersion) addressSize() int {
	if v == fileV8 {
		return 5
	}
	return 6
}

type (
	pageID        uint32
	itemNumber    uint16 // how an address names an item; the older versions leave gaps of any size
	position      uint16 // an item's slot, or its turn among packed items
	transactionID uint32
)

const (
	noPage        pageID        = math.MaxUint32
	noTransaction transactionID = math.MaxUint32

	// maxItems bounds the positions of every version.
	maxItems = 512
	slotSize = 4
	noSlot   = math.MaxUint8

	commitFlagAt = 18
)

// address names a block or an index node.
type address struct {
	page pageID
	item itemNumber
}

var nowhere = address{page: noPage}

func (v fileVersion) address(b []byte) address {
	switch id := pageID(u32(b, 0)); {
	case id == noPage:
		return nowhere
	case v == fileV8:
		return address{id, itemNumber(b[4])}
	default:
		return address{id, itemNumber(u16(b, 4))}
	}
}

// itemSet is a set of one page's items.
type itemSet [maxItems / 64]uint64

func (s *itemSet) add(n position)      { s[n/64] |= 1 << (n % 64) }
func (s *itemSet) has(n position) bool { return s[n/64]&(1<<(n%64)) != 0 }
func (s *itemSet) isEmpty() bool       { return *s == itemSet{} }

func (s *itemSet) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

func (s *itemSet) isWithin(other *itemSet) bool {
	for i := range s {
		if s[i]&^other[i] != 0 {
			return false
		}
	}
	return true
}

// directory finds a page's items by number. Its indexes are their positions.
type directory []entry

type entry struct {
	number itemNumber
	at     uint16 // the offset in the page; zero if there is no such item
}

func (d directory) find(n itemNumber) (position, bool) {
	if int(n) < len(d) && d[n].number == n {
		return position(n), d[n].at != 0
	}
	for i, e := range d {
		if e.number == n {
			return position(i), e.at != 0
		}
	}
	return 0, false
}

type pageType uint8

const (
	emptyPage pageType = iota
	headerPage
	collectionPage
	indexPage
	dataPage
	extendPage
	blankPage      // all zeros: never written
	unreadablePage // cut short, or with a header that cannot be its own
)

func (t pageType) String() string {
	return [...]string{"empty", "header", "collection", "index", "data", "extend", "blank", "unreadable"}[t]
}

// page is one image of a page. Its header may be read only if it is whole.
//
//	all   0 id u32 | 4 type u8 | 5 previous u32 | 9 next u32
//	8     14 transaction u32 | 18 committed u8 | 19 collection u32 | 23 items u8 | 24 used u16 |
//	      26 in holes u16 | 28 first free u16 | 30 highest slot u8 | 32 items → … ← slot 1 | slot 0
//	6, 7  13 items u16 (bytes, in an extend page) | 15 free u16 | 25 items →
type page struct {
	bytes   []byte
	version fileVersion
}

func (p page) isWhole() bool              { return len(p.bytes) == p.version.pageSize() }
func (p page) id() pageID                 { return pageID(u32(p.bytes, 0)) }
func (p page) statedType() pageType       { return pageType(p.bytes[4]) }
func (p page) next() pageID               { return pageID(u32(p.bytes, 9)) }
func (p page) transaction() transactionID { return transactionID(u32(p.bytes, 14)) }
func (p page) commits() bool              { return p.bytes[commitFlagAt] != 0 }
func (p page) collection() pageID         { return pageID(u32(p.bytes, 19)) }

func (p page) itemCount() int {
	if p.version == fileV8 {
		return int(p.bytes[23])
	}
	return u16(p.bytes, 13)
}

// isLogged tells an image in the log from a page of the data file, where a checkpoint erases the transaction.
func (p page) isLogged() bool {
	return p.version == fileV8 && p.transaction() != noTransaction && p.transaction() != 0
}

// typeAs returns the type of an image that is expected to be of that page.
func (p page) typeAs(id pageID) pageType {
	switch {
	case !p.isWhole():
		return unreadablePage
	case damage.IsBlank(p.bytes[:p.version.headerSize()]) && damage.IsBlank(p.bytes):
		return blankPage
	}
	t := p.statedType()
	if p.id() != id || (t == headerPage) != (id == 0) || t > extendPage || t == extendPage && p.version == fileV8 {
		return unreadablePage
	}
	return t
}

// slotCount is the size of the directory of a version 8 page.
func (p page) slotCount() int {
	if p.bytes[30] == noSlot {
		return 0
	}
	return int(p.bytes[30]) + 1
}

// slot returns where an item of a whole version 8 page lies, or false if the slot is unused or points outside.
func (p page) slot(n itemNumber) (start, end int, ok bool) {
	if n >= noSlot {
		return 0, 0, false
	}
	at := len(p.bytes) - slotSize*(int(n)+1)
	start = u16(p.bytes, at+2)
	end = start + u16(p.bytes, at)
	return start, end, start >= p.version.headerSize() && end <= at
}

func u16(b []byte, at int) int    { return int(binary.LittleEndian.Uint16(b[at:])) }
func u32(b []byte, at int) uint32 { return binary.LittleEndian.Uint32(b[at:]) }

var zeros [8192]byte
