package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// checkByPaper applies the algorithms of "RADAR: Exposing Unlogged NoSQL Operations" (Nissan and Wagner) to one key.
// The paper runs them over all keys at once, but they only ever compare records and entries of the same key.
func checkByPaper(db *Database, replayer *replay.Replayer, key *Key) Outcome {
	deleted, active, deletedFrom := pastRecords(key.Versions), key.End, replay.Snapshot
	if db.HasBaseline {
		deleted, active = compareSnapshots(replayer, key)
		deletedFrom = replay.Baseline
	}
	if len(deleted)+len(active) == 0 {
		return Outcome{}
	}
	log := indexLog(replayer, key.Entries)
	deletes := log.unattributedDeletes(deleted, deletedFrom)
	inserts := log.unattributedInserts(active, db.startState(nil))
	return Outcome{Findings: pairIntoUpdates(deletes, inserts), Matched: log.matched}
}

func pastRecords(versions []inventory.Record) (past []inventory.Record) {
	for _, r := range versions {
		if r.Kind == inventory.Past {
			past = append(past, r)
		}
	}
	return past
}

// unattributedDeletes is Algorithm 1: a deleted record must be the old value of a logged delete or update.
func (l *logIndex) unattributedDeletes(deleted []inventory.Record, source replay.Source) (findings []Finding) {
	for i := range deleted {
		r := &deleted[i]
		if l.match(&l.oldValues, r, source) {
			continue
		}
		f := Finding{Old: replay.Stored(r, source), Rule: UnmatchedByPaper, Collection: r.Collection}
		if source == replay.Snapshot {
			f.OldRemnant = new(*r)
			f.Lead = r.Flags&(inventory.Slack|inventory.Uncertain) != 0
		}
		findings = append(findings, f)
	}
	return findings
}

// unattributedInserts is Algorithm 2: an active record must be the new value of a logged insert or update.
func (l *logIndex) unattributedInserts(active []inventory.Record, absent replay.State) (findings []Finding) {
	for i := range active {
		r := &active[i]
		if !l.match(&l.newValues, r, replay.Snapshot) {
			findings = append(findings,
				Finding{Old: absent, New: replay.Stored(r, replay.Snapshot), Rule: UnmatchedByPaper, Collection: r.Collection})
		}
	}
	return findings
}

// pairIntoUpdates is Algorithm 3: an unattributed delete and an unattributed insert of one key are one update.
func pairIntoUpdates(deletes, inserts []Finding) []Finding {
	findings := deletes
	unpaired := map[inventory.CollectionID][]int{}
	for i := range deletes {
		if f := &deletes[i]; !f.Lead {
			unpaired[f.Collection] = append(unpaired[f.Collection], i)
		}
	}
	for _, insert := range inserts {
		collection := insert.Collection
		if len(unpaired[collection]) == 0 {
			collection = inventory.AnyCollection
		}
		last := len(unpaired[collection]) - 1
		if last < 0 {
			findings = append(findings, insert)
			continue
		}
		update := &findings[unpaired[collection][last]]
		update.New, update.Collection = insert.New, insert.Collection
		unpaired[collection] = unpaired[collection][:last]
	}
	return findings
}

// compareSnapshots is Algorithm 4, for engines that overwrite in place: the records that left the changed pages count
// as deleted, and those that entered them as active. A record that only moved between pages is neither.
func compareSnapshots(replayer *replay.Replayer, key *Key) (left, entered []inventory.Record) {
	without := func(records, others []inventory.Record) (rest []inventory.Record) {
		var set knownValues
		set.addRecords(others)
		set.sort()
		for i := range records {
			if !set.has(replayer, &records[i]) {
				rest = append(rest, records[i])
			}
		}
		return rest
	}
	return without(key.Start, key.End), without(key.End, key.Start)
}

// A logIndex finds the entries of a key that have a given value.
type logIndex struct {
	replayer             *replay.Replayer
	oldValues, newValues loggedValues
	matched              []auditlog.Position // the entries that were found so far
}

type loggedValues struct {
	whole   []loggedValue // sorted by digest
	partial []loggedValue
}

type loggedValue struct {
	state replay.State
	entry *replay.Entry
}

// indexLog indexes a key's entries. A field-level entry is applied to the value before it, to give a whole document.
func indexLog(replayer *replay.Replayer, entries []replay.Entry) *logIndex {
	l := &logIndex{replayer: replayer}
	var state replay.State
	for i := range entries {
		step := replayer.Apply(&state, &entries[i])
		l.oldValues.add(step.Before, &entries[i])
		l.newValues.add(step.After, &entries[i])
		state = step.After
	}
	byDigest := func(a, b loggedValue) int { return a.state.Digest.Compare(b.state.Digest) }
	slices.SortStableFunc(l.oldValues.whole, byDigest)
	slices.SortStableFunc(l.newValues.whole, byDigest)
	return l
}

func (v *loggedValues) add(s replay.State, e *replay.Entry) {
	switch s.Knowledge {
	case replay.Known:
		v.whole = append(v.whole, loggedValue{s, e})
	case replay.PartlyKnown:
		v.partial = append(v.partial, loggedValue{s, e})
	}
}

// withDigest returns the whole values that have a digest.
func (v *loggedValues) withDigest(digest canonical.Digest) []loggedValue {
	first, _ := slices.BinarySearchFunc(v.whole, digest, func(logged loggedValue, digest canonical.Digest) int {
		return logged.state.Digest.Compare(digest)
	})
	end := first
	for end < len(v.whole) && v.whole[end].state.Digest == digest {
		end++
	}
	return v.whole[first:end]
}

// match reports whether an entry has a record's value, and notes the first that does.
func (l *logIndex) match(among *loggedValues, r *inventory.Record, source replay.Source) bool {
	stored := replay.Stored(r, source)
	for _, candidates := range [][]loggedValue{among.withDigest(r.Value), among.partial} {
		for i := range candidates {
			logged := &candidates[i]
			if logged.entry.Collection.CouldBe(r.Collection) && l.replayer.Agree(&logged.state, &stored) {
				if !logged.entry.Derived {
					l.matched = append(l.matched, logged.entry.At)
				}
				return true
			}
		}
	}
	return false
}
