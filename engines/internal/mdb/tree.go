package mdb

import (
	"bytes"
	"cmp"

	"radarfs/carver"
)

// maxHeight is the depth of both engines' cursors, and so of any tree that they can write.
const maxHeight = 32

type treeFlags uint16

const (
	treeReverseKeys treeFlags = 0x02
	treeDuplicates  treeFlags = 0x04
	treeIntegerKeys treeFlags = 0x08
)

func (f treeFlags) sortsByBytes() bool { return f&(treeIntegerKeys|treeReverseKeys) == 0 }

// Tree is the description of one B+tree, as a header or a node holds it.
type Tree struct {
	// Spare is the size of fixed-size duplicates. In the free list's description it is the page size.
	Spare uint32

	flags   treeFlags
	height  int
	root    carver.PageID
	empty   bool
	entries uint64
	pages   uint64
}

// TreeSize is the length of a tree's description.
func (l *Layout) TreeSize() int { return l.treeSize }

// Tree reads a description from the first TreeSize bytes of b.
//
//	LMDB  spare:4 flags:2 height:2 branches:w leaves:w overflows:w entries:w root:w
//	MDBX  flags:2 height:2 spare:4 root:4 branches:4 leaves:4 overflows:4 sequence:8 entries:8 txn:8
func (l *Layout) Tree(b []byte) Tree {
	spareAt := 0
	flagsAt := 4
	pagesAt := 8
	rootAt := 8 + 4*l.Word
	entriesAt := 8 + 3*l.Word
	if l.Dialect == MDBX {
		spareAt, flagsAt, pagesAt, rootAt, entriesAt = 4, 0, 12, 8, 32
	}
	root := l.Uint(b, rootAt, l.Word)
	return Tree{
		Spare:   uint32(l.Uint(b, spareAt, 4)),
		flags:   treeFlags(l.u16(b, flagsAt)),
		height:  l.u16(b, flagsAt+2),
		root:    carver.PageID(root),
		empty:   root == ^uint64(0)>>(64-8*l.Word),
		entries: l.Uint(b, entriesAt, l.txnSize),
		pages:   l.Uint(b, pagesAt, l.Word) + l.Uint(b, pagesAt+l.Word, l.Word) + l.Uint(b, pagesAt+2*l.Word, l.Word),
	}
}

// compare orders keys as the engine's built-in comparators do. An application may have
// installed its own, of which the file says nothing, so no conclusion may rest on this order alone.
func (l *Layout) compare(flags treeFlags, a, b []byte) int {
	switch {
	case flags&treeIntegerKeys != 0 && !l.BigEndian && len(a) == len(b), flags&treeReverseKeys != 0:
		for i := 1; i <= min(len(a), len(b)); i++ {
			if order := cmp.Compare(a[len(a)-i], b[len(b)-i]); order != 0 {
				return order
			}
		}
		return cmp.Compare(len(a), len(b))
	default:
		return bytes.Compare(a, b)
	}
}

// emptyName stands for a named database whose name is empty, which would otherwise pass for the main one.
const emptyName = "\x00"

// databaseName returns the name in a named database's key. Later LMDBs store its terminating zero.
func (l *Layout) databaseName(key []byte) string {
	if l.Dialect == LMDBJS || l.Dialect == LMDB10 {
		key = bytes.TrimSuffix(key, []byte{0})
	}
	if len(key) == 0 {
		return emptyName
	}
	return string(key)
}

func (l *Layout) databaseKey(name string) []byte {
	if l.Dialect == LMDBJS || l.Dialect == LMDB10 {
		name += "\x00"
	}
	return []byte(name)
}

// isOrdered reports whether a sound leaf has several keys, in the order of compare.
func (p *page) isOrdered(flags treeFlags) bool {
	for i := 1; i < p.count(); i++ {
		if p.compare(flags, p.keyAt(i-1), p.keyAt(i)) >= 0 {
			return false
		}
	}
	return p.count() > 1
}
