package mdb

import (
	"encoding/binary"

	"radarfs/carver"
)

// maxKeySize is above that of LMDB's default build and of MDBX with 4 KiB pages. Slack is not searched for longer keys.
const maxKeySize = 2048

// contentKinds is what has been seen of the nodes that have keys of one length.
type contentKinds uint8

const (
	binaryKeys contentKinds = 1 << iota
	binaryValues
)

// nodeFilter tells a node from bytes that merely parse as one. Text passes anywhere; binary
// keys and values pass only at key lengths where the file's own leaves have them.
type nodeFilter [maxKeySize]contentKinds

func (s *survey) learnNodeFilter() *nodeFilter {
	const samples = 4096 // leaves
	h := new(nodeFilter)
	h[s.txnSize] = binaryKeys // the free list
	step := 1 + len(s.pages)/samples
	for i, entry := range s.pages {
		at := s.info[entry.ID]
		if i%step != 0 && at.state == live || entry.Parts == 0 || at.kind != kindLeaf {
			continue
		}
		h.learn(&s.file, entry.ID, at.traits)
	}
	return h
}

func (h *nodeFilter) learn(f *file, id carver.PageID, t traits) {
	p, _ := f.page(id)
	for n := range p.nodes(t) {
		if n.keySize() >= maxKeySize {
			continue
		}
		if !isText(p.key(n)) {
			h[n.keySize()] |= binaryKeys
		}
		if !p.holdsText(n) {
			h[n.keySize()] |= binaryValues
		}
	}
}

// nextNode returns the first even offset from at on where a branch or leaf node seems to start, or the end of p.bytes.
func (h *nodeFilter) nextNode(p *page, at int) int {
	const maxChild = 1 << 28 // also far above the size of a value in a node
	for ; at+nodeHeaderSize <= len(p.bytes); at += 2 {
		if binary.LittleEndian.Uint64(p.bytes[at:]) == 0 {
			continue
		}
		header := p.nodeHeader(p.bytes[at:])
		size := header.keySize()
		if header.flags() > nodeDuplicatesTree || size == 0 || size >= maxKeySize || header.valueSize() > maxChild {
			continue
		}
		// The key may itself be cut short, so only its start is judged.
		key := p.bytes[at+nodeHeaderSize:]
		if h[size]&binaryKeys != 0 || isText(key[:min(size, len(key), 2)]) {
			return at
		}
	}
	return len(p.bytes)
}

// allows reports whether a node's key and value are of a kind that the file has.
func (h *nodeFilter) allows(p *page, n node) bool {
	seen := h[n.keySize()]
	return (seen&binaryKeys != 0 || isText(p.key(n))) && (seen&binaryValues != 0 || p.holdsText(n))
}

// holdsText reports whether the values inside a sound node, if any, are text.
func (p *page) holdsText(n node) bool {
	if n.flags() == nodeDuplicatesPage {
		inner := p.inline(n)
		for i := range inner.count() {
			if !isText(inner.keyAt(i)) {
				return false
			}
		}
	}
	return n.flags() != nodePlain || isText(p.data(n))
}

// isText reports whether b is free of the low bytes that every node header has.
func isText(b []byte) bool {
	for _, c := range b {
		if c < '\t' {
			return false
		}
	}
	return true
}
