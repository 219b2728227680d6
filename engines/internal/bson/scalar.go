package bson

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"time"

	"radarfs/internal/jsontext"
)

const (
	subtypeGeneric = 0
	subtypeGUID    = 4
	guidSize       = 16

	// DateTime.MinValue and DateTime.MaxValue, which LiteDB rounds up into the year 10000.
	firstMillisecond = -62135596800000
	lastMillisecond  = 253402300800000
)

// appendScalar renders a measured value. It answers false if the bytes are no value of that kind.
func appendScalar(dst []byte, k kind, v []byte) ([]byte, bool) {
	switch k {
	case kindString:
		dst = jsontext.AppendText(dst, v[lengthSize:len(v)-1])
	case kindInt32:
		dst = strconv.AppendInt(dst, int64(int32(binary.LittleEndian.Uint32(v))), 10)
	case kindInt64:
		dst = strconv.AppendInt(dst, int64(binary.LittleEndian.Uint64(v)), 10)
	case kindDouble:
		start := len(dst)
		f := double(v)
		dst = jsontext.AppendFloat(dst, f, 64)
		if f == math.Trunc(f) && bytes.IndexByte(dst[start:], 'e') < 0 && !math.IsInf(f, 0) {
			dst = append(dst, ".0"...)
		}
	case kindDecimal:
		return appendDecimal(dst, v)
	case kindBoolean:
		return strconv.AppendBool(dst, v[0] != 0), true
	case kindNull:
		dst = append(dst, "null"...)
	case kindObjectID:
		dst = append(hex.AppendEncode(append(dst, `{"$oid":"`...), v), `"}`...)
	case kindTime:
		if text, ok := appendTime(append(dst, `{"$date":"`...), v); ok {
			return append(text, `"}`...), true
		}
		dst = append(strconv.AppendInt(append(dst, `{"$date":`...), int64(binary.LittleEndian.Uint64(v)), 10), '}')
	case kindBinary:
		dst = appendBinary(dst, v[lengthSize], v[lengthSize+1:])
	case kindMin:
		dst = append(dst, `{"$minValue":"1"}`...)
	case kindMax:
		dst = append(dst, `{"$maxValue":"1"}`...)
	}
	return dst, true
}

// appendNatural spells a measured value as a log would name it, where that differs from its JSON.
func appendNatural(dst []byte, k kind, v []byte) ([]byte, bool) {
	switch k {
	case kindString:
		return append(dst, v[lengthSize:len(v)-1]...), true
	case kindDouble:
		return jsontext.AppendFloat(dst, double(v), 64), true
	case kindObjectID:
		return hex.AppendEncode(dst, v), true
	case kindTime:
		return appendTime(dst, v)
	case kindBinary:
		data := v[lengthSize+1:]
		if v[lengthSize] == subtypeGUID && len(data) == guidSize {
			return appendGUID(dst, data), true
		}
		return hex.AppendEncode(dst, data), true
	}
	return dst, false
}

func double(v []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(v)) }

func appendBinary(dst []byte, subtype byte, data []byte) []byte {
	switch {
	case subtype == subtypeGeneric:
		return jsontext.AppendBinary(dst, data)
	case subtype == subtypeGUID && len(data) == guidSize:
		return append(appendGUID(append(dst, `{"$guid":"`...), data), `"}`...)
	}
	dst = jsontext.AppendBase64(append(dst, `{"$binary":`...), data)
	return append(hex.AppendEncode(append(dst, `,"$type":"`...), []byte{subtype}), `"}`...)
}

// appendGUID undoes .NET's order, in which the first three groups are little-endian.
func appendGUID(dst, g []byte) []byte {
	dst = append(hex.AppendEncode(dst, []byte{g[3], g[2], g[1], g[0]}), '-')
	dst = append(hex.AppendEncode(dst, []byte{g[5], g[4]}), '-')
	dst = append(hex.AppendEncode(dst, []byte{g[7], g[6]}), '-')
	dst = append(hex.AppendEncode(dst, g[8:10]), '-')
	return hex.AppendEncode(dst, g[10:])
}

func appendTime(dst, v []byte) ([]byte, bool) {
	switch ms := int64(binary.LittleEndian.Uint64(v)); {
	case ms < firstMillisecond || ms > lastMillisecond:
		return dst, false
	case ms == lastMillisecond:
		return append(dst, "9999-12-31T23:59:59.9999999Z"...), true
	default:
		return time.UnixMilli(ms).UTC().AppendFormat(dst, time.RFC3339Nano), true
	}
}

// appendDecimal renders a 96-bit integer, a power of ten to divide it by, and a sign.
//
//	| low u32 | middle u32 | high u32 | 00 00 | scale u8 | sign bit |
func appendDecimal(dst, v []byte) ([]byte, bool) {
	const (
		maxScale = 28
		negative = 0x80
	)
	low := binary.LittleEndian.Uint64(v)
	high := uint64(binary.LittleEndian.Uint32(v[8:]))
	scale := int(v[14])
	if v[12] != 0 || v[13] != 0 || scale > maxScale || v[15]&^negative != 0 {
		return dst, false
	}
	if v[15] == negative {
		dst = append(dst, '-')
	}
	start := len(dst)
	for place := 0; place <= scale || low|high != 0; place++ {
		if place == scale && scale > 0 {
			dst = append(dst, '.')
		}
		var digit uint64
		low, digit = bits.Div64(high%10, low, 10)
		high /= 10
		dst = append(dst, '0'+byte(digit))
	}
	slices.Reverse(dst[start:])
	return dst, true
}
