package litedb

import (
	"fmt"
	"sort"

	"radarfs/carver"
)

// transaction is what the log shows of one transaction.
//
// Its number does not identify it. When LiteDB opens a log, it counts on from the number of the log's last page,
// which need not be the highest. If transaction 1 commits after 2 and 3 and the process is then killed, the next
// process gives out 2 and 3 again:
//
//	2 3 1 | restart | 2 3
type transaction struct {
	id          transactionID
	first, last frame
	committed   bool
	hasHeader   bool // it wrote the header page, which LiteDB writes only with the commit flag
	committing  bool // it wrote a page that only a commit writes
	lostLocks   bool // another has since written to one of its collections, so it no longer holds their locks
}

// lowestNumbers tells the lowest transaction number that the log has after any given frame.
// It keeps just the pages that no later page undercuts, so both frames and numbers ascend.
type lowestNumbers []numberedFrame

type numberedFrame struct {
	frame frame
	id    transactionID
}

func (l lowestNumbers) with(f frame, id transactionID) lowestNumbers {
	for len(l) > 0 && l[len(l)-1].id >= id {
		l = l[:len(l)-1]
	}
	return append(l, numberedFrame{f, id})
}

// mayReuse says whether a restart could have given out a finished transaction's number again.
func (l lowestNumbers) mayReuse(t *transaction) bool {
	i := sort.Search(len(l), func(i int) bool { return l[i].frame > t.last })
	return i < len(l) && l[i].id < t.id
}

// listTransactions returns the log's transactions in order of their first pages.
// It reports the images whose transaction number or commit flag cannot be right.
func (s *store) listTransactions() []*transaction {
	var all []*transaction
	var lowest lowestNumbers
	byID := map[transactionID]*transaction{}
	writers := map[pageID]*transaction{} // the last of each collection
	for f := s.dataFrames; f < s.frames; f++ {
		p := s.page(f)
		if !isLogImage(p) {
			continue
		}
		t := byID[p.transaction()]
		if t == nil || t.committed && lowest.mayReuse(t) {
			t = &transaction{id: p.transaction(), first: f}
			byID[t.id] = t
			all = append(all, t)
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
		t.hasHeader = t.hasHeader || kind == headerPage
		t.committing = t.committing || kind == headerPage || kind == collectionPage
		if kind == dataPage || kind == indexPage {
			if other := writers[p.collection()]; other != nil && other != t {
				other.lostLocks = true
			}
			writers[p.collection()] = t
		}
		lowest = lowest.with(f, t.id)
	}
	return all
}

// checkTransactions tells the transactions that were rolled back, or cut short by a kill, from those that have
// lost their commit to damage.
func (s *store) checkTransactions() {
	all := s.listTransactions()
	abandoned := 0
	reach := s.dataFrames // the last frame of any transaction that began before the one in hand
	for i, t := range all {
		var next *transaction // the one that begins right after t's last page
		if j := i + sort.Search(len(all)-i, func(j int) bool { return all[i+j].first > t.last }); j < len(all) {
			next = all[j]
		}
		// Pages go to the log before their commit only when there are too many for memory.
		mayBeRollback := !t.committing && t.first != t.last
		switch {
		case t.committed:
		case !t.hasHeader && !s.page(t.last+1).isWhole(): // the log ends in it
			s.endsUnfinished = true
			s.cutShort = append(s.cutShort, t)
		case mayBeRollback && !s.isMisnumberedCommit(t, next):
			abandoned++
		case reach <= t.last && s.mayBeKilled(t, next) && !s.isMisnumberedCommit(t, next):
			abandoned++
			s.cutShort = append(s.cutShort, t)
		default:
			const cause = "transaction %d has no commit, and was not simply rolled back; what it changed is missing"
			s.damage = append(s.damage, s.damaged(t.last, cause, t.id).With(carver.DoubtsState))
		}
		reach = max(reach, t.last)
	}
	if abandoned > 0 {
		s.warnings = append(s.warnings, fmt.Sprintf("%d of the log's transactions have no commit, and are taken as "+
			"rolled back or cut short by a crash; what they wrote gives only leads", abandoned))
	}
}

// mayBeKilled says whether the log goes on as it would if the process had been killed while it wrote a transaction,
// and then been started again: with a higher number, and with a commit that does not build on the lost one.
func (s *store) mayBeKilled(t, next *transaction) bool {
	if t.hasHeader || next == nil || next.first != t.last+1 || next.id <= t.id {
		return false
	}
	c := s.lastCommitBefore(t.last)
	return int(c) == len(s.commits) || s.indexAgrees(c+1)
}

// lastCommitBefore returns the last commit that was complete before a frame of the log.
func (s *store) lastCommitBefore(f frame) commit {
	return commit(sort.Search(len(s.commits), func(i int) bool { return s.commits[i][len(s.commits[i])-1] > f }))
}

// isMisnumberedCommit says that next looks like a whole transaction of one page, but is probably the last page of t,
// with a damaged transaction number. The signs are that it is a collection page or a header page, which seldom
// changes alone, or that its number is out of order.
func (s *store) isMisnumberedCommit(t, next *transaction) bool {
	if next == nil || next.first != t.last+1 || !s.page(next.first).commits() {
		return false
	}
	after := next.first + 1
	isEarly := after < s.frames && isLogImage(s.page(after)) && s.page(after).transaction() < next.id
	return next.committing || isEarly || next.id < t.id
}
