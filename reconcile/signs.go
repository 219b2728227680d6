package reconcile

import (
	"time"

	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/hints"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// signs gathers the figures from which hints are made. selected are the rules' findings behind those of the result.
func (c *Case) signs(t *tables, v *verdict, selected []rules.Finding, r *Result) *hints.Signs {
	s := &hints.Signs{
		HasLog: len(c.options.Logs) > 0, HasBaseline: c.baseline != nil, StoresDocuments: t.traits.Documents,
		BaselineTimeGiven: r.Moment.Given, LogStartsAfterBaseline: r.Moment.After.Line == 0,
		Selection: c.options.Carver.Collections, OnlyInLog: t.collectionNames(t.storedNames+1, t.loggedNames),
		FoldsCollections: c.snapshot.Format().Conversions.FoldsCollections,
		LiveRecords:      r.Active, Entries: r.Log.Entries, EntriesLeftOut: r.Log.Outside,
		Findings: len(r.Findings), Updates: r.Count(Update), Deletes: r.Count(Delete),
		Tail: unwrittenTail(c.log, selected, v.totals.confirmed),
	}
	hasFindings := map[string]bool{}
	for i := range r.Findings {
		f := &r.Findings[i]
		hasFindings[f.Collection] = true
		if f.Kind == Insert && len(f.LogLines) == 0 {
			s.NeverLogged++
		}
	}
	for i := range selected {
		if selected[i].Old.Source == replay.Baseline {
			s.FromBaseline++
		}
	}
	for i, count := range v.totals.collections {
		s.LoggedRecords += count.logged
		if id := inventory.CollectionID(i); id != inventory.AnyCollection && id <= t.storedNames {
			name := t.names.Name(id)
			s.Collections = append(s.Collections,
				hints.Collection{Name: name, Live: count.live, Logged: count.logged, HasFindings: hasFindings[name]})
		}
	}
	return s
}

// unwrittenTail finds the entries at the end of the log of which nothing reached the snapshot.
// confirmed is the position just after the last entry whose value is live.
func unwrittenTail(log *auditlog.Log, findings []rules.Finding, confirmed auditlog.Position) (tail hints.Tail) {
	first := log.End()
	for i := range findings {
		f := &findings[i]
		if f.Rule == rules.GapBeforeSnapshot && f.Old.Source == replay.AfterEntry && f.Old.Entry >= confirmed &&
			f.OldRemnant == nil && f.Reverted {
			tail.Findings++
			first = min(first, f.Old.Entry)
		}
	}
	if tail.Findings == 0 || confirmed == 0 {
		return hints.Tail{}
	}
	previous, ok := log.Before(first)
	if !ok {
		return hints.Tail{}
	}
	tail.Start = log.Place(first).String()
	if at := log.NewReader().At(previous).Time; at != auditlog.NoTime && at < log.Facts().Latest {
		tail.Until = at.UTC().Format(time.RFC3339Nano)
	}
	return tail
}
