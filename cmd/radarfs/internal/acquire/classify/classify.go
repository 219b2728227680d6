// Package classify is the snapshot trigger policy: it sorts what happens to a database into
// normal, maintenance and suspicious.
//
//	event                                       outside a window   inside one
//	a write by the service, with its log line   normal             maintenance
//	a write by anything else                    suspicious         suspicious
//	a binary whose hash differs                 suspicious         suspicious
//	the audit log silent, cut, swapped or gone  suspicious         suspicious
//	a start, a stop, a new config or binary     suspicious         maintenance
//	a change to a protected record              suspicious         maintenance
//	drift                                       suspicious         not judged
//
// It reads no clock and no file, so a live kernel and an old log get the same verdicts.
package classify

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// Coverage says which accesses a source of events reports.
type Coverage uint8

// The levels of coverage.
const (
	// Opens is a source that shows who opened a file for writing, but not each write.
	// Silence in the audit log cannot be judged from it.
	Opens Coverage = iota
	// Writes is a source that shows every write.
	Writes
)

// Classifier judges events, which must come in the order in which they happened. It is not safe for concurrent use.
type Classifier struct {
	policy     *policy.Policy
	needsLines bool
	lastLine   time.Time
	waiting    []Event // the service's writes that have no log line yet: the first of each process and window
	drift      driftMeter
}

// New returns a classifier that has seen nothing.
func New(p *policy.Policy, coverage Coverage) *Classifier {
	return &Classifier{policy: p, needsLines: coverage == Writes && p.AuditLog != "", drift: driftMeter{policy: p}}
}

// IsService reports whether a process is the service by its user and its path. Its hash is checked separately.
func IsService(p *policy.Policy, who Process) bool {
	s := p.Service
	sameUser := s.UID != nil && who.UID != nil && *s.UID == *who.UID || s.SID != "" && strings.EqualFold(s.SID, who.SID)
	return sameUser && (s.Exe == "" || policy.SamePath(who.Exe, s.Exe))
}

// Observe returns the decisions that an event settles. A write by the service is settled only
// by its log line, or by [Classifier.Advance] when the line is overdue.
func (c *Classifier) Observe(e Event) []Decision {
	switch e.Kind {
	case Write, Touch:
		return c.write(e)
	case Output:
		c.drift.wrote(e)
	case LogAppend:
		return c.logged(e)
	case LogTruncate:
		return c.decide(e, LogTruncated)
	case LogReplace:
		return c.decide(e, LogReplaced)
	case LogRemove:
		return c.decide(e, LogRemoved)
	case HostAuditDisable:
		return c.decide(e, HostAuditDisabled)
	case Overflow:
		return c.decide(e, EventsLost)
	case ServiceStart:
		return c.decide(e, append(c.mismatch(e.Process.SHA256, e.Time), c.unplanned(e, ServiceStarted)...)...)
	case ServiceStop:
		return c.decide(e, c.unplanned(e, ServiceStopped)...)
	case ConfigChange:
		return c.decide(e, c.unplanned(e, ConfigChanged)...)
	case BinaryChange:
		return c.decide(e, c.unplanned(e, BinaryChanged)...)
	case ProtectedChange:
		return c.decide(e, c.unplanned(e, ProtectedChanged)...)
	}
	return nil
}

// Advance returns the decisions that the passing of time settles. Every event up to now must have been observed.
func (c *Classifier) Advance(now time.Time) (decisions []Decision) {
	c.waiting = slices.DeleteFunc(c.waiting, func(e Event) bool {
		overdue := now.Sub(e.Time) > c.policy.Silence.After
		if overdue {
			e.Detail = fmt.Sprintf("no line in the audit log from %v before this write to %v after it",
				c.policy.Silence.Before, c.policy.Silence.After)
			decisions = append(decisions, c.decide(e, append(c.mismatch(e.Process.SHA256, e.Time), LogSilent)...)...)
		}
		return overdue
	})
	// Bytes whose log line may still come are not counted yet.
	if len(c.waiting) == 0 {
		if e, drifted, ok := c.drift.endPeriod(now); ok && drifted {
			decisions = append(decisions, c.decide(e, Drifted)...)
		} else if ok && c.policy.WindowAt(e.Time) == nil {
			decisions = append(decisions, c.decide(e)...)
		}
	}
	return decisions
}

// Excused returns what a decision would have been with no reason against it.
func Excused(p *policy.Policy, d Decision, detail string) Decision {
	e := Event{Time: d.Time, Process: d.Process, Path: d.Path, Detail: detail, Source: d.Source}
	return New(p, Writes).decide(e)[0]
}

// Waiting reports whether a write still waits for its log line.
func (c *Classifier) Waiting() bool { return len(c.waiting) > 0 }

func (c *Classifier) write(e Event) []Decision {
	if !IsService(c.policy, e.Process) {
		return c.decide(e, NonServiceWriter)
	}
	mismatch := c.mismatch(e.Process.SHA256, e.Time)
	if e.Kind == Touch || !c.needsLines || !c.lastLine.Before(e.Time.Add(-c.policy.Silence.Before)) {
		return c.decide(e, mismatch...)
	}
	window := c.policy.WindowAt(e.Time)
	if !slices.ContainsFunc(c.waiting, func(w Event) bool {
		return w.Process.PID == e.Process.PID && c.policy.WindowAt(w.Time) == window
	}) {
		c.waiting = append(c.waiting, e)
	}
	if mismatch != nil {
		return c.decide(e, mismatch...)
	}
	return nil
}

func (c *Classifier) logged(line Event) (decisions []Decision) {
	c.lastLine = line.Time
	c.drift.logged(line)
	for _, e := range c.waiting {
		if c.mismatch(e.Process.SHA256, e.Time) == nil {
			decisions = append(decisions, c.decide(e)...)
		}
	}
	c.waiting = c.waiting[:0]
	return decisions
}

func (c *Classifier) mismatch(sha256 string, t time.Time) []Reason {
	if sha256 == "" || c.policy.ApprovesBinary(sha256, t) {
		return nil
	}
	return []Reason{BinaryMismatch}
}

func (c *Classifier) unplanned(e Event, reason Reason) []Reason {
	if c.policy.WindowAt(e.Time) != nil {
		return nil
	}
	return []Reason{reason}
}

func (c *Classifier) decide(e Event, reasons ...Reason) []Decision {
	d := Decision{
		Time: e.Time.UTC(), Class: Normal, Reasons: append([]Reason{}, reasons...),
		Process: e.Process, Path: e.Path, Detail: e.Detail, Source: e.Source,
	}
	if !slices.Contains(reasons, BinaryMismatch) {
		d.SHA256 = "" // the approved hash would only lengthen every line
	}
	if len(reasons) > 0 {
		d.Class = Suspicious
	} else if w := c.policy.WindowAt(e.Time); w != nil {
		d.Class = Maintenance
		d.Ticket, d.Migration = w.Ticket, w.Migration
	}
	return []Decision{d}
}
