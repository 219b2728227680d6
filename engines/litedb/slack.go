package litedb

import (
	"bytes"

	"radarfs/carver"
)

// workPerPage bounds the bytes that are parsed in a page whose candidates may overlap.
const workPerPage = 8 * len(zeros)

// foreignCollection holds the documents of another database's log, which were never in any collection of this one.
const foreignCollection = "$foreign"

// coverage is a set of one page's bytes.
type coverage [len(zeros) / 64]uint64

func (c *coverage) has(at int) bool { return c[at/64]&(1<<(at%64)) != 0 }

func (c *coverage) add(start, end int) {
	for start < end {
		n := min(end-start, 64-start%64)
		c[start/64] |= ^uint64(0) >> (64 - n) << (start % 64)
		start += n
	}
}

// Slack emits the documents of images that were never committed, and any in the unused bytes of the other images.
// LiteDB zeroes unused bytes, so a document there was left by a fault or by another program.
func (v *survey) Slack(index carver.PageIndex, out *carver.Sink) {
	f := frame(index)
	state := &v.states[f]
	p := v.page(f)
	if state.salvage || state.kind == blankPage || state.kind == extendPage || state.kind == indexPage {
		return
	}
	record := carver.Record{Status: carver.Deleted, Uncertain: true, Collection: state.owner.nameIfKnown()}
	isForeign := f >= v.dataFrames && v.logMatch == foreignLog
	if isForeign {
		record.Collection = foreignCollection
	} else if state.role == unusedFrame && v.version == fileV8 && state.kind == dataPage {
		record.Collection = v.names[p.collection()]
	}
	record.Unplaced = record.Collection == ""
	if state.role == unusedFrame && !isForeign && (f >= v.dataFrames || v.rolledBack) {
		record.Commit = carver.Uncommitted
	}
	if out.WantDetails && record.Commit == carver.Uncommitted {
		record.Details = []carver.Detail{{Name: "committed", Value: "no"}}
	}
	emit := func(b block) bool { return v.emit(f, b, latest, &record, out) == nil }
	var taken coverage
	if state.isSoundData() {
		for b := range p.listed {
			taken.add(b.at-p.version.blockHeaderSize(), b.end())
			if state.role == unusedFrame && !b.continues && !b.isChained() {
				emit(b)
			}
		}
	}
	p.scan(&taken, emit)
}

// scan searches the bytes that are not yet taken for blocks that hold a whole document, and calls accept with each.
// It searches for the block's header, because a document's own bytes look the same as those of one nested in another.
func (p page) scan(taken *coverage, accept func(block) bool) {
	const lengthSize = 4
	noNext := []byte{0, 0xff, 0xff, 0xff, 0xff, 0xff}
	toPayload := len(noNext)
	if p.version != fileV8 {
		noNext = noNext[1:5]
		toPayload = p.version.blockHeaderSize() - 2
	}
	for from, budget := 0, workPerPage; budget > 0; from++ {
		found := bytes.Index(p.bytes[from:], noNext)
		from += found
		at := from + toPayload
		if found < 0 || at+lengthSize > len(p.bytes) {
			return
		}
		length := int64(u32(p.bytes, at))
		if taken.has(from) || length > int64(len(p.bytes)-at) || p.version != fileV8 && int64(u16(p.bytes, at-2)) != length {
			continue
		}
		b := block{next: nowhere, at: at, payload: p.bytes[at : at+int(length)]}
		budget -= len(b.payload)
		if accept(b) {
			from = b.end() - 1
		}
	}
}
