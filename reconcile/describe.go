package reconcile

import (
	"bytes"
	"cmp"
	"strings"
	"time"

	"radarfs/carver"
	"radarfs/internal/inventory"
	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// A describer turns the rules' findings, which only point at records and entries, into findings that can be shown.
// Only here are keys and values copied.
type describer struct {
	files        recordFiles
	log          *auditlog.Log
	source       *entrySource
	names        *inventory.Names
	damaged      damagedRanges
	baselineTime time.Time
	documents    bool // the engine stores documents
}

func newDescriber(c *Case, t *tables, r *Result) *describer {
	return &describer{
		files: t.files, log: t.log, source: t.source, names: t.names, damaged: damagedRangesOf(r.Damage),
		baselineTime: cmp.Or(c.options.BaselineTime, r.Moment.Time), documents: t.traits.Documents,
	}
}

// selected drops the findings of collections that are not selected, in place.
func (d *describer) selected(findings []rules.Finding, p placer) []rules.Finding {
	kept := findings[:0]
	for i := range findings {
		collection := p.toSelect(&findings[i])
		if collection == inventory.AnyCollection || d.files.snapshot.Selects(d.names.Name(collection)) {
			kept = append(kept, findings[i])
		}
	}
	return kept
}

// A shownRecord is a record that has been read again, for a finding.
type shownRecord struct {
	key      []byte
	value    Value
	time     time.Time
	evidence Evidence
	damaged  bool // there is damage in it, or in its page
	zeroed   bool // it runs into a sector of zeros
}

// describe returns the findings in order of collection, key and time.
func (d *describer) describe(findings []rules.Finding, p placer) []Finding {
	var ids []replay.RecordID
	starts := make([]int, len(findings)+1) // of each finding's records
	for i := range findings {
		eachRecordOf(&findings[i], func(id replay.RecordID, _ Side) { ids = append(ids, id) })
		starts[i+1] = len(ids)
	}
	records := make([]shownRecord, len(ids))
	d.files.fetch(ids, func(i int, s *carver.Snapshot, r *carver.Record) {
		page, kept := &s.Pages()[s.PageOf(carver.PartNumber(ids[i].Part))], r.Clone()
		records[i] = shownRecord{
			key:      kept.Key,
			value:    Value{Bytes: kept.Value, Present: true, Document: r.Document},
			time:     r.Time,
			evidence: Evidence{Image: page.Image, PageID: page.ID, Offset: page.Image.Base + r.Offset, Length: r.Length},
			damaged:  d.damaged.touch(page, r),
			zeroed:   reachesZeroedSector(page.Image, r),
		}
	})
	described := make([]Finding, len(findings))
	parallel.ForRuns(len(findings), 256, func(_, start, end int) {
		reader := d.source.newReader()
		for i := start; i < end; i++ {
			from, f := &findings[i], &described[i]
			*f = Finding{
				Kind: kindOf(from), Collection: d.names.Name(p.toShow(from)), Reason: reasonFor(from),
				Uncertain: from.Uncertain, Basis: basisOf(from),
			}
			d.addEntries(f, from, reader)
			addRecords(f, from, records[starts[i]:starts[i+1]])
		}
	})
	sortFindings(described)
	return described
}

// eachRecordOf visits the records that bear on a finding. For each side, one that holds the very state comes first.
func eachRecordOf(f *rules.Finding, visit func(replay.RecordID, Side)) {
	if f.New.Source == replay.Snapshot && f.New.Present() {
		visit(f.New.Record, NewSide)
	}
	if f.Old.Source == replay.Baseline && f.Old.Present() {
		visit(f.Old.Record, OldSide)
	}
	if f.Rule == rules.UnloggedTombstone {
		visit(replay.IDOf(f.OldRemnant, replay.Snapshot), Removal)
	} else if f.OldRemnant != nil {
		visit(replay.IDOf(f.OldRemnant, replay.Snapshot), OldSide)
	}
	if f.NewRemnant != nil {
		visit(replay.IDOf(f.NewRemnant, replay.Snapshot), NewSide)
	}
}

// countEssentialRecords counts the first of those records, without which there would be no finding.
// The others only support it.
func countEssentialRecords(f *rules.Finding) (n int) {
	if f.New.Source == replay.Snapshot && f.New.Present() {
		n++
	}
	if f.Old.Source == replay.Snapshot || f.Old.Source == replay.Baseline && f.Old.Present() {
		n++
	}
	return n
}

// addEntries fills in what the log tells of a finding: its lines, its times, and the values that are known from there.
func (d *describer) addEntries(f *Finding, from *rules.Finding, reader entryReader) {
	if from.Old.Source == replay.Baseline || from.RestsOnPastRecord() {
		f.After = d.baselineTime
	}
	if from.BaselineEntry != nil {
		f.LogLines = append(f.LogLines, d.log.Place(*from.BaselineEntry))
	}
	read := func(s *replay.State) (Value, time.Time) {
		e := reader.At(s.Entry)
		f.Key = bytes.Clone(e.Key)
		f.LogLines = append(f.LogLines, d.log.Place(s.Entry))
		return d.loggedValue(s, e), e.Time.UTC()
	}
	if from.Old.IsLogged() {
		f.Old, f.After = read(&from.Old)
	}
	if from.New.IsLogged() {
		f.New, f.Before = read(&from.New)
	}
}

// loggedValue returns a logged state as the store would hold it: a document, or the bytes of a key-value store.
func (d *describer) loggedValue(s *replay.State, e *auditlog.Entry) Value {
	if !s.Present() {
		return Value{}
	}
	value := Value{Present: true, Document: true, Partial: s.Knowledge == replay.PartlyKnown}
	if s.IsComposed() {
		value.Bytes = s.ComposedJSON()
	} else {
		value.Bytes, value.Document = replay.LoggedValue(e, s.Source)
	}
	if !value.Document && d.documents { // the log may hold a document as a string
		first := jsontext.At(value.Bytes, jsontext.SkipSpace(value.Bytes, 0))
		value.Document = (first == '{' || first == '[') && jsontext.Valid(value.Bytes)
	}
	if value.Document {
		value.Bytes = jsontext.AppendCompact(nil, value.Bytes)
	}
	return value
}

// addRecords fills in what the files tell of a finding. records are those of eachRecordOf.
func addRecords(f *Finding, from *rules.Finding, records []shownRecord) {
	i := -1
	eachRecordOf(from, func(_ replay.RecordID, side Side) {
		i++
		r := &records[i]
		if r.evidence.Image == nil { // only if the file has changed meanwhile
			return
		}
		r.evidence.Shows = side
		f.Evidence = append(f.Evidence, r.evidence)
		if f.Key == nil || i == 0 && from.New.Source == replay.Snapshot {
			f.Key = r.key
		}
		if side == OldSide && !f.Old.Present {
			f.Old = r.value
		} else if side == NewSide && !f.New.Present {
			f.New = r.value
		}
		if side != OldSide {
			f.Committed = r.time
		}
	})
	for _, r := range records[:countEssentialRecords(from)] {
		if r.zeroed && (from.Rule == rules.UnloggedRemnant || f.Kind == Update && differByZeros(f.Old.Bytes, f.New.Bytes)) {
			f.doubt("the record runs into a sector of zeros, which may be damage")
		}
		if r.damaged {
			f.Uncertain = true
		}
	}
}

// doubt makes a finding uncertain, and adds the cause to its reason.
func (f *Finding) doubt(cause string) {
	f.Uncertain = true
	f.Reason = strings.TrimSuffix(f.Reason, ".") + "; " + cause + "."
}

func kindOf(f *rules.Finding) Kind {
	switch {
	case !f.New.Present():
		return Delete
	case !f.Old.Present():
		return Insert
	}
	return Update
}

func basisOf(f *rules.Finding) (basis []Basis) {
	if f.OldRemnant != nil {
		basis = append(basis, ByRemnant)
	}
	if f.OldInBaseline {
		basis = append(basis, ByBaseline)
	}
	if f.OldInLog {
		basis = append(basis, ByLog)
	}
	return basis
}
