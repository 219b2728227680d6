package auditlog

import (
	"bytes"
	"iter"

	"radarfs/internal/jsontext"
)

const (
	spanSize      = 256 << 10
	maxEntrySize  = 256 << 20
	byteOrderMark = "\xef\xbb\xbf"
)

// A frame is the text of one entry, sound or not.
type frame struct{ start, end int }

// skipFiller passes white space, byte-order marks, and the zeros that copytruncate leaves.
func skipFiller(text []byte, i int) int {
	for i < len(text) {
		switch c := text[i]; {
		case c == '{':
			return i
		case c == 0 || c == ' ' || c == '\n' || c == '\r' || c == '\t' || c == 0x1e:
			i++
		case bytes.HasPrefix(text[i:], []byte(byteOrderMark)):
			i += len(byteOrderMark)
		default:
			return i
		}
	}
	return i
}

func lineEnd(text []byte, i int) int {
	if n := bytes.IndexByte(text[i:], '\n'); n >= 0 {
		return i + n
	}
	return len(text)
}

// firstLines yields where the lines start and end by which a file's form is judged. The very first may be torn, or a heading.
func firstLines(text []byte) iter.Seq2[int, int] {
	const lines, bytes = 200, 1 << 20
	return func(yield func(start, end int) bool) {
		first := skipFiller(text, 0)
		for n, start := 0, first; n < lines && start < min(len(text), first+bytes); n++ {
			end := lineEnd(text, start)
			if !yield(start, end) {
				return
			}
			start = skipFiller(text, end)
		}
	}
}

// isSpread reports whether text is one array, or has objects that are not one to a line, and how far they are indented.
func isSpread(text []byte) (spread bool, indent int) {
	first := skipFiller(text, 0)
	if next := jsontext.SkipSpace(text, min(first+1, len(text))); jsontext.At(text, first) == '[' {
		if c := jsontext.At(text, next); c == '{' || c == ']' {
			return true, indentOf(text, next)
		}
	}
	for start, line := range firstLines(text) {
		object := objectIn(text, start, line)
		if object < 0 {
			continue
		}
		end, fault := jsontext.ValueEnd(text[:min(len(text), object+spanSize)], object)
		if next := jsontext.At(text[:line], jsontext.SkipSpace(text, end)); fault == jsontext.Sound && (end > line || next == '{' || next == ',') {
			return true, indentOf(text, start)
		}
		if fault != jsontext.Sound && end >= object+spanSize && line < end { // too long to check, but it has passed its line
			return true, indentOf(text, start)
		}
	}
	return false, 0
}

// objectIn returns where the object starts that begins in a line, perhaps behind a prefix, or -1.
func objectIn(text []byte, start, lineEnd int) int {
	if text[start] == '{' {
		return start
	}
	const nextName = 80 // room for the white space between the brace and the first name
	if n := afterPrefix(text[start:min(lineEnd+nextName, len(text))]); n >= 0 && start+n < lineEnd {
		return start + n
	}
	return -1
}

func indentOf(text []byte, i int) int {
	const maxIndent = 64
	before := text[max(i-maxIndent, 0):i]
	return len(before) - len(bytes.TrimRight(before, " \t"))
}

// frames yields the entries between two offsets, of which the first lies between entries.
func (s *source) frames(start, end int) iter.Seq[frame] {
	return func(yield func(frame) bool) {
		for f, ok := s.frameFrom(start, end); ok && yield(f); {
			f, ok = s.frameFrom(f.end, end)
		}
	}
}

func (s *source) frameFrom(i, limit int) (frame, bool) {
	text := s.text[:limit]
	if i = skipFiller(text, i); !s.spread {
		return frame{i, lineEnd(text, i)}, i < limit
	}
	for i < limit && (text[i] == ',' || text[i] == '[' || text[i] == ']') {
		i = skipFiller(text, i+1)
	}
	if i == limit {
		return frame{}, false
	}
	object := i
	if text[i] != '{' {
		const longestPrefix = 1 << 10
		object = max(objectIn(s.text, i, lineEnd(s.text[:min(i+longestPrefix, len(s.text))], i)), i)
	}
	end, fault := jsontext.ValueEnd(s.text, object)
	if fault != jsontext.Sound || s.text[object] != '{' {
		end = s.resume(i, end)
	}
	return frame{i, min(end, limit)}, true
}

// resume finds where the next entry starts, after one that starts at start and breaks at broken.
func (s *source) resume(start, broken int) int {
	// Starting again inside what was just scanned could cost the square of its length, so only its last line is tried again.
	from := start + max(bytes.LastIndexByte(s.text[start:min(broken, len(s.text))], '\n'), 0)
	for i := from; i < len(s.text); i++ {
		switch s.text[i] {
		case '\n':
			if next := i + 1 + s.indent; jsontext.At(s.text, next) == '{' && indentOf(s.text, next) == s.indent {
				return i
			}
		case '}':
			if i >= broken && bytes.HasPrefix(s.text[i:], []byte("},{")) {
				return i + 1
			}
		}
	}
	return len(s.text)
}

// spans cuts the text between entries, into pieces of about spanSize.
func (s *source) spans() []span {
	var spans []span
	start := 0
	if s.spread {
		for f := range s.frames(0, len(s.text)) {
			if f.end-start >= spanSize {
				spans, start = append(spans, span{source: s, start: start, end: f.end}), f.end
			}
		}
	}
	for start < len(s.text) {
		end := len(s.text)
		if !s.spread {
			end = lineEnd(s.text, min(start+spanSize, end))
		}
		spans, start = append(spans, span{source: s, start: start, end: end}), end
	}
	return spans
}
