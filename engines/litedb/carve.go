package litedb

import (
	"bytes"
	"errors"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/bson"
	"radarfs/engines/internal/damage"
)

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	f := frame(part.Page)
	state := &v.states[f]
	record := carver.Record{Collection: state.owner.nameIfKnown(), Unplaced: state.owner.nameIfKnown() == ""}
	if !record.Unplaced && !state.salvage {
		record.Order = v.orderOf(state.commit)
	}
	switch {
	case state.salvage:
		v.carveMalformed(f, record, out)
	case !state.isSoundData(): // it has only removals
	case state.role == pastFrame:
		v.carvePast(f, record, out)
	default:
		v.carveLive(f, record, out)
	}
	v.carveRemovals(f, out)
}

func (v *survey) carveLive(f frame, record carver.Record, out *carver.Sink) {
	state := &v.states[f]
	losses := blockLosses{store: v.store, frame: f, report: out.Report}
	for b := range v.page(f).listed {
		verdict := v.verdict(f, b)
		if b.continues || verdict == brokenChain {
			continue
		}
		isIndexed := state.indexed.has(b.position)
		record.Status = carver.Active
		record.Uncertain = !isIndexed || verdict == uncertainChain || record.Unplaced
		if !isIndexed && !v.mayBeLive(state) {
			record.Status = carver.Deleted
		}
		if err := v.emit(f, b, latest, &record, out); err != nil {
			losses.add(b, err.Error())
		}
	}
}

// carvePast emits each version of a document from the image of the commit that wrote it.
func (v *survey) carvePast(f frame, record carver.Record, out *carver.Sink) {
	state := &v.states[f]
	p := v.page(f)
	record.Status = carver.Deleted
	if state.commit > 0 {
		record.Transaction = uint64(p.transaction())
	}
	losses := blockLosses{store: v.store, frame: f, effect: carver.LosesHistory, report: out.Report}
	// A document that the next image still has, and that is live there, needs no copy here.
	live := v.current(state.id)
	if v.states[live].before != f {
		live = noFrame
	}
	for b := range p.listed {
		verdict := v.verdict(f, b)
		if b.continues || verdict == brokenChain || v.repeats(f, b, state.before) || v.repeats(f, b, live) {
			continue
		}
		record.Uncertain = verdict == uncertainChain
		if err := v.emit(f, b, state.commit, &record, out); err != nil {
			losses.add(b, err.Error())
		}
	}
}

// repeats says whether another image of the page has the same document in the same place.
func (v *survey) repeats(f frame, b block, other frame) bool {
	if other == noFrame || b.isChained() || !v.states[other].isSoundData() ||
		v.states[other].owner.nameIfKnown() != v.states[f].owner.nameIfKnown() {
		return false
	}
	same, ok := v.page(other).block(b.number)
	return ok && !same.continues && !same.isChained() && bytes.Equal(same.payload, b.payload)
}

// carveMalformed salvages a live page: first through what is left of its structure, then from the bytes between.
func (v *survey) carveMalformed(f frame, record carver.Record, out *carver.Sink) {
	record.Status = carver.Active
	record.Uncertain = true
	p := v.page(f)
	var taken coverage
	budget := workPerPage
	for b := range p.blocks {
		if b.continues || v.verdict(f, b) == brokenChain || taken.has(b.at-1) || p.hasWipedSector(b) {
			continue
		}
		budget -= len(b.payload)
		if budget >= 0 && v.emit(f, b, latest, &record, out) == nil {
			taken.add(b.at-p.version.blockHeaderSize(), b.end())
		}
	}
	p.scan(&taken, func(b block) bool { return !p.hasWipedSector(b) && v.emit(f, b, latest, &record, out) == nil })
}

// hasWipedSector says whether a block reaches into a sector of zeros. A document may still parse with its tail so lost.
func (p page) hasWipedSector(b block) bool {
	const sector = 512
	for at := b.at / sector * sector; at < b.end()-1 && at+sector <= len(p.bytes); at += sector {
		if damage.IsBlank(p.bytes[at : at+sector]) {
			return true
		}
	}
	return false
}

func (v *survey) verdict(f frame, b block) chainVerdict {
	if !b.isChained() {
		return wholeChain
	}
	return v.chains[blockRef{f, b.position}]
}

var errBrokenChain = errors.New("its chain of blocks is broken")

// emit renders the document that starts at a block, into a record like the given one.
func (s *store) emit(f frame, b block, c commit, like *carver.Record, out *carver.Sink) error {
	_, offset := s.place(f)
	stored := b
	doc := b.payload
	pieces := 0
	out.Scratch = out.Scratch[:0]
	if b.isChained() {
		var ok bool
		out.Scratch, ok = s.assemble(out.Scratch, b, c)
		if !ok {
			return errBrokenChain
		}
		doc = out.Scratch
		if len(b.payload) > 0 {
			pieces++
		}
		s.follow(b, c, func(f frame, piece block) bool {
			pieces++
			if pieces == 1 { // an older version keeps all of the document in extend pages
				_, offset = s.place(f)
				stored = piece
			}
			return true
		})
	}
	out.Record = *like
	out.Record.Offset = offset + int64(stored.at)
	out.Record.Length = int64(len(stored.payload))
	if out.WantDetails && pieces > 1 {
		out.Record.Details = []carver.Detail{
			{Name: "pieces", Value: strconv.Itoa(pieces), Number: true},
			{Name: "document_length", Value: strconv.Itoa(len(doc)), Number: true},
		}
	}
	return render(doc, out)
}

// render completes the sink's record with a document's key and value, and emits it. It appends to the scratch space.
func render(doc []byte, out *carver.Sink) (err error) {
	value := len(out.Scratch)
	out.Scratch, err = bson.AppendJSON(out.Scratch, doc)
	if err != nil {
		return err
	}
	key := len(out.Scratch)
	out.Scratch, err = bson.AppendKey(out.Scratch, doc)
	if err != nil {
		return err
	}
	out.Record.Key = out.Scratch[key:]
	out.Record.Value = out.Scratch[value:key:key]
	out.Record.Document = true
	out.Emit(&out.Record)
	return nil
}
