package mdb

import (
	"bytes"
	"fmt"

	"radarfs/carver"
)

// A file that is copied while in use has the headers of one moment, say of transaction 40, and pages of later ones.
// Transactions 41 and 42 write only to pages that were free, so the live tree stays whole beside their pages. From 43
// on they reuse what 41 replaced, unless a reader holds it, and the live tree is torn. The pages of 41 alone are also
// what a writer leaves that is killed before it writes the header.

var _ carver.Inspector = (*survey)(nil)

// laterWrites is what the file shows of the transactions after the live state's.
type laterWrites struct {
	last       Txn             // the latest of them, or zero
	freeLeaves []carver.PageID // that they wrote
	torn       bool            // they may have written over the live tree
}

// staleFreeLeaves returns the leaves of the free list that the live state does not reach.
func (s *survey) staleFreeLeaves() (leaves []freeLeaf) {
	for i, at := range s.info {
		if at.state != live {
			if last, ok := s.isFreeLeaf(carver.PageID(i), s.latest()); ok {
				leaves = append(leaves, freeLeaf{carver.PageID(i), last})
			}
		}
	}
	return leaves
}

// findLaterWrites looks for the pages of later transactions. Damaged says whether the live tree had a fault.
func (s *survey) findLaterWrites(freeLeaves []freeLeaf, damaged bool) (later laterWrites) {
	if s.Dialect == LMDB09 {
		later = s.laterByFreeList(freeLeaves, damaged)
	} else {
		later = s.laterByPages(freeLeaves)
	}
	later.torn = later.torn || damaged && later.last > s.head.Txn+1
	return later
}

// laterByPages is findLaterWrites where pages bear their transaction.
func (s *survey) laterByPages(freeLeaves []freeLeaf) (later laterWrites) {
	for _, f := range freeLeaves {
		if p, _ := s.page(f.id); p.txn() > s.head.Txn {
			later.last = max(later.last, p.txn())
			later.freeLeaves = append(later.freeLeaves, f.id)
		}
	}
	for i := range s.info {
		at := &s.info[i]
		if at.state == live || !at.kind.hasDirectory() {
			continue
		}
		p, _ := s.page(carver.PageID(i))
		at.later = p.txn() > s.head.Txn && p.txn() <= s.latest()
		if at.later && p.txn() > s.head.Txn+1 { // the next one's pages may be those of an abort
			later.last = max(later.last, p.txn())
		}
	}
	later.torn = s.hasLatePage
	return later
}

// laterByFreeList is findLaterWrites for LMDB 0.9, where only the keys of a free list tell the time.
func (s *survey) laterByFreeList(freeLeaves []freeLeaf, damaged bool) (later laterWrites) {
	for _, f := range freeLeaves {
		if f.last <= s.head.Txn || !s.listsOwnPages(f.id) {
			continue
		}
		later.last = max(later.last, f.last)
		later.freeLeaves = append(later.freeLeaves, f.id)
		// While it still has an entry from before the live state was replaced, no page of that state has been reused.
		p, _ := s.page(f.id)
		firstKey := Txn(s.Uint(p.keyAt(0), 0, s.txnSize))
		later.torn = later.torn || f.last > s.head.Txn+2 && firstKey > s.head.Txn
	}
	for i, at := range s.info {
		if id := carver.PageID(i); at.state == live && (damaged || at.owner == freeList) {
			if last, ok := s.isFreeLeaf(id, s.latest()); ok && last > s.head.Txn+2 && s.listsOwnPages(id) {
				later.last = max(later.last, last)
				later.torn = true
			}
		}
	}
	return later
}

