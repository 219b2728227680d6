package mdb

import (
	"hash/maphash"

	"radarfs/carver"
)

// A commit replaces whole leaves, so the keys that it changed are those whose nodes differ between the leaves that it
// replaced and those that it wrote. A large value and a tree of duplicates move to other pages when they change, so
// their nodes differ too.

var (
	_ carver.LastCommitLister = (*survey)(nil)
	_ carver.PendingLister    = (*survey)(nil)
)

// LastCommit implements [carver.LastCommitLister].
func (s *survey) LastCommit(out *carver.Sink) {
	previous, ok := s.previousHeader()
	if !ok {
		return
	}
	shared := visited{}
	whole := true
	replaced := s.leavesBelow(previous.Main, func(id carver.PageID) bool {
		p, _ := s.page(id)
		shared[id] = s.info[id].state == live
		whole = whole && s.info[id].state != unreached && p.txn() <= previous.Txn
		return shared[id]
	})
	if whole {
		written := s.leavesBelow(s.head.Main, func(id carver.PageID) bool { return shared[id] })
		s.emitDifferences(replaced, written, true, out)
	}
}

// previousHeader returns the header from before the last change to the records, if it can be relied on.
// MDBX writes a further header for the same records when it flushes.
func (s *survey) previousHeader() (Header, bool) {
	// LMDB gives a compacted copy the number of a first commit.
	if len(s.damage) > 0 || !s.lostKeys.none() || s.later.torn || s.isEngineCopy() || s.head.Txn == 1 {
		return Header{}, false
	}
	for _, h := range s.headers[1:] {
		if h.Txn < s.head.Txn && h.Main.root != s.head.Main.root {
			return h, true
		}
	}
	return Header{}, false
}

// Pending implements [carver.PendingLister]. A copy need not have caught the pages of every later commit,
// so the list is never known to be complete.
func (s *survey) Pending(out *carver.Sink) (complete bool) {
	var replaced, written []carver.PageID
	for i, at := range s.info {
		if at.later && at.owner != freeList {
			written = append(written, carver.PageID(i))
		}
	}
	listed := visited{}
	budget := uint64(len(s.image.Bytes))
	for _, leaf := range s.later.freeLeaves {
		p, _ := s.page(leaf)
		s.eachFreeInLeaf(&p, 0, &budget, func(_ Txn, id carver.PageID) {
			if uint64(id) < uint64(len(s.info)) && s.info[id].state == live && s.info[id].owner != freeList && !listed[id] {
				listed[id] = true
				replaced = append(replaced, id)
			}
		})
	}
	s.emitDifferences(replaced, written, false, out)
	return false
}

// leavesBelow returns the leaves of a tree and of those that hang from it, without entering the pages to be skipped.
func (s *survey) leavesBelow(tree Tree, skip func(carver.PageID) bool) (leaves []carver.PageID) {
	if tree.empty || uint64(tree.root) >= uint64(len(s.info)) {
		return nil
	}
	seen := visited{tree.root: true}
	for pending := []carver.PageID{tree.root}; len(pending) > 0; pending = pending[1:] {
		id := pending[0]
		if skip(id) {
			continue
		}
		if s.info[id].kind == kindLeaf {
			leaves = append(leaves, id)
		}
		s.eachChild(id, func(child carver.PageID, _ keyRange) {
			if !seen[child] {
				seen[child] = true
				pending = append(pending, child)
			}
		})
	}
	return leaves
}

// emitDifferences emits the key of each node that only one of two sets of leaves has.
// Placed says that the collections of all the leaves are known, so that a move between two is a difference.
func (s *survey) emitDifferences(replaced, written []carver.PageID, placed bool, out *carver.Sink) {
	type identity struct{ collection, key, data uint64 }
	seed := maphash.MakeSeed()
	eachNode := func(leaves []carver.PageID, visit func(identity, []byte)) {
		for _, id := range leaves {
			at := s.info[id]
			o := &s.owners[at.owner]
			if at.kind != kindLeaf || o.role == roleDuplicates {
				continue
			}
			var collection uint64
			if placed {
				collection = maphash.String(seed, o.collection)
			}
			p, _ := s.page(id)
			for n := range p.nodes(at.traits) {
				if n.flags() != nodeDatabase {
					visit(identity{collection, maphash.Bytes(seed, p.key(n)), maphash.Bytes(seed, p.data(n))}, p.key(n))
				}
			}
		}
	}
	emit := func(key []byte) {
		out.Record = carver.Record{Key: key}
		out.Emit(&out.Record)
	}
	kept := map[identity]bool{}
	eachNode(replaced, func(node identity, _ []byte) { kept[node] = false })
	eachNode(written, func(node identity, key []byte) {
		if _, old := kept[node]; old {
			kept[node] = true
		} else {
			emit(key)
		}
	})
	eachNode(replaced, func(node identity, key []byte) {
		if !kept[node] {
			emit(key)
		}
	})
}
