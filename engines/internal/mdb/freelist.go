package mdb

import (
	"bytes"
	"iter"

	"radarfs/carver"
)

// The free list is a tree like any other. A key is a transaction, and its value lists the pages that it released.
//
//	| count | id id … (sorted) | unused |
//
// lmdb-js does not keep the numbers sorted, skips a zero, and takes −n and an id for n pages from that one on.

// freeRuns yields the first page and the length of each run in the numbers that freeIDs returns.
func (l *Layout) freeRuns(ids []byte) iter.Seq2[carver.PageID, uint64] {
	return func(yield func(carver.PageID, uint64) bool) {
		length := uint64(1)
		for at := 0; at < len(ids); at += l.Word {
			number := l.Uint(ids, at, l.Word)
			unused := 64 - 8*l.Word
			if signed := int64(number<<unused) >> unused; l.Dialect == LMDBJS && signed <= 0 {
				length = max(uint64(-signed), 1)
				continue
			}
			if !yield(carver.PageID(number), length) {
				return
			}
			length = 1
		}
	}
}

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
	var before carver.PageID
	for id, length := range p.freeRuns(ids) {
		if id < carver.PageID(p.headerPages()) || uint64(id) > p.childMask || length > p.childMask {
			return false
		}
		if before != 0 {
			rising, falling = rising && before < id, falling && before > id
		}
		before = id
	}
	return rising || falling || p.Dialect == LMDBJS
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

// eachFree calls visit with each page on a free list and the key of its entry, in the order of the keys.
// It reports whether all of the list could be read.
func (f *file) eachFree(list Tree, visit func(Txn, carver.PageID)) bool {
	budget := uint64(len(f.image.Bytes))
	return f.eachLeaf(list, visited{}, func(p *page, t traits) bool {
		return f.eachFreeInLeaf(p, t, &budget, visit)
	})
}

// eachFreeInLeaf is eachFree for one leaf. Each number that it reads or yields is paid for from the budget,
// since many nodes may name one large value, and a run may have any length.
func (f *file) eachFreeInLeaf(p *page, t traits, budget *uint64, visit func(Txn, carver.PageID)) bool {
	if p.form() != pageLeaf {
		return false
	}
	for n := range p.nodes(t) {
		value := p.data(n)
		if n.flags() == nodeLarge {
			value, _, _ = f.large(p, n)
		}
		ids, ok := f.freeIDs(value)
		if !ok || n.keySize() != f.txnSize || uint64(len(ids)) > *budget {
			return false
		}
		*budget -= uint64(len(ids))
		key := Txn(f.Uint(p.key(n), 0, f.txnSize))
		for first, length := range f.freeRuns(ids) {
			if length > *budget {
				return false
			}
			*budget -= length
			for i := range carver.PageID(length) {
				visit(key, first+i)
			}
		}
	}
	return true
}

// freeEntry is one record of the live free list.
type freeEntry struct {
	key   Txn
	pages []carver.PageID
}

// freeSet is the live free list.
type freeSet struct {
	entries []freeEntry // in the order of their keys
	entryOf []uint32    // by page number: the position of its entry plus one, or zero
	exact   bool        // all of the list could be read
}

func (f *freeSet) has(id carver.PageID) bool { return f.entryOf[id] != 0 }

// readFreeList reads the live free list. Pages that the file does not have are left out.
func (s *survey) readFreeList() freeSet {
	free := freeSet{entryOf: make([]uint32, len(s.info))}
	free.exact = !s.freeListLost && s.eachFree(s.head.Free, func(key Txn, id carver.PageID) {
		if uint64(id) >= uint64(len(s.info)) || free.has(id) {
			return
		}
		if len(free.entries) == 0 || free.entries[len(free.entries)-1].key != key {
			free.entries = append(free.entries, freeEntry{key: key})
		}
		entry := &free.entries[len(free.entries)-1]
		entry.pages = append(entry.pages, id)
		free.entryOf[id] = uint32(len(free.entries))
	})
	return free
}
