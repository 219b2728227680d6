package replay

import (
	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// Replayer applies entries to states, and compares states. One goroutine uses it at a time.
type Replayer struct {
	values Values
	hasher *canonical.Hasher
}

// NewReplayer returns a replayer. The hasher must follow the rules of equality by which the digests were made.
func NewReplayer(values Values, hasher *canonical.Hasher) *Replayer { return &Replayer{values, hasher} }

// Logged returns an entry in full. It is valid until the next call of any method.
func (r *Replayer) Logged(at auditlog.Position) *auditlog.Entry { return r.values.Logged(at) }

// FieldDigests digests each top-level field of a JSON object, together with its name.
func (r *Replayer) FieldDigests(object []byte) (digests []canonical.Digest) {
	for name, value := range jsontext.Members(object) {
		digests = append(digests, r.hasher.Field(name, value))
	}
	return digests
}

// Step is what an entry does to a record.
type Step struct {
	Before, After State
	// Gap says that the entry did not start from the last known state, so something else changed the record first.
	Gap bool
}

// Apply applies an entry to the last known state of a record.
func (r *Replayer) Apply(known *State, e *Entry) Step {
	if e.Op.OnFields() {
		return r.applyFields(known, e)
	}
	step := Step{Before: *known}
	if claimed := e.claim(); claimed.Knowledge != Unknown {
		step.Before = claimed
		step.Gap = !r.Agree(known, &claimed)
	}
	step.After = State{
		Digest: e.New, Knowledge: knowledgeOf(e.New), Replaced: step.Before.Digest, Source: AfterEntry, Entry: e.At,
	}
	return step
}

// claim returns the state that an entry on a whole value says it started from.
func (e *Entry) claim() State {
	claimed := State{Digest: e.Old, Knowledge: knowledgeOf(e.Old), Source: BeforeEntry, Entry: e.At}
	if e.Op != auditlog.Insert && claimed.Knowledge == Absent {
		claimed.Knowledge = Unknown
	}
	return claimed
}

// Agree reports whether two states could be the same. Only the first may be partly known.
func (r *Replayer) Agree(known, other *State) bool {
	if known.Knowledge == Unknown || other.Knowledge == Unknown {
		return true
	}
	if known.Knowledge != PartlyKnown || !other.Present() {
		return known.Digest == other.Digest
	}
	whole := r.bytesOf(other)
	return jsontext.IsObject(whole) && r.hasFields(parseFields(whole), known.document.fields(), Known)
}

// bytesOf returns a state's value as it is stored or logged.
func (r *Replayer) bytesOf(s *State) []byte {
	switch {
	case !s.Present():
		return nil
	case s.document != nil:
		return s.document.fields().render()
	case s.IsLogged():
		value, _ := LoggedValue(r.values.Logged(s.Entry), s.Source)
		return value
	}
	return r.values.Stored(s.Record)
}
