package realm

import (
	"encoding/hex"
	"strconv"
	"time"

	"radarfs/internal/jsontext"
)

// appendScalar renders a value that refers to nothing else.
func appendScalar(dst []byte, v *value) []byte {
	switch v.dataType {
	case typeInt:
		return strconv.AppendInt(dst, v.first, 10)
	case typeBool:
		return strconv.AppendBool(dst, v.first != 0)
	case typeString:
		return jsontext.AppendText(dst, v.bytes)
	case typeBinary:
		return jsontext.AppendBinary(dst, v.bytes)
	case typeFloat:
		return jsontext.AppendFloat(dst, v.float(), 32)
	case typeDouble:
		return jsontext.AppendFloat(dst, v.float(), 64)
	case typeDateTime:
		return appendDate(dst, v.first, 0)
	case typeTimestamp:
		return appendDate(dst, v.first, v.second)
	case typeDecimal:
		return append(decimal{uint64(v.second), uint64(v.first)}.append(append(dst, `{"$numberDecimal":"`...)), `"}`...)
	case typeObjectID:
		return append(appendKey(append(dst, `{"$oid":"`...), v), `"}`...)
	case typeUUID:
		return append(appendKey(append(dst, `{"$uuid":"`...), v), `"}`...)
	}
	return append(dst, "null"...)
}

// appendDate uses RFC 3339 for the years that it can write, and the stored numbers for the rest.
func appendDate(dst []byte, seconds, nanoseconds int64) []byte {
	const yearOne, yearTenThousand = -62135596800, 253402300800
	dst = append(dst, `{"$date":`...)
	if seconds < yearOne || seconds >= yearTenThousand || nanoseconds <= -1e9 || nanoseconds >= 1e9 {
		dst = strconv.AppendInt(append(dst, `{"seconds":`...), seconds, 10)
		return append(strconv.AppendInt(append(dst, `,"nanoseconds":`...), nanoseconds, 10), "}}"...)
	}
	return append(time.Unix(seconds, nanoseconds).UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), `"}`...)
}

// nullKey names the one object that a nullable primary key allows to have none.
const nullKey = "$null"

// appendKey writes a primary key as a log would name it.
func appendKey(dst []byte, v *value) []byte {
	switch v.dataType {
	case typeInt:
		return strconv.AppendInt(dst, v.first, 10)
	case typeString:
		return append(dst, v.bytes...)
	case typeObjectID:
		return hex.AppendEncode(dst, v.bytes)
	case typeUUID:
		dst = hex.AppendEncode(dst, v.bytes[:4])
		for _, group := range [...][2]int{{4, 6}, {6, 8}, {8, 10}, {10, 16}} {
			dst = hex.AppendEncode(append(dst, '-'), v.bytes[group[0]:group[1]])
		}
		return dst
	}
	return append(dst, nullKey...)
}
