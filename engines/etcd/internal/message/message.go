// Package message reads the fields of a protobuf message in place, by their numbers.
package message

import (
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

// Message is an encoded protobuf message. Its methods read as far as it is well formed.
// If a field occurs twice the last one counts, and one that is absent is zero.
type Message []byte

// Number names a field.
type Number = protowire.Number

// Field is one field of a message.
type Field struct {
	Number Number
	Uint   uint64  // of an integer, an enum or a bool
	Bytes  Message // of a string, a byte string or a nested message; nil for any other type
}

// next reads the first field. Its size is negative if it is malformed.
func (m Message) next() (field Field, size int) {
	number, wire, tagSize := protowire.ConsumeTag(m)
	if tagSize < 0 {
		return Field{}, tagSize
	}
	field.Number = number
	switch wire {
	case protowire.VarintType:
		field.Uint, size = protowire.ConsumeVarint(m[tagSize:])
	case protowire.BytesType:
		field.Bytes, size = protowire.ConsumeBytes(m[tagSize:])
	case protowire.Fixed32Type, protowire.Fixed64Type:
		size = protowire.ConsumeFieldValue(number, wire, m[tagSize:])
	default:
		return Field{}, -1 // etcd uses no groups
	}
	if size < 0 {
		return Field{}, size
	}
	return field, tagSize + size
}

// Fields yields the fields in the order in which they are stored.
func (m Message) Fields() iter.Seq[Field] {
	return func(yield func(Field) bool) {
		for rest := m; len(rest) > 0; {
			field, size := rest.next()
			if size < 0 || !yield(field) {
				return
			}
			rest = rest[size:]
		}
	}
}

// IsValid reports whether the message is well formed to its end. It does not look into nested messages.
func (m Message) IsValid() bool {
	for len(m) > 0 {
		_, size := m.next()
		if size < 0 {
			return false
		}
		m = m[size:]
	}
	return true
}

func (m Message) field(number Number) (last Field) {
	for field := range m.Fields() {
		if field.Number == number {
			last = field
		}
	}
	return last
}

// Uint returns an integer or an enum.
func (m Message) Uint(number Number) uint64 { return m.field(number).Uint }

// Bool returns a bool.
func (m Message) Bool(number Number) bool { return m.field(number).Uint != 0 }

// Bytes returns a byte string or a nested message. It is nil only if the field is absent.
func (m Message) Bytes(number Number) Message { return m.field(number).Bytes }

// Text returns a string.
func (m Message) Text(number Number) string { return string(m.field(number).Bytes) }

// Repeated yields each element of a repeated field of strings or messages.
func (m Message) Repeated(number Number) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		for field := range m.Fields() {
			if field.Number == number && !yield(field.Bytes) {
				return
			}
		}
	}
}
