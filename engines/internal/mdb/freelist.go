package mdb

import (
	"bytes"

	"radarfs/carver"
)

// The free list is a tree like any other. A key is a transaction, and its value lists the pages that it released.
//
//	| count | id id … (sorted) | unused |

// freeIDs returns the page numbers in a value, if it has that form.
func (l *Layout) freeIDs(value []byte) ([]byte, bool) {
	if len(value) < l.Word || len(value)%l.Word != 0 || l.Uint(value, 0, l.Word) >= uint64(len(value)/l.Word) {
		return nil, false
	}
	return value[l.Word:][:int(l.Uint(value, 0, l.Word))*l.Word], true
}

// resemblesFreeEntry reports whether a node could be of the free list, if no transaction is later than latest.
func (p *page) resemblesFreeEntry(n node, latest Txn) bool {
	if n.keySize() != p.txnSize || Txn(p.Uint(p.key(n), 0, p.txnSize)) > latest {
		return false
	}
	if n.flags() == nodeLarge {
		return n.valueSize()%int64(p.Word) == 0
	}
	ids, ok := p.freeIDs(p.data(n))
	if !ok || n.flags() != nodePlain {
		return false
	}
	rising, falling := true, true
	for at := 0; at < len(ids); at += p.Word {
		id := p.Uint(ids, at, p.Word)
		if id < uint64(p.headerPages()) || id > p.childMask {
			return false
		}
		if at > 0 {
			before := p.Uint(ids, at-p.Word, p.Word)
			rising, falling = rising && before < id, falling && before > id
		}
	}
	return rising || falling
}

// anyTxn is above the number of any real transaction.
const anyTxn Txn = 1 << 40

// resemblesFreeLeaf reports whether all of a sound leaf could be part of the free list, and its last transaction.
func (p *page) resemblesFreeLeaf(latest Txn) (last Txn, ok bool) {
	for n := range p.nodes(0) {
		if !p.resemblesFreeEntry(n, latest) {
			return 0, false
		}
		last = Txn(p.Uint(p.key(n), 0, p.txnSize))
	}
	return last, true
}

// isFreeLeaf is resemblesFreeLeaf with the file at hand. Integer keys with large values look
// the same from the leaf alone, so any of those values that is still in the file decides.
func (s *survey) isFreeLeaf(id carver.PageID, latest Txn) (last Txn, ok bool) {
	at := s.info[id]
	if at.kind != kindLeaf || at.traits.has(isTorn) {
		return 0, false
	}
	p, _ := s.page(id)
	last, ok = p.resemblesFreeLeaf(latest)
	if !ok || !at.traits.has(hasLarge) {
		return last, ok
	}
	foreign := false
	for n := range p.nodes(0) {
		if n.flags() == nodePlain {
			return last, true
		}
		if value, _, ok := s.large(&p, n); ok {
			if _, ok := s.freeIDs(value); ok {
				return last, true
			}
			foreign = true
		}
	}
	return last, !foreign
}

// lastFreed returns the last transaction that a free list names, or zero.
func (f *file) lastFreed(list Tree) Txn {
	p, n, _, _ := f.search(Tree{root: list.root, flags: treeIntegerKeys}, bytes.Repeat([]byte{0xff}, f.txnSize), f.examine)
	if n.keySize() != f.txnSize {
		return 0
	}
	return Txn(f.Uint(p.key(n), 0, f.txnSize))
}

// eachFree calls visit with each page on a free list, and reports whether all of the list could be read.
func (f *file) eachFree(list Tree, visit func(carver.PageID)) bool {
	left := len(f.image.Bytes) // many nodes may name one large value
	return f.eachLeaf(list, visited{}, func(p *page, t traits) bool {
		if p.form() != pageLeaf {
			return false
		}
		for n := range p.nodes(t) {
			value := p.data(n)
			if n.flags() == nodeLarge {
				value, _, _ = f.large(p, n)
			}
			ids, ok := f.freeIDs(value)
			left -= len(ids)
			if !ok || left < 0 {
				return false
			}
			for at := 0; at < len(ids); at += f.Word {
				visit(carver.PageID(f.Uint(ids, at, f.Word)))
			}
		}
		return true
	})
}

// freePages marks the pages on the live free list, and reports whether all of it could be read.
func (s *survey) freePages() (free []bool, exact bool) {
	free = make([]bool, len(s.info))
	return free, !s.freeListLost && s.eachFree(s.head.Free, func(id carver.PageID) {
		if uint64(id) < uint64(len(free)) {
			free[id] = true
		}
	})
}
