package mdb

import (
	"bytes"
	"slices"

	"radarfs/carver"
)

// A transaction writes its pages to free places, and commits by writing a header afterwards. If it is killed or fails
// in between, its pages stay in the file, and look just like those that a committed change has replaced. This file
// finds the stale pages that were surely committed, and uncommitted.go and unfinished.go those that surely were not.
// Of the rest, the bytes cannot tell.
//
// A stale page was committed if any of these holds:
//
//  1. An earlier header reaches it.
//  2. Pages bear their transaction, and it has a parent of a later one. Every transaction, even one that fails,
//     starts from a committed state.
//  3. Pages bear their transaction, and it is older than its entry in the free list, which is intact.
//  4. Pages do not, and a page that is known to be unchanged lies before it, both in the file and in the free list.
//     LMDB 0.9 takes pages in the list's order and writes them in the file's, so no writer got as far as this one.
//     An old leaf of the free list is such a page, since its keys date it, and so is a branch of an intact entry.
//     In a copy that page may merely have been read earlier, so the page's own entry must be intact too.
//
// Entry 40 of the free list names what transaction 40 replaced: the old root, the old branches and leaves on the way to
// each change, and the old last leaf of the free list. It is intact if its pages still form those two trees. The first
// entry never counts as intact, since it is what is left of any number of older ones. For it, rule 4 asks that the
// second is intact and that there is no sign of a later transaction.

// commit says whether a stale page was committed.
func (at pageInfo) commit() carver.Commit {
	switch {
	case at.unfinished || at.later:
		return carver.Uncommitted
	case at.committed:
		return carver.Committed
	}
	return carver.MaybeCommitted
}

// entryState is what has become of the pages of one entry in the free list.
type entryState uint8

const (
	entryUnknown     entryState = iota
	entryIntact                 // they are what one commit replaced
	entryOverwritten            // a transaction that is not part of the live state has written to them
)

// proveCommitted marks the stale pages that were committed, and returns the state of each entry in the free list.
// It runs after the earlier headers have been walked.
func (s *survey) proveCommitted() []entryState {
	for i := range s.info {
		s.info[i].committed = s.info[i].state != unreached
	}
	states := make([]entryState, len(s.free.entries))
	if s.later.torn || s.Dialect == LMDB09 && s.later.last > s.head.Txn+1 { // any free page may be of another moment
		return states
	}
	unchanged := carver.PageID(len(s.info)) // the lowest such page so far
	for i, entry := range s.free.entries {
		oldLeaf, hasOldLeaf := s.oldFreeLeaf(entry)
		switch {
		case i > 0 && hasOldLeaf && s.formsOldTrees(i):
			states[i] = entryIntact
		case !hasOldLeaf && !s.mayBeLeftOver(i):
			states[i] = entryOverwritten
		}
		intact := states[i] == entryIntact
		for _, id := range entry.pages {
			if hasOldLeaf && id == oldLeaf || intact && s.info[id].kind == kindBranch {
				unchanged = min(unchanged, id)
			}
		}
		for _, id := range entry.pages {
			at := &s.info[id]
			p, _ := s.page(id)
			switch {
			case at.committed || at.kind == kindUnknown:
			case s.Dialect != LMDB09:
				at.committed = intact && p.txn() < entry.key
			default:
				at.committed = id > unchanged && intact
			}
		}
	}
	if s.Dialect == LMDB09 && s.later.last == 0 && len(states) > 1 && states[1] == entryIntact {
		s.proveFirstEntry()
	}
	if s.Dialect != LMDB09 {
		s.proveByParents()
	}
	return states
}

// proveFirstEntry marks the pages of the first entry that lie after an old leaf of the free list. A value of several
// pages takes the first run that is long enough, and so may have skipped that leaf.
func (s *survey) proveFirstEntry() {
	entry := s.free.entries[0]
	if oldLeaf, ok := s.oldFreeLeaf(entry); ok {
		for _, id := range entry.pages {
			if at := &s.info[id]; id > oldLeaf && at.kind.hasDirectory() {
				at.committed = true
			}
		}
	}
}

// oldFreeLeaf returns the lowest page of an entry that is a leaf of the free list from before that entry was made.
func (s *survey) oldFreeLeaf(entry freeEntry) (lowest carver.PageID, ok bool) {
	for _, id := range entry.pages {
		if _, isOld := s.isFreeLeaf(id, entry.key-1); isOld && (!ok || id < lowest) {
			lowest, ok = id, true
		}
	}
	return lowest, ok
}

