package rules

import (
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// A timeline is one record on its way through the log.
type timeline struct {
	number     int32 // among those of its key
	collection inventory.CollectionID
	state      replay.State // the last that is known
}

// A walk takes timelines through entries to the snapshot, and makes a finding of each gap on the way.
type walk struct {
	db       *Database
	replayer *replay.Replayer
	known    *knownValues // gains each state that is passed
	outcome  Outcome
}

// advance takes a timeline over one entry.
func (w *walk) advance(t *timeline, e *replay.Entry) {
	step := w.replayer.Apply(&t.state, e)
	if step.Gap {
		w.report(t, &step.Before, GapBeforeEntry)
	}
	if step.Gap || t.state.Knowledge == replay.PartlyKnown {
		w.known.add(&step.Before, e.Collection)
	}
	w.known.add(&step.After, e.Collection)
	t.state = step.After
}

// finish ends a timeline at the snapshot's live record, which is nil if there is none.
func (w *walk) finish(t *timeline, live *inventory.Record) {
	end := w.db.endState(live)
	if !w.replayer.Agree(&t.state, &end) {
		w.report(t, &end, GapBeforeSnapshot)
		w.outcome.Findings[len(w.outcome.Findings)-1].IsLatest = true
	} else if t.state.IsComposed() {
		w.outcome.Confirmed = max(w.outcome.Confirmed, t.state.Entry+1)
	}
}

// report notes that a record went from its last known state to another with no entry.
func (w *walk) report(t *timeline, next *replay.State, rule Rule) {
	w.outcome.Findings = append(w.outcome.Findings,
		Finding{Old: t.state, New: *next, Rule: rule, Collection: t.collection, timeline: t.number})
}
