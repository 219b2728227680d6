package inventory

import (
	"hash/maphash"

	"radarfs/internal/canonical"
	"radarfs/internal/keytable"
	"radarfs/internal/parallel"
)

// Item is what a [Writer] needs to know of a carved record.
type Item struct {
	Key, Value    []byte
	Collection    string
	Part, Ordinal uint32

	Live, Tombstone bool // a record that is neither is [Past]
	Flags           Flags
	Order           Order

	Document     bool // Value is JSON that the engine rendered
	Duplicates   bool // the collection allows several values under one key
	Unplaced     bool // the collection is not known
	KeyFromField bool
}

func (item *Item) kind() Kind {
	switch {
	case item.Live:
		return Live
	case item.Tombstone:
		return Tombstone
	}
	return Past
}

// If returns the flags if a condition holds, and otherwise none.
func (f Flags) If(holds bool) Flags {
	if holds {
		return f
	}
	return 0
}

// Equality says when two keys or values are the same.
type Equality struct {
	Chosen canonical.Rules // the engine's rules together with the examiner's, such as --ignore-field
	Engine canonical.Rules // what the engine itself disregards: the fields that it adds, and perhaps a key's letter case
}

// Builder makes an inventory on all cores.
type Builder struct {
	table   *keytable.Table[Record]
	writers []*Writer
}

// NewBuilder returns an empty builder. It adds the collections that it meets to names.
func NewBuilder(names *Names, equality Equality) *Builder {
	b := &Builder{table: keytable.New[Record]()}
	for worker := range parallel.Workers() {
		b.writers = append(b.writers, &Writer{
			table:         b.table,
			worker:        worker,
			names:         NameCache{Names: names},
			traits:        Traits{Collections: map[CollectionID]bool{}},
			hasher:        canonical.NewHasher(equality.Chosen),
			strictHasher:  canonical.NewHasher(equality.Engine),
			ignoresFields: len(equality.Chosen.Ignore) > len(equality.Engine.Ignore),
			foldsCase:     equality.Chosen.FoldCase && !equality.Engine.FoldCase,
		})
	}
	return b
}

// Writer returns the writer of one worker of [parallel.For].
func (b *Builder) Writer(worker int) *Writer { return b.writers[worker] }

// Finish returns the inventory. Nothing may be added afterwards.
func (b *Builder) Finish() *Inventory {
	built := &Inventory{Table: b.table}
	for _, w := range b.writers {
		built.Add(w.traits)
	}
	return built
}

// Writer adds records to an inventory. One goroutine uses it at a time.
type Writer struct {
	table  *keytable.Table[Record]
	worker int
	names  NameCache
	traits Traits

	hasher, strictHasher *canonical.Hasher
	ignoresFields        bool // the examiner asked for it, so records that are equal need not be copies
	foldsCase            bool // likewise

	// The last collection that was noted in traits. Most records have the same as the one before.
	noted           CollectionID
	notedDuplicates bool
}

var spellingSeed = maphash.MakeSeed()

// Add adds a record. It keeps none of the item's bytes.
func (w *Writer) Add(item *Item) {
	r := w.table.Add(w.worker, w.hasher.Key(item.Key))
	r.Part, r.Ordinal = item.Part, item.Ordinal
	r.Kind, r.Flags = item.kind(), item.Flags
	r.SetOrder(item.Order)
	if item.Flags&Orphan != 0 {
		w.traits.Orphans = true
	}
	if item.KeyFromField {
		w.traits.KeyedByField = true
	}
	if !item.Unplaced {
		r.Collection = w.collection(item)
	}
	if !item.Tombstone {
		r.Value, r.Spelling = w.digest(item)
	}
	if w.foldsCase {
		r.Spelling ^= uint32(maphash.Bytes(spellingSeed, item.Key))
	}
}

func (w *Writer) collection(item *Item) CollectionID {
	id := w.names.ID(item.Collection)
	if id != w.noted || item.Duplicates != w.notedDuplicates {
		w.noted, w.notedDuplicates = id, item.Duplicates
		w.traits.Collections[id] = w.traits.Collections[id] || item.Duplicates
	}
	return id
}

func (w *Writer) digest(item *Item) (value canonical.Digest, spelling uint32) {
	if !item.Document {
		value, isJSON := w.hasher.Stored(item.Value)
		if isJSON {
			spelling = uint32(maphash.Bytes(spellingSeed, item.Value))
		}
		return value, spelling
	}
	w.traits.Documents = true
	if w.ignoresFields {
		spelling = uint32(w.strictHasher.JSON(item.Value).Lo)
	}
	return w.hasher.JSON(item.Value), spelling
}
