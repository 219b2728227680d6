package auditlog

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"unicode/utf8"

	"radarfs/internal/jsontext"
)

// A fieldSet has a bit for each field.
type fieldSet uint16

// fieldValues makes an entry from named fields. A dialect finds the value of each, and then calls fillEntry.
type fieldValues struct {
	out   *parsed
	paths map[Field]string // see Options.Fields

	values    [fieldCount][]byte // as JSON text; nil for a field that the entry lacks
	unescaped fieldSet           // the values that are known to be strings without escapes
	scratch   [fieldCount][]byte
	badTime   bool // the last entry has a time that cannot be read
}

// has reports whether the entry has the field, and it is not null.
func (v *fieldValues) has(field Field) bool {
	return len(v.values[field]) > 0 && v.values[field][0] != 'n'
}

func (v *fieldValues) text(field Field) []byte {
	if value := v.values[field]; v.unescaped&(1<<field) != 0 {
		return value[1 : len(value)-1]
	}
	if !v.has(field) {
		return nil
	}
	return jsontext.Text(v.values[field], &v.scratch[field])
}

func (v *fieldValues) missing(field Field) string {
	if path, ok := v.paths[field]; ok {
		return fmt.Sprintf("%q, which --log-field gives for %q, is missing", path, field)
	}
	return fmt.Sprintf("%q is missing; if this log has another name for it, give --log-field %s=NAME", field, field)
}

// fillEntry fills the entry from the values, or says why it cannot.
func (v *fieldValues) fillEntry() (problem string) {
	e := &v.out.entry
	if !v.has(fieldOp) {
		return v.missing(fieldOp)
	}
	op := v.text(fieldOp)
	e.Op = opNamed(op)
	if e.Op == 0 {
		var room [24]byte
		e.Op = opNamed(foldName(room[:0], op))
		if e.Op == 0 {
			return fmt.Sprintf(`"op" is %.40q; expected insert, update, delete, update_fields or delete_fields`, op)
		}
	}
	e.User = v.text(fieldUser)
	e.Time = v.out.clock.read(v.text(fieldTime))
	v.badTime = e.Time == NoTime && v.has(fieldTime)
	if e.Op == harmless {
		return ""
	}
	e.Collection, e.HasCollection = nil, v.has(fieldCollection)
	if e.HasCollection {
		e.Collection = v.text(fieldCollection)
	}
	switch {
	case v.has(fieldKeyBase64):
		e.Key, problem = v.binary(fieldKeyBase64)
		if problem != "" {
			return problem
		}
	case v.has(fieldKey):
		e.Key = v.text(fieldKey)
	default:
		return v.missing(fieldKey)
	}
	return v.fillValues()
}

func (v *fieldValues) fillValues() (problem string) {
	e := &v.out.entry
	if v.has(fieldValue) {
		if e.Op == Delete && v.values[fieldOld] == nil {
			v.values[fieldOld] = v.values[fieldValue]
		} else if e.Op != Delete && v.values[fieldNew] == nil {
			v.values[fieldNew] = v.values[fieldValue]
		}
	}
	e.Old, e.New = Value{}, Value{}
	if e.Op != Insert && v.has(fieldOld) {
		e.Old.Text = v.values[fieldOld]
	}
	if e.Op != Insert && v.has(fieldOldBase64) {
		e.Old.Text, problem = v.binary(fieldOldBase64)
		if problem != "" {
			return problem
		}
		e.Old.Binary = true
	}
	if e.Op == Put && e.Old.Given() {
		e.Op = Update
	}
	if e.Op != Delete && e.Op != DeleteFields {
		e.New.Text = v.values[fieldNew]
		if v.has(fieldNewBase64) {
			e.New.Text, problem = v.binary(fieldNewBase64)
			e.New.Binary = true
		} else if e.New.Text == nil {
			problem = v.missing(fieldNew)
		}
	}
	if problem == "" && e.Op.OnFields() {
		return v.checkFieldLevelValues()
	}
	return problem
}

// checkFieldLevelValues requires each value of update_fields or delete_fields to be an object, or a list of names.
// One that is given as JSON within a string, or in base64, is replaced by that JSON.
func (v *fieldValues) checkFieldLevelValues() (problem string) {
	e := &v.out.entry
	for field, value := range [...]*Value{fieldOld: &e.Old, fieldNew: &e.New} {
		if value == nil || !value.Given() {
			continue
		}
		text := value.Text
		if !value.Binary {
			text = jsontext.Text(text, &v.scratch[field])
		}
		isNames := e.Op == DeleteFields && jsontext.At(text, 0) == '[' && jsontext.Valid(text)
		if !isNames && (!jsontext.IsObject(text) || !utf8.Valid(text)) {
			return fmt.Sprintf("%q of %s is not an object", Field(field), e.Op)
		}
		*value = Value{Text: text}
	}
	if e.Op == DeleteFields && !e.Old.Given() {
		return v.missing(fieldOld)
	}
	return ""
}

func (v *fieldValues) binary(field Field) (data []byte, problem string) {
	var scratch []byte
	text := bytes.TrimRight(jsontext.Text(v.values[field], &scratch), "=")
	alphabet := base64.RawStdEncoding
	if bytes.ContainsAny(text, "-_") {
		alphabet = base64.RawURLEncoding
	}
	data, err := alphabet.AppendDecode(v.scratch[field][:0], text)
	if err != nil || v.values[field][0] != '"' {
		return nil, fmt.Sprintf("%q is not base64", field)
	}
	v.scratch[field] = data
	if data == nil {
		return []byte{}, ""
	}
	return data, ""
}
