package rules

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// A placedValue is a value together with the collection that held it.
type placedValue struct {
	digest     canonical.Digest
	collection inventory.CollectionID
}

func placedValueOf(r *inventory.Record) placedValue { return placedValue{r.Value, r.Collection} }

func comparePlacedValues(a, b placedValue) int {
	if a.digest != b.digest {
		return a.digest.Compare(b.digest)
	}
	return cmp.Compare(a.collection, b.collection)
}

// knownValues is the set of values that a key is known to have had.
type knownValues struct {
	whole   []placedValue
	partial []replay.State
}

func (k *knownValues) reset() { k.whole, k.partial = k.whole[:0], k.partial[:0] }

func (k *knownValues) add(s *replay.State, collection inventory.CollectionID) {
	switch s.Knowledge {
	case replay.Known:
		k.whole = append(k.whole, placedValue{s.Digest, collection})
	case replay.PartlyKnown:
		k.partial = append(k.partial, *s)
	}
}

func (k *knownValues) addRecords(records []inventory.Record) {
	for i := range records {
		k.whole = append(k.whole, placedValueOf(&records[i]))
	}
}

// addFromOutsideTheWalk adds the values of the entries before the baseline, of the baseline, of the live records, and
// of the revisions that are findings already.
func (k *knownValues) addFromOutsideTheWalk(
	replayer *replay.Replayer, key *Key, earlier []replay.Entry, findings []Finding,
) {
	for i := range findings {
		if f := &findings[i]; f.Rule == UnloggedRevision {
			k.add(&f.New, f.Collection)
		}
	}
	var state replay.State
	for i := range earlier {
		step := replayer.Apply(&state, &earlier[i])
		k.add(&step.Before, earlier[i].Collection)
		k.add(&step.After, earlier[i].Collection)
		state = step.After
	}
	k.addRecords(key.Start)
	k.addRecords(key.BaselineVersions)
	k.addRecords(key.End)
}

// sort must be called after the last add, and before has.
func (k *knownValues) sort() { slices.SortFunc(k.whole, comparePlacedValues) }

// has reports whether a record's value is in the set, in a collection that could be the record's.
func (k *knownValues) has(replayer *replay.Replayer, r *inventory.Record) bool {
	first, _ := slices.BinarySearchFunc(k.whole, placedValue{r.Value, inventory.AnyCollection}, comparePlacedValues)
	if first < len(k.whole) && k.whole[first].digest == r.Value {
		_, inSameCollection := slices.BinarySearchFunc(k.whole[first:], placedValueOf(r), comparePlacedValues)
		if inSameCollection || k.whole[first].collection.CouldBe(r.Collection) {
			return true
		}
	}
	stored := replay.Stored(r, replay.Snapshot)
	for i := range k.partial {
		if replayer.Agree(&k.partial[i], &stored) {
			return true
		}
	}
	return false
}

// appendUnloggedVersions adds a finding for each past record whose value is none that the key is known to have had,
// and for a tombstone of a key that is known from nothing else.
func appendUnloggedVersions(
	findings []Finding, db *Database, replayer *replay.Replayer, known *knownValues, key *Key,
) []Finding {
	known.sort()
	endsInGap := slices.ContainsFunc(findings, func(f Finding) bool { return f.IsLatest })
	var reported placedValue // two spellings of one value make one finding
	for i := range key.Versions {
		r := &key.Versions[i]
		if r.Kind != inventory.Past || placedValueOf(r) == reported || known.has(replayer, r) {
			continue
		}
		reported = placedValueOf(r)
		live := liveSuccessor(db, key, r)
		if r.Flags == inventory.Orphan {
			findings = append(findings, Finding{
				Old: db.startState(nil), New: replay.Stored(r, replay.Snapshot), Rule: UnloggedOrphan, Collection: r.Collection,
			})
		} else if live != nil {
			findings = append(findings, updatesShownBy(*r, live, endsInGap)...)
		} else {
			findings = append(findings, deleteShownBy(*r, UnloggedRemnant, !r.IsSound()))
		}
	}
	if tombstone := loneTombstone(key); tombstone != nil && !endsInGap {
		// Under --key-field a tombstone still has the engine's own key, which the log would not know.
		findings = append(findings, deleteShownBy(*tombstone, UnloggedTombstone, !tombstone.IsSound() || db.KeyedByField))
	}
	return findings
}

// liveSuccessor returns the live record that stands where a past one stood, or nil.
func liveSuccessor(db *Database, key *Key, past *inventory.Record) *inventory.Record {
	if !past.IsSound() {
		return nil
	}
	for i := range key.End[:min(len(key.End), SearchWidth)] {
		if live := &key.End[i]; live.Collection.CouldBe(past.Collection) && !db.AllowsDuplicates(live.Collection) {
			return live
		}
	}
	return nil
}

// updatesShownBy tells the story of a live record that once had an unlogged value: it was changed to that value, and
// back. When that happened is not known, so the live value stands for the value before and after. If the live value is
// a finding itself, the first of the two changes may be part of that one, and is left out.
func updatesShownBy(past inventory.Record, live *inventory.Record, liveIsUnlogged bool) []Finding {
	unlogged, present := replay.Stored(&past, replay.Snapshot), replay.Stored(live, replay.Snapshot)
	back := Finding{Old: unlogged, OldRemnant: &past, New: present, Rule: UnloggedRestore, Collection: live.Collection}
	if liveIsUnlogged {
		return []Finding{back}
	}
	back.IsLatest = true
	there := Finding{Old: present, New: unlogged, NewRemnant: &past, Rule: UnloggedOverwrite, Collection: live.Collection}
	return []Finding{there, back}
}

func deleteShownBy(r inventory.Record, rule Rule, isLead bool) Finding {
	return Finding{
		Old: replay.Stored(&r, replay.Snapshot), OldRemnant: &r, Rule: rule, Collection: r.Collection,
		Lead: isLead, IsLatest: true,
	}
}

// loneTombstone returns the most trustworthy tombstone of a key that is known from nothing else, or nil.
func loneTombstone(key *Key) (best *inventory.Record) {
	if len(key.Entries)+len(key.Start)+len(key.BaselineVersions)+len(key.End) > 0 {
		return nil
	}
	for i := range key.Versions {
		r := &key.Versions[i]
		if r.Kind == inventory.Past && r.IsSound() {
			return nil
		}
		if r.Kind == inventory.Tombstone && (best == nil || r.Flags < best.Flags) {
			best = r
		}
	}
	return best
}
