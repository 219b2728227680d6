package reconcile

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
)

// fields is a document's top level, which is what a field-level entry changes.
type fields struct {
	names  []string // in order
	values map[string][]byte
}

func parseFields(document []byte) *fields {
	f := &fields{values: map[string][]byte{}}
	for name, value := range jsontext.Members(document) {
		f.set(string(name), value)
	}
	return f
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

// A version is a document as the edits that made it from the one before. So an entry costs
// only the fields that it names, however large the document, and every earlier version can still be shown.
type version struct {
	earlier *version
	edits   []edit
	sum     canonical.Digest // of its fields
	current *fields          // lent to the heir, which is the last version made from this one
	heir    *version
	undo    []edit // that turn this version back into the earlier one
}

type edit struct {
	name  string
	value []byte // nil to remove the field
}

// replay makes the document afresh. It changes nothing, so it is safe for concurrent use.
func (v *version) replay() *fields {
	var line []*version
	for ; v != nil; v = v.earlier {
		line = append(line, v)
	}
	f := parseFields(nil)
	for _, v := range slices.Backward(line) {
		for _, e := range v.edits {
			f.set(e.name, e.value)
		}
	}
	return f
}

// fields returns the document, which is valid until the next call on any of its versions.
func (v *version) fields() *fields {
	// An entry that was only tried on this version has made one or two more.
	if h := v.heir; v.current == nil && h != nil && (h.current != nil || h.heir != nil && h.heir.current != nil) {
		v.current = h.fields()
		h.current = nil
		for _, e := range slices.Backward(h.undo) {
			v.current.set(e.name, e.value)
		}
	}
	if v.current == nil {
		v.current = v.replay()
	}
	return v.current
}

// with returns the version that some edits make.
func (v *version) with(hasher *canonical.Hasher, edits []edit) *version {
	next := &version{earlier: v, edits: edits, sum: v.sum, current: v.fields()}
	v.current, v.heir = nil, next
	for _, e := range edits {
		next.undo = append(next.undo, edit{e.name, next.current.values[e.name]})
		next.sum = next.sum.Minus(hasher.Field([]byte(e.name), next.current.values[e.name])).Plus(hasher.Field([]byte(e.name), e.value))
		next.current.set(e.name, e.value)
	}
	return next
}

// edits lists the fields as the edits that would set them.
func (f *fields) edits() []edit {
	edits := make([]edit, len(f.names))
	for i, name := range f.names {
		edits[i] = edit{name, f.values[name]}
	}
	return edits
}
