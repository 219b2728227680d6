package bolt

import "bytes"

// A page does not say which bucket it belongs to; only the path that leads to it does. This file finds the bucket of
// a stale page, to which the live tree has no path.

// labelPreviousTree notes the bucket of each stale page in the tree of the transaction before the last.
// first is the key that the parent lists the page under; a page that begins otherwise has been reused.
func (w *walker) labelPreviousTree(at pointer, first []byte) {
	n, ok := w.node(at.id)
	if !ok || at.id >= pageID(len(w.states)) || w.states[at.id] != (pageState{}) || at.height > maxHeight {
		return
	}
	n = n.cut(int64(w.unclaimedRun(at.id, n.span())) * w.pageSize)
	if !n.isPacked() || (first != nil && !bytes.Equal(first, n.key(0))) ||
		(at.bucket == rootBucket && n.kind == leafPage && !n.holdsOnlyBuckets()) {
		return
	}
	w.states[at.id].bucket = at.bucket
	for i := range n.count {
		if n.kind == branchPage {
			if key := n.key(i); key != nil {
				w.labelPreviousTree(pointer{id: n.child(i), bucket: at.bucket, height: at.height + 1}, key)
			}
		} else if n.holdsBucket(i) {
			w.hasNesting = w.hasNesting || at.bucket != rootBucket
			if !w.chargePath(at.bucket, n.key(i)) {
				return
			}
			w.noteEntry(at.bucket, n.key(i))
			if root, _, _ := n.bucketRoot(n.element(i)); root != 0 {
				w.labelPreviousTree(pointer{id: root, bucket: w.addBucket(at.bucket, n.key(i))}, nil)
			}
		}
	}
}

func (w *walker) noteName(name []byte, parent bucketID) {
	if parent == rootBucket {
		w.topNames[string(name)] = struct{}{}
	} else {
		w.nestedNames[string(name)] = struct{}{}
		w.hasNesting = true
	}
}

func (m *Map) isBucketName(name []byte) bool {
	_, top := m.topNames[string(name)]
	_, nested := m.nestedNames[string(name)]
	return top || nested
}

// placeByBuckets finds the bucket of a stale leaf from the buckets that it holds: one of them has the name and
// the root page of a live bucket, or it holds nothing but names that the live tree has at its top level alone.
func (w *walker) placeByBuckets(n node) bucketID {
	const longestPath = 1 << 10
	tops := 0 // names that only a top-level bucket has
	packed := false
	for i := range n.listed() {
		if !n.holdsBucket(i) {
			continue
		}
		if !packed {
			packed = n.isPacked()
			if !packed {
				return unknownBucket
			}
			w.hasNesting = w.hasNesting || !n.holdsOnlyBuckets()
		}
		root, _, _ := n.bucketRoot(n.element(i))
		live, ok := w.roots[root]
		if ok && bytes.Equal(live.name, n.key(i)) && len(w.buckets[live.parent].path) <= longestPath {
			return live.parent
		}
		_, top := w.topNames[string(n.key(i))]
		if _, nested := w.nestedNames[string(n.key(i))]; top && !nested {
			tops++
		}
	}
	// A single matching name is weak evidence: a deleted bucket may have had a nested bucket of the same name.
	if tops == n.count && (tops > 1 || (tops == 1 && len(w.topNames) == 1)) {
		return rootBucket
	}
	return unknownBucket
}