// mayBeLeftOver reports whether an entry may hold what was left of entries that a transaction began to use.
// That is stored under the last of their keys, and whatever does not fit one page under the keys before it.
func (s *survey) mayBeLeftOver(entry int) bool {
	if entry == 0 {
		return true
	}
	entries := s.free.entries
	fillsPage := len(entries[entry].pages)*s.Word >= s.pageSize/2
	return s.Dialect != LMDB09 || fillsPage && entries[entry].key == entries[entry-1].key+1
}

// formsOldTrees reports whether each branch and leaf of an entry has its parent in that entry, but for two roots.
func (s *survey) formsOldTrees(entry int) bool {
	const trees = 2 // the main tree, with all that hangs from it, and the free list
	children := visited{}
	pages := 0
	for _, id := range s.free.entries[entry].pages {
		if !s.info[id].kind.hasDirectory() {
			continue
		}
		pages++
		s.eachChild(id, func(child carver.PageID, keys keyRange) {
			if s.free.entryOf[child] == s.free.entryOf[id] && s.fits(child, keys) {
				children[child] = true
			}
		})
	}
	return pages-len(children) <= trees
}

// proveByParents marks the pages below a stale page of a later transaction, or below one that was committed.
func (s *survey) proveByParents() {
	var pending []carver.PageID
	for i, at := range s.info {
		if at.state != live && (at.kind == kindBranch || at.traits.has(hasDatabase|hasDuplicatesTree)) {
			pending = append(pending, carver.PageID(i))
		}
	}
	for len(pending) > 0 {
		id := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		parent, _ := s.page(id)
		s.eachChild(id, func(child carver.PageID, _ keyRange) {
			if at := &s.info[child]; !at.committed && at.kind.hasDirectory() {
				p, _ := s.page(child)
				older := p.txn() < parent.txn() || p.txn() == parent.txn() && s.info[id].committed
				if older && p.txn() != 0 && p.txn() < s.head.Txn {
					at.committed = true
					pending = append(pending, child)
				}
			}
		})
	}
}

// eachChild visits the pages of the file that a sound page points to, each with the keys that a branch allows it.
// The root of another tree may have any.
func (s *survey) eachChild(id carver.PageID, visit func(carver.PageID, keyRange)) {
	s.eachPointer(id, func(child carver.PageID, keys keyRange) {
		if uint64(child) < uint64(len(s.info)) {
			visit(child, keys)
		}
	})
}

// eachPointer is eachChild, with the pages that the file does not have.
func (s *survey) eachPointer(id carver.PageID, visit func(carver.PageID, keyRange)) {
	at := s.info[id]
	if at.traits.has(isTorn) || at.kind != kindBranch && !at.traits.has(hasDatabase|hasDuplicatesTree) {
		return
	}
	p, _ := s.page(id)
	for i := range p.count() {
		n, _ := p.node(i)
		switch {
		case at.kind == kindBranch:
			var keys keyRange
			if i > 0 {
				keys.from = p.key(n)
			}
			if next, ok := p.node(i + 1); ok {
				keys.to = p.key(next)
			}
			visit(p.child(n), keys)
		case n.flags() == nodeDatabase || n.flags() == nodeDuplicatesTree:
			if tree := s.Tree(p.data(n)); !tree.empty {
				visit(tree.root, keyRange{})
			}
		}
	}
}

// fits reports whether a page's keys lie where its parent says, in any of the engine's own orders.
func (s *survey) fits(id carver.PageID, keys keyRange) bool {
	at := s.info[id]
	if !at.kind.hasDirectory() || at.traits.has(isTorn) {
		return false
	}
	p, _ := s.page(id)
	first := 0
	if at.kind == kindBranch { // its first key is not stored
		first = min(1, p.count()-1)
	}
	low, high := p.keyAt(first), p.keyAt(p.count()-1)
	if keys.from != nil && bytes.Equal(low, keys.from) {
		return true
	}
	return slices.ContainsFunc([]treeFlags{0, treeReverseKeys}, func(order treeFlags) bool {
		if order == treeReverseKeys && !at.traits.has(isUnsorted) && isText(low) { // integers sort from their end too
			return false
		}
		return s.compare(order, keys.from, low) <= 0 && (keys.to == nil || s.compare(order, high, keys.to) < 0)
	})
}
