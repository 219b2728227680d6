package litedb

import "iter"

// node is an item of an index page: one key of a skip list.
//
//	8  | index u8 | levels u8 | document | sibling | links | key |
//	7  | number u16 | levels u8 | index u8 | 2 siblings | key length u16 | key type u8 | key | document | links |
//	6  | number u16 | levels u8 | key length u16 | key type u8 | key | document | links |
//
// The links are a previous and a next address for each level. A version 8 key opens with its type.
type node struct {
	version  fileVersion
	number   itemNumber
	document address
	links    []byte
	keyType  keyType
	key      []byte
	end      int
}

const maxLevels = 32

func (n node) levels() int { return len(n.links) / (2 * n.version.addressSize()) }

type direction int

const (
	backward direction = iota
	forward
)

func (d direction) reverse() direction { return forward - d }

func (n node) link(level int, d direction) address {
	return n.version.address(n.links[(2*level+int(d))*n.version.addressSize():])
}

// keyType is LiteDB's own numbering of types, which is also their order.
type keyType uint8

const (
	int32Key    keyType = 2
	int64Key    keyType = 3
	doubleKey   keyType = 4
	stringKey   keyType = 6
	objectIDKey keyType = 10
	guidKey     keyType = 11
)

func (p page) slottedNode(number itemNumber) (node, bool) {
	const (
		fixedSize = 12
		typeBits  = 6
	)
	start, end, ok := p.slot(number)
	if !ok || end-start < fixedSize {
		return node{}, false
	}
	b := p.bytes[start:end]
	levels := int(b[1])
	keyAt := fixedSize + 2*levels*fileV8.addressSize()
	if levels == 0 || levels > maxLevels || keyAt >= len(b) {
		return node{}, false
	}
	n := node{
		version: fileV8, number: number, document: fileV8.address(b[2:]), links: b[fixedSize:keyAt],
		keyType: keyType(b[keyAt] % (1 << typeBits)), key: b[keyAt+1:], end: end,
	}
	if n.keyType == stringKey && len(n.key) > 0 {
		n.key = n.key[1:] // the low byte of a length that the slot gives too
	}
	return n, true
}

func (p page) packedNode(start int) (node, bool) {
	keyAt := start + 19
	if p.version == fileV6 {
		keyAt = start + 6
	}
	if keyAt > len(p.bytes) {
		return node{}, false
	}
	size := p.version.addressSize()
	number := itemNumber(u16(p.bytes, start))
	levels := int(p.bytes[start+2])
	keyEnd := keyAt + u16(p.bytes, keyAt-3)
	end := keyEnd + size + 2*levels*size
	if levels == 0 || levels > maxLevels || end > len(p.bytes) {
		return node{}, false
	}
	t := keyType(p.bytes[keyAt-1])
	if p.version == fileV6 && t >= stringKey-1 {
		t++ // decimals came later, and took a number in the middle
	}
	return node{
		version: p.version, number: number, document: p.version.address(p.bytes[keyEnd:]),
		links: p.bytes[keyEnd+size : end], keyType: t, key: p.bytes[keyAt:keyEnd], end: end,
	}, true
}

// nodeDirectory lists the nodes of a whole index page, in the given buffer.
func (p page) nodeDirectory(buffer *[maxItems]entry) directory {
	list := buffer[:0]
	if p.version == fileV8 {
		for n := range itemNumber(p.slotCount()) {
			start, _, _ := p.slot(n)
			list = append(list, entry{n, uint16(start)})
		}
		return list
	}
	at := p.version.headerSize()
	for range p.itemCount() {
		n, ok := p.packedNode(at)
		if !ok {
			break
		}
		list = append(list, entry{n.number, uint16(at)})
		at = n.end
	}
	return list
}

func (p page) node(e entry) (node, bool) {
	if p.version == fileV8 {
		return p.slottedNode(e.number)
	}
	return p.packedNode(int(e.at))
}

// idNodes yields the nodes of a version 8 image that belong to an _id index and point to a document.
func (p page) idNodes(id pageID) iter.Seq[node] {
	return func(yield func(node) bool) {
		if p.typeAs(id) != indexPage {
			return
		}
		for number := range itemNumber(p.slotCount()) {
			start, _, _ := p.slot(number)
			n, ok := p.slottedNode(number)
			if ok && p.bytes[start] == 0 && n.document != nowhere && !yield(n) { // the _id index has number 0
				return
			}
		}
	}
}
