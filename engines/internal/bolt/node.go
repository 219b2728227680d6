package bolt

import (
	"bytes"
	"sort"

	"radarfs/engines/internal/endian"
)

const (
	headerSize       = 16
	elementSize      = 16
	bucketHeaderSize = 16

	maxPageID = 1 << 36 // times the largest page size, it still fits an offset
)

type pageID uint64

type pageKind uint16

const (
	branchPage   pageKind = 0x01
	leafPage     pageKind = 0x02
	freelistPage pageKind = 0x10
)

// node is a page with its overflow pages, or the leaf of an inline bucket. Its bytes may end
// before its elements do, when the file is cut or the overflow pages have been reused.
type node struct {
	bytes  []byte
	offset int64 // of bytes[0] in the image
	count  int
	kind   pageKind
	order  endian.Order
}

func readNode(b []byte, offset int64, o endian.Order) (node, bool) {
	if len(b) < headerSize {
		return node{}, false
	}
	n := node{bytes: b, offset: offset, count: int(o.Uint16(b[10:])), kind: pageKind(o.Uint16(b[8:])), order: o}
	return n, n.kind == leafPage || n.kind == branchPage || n.kind == freelistPage
}

func (n *node) id() pageID { return pageID(n.order.Uint64(n.bytes)) }

// span is the number of pages that the header claims.
func (n *node) span() pageID { return pageID(n.order.Uint32(n.bytes[12:])) + 1 }

func (n *node) size() int64 { return int64(len(n.bytes)) }

func (n node) cut(size int64) node {
	n.bytes = n.bytes[:min(size, n.size())]
	return n
}

// listed is the number of elements that lie within the node's bytes.
func (n *node) listed() int { return min(n.count, (len(n.bytes)-headerSize)/elementSize) }

// dataStart is where the first key belongs.
func (n *node) dataStart() int64 { return headerSize + int64(n.count)*elementSize }

// element locates a key, and on a leaf its value, from the start of the node.
type element struct {
	key, value, end int64
	flags           uint32
}

const bucketFlag = 1

func (e element) isBucket() bool { return e.flags&bucketFlag != 0 }

func (e element) isValid() bool { return e.flags <= bucketFlag && e.value > e.key }

// element reads element i, which must be below listed.
func (n *node) element(i int) element {
	at := headerSize + i*elementSize
	b := n.bytes[at : at+elementSize]
	if n.kind == branchPage {
		key := int64(at) + int64(n.order.Uint32(b))
		end := key + int64(n.order.Uint32(b[4:]))
		return element{key: key, value: end, end: end}
	}
	key := int64(at) + int64(n.order.Uint32(b[4:]))
	value := key + int64(n.order.Uint32(b[8:]))
	return element{key: key, value: value, end: value + int64(n.order.Uint32(b[12:])), flags: n.order.Uint32(b)}
}

func (n *node) holdsBucket(i int) bool {
	return n.order.Uint32(n.bytes[headerSize+i*elementSize:])&bucketFlag != 0
}

func (n *node) child(i int) pageID {
	return pageID(n.order.Uint64(n.bytes[headerSize+i*elementSize+8:]))
}

// key returns nil if element i or its key lies outside the node.
func (n *node) key(i int) []byte {
	if i < 0 || i >= n.listed() {
		return nil
	}
	if e := n.element(i); e.value > e.key && e.value <= n.size() {
		return n.bytes[e.key:e.value]
	}
	return nil
}

// dataEnd is where the last element says that it ends.
func (n *node) dataEnd() int64 {
	if n.count == 0 || n.listed() < n.count {
		return n.dataStart()
	}
	return n.element(n.count - 1).end
}

// isPacked reports whether the elements lie as bbolt writes them: each begins where the one before it ends.
func (n *node) isPacked() bool {
	if n.kind == freelistPage || n.listed() < n.count {
		return false
	}
	next := n.dataStart()
	for i := range n.count {
		e := n.element(i)
		if e.key != next || !e.isValid() {
			return false
		}
		next = e.end
	}
	return true
}

// isSorted reports whether those keys of a packed node that lie within its bytes ascend.
func (n *node) isSorted() bool {
	var last []byte
	for i := range n.count {
		e := n.element(i)
		if e.value > n.size() {
			break
		}
		key := n.bytes[e.key:e.value]
		if bytes.Compare(last, key) >= 0 {
			return false
		}
		last = key
	}
	return true
}

// isSound reports whether the node is all there and as bbolt writes it.
func (n *node) isSound() bool { return n.isPacked() && n.dataEnd() <= n.size() && n.isSorted() }

// holdsSoundRecords reports whether a range of a leaf's elements are all plain records, packed and in order.
func (n *node) holdsSoundRecords(from, to int) bool {
	var last []byte
	next := n.dataStart()
	if from > 0 {
		next = n.element(from - 1).end
	}
	for i := from; i < to; i++ {
		e := n.element(i)
		if e.key != next || e.flags != 0 || e.value == e.key || e.end > n.size() || n.isUnflaggedBucket(e) {
			return false
		}
		key := n.bytes[e.key:e.value]
		if bytes.Compare(last, key) >= 0 {
			return false
		}
		last = key
		next = e.end
	}
	return true
}

// holdsOnlyBuckets is true of each leaf of the root bucket.
func (n *node) holdsOnlyBuckets() bool {
	for i := range n.listed() {
		if !n.holdsBucket(i) {
			return false
		}
	}
	return n.count > 0
}

// floor returns the last element whose key is at most the given one, or -1.
func (n *node) floor(key []byte) int {
	return sort.Search(n.count, func(i int) bool { return bytes.Compare(n.key(i), key) > 0 }) - 1
}

// bucketRoot reads the value of a bucket's element. A root of 0 comes with the inline leaf.
func (n *node) bucketRoot(e element) (root pageID, inline node, ok bool) {
	if !e.isValid() || e.end > n.size() || e.end-e.value < bucketHeaderSize {
		return 0, node{}, false
	}
	root = pageID(n.order.Uint64(n.bytes[e.value:]))
	if root != 0 {
		return root, node{}, e.end-e.value == bucketHeaderSize
	}
	at := e.value + bucketHeaderSize
	inline, ok = readNode(n.bytes[at:e.end], n.offset+at, n.order)
	return 0, inline, ok && inline.kind == leafPage
}

// isUnflaggedBucket reports whether a plain value has exactly the layout of an inline bucket, as it would if damage
// had cleared the element's bucket flag. An empty bucket does not count: four small integers can look the same.
func (n *node) isUnflaggedBucket(e element) bool {
	const kindAt = bucketHeaderSize + 8
	const smallest = bucketHeaderSize + headerSize + elementSize
	if e.end-e.value <= smallest || n.order.Uint16(n.bytes[e.value+kindAt:]) != uint16(leafPage) {
		return false
	}
	root, inline, ok := n.bucketRoot(e)
	return ok && root == 0 && inline.id() == 0 && inline.isSound() && inline.dataEnd() == inline.size()
}

// keyRange holds the keys from low up to but not including high. A nil bound is no bound.
type keyRange struct{ low, high []byte }

func (r keyRange) contains(key []byte) bool {
	return bytes.Compare(key, r.low) >= 0 && (r.high == nil || bytes.Compare(key, r.high) < 0)
}

// childRange narrows a branch's own range to that of child i.
func (n *node) childRange(i int, r keyRange) keyRange {
	if key := n.key(i); key != nil && i > 0 {
		r.low = key
	}
	if key := n.key(i + 1); key != nil {
		r.high = key
	}
	return r
}
