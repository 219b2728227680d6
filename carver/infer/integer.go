package infer

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// An intType is a way to store an integer.
type intType uint8

const (
	noType intType = iota
	u8
	u16le
	u16be
	u32le
	u32be
	i16le
	i16be
	i32le
	i32be
	varintLE // seven bits a byte, lowest first, with the top bit set on all but the last byte
	varintBE // the same, highest first
)

const maxVarint = 5

var typeNames = []string{
	"", "u8", "u16le", "u16be", "u32le", "u32be", "i16le", "i16be", "i32le", "i32be", "varint_le", "varint_be",
}

func (t intType) String() string { return typeNames[t] }

// MarshalText writes the type's name.
func (t intType) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads a type's name.
func (t *intType) UnmarshalText(text []byte) error {
	i := slices.Index(typeNames, string(text))
	if i <= 0 {
		return fmt.Errorf("expected one of %s", strings.Join(typeNames[1:], ", "))
	}
	*t = intType(i)
	return nil
}

// width is in bytes, and zero for a varint.
func (t intType) width() int     { return [...]int{0, 1, 2, 2, 4, 4, 2, 2, 4, 4, 0, 0}[t] }
func (t intType) isVarint() bool { return t >= varintLE }
func (t intType) isLittle() bool {
	return t == u16le || t == u32le || t == i16le || t == i32le || t == varintLE
}
func (t intType) isBig() bool { return t > u8 && !t.isLittle() }

// read returns the integer at a place and its size, which is zero if it does not lie wholly in data.
func (t intType) read(data []byte, at int) (value, size int) {
	size = t.width()
	if at < 0 || at > len(data)-size {
		return 0, 0
	}
	data = data[at:]
	switch t {
	case u8:
		return int(data[0]), size
	case u16le:
		return int(binary.LittleEndian.Uint16(data)), size
	case u16be:
		return int(binary.BigEndian.Uint16(data)), size
	case u32le:
		return int(binary.LittleEndian.Uint32(data)), size
	case u32be:
		return int(binary.BigEndian.Uint32(data)), size
	case i16le:
		return int(int16(binary.LittleEndian.Uint16(data))), size
	case i16be:
		return int(int16(binary.BigEndian.Uint16(data))), size
	case i32le:
		return int(int32(binary.LittleEndian.Uint32(data))), size
	case i32be:
		return int(int32(binary.BigEndian.Uint32(data))), size
	}
	for i, c := range data[:min(len(data), maxVarint)] {
		if t == varintLE {
			value |= int(c&0x7f) << (7 * i)
		} else {
			value = value<<7 | int(c&0x7f)
		}
		if c < 0x80 {
			return value, i + 1
		}
	}
	return 0, 0
}

// in returns the number's value. A negative place counts from the end of data.
func (n number) in(data []byte) (int, bool) {
	stored, size := n.Type.read(data, place(n.At, len(data)))
	decoded, ok := n.decoded(stored)
	return decoded, ok && size > 0
}

// place turns an offset that may count from the end into one from the start.
func place(at, size int) int {
	if at < 0 {
		return size + at
	}
	return at
}

func allMatch(marks []mark, data []byte) bool {
	for _, m := range marks {
		if !m.Hex.isAt(data, place(m.At, len(data))) {
			return false
		}
	}
	return true
}

func (h hexBytes) isAt(data []byte, at int) bool {
	return at >= 0 && at+len(h) <= len(data) && string(data[at:at+len(h)]) == string(h)
}
