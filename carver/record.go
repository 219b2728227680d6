package carver

import (
	"fmt"
	"slices"
	"time"
)

// Status says where a record stands in the snapshot.
type Status uint8

// An engine emits Active, Deleted or Tombstone. It calls every record outside the live state
// Deleted; [Snapshot] then tells the stale copies from those that truly are.
const (
	Active    Status = iota // part of the live state
	Deleted                 // removed or overwritten
	Tombstone               // the engine's note that a key was removed; it shows no value
	Stale                   // a copy of an active record, or a further copy of a deleted one
	Orphan                  // found in a raw image, with no tree to say more
)

// String returns the word that reports use.
func (s Status) String() string {
	if s > Orphan {
		return fmt.Sprintf("Status(%d)", s)
	}
	return [...]string{"active", "deleted", "tombstone", "stale", "orphan"}[s]
}

// Record is one key and its value. Its slices point into the mapped image or into the
// engine's scratch space, and are valid only until Emit returns.
type Record struct {
	Collection string // a named database, bucket path, table or container path
	Key        []byte
	Value      []byte // a tombstone may bring the last value, for the key field; [Snapshot] then drops it
	Status     Status

	Document   bool // Value is valid JSON that the engine rendered, rather than stored bytes
	Duplicates bool // the collection can hold several values under one key
	Unplaced   bool // the collection is not known, as on a stale page that no tree reaches
	Uncertain  bool // it cannot be proved whole, or it was salvaged and cannot be proved live

	// KeyFromField says that Key is the value of [Options.KeyField], and not the engine's own key. [Snapshot] sets it.
	KeyFromField bool
	EngineKey    []byte // under [Options.KeyField], the engine's own key. [Snapshot] sets it.

	Commit Commit // of a past record
	Author Author
	Why    string // unless Author is ByApplication, the engine's reason as a clause: "its lease ran out"
	Order  Order  // see [Format.History]

	// Offset and Length locate the record's stored form within its page's Image.
	// For a record inside compressed bytes they locate those bytes.
	Offset, Length int64

	Transaction uint64    // that wrote it, where the format says; otherwise zero
	Time        time.Time // of that commit, where the format says
	Details     []Detail  // filled only if Sink.WantDetails
}

// Clone returns a copy of the record that outlives the call which gave it.
func (r *Record) Clone() Record {
	kept := *r
	both := append(append(make([]byte, 0, len(r.Key)+len(r.Value)), r.Key...), r.Value...)
	kept.Key, kept.Value = both[:len(r.Key):len(r.Key)], both[len(r.Key):]
	kept.EngineKey = slices.Clone(r.EngineKey)
	kept.Details = slices.Clone(r.Details)
	return kept
}

// Detail is a further fact that a format stores about a record, such as a revision or a user.
type Detail struct {
	Name   string // lower case, with underscores
	Value  string
	Number bool // Value is a JSON number
}

// Sink receives what an engine carves. One goroutine uses it at a time.
type Sink struct {
	// Emit takes each record. It may change the record, so the engine sets all of it each time.
	Emit func(*Record)
	// Report takes each range of the live state, or of history that the format vouches for, that
	// cannot be read. Rubbish on a stale page is not damage.
	Report func(Damage)
	// WantDetails asks for Record.Details.
	WantDetails bool
	// WantTypes asks that a document also show the types that it otherwise shows as plain JSON, so that it can be
	// compared with a log: {"$set":[…]}, {"$float32":1.5}, {"$duration":"PT1.5S"}, and {"$date":…} for any instant.
	// The records, their keys and their order stay the same.
	WantTypes bool

	// Record and Scratch are the engine's to reuse, so that carving need not allocate.
	Record  Record
	Scratch []byte
}
