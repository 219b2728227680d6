package bson

import (
	"encoding/binary"
	"iter"

	"radarfs/carver"
)

// Value is the stored value of one field. The zero Value is of no type.
type Value struct {
	kind  kind
	bytes []byte
}

// Fields yields the names and values of a document's fields, up to the first that cannot be read.
// The document may be cut short.
func Fields(doc []byte) iter.Seq2[[]byte, Value] {
	return func(yield func([]byte, Value) bool) {
		r := renderer{doc: doc}
		for at := lengthSize; at < len(doc)-1; {
			e, err := r.element(at, len(doc)-1)
			if err != nil || !yield(doc[at+1:e.start-1], Value{e.kind, doc[e.start:e.end]}) {
				return
			}
			at = e.end
		}
	}
}

// Integer returns an int32 or an int64.
func (v Value) Integer() (int64, bool) {
	switch v.kind {
	case kindInt32:
		return int64(int32(binary.LittleEndian.Uint32(v.bytes))), true
	case kindInt64:
		return int64(binary.LittleEndian.Uint64(v.bytes)), true
	}
	return 0, false
}

// Binary returns the bytes of a binary value.
func (v Value) Binary() ([]byte, bool) {
	if v.kind != kindBinary {
		return nil, false
	}
	return v.bytes[lengthSize+1:], true
}

// Document returns a nested document, for [Fields]. It is nil for a value of any other type.
func (v Value) Document() []byte {
	if v.kind != kindDocument {
		return nil
	}
	return v.bytes
}

// JSON returns the value as [AppendJSON] renders it, or "" if it is malformed.
func (v Value) JSON() string {
	r := renderer{doc: v.bytes, limit: carver.MaxValueSize}
	text, err := r.value(nil, element{v.kind, 0, len(v.bytes)}, 1)
	if err != nil {
		return ""
	}
	return string(text)
}

// Key returns the value as [AppendKey] spells an _id.
func (v Value) Key() string {
	if text, ok := appendNatural(nil, v.kind, v.bytes); ok {
		return string(text)
	}
	return v.JSON()
}
