package mdb

import (
	"bytes"
	"iter"

	"radarfs/carver"
)

// largeNodes yields the large nodes of the leaves that hold records, in file order.
func (s *survey) largeNodes(yield func(*page, node) bool) {
	for id, at := range s.info {
		if at.kind != kindLeaf || !at.traits.has(hasLarge) || !s.owners[at.owner].role.holdsKeys() {
			continue
		}
		p, _ := s.page(carver.PageID(id))
		for n := range p.nodes(at.traits) {
			if n.flags() == nodeLarge && !yield(&p, n) {
				return
			}
		}
	}
}

// candidate is a node that may own an overflow page.
type candidate struct {
	claim
	key       []byte
	proved    bool
	contested bool
}

// extent is what is left of a stale overflow page's run.
type extent struct {
	pages int   // that have not been reused
	used  int64 // bytes of value, not counting zeros at the end
}

// matchValues gives each overflow page that no node has claimed to the stale node whose value it still holds.
// The page may have been reused for another value since, and the node does not know.
//
// Where pages bear their transaction, one that is no newer than the leaf is the one that the leaf meant.
// LMDB 0.9 has only the zeros that follow a value, which show its length: a record is certain
// if the length is exactly the node's and no other key in the file has a value of that length.
// A node in slack has no leaf to date it, and is held to the exact length.
func (s *survey) matchValues(nodes iter.Seq2[*page, node], inSlack bool) map[carver.PageID]claim {
	extents := map[carver.PageID]extent{}
	candidates := map[carver.PageID]candidate{}
	keyOfSize := map[int64][]byte{}
	sharedSize := map[int64]bool{}
	for p, n := range nodes {
		key := p.key(n)
		size := n.valueSize()
		if other, ok := keyOfSize[size]; ok && !bytes.Equal(other, key) {
			sharedSize[size] = true
		}
		keyOfSize[size] = key

		id := p.overflowID(n)
		_, head, ok := s.large(p, n)
		if !ok || !s.isUnclaimed(id) {
			continue
		}
		left, ok := extents[id]
		if !ok {
			left = s.measure(id)
			extents[id] = left
		}
		next := candidate{
			claim:  claim{node: p.offset + int64(n.at), size: size},
			key:    key,
			proved: !inSlack && p.txn() != 0 && head.txn() != 0,
		}
		switch {
		case uint64(left.pages) < s.pagesFor(n), head.flags()&pageInTransaction != 0, next.proved && head.txn() > p.txn():
			continue
		case inSlack && (left.used != size || n.keySize() == s.txnSize && p.resemblesFreeEntry(n, s.latest())):
			continue
		case !next.proved && (head.span() != s.pagesFor(n) || left.used > size):
			continue
		}
		next.doubted = !next.proved && left.used != size
		candidates[id] = prefer(candidates[id], next)
	}
	claims := map[carver.PageID]claim{}
	for id, best := range candidates {
		if !best.contested {
			best.doubted = best.doubted || !best.proved && sharedSize[best.size]
			claims[id] = best.claim
		}
	}
	return claims
}

// isUnclaimed reports whether a page is an overflow page that no tree reaches and no node has been given.
func (s *survey) isUnclaimed(id carver.PageID) bool {
	if uint64(id) >= uint64(len(s.info)) {
		return false
	}
	return s.info[id].state == unreached && s.info[id].kind == kindOverflow && s.claims[id].node == 0
}

// prefer chooses between two nodes that fit one overflow page. The shorter value explains more of the zeros.
func prefer(first, next candidate) candidate {
	switch {
	case first.node == 0 || next.size < first.size:
		return next
	case next.size == first.size && !bytes.Equal(first.key, next.key):
		first.contested = true
	}
	return first
}

func (s *survey) measure(id carver.PageID) extent {
	pages := s.unbrokenSpan(id)
	body := s.describe(id, pages, kindOverflow).Bytes()[s.HeaderSize:]
	return extent{pages, int64(len(bytes.TrimRight(body, "\x00")))}
}
