package reconcile

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
)

// A sighting is a value that the key is known to have had.
type sighting struct {
	digest     canonical.Digest
	collection census.CollectionID
}

func compareSightings(a, b sighting) int {
	if a.digest != b.digest {
		return a.digest.Compare(b.digest)
	}
	return cmp.Compare(a.collection, b.collection)
}

// sighted reports whether sorted sightings have the value in a collection that could be the record's.
func sighted(sorted []sighting, fact *census.Fact) bool {
	i, _ := slices.BinarySearchFunc(sorted, sighting{fact.Value, census.Anywhere}, compareSightings)
	if i == len(sorted) || sorted[i].digest != fact.Value {
		return false
	}
	_, inSame := slices.BinarySearchFunc(sorted[i:], sighting{fact.Value, fact.Collection}, compareSightings)
	return inSame || meet(sorted[i].collection, fact.Collection)
}

func (x *examiner) see(s *state, collection census.CollectionID) {
	if s.partial {
		x.partial = append(x.partial, *s)
	} else if s.present() {
		x.seen = append(x.seen, sighting{s.digest, collection})
	}
}

// findStrays drafts a delete for each deleted record whose value is none of the key's known states,
// and for a tombstone of a key that is known from nothing else.
func (x *examiner) findStrays(g *group, history []keytable.Row[entry]) {
	if !slices.ContainsFunc(g.now, func(row census.Row) bool { return row.Fact.Kind != census.Live }) {
		return
	}
	var known state
	for i := range history {
		e := &history[i].Fact
		claimed, after, _ := x.step(&known, e)
		x.see(&claimed, e.collection)
		x.see(&after, e.collection)
		known = after
	}
	for i := range g.then {
		x.seen = append(x.seen, sighting{g.then[i].Fact.Value, g.then[i].Fact.Collection})
	}
	var tombstone *census.Fact
	isKnown := len(g.entries)+len(g.then) > 0
	for i := range g.now {
		switch fact := &g.now[i].Fact; fact.Kind {
		case census.Live:
			x.seen, isKnown = append(x.seen, sighting{fact.Value, fact.Collection}), true
		case census.Past:
			isKnown = isKnown || fact.Flags == 0
		case census.Tombstone:
			if tombstone == nil || fact.Flags < tombstone.Flags {
				tombstone = fact
			}
		}
	}
	slices.SortFunc(x.seen, compareSightings)
	var last sighting
	for i := range g.now {
		fact := &g.now[i].Fact
		if this := (sighting{fact.Value, fact.Collection}); fact.Kind == census.Past && this != last && !sighted(x.seen, fact) && !x.fitsPartial(fact) {
			x.draftStray(fact, strayRemnant, fact.Flags != 0)
			last = this
		}
	}
	if tombstone != nil && !isKnown {
		// Under --key-field a tombstone still has the engine's key, which the log would not know.
		x.draftStray(tombstone, strayTombstone, tombstone.Flags != 0 || x.now.Rekeyed)
	}
}

// fitsPartial reports whether a record has all the fields of a state that is known only in part.
func (x *examiner) fitsPartial(fact *census.Fact) bool {
	whole := stateOf(fact, inSnapshot)
	return slices.ContainsFunc(x.partial, func(s state) bool { return x.same(&s, &whole) })
}

func (x *examiner) draftStray(fact *census.Fact, why cause, lead bool) {
	kept := *fact
	if fact.Flags == census.Orphan && why == strayRemnant {
		x.drafts = append(x.drafts, draft{old: x.startState(nil), new: stateOf(fact, inSnapshot), cause: strayOrphan, collection: fact.Collection})
		return
	}
	x.drafts = append(x.drafts, draft{old: stateOf(fact, inSnapshot), cause: why, collection: fact.Collection, oldRemnant: &kept, lead: lead})
}

// corroborate adds to a key's drafts the other proofs of their states, and the doubts.
func (x *examiner) corroborate(g *group, drafts []draft) {
	remnants, inThen, inLog := map[canonical.Digest]*census.Fact{}, map[canonical.Digest]bool{}, map[canonical.Digest]bool{}
	history := map[canonical.Digest]*entry{}
	composed := onFields(g.entries) // so some of the key's states have no digest here
	for i := range slices.Backward(g.now) {
		if fact := g.now[i].Fact; fact.Kind == census.Past && fact.Flags == 0 {
			remnants[fact.Value] = &fact
		}
	}
	for i := range g.then {
		if fact := &g.then[i].Fact; fact.Kind == census.Live {
			inThen[fact.Value] = true
		}
	}
	for i := range g.entries {
		e := g.entries[i].Fact
		inLog[e.new], inLog[e.old] = true, true
		if e.at < x.moment.position {
			history[e.new] = &e
		}
	}
	delete(inLog, canonical.Digest{})
	for i := range drafts {
		d := &drafts[i]
		if d.oldRemnant == nil && d.old.present() {
			d.oldRemnant = remnants[d.old.digest]
		}
		if d.cause == beforeEntry && d.new.present() {
			d.newRemnant = remnants[d.new.digest]
		}
		if d.old.origin == inBaseline && d.old.present() {
			d.history = history[d.old.digest]
		}
		d.inBaseline = d.old.origin == inBaseline || inThen[d.old.digest]
		d.inLog = d.old.origin == afterEntry || d.old.origin == atStart || inLog[d.old.digest]
		d.reverted = inLog[d.new.digest] || inThen[d.new.digest] || d.new.digest == d.old.before
		d.uncertain = d.uncertain || d.lead || x.doubts.cover(g.key, d, d.reverted || composed)
	}
}
