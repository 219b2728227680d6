//go:build linux

package main

import (
	"fmt"
	"slices"
)

// A detection is what became of the planted change.
type detection int

const (
	found          detection = iota
	foundUncertain           // by uncertain findings alone
	onlyLead                 // its value is recovered from a place that proves nothing, such as slack
	onlyBytes                // it was undone or overwritten; some of its bytes remain, but no record is recovered
	noTrace                  // it was undone or overwritten, and nothing of it remains
	missed                   // the evidence shows it, and there is no finding
	detections
)

// A verdict is radarfs's two reports on one run, held against the truth.
type verdict struct {
	certainFalse   []finding // in either report
	uncertainFalse []finding // in the report on the honest log
	failure        string    // radarfs could not run, or crashed
	warned         bool      // on the honest log it has no finding, and yet does not exit 0
	planted        detection

	// Commits whose entries a kill prevented. The last commit in the evidence must be called that.
	unloggedLast, calledLast, unloggedEarlier int
	notCalledLast, wronglyCalledLast          []finding
}

// traces tells where a value that the log never had can still be seen.
type traces interface {
	isInDataFile(ref) bool
	isLead(ref) bool
}

// describes reports whether a finding is about one of the commit's changes. It need not give both values rightly,
// for the evidence may have lost one. If a became b and then c, the finding can say a to c, or that b is gone.
func (f finding) describes(c *commit) bool {
	return slices.ContainsFunc(c.Changes, func(c change) bool {
		return f.Key == c.Key && (ref(f.Old) == c.Old || ref(f.New) == c.New || c.New != "" && ref(f.Old) == c.New)
	})
}

func (h *history) describesAny(f finding, among func(*commit) bool) bool {
	return slices.ContainsFunc(h.Commits, func(c *commit) bool { return among(c) && f.describes(c) })
}

func isPlanted(c *commit) bool  { return c.Planted }
func isUnlogged(c *commit) bool { return c.Unlogged }

func (h *history) judge(e *engine, honest, tampered report, t traces) verdict {
	var v verdict
	for _, r := range []report{honest, tampered} {
		if r.status != 0 && r.status != 1 {
			v.failure = fmt.Sprintf("exit status %d: %.300s", r.status, r.messages)
		}
	}
	v.warned = honest.status == 1 && len(honest.findings) == 0
	for _, f := range honest.findings {
		switch {
		case h.describesAny(f, isUnlogged):
		case f.Uncertain:
			v.uncertainFalse = append(v.uncertainFalse, f)
		default:
			v.certainFalse = append(v.certainFalse, f)
		}
	}
	var ofPlanted []finding
	for _, f := range tampered.findings {
		switch {
		case h.describesAny(f, isPlanted):
			ofPlanted = append(ofPlanted, f)
		case !f.Uncertain && !h.describesAny(f, isUnlogged) && !slices.Contains(honest.findings, f):
			v.certainFalse = append(v.certainFalse, f)
		}
	}
	v.planted = h.detection(e, ofPlanted, t)
	h.judgeUnlogged(&v, honest.findings)
	return v
}

func (h *history) detection(e *engine, findings []finding, t traces) detection {
	if slices.ContainsFunc(findings, func(f finding) bool { return !f.Uncertain }) {
		return found
	}
	if len(findings) > 0 {
		return foundUncertain
	}
	if h.showsPlanted(e) {
		return missed
	}
	// Only a value that the log never had can give the change away now.
	value := h.Commits[slices.IndexFunc(h.Commits, isPlanted)].Changes[0].New
	isNew := h.Plan.Tampering == plantedInsert || h.Plan.Tampering == plantedUpdate || h.Plan.Tampering == plantedUndone
	switch {
	case !isNew || !t.isInDataFile(value):
		return noTrace
	case t.isLead(value):
		return onlyLead
	}
	return onlyBytes
}

// showsPlanted reports whether the planted change must be found, whichever stale pages happen to survive.
func (h *history) showsPlanted(e *engine) bool {
	first := slices.IndexFunc(h.Commits, isPlanted)
	if e.keepsRevisions && h.Compacted <= first {
		return true
	}
	if h.Plan.Tampering == plantedUndone || h.Plan.Tampering == plantedRepeat {
		return false
	}
	// The record is still as the insider left it, or else the next entry for it says what it had become.
	key := h.Commits[first].Changes[0].Key
	for _, later := range h.Commits[first+1:] {
		if slices.ContainsFunc(later.Changes, func(c change) bool { return c.Key == key }) {
			return h.Plan.Log.OldValues && !later.Unlogged
		}
	}
	return true
}

// judgeUnlogged counts the commits whose entries a kill prevented, and checks which are called the last commit.
func (h *history) judgeUnlogged(v *verdict, findings []finding) {
	last := h.Commits[h.Copied-1]
	for _, c := range h.Commits[:h.Copied-1] {
		if c.Unlogged {
			v.unloggedEarlier++
		}
	}
	for _, f := range findings {
		ofLast := last.Unlogged && f.describes(last)
		ofEarlier := h.describesAny(f, func(c *commit) bool { return c.Unlogged && c != last })
		if ofLast && !ofEarlier && !f.LastCommit {
			v.notCalledLast = append(v.notCalledLast, f)
		}
		if ofEarlier && !f.describes(last) && f.LastCommit {
			v.wronglyCalledLast = append(v.wronglyCalledLast, f)
		}
	}
	if last.Unlogged {
		v.unloggedLast = 1
		isCalledLast := func(f finding) bool { return f.LastCommit && f.describes(last) }
		v.calledLast = one(len(v.notCalledLast) == 0 && slices.ContainsFunc(findings, isCalledLast))
	}
}

// faults says where the verdict misses a target that every single run must meet.
func (v verdict) faults() (faults []string) {
	if v.failure != "" {
		return []string{v.failure}
	}
	if len(v.certainFalse) > 0 {
		faults = append(faults, "certain false findings: "+summarize(v.certainFalse))
	}
	if v.planted == missed {
		faults = append(faults, "the planted change is missed")
	}
	return faults
}

// remarks says what else deserves a look.
func (v verdict) remarks(e ending) (remarks []string) {
	if len(v.uncertainFalse) > 0 && !e.isHot() {
		remarks = append(remarks, "uncertain false findings: "+summarize(v.uncertainFalse))
	}
	if v.warned && !e.isHot() {
		remarks = append(remarks, "no finding, but exit status 1")
	}
	if len(v.notCalledLast) > 0 {
		remarks = append(remarks, "not called the last commit: "+summarize(v.notCalledLast))
	}
	if len(v.wronglyCalledLast) > 0 {
		remarks = append(remarks, "wrongly called the last commit: "+summarize(v.wronglyCalledLast))
	}
	if v.planted == onlyBytes {
		remarks = append(remarks, "bytes of the planted value remain, and are not recovered")
	}
	return remarks
}

func summarize(findings []finding) string {
	return fmt.Sprintf("%d, such as %v", len(findings), findings[0])
}
