package reconcile

import (
	"bytes"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// A state is a key's value at some time, and how that is known.
type state struct {
	digest canonical.Digest // zero if the key is absent
	before canonical.Digest // the value that the entry replaced
	origin origin
	at     auditlog.Position // of the entry
	record record            // if the key is present in the baseline or the snapshot

	composed  *version // the document, if field-level entries made it
	partial   bool     // it has only the fields that they name
	uncertain bool
}

type origin uint8

const (
	atStart origin = iota // absent, since nothing says otherwise
	inBaseline
	claimedByEntry
	afterEntry
	inSnapshot
)

func (s *state) present() bool { return s.digest != canonical.Digest{} }

// stateOf returns the state that a record shows. A nil fact shows that the key is absent.
func stateOf(fact *census.Fact, from origin) state {
	if fact == nil {
		return state{origin: from}
	}
	return state{digest: fact.Value, origin: from, record: recordOf(fact, from == inBaseline), uncertain: fact.Flags&census.Uncertain != 0}
}

// step applies an entry to the last known state. It returns the state that the entry says came
// before it, and the one after it, and whether the first differs from what was known.
func (x *examiner) step(known *state, e *entry) (claimed, after state, gap bool) {
	if e.op.OnFields() {
		return x.stepFields(known, e)
	}
	claimed = state{digest: e.old, origin: claimedByEntry, at: e.at}
	if e.op != auditlog.Insert && !claimed.present() {
		claimed = *known
	} else {
		gap = !x.same(known, &claimed)
	}
	return claimed, state{digest: e.new, before: claimed.digest, origin: afterEntry, at: e.at}, gap
}

// same reports whether a whole state could be the known one.
func (x *examiner) same(known, whole *state) bool {
	if !known.partial || !whole.present() {
		return known.digest == whole.digest
	}
	document := x.bytesOf(whole)
	return jsontext.IsObject(document) && x.agree(parseFields(document), known.composed.fields(), false)
}

// bytesOf returns a state's value as it is stored or logged.
func (x *examiner) bytesOf(s *state) []byte {
	switch {
	case !s.present():
		return nil
	case s.composed != nil:
		return s.composed.fields().render()
	case s.origin == inBaseline || s.origin == inSnapshot:
		x.wanting = x.wanting || x.values == nil
		return x.values[s.record]
	}
	return loggedValue(x.reader.At(s.at), s.origin).Bytes
}

// loggedValue copies one side of an entry.
func loggedValue(e *auditlog.Entry, side origin) Value {
	logged := e.New
	if side == claimedByEntry {
		logged = e.Old
	}
	if logged.Binary {
		return Value{Bytes: bytes.Clone(logged.Text), Present: true}
	}
	return Value{Bytes: bytes.Clone(jsontext.Text(logged.Text, new([]byte))), Present: true, Document: jsontext.At(logged.Text, 0) != '"'}
}
