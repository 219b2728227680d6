package rules

import (
	"cmp"
	"slices"

	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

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

// A history is all that is known of one record.
type history struct {
	Record
	earlier, entries []replay.Entry // before the baseline, and after it
}

// historiesByCollection splits a key that has one record in each of several collections. It fails unless every entry
// after the baseline names its collection.
func historiesByCollection(db *Database, key *Key, earlier, entries []replay.Entry) (histories []history, ok bool) {
	places := map[inventory.CollectionID]int{}
	historyOf := func(collection inventory.CollectionID) *history {
		if _, isKnown := places[collection]; !isKnown {
			places[collection] = len(histories)
			histories = append(histories, history{Record: Record{Collection: collection}})
		}
		return &histories[places[collection]]
	}
	for i := range key.Start {
		historyOf(key.Start[i].Collection).Start = &key.Start[i]
	}
	for i := range key.End {
		historyOf(key.End[i].Collection).End = &key.End[i]
	}
	for _, e := range entries {
		h := historyOf(e.Collection)
		h.entries = append(h.entries, e)
	}
	for _, e := range earlier {
		if i, isKnown := places[e.Collection]; isKnown {
			histories[i].earlier = append(histories[i].earlier, e)
		}
	}
	layout := layoutOf(db, key, false)
	return histories, !slices.ContainsFunc(histories, func(h history) bool { return !layout.hasOneRecord(h.Collection) })
}

// revisionsAmong returns the records that have a place in an order, oldest first, in the memory of reused.
// A lone live record is left out, since it tells nothing.
func revisionsAmong(reused, records []inventory.Record) []inventory.Record {
	revisions := reused[:0]
	if len(records) == 1 && records[0].Kind == inventory.Live {
		return revisions
	}
	for i := range records {
		if r := &records[i]; r.Order() != 0 && r.IsSound() && r.Flags&inventory.MaybeUncommitted == 0 {
			revisions = append(revisions, *r)
		}
	}
	if len(revisions) > 1 {
		slices.SortFunc(revisions, func(a, b inventory.Record) int {
			return cmp.Or(cmp.Compare(a.Order(), b.Order()), cmp.Compare(a.Kind, b.Kind),
				cmp.Compare(a.Part, b.Part), cmp.Compare(a.Ordinal, b.Ordinal))
		})
	}
	return revisions
}
