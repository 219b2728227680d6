package reconcile

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/reconcile/auditlog"
)

// matchKey applies the paper's rules, which ask only whether a value appears somewhere in the log.
//
// On one snapshot the deleted records go through Algorithm 1 and the active ones through Algorithm 2.
// With a baseline, Algorithm 4 gives them the records that left and entered the changed pages instead.
// Algorithm 3 then makes one update of a key's unmatched delete and insert.
func (x *examiner) matchKey(g *group, matched marks) {
	removed, added := x.differences(g)
	if len(removed)+len(added) == 0 {
		return
	}
	olds, news := x.loggedStates(g)
	from := inSnapshot
	if x.baseline != nil {
		from = inBaseline
	}
	removed = slices.DeleteFunc(removed, func(fact *census.Fact) bool { return x.match(olds, fact, from, matched) })
	added = slices.DeleteFunc(added, func(fact *census.Fact) bool { return x.match(news, fact, inSnapshot, matched) })
	unpaired := map[census.CollectionID][]int{}
	for _, fact := range removed {
		d := draft{old: stateOf(fact, from), cause: unmatched, collection: fact.Collection, lead: fact.Kind == census.Past && fact.Flags&^census.Orphan != 0}
		if kept := *fact; from == inSnapshot {
			d.oldRemnant = &kept
		}
		if !d.lead {
			unpaired[fact.Collection] = append(unpaired[fact.Collection], len(x.drafts))
		}
		x.drafts = append(x.drafts, d)
	}
	for _, fact := range added {
		place := fact.Collection
		if len(unpaired[place]) == 0 {
			place = census.Anywhere
		}
		d := draft{new: stateOf(fact, inSnapshot), old: x.startState(nil), cause: unmatched, collection: fact.Collection}
		if n := len(unpaired[place]) - 1; n >= 0 {
			paired := &x.drafts[unpaired[place][n]]
			paired.new, paired.collection, unpaired[place] = d.new, d.collection, unpaired[place][:n]
		} else {
			x.drafts = append(x.drafts, d)
		}
	}
}

// differences returns the records that the paper's algorithms take as deleted and as inserted.
func (x *examiner) differences(g *group) (removed, added []*census.Fact) {
	if x.baseline == nil {
		return x.only(g.now, census.Past, nil), x.only(g.now, census.Live, nil)
	}
	return x.only(g.then, census.Live, g.now), x.only(g.now, census.Live, g.then)
}

// only returns the rows of a kind, less those that are live among the others.
func (x *examiner) only(rows []census.Row, kind census.Kind, others []census.Row) (facts []*census.Fact) {
	x.seen = x.seen[:0]
	for i := range others {
		if fact := &others[i].Fact; fact.Kind == census.Live {
			x.seen = append(x.seen, sighting{fact.Value, fact.Collection})
		}
	}
	slices.SortFunc(x.seen, compareSightings)
	for i := range rows {
		if fact := &rows[i].Fact; fact.Kind == kind && !sighted(x.seen, fact) {
			facts = append(facts, fact)
		}
	}
	return facts
}

// A mention is a value as an entry has it.
type mention struct {
	state      state
	at         auditlog.Position
	collection census.CollectionID
}

// mentions are sorted by digest, the partial ones apart.
type mentions struct{ whole, partial []mention }

func (m *mentions) add(s state, e *entry) {
	if s.partial {
		m.partial = append(m.partial, mention{s, e.at, e.collection})
	} else if s.present() {
		m.whole = append(m.whole, mention{s, e.at, e.collection})
	}
}

// loggedStates returns the old and the new values of a key's entries. Field-level ones are applied to the value before them.
func (x *examiner) loggedStates(g *group) (olds, news mentions) {
	var known state
	for i := range g.entries {
		e := &g.entries[i].Fact
		claimed, after, _ := x.step(&known, e)
		olds.add(claimed, e)
		news.add(after, e)
		known = after
	}
	for _, m := range [][]mention{olds.whole, news.whole} {
		slices.SortStableFunc(m, func(a, b mention) int { return a.state.digest.Compare(b.state.digest) })
	}
	return olds, news
}

// match marks the first entry that mentions a record's value, and reports whether there is one.
func (x *examiner) match(among mentions, fact *census.Fact, from origin, matched marks) bool {
	first, _ := slices.BinarySearchFunc(among.whole, fact.Value, func(m mention, d canonical.Digest) int { return m.state.digest.Compare(d) })
	end := first
	for end < len(among.whole) && among.whole[end].state.digest == fact.Value {
		end++
	}
	whole := stateOf(fact, from)
	for _, candidates := range [][]mention{among.whole[first:end], among.partial} {
		for i := range candidates {
			if m := &candidates[i]; meet(m.collection, fact.Collection) && x.same(&m.state, &whole) && !x.wanting {
				matched.set(m.at, 1)
				return true
			}
		}
	}
	return false
}
