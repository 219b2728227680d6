package mdb

import "radarfs/carver"

// The pages of data versions 2 and 3 differ only in where a node with a key of odd length has its byte of padding.
// With no header to give the version, that byte has to be found.
//
//	version 2   | key:3 | value:4 | pad |
//	version 3   | key:3 | pad | value:4 |
//
// If the value's length is odd too, version 3 has a second byte of padding, and the page adds up under one version
// only. Otherwise all there is to go by is that padding is usually zero.

// paddingVotes counts the nodes that could be of either version, and those among them that speak for one.
type paddingVotes struct{ nodes, afterKey, afterValue int }

// count adds the nodes of a sound leaf.
func (v *paddingVotes) count(p *page) {
	for n := range p.nodes(0) {
		if n.keySize()%2 == 0 || n.end == n.dataAt {
			continue
		}
		v.nodes++
		first, last := p.bytes[n.at+nodeHeaderSize+n.keySize()], p.bytes[n.next()-1]
		switch {
		case first == 0 && last != 0:
			v.afterKey++
		case first != 0 && last == 0:
			v.afterValue++
		}
	}
}

// agree reports whether the votes leave no doubt about where any value starts.
func (v paddingVotes) agree() bool { return v.nodes == 0 || (v.afterKey == 0) != (v.afterValue == 0) }

// unpadded returns version 2's layout for that of version 3.
func (l Layout) unpadded() Layout {
	l.Dialect = LMDBJS
	l.keyPad = 0
	return l
}

// choosePadding returns a sound leaf of version 3 as one of version 2, if it is more likely to be that.
// It reports whether the choice is safe.
func (p page) choosePadding() (chosen page, sure bool) {
	if p.Dialect != LMDB10 {
		return p, true
	}
	layout := p.unpadded()
	other := page{&layout, p.bytes, p.offset}
	if other.inspect(len(p.bytes)).has(isTorn) {
		return p, true
	}
	var votes paddingVotes
	votes.count(&p)
	if votes.afterValue > votes.afterKey {
		return other, votes.agree()
	}
	return p, votes.agree()
}

// isFreeInAnyVersion reports whether a sound leaf, outside its file, could be part of a free list.
// Version 2 allows more in one than version 3 does, and nothing else tells their leaves apart.
func (p page) isFreeInAnyVersion() bool {
	if p.Dialect == LMDB10 {
		layout := p.unpadded()
		p.Layout = &layout
	}
	_, free := p.resemblesFreeLeaf(anyTxn)
	return free
}

// chooseVersion decides between versions 2 and 3 for a file without headers, by the leaves below a page number.
func (f file) chooseVersion(pages carver.PageID) Layout {
	if f.Dialect != LMDBJS && f.Dialect != LMDB10 {
		return f.Layout
	}
	f.Dialect = LMDB10
	f.keyPad = 1
	other := file{f.unpadded(), f.image}
	var votes paddingVotes
	lead := 0 // of version 3, in leaves that add up
	for id := range pages {
		p, k, padded := f.examine(id)
		_, _, unpadded := other.examine(id)
		switch {
		case k != kindLeaf:
		case !padded.has(isTorn) && !unpadded.has(isTorn):
			votes.count(&p)
		case !padded.has(isTorn):
			lead++
		case !unpadded.has(isTorn):
			lead--
		}
	}
	if lead < 0 || lead == 0 && votes.afterValue > votes.afterKey {
		return other.Layout
	}
	return f.Layout
}
