package reconcile

import (
	"time"

	"radarfs/carver"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// A citedRecord is a record that bears on a finding.
type citedRecord struct {
	id   replay.RecordID
	side Side
	// essential says that there would be no finding without it. The other records only support the finding.
	essential bool

	// The rest is filled in by reading it again.
	key      []byte
	value    Value
	time     time.Time
	why      string // the engine's reason, if it made the change
	evidence Evidence
	damaged  bool // there is damage in it, or in its page
	zeroed   bool // it runs into a sector of zeros
}

// appendCited appends the records that bear on a finding, each once. Those that hold its very states come first.
func appendCited(cited []citedRecord, f *rules.Finding) []citedRecord {
	first := len(cited)
	cite := func(id replay.RecordID, side Side, essential bool) {
		for i := first; i < len(cited); i++ {
			if cited[i].id == id {
				return
			}
		}
		cited = append(cited, citedRecord{id: id, side: side, essential: essential})
	}
	citePast := func(r *inventory.Record, side Side) {
		if r == nil {
			return
		}
		if r.Kind == inventory.Tombstone {
			side = Removal
		}
		cite(replay.IDOf(r, replay.Snapshot), side, f.Rule == rules.UnloggedTombstone)
	}
	if f.New.Source == replay.Snapshot && f.New.Present() {
		cite(f.New.Record, NewSide, true)
	}
	if (f.Old.Source == replay.Baseline || f.Old.Source == replay.Snapshot) && f.Old.Present() {
		cite(f.Old.Record, OldSide, true)
	}
	citePast(f.OldRemnant, OldSide)
	citePast(f.NewRemnant, NewSide)
	if f.Cause != nil && !f.Cause.Present() { // any other is among those above
		cite(f.Cause.Record, Removal, false)
	}
	return cited
}

// readCited reads records again, on all cores.
func (d *describer) readCited(cited []citedRecord) {
	ids := make([]replay.RecordID, len(cited))
	for i := range cited {
		ids[i] = cited[i].id
	}
	d.files.fetch(ids, func(i int, s *carver.Snapshot, r *carver.Record) {
		c, kept := &cited[i], r.Clone()
		page := &s.Pages()[s.PageOf(carver.PartNumber(c.id.Part))]
		c.key, c.time, c.why = kept.Key, r.Time, r.Why
		c.value = Value{Bytes: kept.Value, Present: true, Document: r.Document}
		c.evidence = Evidence{
			Image: page.Image, PageID: page.ID, Offset: page.Image.Base + r.Offset, Length: r.Length, Shows: c.side,
		}
		c.damaged, c.zeroed = d.damaged.touch(page, r), reachesZeroedSector(page.Image, r)
	})
}

// addRecords fills in what the files tell of a finding.
func addRecords(f *Finding, from *rules.Finding, cited []citedRecord) {
	for i := range cited {
		r := &cited[i]
		if r.evidence.Image == nil { // only if the file has changed meanwhile
			continue
		}
		f.Evidence = append(f.Evidence, r.evidence)
		if f.Key == nil || i == 0 && from.New.Source == replay.Snapshot {
			f.Key = r.key
		}
		if r.side == OldSide && !f.Old.Present {
			f.Old = r.value
		} else if r.side == NewSide && !f.New.Present {
			f.New = r.value
		}
		// The live record of a change that was undone may have been written again since.
		if r.side != OldSide && from.Rule != rules.UnloggedRestore && !r.time.IsZero() {
			f.Committed = r.time
		}
	}
	for i := range cited {
		r := &cited[i]
		if !r.essential {
			continue
		}
		if r.zeroed && (from.RestsOnPastRecord() || f.Kind == Update && differByZeros(f.Old.Bytes, f.New.Bytes)) {
			f.doubt("the record runs into a sector of zeros, which may be damage")
		}
		if r.damaged {
			f.Uncertain = true
		}
	}
}

// enginesReason returns what the record that names the engine as a change's author gives as its reason.
func enginesReason(from *rules.Finding, cited []citedRecord) string {
	for i := range cited {
		if cited[i].id == from.Cause.Record && cited[i].why != "" {
			return cited[i].why
		}
	}
	return "the record says so"
}
