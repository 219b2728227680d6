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

// pendingKeys are the keys that are touched by commits which the snapshot is known to lack.
type pendingKeys struct {
	keys     map[canonical.Digest]bool
	complete bool // no other key is
}

func (t *tables) findPendingKeys() pendingKeys {
	p, hasher := pendingKeys{keys: map[canonical.Digest]bool{}}, t.digester.newHasher()
	p.complete = t.files.snapshot.PendingKeys(func(key []byte) { p.keys[hasher.Key(key)] = true })
	return p
}

// doubtUnwrittenTail deals with a log that was collected after the snapshot was copied. Its last entries are then
// missing from the snapshot, for every key alike, and each would look like a rollback.
//
// The keys that have no finding tell how early the copy could have been taken: at the first place in the log at which
// they all have their present values. A finding is uncertain if it comes only from entries after that place. Once there
// is such a finding, or the engine has seen signs of a copy, so are those from entries that are close to that place,
// since lines may be out of order.
func doubtUnwrittenTail(ctx context.Context, t *tables, db *rules.Database, v *verdict, mayLackCommits bool) error {
	isUnwrittenFrom := func(at auditlog.Position) func(rules.Finding) bool {
		return func(f rules.Finding) bool { return f.UnwrittenFrom != nil && *f.UnwrittenFrom >= at }
	}
	earliest := max(v.totals.surelyWritten, db.BaselineAt)
	quickLimit := max(earliest, 1) - 1
	if mayLackCommits {
		quickLimit = 0
	}
	if !slices.ContainsFunc(v.findings, isUnwrittenFrom(quickLimit)) {
		return nil
	}
	scores, skipped := baseline.NewScores(t.log.End()), map[canonical.Digest]bool{}
	for _, key := range v.keysWithFindings {
		skipped[key] = true
	}
	_, err := t.eachKey(ctx, false, func(replayer *replay.Replayer) keyVisitor {
		return snapshotScoring{baseline.NewScorer(db, replayer, scores), skipped}
	})
	if err != nil {
		return err
	}
	lastWritten, ok := t.log.Before(scores.EarliestAsGoodAsEnd(baseline.Window{From: earliest, To: t.log.End()}))
	if !ok && !db.HasBaseline { // nothing at all was written, so this is rather another database's log
		return nil
	}
	if !mayLackCommits && !slices.ContainsFunc(v.findings, isUnwrittenFrom(lastWritten)) {
		return nil
	}
	reader, copiedAt := t.source.newReader(), auditlog.NoTime
	if ok {
		copiedAt = reader.At(lastWritten).Time
	}
	policy := reorder.Policy{Skew: db.Skew}
	for i := range v.findings {
		from := v.findings[i].UnwrittenFrom
		if from != nil && (*from >= lastWritten || policy.AreClose(reader.At(*from).Time, copiedAt)) {
			v.findings[i].MakeUncertain(rules.LogRunsPast)
		}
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

// doubtAcrossGaps makes a finding uncertain if its entry could lie in a part of the log that was not collected.
func doubtAcrossGaps(findings []rules.Finding, db *rules.Database, log *auditlog.Log) {
	for i := range findings {
		if _, ok := gapAcross(&findings[i], db, log); ok {
			findings[i].MakeUncertain(rules.MissingFromLog)
		}
	}
}

// gapAcross returns the first gap of the log that lies between the entries on either side of a finding.
func gapAcross(f *rules.Finding, db *rules.Database, log *auditlog.Log) (auditlog.Gap, bool) {
	from, to := db.BaselineAt, log.End()
	if f.Old.IsLogged() {
		from = f.Old.Entry + 1
	} else if f.PreviousEntry != nil {
		from = max(from, *f.PreviousEntry+1)
	}
	if f.New.IsLogged() {
		to = f.New.Entry
	} else if f.NextEntry != nil {
		to = *f.NextEntry
	}
	for _, gap := range log.Facts().Gaps {
		if min(from, to) <= gap.At && gap.At <= max(from, to) {
			return gap, true
		}
	}
	return auditlog.Gap{}, false
}

// lastCommitKeys returns the keys that the snapshot's last commit changed, as far as the engine can tell.
func (t *tables) lastCommitKeys() map[canonical.Digest]bool {
	keys, hasher := map[canonical.Digest]bool{}, t.digester.newHasher()
	t.files.snapshot.LastCommitKeys(func(key []byte) { keys[hasher.Key(key)] = true })
	return keys
}

// tailWarning says that the snapshot is older than the log, if that has made findings uncertain.
func tailWarning(findings []rules.Finding) []string {
	if !slices.ContainsFunc(findings, func(f rules.Finding) bool { return f.Doubt == rules.LogRunsPast }) {
		return nil
	}
	return []string{"the snapshot lacks the log's last writes, so it may be a backup, or a copy that was taken while " +
		"the application ran; the findings that this could explain are uncertain"}
}
