package mdb

import (
	"bytes"
	"slices"

	"radarfs/carver"
)

// dropUncommitted removes the stale leaves that no transaction committed, and doubts those that may be of their kind.
// A transaction leaves such pages if it works directly in the mapping, outgrows memory, or crashes.
// The next one takes the same number, so one such leaf casts doubt on every leaf with that number that is not proved.
func (s *survey) dropUncommitted(leaves []carver.PageID, freeLeaves []freeLeaf) []carver.PageID {
	unfinished := s.later.last != 0
	suspect := s.repeatedCommits(freeLeaves)
	aborts := false
	for _, id := range leaves {
		at := &s.info[id]
		at.doubted, at.uncommitted = s.commitStatus(id, unfinished)
		p, _ := s.page(id)
		if p.txn() == 0 {
			continue
		}
		if !at.doubted && !at.committed && s.lostKeys.none() && at.traits.has(hasValueBytes) {
			if at.traits.has(hasDatabase) || !s.seen.has(hasDatabase) {
				at.uncommitted = s.neverReplaced(&p, s.head.Main)
			} else {
				at.doubted = s.hasOlderLiveCopy(&p)
			}
		}
		if at.doubted || at.uncommitted || !at.committed && s.wasFreeBefore(&p) {
			suspect[p.txn()] = true
		}
		aborts = aborts || at.uncommitted && p.txn() != s.head.Txn
	}
	return slices.DeleteFunc(leaves, func(id carver.PageID) bool {
		p, _ := s.page(id)
		at := &s.info[id]
		// Past the allocated pages, nothing overwrites what an aborted transaction left.
		if !at.committed && (suspect[p.txn()] || aborts && uint64(id) >= s.head.Allocated) {
			at.doubted = true
		}
		return at.uncommitted
	})
}

// commitStatus says whether a stale page may be, or surely is, the work of a transaction that did not commit.
// An unfinished commit wrote all but its header, or lost it since, so its pages are worth a look;
// so are those that damage may have cut off from the live state.
func (s *survey) commitStatus(id carver.PageID, unfinished bool) (doubted, uncommitted bool) {
	p, _ := s.page(id)
	if p.flags()&pageInTransaction != 0 {
		return true, true
	}
	// What the last transaction committed is live, and LMDB never gives pages back.
	ahead := p.txn() >= s.head.Txn && p.txn() != 0 || s.Dialect != MDBX && uint64(id) >= s.head.Allocated
	// Without the free list, nothing says which pages of LMDB 0.9 an unfinished commit took.
	// In a torn copy none is proved anyway, and most were committed.
	unknown := unfinished && p.txn() == 0 && !s.free.exact && !s.later.torn
	return ahead || unknown || s.info[id].unfinished, ahead && !unfinished && s.lostKeys.none()
}

// repeatedCommits returns the transactions that ran twice, and so once without committing. Each commit writes one leaf
// that ends its free list, so two such leaves of one number show that.
func (s *survey) repeatedCommits(freeLeaves []freeLeaf) map[Txn]bool {
	repeated := map[Txn]bool{}
	seen := map[Txn]bool{}
	for _, f := range freeLeaves {
		if p, _ := s.page(f.id); p.txn() == f.last {
			repeated[f.last] = repeated[f.last] || seen[f.last] || s.wasFreeBefore(&p)
			seen[f.last] = true
		}
	}
	return repeated
}

// wasFreeBefore reports whether the free list has had a page since before its own transaction could have taken it.
// lmdb-js files what is left of several entries under the first of their keys, so there this shows nothing.
func (s *survey) wasFreeBefore(p *page) bool {
	entry := s.free.entryOf[p.id()]
	return entry != 0 && s.free.entries[entry-1].key+2 <= p.txn() && s.Dialect != LMDBJS
}

// neverReplaced reports whether the live leaf that covers a stale leaf's keys is no newer than it.
// Had the stale one been committed, it could have left the tree only by a later write to that place.
func (s *survey) neverReplaced(p *page, tree Tree) bool {
	cover, _, found := s.lookUp(tree, p.keyAt(0))
	if cover.bytes == nil || cover.txn() == 0 || cover.txn() > p.txn() {
		return false
	}
	// A key that is absent shows the place only if the tree is in the engine's own order.
	return found || cover.isOrdered(tree.flags) && p.isOrdered(tree.flags)
}

// hasOlderLiveCopy is neverReplaced for a leaf whose tree is not known. It reports whether a live leaf
// that is no newer has one of its records, while no tree has a newer leaf with any of those keys.
func (s *survey) hasOlderLiveCopy(p *page) bool {
	const samples, maxSearches = 4, 1 << 21
	s.searches += samples * len(s.trees)
	if s.searches > maxSearches {
		return false
	}
	older := false
	for _, tree := range s.trees {
		for i := 0; i < p.count(); i += 1 + p.count()/samples {
			n, _ := p.node(i)
			liveLeaf, m, found := s.lookUp(tree, p.key(n))
			switch {
			case !found || liveLeaf.txn() == 0:
			case liveLeaf.txn() <= p.txn():
				older = older || bytes.Equal(p.data(n), liveLeaf.data(m))
			default:
				return false
			}
		}
	}
	return older
}

// lookUp finds a key's node by way of the pages that the survey has checked.
func (s *survey) lookUp(tree Tree, key []byte) (page, node, bool) {
	p, n, _, ok := s.search(tree, key, func(id carver.PageID) (page, kind, traits) {
		if uint64(id) >= uint64(len(s.info)) {
			return page{}, kindUnknown, 0
		}
		p, _ := s.page(id)
		return p, s.info[id].kind, s.info[id].traits
	})
	return p, n, ok
}
