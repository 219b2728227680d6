package reconcile

import (
	"context"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/baseline"
	"radarfs/reconcile/internal/reorder"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// A key whose lines are out of order can seem to contradict the true place of a copy. So a few keys may disagree with
// the place, if many findings speak for it.
const (
	maxDissent         = 3
	findingsPerDissent = 4
)

// doubtUnwrittenTail deals with a log that was collected after the snapshot was copied. Its last entries are then
// missing from the snapshot, for every key alike, and each would look like a rollback.
//
// The keys that have no finding tell how early the copy could have been taken: at the first place in the log at which
// they all have their present values. A finding is uncertain if it comes only from entries after that place.
// mayLackCommits says that the engine has seen signs of a copy.
func doubtUnwrittenTail(ctx context.Context, t *tables, db *rules.Database, v *verdict, mayLackCommits bool) error {
	search := tailSearch{
		log: t.log, reader: t.source.newReader(), policy: reorder.Policy{Skew: db.Skew},
		mayLackCommits: mayLackCommits, hasLinesOutOfOrder: v.totals.hasLinesOutOfOrder,
	}
	// Finding the place takes another pass over all keys. A rough bound for it usually shows that there is no need.
	earliest := max(v.totals.surelyWritten, db.BaselineAt)
	candidates := len(search.findingsAfter(earliest, v.findings))
	if candidates == 0 {
		return nil
	}
	scores, skipped := baseline.NewScores(t.log.End()), map[canonical.Digest]bool{}
	for _, key := range v.keysWithFindings {
		skipped[key] = true
	}
	pass := *t
	pass.mapper = newMapper(t) // each pass starts its mapper afresh, and the rules' one has yet to report
	_, err := pass.eachKey(ctx, false, func(replayer *replay.Replayer) keyVisitor {
		return snapshotScoring{baseline.NewScorer(db, replayer, scores), skipped}
	})
	if err != nil {
		return err
	}
	tolerance := min(candidates/findingsPerDissent, maxDissent)
	copiedAt := scores.EarliestAsGoodAsEnd(baseline.Window{From: earliest, To: t.log.End()}, tolerance)
	if copiedAt == 0 && !db.HasBaseline && !t.files.snapshot.Condition().Behind {
		return nil // nothing at all was written, so this is rather another database's log
	}
	for _, f := range search.findingsAfter(copiedAt, v.findings) {
		f.MakeUncertain(rules.LogRunsPast)
	}
	return nil
}

type tailSearch struct {
	log    *auditlog.Log
	reader entryReader
	policy reorder.Policy

	mayLackCommits, hasLinesOutOfOrder bool
}

// findingsAfter returns the findings that there would not be, had the snapshot been copied at a place in the log.
//
// Lines may be out of order, so an entry shortly before that place may be missing too. That is allowed for only if
// a later one is missing, or something points to several writers. Otherwise any rollback of a log's last seconds would
// be uncertain.
//
// If all the missing writes have left their bytes in the file, a rollback is the far likelier story: a copy would have
// had to fall within the very last commit, and the engine would have to show no sign of it.
func (s tailSearch) findingsAfter(place auditlog.Position, findings []rules.Finding) []*rules.Finding {
	if !slices.ContainsFunc(findings, func(f rules.Finding) bool { return f.UnwrittenFrom != nil }) {
		return nil
	}
	lastWritten, ok := s.log.Before(place)
	lastTime, lastUser := auditlog.NoTime, ""
	if ok {
		e := s.reader.At(lastWritten)
		lastTime, lastUser = e.Time, string(e.User)
	}
	var found []*rules.Finding
	isLikely := s.hasLinesOutOfOrder
	for i := range findings {
		f := &findings[i]
		if f.UnwrittenFrom == nil {
			continue
		}
		if *f.UnwrittenFrom >= lastWritten {
			found, isLikely = append(found, f), true
		} else if e := s.reader.At(*f.UnwrittenFrom); s.policy.AreClose(e.Time, lastTime) {
			found = append(found, f)
			isLikely = isLikely || e.Time > lastTime || string(e.User) != lastUser
		}
	}
	leftNoTrace := func(f *rules.Finding) bool { return !f.UnwrittenLeftTrace }
	if isLikely && (s.mayLackCommits || slices.ContainsFunc(found, leftNoTrace)) {
		return found
	}
	return nil
}

// snapshotScoring scores the entries against the snapshot, as if that were a baseline.
type snapshotScoring struct {
	scorer  *baseline.Scorer
	skipped map[canonical.Digest]bool
}

func (s snapshotScoring) settle(*replay.Entry, *inventory.Record) bool { return false }
func (s snapshotScoring) keep(*joinedKey)                              {}

func (s snapshotScoring) examine(key *joinedKey) {
	if !s.skipped[key.digest] {
		s.scorer.ScoreSnapshot(&key.Key)
	}
}

func (s snapshotScoring) mayHaveFindings(key *joinedKey) bool {
	return !s.skipped[key.digest] &&
		scoring{}.mayHaveFindings(&joinedKey{Key: rules.Key{Start: key.End, Entries: key.Entries}})
}

// tailWarning says that the snapshot is older than the log, if that has made findings uncertain.
func tailWarning(findings []rules.Finding) []string {
	if !slices.ContainsFunc(findings, func(f rules.Finding) bool { return f.Doubt == rules.LogRunsPast }) {
		return nil
	}
	return []string{"the snapshot lacks the log's last writes, so it may be a backup, or a copy that was taken while " +
		"the application ran; the findings that this could explain are uncertain"}
}
