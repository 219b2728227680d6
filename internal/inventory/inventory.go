// Package inventory lists every record of a snapshot as a few digests and its place in the file, without its bytes.
// Package carver uses the list to tell deleted records from stale copies, and package reconcile joins it with the log.
package inventory

import (
	"cmp"

	"radarfs/internal/canonical"
	"radarfs/internal/keytable"
)

// Record is a carved record without its bytes.
type Record struct {
	Value canonical.Digest // zero for a tombstone
	// Part and Ordinal say where to carve it again.
	Part, Ordinal uint32
	Collection    CollectionID
	// Spelling tells apart records that equality takes for the same, such as {"a":1} and {"a": 1.0}.
	Spelling uint32
	Kind     Kind
	Flags    Flags

	// The 48 bits of the order lie in two fields, so that a record takes 40 bytes.
	orderHigh uint16
	orderLow  uint32
}

// Order places a record among the versions of its key. It is zero if the place is not known.
type Order uint64

// Order returns the record's place among the versions of its key.
func (r *Record) Order() Order { return Order(r.orderHigh)<<32 | Order(r.orderLow) }

// SetOrder sets it.
func (r *Record) SetOrder(order Order) { r.orderHigh, r.orderLow = uint16(order>>32), uint32(order) }

// IsSound reports whether the record is whole, and lies where the engine put it. Any other can only be a lead.
func (r *Record) IsSound() bool { return r.Flags&(Slack|Uncertain|Orphan) == 0 }

// carvingOrder orders records as they are carved.
func carvingOrder(a, b *Record) int {
	return cmp.Or(cmp.Compare(a.Part, b.Part), cmp.Compare(a.Ordinal, b.Ordinal))
}

// Kind says what a record is to the live state.
type Kind uint8

// The kinds.
const (
	Live      Kind = iota
	Past           // deleted or overwritten
	Tombstone      // the engine's note that the key was removed
)

// Flags qualify a record.
type Flags uint8

// The flags. Among copies of one record, the one with the lowest flags is shown.
const (
	ByEngine         Flags = 1 << iota // the engine itself made the change
	MaybeByEngine                      // the file suggests so
	MaybeUncommitted                   // the transaction that wrote it may never have been committed
	Slack                              // it lies in bytes that nothing points to
	Uncertain                          // it cannot be proved whole
	Orphan                             // it comes from a loose page of a raw image, so it may be live or not
)

// Inventory is the records of a snapshot by key, and what holds for them as a whole.
type Inventory struct {
	Table *keytable.Table[Record]
	Traits
}

// Traits are what some records tell of the database that they come from.
type Traits struct {
	// Collections has each collection that holds a record. The value says whether it allows duplicates of a key.
	Collections map[CollectionID]bool
	// Duplicates says that some collection allows them.
	Duplicates bool
	// Documents says that the engine renders values, so that a number's spelling is not the application's.
	Documents bool
	// KeyedByField says that keys come from a field of the value, and not from the engine.
	KeyedByField bool
	// Orphans says that the records come from loose pages, so that none is known to be live.
	Orphans bool
}

// Add makes the traits cover further records.
func (t *Traits) Add(other Traits) {
	if t.Collections == nil {
		t.Collections = map[CollectionID]bool{}
	}
	for id, duplicates := range other.Collections {
		t.Collections[id] = t.Collections[id] || duplicates
		t.Duplicates = t.Duplicates || duplicates
	}
	t.Documents = t.Documents || other.Documents
	t.KeyedByField = t.KeyedByField || other.KeyedByField
	t.Orphans = t.Orphans || other.Orphans
}

// AllowsDuplicates reports whether a collection can hold several values under one key. AnyCollection can if any can.
func (t *Traits) AllowsDuplicates(id CollectionID) bool {
	return t.Duplicates && (id == AnyCollection || t.Collections[id])
}

// SoleCollection returns the only collection, or AnyCollection if there are none or several.
func (t *Traits) SoleCollection() CollectionID {
	if len(t.Collections) == 1 {
		for id := range t.Collections {
			return id
		}
	}
	return AnyCollection
}
