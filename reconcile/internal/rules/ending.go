package rules

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// close marks a timeline as accounted for.
func (t *timeline) close() { t.state = replay.State{Source: replay.Snapshot} }

func (t *timeline) isClosed() bool { return t.state.Source == replay.Snapshot }

// finishAll ends the timelines of a shared key at the snapshot's live records. Those with equal values pair off first.
// Ambiguous entries then account for as many of the other timelines as they can. What is left on either side is paired
// by collection, and makes findings.
func (s *sharedKey) finishAll(w *walk) {
	unpaired := s.pairByValue()
	s.placeByRemnants()
	open := s.settleAmbiguousEntries()
	w.outcome.Leniency = s.closeReplaced()

	var unplaced []*timeline
	for _, t := range open {
		if t.collection == inventory.AnyCollection {
			unplaced = append(unplaced, t)
		} else if s.layout.hasOneRecord(t.collection) {
			s.records.byCollection[t.collection] = t
		}
	}
	for i := range unpaired {
		live := &unpaired[i]
		t := s.records.byCollection[live.Collection]
		isVacant := t == nil || !t.state.Present()
		if isVacant && len(unplaced) > 0 && s.layout.hasOneRecord(live.Collection) {
			t, unplaced = unplaced[0], unplaced[1:]
			s.records.place(t, live.Collection)
		} else if t == nil || t.isClosed() {
			t = s.newTimeline(live.Collection)
		}
		w.finish(t, live)
		t.close()
	}
	for _, t := range open {
		w.finish(t, nil)
	}
}

// pairByValue closes each timeline whose value is live, and returns the live records that no timeline leads to.
func (s *sharedKey) pairByValue() []inventory.Record {
	unpaired := slices.DeleteFunc(slices.Clone(s.key.End), func(live inventory.Record) bool {
		return s.closeTimelineOf(&live)
	})
	if !s.mayBeSwapped {
		return unpaired
	}
	return slices.DeleteFunc(unpaired, func(live inventory.Record) bool {
		live.Collection = inventory.AnyCollection
		return s.closeTimelineOf(&live)
	})
}

// closeTimelineOf reports whether the log accounts for a live record, and closes the timeline that leads to it.
func (s *sharedKey) closeTimelineOf(live *inventory.Record) bool {
	t := s.records.take(live.Value, live.Collection)
	if t == nil && len(s.known.partial) > 0 {
		stored := replay.Stored(live, replay.Snapshot)
		t = s.records.search(live.Collection, func(t *timeline) fit {
			if t.state.Knowledge == replay.PartlyKnown && s.replayer.Agree(&t.state, &stored) {
				return sure
			}
			return unfit
		})
	}
	if t == nil {
		s.repeatedPuts[live.Value]--
		return s.repeatedPuts[live.Value] >= 0
	}
	t.close()
	return true
}

// placeByRemnants gives a timeline of no known collection the one in which a remnant shows its value.
func (s *sharedKey) placeByRemnants() {
	collections := map[canonical.Digest]inventory.CollectionID{}
	for _, r := range s.key.Versions {
		if r.Kind != inventory.Past || !r.IsSound() || r.Collection == inventory.AnyCollection {
			continue
		}
		if _, isSecond := collections[r.Value]; isSecond {
			r.Collection = inventory.AnyCollection
		}
		collections[r.Value] = r.Collection
	}
	if len(collections) == 0 {
		return
	}
	for _, t := range s.records.all {
		if t.collection == inventory.AnyCollection && t.state.Present() && !s.awaited.has(t.state.Digest) {
			t.collection = collections[t.state.Digest]
		}
	}
}

// since is the first position at which an entry could have replaced the timeline's value.
func (t *timeline) since() auditlog.Position {
	if t.state.Source != replay.AfterEntry {
		return 0
	}
	return t.state.Entry + 1
}

func (a *ambiguousEntry) isDelete() bool { return a.started == nil }

func (a *ambiguousEntry) couldReplace(t *timeline) bool {
	return a.entry.At >= t.since() && t.collection.CouldBe(a.entry.Collection) &&
		(a.isDelete() || t.collection.CouldBe(a.started.collection))
}

// settleAmbiguousEntries lets each ambiguous entry account for at most one timeline whose value is not live, so that as
// few as possible are left. It returns those that are. Deletes choose first, since each must have removed a record,
// whereas a put may have made a new one.
func (s *sharedKey) settleAmbiguousEntries() []*timeline {
	open := slices.DeleteFunc(slices.Clone(s.records.all), func(t *timeline) bool { return !t.state.Present() })
	slices.SortStableFunc(open, func(a, b *timeline) int { return cmp.Compare(a.since(), b.since()) })
	open = s.assignLatest(open, true)
	open = s.assignLatest(open, false)
	return slices.DeleteFunc(open, func(t *timeline) bool { return s.reassign(t, t) })
}

// assignLatest gives each ambiguous delete, or else each of the other ambiguous entries, the latest open timeline that
// it could have replaced. open is sorted by since, and so is the rest of it that is returned.
func (s *sharedKey) assignLatest(open []*timeline, deletes bool) []*timeline {
	var earlier []*timeline // the open timelines that began before the entry
	for i := range s.ambiguous {
		a := &s.ambiguous[i]
		for len(open) > 0 && open[0].since() <= a.entry.At {
			earlier, open = append(earlier, open[0]), open[1:]
		}
		if a.isDelete() != deletes {
			continue
		}
		for n := len(earlier) - 1; n >= 0 && s.records.spend(); n-- {
			if a.couldReplace(earlier[n]) {
				a.replaced = earlier[n]
				earlier = slices.Delete(earlier, n, n+1)
				break
			}
		}
	}
	return append(earlier, open...)
}

// reassign looks for an entry to account for a timeline. It may take one that is in use, if another entry can account
// for that one's timeline instead, and so on. In a bipartite matching this is called an augmenting path, and root is
// the timeline from which it started.
func (s *sharedKey) reassign(t, root *timeline) bool {
	for i := len(s.ambiguous) - 1; i >= 0 && s.ambiguous[i].entry.At >= t.since() && s.records.spend(); i-- {
		a := &s.ambiguous[i]
		if a.triedFor == root || !a.couldReplace(t) {
			continue
		}
		a.triedFor = root
		if a.replaced == nil || s.reassign(a.replaced, root) {
			a.replaced = t
			return true
		}
	}
	return false
}

// closeReplaced closes the timelines that ambiguous entries account for, and returns what had to be assumed.
func (s *sharedKey) closeReplaced() (leniency Leniency) {
	for _, a := range s.ambiguous {
		switch {
		case a.replaced != nil:
			a.replaced.close()
			if a.entry.Collection == inventory.AnyCollection && s.db.hasSeveralCollections() {
				leniency = AssumedReplaced
			}
		case a.isDelete():
			s.needlessDeletes++
		case a.started.number > 0 && s.layout.repeatsIn[a.started.collection] &&
			!s.layout.hasDuplicates(a.started.collection):
			leniency = AssumedAdded
		}
	}
	return leniency
}
