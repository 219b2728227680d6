// Package endian reads the integers of formats that are written in the byte order of the machine at hand.
package endian

import "encoding/binary"

// Order is a byte order. Unlike those of the interface binary.ByteOrder, its methods are inlined.
type Order bool

// The byte orders.
const (
	Little Order = false
	Big    Order = true
)

// String returns the words that reports use.
func (o Order) String() string {
	if o == Big {
		return "big-endian"
	}
	return "little-endian"
}

// Uint16 reads the integer at b[0].
func (o Order) Uint16(b []byte) uint16 {
	if o == Big {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

// Uint32 reads the integer at b[0].
func (o Order) Uint32(b []byte) uint32 {
	if o == Big {
		return binary.BigEndian.Uint32(b)
	}
	return binary.LittleEndian.Uint32(b)
}

// Uint64 reads the integer at b[0].
func (o Order) Uint64(b []byte) uint64 {
	if o == Big {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}
