// Package reorder finds the order in which one record's log entries were committed.
//
// Writers log after they commit, so a slow one's line can come after the line of a later commit:
//
//	line 1   12:00:00.10   update C, was B
//	line 2   12:00:00.11   update B, was A      committed first
//
// Entries that are close in time may therefore change places, and are put in the order in which their values chain. A
// line that a logger's retry wrote again may be left out. Nothing else may: a rollback leaves a gap in every order.
//
// The search takes one entry at a time, and keeps the few most promising partial orders (search.go). So it is not sure
// to find the best order. It only proposes one, which the rules then judge as they would the log's own.
package reorder

import (
	"slices"
	"time"

	"radarfs/internal/canonical"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// Line is an entry together with what decides how far it may move.
type Line struct {
	replay.Entry
	Time auditlog.Time
	User canonical.Digest
	// Optional says that the entry may be left out, since it may belong on the other side of the baseline.
	Optional bool

	// needs is a value that must have been written before the line, and gives are those that it writes. Among
	// field-level entries, these are single fields too.
	needs  canonical.Digest
	gives  []canonical.Digest
	fields canonical.Digest // of the values of a field-level entry
}

// Read reads the lines of some entries again.
func Read(replayer *replay.Replayer, entries []replay.Entry) []Line {
	lines := make([]Line, len(entries))
	hasFieldLevel := slices.ContainsFunc(entries, func(e replay.Entry) bool { return e.Op.OnFields() })
	for i, e := range entries {
		logged := replayer.Logged(e.At)
		line := Line{Entry: e, Time: logged.Time, User: canonical.Bytes(logged.User), needs: e.Old}
		if hasFieldLevel {
			value, _ := replay.LoggedValue(logged, replay.AfterEntry)
			line.gives = replayer.FieldDigests(value)
		}
		if e.Op.OnFields() {
			line.fields = canonical.Bytes(logged.New.Text).Minus(canonical.Bytes(logged.Old.Text))
			line.needs = changedField(replayer.FieldDigests(logged.Old.Text), line.gives)
		} else {
			line.gives = append(line.gives, e.New)
		}
		lines[i] = line
	}
	return lines
}

// changedField returns the first old field that is not among the new ones, or zero.
func changedField(oldFields, newFields []canonical.Digest) canonical.Digest {
	for _, field := range oldFields[:min(len(oldFields), maxLookups)] {
		if !slices.Contains(newFields, field) {
			return field
		}
	}
	return canonical.Digest{}
}

// needsValue reports whether the line says what must come before it. For an insert that is absence.
func (l *Line) needsValue() bool { return l.Op == auditlog.Insert || l.needs != canonical.Digest{} }

// Policy says which lines may change places, or be left out.
type Policy struct {
	Skew time.Duration // how far apart two lines may be. If it is negative, none may change places.
	// Loose also allows what the log gives no good reason for. An order that needs it raises a doubt, and clears no one:
	//   - lines with no time change places, or count as repeats;
	//   - a line counts as a repeat of the one just before it, although its time differs a little;
	//   - lines with no old value change places, although nothing shows that there are several writers.
	Loose bool
}

// AreClose reports whether two times are within the skew of each other.
func (p Policy) AreClose(a, b auditlog.Time) bool {
	if a == auditlog.NoTime || b == auditlog.NoTime {
		return p.Loose && p.Skew >= 0
	}
	return p.Skew >= 0 && uint64(max(a, b)-min(a, b)) <= uint64(p.Skew)
}

// suggestsRace reports whether two lines may be of different writers, as far as their users and times tell.
func (p Policy) suggestsRace(earlier, later *Line) bool {
	return p.Loose || earlier.User != later.User || later.Time < earlier.Time
}

// A change is what two lines must have in common for one to repeat the other.
type change struct {
	entry        replay.Entry // without its position
	user, fields canonical.Digest
	time         auditlog.Time
}

// repeats marks each line that repeats an earlier one.
func (p Policy) repeats(lines []Line) []bool {
	repeated := make([]bool, len(lines))
	met := make(map[change]bool, len(lines))
	for i := range lines {
		line := &lines[i]
		c := change{entry: line.Entry, user: line.User, fields: line.fields, time: line.Time}
		c.entry.At = 0
		repeated[i] = met[c] && line.Time != auditlog.NoTime
		met[c] = true
		if p.Loose && i > 0 && !repeated[i] {
			previous := &lines[i-1]
			repeated[i] = previous.isSameChange(line) && previous.User == line.User && p.AreClose(previous.Time, line.Time)
		}
	}
	return repeated
}

// WithoutRetries leaves out each line that repeats an earlier one down to a fraction of a second.
// Lines that give only whole seconds can be the same by chance.
func WithoutRetries(lines []Line) (entries []replay.Entry) {
	for i, isRepeat := range (Policy{Skew: -1}).repeats(lines) {
		if !isRepeat || time.Duration(lines[i].Time)%time.Second == 0 {
			entries = append(entries, lines[i].Entry)
		}
	}
	return entries
}

// HasChoice reports whether any line may move or be left out.
func (p Policy) HasChoice(lines []Line) bool {
	for i := range lines {
		if lines[i].Optional || i > 0 && p.AreClose(lines[i-1].Time, lines[i].Time) {
			return true
		}
	}
	for _, isRepeat := range p.repeats(lines) {
		if isRepeat {
			return true
		}
	}
	return false
}

// LooseAllowsMore reports whether a loose policy could give another order than a strict one.
func LooseAllowsMore(skew time.Duration, lines []Line) bool {
	return slices.ContainsFunc(lines, func(l Line) bool { return l.Time == auditlog.NoTime || l.OmitsOldValue() }) ||
		!slices.Equal(Policy{Skew: skew}.repeats(lines), Policy{Skew: skew, Loose: true}.repeats(lines))
}

// AmongRecords orders the lines of a key that several records share. It leaves out every repeat, and lets a line whose
// old value no record has wait for a close line that writes it. start has the values of the baseline's records.
func (p Policy) AmongRecords(start []canonical.Digest, lines []Line) []replay.Entry {
	available := map[canonical.Digest]int{}
	for _, value := range start {
		available[value]++
	}
	writers := indexWriters(lines)
	done := p.repeats(lines)
	var ordered []replay.Entry
	var take func(i, first, depth int)
	take = func(i, first, depth int) {
		done[i] = true
		line := &lines[i]
		if line.Old != (canonical.Digest{}) && available[line.Old] <= 0 && depth < maxAhead {
			for _, j := range writers.from(line.Old, first) {
				if !done[j] && p.AreClose(lines[first].Time, lines[j].Time) {
					take(j, first, depth+1)
					break
				}
			}
		}
		available[line.Old] = max(available[line.Old]-1, 0)
		available[line.New]++
		ordered = append(ordered, line.Entry)
	}
	for i := range lines {
		if !done[i] {
			take(i, i, 0)
		}
	}
	return ordered
}
