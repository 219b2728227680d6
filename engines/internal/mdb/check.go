package mdb

import (
	"bytes"
	"iter"
	"slices"
)

// kind is what a page's header says that it is.
type kind uint8

const (
	kindUnknown kind = iota // no header, or that of another page
	kindMeta
	kindBranch
	kindLeaf
	kindFixedLeaf
	kindOverflow
)

func (k kind) String() string {
	return [...]string{"unknown", "meta", "branch", "leaf", "fixed-size leaf", "overflow"}[k]
}

func (k kind) hasDirectory() bool { return k == kindBranch || k == kindLeaf || k == kindFixedLeaf }

func (p *page) kind() kind {
	switch p.flags() &^ pageInTransaction {
	case pageBranch:
		return kindBranch
	case pageLeaf:
		return kindLeaf
	case pageLeaf | pageFixed:
		return kindFixedLeaf
	case pageOverflow:
		return kindOverflow
	}
	return kindUnknown
}

// traits is a set of facts about a page's nodes. The survey keeps it, so that most pages are read only once.
type traits uint8

const (
	hasPlain      traits = 1 << iota // a value in its node
	hasValueBytes                    // a node with any data; no leaf of a tree of duplicates has one
	hasLarge
	hasDatabase
	hasDuplicatesPage
	hasDuplicatesTree
	isTorn     // the nodes do not fill the space from upper to the end, each byte once
	isUnsorted // by the bytes of its keys, which is not every tree's order

	hasDuplicates = hasDuplicatesPage | hasDuplicatesTree
	hasRecords    = hasPlain | hasLarge | hasDuplicatesPage
)

func (t traits) has(of traits) bool { return t&of != 0 }

// inspect checks a branch or leaf that should be size bytes long. Neither format has a checksum of its own, but both
// keep nodes packed, so a wrong offset or length shows as a sum that does not come out.
func (p *page) inspect(size int) traits {
	lower := p.lower()
	upper := p.upper()
	count := p.count()
	if len(p.bytes) != size || count == 0 || lower&1 != 0 || lower > upper {
		return isTorn
	}
	if p.form() == pageLeaf|pageFixed {
		if used := count * p.fixedSize(); used > size-p.HeaderSize || used != size-upper+2*count {
			return isTorn
		}
		return hasPlain
	}
	if p.form() == pageBranch {
		return p.inspectBranch()
	}
	return p.inspectLeaf()
}

func (p *page) inspectBranch() traits {
	filled := p.upper()
	for i := range p.count() {
		n, ok := p.branchNode(p.directory(i))
		filled += n.next() - n.at
		if !ok || n.at < p.upper() {
			return isTorn
		}
	}
	if filled != len(p.bytes) {
		return isTorn
	}
	return 0
}

func (p *page) inspectLeaf() (found traits) {
	upper := p.upper()
	size := len(p.bytes)
	// Packed nodes have lengths that add up to the space from upper to the end. That sum stays right if a damaged
	// entry points to another node of the same length, so end² − start² is summed too, which then does not.
	filled := upper
	squares := upper * upper
	var last []byte
	for i := range p.count() {
		at := p.directory(i)
		if at < upper || at > size-nodeHeaderSize {
			return isTorn
		}
		h := p.nodeHeader(p.bytes[at:])
		next := 0
		// Nearly every node of a file is a small value, and needs no more than its lengths.
		if h.flags() == nodePlain && h.valueSize() > 0 && h.valueSize() < maxPageSize {
			length := p.dataOffset(h) + int(h.valueSize())
			if at+length > size {
				return isTorn
			}
			found = found | hasPlain | hasValueBytes
			next = at + length + length&1
		} else {
			n, ok := p.leafNode(at)
			next = n.next()
			if !ok || filled+next-at > size {
				return isTorn
			}
			found |= p.nodeTraits(n)
			if found.has(isTorn) {
				return isTorn
			}
		}
		filled = filled + next - at
		squares = squares + next*next - at*at
		key := p.bytes[at+nodeHeaderSize:][:h.keySize()]
		if i > 0 && bytes.Compare(last, key) >= 0 {
			found |= isUnsorted
		}
		last = key
	}
	if filled != size || squares != size*size {
		return isTorn
	}
	return found
}

// nodeTraits checks what a leaf node's flags promise of its data.
func (p *page) nodeTraits(n node) traits {
	size := n.end - n.dataAt
	switch flags := n.flags(); {
	case flags == nodePlain && size == 0:
		return hasPlain
	case flags == nodePlain:
		return hasPlain | hasValueBytes
	case p.flags()&pageInline != 0:
	case flags == nodeLarge:
		return hasLarge | hasValueBytes
	case flags == nodeDatabase && size == p.treeSize:
		return hasDatabase | hasValueBytes
	case flags == nodeDuplicatesTree && size == p.treeSize:
		return hasDuplicatesTree | hasValueBytes
	case flags == nodeDuplicatesPage && p.holdsLeaf(n):
		return hasDuplicatesPage | hasValueBytes
	}
	return isTorn
}

// holdsLeaf reports whether a node's data is a sound small leaf of duplicates.
func (p *page) holdsLeaf(n node) bool {
	inner := p.inline(n)
	return len(inner.bytes) >= p.HeaderSize && inner.flags()&pageInline != 0 && inner.form()&^pageFixed == pageLeaf &&
		inner.inspect(len(inner.bytes))&^isUnsorted == hasPlain
}

// nodes yields the nodes of a branch or leaf: all of them, or on a torn page those that are still whole.
func (p *page) nodes(t traits) iter.Seq[node] {
	return func(yield func(node) bool) {
		if t.has(isTorn) {
			for _, n := range p.intactNodes() {
				if !yield(n) {
					return
				}
			}
			return
		}
		for i := range p.count() {
			if n, ok := p.node(i); ok && !yield(n) {
				return
			}
		}
	}
}

// maxFalseStarts bounds the nodes of one page that are checked in vain. They can overlap, so without it
// the cost could grow with the square of the page size.
const maxFalseStarts = 16

// intactNodes returns the nodes of a torn page that end where the directory says another starts,
// or at the page's end. One node whose directory entry is lost may lie between.
func (p *page) intactNodes() []node {
	starts := make([]int, p.count(), p.count()+2)
	for i := range starts {
		starts[i] = p.directory(i)
	}
	starts = append(starts, p.upper(), p.pageSize-p.trailer)
	slices.Sort(starts)
	read := p.leafNode
	branch := p.form() == pageBranch
	if branch {
		read = p.branchNode
	}
	var whole []node
	free := p.HeaderSize
	falseStarts := 0
	for _, at := range slices.Compact(slices.Clone(starts)) {
		if at < free || falseStarts == maxFalseStarts {
			continue
		}
		before := len(whole)
		met := false
		for len(whole) < before+2 && !met {
			n, ok := read(at)
			if !ok || n.nodeHeader == 0 || len(whole) > before && n.keySize() == 0 {
				break
			}
			whole = append(whole, n)
			at = n.next()
			_, met = slices.BinarySearch(starts, at)
		}
		if met && !branch && slices.ContainsFunc(whole[before:], func(n node) bool { return p.nodeTraits(n).has(isTorn) }) {
			met = false
			falseStarts++
		}
		if met {
			free = at
		} else {
			whole = whole[:before]
		}
	}
	return whole
}
