package mdb

import (
	"iter"

	"radarfs/carver"
)

var _ carver.SlackCarver = (*survey)(nil)

// Slack implements [carver.SlackCarver]. Page buffers are reused without being cleared, so slack may hold nodes
// of any tree, and of transactions that did not commit. Each of its records is therefore uncertain.
func (s *survey) Slack(index carver.PageIndex, out *carver.Sink) {
	s.slackOnce.Do(s.prepareSlack)
	record := carver.Record{Status: carver.Deleted, Uncertain: true, Unplaced: s.seen.has(hasDatabase)}
	e := emitter{out: out, anonymous: true, record: record}
	for p, n := range s.remnants(s.pages[index]) {
		e.record.Duplicates = n.flags() == nodeDuplicatesPage || !e.record.Unplaced && s.head.Main.flags&treeDuplicates != 0
		switch n.flags() {
		case nodePlain:
			e.plain(p, n)
		case nodeDuplicatesPage:
			inner := p.inline(n)
			e.duplicates(&inner, 0, p.key(n))
		case nodeLarge:
			if s.slackClaims[p.overflowID(n)].node == p.offset+int64(n.at) {
				value, head, _ := s.large(p, n)
				e.large(p, n, value, head)
			}
		}
	}
}

// prepareSlack learns what this file's records look like, and matches nodes in slack with the overflow pages left over.
func (s *survey) prepareSlack() {
	s.nodeFilter = s.learnNodeFilter()
	for _, p := range s.pages {
		if _, claimed := s.claims[p.ID]; !claimed && s.info[p.ID].kind == kindOverflow && s.info[p.ID].state == unreached {
			s.slackClaims = s.matchValues(s.largeRemnants, true)
			return
		}
	}
}

func (s *survey) largeRemnants(yield func(*page, node) bool) {
	for _, entry := range s.pages {
		for p, n := range s.remnants(entry) {
			if n.flags() == nodeLarge && !yield(p, n) {
				return
			}
		}
	}
}

// remnants yields the nodes that look whole in those bytes of a page that nothing uses.
func (s *survey) remnants(entry carver.Page) iter.Seq2[*page, node] {
	return func(yield func(*page, node) bool) {
		at := s.info[entry.ID]
		p, ok := s.page(entry.ID)
		if !ok || at.uncommitted {
			return
		}
		from, to := 0, len(p.bytes)
		switch {
		case at.kind == kindMeta, at.state == live && (at.traits.has(isTorn) || at.kind == kindUnknown):
			return
		case at.kind == kindOverflow:
			// Only the last page of a run can have room left.
			last := (entry.Length - 1) / int64(s.pageSize)
			claim, claimed := s.claims[entry.ID]
			p, ok = s.page(entry.ID + carver.PageID(last))
			if !ok || at.state == live && !claimed {
				return
			}
			from, to = int(max(int64(s.HeaderSize)+claim.size-last*int64(s.pageSize), 0)), len(p.bytes)
		case at.kind == kindUnknown, at.traits.has(isTorn):
		case at.kind == kindFixedLeaf:
			from = s.HeaderSize + p.count()*p.fixedSize()
		default:
			from, to = p.lower(), p.upper()
		}
		p.bytes = p.bytes[:to]
		s.scanNodes(&p, from+from&1, func(p *page, n node) bool {
			// A leaf node that ends at a branch's nodes was not deleted from there; it was cut.
			return at.kind == kindBranch && n.next() == to || yield(p, n)
		})
	}
}

// scanNodes finds the whole nodes from an offset to the end of p.bytes.
//
// Slack lies in layers. Each use of a buffer fills it from the end down to some node, and so cuts one node of
// the layer before. A node is whole if no other starts inside it, and another (or the slack's end) comes right after.
// That is no proof: a page is copied in words, so a layer can start up to 6 bytes before its first node.
//
//	| older: node node no| newer: node node nod| live nodes |
func (s *survey) scanNodes(p *page, from int, yield func(*page, node) bool) {
	falseStarts := 0
	for at := s.nodeFilter.nextNode(p, from); at < len(p.bytes); {
		n, fits := p.leafNode(at)
		next := s.nodeFilter.nextNode(p, at+2)
		if fits && n.flags() == nodeDuplicatesPage && falseStarts < maxFalseStarts {
			if p.nodeTraits(n).has(isTorn) {
				falseStarts++
			} else if inner := p.inline(n); inner.form() == pageLeaf {
				next = s.nodeFilter.nextNode(p, n.next()) // the nodes inside it are its own
			} else {
				next = s.nodeFilter.nextNode(p, n.dataAt&^1+p.HeaderSize) // and so is that header
			}
		}
		if fits && next == n.next() && s.isRecord(p, n) && !yield(p, n) {
			return
		}
		at = next
	}
}

func (s *survey) isRecord(p *page, n node) bool {
	if p.nodeTraits(n).has(isTorn) || !s.nodeFilter.allows(p, n) {
		return false
	}
	switch n.flags() {
	case nodePlain:
		if n.end == n.dataAt && s.mayHoldDuplicates() {
			return false // its key may be one value of another key
		}
		return !p.resemblesFreeEntry(n, s.latest())
	case nodeLarge:
		return true
	}
	return n.flags() == nodeDuplicatesPage
}
