package reconcile

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
)

// scores say what each entry does to the log's agreement with the baseline.
type scores struct {
	gains marks // one for each contradiction that it removes, less one for each that it adds
	// confirms settles ties. Before a blind entry the log contradicts nothing, but only after it can it confirm a value.
	confirms marks
}

func score(holds bool) int8 {
	if holds {
		return 1
	}
	return 0
}

func (x *examiner) scoreKey(g *group, s scores) {
	if len(g.entries) == 0 {
		return
	}
	then, _, _, sole := soleRecord(&group{then: g.then}, g.entries)
	if sole && !x.putsDuplicates(g, g.entries) && x.scoreRecord(then, g.entries, s) || !sole && x.scoreEachCollection(g, s) {
		return
	}
	x.scoreSeveral(g, s)
}

// scoreRecord scores the entries of one record. It gives up if they look like those of several.
func (x *examiner) scoreRecord(then *census.Fact, entries []keytable.Row[entry], s scores) (ok bool) {
	baseline := stateOf(then, inBaseline)
	var known state
	var agreed, confirmed int8
	for i := range entries {
		e := &entries[i].Fact
		claimed, after, gap := x.step(&known, e)
		if i > 0 && (gap || e.isBlind()) && x.mayBeSeveral(entries) {
			return false
		}
		if i == 0 {
			confirmed = score(!e.isBlind() && x.same(&claimed, &baseline))
			agreed = confirmed | score(e.isBlind())
		}
		agrees := score(x.same(&after, &baseline))
		s.gains.set(e.at, agrees-agreed)
		s.confirms.set(e.at, agrees-confirmed)
		known, agreed, confirmed = after, agrees, agrees
	}
	return true
}

// scoreEachCollection scores a key whose entries all name their collections, if it has one record in each.
func (x *examiner) scoreEachCollection(g *group, s scores) (ok bool) {
	records := map[census.CollectionID]*census.Fact{}
	for i := range g.then {
		if fact := &g.then[i].Fact; fact.Kind == census.Live {
			if records[fact.Collection] != nil {
				return false
			}
			records[fact.Collection] = fact
		}
	}
	entries := slices.Clone(g.entries)
	slices.SortStableFunc(entries, func(a, b keytable.Row[entry]) int { return cmp.Compare(a.Fact.collection, b.Fact.collection) })
	for len(entries) > 0 {
		collection, n := entries[0].Fact.collection, 1
		for n < len(entries) && entries[n].Fact.collection == collection {
			n++
		}
		if collection == census.Anywhere || x.collections.IsPlural(collection) || !x.scoreRecord(records[collection], entries[:n], s) {
			return false
		}
		entries = entries[n:]
	}
	return true
}

// scoreSeveral scores a key with several records. A value of the baseline's is a gain from when it is brought until it is
// removed. Any other is a loss for as long as it surely stood: until an entry removed it, or for ever if it is
// still live or no blind entry could have removed it.
func (x *examiner) scoreSeveral(g *group, s scores) {
	t := x.newTrack(g, g.entries, x.now.Rekeyed)
	then, lasting := t.liveFacts(g.then), map[canonical.Digest]bool{}
	x.seen = x.seen[:0]
	for _, fact := range then {
		x.seen, t.wanted[fact.Value] = append(x.seen, sighting{fact.Value, fact.Collection}), true
	}
	slices.SortFunc(x.seen, compareSightings)
	for _, fact := range t.liveFacts(g.now) {
		lasting[fact.Value] = true
	}
	held := func(value *state, l *lane) bool {
		return sighted(x.seen, &census.Fact{Value: value.digest, Collection: l.collection})
	}
	brought := map[sighting]bool{}
	for i := range g.entries {
		e := &g.entries[i].Fact
		s.gains.set(e.at, 0)
		s.confirms.set(e.at, 0)
		l := t.laneFor(e)
		if l == nil {
			continue
		}
		claimed, after, gap := x.step(&l.state, e)
		for n := 0; claimed.partial && n < min(len(then), searchWidth); n++ { // the log may start at the baseline
			if whole := stateOf(then[n], inBaseline); meet(then[n].Collection, l.collection) && x.same(&claimed, &whole) {
				claimed, after, _ = x.step(&whole, e)
			}
		}
		if value := (sighting{after.digest, l.collection}); e.isBlind() {
			s.confirms.set(e.at, score(held(&after, l) && !brought[value]))
			brought[value] = true
		} else {
			s.gains.set(e.at, score(held(&after, l)))
		}
		switch {
		case !claimed.present() || claimed.partial || e.isBlind() && claimed.digest == after.digest && held(&after, l):
		case held(&claimed, l):
			s.gains.add(e.at, -1)
		case gap: // it was there from before the log
			s.gains.add(e.at, 1)
		default:
			s.gains.add(l.state.at, -1)
			s.gains.add(e.at, 1)
		}
		l.state = after
		t.file(l)
	}
	for _, l := range t.lanes {
		if l.state.present() && !l.state.partial && !held(&l.state, l) && (len(t.blind) == 0 || lasting[l.state.digest]) {
			s.gains.add(l.state.at, -1)
		}
	}
}
