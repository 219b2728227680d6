// Package bson renders LiteDB's dialect of BSON as JSON, in one pass and without building values.
//
//	document  | length i32 | element … | 00 |
//	element   | type u8 | name 00 | value |
//
//	01 double     a number with a point or an exponent; {"$numberDouble":"NaN"} and the like
//	02 string     a string; {"$binary":"base64"} if it is not UTF-8
//	03 document   an object, in stored order
//	04 array      an array; its elements' names are ignored, as LiteDB ignores them
//	05 binary     {"$binary":"base64"}, with "$type" unless the subtype is 0; subtype 4 is {"$guid":"…"}
//	07 ObjectId   {"$oid":"hex"}
//	08 boolean    true or false
//	09 time       {"$date":"RFC 3339"}; outside the years 1 to 9999, {"$date":milliseconds}
//	0A null       null
//	10 int32      a number
//	12 int64      a number
//	13 decimal    a number with all its digits. It is a .NET decimal, not the standard's decimal128.
//	7F, FF        {"$maxValue":"1"} and {"$minValue":"1"}
package bson

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

type kind byte

const (
	kindDouble   kind = 0x01
	kindString   kind = 0x02
	kindDocument kind = 0x03
	kindArray    kind = 0x04
	kindBinary   kind = 0x05
	kindObjectID kind = 0x07
	kindBoolean  kind = 0x08
	kindTime     kind = 0x09
	kindNull     kind = 0x0a
	kindInt32    kind = 0x10
	kindInt64    kind = 0x12
	kindDecimal  kind = 0x13
	kindMax      kind = 0x7f
	kindMin      kind = 0xff
)

const (
	lengthSize    = 4
	emptyDocument = lengthSize + 1
)

// AppendJSON appends a document, which must fill doc exactly, as a compact JSON object.
// After an error the appended bytes mean nothing.
func AppendJSON(dst, doc []byte) ([]byte, error) {
	r := renderer{doc: doc, limit: len(dst) + carver.MaxValueSize}
	return r.root(dst)
}

// AppendKey appends a document's _id as natural text: a string as it is, a number in decimal,
// an ObjectId or binary in hex, a GUID with its hyphens, a time in RFC 3339, and the rest as JSON.
func AppendKey(dst, doc []byte) ([]byte, error) {
	r := renderer{doc: doc, limit: len(dst) + carver.MaxValueSize}
	for at := lengthSize; at < len(doc)-1; {
		e, err := r.element(at, len(doc)-1)
		if err != nil {
			return dst, err
		}
		if string(doc[at+1:e.start-1]) == "_id" {
			if text, ok := appendNatural(dst, e.kind, doc[e.start:e.end]); ok {
				return text, nil
			}
			return r.value(dst, e, 1)
		}
		at = e.end
	}
	return dst, malformed(0, "there is no _id")
}

func malformed(at int, cause string) error { return &syntaxError{at, cause} }

type syntaxError struct {
	at    int
	cause string
}

func (e *syntaxError) Error() string { return fmt.Sprintf("at its byte %d, %s", e.at, e.cause) }

// An element's value is doc[start:end]. Its name ends just before.
type element struct {
	kind       kind
	start, end int
}

type renderer struct {
	doc   []byte
	limit int // the length that the output may reach
}

func (r *renderer) root(dst []byte) ([]byte, error) {
	if len(r.doc) < emptyDocument || int64(binary.LittleEndian.Uint32(r.doc)) != int64(len(r.doc)) {
		return dst, malformed(0, "the stated length is not the stored one")
	}
	return r.container(dst, element{kindDocument, 0, len(r.doc)}, 1)
}

// element measures the element at an offset, which must end by another.
func (r *renderer) element(at, end int) (element, error) {
	nameLength := bytes.IndexByte(r.doc[at+1:end], 0)
	if nameLength < 0 {
		return element{}, malformed(at, "a field's name has no end")
	}
	e := element{kind: kind(r.doc[at]), start: at + nameLength + 2}
	rest := r.doc[e.start:end]
	var size, least int64
	switch e.kind {
	case kindNull, kindMin, kindMax:
	case kindBoolean:
		size = 1
	case kindInt32:
		size = 4
	case kindDouble, kindTime, kindInt64:
		size = 8
	case kindObjectID:
		size = 12
	case kindDecimal:
		size = 16
	case kindString:
		size, least = lengthSize+statedLength(rest), lengthSize+1
	case kindBinary:
		size, least = lengthSize+1+statedLength(rest), lengthSize+1
	case kindDocument, kindArray:
		size, least = statedLength(rest), emptyDocument
	default:
		return element{}, malformed(at, "a field has a type that LiteDB does not write")
	}
	if size < least || size > int64(len(rest)) {
		return element{}, malformed(e.start, "a value's length does not fit its document")
	}
	e.end = e.start + int(size)
	if e.kind == kindString && r.doc[e.end-1] != 0 {
		return element{}, malformed(e.end-1, "a string has no terminator")
	}
	return e, nil
}

// statedLength reads a length, or gives -1 if there is no room for one.
func statedLength(b []byte) int64 {
	if len(b) < lengthSize {
		return -1
	}
	return int64(binary.LittleEndian.Uint32(b))
}

func (r *renderer) container(dst []byte, c element, depth int) ([]byte, error) {
	if depth > carver.MaxDepth {
		return dst, malformed(c.start, fmt.Sprintf("the nesting passes the limit of %d levels", carver.MaxDepth))
	}
	first, last := c.start+lengthSize, c.end-1
	if r.doc[last] != 0 {
		return dst, malformed(last, "a document has no terminator")
	}
	brackets := "{}"
	if c.kind == kindArray {
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	for at := first; at < last; {
		e, err := r.element(at, last)
		if err != nil {
			return dst, err
		}
		if !r.hasRoom(dst, at, e) {
			return dst, malformed(at, fmt.Sprintf("the JSON passes the limit of %d MiB", carver.MaxValueSize>>20))
		}
		if at > first {
			dst = append(dst, ',')
		}
		if c.kind == kindDocument {
			dst = jsontext.AppendName(dst, r.doc[at+1:e.start-1])
		}
		dst, err = r.value(dst, e, depth)
		if err != nil {
			return dst, err
		}
		at = e.end
	}
	return append(dst, brackets[1]), nil
}

// hasRoom says, before an element is rendered, whether it keeps the output near the limit.
func (r *renderer) hasRoom(dst []byte, at int, e element) bool {
	const escapeSize = len(`\u0000`)
	room := r.limit - len(dst)
	if e.end-at <= room/escapeSize {
		return true
	}
	text := r.doc[at:e.start]
	switch e.kind {
	case kindBinary:
		room -= (e.end - e.start) / 3 * 4
	case kindString:
		text = r.doc[at:e.end]
	}
	room -= len(text)
	for i := 0; i < len(text) && room >= 0; i++ {
		if c := text[i]; c < ' ' || c == 0x7f || c == 0xc2 {
			room -= escapeSize - 1
		} else if c == '"' || c == '\\' {
			room--
		}
	}
	return room >= 0
}

func (r *renderer) value(dst []byte, e element, depth int) ([]byte, error) {
	if e.kind == kindDocument || e.kind == kindArray {
		return r.container(dst, e, depth+1)
	}
	dst, ok := appendScalar(dst, e.kind, r.doc[e.start:e.end])
	if !ok {
		return dst, malformed(e.start, "a decimal has bits that LiteDB does not write")
	}
	return dst, nil
}
