package auditlog

import (
	"context"
	"fmt"
	"slices"
	"unicode/utf8"

	"radarfs/internal/parallel"
)

// Blocks is the number of pieces in which the log can be read.
func (l *Log) Blocks() int { return len(l.layout().blocks) - 1 }

// ScanBlock gives visit each entry of one block, in order.
func (l *Log) ScanBlock(block int, visit func(*Entry)) {
	reader := l.readers.Get().(*Reader)
	reader.scan(block, visit)
	l.readers.Put(reader)
}

// Scan reads every entry, on all cores. Each worker's entries go to the function that visitor returns for it.
func (l *Log) Scan(visitor func(worker int) func(*Entry)) {
	parallel.Raise(l.ScanContext(context.Background(), visitor))
}

// ScanContext is [Log.Scan], but it stops when ctx is done, and returns an error if a file becomes unreadable.
func (l *Log) ScanContext(ctx context.Context, visitor func(worker int) func(*Entry)) error {
	readers := make([]*Reader, parallel.Workers())
	visits := make([]func(*Entry), len(readers))
	for worker := range readers {
		readers[worker], visits[worker] = l.NewReader(), visitor(worker)
	}
	var blocks []blockFacts
	if err := parallel.Guard(func() { blocks = make([]blockFacts, l.Blocks()) }); err != nil {
		return err
	}
	err := parallel.ForContext(ctx, len(blocks), func(worker, block int) {
		blocks[block] = readers[worker].scan(block, visits[worker])
	})
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.facts != nil {
		return nil
	}
	return parallel.Guard(func() { l.facts = l.total(blocks, readers) })
}

// blockFacts is what one block held.
type blockFacts struct {
	entries, harmless, outside, unreadable, unlisted int
	earliest, latest                                 Time
	backwards                                        bool
	anomalies                                        []Anomaly
}

func (r *Reader) scan(block int, visit func(*Entry)) blockFacts {
	layout, options := r.log.layout(), &r.log.options
	limited := !options.Since.IsZero() || !options.Until.IsZero()
	t := blockFacts{earliest: NoTime, latest: NoTime}
	e := &r.entry
	for _, s := range layout.spans[layout.blocks[block]:layout.blocks[block+1]] {
		isUTF8 := utf8.Valid(s.source.text[s.start:s.end])
		for f, ok := s.source.frameFrom(s.start, s.end); ok; f, ok = s.source.frameFrom(f.end, s.end) {
			problem := r.parse(s.source, f, isUTF8)
			e.Position = s.base + Position(f.start-s.start)
			if problem != "" || r.isOdd {
				t.note(r, f, problem)
			}
			switch {
			case problem != "":
				t.unreadable++
			case e.Op == harmless:
				t.harmless++
			case limited && !options.covers(e.Time):
				t.outside++
			default:
				t.add(e.Time)
				visit(e)
			}
		}
	}
	if t.unlisted > 0 {
		last := &t.anomalies[len(t.anomalies)-1]
		last.Cause += fmt.Sprintf("; and %d more odd or unreadable lines follow closely, which are not listed", t.unlisted)
	}
	return t
}

// maxListed bounds the anomalies that one block lists. A block of rubbish can have a hundred thousand lines.
const maxListed = 500

// note lists the anomalies of the frame that r has just parsed. Past maxListed, they are added to the last one.
func (t *blockFacts) note(r *Reader, f frame, problem string) {
	if len(t.anomalies) < maxListed || r.source.isLostEnd(f) {
		t.anomalies = r.appendAnomalies(t.anomalies, f, problem)
		return
	}
	t.unlisted++
	if problem != "" {
		last := &t.anomalies[len(t.anomalies)-1]
		last.Kind = Unreadable
		last.Keys = append(last.Keys, r.keysIn(f)...)
	}
}

func (o *Options) covers(t Time) bool {
	return t == NoTime || (o.Since.IsZero() || !t.UTC().Before(o.Since)) && (o.Until.IsZero() || !t.UTC().After(o.Until))
}

