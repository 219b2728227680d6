// Package baseline finds the place in the audit log at which a baseline was taken.
//
// A baseline is one moment, the same for every key. At the right place, replaying the log gives the baseline's values.
// Trying each place in turn would take too long, so each entry gets a score instead: one point if it brings its key
// into agreement with the baseline, and minus one if it takes it out again. With a baseline that holds a=2 and b=1:
//
//	entry               score   sum
//	insert a=1            0      0
//	insert b=1           +1      1
//	update a=2 was 1     +1      2    ← the baseline was taken here
//	update b=2 was 1     -1      1
//
// The running sum is highest at the right place, even if a few keys were changed with no entry. Of equally good places
// the earliest wins, since that excuses the fewest entries from the rules.
package baseline

import (
	"context"
	"slices"
	"time"

	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// A score says what one entry does to the log's agreement with the baseline.
type score struct {
	// agreement counts the contradictions that the entry removes, less those that it adds.
	agreement int8
	// confirmation settles ties. Before a put that names no old value, the log does not contradict the baseline, since it
	// says nothing of the key. But only after the put does it confirm the baseline's value.
	confirmation int8
}

// Scores holds a score for each entry of a log. Different keys may be scored at the same time.
type Scores struct{ entries replay.PerEntry[score] }

// NewScores returns zero scores for a log that ends at a position.
func NewScores(end auditlog.Position) Scores { return Scores{replay.NewPerEntry[score](end)} }

func (s Scores) set(e *replay.Entry, to score) {
	if !e.Derived {
		*s.entries.At(e.At) = to
	}
}

// Window is a range of the log in which the baseline lies.
type Window struct{ From, To auditlog.Position }

// Place is where a baseline lies in the log.
type Place struct {
	At auditlog.Position // the entries before it led up to the baseline
	// Earliest is the first place at which the log contradicts the baseline as little. It may confirm less there.
	Earliest auditlog.Position
}

// Best returns the earliest place in a window at which the log agrees best with the baseline.
func (s Scores) Best(window Window) Place {
	place := Place{At: window.From, Earliest: window.From}
	var agreement, confirmation, bestAgreement, bestConfirmation int
	const slot = auditlog.MinEntrySize
	for at := window.From / slot * slot; at+slot <= window.To; at += slot {
		agreement += int(s.entries.At(at).agreement)
		confirmation += int(s.entries.At(at).confirmation)
		if agreement > bestAgreement {
			place.Earliest = at + slot
		}
		if agreement > bestAgreement || agreement == bestAgreement && confirmation > bestConfirmation {
			bestAgreement, bestConfirmation = agreement, confirmation
			place.At = at + slot
		}
	}
	return place
}

// EarliestAsGoodAsEnd returns the earliest place in a window at which the log agrees as well as at the window's end,
// give or take a number of contradictions.
func (s Scores) EarliestAsGoodAsEnd(window Window, tolerance int) auditlog.Position {
	const slot = auditlog.MinEntrySize
	earliest, lost := window.To, 0 // lost is the agreement that going back from the end has cost
	for at := window.To / slot * slot; at >= window.From+slot; at -= slot {
		lost += int(s.entries.At(at - slot).agreement)
		if lost <= tolerance {
			earliest = at - slot
		}
	}
	return earliest
}

// WindowAround returns the range of entries that their times cannot put on one side of a given time: those that carry
// its very second, and those with no time. The range is often empty, and From is then the baseline's place.
func WindowAround(ctx context.Context, log *auditlog.Log, taken time.Time) (Window, error) {
	second := taken.Truncate(time.Second)
	froms := slices.Repeat([]auditlog.Position{log.End()}, parallel.Workers())
	tos := make([]auditlog.Position, parallel.Workers())
	err := log.ScanContext(ctx, func(worker int) func(*auditlog.Entry) {
		return func(e *auditlog.Entry) {
			at := e.Time.UTC()
			if e.Time == auditlog.NoTime || !at.Before(taken) || at.Equal(second) {
				froms[worker] = min(froms[worker], e.Position)
			}
			if !at.After(taken) {
				tos[worker] = max(tos[worker], e.Position+auditlog.MinEntrySize)
			}
		}
	})
	return Window{slices.Min(froms), slices.Max(tos)}, err
}
