package blittable

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/pierrec/lz4/v4"
)

const (
	longestShortString = 128 // a longer compressed string is an LZ4 block
	maxLZ4Growth       = 255
)

var (
	errEscapes = errors.New("a string's escape positions lie outside it")
	errPacked  = errors.New("a compressed string does not unpack to its stated length")
)

// Counted splits off bytes that follow their varint length.
func Counted(b []byte) (content, rest []byte, ok bool) {
	length, rest, ok := cutVarint(b)
	if !ok || length > len(rest) {
		return nil, nil, false
	}
	return rest[:length], rest[length:], true
}

// String returns the text of a stored string that fills b, as the id in a row does.
// The result is valid until the decoder's next use.
func (d *Decoder) String(b []byte) ([]byte, bool) {
	text, used, err := d.text(b, typeString)
	return text, err == nil && used == len(b)
}

// text reads the string at the start of b, and says how many bytes it takes.
func (d *Decoder) text(b []byte, t token) (text []byte, used int, err error) {
	var rest []byte
	if t.kind() == typeCompressed {
		text, rest, err = d.inflate(b)
		if err != nil {
			return nil, 0, err
		}
	} else {
		var ok bool
		text, rest, ok = Counted(b)
		if !ok {
			return nil, 0, errOutside
		}
	}
	count, rest, ok := cutVarint(rest)
	if !ok {
		return nil, 0, errOutside
	}
	if count == 0 && !slices.Contains(text, '\\') {
		return text, len(b) - len(rest), nil
	}
	// A listed byte stands for itself. A backslash that is not listed starts a control
	// character, which the server has spelt out.
	d.unescaped = d.unescaped[:0]
	for range count {
		var gap int
		gap, rest, ok = cutVarint(rest)
		if !ok || gap >= len(text) {
			return nil, 0, errEscapes
		}
		d.unescaped = append(AppendUnescaped(d.unescaped, text[:gap]), text[gap])
		text = text[gap+1:]
	}
	d.unescaped = AppendUnescaped(d.unescaped, text)
	return d.unescaped, len(b) - len(rest), nil
}

// AppendUnescaped appends text, with each control character that is spelt \u00XX restored.
func AppendUnescaped(dst, text []byte) []byte {
	for {
		before, after, found := bytes.Cut(text, []byte(`\u00`))
		dst = append(dst, before...)
		if !found {
			return dst
		}
		var c [1]byte
		if n, _ := hex.Decode(c[:], after[:min(2, len(after))]); n == 1 && c[0] < ' ' {
			dst = append(dst, c[0])
			text = after[2:]
		} else {
			dst = append(dst, `\u00`...)
			text = after
		}
	}
}

// isPlain says that text is printable ASCII that JSON does not escape.
func isPlain(text []byte) bool {
	for _, c := range text {
		if !plain[c] {
			return false
		}
	}
	return true
}

var plain = func() (table [256]bool) {
	for c := ' '; c < 0x7f; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()

func (d *Decoder) inflate(b []byte) (text, rest []byte, err error) {
	length, rest, ok1 := cutVarint(b)
	packed, rest, ok2 := Counted(rest)
	switch {
	case !ok1 || !ok2:
		return nil, nil, errOutside
	case length > d.limit:
		return nil, nil, ErrTooLarge
	case length/maxLZ4Growth > len(packed):
		return nil, nil, errPacked
	case length <= longestShortString:
		d.inflated, ok1 = appendTerms(d.inflated[:0], packed)
	default:
		d.inflated = slices.Grow(d.inflated[:0], length)[:length]
		n, err := lz4.UncompressBlock(packed, d.inflated)
		ok1 = err == nil && n == length
	}
	if !ok1 || len(d.inflated) != length {
		return nil, nil, errPacked
	}
	return d.inflated, rest, nil
}
