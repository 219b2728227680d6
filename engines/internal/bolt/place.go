package bolt

import (
	"bytes"
	"slices"
)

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
			if root, _, _ := n.bucketRoot(n.element(i)); root != 0 && w.affords(at.bucket, n.key(i)) {
				w.label(place{id: root, bucket: w.addBucket(at.bucket, n.key(i))}, nil)
			}
		}
	}
}

func (w *walker) noteName(name []byte, parent bucketID) {
	if parent == rootBucket {
		if _, seen := w.topNames[string(name)]; !seen {
			w.topNames[string(name)] = true
		}
	} else if top, seen := w.topNames[string(name)]; top || !seen {
		w.topNames[string(name)] = false
	}
}

// placeByBuckets finds the bucket of a stale leaf from the buckets that it holds: one of them has the name and
// the root page of a live bucket, or it holds nothing else and their names are met at the top level alone.
func (w *walker) placeByBuckets(n node) bucketID {
	const longestPath = 1 << 10
	var tops []bool
	packed := false
	for i := range n.listed() {
		if !n.holdsBucket(i) {
			continue
		}
		if packed = packed || n.isPacked(); !packed {
			return unknownBucket
		}
		root, _, _ := n.bucketRoot(n.element(i))
		if live, ok := w.roots[root]; ok && bytes.Equal(live.name, n.key(i)) && len(w.buckets[live.parent].path) <= longestPath {
			return live.parent
		}
		if top, seen := w.topNames[string(n.key(i))]; seen {
			tops = append(tops, top)
		}
	}
	if len(tops) > 0 && !slices.Contains(tops, false) && n.holdsOnlyBuckets() {
		return rootBucket
	}
	return unknownBucket
}
