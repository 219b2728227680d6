package bdb

import (
	"bytes"

	"radarfs/carver"
)

// Most pages hold nothing but keys and values that lie whole on the page. The loops here read those without
// building an item for each entry; whatever else they meet is left to the general code.

// isPlain reports whether a page of pairs, whose header is sound, is itself sound and has only plain, live items.
func (p *page) isPlain() bool {
	b, order := p.bytes, p.order
	upper := p.upper()
	directory := b[p.header : p.header+2*p.entries()]
	if p.kind().isHash() {
		end := len(b)
		for ; len(directory) >= 2; directory = directory[2:] {
			at := int(order.Uint16(directory))
			if at >= end || b[at] != plainType {
				return false
			}
			end = at
		}
		return end == upper
	}
	var starts offsetSet
	filled := 0
	for ; len(directory) >= 2; directory = directory[2:] {
		at := int(order.Uint16(directory))
		if at < upper || at%4 != 0 || at >= len(b) || b[at+2] != plainType || !starts.add(at) {
			return false
		}
		size := align4(btreeItemHeader + int(order.Uint16(b[at:])))
		filled += size
		if at+size > len(b) {
			return false
		}
	}
	return filled == len(b)-upper
}

// keysRise reports whether the keys of a plain btree leaf are in the default order.
func (p *page) keysRise() bool {
	var last []byte
	for i, count := 0, p.entries(); i < count; i += 2 {
		at := p.entry(i)
		key := p.bytes[at+btreeItemHeader:][:p.order.Uint16(p.bytes[at:])]
		if i > 0 && bytes.Compare(last, key) >= 0 {
			return false
		}
		last = key
	}
	return true
}

// plainPairs is pairs for a page of which isPlain is true.
func (r *reader) plainPairs(p *page, from, to int) {
	b, order := p.bytes, p.order
	isHash := p.kind().isHash()
	record := &r.out.Record
	for i := from; i+1 < to; i += 2 {
		keyAt, valueAt := p.entry(i), p.entry(i+1)
		keyEnd, valueEnd := len(b), keyAt
		*record = carver.Record{}
		if isHash {
			if i > 0 {
				keyEnd = p.entry(i - 1)
			}
			record.Key, record.Value = b[keyAt+hashItemHeader:keyEnd:keyEnd], b[valueAt+hashItemHeader:valueEnd:valueEnd]
		} else {
			keyEnd = keyAt + btreeItemHeader + int(order.Uint16(b[keyAt:]))
			valueEnd = valueAt + btreeItemHeader + int(order.Uint16(b[valueAt:]))
			record.Key, record.Value = b[keyAt+btreeItemHeader:keyEnd:keyEnd], b[valueAt+btreeItemHeader:valueEnd:valueEnd]
			keyEnd, valueEnd = align4(keyEnd), align4(valueEnd)
		}
		at, end := extent(keyAt, keyEnd, valueAt, valueEnd)
		r.tree.describe(record)
		record.Uncertain = r.uncertain
		record.Offset, record.Length = p.offset+int64(at), int64(end-at)
		r.out.Emit(record)
	}
}
