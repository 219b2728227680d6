package auditlog

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"unicode/utf8"

	"radarfs/internal/jsontext"
)

// Reader parses entries. One goroutine uses it at a time.
type Reader struct {
	log     *Log
	entry   Entry
	members [fieldCount][]byte
	plain   fieldSet // the members that are strings without escapes
	mapped  fieldSet // those of Options.Fields that any entry has had
	leads   []lead
	scratch [fieldCount][]byte
	clock   clock

	repeated Field // that the last entry had twice, or notAField
	badTime  bool
}

// NewReader returns a reader of the log.
func (l *Log) NewReader() *Reader { return &Reader{log: l, clock: clock{zone: l.options.Zone}} }

// At reads again the entry at a position that the log gave.
func (r *Reader) At(at Position) *Entry {
	layout := r.log.layout()
	s := &layout.spans[layout.spanIndex(at)]
	f, _ := s.source.frameFrom(s.start+int(at-s.base), s.end)
	r.parse(s.source, f, true)
	r.entry.Position = at
	return &r.entry
}

// parse fills r.entry, or says why it cannot.
func (r *Reader) parse(src *source, f frame, isUTF8 bool) (problem string) {
	line := src.text[f.start:f.end]
	if len(line) > maxEntrySize {
		return fmt.Sprintf("the line has %d bytes; the limit is %d MiB", len(line), maxEntrySize>>20)
	}
	if src.isLostEnd(f) {
		return src.lost
	}
	start := 0
	if jsontext.At(line, 0) != '{' {
		if start = afterPrefix(line); start < 0 {
			return "not a JSON object"
		}
	}
	object := line[start:]
	switch end, fault := r.readMembers(object); {
	case fault == jsontext.TooDeep:
		return fmt.Sprintf("a value is nested more than %d levels deep, which is the limit", jsontext.MaxDepth)
	case fault != jsontext.Sound && jsontext.SkipSpace(object, end) >= len(object):
		return "the JSON object is cut short"
	case fault != jsontext.Sound:
		return fmt.Sprintf("not valid JSON at byte %d of the entry", start+end+1)
	case end < len(object) && skipFiller(object, end) < len(object) && !isEscapedLineEnd(object[end:]):
		return fmt.Sprintf("more text follows the JSON object, at byte %d of the line", start+end+1)
	case !isUTF8 && !utf8.Valid(object):
		return "the text is not UTF-8; if it is in a legacy code page, name that with --log-encoding, such as windows-1252"
	}
	if len(r.log.options.Fields) > 0 {
		for field, path := range r.log.options.Fields {
			r.members[field], r.plain = jsontext.Lookup(object, path), r.plain&^(1<<field)
			if r.members[field] == nil {
				r.members[field] = jsontext.LookupFold(object, path)
			}
			if r.members[field] != nil {
				r.mapped |= 1 << field
			}
		}
	}
	return r.interpret()
}

// isEscapedLineEnd reports whether text is a carriage return or a newline, as rsyslog spells them.
func isEscapedLineEnd(text []byte) bool {
	rest := string(bytes.TrimSpace(text[:min(len(text), 16)]))
	return len(text) < 16 && (rest == "#015" || rest == "#012" || rest == "#015#012")
}

// afterPrefix finds the object behind a syslog prefix, or returns -1. A prefix has no quoted names
// of its own: text that has is the tail of a torn line, and an object in it is a value and no entry.
func afterPrefix(line []byte) int {
	for i, c := range line {
		if c == '{' && jsontext.At(line, jsontext.SkipSpace(line, i+1)) == '"' {
			return i
		}
		if c == '"' && jsontext.At(line, i+1) == ':' {
			break
		}
	}
	return -1
}

// has reports whether the entry has the field, and it is not null.
func (r *Reader) has(field Field) bool {
	return len(r.members[field]) > 0 && r.members[field][0] != 'n'
}

func (r *Reader) text(field Field) []byte {
	if member := r.members[field]; r.plain&(1<<field) != 0 {
		return member[1 : len(member)-1]
	}
	if !r.has(field) {
		return nil
	}
	return jsontext.Text(r.members[field], &r.scratch[field])
}

