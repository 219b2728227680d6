package bolt

import "bytes"

// label notes the bucket of each stale page in the tree of the transaction before the last.
// first is the key that the parent lists the page under; a page that begins otherwise has been reused.
func (w *walker) label(at place, first []byte) {
	n, ok := w.node(at.id)
	if !ok || at.id >= pageID(len(w.slots)) || w.slots[at.id] != (slot{}) || at.height > maxHeight {
		return
	}
	n = n.cut(int64(w.unclaimedRun(at.id, n.span())) * w.pageSize)
	if !n.isPacked() || (first != nil && !bytes.Equal(first, n.key(0))) ||
		(at.bucket == rootBucket && n.kind == leafPage && !n.holdsOnlyBuckets()) {
		return
	}
	w.slots[at.id].bucket = at.bucket
	for i := range n.count {
		if n.kind == branchPage {
			if key := n.key(i); key != nil {
				w.label(place{id: n.child(i), bucket: at.bucket, height: at.height + 1}, key)
			}
		} else if n.holdsBucket(i) {
			w.hasNesting = w.hasNesting || at.bucket != rootBucket
			if root, _, _ := n.bucketRoot(n.element(i)); root != 0 && w.affords(at.bucket, n.key(i)) {
				w.label(place{id: root, bucket: w.addBucket(at.bucket, n.key(i))}, nil)
			}
		}
	}
}

func (w *walker) noteName(name []byte, parent bucketID) {
	if parent == rootBucket {
		w.topNames[string(name)] = struct{}{}
	} else {
		w.nestedNames[string(name)], w.hasNesting = struct{}{}, true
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
	tops, packed := 0, false
	for i := range n.listed() {
		if !n.holdsBucket(i) {
			continue
		}
		if !packed {
			if packed = n.isPacked(); !packed {
				return unknownBucket
			}
			w.hasNesting = w.hasNesting || !n.holdsOnlyBuckets()
		}
		root, _, _ := n.bucketRoot(n.element(i))
		if live, ok := w.roots[root]; ok && bytes.Equal(live.name, n.key(i)) && len(w.buckets[live.parent].path) <= longestPath {
			return live.parent
		}
		_, top := w.topNames[string(n.key(i))]
		if _, nested := w.nestedNames[string(n.key(i))]; top && !nested {
			tops++
		}
	}
	// One name in common is too little, where a dropped bucket may have held the same.
	if tops == n.count && (tops > 1 || (tops == 1 && len(w.topNames) == 1)) {
		return rootBucket
	}
	return unknownBucket
}
