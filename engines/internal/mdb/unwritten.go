package mdb

import "radarfs/carver"

// If the power fails while a commit is not yet flushed, its header may reach the disk without its pages. The header
// then points at whatever lay there before, which is often the root of an earlier state, and looks sound.

// dropUnwrittenCommit goes back to the header before the newest, if the newest one's pages were never written.
// One page that is lost is ordinary damage, so both the free list and the main tree must be missing.
func (s *store) dropUnwrittenCommit() {
	if len(s.damage) > 0 {
		return
	}
	newest, older := s.headers[0], s.headers[1]
	if newest.Free.empty || newest.Main.empty || newest.Txn != older.Txn+1 || newest.Main.root == older.Main.root {
		return
	}
	if s.hasOwnFreeList(newest) || !s.hasOwnFreeList(older) {
		return
	}
	if s.mayHaveOwnRoot(newest, older) || !s.isWhole(older.Main, visited{}, roleMain) || s.hasPageAfter(older.Txn) {
		return
	}
	damage := s.damaged(newest.Main.root, "the last commit, transaction %d, is torn: its header was written but not "+
		"its pages, so the older state of transaction %d is read", newest.Txn, older.Txn)
	s.damage = append(s.damage, damage.With(carver.DoubtsState))
	s.headers = s.headers[1:]
}

// hasOwnFreeList reports whether a header's free list is the one that its transaction wrote.
func (f *file) hasOwnFreeList(h Header) bool {
	if f.Dialect == LMDB09 {
		return f.lastFreed(h.Free) == h.Txn
	}
	p, k, _ := f.examine(h.Free.root)
	return k.hasDirectory() && p.txn() == h.Txn
}

// mayHaveOwnRoot reports whether the newest header's main tree could be the one that its transaction wrote.
func (f *file) mayHaveOwnRoot(newest, older Header) bool {
	p, k, _ := f.examine(newest.Main.root)
	if !k.hasDirectory() {
		return false
	}
	if f.Dialect != LMDB09 {
		return p.txn() == newest.Txn
	}
	// No transaction reuses the pages that the one just before it released.
	reached := visited{}
	possible := f.isWhole(newest.Main, reached, roleMain) && !f.lacksNewPages(newest, older)
	f.eachFree(older.Free, func(releasedBy Txn, id carver.PageID) {
		possible = possible && (releasedBy != older.Txn || !reached[id])
	})
	return possible
}

// lacksNewPages reports whether a commit added several pages to the file, and none of them has been written.
func (f *file) lacksNewPages(newest, older Header) bool {
	for id := older.Allocated; id < min(newest.Allocated, uint64(len(f.image.Bytes)/f.pageSize)); id++ {
		if _, k, _ := f.examine(carver.PageID(id)); k != kindUnknown {
			return false
		}
	}
	return newest.Allocated >= older.Allocated+2
}

// hasPageAfter reports whether any page shows a later transaction, as in a file that was copied while in use.
func (f *file) hasPageAfter(txn Txn) bool {
	for id := range carver.PageID(len(f.image.Bytes) / f.pageSize) {
		p, k, t := f.examine(id)
		if !k.hasDirectory() || t.has(isTorn) {
			continue
		}
		written := p.txn()
		if f.Dialect == LMDB09 && k == kindLeaf {
			written, _ = p.resemblesFreeLeaf(anyTxn)
		}
		if written > txn {
			return true
		}
	}
	return false
}
