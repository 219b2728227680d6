package reconcile

import (
	"time"

	"radarfs/carver"
	"radarfs/reconcile/auditlog"
)

// Finding is a change that no log entry accounts for.
type Finding struct {
	Kind       Kind
	Collection string
	Key        []byte
	Old, New   Value
	Basis      []Basis // what proves the old state
	Reason     string  // one sentence
	Evidence   []Evidence
	LogLines   []auditlog.Place // the entries on either side of the change
	Uncertain  bool             // damage, or a line that could not be read, could explain it
	// LastCommit says that the change was made by the database's last commit. An application that crashed just after that
	// commit would have had no time to log it.
	LastCommit bool

	// An unlogged change has no time of its own. It lies between After and Before, of which either
	// is zero if nothing bounds it. Committed is the time of its commit, where the engine stores one.
	After, Before, Committed time.Time
}

// Kind is the sort of change.
type Kind string

// The kinds.
const (
	Insert Kind = "insert"
	Update Kind = "update"
	Delete Kind = "delete"
)

// Value is one side of a change. The zero Value is an absent or unknown one.
type Value struct {
	Bytes    []byte
	Present  bool
	Document bool // Bytes is JSON, rather than what a key-value store holds
	Partial  bool // only these fields are known
	// Normal is the plain JSON in which a document was compared, in which a date has one spelling whichever side it is
	// from. It is nil if Bytes itself was compared.
	Normal []byte
}

// Basis is a kind of proof.
type Basis string

// The kinds of proof.
const (
	ByRemnant  Basis = "remnant"
	ByBaseline Basis = "baseline"
	ByLog      Basis = "log"
)

// Evidence is the stored form of a record that bears on a finding.
type Evidence struct {
	Image          *carver.Image
	PageID         carver.PageID
	Offset, Length int64 // within the file, as dd takes them
	Shows          Side
}

// Side says which state some evidence shows.
type Side string

// The sides.
const (
	OldSide Side = "old_value"
	NewSide Side = "new_value"
	Removal Side = "tombstone"
)
