package report

import (
	"time"
	"unicode/utf8"

	"radarfs/internal/jsontext"
	"radarfs/reconcile"
)

// The groups of JSON members that several formats share. A case can have a million findings, and reflection doubles the
// cost of a report of them, so these append their members themselves. Each starts with a comma.
//
// Bytes from evidence are a string where they are UTF-8, and otherwise go in a member whose name ends in _base64.

// appendText appends some JSON as it stands, and then a string.
func appendText[T ~string](dst []byte, before string, text T) []byte {
	return jsontext.AppendString(append(dst, before...), validUTF8(string(text)))
}

// appendList appends some JSON as it stands, and then an array.
func appendList[T any](dst []byte, before string, items []T, appendItem func([]byte, T) []byte) []byte {
	dst = append(append(dst, before...), '[')
	for i, item := range items {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendItem(dst, item)
	}
	return append(dst, ']')
}

func appendTexts[T ~string](dst []byte, before string, texts []T) []byte {
	return appendList(dst, before, texts, func(dst []byte, text T) []byte { return appendText(dst, "", text) })
}

// appendSubject names the record that a finding is about.
func appendSubject(dst []byte, f *reconcile.Finding) []byte {
	dst = appendBytes(append(dst, ','), "key", f.Key)
	return appendCollection(append(dst, ','), f.Collection)
}

// appendSide appends one side of a change that is present. A document is a string like any other, unless asJSON.
func appendSide(dst []byte, name string, v reconcile.Value, asJSON bool) []byte {
	if asJSON && v.Document && utf8.Valid(v.Bytes) {
		dst = append(append(append(dst, `,"`...), name...), `":`...)
		dst = append(dst, v.Bytes...)
	} else {
		dst = appendBytes(append(dst, ','), name, v.Bytes)
	}
	if v.Partial {
		dst = append(append(append(dst, `,"`...), name...), `_partial":true`...)
	}
	return dst
}

// appendKnownTime appends a member for a time, unless that is zero.
func appendKnownTime(dst []byte, before string, t time.Time) []byte {
	if t.IsZero() {
		return dst
	}
	return appendTime(append(dst, before...), t)
}

// appendTimes appends whichever of a finding's times are known.
func appendTimes(dst []byte, after, before, committed time.Time) []byte {
	dst = appendKnownTime(dst, `,"after":`, after)
	dst = appendKnownTime(dst, `,"before":`, before)
	return appendKnownTime(dst, `,"committed":`, committed)
}
