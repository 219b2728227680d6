package reconcile

import (
	"fmt"
	"time"

	"radarfs/carver"
	"radarfs/reconcile/auditlog"
)

// Result is what reconciling found.
type Result struct {
	Findings []Finding // in order of collection, key and time
	Active   int       // live records
	Deleted  int       // deleted records that the rules examined; those in slack are not among them
	Damage   []carver.Damage
	Log      *auditlog.Facts

	Moment       Moment // of the baseline, under the full rules
	ChangedPages int    // since the baseline

	NothingSelected bool // by the names of collections in the options, so the result says nothing

	Hints    []string // signs that the inputs do not belong together, each with the flag that mends it
	Warnings []string

	explains func(auditlog.Position) bool
}

// Moment is the place in the log at which the baseline was taken. The entries before it are history.
type Moment struct {
	After auditlog.Place // the last entry that is history; its Line is zero if none is
	Time  time.Time      // of that entry
	Given bool           // by Options.BaselineTime, rather than worked out

	position auditlog.Position
	earliest auditlog.Position // at which the log contradicts the baseline as little, if it confirms less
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
func (r *Result) Authorizes(e *auditlog.Entry) bool { return r.explains(e.Position) }

func (c *Case) reconcile() *Result {
	if !c.Comparable() {
		return &Result{Damage: c.Damage(), Log: c.log.Facts(), Warnings: c.warnings(), explains: func(auditlog.Position) bool { return false }}
	}
	j := c.newJoin(false)
	r := &Result{Log: c.log.Facts(), Damage: j.damage()}
	if c.baseline != nil {
		for _, twin := range c.twins() {
			if twin == carver.NoPage {
				r.ChangedPages++
			}
		}
		if c.options.Rules == Full {
			r.Moment = j.findMoment()
		}
	}
	verdict := j.judge(r.Moment)
	r.Findings = j.explain(verdict, false)
	r.Active, r.Deleted = verdict.count(j)
	r.explains, r.NothingSelected = verdict.explains, len(r.Findings) == 0 && j.selectsNothing()
	r.Hints, r.Warnings = j.hints(verdict, r), append(c.warnings(), verdict.warnings()...)
	return r
}

func (v *verdict) warnings() (warnings []string) {
	if keys := v.lenience[endedRecord]; keys > 0 {
		warnings = append(warnings, fmt.Sprintf("for %d keys that several collections share, the log gives neither the collection nor the old value, "+
			"so an unlogged delete could pass for a logged write", keys))
	}
	if keys := v.lenience[addedRecord]; keys > 0 {
		warnings = append(warnings, fmt.Sprintf("for %d keys that several records of one collection share, the log gives no old value, "+
			"so an unlogged copy of an earlier value could pass for a logged write", keys))
	}
	return warnings
}

func (c *Case) findLeads() []Finding {
	if !c.Comparable() {
		return nil
	}
	moment := c.result().Moment
	j := c.newJoin(true)
	return j.explain(j.judge(moment), true)
}

func (c *Case) warnings() []string {
	var warnings []string
	for _, s := range []*carver.Snapshot{c.snapshot, c.baseline} {
		if s != nil {
			for _, warning := range s.Warnings() {
				warnings = append(warnings, s.Path()+": "+warning)
			}
		}
	}
	return append(warnings, c.log.Facts().Warnings...)
}
