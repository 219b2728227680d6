package auditlog

import "fmt"

// Reader parses entries. One goroutine uses it at a time.
type Reader struct {
	log *Log
	parsed

	parsers map[*source]parser
	source  *source // of the last entry
	parser  parser  // parsers[source], which saves a lookup for each entry
}

// NewReader returns a reader of the log.
func (l *Log) NewReader() *Reader {
	return &Reader{log: l, parsed: parsed{clock: clock{zone: l.options.Zone}}, parsers: map[*source]parser{}}
}

// At reads again the entry at a position that the log gave.
func (r *Reader) At(at Position) *Entry {
	layout := r.log.layout()
	s := &layout.spans[layout.spanIndex(at)]
	f, _ := s.source.frameFrom(s.start+int(at-s.base), s.end)
	r.parse(s.source, f, true)
	r.entry.Position = at
	return &r.entry
}

// parse fills r.entry, or says why it cannot.
func (r *Reader) parse(src *source, f frame, isUTF8 bool) (problem string) {
	if src != r.source {
		r.turnTo(src)
	}
	text := src.text[f.start:f.end]
	if len(text) > maxEntrySize {
		return fmt.Sprintf("the line has %d bytes; the limit is %d MiB", len(text), maxEntrySize>>20)
	}
	if src.isLostEnd(f) {
		return src.lost
	}
	return r.parser.parse(text, isUTF8)
}

func (r *Reader) turnTo(src *source) {
	if r.parsers[src] == nil {
		r.parsers[src] = src.newParser(&r.parsed)
	}
	r.source, r.parser = src, r.parsers[src]
}
