package litedb

import (
	"fmt"
	"maps"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/bson"
)

// The log has no checksum. One changed byte in the header of an image can take it out of its transaction, or give
// it another page's number. An older image of the page is then read as live, and nothing in that image looks wrong.
// The checks in this file notice such damage by testing whether LiteDB could have written the log as it now is.

// transactionLog is what the log shows of one transaction.
type transactionLog struct {
	first, last frame
	committed   bool
	committing  bool // it has a page that only a commit writes
	lostLocks   bool // another has since written to one of its collections, so it has given up their locks
}

// checkTransactions reports the images whose transaction or commit flag cannot be right.
func (s *store) checkTransactions() {
	all := map[transactionID]*transactionLog{}
	writers := map[pageID]*transactionLog{} // the last of each collection
	for f := s.dataFrames; f < s.frames; f++ {
		p := s.page(f)
		if !isLogImage(p) {
			continue
		}
		t := all[p.transaction()]
		if t == nil {
			t = &transactionLog{first: f}
			all[p.transaction()] = t
		}
		switch {
		case p.bytes[commitFlagAt] > 1:
			s.noteUnreadable(f, "pages of the log have an impossible commit flag")
		case t.committed || t.lostLocks:
			s.noteUnreadable(f, "pages of the log belong to a transaction that had already ended, "+
				"so a transaction's number or commit flag is wrong")
		}
		kind := p.statedType()
		t.last = f
		t.committed = t.committed || p.commits()
		t.committing = t.committing || kind == headerPage || kind == collectionPage
		if kind == dataPage || kind == indexPage {
			if other := writers[p.collection()]; other != nil && other != t {
				other.lostLocks = true
			}
			writers[p.collection()] = t
		}
	}
	abandoned := 0
	for _, id := range slices.Sorted(maps.Keys(all)) {
		switch t := all[id]; {
		case t.committed, t.last == s.frames-1: // replay reports the one in which the log ends
		case t.committing || t.first == t.last || s.isMisnumberedCommit(t.last+1, all):
			// Pages go to the log before their commit only when there are too many for memory.
			s.damage = append(s.damage, s.damaged(t.last,
				"transaction %d has no commit, and was not simply rolled back; what it changed is missing",
				id).With(carver.DoubtsState))
		default:
			abandoned++
		}
	}
	if abandoned > 0 {
		s.warnings = append(s.warnings, fmt.Sprintf(
			"%d of the log's transactions have no commit, and are taken as rolled back; what they wrote gives only leads",
			abandoned))
	}
}

// isMisnumberedCommit says that an image looks like a whole transaction of one page, but is probably the last page of
// the transaction before it, with a damaged transaction number. The signs are that it is a header or collection page,
// which never changes alone, or that its number is out of order.
func (s *store) isMisnumberedCommit(f frame, all map[transactionID]*transactionLog) bool {
	p := s.page(f)
	if !isLogImage(p) || !p.commits() || all[p.transaction()].first != f {
		return false
	}
	isEarly := f+1 < s.frames && isLogImage(s.page(f+1)) && s.page(f+1).transaction() < p.transaction()
	return all[p.transaction()].committing || isEarly || p.transaction() < s.page(f-1).transaction()
}

// firstDocument identifies a data page by the first document in it. An _id is stored once in its collection, so two
// pages that have the same first document at one time cannot both be right.
type firstDocument struct {
	collection pageID
	slot       itemNumber
	idType     byte
	id         string
}

func (p page) firstDocument() (firstDocument, bool) {
	if p.typeAs(p.id()) == dataPage {
		for b := range p.listed {
			if b.continues {
				continue
			}
			const typeAt = 4 // of the first field, which LiteDB makes the _id
			if id, err := bson.AppendKey(nil, b.payload); err == nil {
				return firstDocument{p.collection(), b.number, b.payload[typeAt], string(id)}, true
			}
		}
	}
	return firstDocument{}, false
}

// checkPageHistories reports the committed images that cannot be the next of the page which they name.
func (v *survey) checkPageHistories(report func(carver.Damage)) {
	if v.log == nil || len(v.commits) == 0 {
		return
	}
	holders := map[firstDocument]frame{}
	for f := range v.dataFrames {
		if v.states[f].role != unusedFrame && v.states[f].isSoundData() {
			if first, ok := v.page(f).firstDocument(); ok {
				holders[first] = f
			}
		}
	}
	superseded := make([]bool, v.frames)
	for _, images := range v.commits {
		for _, f := range images {
			if before := v.states[f].before; before != noFrame {
				superseded[before] = true
			}
		}
		for _, f := range images {
			state := &v.states[f]
			p := v.page(f)
			if v.changesOwner(f) {
				const cause = "page %d changes its type or collection without having been freed"
				report(v.damaged(f, cause, state.id).With(carver.DoubtsState))
			}
			first, ok := p.firstDocument()
			if !ok {
				continue
			}
			if other, held := holders[first]; held && !superseded[other] && v.states[other].id != state.id {
				report(v.damaged(f, "this image of page %d has a document of page %d, so one of them has the wrong number",
					state.id, v.states[other].id).With(carver.DoubtsState))
			}
			if state.role != unusedFrame {
				holders[first] = f
			}
		}
	}
}

// changesOwner says that a page went straight from one use to another: from one collection to a second, or from
// documents to index nodes. LiteDB never does that. It reuses a page only after a commit that leaves it empty.
func (v *survey) changesOwner(f frame) bool {
	inUse := func(f frame) bool {
		return f != noFrame && (v.states[f].kind == dataPage || v.states[f].kind == indexPage)
	}
	before := v.states[f].before
	return inUse(f) && inUse(before) &&
		(v.states[f].kind != v.states[before].kind || v.page(f).collection() != v.page(before).collection())
}
