package mdb

import (
	"slices"
	"sync"

	"radarfs/carver"
)

// doubtGarbled doubts the stale leaves that may not be as they were written. Nothing counts their nodes, and one changed
// byte can make records of the engine's own entries, so each is held against what the live leaves are like.
func (s *survey) doubtGarbled() {
	txnKey, pageList := s.unlikeLive(s.hasTxnKey), s.unlikeLive(s.hasPageList)
	lostFlag, ownOrder := s.unlikeLive(s.hasLostFlag), s.unlikeLive(s.hasOwnOrder)
	for i := range s.slots {
		at := &s.slots[i]
		if at.state == live || at.doubted || at.kind != kindLeaf || !s.owners[at.owner].role.holdsKeys() {
			continue
		}
		p, _ := s.page(carver.PageID(i))
		at.doubted = p.hasFreeOutline() && (p.hasFreeEntry(s.latest()) || txnKey(&p) || pageList(&p)) || lostFlag(&p) || ownOrder(&p)
	}
}

// unlikeLive narrows a test of leaves, so that it fails for all if it holds of any live one. Those are searched once, and only on need.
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

// hasFreeOutline reports whether all of a sound leaf's keys and values have the lengths that the free list's have.
// The lengths are the one thing that cannot change without tearing the page.
func (p *page) hasFreeOutline() bool {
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
		value, pages := p.data(n), 0
		for at := 0; at+s.Word <= len(value); at += s.Word {
			if s.Uint(value, at, s.Word) < uint64(len(s.slots)) {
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
	return s.slots[p.id()].traits.has(isUnsorted) && !p.isOrdered(treeReverseKeys)
}
