package carver

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"slices"

	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
)

// PartNumber counts the parts of all pages, in order. After them comes one more for each page: its slack.
type PartNumber uint32

// Ref names a record by its place in the order of carving, so that it can be carved again instead of kept.
type Ref struct {
	Part    PartNumber
	Ordinal uint32
}

// Compare orders records as they are carved.
func (r Ref) Compare(other Ref) int {
	return cmp.Compare(uint64(r.Part)<<32|uint64(r.Ordinal), uint64(other.Part)<<32|uint64(other.Ordinal))
}

// Parts is the number of parts, not counting slack.
func (s *Snapshot) Parts() PartNumber { return PartNumber(len(s.layout().parts)) }

// PageOf returns the page of a part.
func (s *Snapshot) PageOf(part PartNumber) PageIndex {
	parts := s.layout().parts
	if int(part) < len(parts) {
		return parts[part].Page
	}
	return PageIndex(int(part) - len(parts))
}

// PartsOf lists a page's parts, its slack last.
func (s *Snapshot) PartsOf(page PageIndex) []PartNumber {
	l := s.layout()
	first, _ := slices.BinarySearchFunc(l.parts, page, func(p Part, page PageIndex) int { return cmp.Compare(p.Page, page) })
	var parts []PartNumber
	for i := range l.pages[page].Parts {
		parts = append(parts, PartNumber(first)+PartNumber(i))
	}
	return append(parts, s.Parts()+PartNumber(page))
}

// A reader is a sink with the state that turns an engine's records into the snapshot's.
type reader struct {
	snapshot *Snapshot
	sink     Sink
	next     Ref
	visit    func(Ref, *Record)
	key      []byte
	rekeyed  bool // a key came from the key field, and differs from the engine's
}

func newReader(s *Snapshot) *reader {
	r := &reader{snapshot: s}
	r.sink.Emit, r.sink.Report = r.emit, s.report
	return r
}

func (r *reader) emit(record *Record) {
	if r.snapshot.options.KeyField != "" && record.Status != Tombstone {
		r.rekey(record)
	}
	r.visit(r.next, record)
	r.next.Ordinal++
}

func (r *reader) rekey(record *Record) {
	value := jsontext.Lookup(record.Value, r.snapshot.options.KeyField)
	if value == nil || value[0] == 'n' {
		if record.Status == Active {
			r.snapshot.keyless.Store(true)
		}
		return
	}
	key := jsontext.Text(value, &r.key)
	r.rekeyed = r.rekeyed || !bytes.EqualFold(key, record.Key)
	record.Key = key
}

func (r *reader) carve(l *layout, part PartNumber) {
	r.next = Ref{Part: part}
	if int(part) < len(l.parts) {
		l.survey.Carve(l.parts[part], &r.sink)
	} else if slack, ok := l.survey.(SlackCarver); ok {
		slack.Slack(PageIndex(int(part)-len(l.parts)), &r.sink)
	}
}

// Carve gives visit each record of a part, with its details. Past records come as the engine
// sees them, all [Deleted]; [Snapshot.Resolve] says which are stale copies.
func (s *Snapshot) Carve(part PartNumber, visit func(Ref, *Record)) {
	r := s.readers.Get().(*reader)
	r.visit, r.sink.WantDetails = visit, true
	r.carve(s.layout(), part)
	r.visit = nil
	s.readers.Put(r)
}

// Walk carves every part, on all cores, without details. No two calls that run at once have the same worker.
func (s *Snapshot) Walk(visit func(worker int, ref Ref, record *Record)) {
	s.walk(s.Parts(), nil, func(worker int) func(Ref, *Record) {
		return func(ref Ref, record *Record) { visit(worker, ref, record) }
	})
}

// walk carves the first parts that skip does not rule out, and reports whether any record was rekeyed.
func (s *Snapshot) walk(parts PartNumber, skip func(PartNumber) bool, visitor func(worker int) func(Ref, *Record)) (rekeyed bool) {
	l := s.layout()
	readers := make([]*reader, parallel.Workers())
	for worker := range readers {
		readers[worker] = newReader(s)
		readers[worker].visit = visitor(worker)
	}
	// Neighbouring parts often share a page of memory or a decoded block, so a worker takes a run of them.
	run := min(max(int(parts)/(16*len(readers)), 1), 32)
	parallel.ForRuns(int(parts), run, func(worker, start, end int) {
		for part := PartNumber(start); part < PartNumber(end); part++ {
			if skip == nil || !skip(part) {
				readers[worker].carve(l, part)
			}
		}
	})
	if skip == nil {
		s.walked.Store(true)
	}
	return slices.ContainsFunc(readers, func(r *reader) bool { return r.rekeyed })
}

// Fetch carves the records that refs name, each part once and on all cores. visit gets each one's position in refs.
func (s *Snapshot) Fetch(refs []Ref, visit func(i int, record *Record)) {
	order := make([]int, len(refs))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return refs[a].Compare(refs[b]) })
	var starts []int
	for n, i := range order {
		if n == 0 || refs[i].Part != refs[order[n-1]].Part {
			starts = append(starts, n)
		}
	}
	parallel.For(len(starts), func(_, group int) {
		rest := order[starts[group]:]
		s.Carve(refs[rest[0]].Part, func(ref Ref, record *Record) {
			for ; len(rest) > 0 && refs[rest[0]] == ref; rest = rest[1:] {
				visit(rest[0], record)
			}
		})
	})
}

// Clone returns a copy of the record that outlives the call which gave it.
func (r *Record) Clone() Record {
	kept := *r
	both := append(append(make([]byte, 0, len(r.Key)+len(r.Value)), r.Key...), r.Value...)
	kept.Key, kept.Value, kept.Details = both[:len(r.Key):len(r.Key)], both[len(r.Key):], slices.Clone(r.Details)
	return kept
}

// Located is a record with the page that holds it.
type Located struct {
	Record
	Page    Page
	PageMD5 [md5.Size]byte
}

// finder returns the store's shortcut, unless the options name keys differently from the engine.
func (s *Snapshot) finder() (Finder, bool) {
	finder, ok := s.store.(Finder)
	return finder, ok && s.options.KeyField == ""
}

// Collections lists the collections that hold live records, if the engine can without carving.
func (s *Snapshot) Collections() (names []string, ok bool) {
	finder, ok := s.finder()
	if !ok {
		return nil, false
	}
	names, ok = finder.Collections()
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !s.Selects(name) }), ok
}

// Find descends the engine's own tree to a live record. False does not mean that there is none.
func (s *Snapshot) Find(collection string, key []byte) (found Located, ok bool) {
	finder, ok := s.finder()
	if !ok || !s.Selects(collection) {
		return Located{}, false
	}
	sink := &Sink{WantDetails: true, Emit: func(r *Record) { found.Record = r.Clone() }, Report: func(Damage) {}}
	if found.Page, ok = finder.Find(collection, key, sink); !ok || !bytes.Equal(found.Key, key) {
		return Located{}, false
	}
	found.PageMD5 = md5.Sum(found.Page.Bytes())
	return found, true
}
