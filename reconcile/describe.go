package reconcile

import (
	"bytes"
	"cmp"
	"sync"
	"time"

	"radarfs/internal/canonical"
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
	db           *rules.Database
	digester     *digester
	inLastCommit func() map[canonical.Digest]bool
}

func newDescriber(c *Case, t *tables, db *rules.Database, r *Result) *describer {
	return &describer{
		files: t.files, log: t.log, source: t.source, names: t.names, damaged: damagedRangesOf(r.Damage),
		baselineTime: cmp.Or(c.options.BaselineTime, r.Moment.Time),
		db:           db, digester: t.digester, inLastCommit: sync.OnceValue(t.lastCommitKeys),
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

// describe returns the findings in order of collection, key and time.
func (d *describer) describe(findings []rules.Finding, p placer) []Finding {
	var cited []citedRecord
	starts := make([]int, len(findings)+1) // of each finding's records
	for i := range findings {
		cited = appendCited(cited, &findings[i])
		starts[i+1] = len(cited)
	}
	d.readCited(cited)
	described := make([]Finding, len(findings))
	parallel.ForRuns(len(findings), 256, func(_, start, end int) {
		reader, hasher := d.source.newReader(), d.digester.newHasher()
		for i := start; i < end; i++ {
			from, f, records := &findings[i], &described[i], cited[starts[i]:starts[i+1]]
			*f = Finding{
				Kind: kindOf(from), Collection: d.names.Name(p.toShow(from)), Reason: reasonFor(from),
				Uncertain: from.Uncertain, Basis: basisOf(from),
			}
			d.addEntries(f, from, reader)
			addRecords(f, from, records)
			if from.IsEngineWrite() {
				f.Reason = "The engine itself made this change: " + enginesReason(from, records) + "."
				continue
			}
			if from.Doubt != rules.NoDoubt {
				f.addToReason(d.explanation(from, records))
			}
			if from.IsLatest && !from.Lead && d.inLastCommit()[hasher.Key(f.Key)] {
				f.LastCommit = true
				f.addToReason("the database's last commit changed this key, and a crash may have kept that out of the log")
			}
		}
	})
	sortFindings(described)
	return described
}

// explanation words the innocent explanation of an uncertain finding.
func (d *describer) explanation(f *rules.Finding, cited []citedRecord) string {
	switch f.Doubt {
	case rules.EngineMayHave:
		return "the engine itself may have made the change: " + enginesReason(f, cited)
	case rules.SilentDelete:
		return "the engine itself may have removed the key: " + d.files.snapshot.Condition().SilentDeletes
	case rules.MissingFromLog:
		gap, _ := gapAcross(f, d.db, d.log)
		return "the likely cause is that " + gap.Cause
	}
	return explanations[f.Doubt]
}

// addEntries fills in what the log tells of a finding: its lines, its times, and the values that are known from there.
func (d *describer) addEntries(f *Finding, from *rules.Finding, reader entryReader) {
	if from.Old.Source == replay.Baseline || from.RestsOnPastRecord() {
		f.After = d.baselineTime
	}
	if at := from.PreviousEntry; at != nil {
		f.LogLines = append(f.LogLines, d.log.Place(*at))
		if from.Old.Source != replay.Baseline {
			f.After = reader.At(*at).Time.UTC()
		}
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
	} else if at := from.NextEntry; at != nil {
		f.LogLines = append(f.LogLines, d.log.Place(*at))
		f.Before = reader.At(*at).Time.UTC()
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
	if !value.Document && d.db.Documents { // the log may hold a document as a string
		first := jsontext.At(value.Bytes, jsontext.SkipSpace(value.Bytes, 0))
		value.Document = (first == '{' || first == '[') && jsontext.Valid(value.Bytes)
	}
	if value.Document {
		value.Bytes = jsontext.AppendCompact(nil, value.Bytes)
	}
	return value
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
