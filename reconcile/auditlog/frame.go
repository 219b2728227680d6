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

// isSpread reports whether text is one array, or objects that are not one to a line.
func isSpread(text []byte) bool {
	start := skipFiller(text, 0)
	next := jsontext.SkipSpace(text, min(start+1, len(text)))
	switch jsontext.At(text, start) {
	case '[':
		return jsontext.At(text, next) == '{' || jsontext.At(text, next) == ']'
	case '{':
		end, fault := jsontext.ValueEnd(text, start)
		line := lineEnd(text, start)
		if fault != jsontext.Sound {
			return next > line && jsontext.At(text, next) == '"'
		}
		return end > line || jsontext.At(text[:line], jsontext.SkipSpace(text, end)) == '{'
	}
	return false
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
	end, fault := jsontext.ValueEnd(s.text, i)
	if fault != jsontext.Sound || text[i] != '{' {
		end = s.resume(i, end)
	}
	return frame{i, min(end, limit)}, true
}

// resume finds where the next entry starts, after one that starts at start and breaks at broken.
func (s *source) resume(start, broken int) int {
	const maxIndent = 64
	before := s.text[max(start-maxIndent, 0):start]
	indent := len(before) - len(bytes.TrimRight(before, " \t"))
	// Starting again inside what was just scanned could cost the square of its length, so only its last line is tried again.
	from := start + max(bytes.LastIndexByte(s.text[start:min(broken, len(s.text))], '\n'), 0)
	for i := from; i < len(s.text); i++ {
		switch s.text[i] {
		case '\n':
			if next := i + 1 + indent; jsontext.At(s.text, next) == '{' && jsontext.SkipSpace(s.text, i) == next {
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
