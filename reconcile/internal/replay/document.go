package replay

import (
	"maps"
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

// edits lists the fields as the edits that would set them.
func (f *fields) edits() []edit {
	edits := make([]edit, len(f.names))
	for i, name := range f.names {
		edits[i] = edit{name, f.values[name]}
	}
	return edits
}

type edit struct {
	name  string
	value []byte // nil to remove the field
}

// A document is one version of a JSON object, kept as the edits that made it from the version before. So an entry costs
// only the fields that it names, however large the object is, and every earlier version can still be shown.
//
// The versions share one spelt-out copy of the fields, which the newest version holds:
//
//	{} ← set a=1, b=2 ← set a=5 ← remove b
//	                              cached: {a:5}
type document struct {
	previous *document
	edits    []edit
	sum      canonical.Digest // of its fields

	cached *fields   // nil unless this version holds the spelt-out copy
	next   *document // the last version that was made from this one
	undo   []edit    // these turn this version back into the previous one
}

// with returns the version that some edits make, and hands the spelt-out copy on to it.
func (d *document) with(hasher *canonical.Hasher, edits []edit) *document {
	next := &document{previous: d, edits: edits, sum: d.sum, cached: d.fields()}
	d.cached, d.next = nil, next
	for _, e := range edits {
		old := next.cached.values[e.name]
		next.undo = append(next.undo, edit{e.name, old})
		next.sum = next.sum.Minus(hasher.Field([]byte(e.name), old)).Plus(hasher.Field([]byte(e.name), e.value))
		next.cached.set(e.name, e.value)
	}
	return next
}

// detached returns the same document with no earlier versions.
func (d *document) detached() *document {
	f := d.fields()
	return &document{edits: f.edits(), sum: d.sum, cached: &fields{slices.Clone(f.names), maps.Clone(f.values)}}
}

// fields spells the document out. The result is valid until the next call on any of its versions.
func (d *document) fields() *fields {
	if d.cached != nil {
		return d.cached
	}
	// An entry that was tried on this version and then rejected has taken the copy one or two versions further.
	// Undoing those is much cheaper than starting again.
	next := d.next
	if next != nil && (next.cached != nil || next.next != nil && next.next.cached != nil) {
		d.cached = next.fields()
		next.cached = nil
		for _, e := range slices.Backward(next.undo) {
			d.cached.set(e.name, e.value)
		}
	} else {
		d.cached = d.rebuild()
	}
	return d.cached
}

// rebuild spells the document out from its first version on. It changes nothing, so it is safe for concurrent use.
func (d *document) rebuild() *fields {
	var versions []*document
	for version := d; version != nil; version = version.previous {
		versions = append(versions, version)
	}
	f := parseFields(nil)
	for _, version := range slices.Backward(versions) {
		for _, e := range version.edits {
			f.set(e.name, e.value)
		}
	}
	return f
}
