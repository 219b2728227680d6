package rules

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/reorder"
	"radarfs/reconcile/internal/replay"
)

// followInBestOrder follows one record. If the order of the log gives findings, it tries the order in which the entries
// may really have been committed, and keeps whichever gives fewer. revisions may be nil.
func (c fullCheck) followInBestOrder(h *history, revisions []inventory.Record) Outcome {
	best := c.follow(h, h.entries, revisions)
	if len(best.Findings) == 0 || len(h.earlier)+len(h.entries) < 2 && c.db.BaselineAt == 0 {
		return best
	}
	lines := c.linesOf(h)
	best = c.improve(best, reorder.Policy{Skew: c.db.Skew}, h, lines, revisions)
	if len(best.Findings) == 0 || !reorder.LooseAllowsMore(c.db.Skew, lines) {
		return best
	}
	// What only the loose policy explains is still a finding, but an uncertain one.
	loose := c.improve(best, reorder.Policy{Skew: c.db.Skew, Loose: true}, h, lines, revisions)
	if len(loose.Findings) < len(best.Findings) {
		remains := map[[2]canonical.Digest]bool{}
		for i := range loose.Findings {
			remains[loose.Findings[i].values()] = true
		}
		for i := range best.Findings {
			if f := &best.Findings[i]; !remains[f.values()] {
				f.MakeUncertain(LinesOutOfOrder)
			}
		}
	}
	return best
}

// followWithoutRetries sees to it that a line which a retry wrote twice explains only one revision. It returns false if
// there is no such line, or if leaving them out gives more than the findings that the entries give by themselves.
func (c fullCheck) followWithoutRetries(h *history, revisions []inventory.Record, findings int) (Outcome, bool) {
	if len(revisions) < 2 || !hasSameChangeTwice(h.entries) {
		return Outcome{}, false
	}
	once := *h
	lines := reorder.Read(c.replayer, h.entries)
	once.entries = reorder.WithoutRetries(lines)
	if len(once.entries) == len(h.entries) || len(c.followInBestOrder(&once, nil).Findings) > findings {
		return Outcome{}, false
	}
	outcome := c.followInBestOrder(&once, revisions)
	// If the lines explain everything just as they stand, and time never runs backwards, the clock may only be coarse.
	byTime := func(a, b reorder.Line) int { return cmp.Compare(a.Time, b.Time) }
	if slices.IsSortedFunc(lines, byTime) && len(c.follow(h, h.entries, revisions).Findings) == 0 {
		for i := range outcome.Findings {
			outcome.Findings[i].MakeUncertain(LinesOutOfOrder)
		}
	}
	return outcome, true
}

func hasSameChangeTwice(entries []replay.Entry) bool {
	if len(entries) < 3 {
		return false
	}
	met := map[replay.Entry]bool{}
	for _, e := range entries {
		e.At = 0
		if met[e] {
			return true
		}
		met[e] = true
	}
	return false
}

// improve returns the outcome of the best order that a policy allows, if it has fewer findings than the best so far.
func (c fullCheck) improve(
	best Outcome, policy reorder.Policy, h *history, lines []reorder.Line, revisions []inventory.Record,
) Outcome {
	if len(best.Findings) == 0 || !policy.HasChoice(lines) {
		return best
	}
	// Revisions are a good guide to the order, unless many are missing. So the search runs without them too.
	guides := [][]canonical.Digest{nil}
	if len(revisions) > 0 {
		guides = [][]canonical.Digest{valuesOf(revisions), nil}
	}
	narrowed := false
	for _, guide := range guides {
		record := reorder.Record{Start: c.db.startState(h.Start), End: c.db.endState(h.End), Revisions: guide}
		proposal, ok := policy.Propose(c.replayer, record, lines)
		if !ok {
			continue
		}
		narrowed = narrowed || proposal.Narrowed
		outcome := c.follow(h, proposal.Entries, revisions)
		if proposal.ChoseLastWrite && len(revisions) < 2 {
			outcome.Leniency = AssumedLastWrite
		}
		if weightOf(outcome.Findings) < weightOf(best.Findings) {
			best = outcome
			best.Reordered = !slices.IsSortedFunc(proposal.Entries, byPosition)
		}
		if len(best.Findings) == 0 {
			break
		}
	}
	if narrowed && mayBeExplainedInSomeOrder(h.entries, revisions) {
		for i := range best.Findings {
			if f := &best.Findings[i]; f.Rule == UnloggedRevision {
				f.MakeUncertain(LinesOutOfOrder)
			}
		}
	}
	return best
}

