package blittable

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"radarfs/internal/jsontext"
)

const maxVarintSize = 5 // lengths and offsets are 32-bit

func cutVarint(b []byte) (value int, rest []byte, ok bool) {
	if len(b) > 0 && b[0] < 0x80 {
		return int(b[0]), b[1:], true
	}
	v, n := binary.Uvarint(b)
	if n <= 0 || n > maxVarintSize || v > math.MaxInt32 {
		return 0, nil, false
	}
	return int(v), b[n:], true
}

// CutLastVarint reads a varint backwards from the end of b, and returns what precedes it.
func CutLastVarint(b []byte) (value int, rest []byte, ok bool) {
	var v uint64
	for n := 1; n <= min(len(b), maxVarintSize); n++ {
		c := b[len(b)-n]
		v |= uint64(c&0x7f) << (7 * (n - 1))
		if c < 0x80 && v <= math.MaxInt32 {
			return int(v), b[:len(b)-n], true
		}
	}
	return 0, nil, false
}

func unsigned(b []byte, width int) uint32 {
	switch width {
	case 1:
		return uint32(b[0])
	case 2:
		return uint32(binary.LittleEndian.Uint16(b))
	}
	return binary.LittleEndian.Uint32(b)
}

// appendNumber appends a number that is stored as its text. The server's parser is more lenient
// than JSON: it keeps leading zeros and a point with no digit after it.
func appendNumber(dst, text []byte) ([]byte, bool) {
	switch string(text) {
	case "NaN", "Infinity", "-Infinity":
		return jsontext.AppendString(dst, text), true
	}
	out, rest := dst, text
	if len(rest) > 0 && rest[0] == '-' {
		out = append(out, '-')
		rest = rest[1:]
	}
	whole, rest := cutDigits(rest)
	var fraction []byte
	if len(rest) > 0 && rest[0] == '.' {
		fraction, rest = cutDigits(rest[1:])
	}
	if len(whole)+len(fraction) == 0 || !isExponent(rest) {
		return dst, false
	}
	whole = bytes.TrimLeft(whole, "0")
	if len(whole) == 0 {
		out = append(out, '0')
	}
	out = append(out, whole...)
	if len(fraction) > 0 {
		out = append(append(out, '.'), fraction...)
	}
	return append(out, rest...), true
}

func cutDigits(b []byte) (digits, rest []byte) {
	n := 0
	for n < len(b) && b[n]-'0' < 10 {
		n++
	}
	return b[:n], b[n:]
}

// isExponent also accepts nothing at all.
func isExponent(b []byte) bool {
	if len(b) == 0 {
		return true
	}
	if len(b) < 2 || b[0]|0x20 != 'e' {
		return false
	}
	b = b[1:]
	if b[0] == '+' || b[0] == '-' {
		b = b[1:]
	}
	digits, rest := cutDigits(b)
	return len(digits) > 0 && len(rest) == 0
}

// A vector's element type is its size in bytes, under these bits.
const (
	vectorHeaderSize = 8

	elementSigned   = 0x00
	elementUnsigned = 0x80
	elementFloat    = 0xc0
	elementClass    = 0xc0
)

func appendVector(dst, b []byte) (out []byte, used int, err error) {
	if len(b) < vectorHeaderSize {
		return dst, 0, errOutside
	}
	class, size := b[0]&elementClass, int(b[0]&^elementClass)
	isInteger := class == elementSigned || class == elementUnsigned
	knownSize := size == 2 || size == 4 || size == 8 || size == 1 && isInteger
	if !knownSize || !isInteger && class != elementFloat {
		return dst, 0, fmt.Errorf("a vector has the unknown element type %#x", b[0])
	}
	start := vectorHeaderSize + int(b[1])
	end := int64(start) + int64(size)*int64(binary.LittleEndian.Uint32(b[2:]))
	if end > int64(len(b)) {
		return dst, 0, errOutside
	}
	dst = append(dst, '[')
	for at := start; at < int(end); at += size {
		if at > start {
			dst = append(dst, ',')
		}
		var element [8]byte
		copy(element[:], b[at:at+size])
		bits := binary.LittleEndian.Uint64(element[:])
		switch spare := 64 - 8*size; class {
		case elementSigned:
			dst = strconv.AppendInt(dst, int64(bits<<spare)>>spare, 10)
		case elementUnsigned:
			dst = strconv.AppendUint(dst, bits, 10)
		default:
			dst = appendFloat(dst, bits, size)
		}
	}
	return append(dst, ']'), int(end), nil
}

func appendFloat(dst []byte, bits uint64, size int) []byte {
	f, precision := math.Float64frombits(bits), 64
	switch size {
	case 2:
		f = half(uint16(bits))
	case 4:
		f, precision = float64(math.Float32frombits(uint32(bits))), 32
	}
	switch {
	case math.IsNaN(f):
		return append(dst, `"NaN"`...)
	case math.IsInf(f, 1):
		return append(dst, `"Infinity"`...)
	case math.IsInf(f, -1):
		return append(dst, `"-Infinity"`...)
	}
	return jsontext.AppendFloat(dst, f, precision)
}

// half widens an IEEE 754 binary16.
func half(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return sign * math.Inf(1)
	}
	return math.NaN()
}
