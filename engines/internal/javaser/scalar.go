package javaser

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"radarfs/internal/jsontext"
)

// MaxNumberSize is the most bytes of a big number that are turned into digits, which takes more than linear time.
const MaxNumberSize = 4096

// PrimitiveSize returns the bytes taken by the primitive type with that JVM letter, or zero if there is none.
func PrimitiveSize(code byte) int { return int(primitiveSize[code]) }

// AppendPrimitive appends as JSON the primitive with that JVM letter and those bits.
func AppendPrimitive(dst []byte, code byte, bits uint64) []byte {
	switch code {
	case 'Z':
		return strconv.AppendBool(dst, bits != 0)
	case 'C':
		var text [4]byte
		return jsontext.AppendText(dst, appendUnit(text[:0], rune(uint16(bits))))
	case 'F':
		return jsontext.AppendFloat(dst, float64(math.Float32frombits(uint32(bits))), 32)
	case 'D':
		return jsontext.AppendFloat(dst, math.Float64frombits(bits), 64)
	}
	unused := 64 - 8*primitiveSize[code]
	return strconv.AppendInt(dst, int64(bits<<unused)>>unused, 10)
}

// AppendPrimitives appends as JSON an array of big-endian primitives. It stops, with false, once it has added more
// than limit bytes.
func AppendPrimitives(dst []byte, code byte, data []byte, limit int) ([]byte, bool) {
	limit += len(dst)
	if code == 'B' {
		dst = jsontext.AppendBinary(dst, data)
		return dst, len(dst) <= limit
	}
	dst = append(dst, '[')
	for at, size := 0, PrimitiveSize(code); at < len(data) && len(dst) <= limit; at += size {
		if at > 0 {
			dst = append(dst, ',')
		}
		dst = AppendPrimitive(dst, code, bigEndian(data[at:at+size]))
	}
	return append(dst, ']'), len(dst) < limit
}

// AppendDecimal appends unscaled × 10^-scale as a JSON number, with the digits that it was stored with.
func AppendDecimal(dst []byte, unscaled *big.Int, scale int32) []byte {
	start := len(dst)
	if unscaled.Sign() < 0 {
		start++
	}
	dst = unscaled.Append(dst, 10)
	const maxZeros = 32
	zeros := int(scale) + 1 - (len(dst) - start)
	switch {
	case scale == 0:
		return dst
	case scale < 0 || zeros > maxZeros:
		return strconv.AppendInt(append(dst, 'e'), -int64(scale), 10)
	}
	for range zeros {
		dst = insert(dst, start, '0')
	}
	return insert(dst, len(dst)-int(scale), '.')
}

func insert(text []byte, at int, c byte) []byte {
	text = append(text, 0)
	copy(text[at+1:], text[at:])
	text[at] = c
	return text
}

// AppendDate appends {"$date":…} with the time in UTC.
func AppendDate(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, `{"$date":"`...), time.RFC3339Nano), `"}`...)
}

// AppendUUID appends the usual text of a UUID, without quotes.
func AppendUUID(dst []byte, high, low uint64) []byte {
	var id [16]byte
	binary.BigEndian.PutUint64(id[:], high)
	binary.BigEndian.PutUint64(id[8:], low)
	for _, group := range [][]byte{id[:4], id[4:6], id[6:8], id[8:10]} {
		dst = append(hex.AppendEncode(dst, group), '-')
	}
	return hex.AppendEncode(dst, id[10:])
}

// isPlainASCII reports whether every byte is from 1 to 127.
func isPlainASCII(text []byte) bool {
	const (
		ones  = 0x0101010101010101
		highs = 0x8080808080808080
	)
	for ; len(text) >= 8; text = text[8:] {
		if word := binary.LittleEndian.Uint64(text); (word|(word-ones))&highs != 0 {
			return false
		}
	}
	for _, c := range text {
		if c-1 >= 0x7f {
			return false
		}
	}
	return true
}

// appendUTF8 converts Java's modified UTF-8. That encoding never has a zero byte, so a string with one is refused:
// part of it was overwritten with zeros.
func appendUTF8(dst, stored []byte) ([]byte, bool) {
	for len(stored) > 0 {
		unit, size := decodeUnit(stored)
		if size == 0 || stored[0] == 0 {
			return dst, false
		}
		dst = AppendUnit(dst, unit)
		stored = stored[size:]
	}
	return dst, true
}

// decodeUnit reads a UTF-16 unit that is stored in one to three bytes, in the manner of UTF-8. The size is zero if
// the data does not start with one.
func decodeUnit(data []byte) (unit uint16, size int) {
	switch {
	case len(data) >= 1 && data[0] < 0x80:
		return uint16(data[0]), 1
	case len(data) >= 2 && data[0]&0xe0 == 0xc0 && data[1]&0xc0 == 0x80:
		return uint16(data[0]&0x1f)<<6 | uint16(data[1]&0x3f), 2
	case len(data) >= 3 && data[0]&0xf0 == 0xe0 && data[1]&0xc0 == 0x80 && data[2]&0xc0 == 0x80:
		return uint16(data[0])<<12 | uint16(data[1]&0x3f)<<6 | uint16(data[2]&0x3f), 3
	}
	return 0, 0
}

// AppendUnit appends a UTF-16 unit to UTF-8 text, joining it to the first half of a pair if the text ends in one.
// A half that stays alone keeps its three bytes, which are not valid UTF-8.
func AppendUnit(text []byte, unit uint16) []byte {
	if last := len(text) - 3; unit&0xfc00 == 0xdc00 && last >= 0 {
		if first, _ := decodeUnit(text[last:]); first&0xfc00 == 0xd800 {
			return utf8.AppendRune(text[:last], utf16.DecodeRune(rune(first), rune(unit)))
		}
	}
	return appendUnit(text, rune(unit))
}

func appendUnit(text []byte, unit rune) []byte {
	if utf16.IsSurrogate(unit) {
		return append(text, 0xed, 0x80|byte(unit>>6)&0x3f, 0x80|byte(unit)&0x3f)
	}
	return utf8.AppendRune(text, unit)
}