func (r *Reader) missing(field Field) string {
	if path, ok := r.log.options.Fields[field]; ok {
		return fmt.Sprintf("%q, which --log-field gives for %q, is missing", path, field)
	}
	return fmt.Sprintf("%q is missing; if this log has another name for it, give --log-field %s=NAME", field, field)
}

func (r *Reader) interpret() (problem string) {
	e := &r.entry
	if !r.has(fieldOp) {
		return r.missing(fieldOp)
	}
	op := r.text(fieldOp)
	if e.Op = opNamed(op); e.Op == 0 {
		var room [24]byte
		if e.Op = opNamed(plain(room[:0], op)); e.Op == 0 {
			return fmt.Sprintf(`"op" is %.40q; expected insert, update, delete, update_fields or delete_fields`, op)
		}
	}
	e.Time, e.User = r.clock.read(r.text(fieldTime)), r.text(fieldUser)
	r.badTime = e.Time == NoTime && r.has(fieldTime)
	if e.Op == harmless {
		return ""
	}
	e.Collection, e.HasCollection = r.text(fieldCollection), r.has(fieldCollection)
	switch {
	case r.has(fieldKeyBase64):
		if e.Key, problem = r.binary(fieldKeyBase64); problem != "" {
			return problem
		}
	case r.has(fieldKey):
		e.Key = r.text(fieldKey)
	default:
		return r.missing(fieldKey)
	}
	return r.interpretValues()
}

func (r *Reader) interpretValues() (problem string) {
	e := &r.entry
	if r.has(fieldValue) {
		if e.Op == Delete && r.members[fieldOld] == nil {
			r.members[fieldOld] = r.members[fieldValue]
		} else if e.Op != Delete && r.members[fieldNew] == nil {
			r.members[fieldNew] = r.members[fieldValue]
		}
	}
	e.Old, e.New = Value{}, Value{}
	if e.Op != Insert && r.has(fieldOld) {
		e.Old.Text = r.members[fieldOld]
	}
	if e.Op != Insert && r.has(fieldOldBase64) {
		if e.Old.Text, problem = r.binary(fieldOldBase64); problem != "" {
			return problem
		}
		e.Old.Binary = true
	}
	if e.Op == Put && e.Old.Given() {
		e.Op = Update
	}
	if e.Op != Delete && e.Op != DeleteFields {
		if e.New.Text = r.members[fieldNew]; r.has(fieldNewBase64) {
			e.New.Text, problem = r.binary(fieldNewBase64)
			e.New.Binary = true
		} else if e.New.Text == nil {
			problem = r.missing(fieldNew)
		}
	}
	if problem == "" && e.Op.OnFields() {
		return r.interpretFields()
	}
	return problem
}

// interpretFields leaves each value of a field-level entry as a native object, or a list of names.
func (r *Reader) interpretFields() (problem string) {
	e := &r.entry
	for field, value := range [...]*Value{fieldOld: &e.Old, fieldNew: &e.New} {
		if value == nil || !value.Given() {
			continue
		}
		text := value.Text
		if !value.Binary {
			text = jsontext.Text(text, &r.scratch[field])
		}
		isNames := e.Op == DeleteFields && jsontext.At(text, 0) == '[' && jsontext.Valid(text)
		if !isNames && (!jsontext.IsObject(text) || !utf8.Valid(text)) {
			return fmt.Sprintf("%q of %s is not an object", Field(field), e.Op)
		}
		*value = Value{Text: text}
	}
	if e.Op == DeleteFields && !e.Old.Given() {
		return r.missing(fieldOld)
	}
	return ""
}

func (r *Reader) binary(field Field) (data []byte, problem string) {
	var scratch []byte
	text := bytes.TrimRight(jsontext.Text(r.members[field], &scratch), "=")
	alphabet := base64.RawStdEncoding
	if bytes.ContainsAny(text, "-_") {
		alphabet = base64.RawURLEncoding
	}
	data, err := alphabet.AppendDecode(r.scratch[field][:0], text)
	if err != nil || r.members[field][0] != '"' {
		return nil, fmt.Sprintf("%q is not base64", field)
	}
	if r.scratch[field] = data; data == nil {
		return []byte{}, ""
	}
	return data, ""
}
