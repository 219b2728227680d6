package jsontext

import (
	"encoding/binary"
	"math/bits"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxDepth is the deepest nesting that the scanner follows.
const MaxDepth = 2048

// Fault says why text is not JSON. A scanner that meets one returns the index at which it stopped.
type Fault uint8

// The faults.
const (
	Sound Fault = iota
	Malformed
	TooDeep
)

// SkipSpace returns the first index from i that is not white space.
func SkipSpace(text []byte, i int) int {
	for i < len(text) && text[i] <= ' ' && (text[i] == ' ' || text[i] == '\n' || text[i] == '\r' || text[i] == '\t') {
		i++
	}
	return i
}

// At returns text[i], or zero past the end.
func At(text []byte, i int) byte {
	if uint(i) < uint(len(text)) {
		return text[i]
	}
	return 0
}

// StringEnd scans the string whose opening quote is at i, and returns the index after its closing one.
// It does not check that the bytes are UTF-8.
func StringEnd(text []byte, i int) (end int, escaped bool, fault Fault) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for i++; ; {
		for i+8 <= len(text) {
			word := binary.LittleEndian.Uint64(text[i:])
			// The lowest flagged byte is the first quote, backslash or control character.
			stops := ((word ^ ones*'"' - ones) | (word ^ ones*'\\' - ones) | (word - ones*' ')) &^ word & highs
			if stops != 0 {
				i += bits.TrailingZeros64(stops) >> 3
				break
			}
			i += 8
		}
		switch c := At(text, i); {
		case c == '"':
			return i + 1, escaped, Sound
		case c == '\\':
			n := escapeLength(text[i:])
			if n == 0 {
				return i, true, Malformed
			}
			i, escaped = i+n, true
		case c < ' ':
			return i, escaped, Malformed
		default:
			i++
		}
	}
}

func escapeLength(text []byte) int {
	switch At(text, 1) {
	case '"', '\\', '/', 'b', 'f', 'n', 'r', 't':
		return 2
	case 'u':
		if hex4(text[2:]) >= 0 {
			return 6
		}
	}
	return 0
}

// hex4 reads four hexadecimal digits, or returns -1.
func hex4(text []byte) rune {
	var r rune
	for i := range 4 {
		switch c := At(text, i); {
		case c-'0' <= 9:
			r = r<<4 | rune(c-'0')
		case c|0x20-'a' <= 5:
			r = r<<4 | rune(c|0x20-'a'+10)
		default:
			return -1
		}
	}
	return r
}

// Unescape appends the bytes that the body of a string stands for. A broken escape stands for itself.
// Half a surrogate pair keeps its own three bytes, so that different strings stay different.
func Unescape(dst, body []byte) []byte {
	for i := 0; i < len(body); i++ {
		c := body[i]
		if c != '\\' || escapeLength(body[i:]) == 0 {
			dst = append(dst, c)
			continue
		}
		i++
		c = body[i]
		if c != 'u' {
			dst = append(dst, unescaped[c&0x7f])
			continue
		}
		r := hex4(body[i+1:])
		i += 4
		if utf16.IsSurrogate(r) && At(body, i+1) == '\\' && At(body, i+2) == 'u' {
			if pair := utf16.DecodeRune(r, hex4(body[i+3:])); pair != utf8.RuneError {
				r, i = pair, i+6
			}
		}
		if utf16.IsSurrogate(r) {
			dst = append(dst, 0xe0|byte(r>>12), 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst
}

var unescaped = [128]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// NumberEnd scans the number that starts at i.
func NumberEnd(text []byte, i int) (end int, fault Fault) {
	if At(text, i) == '-' {
		i++
	}
	if At(text, i) == '0' {
		i++
	} else {
		i, fault = digitsEnd(text, i)
		if fault != Sound {
			return i, fault
		}
	}
	if At(text, i) == '.' {
		i, fault = digitsEnd(text, i+1)
		if fault != Sound {
			return i, fault
		}
	}
	if At(text, i)|0x20 != 'e' {
		return i, Sound
	}
	i++
	if At(text, i) == '+' || At(text, i) == '-' {
		i++
	}
	return digitsEnd(text, i)
}

func digitsEnd(text []byte, from int) (int, Fault) {
	i := from
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	if i == from {
		return i, Malformed
	}
	return i, Sound
}

// ValueEnd scans the value that starts at i. Beyond JSON, it accepts the words NaN, Infinity and -Infinity,
// which Python, Jackson and Gson write for such floats. [AppendCompact] turns them into JSON.
func ValueEnd(text []byte, i int) (end int, fault Fault) { return valueEnd(text, i, 0) }

func valueEnd(text []byte, i, depth int) (int, Fault) {
	switch c := At(text, i); c {
	case '"':
		end, _, fault := StringEnd(text, i)
		return end, fault
	case '{', '[':
		return containerEnd(text, i, depth+1)
	case 'n':
		return wordEnd(text, i, "null")
	case 't':
		return wordEnd(text, i, "true")
	case 'f':
		return wordEnd(text, i, "false")
	case 'N':
		return wordEnd(text, i, "NaN")
	case 'I':
		return wordEnd(text, i, "Infinity")
	case '-':
		if At(text, i+1) == 'I' {
			return wordEnd(text, i, "-Infinity")
		}
	}
	return NumberEnd(text, i)
}

func wordEnd(text []byte, i int, word string) (int, Fault) {
	if len(text)-i < len(word) || string(text[i:i+len(word)]) != word {
		return i, Malformed
	}
	return i + len(word), Sound
}

func containerEnd(text []byte, i, depth int) (end int, fault Fault) {
	if depth > MaxDepth {
		return i, TooDeep
	}
	closer := text[i] + 2 // in ASCII, } is two after {, and ] is two after [
	i = SkipSpace(text, i+1)
	if At(text, i) == closer {
		return i + 1, Sound
	}
	for {
		if closer == '}' {
			_, i, _, fault = Name(text, i)
			if fault != Sound {
				return i, fault
			}
		}
		i, fault = valueEnd(text, i, depth)
		if fault != Sound {
			return i, fault
		}
		i = SkipSpace(text, i)
		switch At(text, i) {
		case closer:
			return i + 1, Sound
		case ',':
			i = SkipSpace(text, i+1)
		default:
			return i, Malformed
		}
	}
}

// Name scans a member's name and colon from i. It returns the name as spelt, and where the value starts.
func Name(text []byte, i int) (name []byte, value int, escaped bool, fault Fault) {
	if At(text, i) != '"' {
		return nil, i, false, Malformed
	}
	end, escaped, fault := StringEnd(text, i)
	if fault != Sound {
		return nil, end, false, fault
	}
	colon := SkipSpace(text, end)
	if At(text, colon) != ':' {
		return nil, colon, false, Malformed
	}
	return text[i+1 : end-1], SkipSpace(text, colon+1), escaped, Sound
}

// Valid reports whether text is one value, as [ValueEnd] reads it, and nothing more.
func Valid(text []byte) bool {
	end, fault := ValueEnd(text, SkipSpace(text, 0))
	return fault == Sound && SkipSpace(text, end) == len(text)
}
