package report

import (
	"strconv"
	"strings"
	"time"

	"radarfs/internal/printable"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// The csv, timesketch and ecs formats show each finding as one event, at one time. This file has what they share.

// A timeBasis says what the time of an event is.
type timeBasis string

const (
	commitTime  timeBasis = "Commit time stored by the engine"
	windowStart timeBasis = "Start of window (the change came later)"
	windowEnd   timeBasis = "End of window (the change came earlier)"
	logEnd      timeBasis = "Time unknown (placed at the last log entry)"
	noTime      timeBasis = "Time unknown (placed at the epoch)"
)

// eventTime gives a finding the best time there is.
func (r *reconciled) eventTime(f *reconcile.Finding) (time.Time, timeBasis) {
	switch latest := r.result.Log.Latest; {
	case isUsable(f.Committed):
		return f.Committed.UTC(), commitTime
	case isUsable(f.After):
		return f.After.UTC(), windowStart
	case isUsable(f.Before):
		return f.Before.UTC(), windowEnd
	case latest != auditlog.NoTime:
		return latest.UTC(), logEnd
	}
	return time.Unix(0, 0).UTC(), noTime
}

// isUsable reports whether a time is known, and fits the 64 bits of nanoseconds in which other tools keep one.
// A forged commit time may be in any year.
func isUsable(t time.Time) bool { return time.Unix(0, t.UnixNano()).Equal(t) }

// window returns the bounds of a finding's time, of which either is zero if it is open.
func window(f *reconcile.Finding) (start, end time.Time) {
	if isUsable(f.Committed) {
		return f.Committed, f.Committed
	}
	start, end = usable(f.After), usable(f.Before)
	if !end.IsZero() && end.Before(start) { // the log's clock ran backwards
		return end, start
	}
	return start, end
}

// message says a finding in one line.
func message(f *reconcile.Finding) string {
	var collection, doubt string
	if f.Collection != "" {
		collection = " in " + clip([]byte(f.Collection))
	}
	if f.Uncertain {
		doubt = " (uncertain)"
	}
	return printable.Text("Unlogged " + string(f.Kind) + " of " + clip(f.Key) + collection + doubt +
		", " + when(f) + ". " + f.Reason)
}

// appendEventAttributes describes a finding to a search index. Each member has the same type in every event, and none
// is named by the evidence. So a document is given as a string, which no index can refuse.
func (r *reconciled) appendEventAttributes(dst []byte, f *reconcile.Finding) []byte {
	dst = appendSubject(dst, f)
	if f.Old.Present {
		dst = appendSide(dst, "old_value", f.Old, false)
	}
	if f.New.Present {
		dst = appendSide(dst, "new_value", f.New, false)
	}
	dst = appendTexts(dst, `,"changed_fields":`, r.changedFields(f))
	dst = appendTexts(dst, `,"basis":`, f.Basis)
	dst = appendTexts(dst, `,"proof":`, proofs(f))
	dst = appendTimes(dst, f.After, f.Before, usable(f.Committed))
	dst = strconv.AppendBool(append(dst, `,"uncertain":`...), f.Uncertain)
	if f.LastCommit {
		dst = append(dst, `,"last_commit":true`...)
	}
	return dst
}

// usable returns the zero time in place of one that is not.
func usable(t time.Time) time.Time {
	if !isUsable(t) {
		return time.Time{}
	}
	return t
}

type namedValue struct {
	name reconcile.Side
	reconcile.Value
}

func sides(f *reconcile.Finding) [2]namedValue {
	return [2]namedValue{{reconcile.OldSide, f.Old}, {reconcile.NewSide, f.New}}
}

func (r *reconciled) changedFields(f *reconcile.Finding) (paths []string) {
	for _, c := range r.changes(f) {
		paths = append(paths, printable.Text(c.path))
	}
	return paths
}

func basisText(f *reconcile.Finding) string {
	names := make([]string, len(f.Basis))
	for i, basis := range f.Basis {
		names[i] = string(basis)
	}
	return strings.Join(names, ", ")
}