func (t *blockFacts) add(at Time) {
	t.entries++
	if at == NoTime {
		return
	}
	if at < t.latest {
		t.backwards = true
	}
	if t.earliest == NoTime || at < t.earliest {
		t.earliest = at
	}
	t.latest = max(t.latest, at)
}

// Facts describe the whole log.
type Facts struct {
	Entries  int // changes, within the time limits
	Harmless int // reads and the like, which were skipped
	Outside  int // changes outside the time limits
	Repeats  int // entries that were counted once although two files hold them

	Earliest, Latest Time
	Anomalies        []Anomaly // in order
	Unreadable       int       // lines that could not be read; of a long run, only the first are among the anomalies
	Gaps             []Gap     // in order; each has a warning too
	Warnings         []string
}

// Facts reads the log, if nothing has yet.
func (l *Log) Facts() *Facts {
	l.mu.Lock()
	facts := l.facts
	l.mu.Unlock()
	if facts != nil {
		return facts
	}
	l.Scan(func(int) func(*Entry) { return func(*Entry) {} })
	return l.Facts()
}

func (l *Log) total(blocks []blockFacts, readers []*Reader) *Facts {
	facts := &Facts{Repeats: l.layout().merged, Gaps: l.layout().gaps, Warnings: slices.Clone(l.layout().warnings)}
	all := blockFacts{earliest: NoTime, latest: NoTime}
	for _, t := range blocks {
		facts.Entries += t.entries
		facts.Harmless += t.harmless
		facts.Outside += t.outside
		facts.Unreadable += t.unreadable
		facts.Anomalies = append(facts.Anomalies, t.anomalies...)
		all.add(t.earliest)
		all.add(t.latest)
		all.backwards = all.backwards || t.backwards
	}
	facts.Earliest, facts.Latest = all.earliest, all.latest
	if all.backwards {
		facts.Anomalies = sortAnomalies(append(facts.Anomalies, l.timeRunningBackwards()...))
	}
	facts.Warnings = append(facts.Warnings, l.warnings(facts, readers)...)
	return facts
}

// warnings says what may be wrong with the log as a whole, or with the options that it was read with.
func (l *Log) warnings(facts *Facts, readers []*Reader) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	var mappedSeen fieldSet
	zoneless := false
	for _, r := range readers {
		mappedSeen |= r.mappedSeen
		zoneless = zoneless || r.clock.zoneless
	}
	if i := slices.IndexFunc(facts.Anomalies, func(a Anomaly) bool { return a.Kind == BadTime }); i >= 0 {
		warn("%v", facts.Anomalies[i])
	}
	if facts.Entries > 0 && facts.Earliest == NoTime {
		warn("no entry of the log has a time, so neither have the findings, and no flag that names a time has any effect")
	}
	for _, field := range Fields() {
		if path := l.options.Fields[field]; path != "" && mappedSeen&(1<<field) == 0 {
			warn("no line of the log has %q, which --log-field gives for %q", path, field)
		}
	}
	if zoneless {
		warn("some times in the log name no zone, and were read as UTC; --log-timezone names another")
	}
	for _, src := range l.sources {
		if _, ok := src.frameFrom(0, len(src.text)); !ok {
			warn("%s: the log is empty", src.path)
		}
	}
	return warnings
}

// Before returns the last entry that precedes a position.
func (l *Log) Before(limit Position) (at Position, ok bool) {
	layout := l.layout()
	if len(layout.spans) == 0 {
		return 0, false
	}
	block, _ := slices.BinarySearch(layout.blocks, layout.spanIndex(min(limit, layout.end))+1)
	for block--; block >= 0 && !ok; block-- {
		l.ScanBlock(block, func(e *Entry) {
			if e.Position < limit {
				at, ok = e.Position, true
			}
		})
	}
	return at, ok
}
