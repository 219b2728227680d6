package reconcile

import (
	"cmp"
	"slices"

	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// totals are the figures that are gathered while the keys are judged.
type totals struct {
	collections []recordCount // by ID
	leniencies  map[rules.Leniency]int
	// confirmed is the position just after the last entry whose value is live. The snapshot is no older than that.
	confirmed auditlog.Position
	// surelyWritten is the same, except that of several entries with the live value it takes only the first.
	surelyWritten      auditlog.Position
	hasLinesOutOfOrder bool
}

// A recordCount counts a collection's records. logged counts those of the live ones that the log speaks of.
type recordCount struct{ live, logged, deleted int }

func newTotals(names *inventory.Names) totals {
	return totals{collections: make([]recordCount, names.Len()+1), leniencies: map[rules.Leniency]int{}}
}

func (t *totals) count(key *rules.Key, outcome *rules.Outcome) {
	if outcome.Leniency != rules.NoLeniency {
		t.leniencies[outcome.Leniency]++
	}
	t.confirmed = max(t.confirmed, outcome.Confirmed)
	t.hasLinesOutOfOrder = t.hasLinesOutOfOrder || outcome.Reordered
	var last *replay.Entry
	if len(key.Entries) > 0 {
		last = &key.Entries[len(key.Entries)-1]
	}
	for i := range key.End {
		t.countLive(&key.End[i], last, mayMention(key.Entries, key.End[i].Collection))
	}
	if len(key.Start)+len(key.End) <= rules.SearchWidth {
		for i := range key.End {
			t.noteFirstWriter(key, &key.End[i])
		}
	}
	for i := range key.Versions {
		if r := &key.Versions[i]; r.Kind == inventory.Past && r.IsSound() {
			t.collections[r.Collection].deleted++
		}
	}
}

func (t *totals) noteFirstWriter(key *rules.Key, live *inventory.Record) {
	if slices.ContainsFunc(key.Start, func(r inventory.Record) bool { return r.Value == live.Value }) {
		return
	}
	for i := range key.Entries {
		if e := &key.Entries[i]; e.New == live.Value {
			t.surelyWritten = max(t.surelyWritten, e.At+1)
			return
		}
	}
}

// countLive counts a live record. If the log mentions it, last is the last entry of its key.
func (t *totals) countLive(live *inventory.Record, last *replay.Entry, isMentioned bool) {
	count := &t.collections[live.Collection]
	count.live++
	if !isMentioned {
		return
	}
	count.logged++
	if last.New == live.Value {
		t.confirmed = max(t.confirmed, last.At+1)
	}
}

// mayMention reports whether any of a key's entries could be of a collection. Of very many, it takes that for granted.
func mayMention(entries []replay.Entry, collection inventory.CollectionID) bool {
	if len(entries) > rules.SearchWidth {
		return true
	}
	for i := range entries {
		if entries[i].Collection.CouldBe(collection) {
			return true
		}
	}
	return false
}

func (t *totals) add(other *totals) {
	for id, count := range other.collections {
		t.collections[id].live += count.live
		t.collections[id].logged += count.logged
		t.collections[id].deleted += count.deleted
	}
	for leniency, keys := range other.leniencies {
		t.leniencies[leniency] += keys
	}
	t.confirmed = max(t.confirmed, other.confirmed)
	t.surelyWritten = max(t.surelyWritten, other.surelyWritten)
	t.hasLinesOutOfOrder = t.hasLinesOutOfOrder || other.hasLinesOutOfOrder
}

// soleLoggedCollection returns the only collection whose keys the log speaks of, or AnyCollection.
func (t *totals) soleLoggedCollection() (sole inventory.CollectionID) {
	for id := 1; id < len(t.collections); id++ {
		if t.collections[id].logged == 0 {
			continue
		}
		if sole != inventory.AnyCollection {
			return inventory.AnyCollection
		}
		sole = inventory.CollectionID(id)
	}
	return sole
}

// A placer gives a collection to a finding that the rules could not place, such as the delete of a key that the log
// names with no collection.
type placer struct {
	guesses  inventory.Guesses
	fallback inventory.CollectionID // where a key most likely was, if no record says
	// fallbackIsFirm says that the fallback is firm enough for --collection to go by. That the file has only one
	// collection is not: the key may be from another, which was emptied.
	fallbackIsFirm bool
}

func newPlacer(traits *inventory.Traits, guesses inventory.Guesses, t *totals) placer {
	switch {
	case len(traits.Collections) > 1:
		return placer{guesses, t.soleLoggedCollection(), true}
	case traits.Orphans:
		return placer{}
	}
	return placer{fallback: traits.SoleCollection()}
}

func (p placer) byEvidence(f *rules.Finding) inventory.CollectionID {
	if f.Collection == inventory.AnyCollection && f.OldRemnant != nil {
		return p.guesses.CollectionOf(f.OldRemnant)
	}
	return f.Collection
}

// toShow returns the collection that a finding is shown in.
func (p placer) toShow(f *rules.Finding) inventory.CollectionID {
	return cmp.Or(p.byEvidence(f), p.fallback)
}

// toSelect returns the collection by which --collection keeps or drops a finding. AnyCollection is always kept.
func (p placer) toSelect(f *rules.Finding) inventory.CollectionID {
	if p.fallbackIsFirm {
		return p.toShow(f)
	}
	return p.byEvidence(f)
}
