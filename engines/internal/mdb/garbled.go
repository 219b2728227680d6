package mdb

import (
	"slices"
	"sync"

	"radarfs/carver"
)

// doubtGarbled marks as uncertain the stale leaves that may have been damaged. No tree counts their nodes, and one
// changed byte can make the engine's own entries look like records, so each leaf is compared with the live ones.
func (s *survey) doubtGarbled() {
	txnKey, pageList := s.unlikeLive(s.hasTxnKey), s.unlikeLive(s.hasPageList)
	lostFlag, ownOrder := s.unlikeLive(s.hasLostFlag), s.unlikeLive(s.hasOwnOrder)
	for i := range s.info {
		at := &s.info[i]
		if at.state == live || at.doubted || at.kind != kindLeaf || !s.owners[at.owner].role.holdsKeys() {
			continue
		}
		p, _ := s.page(carver.PageID(i))
		ofFreeList := p.hasFreeListSizes() && (p.hasFreeEntry(s.latest()) || txnKey(&p) || pageList(&p))
		at.doubted = ofFreeList || lostFlag(&p) || ownOrder(&p)
	}
}

// unlikeLive wraps a test for an odd leaf. If a live leaf is odd in the same way, that is normal for this file, and the
// wrapped test is false for every leaf. The live leaves are searched once, and only when needed.
func (s *survey) unlikeLive(test func(*page) bool) func(*page) bool {
	usual := sync.OnceValue(func() bool {
		return slices.ContainsFunc(s.owners, func(o owner) bool {
			return slices.ContainsFunc(o.leaves, func(id carver.PageID) bool {
				p, _ := s.page(id)
				return test(&p)
			})
		})
	})
	return func(p *page) bool { return test(p) && !usual() }
}

// hasFreeListSizes reports whether all of a sound leaf's keys and values have the lengths that the free list's have.
// The lengths are the one thing that cannot change without tearing the page.
func (p *page) hasFreeListSizes() bool {
	for n := range p.nodes(0) {
		if n.keySize() != p.txnSize || n.flags() != nodeLarge && (n.valueSize() == 0 || n.valueSize()%int64(p.Word) != 0) {
			return false
		}
	}
	return true
}

// hasFreeEntry reports whether some node of a leaf lists pages just as the free list does.
func (p *page) hasFreeEntry(latest Txn) bool {
	for n := range p.nodes(0) {
		if ids, _ := p.freeIDs(p.data(n)); n.flags() == nodePlain && len(ids) > 0 && p.resemblesFreeEntry(n, latest) {
			return true
		}
	}
	return false
}

// hasTxnKey reports whether some key could be the number of a transaction.
func (s *survey) hasTxnKey(p *page) bool {
	for n := range p.nodes(0) {
		if n.keySize() == s.txnSize && Txn(s.Uint(p.key(n), 0, s.txnSize)) <= s.latest() {
			return true
		}
	}
	return false
}

// hasPageList reports whether some value, under a key of that length, is mostly page numbers.
func (s *survey) hasPageList(p *page) bool {
	for n := range p.nodes(0) {
		if n.keySize() != s.txnSize || n.flags() != nodePlain {
			continue
		}
		value := p.data(n)
		pages := 0
		for at := 0; at+s.Word <= len(value); at += s.Word {
			if s.Uint(value, at, s.Word) < uint64(len(s.info)) {
				pages++
			}
		}
		if pages > 0 && 2*pages*s.Word >= len(value) {
			return true
		}
	}
	return false
}

// hasLostFlag reports whether some plain value is a tree's description, or a small leaf of duplicates.
func (s *survey) hasLostFlag(p *page) bool {
	duplicates := s.mayHoldDuplicates()
	for n := range p.nodes(0) {
		if _, ok := s.description(p, n); ok || duplicates && n.flags() == nodePlain && p.holdsLeaf(n) {
			return true
		}
	}
	return false
}

// hasOwnOrder reports whether a leaf's keys are in none of the built-in orders.
func (s *survey) hasOwnOrder(p *page) bool {
	return s.info[p.id()].traits.has(isUnsorted) && !p.isOrdered(treeReverseKeys)
}
