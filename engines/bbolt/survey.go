package bbolt

import (
	"fmt"

	"radarfs/carver"
	"radarfs/engines/internal/bolt"
)

type survey struct{ *bolt.Commits }

var (
	_ carver.SlackCarver      = survey{}
	_ carver.Inspector        = survey{}
	_ carver.LastCommitLister = survey{}
)

func (s survey) Carve(part carver.Part, out *carver.Sink) {
	s.Map.Carve(part, out, s.emitter(part.Page, out))
}

func (s survey) Slack(index carver.PageIndex, out *carver.Sink) {
	s.Map.Slack(index, out, s.emitter(index, out))
}

// emitter returns a function that emits the records of a page, each with what is known of the page's transaction.
func (s survey) emitter(index carver.PageIndex, out *carver.Sink) func(*carver.Record) {
	page := &s.Pages()[index]
	if page.Live {
		return out.Emit
	}
	origin := s.Origin(page.ID)
	return func(r *carver.Record) {
		switch origin {
		case bolt.Committed:
		case bolt.Uncommitted:
			r.Commit = carver.Uncommitted
		case bolt.Suspect:
			r.Commit = carver.MaybeCommitted
			r.Uncertain = true
		case bolt.Undecided:
			r.Commit = carver.MaybeCommitted
		}
		out.Emit(r)
	}
}

func (s survey) Condition() carver.Condition {
	c := carver.Condition{Torn: s.IsTornCopy(), Behind: s.WrittenAfterLast || s.IsBackup()}
	switch {
	case c.Torn:
		c.Warnings = []string{bolt.TornCopyWarning}
	case s.WrittenAfterLast && !s.IsBackup():
		c.Warnings = []string{"pages were written after the last commit: a transaction failed or was killed, " +
			"or the file was copied while it was being written"}
	}
	if clashes := s.Clashes(); len(clashes) > 0 {
		const text = `two different buckets have the path %.200q, since a name holds a "/"; ` +
			`the one that seems to be the application's keeps it, and the other's name is percent-encoded ` +
			`(paths like this: %d)`
		c.Warnings = append(c.Warnings, fmt.Sprintf(text, clashes[0], len(clashes)))
	}
	return c
}

func (s survey) LastCommit(out *carver.Sink) { s.LastChanges(out, out.Emit) }