// mayBeExplainedInSomeOrder reports whether an order that the search did not reach could give each revision an entry.
// Entries with no old value fit in any order, so it is enough that each value is logged as often as it is stored.
func mayBeExplainedInSomeOrder(entries []replay.Entry, revisions []inventory.Record) bool {
	written := map[canonical.Digest]int{}
	for i := range entries {
		written[entries[i].New]++
	}
	for i := range revisions {
		written[revisions[i].Value]--
		if written[revisions[i].Value] < 0 {
			return false
		}
	}
	return slices.ContainsFunc(entries, func(e replay.Entry) bool { return e.OmitsOldValue() })
}

func byPosition(a, b replay.Entry) int { return cmp.Compare(a.At, b.At) }

// weightOf measures how much is left unexplained. A snapshot that merely has an earlier state weighs less than any
// other finding, since a copy of a busy file could explain it.
func weightOf(findings []Finding) int {
	weight := 2 * len(findings)
	if n := len(findings); n > 0 && findings[n-1].Rule == GapBeforeSnapshot && findings[n-1].Reverted {
		weight--
	}
	return weight
}

func valuesOf(records []inventory.Record) []canonical.Digest {
	values := make([]canonical.Digest, len(records))
	for i := range records {
		values[i] = records[i].Value
	}
	return values
}

// maxLinesAroundBaseline is how many of a record's lines may lie on the wrong side of the baseline, on each side.
const maxLinesAroundBaseline = 32

// linesOf returns the lines that may have been committed after the baseline.
//
// Close to the baseline, a line can lie on its wrong side. An earlier line is brought in, as optional, if the earlier
// lines do not lead to the baseline's value. A later line is optional if it writes a value that they lack.
func (c fullCheck) linesOf(h *history) []reorder.Line {
	lines := reorder.Read(c.replayer, h.entries)
	if c.db.BaselineAt == 0 {
		return lines
	}
	start := c.db.startState(h.Start)
	earlier := h.earlier[max(len(h.earlier)-maxLinesAroundBaseline, 0):]
	lacked := c.valuesLackedBefore(start, earlier)
	if len(lacked) == 0 {
		return lines
	}
	policy := reorder.Policy{Skew: c.db.Skew}
	isFar := func(line reorder.Line) bool { return !policy.AreClose(line.Time, c.db.BaselineTime) }
	for i := range lines[:min(len(lines), maxLinesAroundBaseline)] {
		lines[i].Optional = !isFar(lines[i]) && lacked[lines[i].New]
	}
	brought := slices.DeleteFunc(reorder.Read(c.replayer, earlier), isFar)
	for i := range brought {
		brought[i].Optional = true
	}
	return append(brought, lines...)
}

// valuesLackedBefore returns the values that the entries before the baseline need, and that the entry before does not
// give them. The baseline's own value counts as needed last.
func (c fullCheck) valuesLackedBefore(start replay.State, earlier []replay.Entry) map[canonical.Digest]bool {
	lacked := map[canonical.Digest]bool{}
	var state replay.State
	for i := range earlier {
		step := c.replayer.Apply(&state, &earlier[i])
		if step.Gap && i > 0 {
			lacked[step.Before.Digest] = true
		}
		state = step.After
	}
	if !c.replayer.Agree(&state, &start) {
		lacked[start.Digest] = true
	}
	return lacked
}
