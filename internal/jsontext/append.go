// Package jsontext reads and writes JSON in place, without building values.
//
// The Append functions let an engine render a document with no allocation.
// What JSON has no type for becomes an object of one member whose name starts with $.
package jsontext

import (
	"encoding/base64"
	"math"
	"slices"
	"strconv"
	"unicode/utf8"
)

const hexDigits = "0123456789abcdef"

// AppendString appends text as a JSON string. It must be UTF-8; see AppendText otherwise.
// Control characters are escaped, C1 and DEL too, so that the result is safe on a terminal.
func AppendString[T string | []byte](dst []byte, text T) []byte {
	if len(text) > 1<<20 { // growing step by step would leave several times its length as garbage
		dst = slices.Grow(dst, maxQuotedLength(text))
	}
	dst = append(dst, '"')
	from := 0
	for i := 0; i < len(text); i++ {
		c := text[i]
		if !mayNeedEscape[c] {
			continue
		}
		start := i
		if c == 0xc2 {
			if i+1 == len(text) || text[i+1] >= 0xa0 {
				continue
			}
			i++
			c = text[i]
		}
		dst = append(dst, text[from:start]...)
		from = i + 1
		switch c {
		case '"', '\\':
			dst = append(dst, '\\', c)
		case '\n':
			dst = append(dst, '\\', 'n')
		case '\r':
			dst = append(dst, '\\', 'r')
		case '\t':
			dst = append(dst, '\\', 't')
		default:
			dst = append(dst, '\\', 'u', '0', '0', hexDigits[c>>4], hexDigits[c&15])
		}
	}
	return append(append(dst, text[from:]...), '"')
}

// maxQuotedLength bounds the length of text once it is escaped, and leaves room for what follows it in a line.
func maxQuotedLength[T string | []byte](text T) int {
	n := len(text) + 4<<10
	for i := range len(text) {
		if mayNeedEscape[text[i]] {
			n += len(`\u0000`) - 1
		}
	}
	return n
}

// mayNeedEscape includes 0xc2, which is the first byte of each C1 control character.
var mayNeedEscape = func() (table [256]bool) {
	for c := range table {
		table[c] = c < ' ' || c == '"' || c == '\\' || c == 0x7f || c == 0xc2
	}
	return table
}()

// AppendText appends stored text as a string, or as AppendBinary does if it is not UTF-8.
func AppendText(dst, text []byte) []byte {
	if utf8.Valid(text) {
		return AppendString(dst, text)
	}
	return AppendBinary(dst, text)
}

// AppendName appends a member's name and its colon. A name that is not UTF-8 becomes "$binary:" and its base64.
func AppendName(dst, name []byte) []byte {
	if utf8.Valid(name) {
		return append(AppendString(dst, name), ':')
	}
	dst = append(dst, `"$binary:`...)
	return append(base64.StdEncoding.AppendEncode(dst, name), '"', ':')
}

// AppendBase64 appends data as a string in base64.
func AppendBase64(dst, data []byte) []byte {
	return append(base64.StdEncoding.AppendEncode(append(dst, '"'), data), '"')
}

// AppendBinary appends data as {"$binary":"base64"}.
func AppendBinary(dst, data []byte) []byte {
	return append(AppendBase64(append(dst, `{"$binary":`...), data), '}')
}

const (
	nanDocument           = `{"$numberDouble":"NaN"}`
	infinityDocument      = `{"$numberDouble":"Infinity"}`
	minusInfinityDocument = `{"$numberDouble":"-Infinity"}`
)

// AppendFloat appends the shortest number that reads back as f, in a float of 32 or 64 bits.
// NaN and the infinities become {"$numberDouble":"NaN"} and the like.
func AppendFloat(dst []byte, f float64, bits int) []byte {
	switch abs := math.Abs(f); {
	case math.IsNaN(f):
		return append(dst, nanDocument...)
	case math.IsInf(f, 1):
		return append(dst, infinityDocument...)
	case math.IsInf(f, -1):
		return append(dst, minusInfinityDocument...)
	case abs != 0 && (abs < 1e-6 || abs >= 1e21):
		return strconv.AppendFloat(dst, f, 'e', -1, bits)
	default:
		return strconv.AppendFloat(dst, f, 'f', -1, bits)
	}
}
