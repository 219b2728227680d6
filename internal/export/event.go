package export

import (
	"strings"
	"time"

	"radarfs/internal/jsontext"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// What the formats share that make each finding one event, at one time.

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
func (r *Report) eventTime(f *reconcile.Finding) (time.Time, timeBasis) {
	switch latest := r.Case.Result().Log.Latest; {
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
	text := "Unlogged " + string(f.Kind) + " of " + clip(f.Key)
	if f.Collection != "" {
		text += " in " + clip([]byte(f.Collection))
	}
	if f.Uncertain {
		text += " (uncertain)"
	}
	return Printable(text + ", " + when(f) + ". " + f.Reason)
}

// appendAttributes appends a finding as the members of an object, for a search index. A member has one type in
// every event, and evidence never names one: so a document is a string, which no index can refuse.
func (r *Report) appendAttributes(dst []byte, f *reconcile.Finding) []byte {
	dst = appendCollection(append(appendBytes(dst, "key", f.Key), ','), f.Collection)
	for _, side := range sides(f) {
		if side.Present {
			side.Document = false
			dst = appendValue(dst, string(side.name), side.Value)
		}
	}
	dst = appendList(dst, `,"changed_fields":`, r.changedFields(f), jsontext.AppendString[string])
	dst = appendList(dst, `,"basis":`, basisNames(f), jsontext.AppendString[string])
	dst = appendList(dst, `,"proof":`, proofs(f), appendPath)
	dst = appendKnownTime(appendKnownTime(appendKnownTime(dst, "after", f.After), "before", f.Before), "committed", usable(f.Committed))
	if f.Uncertain {
		return append(dst, `,"uncertain":true`...)
	}
	return append(dst, `,"uncertain":false`...)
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

func (r *Report) changedFields(f *reconcile.Finding) (paths []string) {
	for _, c := range r.changes(f) {
		paths = append(paths, Printable(c.path))
	}
	return paths
}

func basisNames(f *reconcile.Finding) (names []string) {
	for _, basis := range f.Basis {
		names = append(names, string(basis))
	}
	return names
}

func basisText(f *reconcile.Finding) string { return strings.Join(basisNames(f), ", ") }
