package objectlog

import (
	"bytes"
	"maps"
	"slices"

	"radarfs/internal/containers"
	"radarfs/internal/jsontext"
)

// A speller holds one logged value against one stored value.
type speller struct {
	*Log
	record   containers.Name
	depth    int // of objects that are spelled out within each other
	steps    int
	replaced int
	loose    map[string][]byte // the values of the records in $objects that it found spelled out, by key
}

// respell returns the logged value with each spelling of a referred object replaced by the stored reference.
// It adds the references that a log cannot be expected to have, unless the logged value is only some fields.
func (s *speller) respell(stored, logged []byte, partial bool) []byte {
	if !bytes.Contains(stored, referenceMark) {
		return logged
	}
	if isReference(stored) {
		if !s.spells(stored, logged) {
			return logged
		}
		s.replaced++
		return stored
	}
	switch {
	case logged[0] == '[':
		return s.respellArray(stored, logged)
	case logged[0] != '{' || stored[0] != '{':
		return logged
	}
	members := map[string][]byte{}
	for name, value := range jsontext.Members(stored) {
		members[string(name)] = value
	}
	text := []byte{'{'}
	for name, value := range jsontext.Members(logged) {
		text = appendMember(text, name, s.respell(members[string(name)], value, false))
		delete(members, string(name))
	}
	for name, value := range jsontext.Members(stored) {
		if !partial && members[string(name)] != nil && isReference(value) && s.mayBeOmitted(value) {
			s.replaced++
			text = appendMember(text, name, value)
		}
	}
	return append(text, '}')
}

func (s *speller) respellArray(stored, logged []byte) []byte {
	const largestSet = 1024
	isSet := false
	for stored != nil && stored[0] == '{' { // a list or a set lies within an object that names its class
		var inner []byte
		for name, value := range jsontext.Members(stored) {
			if string(name) != "$class" {
				inner = value
				isSet = string(name) == "$set"
			}
		}
		stored = inner
	}
	if jsontext.At(stored, 0) != '[' {
		return logged
	}
	elements := slices.Collect(jsontext.Elements(stored))
	text := []byte{'['}
	for i, element := range slices.Collect(jsontext.Elements(logged)) {
		if i > 0 {
			text = append(text, ',')
		}
		if isSet && len(elements) <= largestSet {
			at := slices.IndexFunc(elements, func(e []byte) bool { return isReference(e) && s.spells(e, element) })
			if at >= 0 {
				s.replaced++
				element = elements[at]
				elements = slices.Delete(elements, at, at+1)
			}
		} else if i < len(elements) {
			element = s.respell(elements[i], element, false)
		}
		text = append(text, element...)
	}
	return append(text, ']')
}

// blobStart begins a blob whose content is not in the evidence.
var blobStart = []byte(`{"$class":"ZODB.blob.Blob","$oid":`)

func isReference(stored []byte) bool {
	return bytes.HasPrefix(stored, blobStart) || (len(stored) > 0 && bytes.HasPrefix(stored[1:], referenceMark))
}

func (s *speller) referentOf(reference []byte) containers.Referent {
	text := func(name string) string {
		if value := jsontext.Lookup(reference, name); value != nil {
			return string(jsontext.Text(value, new([]byte)))
		}
		return ""
	}
	return s.referent(text("$oid"), text("$database"))
}

// mayBeOmitted reports whether a reference leads to a collection, or back to the record that it is in.
// Writing either out would have no end.
func (s *speller) mayBeOmitted(reference []byte) bool {
	r := s.referentOf(reference)
	return !bytes.HasPrefix(reference, blobStart) && (r.IsCollection || r.IsPart || slices.Contains(r.Records, s.record))
}

// spells reports whether a logged value names the object that a reference leads to: by its key, or by a value that it
// had at some time. What the evidence does not hold fits any spelling, and so does a collection, whose entries are
// records themselves.
func (s *speller) spells(reference, logged []byte) bool {
	const deepest, mostSteps = 4, 1 << 16
	if logged[0] == 'n' {
		return false
	}
	r := s.referentOf(reference)
	if r.Elsewhere || r.IsCollection || bytes.HasPrefix(reference, blobStart) {
		return true
	}
	text := string(jsontext.Text(logged, new([]byte)))
	for _, name := range r.Records {
		if text == name.Key || text == containers.Join(name.Collection, name.Key) {
			return true
		}
	}
	if !isComposite(logged) || s.depth == deepest {
		return false
	}
	for _, name := range slices.Backward(r.Records) { // $objects first, since only those need noting
		for _, value := range slices.Backward(s.references.versions[name]) {
			inner := speller{Log: s.Log, record: name, depth: s.depth + 1, steps: s.steps + 1}
			matches := s.steps < mostSteps && s.equal(name.Collection, value, inner.respell(value, logged, false))
			s.steps = inner.steps
			if matches {
				if s.loose == nil {
					s.loose = map[string][]byte{}
				}
				maps.Copy(s.loose, inner.loose)
				if name.Collection == containers.Loose {
					s.loose[name.Key] = value
				}
				return true
			}
		}
	}
	// Packing may have dropped that version, but the log has it too.
	found := false
	for _, name := range r.Records {
		for _, collection := range [...]string{name.Collection, ""} {
			s.index.eachValue(collection, []byte(name.Key), func(value []byte) bool {
				s.steps++
				found = found || s.equal(name.Collection, value, logged)
				return !found && s.steps < mostSteps
			})
		}
	}
	return found
}
