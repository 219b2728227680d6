package carver

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"sync/atomic"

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
	first, _ := slices.BinarySearchFunc(l.parts, page, func(p Part, page PageIndex) int {
		return cmp.Compare(p.Page, page)
	})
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
}

func newReader(s *Snapshot) *reader {
	r := &reader{snapshot: s}
	r.sink.Emit, r.sink.Report = r.emit, s.report
	return r
}

func (r *reader) emit(record *Record) {
	record.KeyFromField = false
	if r.snapshot.options.KeyField != "" {
		r.rekey(record)
	}
	if record.Status == Tombstone {
		record.Value, record.Document = nil, false
	}
	if record.Commit == Uncommitted {
		record.Uncertain = true
	}
	r.visit(r.next, record)
	r.next.Ordinal++
}

func (r *reader) rekey(record *Record) {
	record.EngineKey = record.Key
	value := jsontext.Lookup(record.Value, r.snapshot.options.KeyField)
	if value == nil || value[0] == 'n' {
		if record.Status == Active {
			r.snapshot.keyless.Store(true)
		}
		return
	}
	key := jsontext.Text(value, &r.key)
	record.KeyFromField = !bytes.EqualFold(key, record.Key)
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
func (s *Snapshot) Carve(part PartNumber, visit func(Ref, *Record)) { s.carve(part, false, visit) }

func (s *Snapshot) carve(part PartNumber, wantTypes bool, visit func(Ref, *Record)) {
	r := s.readers.Get().(*reader)
	r.visit = visit
	r.sink.WantDetails = !wantTypes
	r.sink.WantTypes = wantTypes
	r.carve(s.layout(), part)
	r.visit = nil
	s.readers.Put(r)
}

// Walk carves every part but slack, on all cores, without details. No two calls that run at once have the same worker.
// It panics where [Snapshot.Scan] returns an error.
func (s *Snapshot) Walk(visit func(worker int, ref Ref, record *Record)) {
	parallel.Raise(s.Scan(context.Background(), nil, visit))
}

// Scan carves the parts that selects accepts, on all cores, without details. Those from [Snapshot.Parts] on are slack,
// and a nil selects accepts all the others. No two calls of visit that run at once have the same worker, which is a
// small number counted from zero.
//
// It returns an error if ctx ends, or if a file shrinks or fails while it is read. Bytes that make no sense are no
// error: [Snapshot.Damage] lists them.
func (s *Snapshot) Scan(
	ctx context.Context, selects func(PartNumber) bool, visit func(worker int, ref Ref, record *Record),
) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var l *layout
	if err := parallel.Guard(func() { l = s.layout() }); err != nil {
		return err
	}
	parts := len(l.parts)
	if _, hasSlack := l.survey.(SlackCarver); hasSlack && selects != nil {
		parts += len(l.pages)
	}
	readers := make([]*reader, parallel.Workers())
	for worker := range readers {
		readers[worker] = newReader(s)
		readers[worker].visit = func(ref Ref, record *Record) { visit(worker, ref, record) }
	}
	// Neighbouring parts often share a page of memory or a decoded block, so a worker takes a run of them.
	runLength := min(max(parts/(16*len(readers)), 1), 32)
	var skipped atomic.Bool
	err := parallel.ForContext(ctx, (parts+runLength-1)/runLength, func(worker, run int) {
		for part := run * runLength; part < min((run+1)*runLength, parts); part++ {
			if selects == nil || selects(PartNumber(part)) {
				readers[worker].carve(l, PartNumber(part))
			} else if part < len(l.parts) && !skipped.Load() {
				skipped.Store(true)
			}
		}
	})
	if err == nil && !skipped.Load() {
		s.walked.Store(true)
	}
	return err
}

// Fetch carves the records that refs name, each part once and on all cores. visit gets each one's position in refs.
func (s *Snapshot) Fetch(refs []Ref, visit func(i int, record *Record)) { s.fetch(refs, false, visit) }

// FetchTyped is [Snapshot.Fetch] for values that are to be compared, and not shown. See [Sink.WantTypes].
func (s *Snapshot) FetchTyped(refs []Ref, visit func(i int, record *Record)) {
	s.fetch(refs, true, visit)
}

func (s *Snapshot) fetch(refs []Ref, wantTypes bool, visit func(i int, record *Record)) {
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
		s.carve(refs[rest[0]].Part, wantTypes, func(ref Ref, record *Record) {
			for ; len(rest) > 0 && refs[rest[0]] == ref; rest = rest[1:] {
				visit(rest[0], record)
			}
		})
	})
}
