package reconcile

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
)

// A track follows a key that has several records: in several collections, or as duplicates in one.
// An entry need not say which record it means, so it goes to the lane whose value it names.
type track struct {
	*examiner
	lanes []*lane
	// byValue holds the lanes that have each value, and byCollection the lane of each collection with one value a key.
	byValue      map[sighting][]*lane
	byCollection map[census.CollectionID]*lane
	crowded      map[census.CollectionID]bool // it has several values for this key
	allCrowded   bool
	wanted       map[canonical.Digest]bool // a live record has the value, or an entry replaces it
	// blind entries name no old value and no lane. Each may have ended a lane that was there before it.
	blind []*entry
}

// searchWidth bounds the lanes that are tried for one entry, so that the cost stays linear.
const searchWidth = 64

func (x *examiner) followLanes(g *group, entries []keytable.Row[entry], allCrowded bool) {
	t := track{examiner: x, allCrowded: allCrowded, byValue: map[sighting][]*lane{}, byCollection: map[census.CollectionID]*lane{},
		crowded: map[census.CollectionID]bool{}, wanted: map[canonical.Digest]bool{}}
	first := len(x.drafts)
	then, now := t.liveFacts(g.then), t.liveFacts(g.now)
	for _, fact := range now {
		t.wanted[fact.Value] = true
	}
	for i := range entries {
		t.wanted[entries[i].Fact.old] = true
	}
	for _, fact := range then {
		t.file(t.newLane(fact.Collection, fact))
	}
	for i := range entries {
		if l := t.laneFor(&entries[i].Fact); l != nil {
			x.advance(l, &entries[i].Fact)
			t.file(l)
		}
	}
	t.finishAll(now)
	for i := first; i < len(x.drafts); i++ {
		x.drafts[i].collection = t.lanes[x.drafts[i].lane].collection
	}
}

func (t *track) liveFacts(rows []census.Row) (facts []*census.Fact) {
	met := map[census.CollectionID]bool{}
	for i := range rows {
		if fact := &rows[i].Fact; fact.Kind == census.Live {
			t.crowded[fact.Collection] = t.crowded[fact.Collection] || met[fact.Collection]
			facts, met[fact.Collection] = append(facts, fact), true
		}
	}
	return facts
}

// isSingle reports whether the key has one value at a time in a collection.
func (t *track) isSingle(c census.CollectionID) bool {
	return c != census.Anywhere && !t.allCrowded && !t.crowded[c] && !t.collections.IsPlural(c)
}

func (t *track) newLane(collection census.CollectionID, then *census.Fact) *lane {
	l := &lane{number: int32(len(t.lanes)), state: t.startState(then)}
	t.lanes = append(t.lanes, l)
	t.settle(l, collection)
	return l
}

func (t *track) settle(l *lane, collection census.CollectionID) {
	if l.collection == census.Anywhere {
		if l.collection = collection; t.isSingle(collection) {
			t.byCollection[collection] = l
		}
	}
}

// file indexes a lane under its value: once for entries of its own collection, and once for those of none.
func (t *track) file(l *lane) {
	if l.state.present() {
		for _, s := range []sighting{{l.state.digest, l.collection}, {l.state.digest, anyLane}} {
			t.byValue[s] = append(t.byValue[s], l)
		}
	}
}

const anyLane = ^census.CollectionID(0)

// take returns the latest lane that has the value and could be in the collection, or nil.
func (t *track) take(value canonical.Digest, collection census.CollectionID) *lane {
	places := []census.CollectionID{collection, census.Anywhere}
	if collection == census.Anywhere {
		places = []census.CollectionID{anyLane}
	}
	for _, place := range places {
		for s := (sighting{value, place}); len(t.byValue[s]) > 0; {
			n := len(t.byValue[s]) - 1
			l := t.byValue[s][n]
			if t.byValue[s] = t.byValue[s][:n]; l.state.digest == value && meet(l.collection, collection) {
				t.settle(l, collection)
				return l
			}
		}
	}
	return nil
}

