package mdb

import (
	"encoding/binary"
	"math/bits"

	"radarfs/carver"
)

type pageFlags uint16

const (
	pageBranch   pageFlags = 0x01
	pageLeaf     pageFlags = 0x02
	pageOverflow pageFlags = 0x04
	pageMeta     pageFlags = 0x08
	pageFixed    pageFlags = 0x20
	pageInline   pageFlags = 0x40

	// pageInTransaction is the flags (dirty, spilled, loose, kept) that a page has while its transaction
	// is open. They reach the file only when the writer works directly in the mapping.
	pageInTransaction pageFlags = 0x10 | 0x2000 | 0x4000 | 0x8000
)

type nodeFlags uint16

const (
	nodePlain          nodeFlags = 0
	nodeLarge          nodeFlags = 1
	nodeDatabase       nodeFlags = 2
	nodeDuplicatesPage nodeFlags = 4
	nodeDuplicatesTree nodeFlags = 6
)

const nodeHeaderSize = 8

// page is a whole page, or the small leaf inside a node. It is at least as long as its header.
type page struct {
	*Layout
	bytes  []byte // without the checksum, and shorter if the file is cut
	offset int64  // in the image
}

func (p *page) id() carver.PageID { return carver.PageID(p.Uint(p.bytes, p.idAt, p.Word)) }
func (p *page) flags() pageFlags  { return pageFlags(p.u16(p.bytes, p.padAt+2)) }
func (p *page) form() pageFlags   { return p.flags() &^ (pageInTransaction | pageInline) }
func (p *page) lower() int        { return p.u16(p.bytes, p.padAt+4) + p.base }
func (p *page) upper() int        { return p.u16(p.bytes, p.padAt+6) + p.base }

// fixedSize is the size of each value on a leaf without nodes. LMDB 0.9 never reads it from
// a whole page, so there it is taken from the space that the values have used up.
func (p *page) fixedSize() int {
	if p.Dialect == LMDB09 && p.flags()&pageInline == 0 && p.count() > 0 {
		return max(p.pageSize-p.upper()+2*p.count(), 0) / p.count()
	}
	return p.u16(p.bytes, p.padAt)
}

// span is the number of pages that an overflow page heads.
func (p *page) span() uint64 { return p.Uint(p.bytes, p.padAt+4, 4) }

// txn is the transaction that wrote the page, or zero where the format does not say.
func (p *page) txn() Txn {
	if p.Dialect == LMDB09 {
		return 0
	}
	return Txn(p.Uint(p.bytes, p.txnAt, p.txnSize))
}

// count is the number of directory entries that lie inside the page.
func (p *page) count() int { return max(min(p.lower(), len(p.bytes))-p.HeaderSize, 0) / 2 }

func (p *page) directory(i int) int { return p.u16(p.bytes, p.HeaderSize+2*i) + p.base }

// nodeHeader is the fixed part of a node, with its fields where little-endian files have them.
type nodeHeader uint64

func (h nodeHeader) valueSize() int64 { return int64(uint32(h)) }
func (h nodeHeader) flags() nodeFlags { return nodeFlags(h >> 32) }
func (h nodeHeader) keySize() int     { return int(h >> 48) }

func (l *Layout) nodeHeader(b []byte) nodeHeader {
	v := binary.LittleEndian.Uint64(b)
	if l.BigEndian {
		v = bits.ReverseBytes64(v)
		if l.Dialect != MDBX {
			v = v>>32 | v>>16&0xffff<<32 | v<<48
		}
	}
	return nodeHeader(v)
}

// dataOffset is where a leaf node's data starts within it.
func (l *Layout) dataOffset(h nodeHeader) int {
	return nodeHeaderSize + h.keySize() + h.keySize()&l.keyPad
}

// node locates the parts of one node within its page.
type node struct {
	nodeHeader
	at, dataAt, end int
}

// next is where the node above it starts.
func (n node) next() int { return n.end + (n.end-n.at)&1 }

// leafNode reads the leaf node at an offset, if all of it is in the page.
func (p *page) leafNode(at int) (node, bool) {
	if at > len(p.bytes)-nodeHeaderSize {
		return node{}, false
	}
	h := p.nodeHeader(p.bytes[at:])
	dataAt := at + p.dataOffset(h)
	size := h.valueSize()
	if h.flags() == nodeLarge {
		size = int64(p.largeSize)
	}
	return node{h, at, dataAt, dataAt + int(size)}, size <= int64(len(p.bytes)-dataAt)
}

// branchNode reads the branch node at an offset, if all of it is in the page.
func (p *page) branchNode(at int) (node, bool) {
	if at > len(p.bytes)-nodeHeaderSize {
		return node{}, false
	}
	h := p.nodeHeader(p.bytes[at:])
	end := at + nodeHeaderSize + h.keySize()
	return node{h, at, end, end}, end <= len(p.bytes)
}

// node reads the node of a directory entry, if the page has both.
func (p *page) node(i int) (node, bool) {
	if i >= p.count() {
		return node{}, false
	}
	if p.form() == pageBranch {
		return p.branchNode(p.directory(i))
	}
	return p.leafNode(p.directory(i))
}

func (p *page) key(n node) []byte {
	start := n.at + nodeHeaderSize
	return p.bytes[start : start+n.keySize() : start+n.keySize()]
}

// keyAt returns a key of a sound leaf, with nodes or without.
func (p *page) keyAt(i int) []byte {
	if p.form()&pageFixed != 0 {
		return p.bytes[p.HeaderSize+i*p.fixedSize():][:p.fixedSize()]
	}
	n, _ := p.node(i)
	return p.key(n)
}

func (p *page) data(n node) []byte { return p.bytes[n.dataAt:n.end:n.end] }

func (p *page) child(n node) carver.PageID { return carver.PageID(uint64(n.nodeHeader) & p.childMask) }

// overflowID is the page at which a large node's value starts.
func (p *page) overflowID(n node) carver.PageID {
	return carver.PageID(p.Uint(p.bytes, n.dataAt, p.Word))
}

// inline returns a node's data as a small leaf, which it is only if holdsLeaf says so.
func (p *page) inline(n node) page { return page{p.Layout, p.data(n), p.offset + int64(n.dataAt)} }
