package reconcile

import (
	"time"

	"radarfs/carver"
	"radarfs/reconcile/auditlog"
)

// Result is what reconciling found.
type Result struct {
	Findings []Finding // in order of collection, key and time
	// EngineWrites are the changes that need no entry, since the file shows why the engine itself made them.
	// Each one's Reason says why. They are in the order of Findings.
	EngineWrites []Finding

	Active  int // live records
	Deleted int // deleted records that the rules examined; those in slack are not among them
	Damage  []carver.Damage
	Log     *auditlog.Facts

	Moment       Moment // of the baseline, under the full rules
	ChangedPages int    // since the baseline

	NothingSelected bool // by the names of collections in the options, so the result says nothing

	Hints    []string // signs that the inputs do not belong together, each with the flag that mends it
	Warnings []string
	// Unchecked names what the log and the database could not be compared in, such as `the class in "_type" of "pets"`.
	// A change to one of these may have been missed. Warnings says why.
	Unchecked []string

	authorizes func(auditlog.Position) bool
}

// Moment is the place in the log at which the baseline was taken. The entries before it are history.
type Moment struct {
	After auditlog.Place // the last entry that is history; its Line is zero if none is
	Time  time.Time      // of that entry
	Given bool           // by Options.BaselineTime, rather than worked out
}

// Clean reports whether something was examined, and there is no finding, no damage and no unreadable line.
func (r *Result) Clean() bool {
	return !r.NothingSelected && len(r.Findings)+len(r.Damage)+r.Log.Unreadable == 0
}

// Count returns the number of findings of one kind.
func (r *Result) Count(kind Kind) (n int) {
	for i := range r.Findings {
		if r.Findings[i].Kind == kind {
			n++
		}
	}
	return n
}

// Authorizes reports whether a log entry explains a change. Under the full rules each does, unless it is history
// or its write left no trace. Under the paper's, one does if a carved record matched it.
func (r *Result) Authorizes(e *auditlog.Entry) bool { return r.authorizes(e.Position) }
