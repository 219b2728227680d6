package reconcile

import (
	"bytes"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

var null = []byte("null")

// agree reports whether a document has the wanted fields. A null is met by an absent field.
// If the document is itself partial, a field that it lacks is unknown, and agrees.
func (x *examiner) agree(document, wanted *fields, partial bool) bool {
	return !slices.ContainsFunc(wanted.names, func(name string) bool {
		has := document.values[name]
		if has == nil {
			if partial {
				return false
			}
			has = null
		}
		return x.hasher.Field([]byte(name), has) != x.hasher.Field([]byte(name), wanted.values[name])
	})
}

// versionOf returns a state as a document, which is empty if the state is none.
func (x *examiner) versionOf(s *state) (v *version, isObject bool) {
	if s.composed != nil {
		return s.composed, true
	}
	if document := x.bytesOf(s); jsontext.IsObject(document) {
		return new(version).with(x.hasher, parseFields(document).edits()), true
	}
	return new(version), false
}

// stepFields is step for an entry that names only some fields. If the rest of the document was never
// known, the states are partial: nothing is then assumed about the other fields.
func (x *examiner) stepFields(known *state, e *entry) (claimed, after state, gap bool) {
	document, isObject := x.versionOf(known)
	logged := x.reader.At(e.at)
	old, partial := parseFields(bytes.Clone(logged.Old.Text)), known.partial || !isObject
	gap = !known.present() || len(old.names) > 0 && (!isObject || !x.agree(document.fields(), old, partial))
	if claimed = *known; gap {
		claims := slices.DeleteFunc(old.edits(), func(claim edit) bool {
			return !partial && document.fields().values[claim.name] == nil && bytes.Equal(claim.value, null)
		})
		document = document.with(x.hasher, claims)
		claimed = x.composed(document, partial, claimedByEntry, e.at)
	}
	var gone []byte // what is known of a field that is removed
	if partial {
		gone = null
	}
	var edits []edit
	for _, name := range old.names {
		if e.op == auditlog.DeleteFields {
			edits = append(edits, edit{name, gone})
		}
	}
	for name := range jsontext.Elements(logged.Old.Text) {
		edits = append(edits, edit{string(jsontext.Text(name, new([]byte))), gone})
	}
	edits = append(edits, parseFields(bytes.Clone(logged.New.Text)).edits()...)
	after = x.composed(document.with(x.hasher, edits), partial, afterEntry, e.at)
	after.before = claimed.digest
	return claimed, after, gap
}

func (x *examiner) composed(document *version, partial bool, from origin, at auditlog.Position) state {
	digest := x.hasher.Object(document.sum, func(name string) []byte { return document.fields().values[name] })
	if partial {
		digest = digest.Plus(canonical.Bytes(nil)) // equal to no whole document's
	}
	return state{digest: digest, origin: from, at: at, composed: document, partial: partial}
}
