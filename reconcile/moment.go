package reconcile

import (
	"slices"
	"time"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
)

// findMoment returns the earliest place in the log at which it agrees best with the baseline.
// Each entry brings its key into agreement, takes it out, or neither; the running sum peaks there.
func (j *join) findMoment() Moment {
	from, to := auditlog.Position(0), j.log.End()
	moment := Moment{Given: !j.options.BaselineTime.IsZero()}
	if moment.Given {
		from, to = j.entriesAround(j.options.BaselineTime)
	}
	if moment.position = from; from < to {
		gains := newMarks(j.log)
		j.each(func(x *examiner, g *group) bool {
			x.wanting = false
			x.scoreKey(g, gains)
			return !x.wanting
		})
		sum, best := 0, 0
		for slot := from / auditlog.MinEntrySize; slot < to/auditlog.MinEntrySize; slot++ {
			if sum += int(gains[slot]); sum > best {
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

// scoreKey marks each of a key's entries with what it does to the key's agreement with the baseline.
func (x *examiner) scoreKey(g *group, gains marks) {
	if len(g.entries) == 0 {
		return
	}
	then, _, _, sole := soleRecord(&group{then: g.then}, g.entries)
	if !sole {
		x.scoreSeveral(g, gains)
		return
	}
	baseline := stateOf(then, inBaseline)
	var known state
	var agreed, ever int8
	blindStart := false
	for i := range g.entries {
		e := &g.entries[i].Fact
		claimed, after, gap := x.step(&known, e)
		if i > 0 && gap && x.mayBeSeveral(g.entries) {
			x.scoreSeveral(g, gains)
			return
		}
		if i == 0 {
			blindStart = e.op != auditlog.Insert && !gap
			agreed = score(!blindStart && x.same(&claimed, &baseline))
		}
		agrees := score(x.same(&after, &baseline))
		gains.set(e.at, agrees-agreed)
		known, agreed, ever = after, agrees, ever|agrees
	}
	if blindStart && ever == 0 { // the baseline's value can only be the one that the first entry replaced
		gains.set(g.entries[0].Fact.at, -1)
	}
}

// scoreSeveral is scoreKey for a key with several records. An entry gains by bringing a value that the baseline
// has, or by removing one that it lacks. The second counts only if every entry says what it removes.
func (x *examiner) scoreSeveral(g *group, gains marks) {
	x.seen = x.seen[:0]
	for i := range g.then {
		if fact := &g.then[i].Fact; fact.Kind == census.Live {
			x.seen = append(x.seen, sighting{fact.Value, fact.Collection})
		}
	}
	slices.SortFunc(x.seen, compareSightings)
	explicit := !slices.ContainsFunc(g.entries, func(row keytable.Row[entry]) bool {
		return row.Fact.op != auditlog.Insert && row.Fact.old == canonical.Digest{}
	})
	worth := func(value canonical.Digest, collection census.CollectionID) int8 {
		if value == (canonical.Digest{}) {
			return 0
		}
		if sighted(x.seen, &census.Fact{Value: value, Collection: collection}) {
			return 1
		}
		return -score(explicit)
	}
	for i := range g.entries {
		e := &g.entries[i].Fact
		gains.set(e.at, worth(e.new, e.collection)-worth(e.old, e.collection))
	}
}

func score(agrees bool) int8 {
	if agrees {
		return 1
	}
	return 0
}
