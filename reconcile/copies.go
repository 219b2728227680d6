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
// The snapshot is placed in the log, just as a baseline is. If it fits better at some earlier place than at the end,
// the findings that come only from the entries after that place are uncertain. So are those from entries close to that
// place, whose lines may be out of order.
func doubtUnwrittenTail(ctx context.Context, t *tables, db *rules.Database, v *verdict, mayLackCommits bool) error {
	isCandidate := func(f rules.Finding) bool {
		return f.UnwrittenFrom != nil && !f.Uncertain && (mayLackCommits || *f.UnwrittenFrom >= v.totals.surelyWritten)
	}
	if !slices.ContainsFunc(v.findings, isCandidate) {
		return nil
	}
	scores := baseline.NewScores(t.log.End())
	_, err := t.eachKey(ctx, false, func(replayer *replay.Replayer) keyVisitor {
		return snapshotScoring{baseline.NewScorer(db, replayer, scores)}
	})
	if err != nil {
		return err
	}
	place := scores.Best(baseline.Window{From: db.BaselineAt, To: t.log.End()})
	lastWritten, ok := t.log.Before(place.At)
	if place.Advantage == 0 && !mayLackCommits || !ok && !db.HasBaseline { // with nothing written, it is another log
		return nil
	}
	reader, copiedAt := t.source.newReader(), auditlog.NoTime
	if ok {
		copiedAt = reader.At(lastWritten).Time
	}
	policy := reorder.Policy{Skew: db.Skew}
	for i := range v.findings {
		f := &v.findings[i]
		if from := f.UnwrittenFrom; from != nil && (*from >= place.At || policy.AreClose(reader.At(*from).Time, copiedAt)) {
			f.MakeUncertain(rules.LogRunsPast)
		}
	}
	return nil
}

// snapshotScoring scores the entries against the snapshot, as if that were a baseline.
type snapshotScoring struct{ scorer *baseline.Scorer }

func (s snapshotScoring) settle(*replay.Entry, *inventory.Record) bool { return false }
func (s snapshotScoring) examine(key *joinedKey)                       { s.scorer.ScoreSnapshot(&key.Key) }
func (s snapshotScoring) keep(*joinedKey)                              {}

func (s snapshotScoring) mayHaveFindings(key *joinedKey) bool {
	return scoring{}.mayHaveFindings(&joinedKey{Key: rules.Key{Start: key.End, Entries: key.Entries}})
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
