package auditlog

import (
	"bytes"

	"radarfs/internal/jsontext"
)

// jsonFramer frames a file by lines, unless it is one array or has objects that are not one to a line.
func jsonFramer(text []byte) framer {
	first := skipFiller(text, 0)
	if jsontext.At(text, first) == '[' {
		next := jsontext.SkipSpace(text, first+1)
		if c := jsontext.At(text, next); c == '{' || c == ']' {
			return objectFramer{text, indentOf(text, next)}
		}
	}
	for start, line := range firstLines(text) {
		object := objectIn(text, start, line)
		if object >= 0 && !isAloneOnItsLine(text, object, line) {
			return objectFramer{text, indentOf(text, start)}
		}
	}
	return lineFramer{text}
}

// isAloneOnItsLine is false if an object surely runs past the end of its line, or shares that line with another.
func isAloneOnItsLine(text []byte, object, lineEnd int) bool {
	limit := object + spanSize
	end, fault := jsontext.ValueEnd(text[:min(len(text), limit)], object)
	if fault != jsontext.Sound {
		return end < limit || end <= lineEnd // one that is too long to check may still have passed its line
	}
	next := jsontext.At(text[:lineEnd], jsontext.SkipSpace(text, end))
	return end <= lineEnd && next != '{' && next != ','
}

// afterPrefix finds the object behind a syslog prefix, or returns -1. A prefix has no quoted names of its own.
// Text such as `y":"k","new_value":{"a":1}}` is the end of a line that was cut, and the object in it is no entry.
func afterPrefix(line []byte) int {
	for i, c := range line {
		if c == '{' && jsontext.At(line, jsontext.SkipSpace(line, i+1)) == '"' {
			return i
		}
		if c == '"' && jsontext.At(line, i+1) == ':' {
			break
		}
	}
	return -1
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

// An objectFramer finds JSON objects wherever the lines break: in an array, indented, or several to a line.
type objectFramer struct {
	text   []byte
	indent int // of the first line of each object
}

func (o objectFramer) frameFrom(i, limit int) (frame, bool) {
	text := o.text[:limit]
	i = skipFiller(text, i)
	for i < limit && (text[i] == ',' || text[i] == '[' || text[i] == ']') {
		i = skipFiller(text, i+1)
	}
	if i == limit {
		return frame{}, false
	}
	object := i
	if text[i] != '{' {
		const longestPrefix = 1 << 10
		object = max(objectIn(o.text, i, lineEnd(o.text[:min(i+longestPrefix, len(o.text))], i)), i)
	}
	end, fault := jsontext.ValueEnd(o.text, object)
	if fault != jsontext.Sound || o.text[object] != '{' {
		end = o.resume(i, end)
	}
	return frame{i, min(end, limit)}, true
}

func (o objectFramer) boundary(start, target int) int {
	for start < target {
		f, ok := o.frameFrom(start, len(o.text))
		if !ok {
			return len(o.text)
		}
		start = f.end
	}
	return start
}

// resume finds where the next entry starts, after one that starts at start and breaks at broken.
func (o objectFramer) resume(start, broken int) int {
	// Only the last line of what was just scanned is tried again. To try all of it could take quadratic time.
	from := start + max(bytes.LastIndexByte(o.text[start:min(broken, len(o.text))], '\n'), 0)
	for i := from; i < len(o.text); i++ {
		switch o.text[i] {
		case '\n':
			if next := i + 1 + o.indent; jsontext.At(o.text, next) == '{' && indentOf(o.text, next) == o.indent {
				return i
			}
		case '}':
			if i >= broken && bytes.HasPrefix(o.text[i:], []byte("},{")) {
				return i + 1
			}
		}
	}
	return len(o.text)
}
