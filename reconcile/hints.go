package reconcile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"radarfs/internal/census"
	"radarfs/reconcile/auditlog"
)

// hints looks for the signs that findings come from inputs that do not belong together, and not from an intruder.
func (j *join) hints(v *verdict, r *Result) []string {
	if len(r.Findings) == 0 || len(j.options.Logs) == 0 {
		return j.absentCollections()
	}
	hints := slices.Concat(j.absentCollections(), j.foreignCollections(), j.unloggedCollections(v, r), j.runsPast(v, r))
	unheard, logged := 0, 0
	for i := range r.Findings {
		if f := &r.Findings[i]; f.Kind == Insert && len(f.LogLines) == 0 {
			unheard++
		}
	}
	for _, t := range v.tallies {
		logged += t.logged
	}
	switch deletes := r.Count(Delete); {
	case logged == 0 && unheard > 0 && deletes > 0 && r.Log.Entries > 0:
		hints = append(hints, "No live key appears in the log. If the log names documents by one of their fields, check that --key-field names it; "+
			"if it spells keys in another letter case, give --fold-case. Otherwise it may be another database's log.")
	case j.baseline == nil && unheard >= minHinted && 10*unheard >= r.Active && len(hints) == 0:
		hints = append(hints, fmt.Sprintf("The log never mentions %d of the %d live records, so it may start after the data. "+
			"If so, give the earlier logs with --log, or a snapshot from when it starts with --baseline.", unheard, r.Active))
	}
	if updates := r.Count(Update); updates >= minHinted && 2*updates >= r.Active && j.typed {
		hints = append(hints, "Most documents differ from what the log says. If they all differ in a field that the application "+
			"does not log, give --ignore-field NAME.")
	}
	hints = append(hints, j.misplacedBaseline(v, r)...)
	if r.Log.Outside > 0 {
		hints = append(hints, fmt.Sprintf("--since or --until left out %d log entries; a change that one of them explains is a finding here.", r.Log.Outside))
	}
	return hints
}

// minHinted is the fewest findings that can look like a pattern.
const minHinted = 3

// absentCollections notes each --collection that selects nothing, since an empty result would look clean.
func (j *join) absentCollections() (hints []string) {
	stored := j.collectionNames(1, j.stored)
	for _, wanted := range j.options.Carver.Collections {
		if !slices.ContainsFunc(stored, func(name string) bool { return name == wanted || strings.HasPrefix(name, wanted+"/") }) {
			hints = append(hints, fmt.Sprintf("--collection %q selects no record; the database has %s.", wanted, list(stored)))
		}
	}
	return hints
}

func (j *join) selectsNothing() bool {
	return len(j.options.Carver.Collections) > 0 && !slices.ContainsFunc(j.collectionNames(1, j.collections.Len()), j.snapshot.Selects)
}

func (j *join) foreignCollections() []string {
	if j.collections.Len() == j.stored {
		return nil
	}
	return []string{fmt.Sprintf("The log names collections that hold no record: %s. The database has %s. "+
		"They may have been emptied. If the log's field means something else, point --log-field collection=NAME at the right one, or at none.",
		list(j.collectionNames(j.stored+1, j.collections.Len())), list(j.collectionNames(1, j.stored)))}
}

func (j *join) unloggedCollections(v *verdict, r *Result) []string {
	flagged := map[string]bool{}
	for i := range r.Findings {
		flagged[r.Findings[i].Collection] = true
	}
	var unlogged, logged []string
	for id := 1; id <= j.stored; id++ {
		if name := j.collections.Name(census.CollectionID(id)); v.tallies[id].logged > 0 {
			logged = append(logged, name)
		} else if flagged[name] && v.tallies[id].live > 0 {
			unlogged = append(unlogged, name)
		}
	}
	if len(unlogged) == 0 || len(logged) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("The log never names a key of %s. If the application does not log changes there, keep to the others with --collection %q.",
		list(unlogged), slices.Min(logged))}
}

// misplacedBaseline notes that the log and the baseline do not meet.
func (j *join) misplacedBaseline(v *verdict, r *Result) []string {
	n := 0
	for i := range v.drafts {
		if v.drafts[i].old.origin == inBaseline {
			n++
		}
	}
	switch {
	case n < minHinted || 10*n < r.Active:
	case r.Moment.Given:
		return []string{fmt.Sprintf("%d keys do not go on from the baseline as the log says. Check --baseline-time, or leave it out to have it worked out.", n)}
	case r.Moment.After.Line == 0:
		return []string{fmt.Sprintf("%d keys do not go on from the baseline as the log says, so the log may start after it. "+
			"If so, give the logs in between with --log, or a later --baseline.", n)}
	}
	return nil
}

// runsPast notes a tail of the log of which nothing reached the snapshot.
func (j *join) runsPast(v *verdict, r *Result) []string {
	n, first := 0, j.log.End()
	for i := range v.drafts {
		if d := &v.drafts[i]; d.cause == atSnapshot && d.old.origin == afterEntry && d.old.at >= v.lastAgreed && d.oldRemnant == nil && d.reverted {
			n, first = n+1, min(first, d.old.at)
		}
	}
	at, ok := j.log.Before(first)
	if n < 2 || !ok || v.lastAgreed == 0 {
		return nil
	}
	until := "TIME"
	if t := j.log.NewReader().At(at).Time; t != auditlog.NoTime && t < r.Log.Latest {
		until = t.UTC().Format(time.RFC3339Nano)
	}
	return []string{fmt.Sprintf("The snapshot has none of the writes from %s on, which makes %d findings. "+
		"If the log runs past the snapshot, give --until %s.", j.log.Place(first), n, until)}
}

func (j *join) collectionNames(first, last int) (names []string) {
	for id := first; id <= last; id++ {
		names = append(names, j.collections.Name(census.CollectionID(id)))
	}
	return names
}

// list names the first few of some collections.
func list(names []string) string {
	const shown = 5
	if len(names) == 0 {
		return "none"
	}
	slices.Sort(names)
	text := fmt.Sprintf("%.80q", names[0])
	for _, name := range names[1:min(len(names), shown)] {
		text += fmt.Sprintf(", %.80q", name)
	}
	if len(names) > shown {
		text += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return text
}
