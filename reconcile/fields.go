package reconcile

import (
	"bytes"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// fields is a document's top level, which is what a field-level entry changes.
type fields struct {
	names  []string // in order
	values map[string][]byte
}

var null = []byte("null")

func parseFields(document []byte) (f fields, isObject bool) {
	f.values = map[string][]byte{}
	for name, value := range jsontext.Members(document) {
		f.set(string(name), value)
	}
	return f, jsontext.IsObject(document)
}

// set gives a field a value. A nil value removes it.
func (f *fields) set(name string, value []byte) {
	if _, had := f.values[name]; !had {
		f.names = append(f.names, name)
	}
	f.values[name] = value
}

func (f *fields) render() []byte {
	text := []byte{'{'}
	for _, name := range f.names {
		if value := f.values[name]; value != nil {
			if len(text) > 1 {
				text = append(text, ',')
			}
			text = append(jsontext.AppendName(text, []byte(name)), value...)
		}
	}
	return append(text, '}')
}

// agree reports whether a document has the wanted fields. A null is met by an absent field.
// If the document is itself partial, a field that it lacks is unknown, and agrees.
func (x *examiner) agree(document, wanted fields, partial bool) bool {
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

// stepFields is step for an entry that names only some fields. If the rest of the document was never
// known, the states are partial: nothing is then assumed about the other fields.
func (x *examiner) stepFields(known *state, e *entry) (claimed, after state, gap bool) {
	document, isObject := parseFields(x.bytesOf(known))
	logged := x.reader.At(e.at)
	old, claims := parseFields(bytes.Clone(logged.Old.Text))
	changes, _ := parseFields(bytes.Clone(logged.New.Text))
	removed := slices.Clone(old.names)
	for name := range jsontext.Elements(logged.Old.Text) {
		removed = append(removed, string(jsontext.Text(name, new([]byte))))
	}
	partial := known.partial || !isObject
	gap = !known.present() || claims && (!isObject || !x.agree(document, old, partial))
	for _, name := range old.names {
		if value := old.values[name]; partial || gap && (document.values[name] != nil || !bytes.Equal(value, null)) {
			document.set(name, value)
		}
	}
	if claimed = *known; gap {
		claimed = x.composed(document, partial, claimedByEntry, e.at)
	}
	for _, name := range removed {
		if document.set(name, nil); partial {
			document.set(name, null)
		}
	}
	for _, name := range changes.names {
		document.set(name, changes.values[name])
	}
	after = x.composed(document, partial, afterEntry, e.at)
	after.before = claimed.digest
	return claimed, after, gap
}

func (x *examiner) composed(document fields, partial bool, from origin, at auditlog.Position) state {
	s := state{origin: from, at: at, composed: document.render(), partial: partial}
	if partial {
		s.digest = canonical.Bytes(s.composed) // equal to no whole document's
	} else {
		s.digest, _ = x.hasher.Stored(s.composed)
	}
	return s
}
