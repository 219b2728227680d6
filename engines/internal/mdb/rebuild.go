package mdb

import (
	"slices"

	"radarfs/carver"
)

// chooseHead decides which state is live, and returns the headers of earlier ones. A lost header
// may have been the newest; if the pages show that it was, its two roots are sought among them.
func (s *survey) chooseHead(report func(carver.Damage)) (earlier []Header, rebuilt bool) {
	if len(s.headers) > 0 {
		s.head = s.headers[0]
		earlier = s.headers[1:]
	}
	if len(s.damage) == 0 {
		return earlier, false
	}
	found := Header{Allocated: uint64(len(s.info))}
	found.Free, found.Txn = s.findFreeList()
	for _, h := range s.headers {
		if !h.Free.empty && !found.Free.empty && h.Free.root == found.Free.root && (s.Dialect != MDBX || h.Txn == found.Txn) {
			s.head = h
			s.head.Txn = found.Txn
			return slices.DeleteFunc(slices.Clone(s.headers), func(other Header) bool { return other.Txn >= found.Txn }), false
		}
	}
	explainsRecords := !s.head.Main.empty || !s.seen.has(hasRecords|hasDatabase|hasDuplicatesTree)
	if len(s.headers) > 0 && found.Txn <= s.head.Txn && explainsRecords {
		return earlier, false
	}
	root, txn, ok := s.findMainRoot(found.Free)
	switch {
	case ok:
		found.Txn = max(found.Txn, txn)
		found.Main = Tree{root: root, flags: s.head.Main.flags}
		lost := s.damaged(root, "the newest header is lost; page %d is taken for the root of its tree", root)
		report(lost.With(carver.DoubtsState))
	case len(s.headers) > 0 && !s.head.Main.empty:
		return earlier, false
	default:
		found.Main.empty = true
		s.lostKeys = lostKeys{all: true, owner: someTree}
		s.freeListLost = true
		report(s.damaged(0, "neither a header nor the root of the main tree is left"))
	}
	s.head = found
	return s.headers, true
}

// findFreeList returns the free list that names the latest transaction.
func (s *survey) findFreeList() (list Tree, latest Txn) {
	list.empty = true
	for i := range s.info {
		id := carver.PageID(i)
		if last, ok := s.isFreeLeaf(id, anyTxn); ok && last > latest && s.listsOwnPages(id) {
			list = Tree{root: id}
			latest = last
		}
	}
	// That leaf is the last of its tree, so each page above it has it as its last child.
	for height := 1; height < maxHeight && !list.empty; height++ {
		parent, ok := s.findFreeParent(list.root)
		if !ok {
			break
		}
		list.root = parent
	}
	return list, latest
}

// listsOwnPages reports whether the last entry of a leaf names pages, as a commit's entry always does.
func (s *survey) listsOwnPages(id carver.PageID) bool {
	p, _ := s.page(id)
	n, _ := p.node(p.count() - 1)
	value := p.data(n)
	if n.flags() == nodeLarge {
		value, _, _ = s.large(&p, n)
	}
	ids, _ := s.freeIDs(value)
	return len(ids) > 0 && p.flags()&pageInTransaction == 0
}

// findFreeParent finds the branch whose last child is that page, and whose other children precede it in the free list.
func (s *survey) findFreeParent(child carver.PageID) (carver.PageID, bool) {
	const maxTries = 8 // each reads a whole free list
	below, _ := s.page(child)
	tries := 0
	for i, at := range s.info {
		if at.kind != kindBranch || at.traits.has(isTorn) {
			continue
		}
		p, _ := s.page(carver.PageID(i))
		if n, _ := p.node(p.count() - 1); p.child(n) != child || n.keySize() != s.txnSize || p.txn() < below.txn() {
			continue
		}
		var before Txn
		if s.eachLeaf(Tree{root: p.id()}, visited{}, func(leaf *page, _ traits) bool {
			if leaf.form() != pageLeaf {
				return false
			}
			last, ok := leaf.resemblesFreeLeaf(anyTxn)
			ok = ok && last > before
			before = last
			return ok
		}) {
			return p.id(), true
		}
		tries++
		if tries == maxTries {
			break
		}
	}
	return 0, false
}

// findMainRoot returns the one page in use that no other points to. Where pages bear
// their transaction, it is among those of the latest, since every commit rewrites the root.
func (s *survey) findMainRoot(list Tree) (root carver.PageID, latest Txn, ok bool) {
	excluded := visited{}
	s.eachFree(list, func(_ Txn, id carver.PageID) { excluded[id] = true })
	own := visited{}
	s.eachLeaf(list, own, func(*page, traits) bool { return true })
	var candidates []page
	for i, at := range s.info {
		id := carver.PageID(i)
		if excluded[id] || own[id] || at.traits.has(isTorn) || at.kind != kindBranch && at.kind != kindLeaf {
			continue
		}
		p, _ := s.page(id)
		if _, free := s.isFreeLeaf(id, anyTxn); free || p.flags()&pageInTransaction != 0 || p.txn() < latest {
			continue
		}
		if p.txn() > latest {
			candidates = candidates[:0]
			latest = p.txn()
		}
		candidates = append(candidates, p)
	}
	for _, p := range candidates {
		s.markChildren(p.id(), excluded)
	}
	roots := 0
	for _, p := range candidates {
		if !excluded[p.id()] {
			root = p.id()
			roots++
		}
	}
	return root, latest, roots == 1
}
