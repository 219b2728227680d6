package replay

import (
	"bytes"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

var null = []byte("null")

// applyFields applies an entry that names only some fields. If the rest of the document was never known, the states
// are partly known: nothing is then assumed about the other fields.
func (r *Replayer) applyFields(known *State, e *Entry) Step {
	before, isObject := r.documentOf(known)
	knowledge := Known
	if known.Knowledge == PartlyKnown || !isObject {
		knowledge = PartlyKnown
	}
	logged := r.values.Logged(e.At)
	oldFields := parseFields(bytes.Clone(logged.Old.Text))

	step := Step{Before: *known, Gap: !known.Present()}
	if !step.Gap && len(oldFields.names) > 0 {
		step.Gap = !isObject || !r.hasFields(before.fields(), oldFields, knowledge)
	}
	if step.Gap {
		isMetAlready := func(claim edit) bool { // an absent field meets the claim that it was null
			return knowledge == Known && before.fields().values[claim.name] == nil && bytes.Equal(claim.value, null)
		}
		before = before.with(r.hasher, slices.DeleteFunc(oldFields.edits(), isMetAlready))
		step.Before = r.stateOf(before, knowledge, BeforeEntry, e.At)
	}
	after := before.with(r.hasher, editsOf(e.Op, logged, oldFields, knowledge))
	step.After = r.stateOf(after, knowledge, AfterEntry, e.At)
	step.After.Replaced = step.Before.Digest
	return step
}

// editsOf lists what a field-level entry does to a document.
func editsOf(op auditlog.Op, logged *auditlog.Entry, oldFields *fields, knowledge Knowledge) []edit {
	// A field that a partly known document lacks could have any value, so one that is known to be gone is kept as null.
	var removed []byte
	if knowledge == PartlyKnown {
		removed = null
	}
	var edits []edit
	if op == auditlog.DeleteFields {
		for _, name := range oldFields.names {
			edits = append(edits, edit{name, removed})
		}
	}
	for name := range jsontext.Elements(logged.Old.Text) { // delete_fields may give a list of names
		edits = append(edits, edit{string(jsontext.Text(name, new([]byte))), removed})
	}
	return append(edits, parseFields(bytes.Clone(logged.New.Text)).edits()...)
}

// hasFields reports whether a document has the wanted fields with the wanted values. An absent field counts as null,
// unless the document is only partly known: the field could then be anything.
func (r *Replayer) hasFields(document, wanted *fields, knowledge Knowledge) bool {
	for _, name := range wanted.names {
		has := document.values[name]
		if has == nil && knowledge == PartlyKnown {
			continue
		}
		if has == nil {
			has = null
		}
		if r.hasher.Field([]byte(name), has) != r.hasher.Field([]byte(name), wanted.values[name]) {
			return false
		}
	}
	return true
}

// documentOf returns a state as a document. If its value is no JSON object, the document is empty.
func (r *Replayer) documentOf(s *State) (d *document, isObject bool) {
	if s.document != nil {
		return s.document, true
	}
	if value := r.bytesOf(s); jsontext.IsObject(value) {
		return new(document).with(r.hasher, parseFields(value).edits()), true
	}
	return new(document), false
}

func (r *Replayer) stateOf(d *document, knowledge Knowledge, source Source, at auditlog.Position) State {
	digest := r.hasher.Object(d.sum, func(name string) []byte { return d.fields().values[name] })
	if knowledge == PartlyKnown {
		digest = digest.Plus(canonical.Bytes(nil)) // so that it equals the digest of no whole document
	}
	return State{Digest: digest, Knowledge: knowledge, Source: source, Entry: at, document: d}
}
