package reconcile

import (
	"slices"
	"time"

	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
)

// findMoment returns the earliest place in the log at which it agrees best with the baseline.
// Each entry removes a contradiction, adds one, or neither; the running sum peaks there.
func (j *join) findMoment() Moment {
	from, to := auditlog.Position(0), j.log.End()
	moment := Moment{Given: !j.options.BaselineTime.IsZero()}
	if moment.Given {
		from, to = j.entriesAround(j.options.BaselineTime)
	}
	if moment.position, moment.earliest = from, from; from < to {
		scores := scores{newMarks(j.log), newMarks(j.log)}
		j.each(func(x *examiner, g *group) bool {
			x.wanting = false
			x.scoreKey(g, scores)
			return !x.wanting
		})
		var sum, best [2]int
		for slot := from / auditlog.MinEntrySize; slot < to/auditlog.MinEntrySize; slot++ {
			sum[0], sum[1] = sum[0]+int(scores.gains[slot]), sum[1]+int(scores.confirms[slot])
			if sum[0] > best[0] {
				moment.earliest = (slot + 1) * auditlog.MinEntrySize
			}
			if sum[0] > best[0] || sum[0] == best[0] && sum[1] > best[1] {
				best, moment.position = sum, (slot+1)*auditlog.MinEntrySize
			}
		}
	}
	if at, ok := j.log.Before(moment.position); ok {
		moment.After, moment.Time = j.log.Place(at), j.log.NewReader().At(at).Time.UTC()
	}
	return moment
}

// entriesAround returns the range of entries that the clock cannot put on one side of a time: those of the same second.
func (j *join) entriesAround(t time.Time) (from, to auditlog.Position) {
	second := t.Truncate(time.Second)
	froms, tos := make([]auditlog.Position, parallel.Workers()), make([]auditlog.Position, parallel.Workers())
	j.log.Scan(func(worker int) func(*auditlog.Entry) {
		froms[worker], tos[worker] = j.log.End(), 0
		return func(e *auditlog.Entry) {
			at := e.Time.UTC()
			if e.Time == auditlog.NoTime || !at.Before(t) || at.Equal(second) {
				froms[worker] = min(froms[worker], e.Position)
			}
			if !at.After(t) {
				tos[worker] = max(tos[worker], e.Position+auditlog.MinEntrySize)
			}
		}
	})
	return slices.Min(froms), slices.Max(tos)
}
