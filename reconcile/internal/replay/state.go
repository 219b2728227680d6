// Package replay applies log entries to the state of one record.
//
// A [State] is absent, known, partly known or unknown, and it remembers where that knowledge comes from. An [Entry]
// claims a state before it, and gives the state after it:
//
//	known state   entry                           claims before   gives after   gap
//	absent        insert A                        absent          A             no
//	A             update B, was A                 A               B             no
//	A             update B, was X                 X               B             yes: something made X of A
//	A             put B                           unknown         B             no
//	{a:1,b:2}     update_fields {a:5}, was {a:1}  {a:1,b:2}       {a:5,b:2}     no
//	absent        update_fields {a:5}, was {a:1}  {a:1,…}         {a:5,…}       yes: something inserted it
//
// The states of the last row are partly known. Values are compared by digest. Only field-level entries need the bytes,
// which come from [Values].
package replay

import (
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
)

// State is a record's value at some time, and how that is known. The zero State is that of an empty database.
type State struct {
	Digest canonical.Digest // zero unless the record is present
	// Replaced is the value before the entry, if the source is AfterEntry.
	Replaced canonical.Digest
	Entry    auditlog.Position // if the source is an entry
	document *document         // if field-level entries made the value
	Record   RecordID          // if the source is a stored record

	Knowledge Knowledge
	Source    Source
	Flags     inventory.Flags // of the stored record
}

// Knowledge says how much is known of a state.
type Knowledge uint8

// The degrees of knowledge.
const (
	Absent      Knowledge = iota // there is no such record
	Known                        // the whole value is known
	PartlyKnown                  // it is a document, and only some of its fields are known
	Unknown                      // it could be anything, or absent
)

// Source says where a state is known from.
type Source uint8

// The sources.
const (
	EmptyDatabase Source = iota // absent, since nothing came before
	Baseline
	BeforeEntry // an entry says that it started from this state
	AfterEntry
	Snapshot
)

// RecordID names one stored record of the snapshot or of the baseline.
type RecordID struct {
	Part, Ordinal uint32
	InBaseline    bool
}

// IDOf returns the name of a record of the Baseline or of the Snapshot.
func IDOf(r *inventory.Record, source Source) RecordID {
	return RecordID{r.Part, r.Ordinal, source == Baseline}
}

// Present reports whether the record is known to exist.
func (s *State) Present() bool { return s.Knowledge == Known || s.Knowledge == PartlyKnown }

// IsLogged reports whether the state is known from a log entry.
func (s *State) IsLogged() bool { return s.Source == BeforeEntry || s.Source == AfterEntry }

// IsComposed reports whether the value was put together from field-level entries, so that no entry spells it out.
func (s *State) IsComposed() bool { return s.document != nil }

// ComposedJSON spells out such a value. Unlike a [Replayer], it is safe for concurrent use.
func (s *State) ComposedJSON() []byte { return s.document.rebuild().render() }

// Detach gives the state a copy of its document, so that many different entries can be tried on the original at little
// cost. It returns the number of fields that it copied.
func (s *State) Detach() int {
	if s.document == nil {
		return 0
	}
	s.document = s.document.detached()
	return len(s.document.edits)
}

// Stored returns the state that a record of the Baseline or the Snapshot shows. A nil record shows absence.
func Stored(r *inventory.Record, source Source) State {
	if r == nil {
		return State{Source: source}
	}
	return State{
		Digest: r.Value, Knowledge: knowledgeOf(r.Value), Source: source, Record: IDOf(r, source),
		Flags: r.Flags,
	}
}

func knowledgeOf(value canonical.Digest) Knowledge {
	if value == (canonical.Digest{}) {
		return Absent
	}
	return Known
}
