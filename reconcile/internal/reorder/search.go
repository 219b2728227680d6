package reorder

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// The limits of the search. Within them its cost is in proportion to the number of lines.
const (
	maxDistance    = 4096 // lines of its own record that a line may overtake
	maxAhead       = 256  // lines that may have overtaken the first line that is left
	maxLookups     = 24   // lines with a wanted value that are looked at, at each step
	maxChoices     = 6    // and those of them that are tried
	maxFollowing   = 3    // lines that are tried only because they come next
	maxSkipped     = 4    // stored revisions in a row that may turn out to have no entry
	wideBeam       = 16   // partial orders that are kept at each step, by each of two measures
	narrowBeam     = 3
	faultRadius    = 64      // steps before and after a fault in which the beam is widened
	wideBudget     = 1 << 18 // moves, after which the search narrows
	fieldBudget    = 1 << 23 // fields of documents that may be copied, after which the search gives up
	gapCost        = 4       // what an order pays for an entry that does not start from the state before it,
	unloggedCost   = 3       // for a stored revision that it gives no entry,
	needlessCost   = 2       // for an update or delete with no old value that finds no record,
	unstoredCost   = 1       // and for an entry whose result is not the next stored revision
	overtakesWorth = 2       // overtakings that weigh as much as one point of cost, by the second measure
)

// Record is what is known of the record whose lines are put in order.
type Record struct {
	Start, End replay.State
	// Revisions are values that the record had, in order. They may be left out, or have holes.
	Revisions []canonical.Digest
}

// Proposal is an order of entries.
type Proposal struct {
	Entries []replay.Entry
	// ChoseLastWrite says that an entry with no old value was put last, only because the snapshot has its value.
	ChoseLastWrite bool
	// Narrowed says that there were too many orders to keep, so a better one may have been missed.
	Narrowed bool
}

// Propose returns the order that best leads from the record's start to its end, if the search could be finished.
func (p Policy) Propose(replayer *replay.Replayer, record Record, lines []Line) (proposal Proposal, ok bool) {
	s := newSearch(p, replayer, record, lines)
	best := s.best()
	proposal.Narrowed = s.narrowed
	if best == nil {
		return Proposal{}, false
	}
	if moved, ok := p.putLiveWriteLast(lines, record.End.Digest); ok && best.faults > 0 {
		if other := newSearch(p, replayer, record, moved).best(); other != nil && other.faults < best.faults {
			best, lines = other, moved
		}
	}
	var taken []int
	for step := best.last; step != nil; step = step.previous {
		taken = append(taken, step.line)
	}
	for _, line := range slices.Backward(taken) {
		proposal.Entries = append(proposal.Entries, lines[line].Entry)
	}
	if len(taken) > 0 {
		last := &lines[taken[0]]
		isLater := func(e replay.Entry) bool { return e.At > last.At }
		proposal.ChoseLastWrite = last.OmitsOldValue() && slices.ContainsFunc(proposal.Entries, isLater)
	}
	return proposal, true
}

// putLiveWriteLast handles lines with no old value, which chain in any order. If one of the last few wrote the live
// value, it is taken to have been the last commit.
func (p Policy) putLiveWriteLast(lines []Line, live canonical.Digest) (_ []Line, moved bool) {
	last := len(lines) - 1
	for i := last; i >= max(last-maxDistance, 0) && lines[i].Old == (canonical.Digest{}); i-- {
		if lines[i].New != live || !lines[i].OmitsOldValue() {
			continue
		}
		overtakers := lines[i+1:]
		isFar := func(other Line) bool { return !p.AreClose(lines[i].Time, other.Time) }
		races := func(other Line) bool { return p.suggestsRace(&lines[i], &other) }
		if slices.ContainsFunc(overtakers, isFar) || !slices.ContainsFunc(overtakers, races) {
			break
		}
		return slices.Concat(lines[:i], overtakers, lines[i:i+1]), true
	}
	return lines, false
}

// A lineIndex lists, in order, the lines that need a value, or those that write it.
type lineIndex map[canonical.Digest][]int

func indexWriters(lines []Line) lineIndex {
	index := lineIndex{}
	for i := range lines {
		for _, value := range lines[i].gives {
			index[value] = append(index[value], i)
		}
	}
	return index
}

func indexReaders(lines []Line) lineIndex {
	index := lineIndex{}
	for i := range lines {
		if line := &lines[i]; line.needsValue() {
			index[line.needs] = append(index[line.needs], i)
		}
	}
	return index
}

// from returns the first few lines that have a value, from a given line on.
func (index lineIndex) from(value canonical.Digest, first int) []int {
	all := index[value]
	start, _ := slices.BinarySearch(all, first)
	return all[start:min(start+maxLookups, len(all))]
}

type search struct {
	policy   Policy
	replayer *replay.Replayer
	record   Record
	lines    []Line

	mayLeaveOut       []bool
	readers, writers  lineIndex
	hasFieldLevel     bool
	narrowed          bool // the last run dropped some orders
	moves, fieldsUsed int
}

