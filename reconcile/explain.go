package reconcile

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"radarfs/carver"
	"radarfs/internal/census"
	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
)

// An exhibit is a record that has been read again, for a finding.
type exhibit struct {
	key      []byte
	value    Value
	time     time.Time
	evidence Evidence
	damaged  bool // so is its page
	blank    bool // it runs into a sector of zeros
}

// explain keeps the drafts that are leads, or those that are not, and turns them into findings, in order.
// Only here are keys and values copied.
func (j *join) explain(v *verdict, leads bool) []Finding {
	j.dropTables()
	v.drafts = slices.DeleteFunc(v.drafts, func(d draft) bool { return d.lead != leads || !j.selects(&d, v) })
	drafts := v.drafts
	var records []record
	starts := make([]int, len(drafts)+1)
	for i := range drafts {
		drafts[i].eachRecord(func(r record, _ Side) { records = append(records, r) })
		starts[i+1] = len(records)
	}
	exhibits := make([]exhibit, len(records))
	j.fetch(records, func(i int, s *carver.Snapshot, r *carver.Record) {
		page, kept := &s.Pages()[s.PageOf(records[i].Part)], r.Clone()
		exhibits[i] = exhibit{kept.Key, Value{Bytes: kept.Value, Present: true, Document: r.Document}, r.Time,
			Evidence{Image: page.Image, PageID: page.ID, Offset: page.Image.Base + r.Offset, Length: r.Length},
			j.doubts.touches(page, r), reachesBlankSector(page.Image, r)}
	})
	findings := make([]Finding, len(drafts))
	parallel.ForRuns(len(drafts), 256, func(_, start, end int) {
		reader := j.log.NewReader()
		for i := start; i < end; i++ {
			findings[i] = j.finding(&drafts[i], exhibits[starts[i]:starts[i+1]], reader, v)
		}
	})
	sortFindings(findings)
	return findings
}

// collectionOf returns the collection that the evidence gives a draft, or Anywhere.
func (v *verdict) collectionOf(d *draft) census.CollectionID {
	if d.collection == census.Anywhere && d.oldRemnant != nil {
		return v.place(d.oldRemnant)
	}
	return d.collection
}

// selects reports whether a draft may be of a selected collection. That the file has only one
// does not rule it out: a key that nothing places may be from another, which was emptied.
func (j *join) selects(d *draft, v *verdict) bool {
	collection := v.collectionOf(d)
	if j.stored > 1 {
		collection = cmp.Or(collection, v.home)
	}
	return collection == census.Anywhere || j.snapshot.Selects(j.collections.Name(collection))
}

// eachRecord visits the records that bear on a draft. For each side, one that holds the very state comes first.
func (d *draft) eachRecord(visit func(record, Side)) {
	if d.new.origin == inSnapshot && d.new.present() {
		visit(d.new.record, NewSide)
	}
	if d.old.origin == inBaseline && d.old.present() {
		visit(d.old.record, OldSide)
	}
	if d.cause == strayTombstone {
		visit(recordOf(d.oldRemnant, false), Removal)
	} else if d.oldRemnant != nil {
		visit(recordOf(d.oldRemnant, false), OldSide)
	}
	if d.newRemnant != nil {
		visit(recordOf(d.newRemnant, false), NewSide)
	}
}

// restsOn counts the first of those records, without which there would be no finding. The others only corroborate it.
func (d *draft) restsOn() (n int) {
	if d.new.origin == inSnapshot && d.new.present() {
		n++
	}
	if d.old.origin == inSnapshot || d.old.origin == inBaseline && d.old.present() {
		n++
	}
	return n
}

func (j *join) finding(d *draft, exhibits []exhibit, reader *auditlog.Reader, v *verdict) Finding {
	f := Finding{Kind: d.kind(), Collection: j.collections.Name(cmp.Or(v.collectionOf(d), v.home)), Reason: d.reason(), Uncertain: d.uncertain, Basis: d.basis()}
	if d.old.origin == inBaseline || d.cause == strayRemnant || d.cause == strayTombstone {
		f.After = cmp.Or(j.options.BaselineTime, j.moment.Time)
	}
	if d.history != nil {
		f.LogLines = append(f.LogLines, j.log.Place(d.history.at))
	}
	for _, side := range []struct {
		state *state
		value *Value
		time  *time.Time
	}{{&d.old, &f.Old, &f.After}, {&d.new, &f.New, &f.Before}} {
		if s := side.state; s.origin == claimedByEntry || s.origin == afterEntry {
			e := reader.At(s.at)
			f.Key, f.LogLines, *side.time = bytes.Clone(e.Key), append(f.LogLines, j.log.Place(s.at)), e.Time.UTC()
			*side.value = j.shown(s, e)
		}
	}
	i := 0
	d.eachRecord(func(_ record, side Side) {
		x := &exhibits[i]
		if i++; x.evidence.Image == nil { // only if the file has changed meanwhile
			return
		}
		x.evidence.Shows = side
		if f.Evidence = append(f.Evidence, x.evidence); f.Key == nil || i == 1 && d.new.origin == inSnapshot {
			f.Key = x.key
		}
		if side == OldSide && !f.Old.Present {
			f.Old = x.value
		} else if side == NewSide && !f.New.Present {
			f.New = x.value
		}
		if side != OldSide {
			f.Committed = x.time
		}
	})
	for i := range d.restsOn() {
		f.weigh(&exhibits[i], d)
	}
	return f
}

// weigh makes a finding uncertain if a record that it rests on may not be as it was written.
func (f *Finding) weigh(x *exhibit, d *draft) {
	if x.blank && (d.cause == strayRemnant || f.Kind == Update && differByZeros(f.Old.Bytes, f.New.Bytes)) {
		f.Uncertain, f.Reason = true, strings.TrimSuffix(f.Reason, ".")+"; the record runs into a sector of zeros, which may be damage."
	}
	f.Uncertain = f.Uncertain || x.damaged
}

// shown returns a logged state as the store would hold it: a document, or the bytes of a key-value store.
func (j *join) shown(s *state, e *auditlog.Entry) Value {
	if !s.present() {
		return Value{}
	}
	value := Value{Present: true, Document: true, Partial: s.partial}
	if s.composed == nil {
		value = loggedValue(e, s.origin)
	} else {
		value.Bytes = s.composed.replay().render()
	}
	if c := jsontext.At(value.Bytes, jsontext.SkipSpace(value.Bytes, 0)); !value.Document && j.typed && (c == '{' || c == '[') {
		value.Document = jsontext.Valid(value.Bytes)
	}
	if value.Document {
		value.Bytes = jsontext.AppendCompact(nil, value.Bytes)
	}
	return value
}

func (d *draft) kind() Kind {
	switch {
	case !d.new.present():
		return Delete
	case !d.old.present():
		return Insert
	}
	return Update
}

func (d *draft) basis() (basis []Basis) {
	if d.oldRemnant != nil {
		basis = append(basis, ByRemnant)
	}
	if d.inBaseline {
		basis = append(basis, ByBaseline)
	}
	if d.inLog {
		basis = append(basis, ByLog)
	}
	return basis
}
