// Package census holds what is known of every record of a snapshot, as digests and places rather than bytes.
// Package carver takes the census, and package reconcile joins it with the log.
package census

import (
	"sync"

	"radarfs/internal/canonical"
	"radarfs/internal/keytable"
)

// Census is a row for each record.
type Census struct {
	Table *keytable.Table[Fact]
	// Documents says that the engine renders values, so that a number's spelling is not the application's.
	Documents bool
	// Rekeyed says that keys come from a field, so that a tombstone's key cannot be matched with them.
	Rekeyed bool
	// Orphans says that the records come from loose pages, so that none is known to be live.
	Orphans bool
}

// Row is a record's key and the fact about it.
type Row = keytable.Row[Fact]

// Fact is a record without its bytes.
type Fact struct {
	Value canonical.Digest
	// Part and Ordinal say where to carve it again.
	Part, Ordinal uint32
	Collection    CollectionID
	// Spelling tells apart records that are equal only by the rules of equality.
	Spelling uint32
	Kind     Kind
	Flags    Flags
}

// Kind says what a record is to the live state.
type Kind uint8

// The kinds.
const (
	Live Kind = iota
	Past
	Tombstone
)

// Flags qualify a fact.
type Flags uint8

// The flags. Among copies of one record, the one with the lowest flags is shown.
const (
	Slack Flags = 1 << iota // it lies in bytes that nothing points to
	Uncertain
	Orphan
)

// CollectionID stands for a collection's name. IDs are given in no set order, so no output may depend on theirs.
type CollectionID uint32

// Anywhere stands for a collection that is not known.
const Anywhere CollectionID = 0

// Collections gives names their IDs. It is safe for concurrent use.
type Collections struct {
	mu     sync.RWMutex
	ids    map[string]CollectionID
	names  []string
	plural map[CollectionID]bool
}

// ID returns the ID of a name.
func (c *Collections) ID(name string) CollectionID {
	c.mu.RLock()
	id, ok := c.ids[name]
	c.mu.RUnlock()
	if ok {
		return id
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ids == nil {
		c.ids = map[string]CollectionID{}
	}
	if id, ok = c.ids[name]; !ok {
		c.names = append(c.names, name)
		id = CollectionID(len(c.names))
		c.ids[name] = id
	}
	return id
}

// Name returns the name of an ID. That of Anywhere is empty.
func (c *Collections) Name(id CollectionID) string {
	if id == Anywhere {
		return ""
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.names[id-1]
}

// Len is the number of names, and the highest ID.
func (c *Collections) Len() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.names)
}

// MarkPlural notes that a collection can hold several values under one key.
func (c *Collections) MarkPlural(id CollectionID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.plural == nil {
		c.plural = map[CollectionID]bool{}
	}
	c.plural[id], c.plural[Anywhere] = true, true
}

// IsPlural reports whether a collection was so marked. Anywhere is, if any is.
func (c *Collections) IsPlural(id CollectionID) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.plural[id]
}

// Sole returns the only collection so far, or Anywhere if there are none or several.
func (c *Collections) Sole() CollectionID {
	if c.Len() == 1 {
		return 1
	}
	return Anywhere
}
