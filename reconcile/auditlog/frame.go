package auditlog

import (
	"bytes"
	"iter"
)

const (
	spanSize      = 256 << 10
	maxEntrySize  = 256 << 20
	byteOrderMark = "\xef\xbb\xbf"
)

// A frame is the place of one entry's text, whether or not that can be parsed.
type frame struct{ start, end int }

// A framer cuts the text of one file into frames. Each frame gives at most one entry,
// so a line that holds several changes is cut into as many frames.
type framer interface {
	// frameFrom returns the first frame between two offsets, of which the first lies between frames.
	frameFrom(start, limit int) (frame, bool)
	// boundary returns an offset that lies between frames, at target or soon after, or the end of the text.
	// Start is an earlier such offset.
	boundary(start, target int) int
}

// A lineFramer makes a frame of each line that is not blank.
type lineFramer struct{ text []byte }

func (l lineFramer) frameFrom(start, limit int) (frame, bool) {
	text := l.text[:limit]
	start = skipFiller(text, start)
	return frame{start, lineEnd(text, start)}, start < limit
}

func (l lineFramer) boundary(_, target int) int { return lineEnd(l.text, min(target, len(l.text))) }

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

// firstLines yields the start and end of the lines by which a file's form is judged.
// One line is not enough, since the very first may be a heading, or the end of a line that was cut.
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

// frames yields the entries between two offsets, of which the first lies between entries.
func (s *source) frames(start, end int) iter.Seq[frame] {
	return func(yield func(frame) bool) {
		for f, ok := s.frameFrom(start, end); ok && yield(f); {
			f, ok = s.frameFrom(f.end, end)
		}
	}
}

// spans cuts the text between entries, into pieces of about spanSize.
func (s *source) spans() (spans []span) {
	for start := 0; start < len(s.text); {
		end := s.boundary(start, start+spanSize)
		spans = append(spans, span{source: s, start: start, end: end})
		start = end
	}
	return spans
}
