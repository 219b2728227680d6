package reconcile

import (
	"slices"

	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
)

// A lane is one record's way through time.
type lane struct {
	number     int32
	collection census.CollectionID
	state      state
}

// followKey applies the full rules.
func (x *examiner) followKey(g *group) {
	n := 0
	for n < len(g.entries) && g.entries[n].Fact.at < x.moment.position {
		n++
	}
	history, entries := g.entries[:n], g.entries[n:]
	first := len(x.drafts)
	if then, now, collection, ok := soleRecord(g, entries); !ok || x.putsDuplicates(g, entries) {
		x.followLanes(g, entries, false)
	} else {
		l := lane{collection: collection, state: x.startState(then)}
		for i := range entries {
			x.advance(&l, &entries[i].Fact)
		}
		x.finish(&l, now)
		if len(x.drafts) > first && len(entries) > 0 && x.mayBeSeveral(entries) {
			x.preferLanes(g, history, entries, first)
		}
	}
	x.findStrays(g, history)
}

// soleRecord reports whether all that is known of a key fits one record of one collection.
func soleRecord(g *group, entries []keytable.Row[entry]) (then, now *census.Fact, collection census.CollectionID, ok bool) {
	ok = true
	join := func(other census.CollectionID) {
		if ok = ok && meet(collection, other); collection == census.Anywhere {
			collection = other
		}
	}
	live := func(rows []census.Row) (found *census.Fact) {
		for i := range rows {
			if fact := &rows[i].Fact; fact.Kind == census.Live {
				ok, found = ok && found == nil, fact
				join(fact.Collection)
			}
		}
		return found
	}
	then, now = live(g.then), live(g.now)
	for i := range entries {
		join(entries[i].Fact.collection)
	}
	return then, now, collection, ok
}

// putsDuplicates reports whether a put adds a value to the key, rather than replacing one.
func (x *examiner) putsDuplicates(g *group, entries []keytable.Row[entry]) bool {
	return x.plural && slices.ContainsFunc(entries, func(row keytable.Row[entry]) bool { return row.Fact.op == auditlog.Put }) &&
		(x.isOnlyPlural(g) || entries[0].Fact.collection != census.Anywhere && x.collections.IsPlural(entries[0].Fact.collection))
}

// mayBeSeveral reports whether the entries could be those of several records that shared a key, and are gone.
func (x *examiner) mayBeSeveral(entries []keytable.Row[entry]) bool {
	collection := entries[0].Fact.collection
	return x.now.Rekeyed || x.collections.IsPlural(collection) || collection == census.Anywhere && x.stored > 1
}

// preferLanes replaces the drafts from first on, if several records explain the entries with fewer.
// A delete of no record counts as one, unless it may be history too, and have ended a record from before the baseline.
func (x *examiner) preferLanes(g *group, history, entries []keytable.Row[entry], first int) {
	single := len(x.drafts)
	t := x.followLanes(g, entries, x.now.Rekeyed)
	idleDeletes := t.idle
	if len(history) > 1 || idleDeletes > 0 && x.stored > 1 && t.canExplain(g, entries) {
		idleDeletes = 0
	}
	if len(x.drafts)-single+idleDeletes < single-first {
		x.drafts = append(x.drafts[:first], x.drafts[single:]...)
	} else {
		x.drafts, x.lenient = x.drafts[:single], strict
	}
}

func (x *examiner) startState(then *census.Fact) state {
	if x.baseline == nil {
		return state{}
	}
	return stateOf(then, inBaseline)
}

// advance takes a lane over one entry.
func (x *examiner) advance(l *lane, e *entry) {
	claimed, after, gap := x.step(&l.state, e)
	if gap {
		x.drafts = append(x.drafts, draft{old: l.state, new: claimed, cause: beforeEntry, collection: l.collection, lane: l.number})
		x.see(&claimed, e.collection)
	} else if l.state.partial {
		x.see(&claimed, e.collection)
	}
	x.see(&after, e.collection)
	l.state = after
}

// finish ends a lane at the snapshot's record, which is nil if there is none.
func (x *examiner) finish(l *lane, now *census.Fact) {
	if end := stateOf(now, inSnapshot); !x.same(&l.state, &end) && !x.doubts.noLiveState {
		x.drafts = append(x.drafts, draft{old: l.state, new: end, cause: atSnapshot, collection: l.collection, lane: l.number})
	} else if l.state.composed != nil && !x.wanting {
		x.lastAgreed = max(x.lastAgreed, l.state.at+1)
	}
}
