// Package mdb reads the copy-on-write B+tree that LMDB and its descendant MDBX share.
// The two engines supply their header pages; everything below a header is here.
//
// A header names two trees: the free list, and the main tree. A branch or leaf page holds
// a directory of 16-bit offsets that grows up, and nodes that grow down and leave no gap.
//
//	| header | off0 off1 … →    slack    ← … node1 node0 |
//	                       ^ lower       ^ upper
//
//	node:  | size or child:4 | flags:2 | key size:2 | key | data | padding to an even length
//
// The flags of a leaf node say what its data is:
//
//	none                 the value
//	large                the number of an overflow page; the value follows that page's header
//	subtree              the description of a named database (in the main tree only)
//	duplicates           a small leaf page, whose keys are the values of this key
//	duplicates, subtree  the description of a tree, whose keys are the values of this key
//
// A leaf of fixed-size duplicates has no nodes: the values follow its header, packed.
//
// The dialects differ as follows, where w is the writer's word size. Each uses the writer's byte order.
//
//	          page header                                 offsets from  large node's data
//	LMDB 0.9  id:w pad:2 flags:2 lower:2 upper:2          page          id:w
//	lmdb-js   id:w txn:w pad:2 flags:2 lower:2 upper:2    header's end  id:w txn:w pages:w
//	LMDB 1.0  id:w txn:w pad:2 flags:2 lower:2 upper:2    header's end  id:w txn:w pages:w
//	MDBX      txn:8 pad:2 flags:2 lower:2 upper:2 id:4    header's end  id:4
//
// lmdb-js and LMDB 1.0 end a database's name with a zero. LMDB 1.0 also pads each key to an even length.
// Big-endian MDBX stores a node's three fields in reverse order.
package mdb

import (
	"encoding/binary"
	"math/bits"
)

// Dialect is one of the page formats.
type Dialect uint8

// The dialects.
const (
	LMDB09 Dialect = iota // data version 1
	LMDBJS                // data version 2: a branch between 0.9 and 1.0, which lmdb-js ships
	LMDB10                // data version 3
	MDBX
)

// Txn numbers a transaction.
type Txn uint64

const (
	minPageSize = 256
	maxPageSize = 64 << 10
)

// Layout is all that decides where a page's fields lie.
type Layout struct {
	Dialect    Dialect
	Word       int // bytes in a page number
	BigEndian  bool
	HeaderSize int // of a page

	pageSize  int
	trailer   int // bytes of checksum at the end of each page
	idAt      int
	txnAt     int
	txnSize   int // also of a key in the free list
	padAt     int // flags, lower and upper follow
	base      int // what directory offsets, lower and upper count from
	keyPad    int // 1 if keys are padded to an even length
	largeSize int // of a large node's data
	treeSize  int // of a tree's description
	childMask uint64
}

// NewLayout describes the pages that a dialect writes on a machine. MDBX has one word size, 4.
func NewLayout(dialect Dialect, word int, bigEndian bool) Layout {
	l := Layout{
		Dialect: dialect, Word: word, BigEndian: bigEndian,
		txnSize: word, largeSize: word, treeSize: 8 + 5*word, childMask: 1<<min(8*word, 48) - 1,
	}
	switch dialect {
	case LMDB09:
		l.padAt = word
		l.HeaderSize = word + 8
	case LMDBJS, LMDB10:
		l.txnAt = word
		l.padAt = 2 * word
		l.HeaderSize = 2*word + 8
		l.base = l.HeaderSize
		l.largeSize = 3 * word
		if dialect == LMDB10 {
			l.keyPad = 1
		}
	case MDBX:
		l.txnSize, l.padAt, l.idAt, l.HeaderSize = 8, 8, 16, 20
		l.base = l.HeaderSize
		l.treeSize = 48
	}
	return l
}

// Uint reads an integer of 2, 4 or 8 bytes.
func (l *Layout) Uint(b []byte, at, size int) uint64 {
	switch size {
	case 2:
		return uint64(l.u16(b, at))
	case 4:
		v := binary.LittleEndian.Uint32(b[at:])
		if l.BigEndian {
			v = bits.ReverseBytes32(v)
		}
		return uint64(v)
	}
	v := binary.LittleEndian.Uint64(b[at:])
	if l.BigEndian {
		v = bits.ReverseBytes64(v)
	}
	return v
}

func (l *Layout) u16(b []byte, at int) int {
	v := binary.LittleEndian.Uint16(b[at:])
	if l.BigEndian {
		v = bits.ReverseBytes16(v)
	}
	return int(v)
}

func (l *Layout) headerPages() int {
	if l.Dialect == MDBX {
		return 3
	}
	return 2
}

func isPageSize(n int) bool { return n >= minPageSize && n <= maxPageSize && n&(n-1) == 0 }
