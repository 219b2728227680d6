package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/reorder"
	"radarfs/reconcile/internal/replay"
)

// follow takes one record from its start, through its entries in the given order, to its end.
// It passes each of the revisions on the way.
func (c fullCheck) follow(h *history, entries []replay.Entry, revisions []inventory.Record) Outcome {
	w := c.newWalk()
	t := timeline{collection: h.Collection, state: c.db.startState(h.Start)}
	if len(revisions) == 0 {
		for i := range entries {
			w.advance(&t, &entries[i])
		}
		w.finish(&t, h.End)
	} else {
		t.collection = revisions[0].Collection
		w.passRevisions(&t, h.End, entries, c.placeRevisions(h, entries, revisions))
	}
	if last := len(w.outcome.Findings) - 1; last >= 0 && w.outcome.Findings[last].Rule == GapBeforeSnapshot {
		c.noteUnwrittenEntries(&w.outcome.Findings[last], h, entries)
	}
	return w.outcome
}

// passRevisions is the walk of a record that has revisions.
func (w *walk) passRevisions(t *timeline, live *inventory.Record, entries []replay.Entry, placed placedRevisions) {
	for i := 0; i <= len(entries); i++ {
		first := len(w.outcome.Findings)
		for _, r := range placed.unlogged[i] {
			revision := replay.Stored(r, replay.Snapshot)
			w.report(t, &revision, UnloggedRevision)
			w.outcome.Findings[len(w.outcome.Findings)-1].NewRemnant = new(*r)
			t.state = revision
		}
		beforeGap := len(w.outcome.Findings)
		if i < len(entries) {
			w.advance(t, &entries[i])
		} else {
			w.finish(t, live)
		}
		if r := placed.inGap[i]; r != nil && len(w.outcome.Findings) > beforeGap {
			w.outcome.Findings[beforeGap].NewRemnant = new(*r)
		}
		// A finding between two revisions names no entry of its own, so it is given those on either side.
		between := w.outcome.Findings[first:]
		for n := range between {
			f := &between[n]
			if n > 0 && f.Old.Present() {
				f.OldRemnant = between[n-1].NewRemnant
			}
			if n > 0 && i > 0 {
				f.PreviousEntry = new(entries[i-1].At)
			}
			if f.Rule == UnloggedRevision && i < len(entries) {
				f.NextEntry = new(entries[i].At)
			}
			f.IsLatest = i == len(entries) && n == len(between)-1
		}
	}
}

// noteUnwrittenEntries looks at a finding that the snapshot differs from the log. If the snapshot has a state that the
// log passed through, it may just have been copied before the later entries were committed. That is ruled out if the
// file shows a value that only those entries have.
func (c fullCheck) noteUnwrittenEntries(f *Finding, h *history, entries []replay.Entry) {
	if f.Old.Source != replay.AfterEntry || f.NewRemnant != nil { // a revision of its own shows that it was written
		return
	}
	states := []replay.State{c.db.startState(h.Start)} // before each entry, and then after the last
	for i := range entries {
		step := c.replayer.Apply(&states[i], &entries[i])
		states[i] = step.Before
		states = append(states, step.After)
	}
	from := len(entries) - 1
	for from >= 0 && !c.replayer.Agree(&states[from], &f.New) {
		from--
	}
	if from < 0 {
		return
	}
	f.Reverted = true
	from = c.skipRacingEntries(entries, from)
	onlyLater := map[canonical.Digest]bool{}
	for _, s := range states[from+1:] {
		onlyLater[s.Digest] = true
	}
	for _, s := range states[:from+1] {
		delete(onlyLater, s.Digest)
	}
	for _, e := range h.earlier {
		delete(onlyLater, e.New)
	}
	for i := range c.key.Versions {
		r := &c.key.Versions[i]
		if isCommitted(r) && onlyLater[r.Value] {
			return
		}
		f.UnwrittenLeftTrace = f.UnwrittenLeftTrace || r.Kind == inventory.Past && r.IsSound() && onlyLater[r.Value]
	}
	// If the entries were put in another order, the first that is missing may lie before one that was written.
	f.UnwrittenFrom = new(slices.MaxFunc(entries[:from+1], byPosition).At)
}

// skipRacingEntries moves past the entries that may have been committed before the one at from-1, although their lines
// follow it: those that are close to it in time and name no old value. It stops at the last entry.
func (c fullCheck) skipRacingEntries(entries []replay.Entry, from int) int {
	if from == 0 {
		return from
	}
	policy, written := reorder.Policy{Skew: c.db.Skew}, c.replayer.Logged(entries[from-1].At).Time
	for from+1 < len(entries) && entries[from].OmitsOldValue() &&
		policy.AreClose(written, c.replayer.Logged(entries[from].At).Time) {
		from++
	}
	return from
}

// isCommitted reports whether a past record proves that its value was once live.
func isCommitted(r *inventory.Record) bool {
	return r.Kind == inventory.Past && r.IsSound() && r.Flags&inventory.MaybeUncommitted == 0
}
