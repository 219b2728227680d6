package replay

import (
	"bytes"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// Entry is a logged change without its bytes.
type Entry struct {
	Old, New   canonical.Digest // zero if not given, and in a field-level entry
	At         auditlog.Position
	Collection inventory.CollectionID // AnyCollection if the entry names none
	Op         auditlog.Op
	// Derived says that the entry is a further one of its line, such as one member of a folder that is logged whole.
	// Its position lies inside that line, and it has no item of its own in a [PerEntry].
	Derived bool
}

// OmitsOldValue reports whether the entry replaces or removes a whole value without saying what it was.
func (e *Entry) OmitsOldValue() bool {
	return e.Op != auditlog.Insert && !e.Op.OnFields() && e.Old == canonical.Digest{}
}

// Values gives the bytes behind the digests, for the few cases in which a digest is not enough.
type Values interface {
	// Stored returns a record's value.
	Stored(RecordID) []byte
	// Logged returns an entry in full. It is valid until the next call.
	Logged(auditlog.Position) *auditlog.Entry
}

// LoggedValue returns a copy of an entry's value for the source BeforeEntry or AfterEntry. A JSON string becomes the
// text that it stands for, and isJSON is then false.
func LoggedValue(e *auditlog.Entry, source Source) (value []byte, isJSON bool) {
	logged := e.New
	if source == BeforeEntry {
		logged = e.Old
	}
	if logged.Binary {
		return bytes.Clone(logged.Text), false
	}
	return bytes.Clone(jsontext.Text(logged.Text, new([]byte))), jsontext.At(logged.Text, 0) != '"'
}

// PerEntry holds one small item for each entry of a log. The items of different entries may be set at the same time.
type PerEntry[T any] []T

// NewPerEntry returns zero items for a log that ends at a position.
func NewPerEntry[T any](end auditlog.Position) PerEntry[T] {
	return make(PerEntry[T], end/auditlog.MinEntrySize+1)
}

// At returns the item of the entry at a position.
func (p PerEntry[T]) At(at auditlog.Position) *T { return &p[at/auditlog.MinEntrySize] }