// doubtTorn allows for pages of the live state that later transactions have put to another use. A whole leaf of records
// holds true records wherever it lies. But it may be of another named database, and a page that holds only values may
// hold those of another key.
func (s *survey) doubtTorn() {
	several := s.seen.has(hasDatabase)
	for i := range s.info {
		at := &s.info[i]
		if at.state != live || !at.kind.hasDirectory() || at.owner == freeList {
			continue
		}
		id := carver.PageID(i)
		p, _ := s.page(id)
		o := &s.owners[at.owner]
		if _, ok := s.isFreeLeaf(id, s.latest()); ok && o.faulty {
			at.owner = freeList
			continue
		}
		o.unplaced = o.unplaced || several && (o.faulty || s.hasMisplacedChild(id))
		bareKeys := at.kind == kindLeaf && !at.traits.has(hasValueBytes) && s.mayHoldDuplicates()
		at.doubted = at.doubted || o.role == roleDuplicates || bareKeys || p.flags()&pageInTransaction != 0
	}
	for id, c := range s.claims {
		if head, _ := s.page(id); head.txn() == 0 || head.txn() > s.head.Txn {
			c.doubted = true
			s.claims[id] = c
		}
	}
}

// hasMisplacedChild reports whether a branch points to a sound leaf of several keys, none of which belongs there.
func (s *survey) hasMisplacedChild(id carver.PageID) (found bool) {
	if s.info[id].kind != kindBranch || !s.owners[s.info[id].owner].flags.sortsByBytes() {
		return false
	}
	s.eachChild(id, func(child carver.PageID, keys keyRange) {
		p, _ := s.page(child)
		if at := s.info[child]; at.kind == kindLeaf && !at.traits.has(isTorn|isUnsorted) && p.count() > 1 {
			below := bytes.Compare(p.keyAt(p.count()-1), keys.from) < 0
			above := keys.to != nil && bytes.Compare(p.keyAt(0), keys.to) >= 0
			found = found || below || above
		}
	})
	return found
}

// hasMisplacedLeaf reports whether a live leaf of records lies in the place of another.
func (s *survey) hasMisplacedLeaf() bool {
	for i, at := range s.info {
		if at.state == live && s.owners[at.owner].role.holdsKeys() && s.hasMisplacedChild(carver.PageID(i)) {
			return true
		}
	}
	return false
}

// isEngineCopy reports whether the engine's own copy function wrote the file, and nothing has changed it since.
// LMDB's leaves a trace only if it compacts: it writes the main tree's root last, where a first commit writes it first.
// MDBX's writes one true header, and leaves the others as in a new file.
func (s *store) isEngineCopy() bool {
	if len(s.damage) > 0 {
		return false
	}
	head, older := s.headers[0], s.headers[1]
	if head.Main.empty || !older.Main.empty || !older.Free.empty {
		return false
	}
	if s.Dialect == MDBX {
		const lastOfNewFile = 3
		return older.Txn < lastOfNewFile && head.Txn > lastOfNewFile
	}
	// A first commit ends with the root too, if that is its only page, or if it has just split its first leaf.
	justSplit := head.Main.height == 2 && head.Main.root == 4
	return head.Txn == 1 && head.Main.root > 2 && uint64(head.Main.root) == head.Allocated-1 && !justSplit
}

// Condition implements [carver.Inspector].
func (s *survey) Condition() carver.Condition {
	c := carver.Condition{Torn: s.later.torn || s.misplacedLeaf, Behind: s.later.last != 0 || s.isEngineCopy()}
	warn := func(format string, args ...any) { c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...)) }
	switch {
	case s.later.torn:
		warn("the file was copied while it was being written: its header is of transaction %d, "+
			"and later ones have reused pages of that state", s.head.Txn)
	case s.misplacedLeaf:
		warn("whole leaves lie in the place of others: the file was copied while it was being written, or altered")
	case s.later.last == s.head.Txn+1:
		warn("the file has the pages of transaction %d but not its header: the writer was stopped during that commit, "+
			"or the file was copied while it was being written", s.later.last)
	case s.later.last != 0:
		warn("the file was copied while it was being written, or has been rolled back: its header is of transaction %d, "+
			"but it has pages of transactions up to %d", s.head.Txn, s.later.last)
	case s.isEngineCopy():
		warn("the file is a backup that the engine's own copy function wrote; it lacks whatever was committed " +
			"once that had begun, and if it was compacted it holds no deleted record")
	}
	return c
}
