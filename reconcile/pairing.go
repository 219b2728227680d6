package reconcile

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/reconcile/auditlog"
)

// end marks a lane as accounted for.
func (l *lane) end() { l.state = state{origin: inSnapshot} }

// finishAll pairs a track's lanes with the snapshot's live records: by value, then by collection, then in order.
func (t *track) finishAll(live []*census.Fact, all []census.Row) {
	live = slices.DeleteFunc(live, t.pairByValue)
	if t.mixed {
		live = slices.DeleteFunc(live, func(fact *census.Fact) bool {
			return t.pairByValue(&census.Fact{Value: fact.Value, Part: fact.Part, Ordinal: fact.Ordinal})
		})
	}
	t.placeByRemnants(all)
	open := t.excuse()
	loose := slices.DeleteFunc(slices.Clone(open), func(l *lane) bool { return l.collection != census.Anywhere })
	for _, l := range open {
		if t.isSingle(l.collection) {
			t.byCollection[l.collection] = l
		}
	}
	for _, fact := range live {
		l := t.byCollection[fact.Collection]
		if (l == nil || !l.state.present()) && len(loose) > 0 && t.isSingle(fact.Collection) {
			l, loose = loose[0], loose[1:]
			t.settle(l, fact.Collection)
		} else if l == nil || l.state.origin == inSnapshot {
			l = t.newLane(fact.Collection, nil)
		}
		t.finish(l, fact)
		l.end()
	}
	for _, l := range open {
		t.finish(l, nil)
	}
}

func (t *track) pairByValue(fact *census.Fact) (paired bool) {
	l := t.take(fact.Value, fact.Collection)
	if whole := stateOf(fact, inSnapshot); l == nil && len(t.partial) > 0 {
		l = t.search(fact.Collection, func(l *lane) fit {
			if l.state.partial && t.same(&l.state, &whole) {
				return sure
			}
			return unfit
		})
	}
	if l == nil {
		t.reputs[fact.Value]--
		return t.reputs[fact.Value] >= 0
	}
	l.end()
	return true
}

// placeByRemnants gives a lane the collection in which a remnant shows its value.
func (t *track) placeByRemnants(rows []census.Row) {
	places := map[canonical.Digest]census.CollectionID{}
	for i := range rows {
		if fact := &rows[i].Fact; fact.Kind == census.Past && fact.Flags == 0 && fact.Collection != census.Anywhere {
			if _, twice := places[fact.Value]; twice {
				places[fact.Value] = census.Anywhere
			} else {
				places[fact.Value] = fact.Collection
			}
		}
	}
	for _, l := range t.lanes {
		if len(places) > 0 && l.collection == census.Anywhere && l.state.present() && !t.wants(l.state.digest) {
			l.collection = places[l.state.digest]
		}
	}
}

// since is the first position at which an entry could end a lane.
func (l *lane) since() auditlog.Position {
	if l.state.origin != afterEntry {
		return 0
	}
	return l.state.at + 1
}

func (e *blindEntry) couldEnd(l *lane) bool {
	return e.at >= l.since() && meet(l.collection, e.collection) && (e.began == nil || meet(l.collection, e.began.collection))
}

// excuse ends as many lanes as the blind entries could have ended, one each, and returns the others that are still present.
// Deletes choose first, since each must have ended one; a put may have made a new record instead.
func (t *track) excuse() []*lane {
	waiting := slices.DeleteFunc(slices.Clone(t.lanes), func(l *lane) bool { return !l.state.present() })
	slices.SortStableFunc(waiting, func(a, b *lane) int { return cmp.Compare(a.since(), b.since()) })
	for _, deletes := range []bool{true, false} {
		var earlier []*lane
		for i := range t.blind {
			e := &t.blind[i]
			for ; len(waiting) > 0 && waiting[0].since() <= e.at; waiting = waiting[1:] {
				earlier = append(earlier, waiting[0])
			}
			for n := len(earlier) - 1; n >= 0 && (e.began == nil) == deletes && e.ended == nil && t.spend(); n-- {
				if e.couldEnd(earlier[n]) {
					e.ended = earlier[n]
					earlier = slices.Delete(earlier, n, n+1)
				}
			}
		}
		waiting = append(earlier, waiting...)
	}
	waiting = slices.DeleteFunc(waiting, func(l *lane) bool { return t.reassign(l, l) })
	for _, e := range t.blind {
		if e.ended != nil {
			e.ended.end()
		}
		switch {
		case e.ended != nil && e.collection == census.Anywhere && t.stored > 1:
			t.lenient = endedRecord
		case e.ended == nil && e.began == nil:
			t.idle++
		case e.ended == nil && e.began.number > 0 && t.crowded[e.began.collection] && !t.isPlural(e.began.collection):
			t.lenient = addedRecord
		}
	}
	return waiting
}

// reassign finds an entry to end a lane, if need be by finding another for the lane that it ended.
// That is an augmenting path of a bipartite matching, and root is the lane that it started from.
func (t *track) reassign(l, root *lane) bool {
	for i := len(t.blind) - 1; i >= 0 && t.blind[i].at >= l.since() && t.spend(); i-- {
		if e := &t.blind[i]; e.triedFor != root && e.couldEnd(l) {
			if e.triedFor = root; e.ended == nil || t.reassign(e.ended, root) {
				e.ended = l
				return true
			}
		}
	}
	return false
}
