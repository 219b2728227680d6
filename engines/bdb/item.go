package bdb

type itemKind uint8

const (
	badItem       itemKind = iota
	plainItem              // its bytes are on the page
	overflowItem           // they are on a chain of overflow pages
	duplicateTree          // the root of a tree of the key's values
	duplicateList          // the key's values, each between two copies of its length
	externalItem           // its bytes are in another file
	childItem              // of a recno internal page, which has no key
)

var (
	btreeKinds = [8]itemKind{1: plainItem, 2: duplicateTree, 3: overflowItem, 4: externalItem}
	hashKinds  = [8]itemKind{1: plainItem, 2: duplicateList, 3: overflowItem, 4: duplicateTree, 5: externalItem}
)

const (
	plainType        = 1 // in both methods
	hashOverflowType = 3
	deletedFlag      = 0x80

	btreeItemHeader    = 3
	hashItemHeader     = 1
	internalItemHeader = 12
	referenceSize      = 12 // | :4 page:4 length:4 |
	hashTreeSize       = 8  // the same without a length
	recnoChildSize     = 8  // | page:4 records:4 |
)

// item locates one entry's item within its page.
type item struct {
	at, end    int // with its header and padding
	from, to   int // its bytes, or the reference that stands for them
	kind       itemKind
	wasDeleted bool
}

func (it item) canBeKey() bool { return it.kind == plainItem || it.kind == overflowItem }

func align4(n int) int { return (n + 3) &^ 3 }

// item reads entry i, which must be below listed.
func (p *page) item(i int) item {
	at := p.entry(i)
	switch kind := p.kind(); {
	case at < p.header:
		return item{}
	case kind.isHash():
		if i == 0 {
			return p.hashItem(at, p.size)
		}
		return p.hashItem(at, p.entry(i-1))
	case kind == internalPage:
		return p.internalItem(at)
	case kind == recnoInternal:
		if at+recnoChildSize > len(p.bytes) {
			return item{}
		}
		return item{at: at, end: at + recnoChildSize, kind: childItem}
	}
	return p.btreeItem(at)
}

func (p *page) btreeItem(at int) item {
	if at%4 != 0 || at+4 > len(p.bytes) || p.bytes[at+2]&^deletedFlag >= byte(len(btreeKinds)) {
		return item{}
	}
	typeByte := p.bytes[at+2]
	it := item{at: at, from: at, to: at + referenceSize, kind: btreeKinds[typeByte&7]}
	it.wasDeleted = typeByte&deletedFlag != 0
	if it.kind == plainItem || it.kind == externalItem {
		it.from = at + btreeItemHeader
		it.to = it.from + int(p.order.Uint16(p.bytes[at:]))
	}
	it.end = align4(it.to)
	if it.end > len(p.bytes) {
		return item{}
	}
	return it
}

// internalItem reads | length:2 type:1 :1 child:4 records:4 key |, where an overflow key is a whole reference.
func (p *page) internalItem(at int) item {
	if at%4 != 0 || at+internalItemHeader > len(p.bytes) || p.bytes[at+2]&^deletedFlag >= byte(len(btreeKinds)) {
		return item{}
	}
	it := item{at: at, from: at + internalItemHeader, kind: btreeKinds[p.bytes[at+2]&7]}
	it.to = it.from + int(p.order.Uint16(p.bytes[at:]))
	it.end = align4(it.to)
	if it.end > len(p.bytes) || (it.kind != plainItem && it.to-it.from < referenceSize) {
		return item{}
	}
	return it
}

func (p *page) hashItem(at, end int) item {
	if at >= end || end > len(p.bytes) || p.bytes[at] >= byte(len(hashKinds)) {
		return item{}
	}
	it := item{at: at, end: end, from: at + hashItemHeader, to: end, kind: hashKinds[p.bytes[at]]}
	switch it.kind {
	case overflowItem, duplicateTree:
		it.from = at
		if (it.kind == overflowItem && end-at != referenceSize) || end-at < hashTreeSize {
			return item{}
		}
	}
	return it
}

func (p *page) data(it item) []byte { return p.bytes[it.from:it.to:it.to] }

// target is the first page of an overflow item or the root of a duplicate tree.
func (p *page) target(it item) pageID { return pageID(p.order.Uint32(p.bytes[it.from+4:])) }

// length is that of an overflow item.
func (p *page) length(it item) int64 { return int64(p.order.Uint32(p.bytes[it.from+8:])) }

// child is the page below an internal page's item.
func (p *page) child(it item) pageID {
	if it.kind == childItem {
		return pageID(p.order.Uint32(p.bytes[it.at:]))
	}
	return pageID(p.order.Uint32(p.bytes[it.at+4:]))
}

// nextDuplicate reads the value at an offset within a duplicateList.
func (p *page) nextDuplicate(list item, at int) (item, bool) {
	if at+4 > list.to {
		return item{}, false
	}
	length := p.order.Uint16(p.bytes[at:])
	it := item{at: at, from: at + 2, to: at + 2 + int(length), end: at + 4 + int(length), kind: plainItem}
	return it, it.end <= list.to && p.order.Uint16(p.bytes[it.to:]) == length
}

// overflow visits the pages of an overflow item, and reports whether they make up exactly its length.
// Each page names the one before it, so a chain cannot loop.
func (s *store) overflow(first pageID, length int64, visit func(id pageID, payload []byte) bool) bool {
	for id, prev := first, pageID(0); id != 0; {
		p, ok := s.page(id)
		if !ok || p.prev() != prev {
			return false
		}
		payload, ok := p.payload()
		length -= int64(len(payload))
		if !ok || length < 0 || !visit(id, payload) {
			return false
		}
		id, prev = p.next(), id
	}
	return length == 0
}
