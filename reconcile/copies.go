package reconcile

import (
	"radarfs/internal/canonical"
	"radarfs/reconcile/auditlog"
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
