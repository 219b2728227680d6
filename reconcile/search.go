package reconcile

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
)

// Lanes give each entry to one record, at once and for good. Where that was a guess, another choice might have
// explained everything, so a key's findings stand only once every choice has been tried, or there are too many to try.
const (
	mostPlaces   = 8
	passingPlace = 2 // collections that hold the key neither in the baseline nor in the snapshot, and may have in between
	mostEntries  = 512
	mostWorlds   = 1024
)

// A world is a key's state in each of the collections that may hold it.
type world [mostPlaces]*state

// canExplain reports whether the entries can be dealt among collections so that they lead from the baseline to the snapshot.
func (t *track) canExplain(g *group, entries []keytable.Row[entry]) bool {
	places, start, end, ok := t.placesOf(g, entries)
	if !ok || len(entries) > mostEntries {
		return false
	}
	worlds, passed := []world{start}, []state{}
	for i := range entries {
		e := &entries[i].Fact
		outcomes := map[*state]*state{} // nil where the entry does not fit
		var next []world
		met := map[[mostPlaces]canonical.Digest]bool{}
		for _, w := range worlds {
			for place, collection := range places {
				after, tried := outcomes[w[place]]
				if !tried {
					if _, s, gap := t.step(w[place], e); !gap {
						after, passed = &s, append(passed, s)
					}
					outcomes[w[place]] = after
				}
				isIdle := e.op == auditlog.Delete && !w[place].present() && slices.ContainsFunc(w[:len(places)], (*state).present)
				if after == nil || e.collection != census.Anywhere && e.collection != collection || isIdle && e.collection == census.Anywhere {
					continue
				}
				changed := w
				if changed[place] = after; !met[changed.digests()] {
					next, met[changed.digests()] = append(next, changed), true
				}
			}
		}
		if worlds = next; len(worlds) > mostWorlds {
			return false
		}
	}
	if !slices.ContainsFunc(worlds, func(w world) bool { return w.digests() == end.digests() }) {
		return false
	}
	for i := range passed { // a remnant of any of them is no stray
		t.see(&passed[i], census.Anywhere)
	}
	return true
}

// restsOnMoment reports whether the entries would explain everything, had the baseline been taken
// a few of them earlier, at a place that the log contradicts no more. history counts those before it.
func (t *track) restsOnMoment(g *group, history int) bool {
	const mostTried = 8
	for n := history - 1; n >= max(history-mostTried, 0) && g.entries[n].Fact.at >= t.moment.earliest; n-- {
		if g.entries[n].Fact.collection == census.Anywhere && t.canExplain(g, g.entries[n:]) {
			return true
		}
	}
	return false
}

// placesOf lists the collections that may hold a key, with its states in the baseline and in the snapshot.
// It refuses a key that is in too many, or that has duplicates.
func (t *track) placesOf(g *group, entries []keytable.Row[entry]) (places []census.CollectionID, start, end world, ok bool) {
	then, now := t.liveFacts(g.then), t.liveFacts(g.now)
	for _, fact := range slices.Concat(then, now) {
		places = append(places, fact.Collection)
	}
	for i := range entries {
		if c := entries[i].Fact.collection; c != census.Anywhere {
			places = append(places, c)
		}
	}
	slices.Sort(places)
	if places = slices.Compact(places); len(places) > mostPlaces || slices.ContainsFunc(places, func(c census.CollectionID) bool { return !t.isSingle(c) }) {
		return nil, start, end, false
	}
	passing := min(passingPlace, max(t.stored-len(places), 0), mostPlaces-len(places))
	places = append(places, make([]census.CollectionID, passing)...)
	fill := func(facts []*census.Fact, from origin) (w world) {
		absent := new(state)
		for place := range w {
			w[place] = absent
		}
		for _, fact := range facts {
			w[slices.Index(places, fact.Collection)] = new(stateOf(fact, from))
		}
		return w
	}
	return places, fill(then, inBaseline), fill(now, inSnapshot), true
}

func (w *world) digests() (digests [mostPlaces]canonical.Digest) {
	for place, s := range w {
		digests[place] = s.digest
	}
	return digests
}
