package rules

import (
	"slices"

	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// checkFully applies the full rules.
func checkFully(db *Database, replayer *replay.Replayer, known *knownValues, key *Key) Outcome {
	earlier, entries := db.splitAtBaseline(key.Entries)
	w := walk{db: db, replayer: replayer, known: known}
	record, isSole := SoleRecord(key, entries)
	if isSole && !db.PutsDuplicates(key, entries) {
		w.follow(record, entries)
		if len(w.outcome.Findings) > 0 && len(entries) > 0 && db.MayBeSeveralRecords(entries) {
			w.outcome = preferSeveralRecords(w, key, len(earlier), entries)
		}
	} else {
		w.outcome, _ = followSharedKey(w, key, entries, false)
	}
	if len(key.Versions) > 0 {
		known.addFromOutsideTheWalk(replayer, key, earlier)
		w.outcome.Findings = appendUnloggedVersions(w.outcome.Findings, db, replayer, known, key)
	}
	return w.outcome
}

// A timeline is one record on its way through the log.
type timeline struct {
	number     int32 // among those of its key
	collection inventory.CollectionID
	state      replay.State // the last that is known
}

// A walk takes timelines through entries to the snapshot, and makes a finding of each gap on the way.
type walk struct {
	db       *Database
	replayer *replay.Replayer
	known    *knownValues // gains each state that is passed
	outcome  Outcome
}

// follow takes a key's only record from start to end.
func (w *walk) follow(record Record, entries []replay.Entry) {
	t := timeline{collection: record.Collection, state: w.db.startState(record.Start)}
	for i := range entries {
		w.advance(&t, &entries[i])
	}
	w.finish(&t, record.End)
}

// advance takes a timeline over one entry.
func (w *walk) advance(t *timeline, e *replay.Entry) {
	step := w.replayer.Apply(&t.state, e)
	if step.Gap {
		w.report(t, &step.Before, GapBeforeEntry)
	}
	if step.Gap || t.state.Knowledge == replay.PartlyKnown {
		w.known.add(&step.Before, e.Collection)
	}
	w.known.add(&step.After, e.Collection)
	t.state = step.After
}

// finish ends a timeline at the snapshot's live record, which is nil if there is none.
func (w *walk) finish(t *timeline, live *inventory.Record) {
	end := w.db.endState(live)
	if !w.replayer.Agree(&t.state, &end) {
		w.report(t, &end, GapBeforeSnapshot)
	} else if t.state.IsComposed() {
		w.outcome.Confirmed = max(w.outcome.Confirmed, t.state.Entry+1)
	}
}

// report notes that a record went from its last known state to another with no entry.
func (w *walk) report(t *timeline, next *replay.State, rule Rule) {
	w.outcome.Findings = append(w.outcome.Findings,
		Finding{Old: t.state, New: *next, Rule: rule, Collection: t.collection, timeline: t.number})
}

// Record is the one record of a key, as the baseline and the snapshot have it.
type Record struct {
	Start, End *inventory.Record // nil where it is absent
	Collection inventory.CollectionID
}

// SoleRecord returns a key's record, if its live records and the given entries fit one record of one collection.
func SoleRecord(key *Key, entries []replay.Entry) (record Record, ok bool) {
	if len(key.Start) > 1 || len(key.End) > 1 {
		return Record{}, false
	}
	if len(key.Start) == 1 {
		record.Start = &key.Start[0]
		record.Collection = record.Start.Collection
	}
	if len(key.End) == 1 {
		record.End = &key.End[0]
		if !record.settleIn(record.End.Collection) {
			return Record{}, false
		}
	}
	for i := range entries {
		if !record.settleIn(entries[i].Collection) {
			return Record{}, false
		}
	}
	return record, true
}

// settleIn reports whether the record could be in a collection, and notes it if none was known.
func (r *Record) settleIn(collection inventory.CollectionID) bool {
	if r.Collection == inventory.AnyCollection {
		r.Collection = collection
	}
	return r.Collection.CouldBe(collection)
}

// PutsDuplicates reports whether the entries have a put that adds a value to the key, rather than replacing one.
func (d *Database) PutsDuplicates(key *Key, entries []replay.Entry) bool {
	if !d.Duplicates || !slices.ContainsFunc(entries, func(e replay.Entry) bool { return e.Op == auditlog.Put }) {
		return false
	}
	named := entries[0].Collection
	return d.liesOnlyAmongDuplicates(key) || named != inventory.AnyCollection && d.AllowsDuplicates(named)
}

// liesOnlyAmongDuplicates reports whether the key is known to be only in collections that allow duplicates.
func (d *Database) liesOnlyAmongDuplicates(key *Key) bool {
	if !d.Duplicates {
		return false
	}
	isPlaced := len(d.Collections) == 1
	for _, records := range key.records() {
		for i := range records {
			collection := records[i].Collection
			if !d.AllowsDuplicates(collection) {
				return false
			}
			isPlaced = isPlaced || collection != inventory.AnyCollection
		}
	}
	return isPlaced
}

// MayBeSeveralRecords reports whether entries could be those of several records that shared a key, even though the
// files show at most one. The others may have been deleted.
func (d *Database) MayBeSeveralRecords(entries []replay.Entry) bool {
	collection := entries[0].Collection
	return d.KeyedByField || d.AllowsDuplicates(collection) ||
		collection == inventory.AnyCollection && d.hasSeveralCollections()
}

// preferSeveralRecords follows a key again as if it had several records, and returns the outcome with fewer findings.
// single is the finished walk of one record, and earlier is the number of entries from before the baseline.
func preferSeveralRecords(single walk, key *Key, earlier int, entries []replay.Entry) Outcome {
	fresh := single
	fresh.outcome = Outcome{}
	several, shared := followSharedKey(fresh, key, entries, single.db.KeyedByField)

	// A delete that removed nothing counts as a finding would. It is excused if it may belong before the baseline, or
	// if another way of sharing out the entries gives it a record to remove.
	needless := shared.needlessDeletes
	if earlier > 1 || needless > 0 && single.db.hasSeveralCollections() && shared.canExplain(entries) {
		needless = 0
	}
	best := single.outcome
	if len(several.Findings)+needless < len(best.Findings) {
		best = several
	}
	best.Confirmed = max(single.outcome.Confirmed, several.Confirmed)
	return best
}
