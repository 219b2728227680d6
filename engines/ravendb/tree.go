package ravendb

import (
	"bytes"
	"sort"
)

// What the first byte of a root object's header says it is.
const (
	objectTree          = 1
	objectEmbeddedFixed = 2
	objectFixedTree     = 3
	objectTable         = 5
)

const (
	treeHeaderSize = 62
	atTreeRoot     = 2
	atTreeCount    = 50
	maxTreeDepth   = 64 // more than any file has pages for

	atOffsetsEnd   = 14
	atLowestNode   = 16
	nodeHeaderSize = 11
	nodeInline     = 1
	nodePointer    = 2
)

// A node is an entry of a tree page. It holds a value, or names a page: a child, or an overflow run with the value.
//
//	| value length or page 8 | kind 1 | key length 2 | key | value |
type node struct {
	key, value []byte
	page       pageNumber
	isPointer  bool
}

func (p page) nodeCount() int {
	return max(0, min(int(le.Uint16(p[atOffsetsEnd:])), pageSize)-pageHeaderSize) / 2
}

func (p page) node(i int) (node, bool) {
	if i >= p.nodeCount() {
		return node{}, false
	}
	at := int(le.Uint16(p[pageHeaderSize+2*i:]))
	if at < pageHeaderSize || at+nodeHeaderSize > pageSize {
		return node{}, false
	}
	header, rest := p[at:], p[at+nodeHeaderSize:pageSize]
	keyLength := int(le.Uint16(header[9:]))
	if keyLength > len(rest) {
		return node{}, false
	}
	key, rest := rest[:keyLength], rest[keyLength:]
	if header[8] == nodePointer {
		return node{key: key, page: pageNumber(le.Uint64(header)), isPointer: true}, true
	}
	length := le.Uint32(header)
	if header[8] != nodeInline || int64(length) > int64(len(rest)) {
		return node{}, false
	}
	return node{key: key, value: rest[:length]}, true
}

// A tree is a B+tree with keys of any length. A table's bookkeeping is one too.
type tree struct {
	volume *volume
	root   pageNumber
	count  uint64
}

// treeIn reads a tree's header.
func (v *volume) treeIn(header []byte) (tree, bool) {
	if len(header) < treeHeaderSize || header[0] != objectTree && header[0] != objectTable {
		return tree{}, false
	}
	return tree{v, pageNumber(le.Uint64(header[atTreeRoot:])), le.Uint64(header[atTreeCount:])}, true
}

func (t tree) page(n pageNumber) (page, bool) {
	p, ok := t.volume.single(n)
	return p, ok && p.isTree() && p.isLeaf() != p.isBranch()
}

// A presence is what a search of a tree finds.
type presence uint8

const (
	unreadable presence = iota
	absent
	present
)

// seek returns the leaf where a key belongs, and how many of its nodes are not after that key.
func (t tree) seek(key []byte) (leaf page, upTo int, ok bool) {
	n := t.root
	for range maxTreeDepth {
		p, ok := t.page(n)
		if !ok {
			break
		}
		upTo := sort.Search(p.nodeCount(), func(i int) bool {
			found, _ := p.node(i)
			return (i > 0 || p.isLeaf()) && bytes.Compare(found.key, key) > 0
		})
		if p.isLeaf() {
			return p, upTo, true
		}
		child, ok := p.node(max(upTo-1, 0))
		if !ok || !child.isPointer {
			break
		}
		n = child.page
	}
	return nil, 0, false
}

// find returns the value that lies beside a key in its leaf.
func (t tree) find(key []byte) ([]byte, presence) {
	leaf, upTo, ok := t.seek(key)
	if !ok {
		return nil, unreadable
	}
	if upTo == 0 {
		return nil, absent
	}
	switch found, ok := leaf.node(upTo - 1); {
	case !ok:
		return nil, unreadable
	case bytes.Equal(found.key, key):
		return found.value, present
	}
	return nil, absent
}

func (t tree) subtree(name string) (tree, bool) {
	header, _ := t.find([]byte(name))
	return t.volume.treeIn(header)
}

// A fault is a page of a tree that could not be read.
type fault struct {
	page  pageNumber
	cause string
}

// leaves lists the pages under the tree's sound branches. It does not verify them: see leaf.
func (t tree) leaves() (leaves []pageNumber, faults []fault) {
	seen := map[pageNumber]bool{t.root: true}
	for queue := []pageNumber{t.root}; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		if p := t.volume.at(n); !p.isNumbered(n) || !p.isBranch() {
			leaves = append(leaves, n)
			continue
		}
		p, ok := t.page(n)
		if !ok {
			faults = append(faults, fault{n, t.volume.flaw(n)})
			continue
		}
		var last fault // one for a branch is enough
		for i := range p.nodeCount() {
			switch child, ok := p.node(i); {
			case !ok || !child.isPointer:
				last = fault{n, "has a malformed node"}
			case seen[child.page]:
				last = fault{child.page, "has two parents, or is its own ancestor"}
			case len(t.volume.at(child.page)) == 0:
				last = fault{child.page, t.volume.flaw(child.page)}
			default:
				seen[child.page] = true
				queue = append(queue, child.page)
			}
		}
		if last.cause != "" {
			faults = append(faults, last)
		}
	}
	return leaves, faults
}

// leaf visits a leaf's nodes, and returns what is wrong with it, if anything is.
func (t tree) leaf(n pageNumber, visit func(node) bool) (cause string) {
	p, ok := t.page(n)
	if !ok {
		return t.volume.flaw(n)
	}
	for i := range p.nodeCount() {
		if found, ok := p.node(i); !ok || !visit(found) {
			cause = "has a malformed node"
		}
	}
	return cause
}

// walk visits every node that can be reached. The visitor answers false for one that makes no sense.
func (t tree) walk(visit func(node) bool) []fault {
	leaves, faults := t.leaves()
	for _, n := range leaves {
		if cause := t.leaf(n, visit); cause != "" {
			faults = append(faults, fault{n, cause})
		}
	}
	return faults
}