func newSearch(p Policy, replayer *replay.Replayer, record Record, lines []Line) *search {
	s := &search{policy: p, replayer: replayer, record: record, lines: lines, mayLeaveOut: p.repeats(lines)}
	for i := range lines {
		s.mayLeaveOut[i] = s.mayLeaveOut[i] || lines[i].Optional
		s.hasFieldLevel = s.hasFieldLevel || lines[i].Op.OnFields()
	}
	s.readers, s.writers = indexReaders(lines), indexWriters(lines)
	if !s.hasFieldLevel { // no order can give an entry to a value that no line has
		s.record.Revisions = slices.DeleteFunc(slices.Clone(record.Revisions), func(value canonical.Digest) bool {
			return s.writers[value] == nil
		})
	}
	return s
}

// best first takes whatever line fits. Only around the places where that leaves a fault does it search again, with a
// narrow beam and then with a wide one. It returns nil if the budget ran out.
func (s *search) best() *partialOrder {
	widths := make([]int, len(s.lines))
	best := s.run(widths)
	for _, width := range []int{narrowBeam, wideBeam} {
		if best == nil || best.faults == 0 || width == wideBeam && !s.isAmbiguous() {
			break
		}
		widenAroundFaults(widths, best, width)
		if better := s.run(widths); better != nil && better.faults <= best.faults {
			best = better
		}
	}
	return best
}

// widenAroundFaults raises the width of the beam around each step of an order that has a fault, and before its end.
func widenAroundFaults(widths []int, o *partialOrder, width int) {
	widen := func(around int) {
		for i := max(around-faultRadius, 0); i < min(around+faultRadius, len(widths)); i++ {
			widths[i] = width
		}
	}
	widen(len(widths))
	for step := o.last; step != nil; step = step.previous {
		if step.isFault {
			widen(step.line)
		}
	}
}

// isAmbiguous reports whether the lines can chain in several ways: some value is written twice, or is not named.
func (s *search) isAmbiguous() bool {
	return slices.ContainsFunc(s.lines, func(l Line) bool { return !l.needsValue() || len(s.writers[l.needs]) > 1 })
}

// run returns the best complete order that a beam finds, or nil if the budget ran out. widths has the beam's width at
// each step. Where that is zero, there is only one order, which takes the first line that fits.
func (s *search) run(widths []int) *partialOrder {
	beam := []*partialOrder{{state: s.record.Start}}
	var next []*partialOrder
	s.narrowed, s.moves, s.fieldsUsed = false, 0, 0
	for _, width := range widths {
		if s.moves > wideBudget {
			width = min(width, narrowBeam)
		}
		next = next[:0]
		for _, o := range beam {
			next = s.extend(next, o, width == 0)
		}
		if s.fieldsUsed > fieldBudget {
			return nil
		}
		beam = append(beam[:0], keepBest(next, width)...)
		s.narrowed = s.narrowed || len(beam) == 2*wideBeam
	}
	for _, o := range beam {
		o.faults += len(s.record.Revisions) - o.revision
		if !s.replayer.Agree(&o.state, &s.record.End) {
			o.faults++
		}
	}
	return slices.MinFunc(beam, func(a, b *partialOrder) int {
		return cmp.Or(cmp.Compare(a.faults, b.faults), compareCost(a, b))
	})
}

// take returns the order that takes a line next.
func (s *search) take(o *partialOrder, line int) (next *partialOrder, hasGap bool) {
	s.moves++
	e, state := &s.lines[line].Entry, o.state
	if e.Op.OnFields() {
		s.fieldsUsed += state.Detach()
	}
	step := s.replayer.Apply(&state, e)
	next = new(*o)
	next.use(line)
	next.state, next.last = step.After, &takenLine{line: line, previous: o.last}
	if step.Gap {
		next.faults++
		next.cost += gapCost
		s.reach(next, step.Before.Digest)
	}
	if e.OmitsOldValue() && e.Op != auditlog.Put && !o.state.Present() {
		next.cost += needlessCost
	}
	if !s.reach(next, step.After.Digest) && len(s.record.Revisions) > 0 {
		s.skipRevisions(next)
	}
	next.last.isFault = next.cost > o.cost
	return next, step.Gap
}

// reach moves on to the next revision, if a value is the one that was due.
func (s *search) reach(o *partialOrder, value canonical.Digest) bool {
	if o.revision == len(s.record.Revisions) || s.record.Revisions[o.revision] != value {
		return false
	}
	o.revision++
	return true
}

// skipRevisions deals with an order whose state is not the revision that was due. Usually the file has just not kept
// that state. But if more revisions are left than lines, some have no entry, and they may be the ones that were due.
func (s *search) skipRevisions(o *partialOrder) {
	due := s.record.Revisions[o.revision:]
	skipped := slices.Index(due[:min(len(due), maxSkipped+1)], o.state.Digest)
	if skipped < 0 || len(due) <= len(s.lines)-o.first-len(o.ahead) {
		o.cost += unstoredCost
		return
	}
	o.revision += skipped + 1
	o.faults += skipped
	o.cost += skipped * unloggedCost
}
