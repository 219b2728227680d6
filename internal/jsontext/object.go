package jsontext

import (
	"bytes"
	"iter"
)

// IsObject reports whether text is one JSON object.
func IsObject(text []byte) bool { return At(text, SkipSpace(text, 0)) == '{' && Valid(text) }

// Members yields the unescaped name and the JSON text of each member of an object, as far as it is sound.
func Members(object []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		i := SkipSpace(object, 0)
		for before := byte('{'); At(object, i) == before; before = ',' {
			name, start, escaped, fault := Name(object, SkipSpace(object, i+1))
			if fault != Sound {
				return
			}
			end, fault := ValueEnd(object, start)
			if escaped {
				name = Unescape(nil, name)
			}
			if fault != Sound || !yield(name, object[start:end]) {
				return
			}
			i = SkipSpace(object, end)
		}
	}
}

// Elements yields the JSON text of each element of an array, as far as it is sound.
func Elements(array []byte) iter.Seq[[]byte] {
	return func(yield func(value []byte) bool) {
		i := SkipSpace(array, 0)
		for before := byte('['); At(array, i) == before; before = ',' {
			start := SkipSpace(array, i+1)
			end, fault := ValueEnd(array, start)
			if fault != Sound || !yield(array[start:end]) {
				return
			}
			i = SkipSpace(array, end)
		}
	}
}

// Lookup returns the JSON text of the member with that name or dotted path, or nil.
func Lookup(object []byte, path string) []byte { return lookup(object, path, false) }

// LookupFold is Lookup without regard to letter case.
func LookupFold(object []byte, path string) []byte { return lookup(object, path, true) }

func lookup(object []byte, path string, fold bool) []byte {
	for name, value := range Members(object) {
		n := len(name)
		if n > len(path) || n < len(path) && path[n] != '.' {
			continue
		}
		if string(name) != path[:n] && (!fold || !bytes.EqualFold(name, []byte(path[:n]))) {
			continue
		}
		if n == len(path) {
			return value
		}
		if found := lookup(value, path[n+1:], fold); found != nil {
			return found
		}
	}
	return nil
}

// Text returns the bytes that a sound string stands for, and any other value as it is spelt.
// It uses *scratch only if the string has escapes.
func Text(value []byte, scratch *[]byte) []byte {
	if len(value) < 2 || value[0] != '"' || value[len(value)-1] != '"' {
		return value
	}
	body := value[1 : len(value)-1]
	if bytes.IndexByte(body, '\\') < 0 {
		return body
	}
	*scratch = Unescape((*scratch)[:0], body)
	return *scratch
}

// NonFinite returns what [AppendFloat] writes for a value that is the bare word NaN, Infinity or -Infinity.
func NonFinite(value []byte) (document string, ok bool) {
	switch string(value) {
	case "NaN":
		return nanDocument, true
	case "Infinity":
		return infinityDocument, true
	case "-Infinity":
		return minusInfinityDocument, true
	}
	return "", false
}

// AppendCompact appends sound JSON on one line, with no white space between its tokens,
// and with its strings as safe on a terminal as AppendString makes them. The result has no bare NaN or Infinity.
func AppendCompact(dst, text []byte) []byte {
	inString := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text):
			dst = append(dst, c, text[i+1])
			i++
		case c == 0x7f:
			dst = append(dst, `\u007f`...)
		case c == 0xc2 && At(text, i+1) < 0xa0:
			i++
			dst = append(dst, '\\', 'u', '0', '0', hexDigits[At(text, i)>>4], hexDigits[At(text, i)&15])
		case !inString && (c == 'N' || c == 'I' || c == '-' && At(text, i+1) == 'I'):
			end, _ := ValueEnd(text, i)
			if document, ok := NonFinite(text[i:end]); ok {
				dst = append(dst, document...)
				i = end - 1
			} else {
				dst = append(dst, c)
			}
		case inString || c > ' ':
			inString = inString != (c == '"')
			dst = append(dst, c)
		}
	}
	return dst
}
