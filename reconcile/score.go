package reconcile

import (
	"cmp"
	"slices"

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
	then, _, _, sole := soleRecord(g, g.entries)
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