// search returns the latest of the recent lanes that is present, could be in the collection, and suits.
func (t *track) search(collection census.CollectionID, suits func(*lane) bool) *lane {
	for _, l := range slices.Backward(t.lanes[max(len(t.lanes)-searchWidth, 0):]) {
		if l.state.present() && meet(l.collection, collection) && suits(l) {
			t.settle(l, collection)
			return l
		}
	}
	return nil
}

// laneFor returns the lane that an entry speaks of. It is nil for a delete that could mean any.
func (t *track) laneFor(e *entry) (l *lane) {
	switch l = t.byCollection[e.collection]; {
	case l != nil, e.op == auditlog.Insert:
	case e.op.OnFields():
		l = t.search(e.collection, func(l *lane) bool { _, _, gap := t.step(&l.state, e); return !gap })
		if l == nil {
			l = t.search(e.collection, func(l *lane) bool { return !t.wanted[l.state.digest] })
		}
	case e.old == canonical.Digest{}:
		if t.blind = append(t.blind, e); e.op == auditlog.Delete {
			return nil
		}
	default:
		if l = t.take(e.old, e.collection); l == nil && !t.collections.IsPlural(e.collection) {
			l = t.search(e.collection, func(l *lane) bool { return !t.wanted[l.state.digest] })
		}
	}
	if l == nil {
		l = t.newLane(e.collection, nil)
	}
	return l
}

// finishAll pairs the lanes with the snapshot's records: by value, then by collection, then in order.
func (t *track) finishAll(now []*census.Fact) {
	now = slices.DeleteFunc(now, func(fact *census.Fact) bool {
		l := t.take(fact.Value, fact.Collection)
		if l == nil {
			whole := stateOf(fact, inSnapshot)
			l = t.search(fact.Collection, func(l *lane) bool { return l.state.partial && t.same(&l.state, &whole) })
		}
		if l != nil {
			l.state = state{origin: inSnapshot}
		}
		return l != nil
	})
	open := t.excuse()
	loose := slices.DeleteFunc(slices.Clone(open), func(l *lane) bool { return l.collection != census.Anywhere })
	for _, fact := range now {
		l := t.byCollection[fact.Collection]
		if (l == nil || !l.state.present()) && len(loose) > 0 && t.isSingle(fact.Collection) {
			l, loose = loose[0], loose[1:]
			t.settle(l, fact.Collection)
		} else if l == nil || l.state.origin == inSnapshot {
			l = t.newLane(fact.Collection, nil)
		}
		t.finish(l, fact)
		l.state = state{origin: inSnapshot}
	}
	for _, l := range open {
		t.finish(l, nil)
	}
}

// excuse ends the lanes that a later blind entry could have ended, and returns the others that are still present.
func (t *track) excuse() (open []*lane) {
	waiting := slices.DeleteFunc(slices.Clone(t.lanes), func(l *lane) bool { return !l.state.present() })
	since := func(l *lane) auditlog.Position {
		if l.state.origin != afterEntry {
			return 0
		}
		return l.state.at + 1
	}
	slices.SortStableFunc(waiting, func(a, b *lane) int { return cmp.Compare(since(a), since(b)) })
	for _, l := range waiting {
		for len(t.blind) > 0 && (t.blind[0] == nil || t.blind[0].at < since(l)) {
			t.blind = t.blind[1:]
		}
		i := slices.IndexFunc(t.blind[:min(len(t.blind), searchWidth)], func(e *entry) bool { return e != nil && meet(e.collection, l.collection) })
		if i < 0 {
			open = append(open, l)
			continue
		}
		// Where a key has duplicates, deleting it removes them all.
		if e := t.blind[i]; e.op != auditlog.Delete || !t.collections.IsPlural(cmp.Or(l.collection, e.collection)) {
			t.blind[i] = nil
		}
		l.state = state{origin: inSnapshot}
	}
	return open
}
