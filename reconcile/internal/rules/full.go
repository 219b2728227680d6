package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/reconcile/internal/reorder"
	"radarfs/reconcile/internal/replay"
)

// A fullCheck applies the full rules to one key.
type fullCheck struct {
	db       *Database
	replayer *replay.Replayer
	known    *knownValues
	key      *Key
}

func (c fullCheck) newWalk() walk { return walk{db: c.db, replayer: c.replayer, known: c.known} }

func (c fullCheck) run() Outcome {
	earlier, entries := c.db.splitAtBaseline(c.key.Entries)
	outcome := c.followRecords(earlier, entries)
	if len(c.key.Versions) > 0 {
		c.known.addFromOutsideTheWalk(c.replayer, c.key, earlier, outcome.Findings)
		outcome.Findings = appendUnloggedVersions(outcome.Findings, c.db, c.replayer, c.known, c.key)
	}
	return outcome
}

// followRecords takes each of the key's records from its start to its end.
func (c fullCheck) followRecords(earlier, entries []replay.Entry) Outcome {
	record, isSole := SoleRecord(c.key, entries)
	if isSole && !c.db.PutsDuplicates(c.key, entries) {
		h := history{record, earlier, entries}
		single := c.followInBestOrder(&h, nil)
		if len(single.Findings) > 0 && len(entries) > 0 && c.db.MayBeSeveralRecords(entries) {
			if several, isBetter := c.followAsSeveralRecords(&h, len(single.Findings)); isBetter {
				several.Confirmed = max(several.Confirmed, single.Confirmed)
				return several
			}
		}
		return c.followRevisions(&h, single)
	}
	histories, ok := historiesByCollection(c.db, c.key, earlier, entries)
	if !ok {
		outcome, _ := c.followShared(entries, false)
		return outcome
	}
	var all Outcome
	for i := range histories {
		outcome := c.followRevisions(&histories[i], c.followInBestOrder(&histories[i], nil))
		all.Findings = append(all.Findings, outcome.Findings...)
		all.Leniency = max(all.Leniency, outcome.Leniency)
		all.Confirmed = max(all.Confirmed, outcome.Confirmed)
		all.Reordered = all.Reordered || outcome.Reordered
	}
	return all
}

// followRevisions follows a record again, past its stored revisions. If it has none, the outcome without them stands.
func (c fullCheck) followRevisions(h *history, without Outcome) Outcome {
	if len(c.key.Revisions) == 0 {
		return without
	}
	revisions := c.revisionsOf(h)
	if len(revisions) == 0 {
		return without
	}
	if outcome, ok := c.followWithoutRetries(h, revisions, len(without.Findings)); ok {
		return outcome
	}
	if len(without.Findings) == 0 && c.areLoggedInOrder(h, revisions) {
		return without
	}
	return c.followInBestOrder(h, revisions)
}

// followShared follows a key whose entries must be shared out among several records. mayRepeat is as in newSharedKey.
func (c fullCheck) followShared(entries []replay.Entry, mayRepeat bool) (Outcome, *sharedKey) {
	outcome, shared := followSharedKey(c.newWalk(), c.key, entries, mayRepeat)
	if len(outcome.Findings)+shared.needlessDeletes == 0 || len(entries) < 2 {
		return outcome, shared
	}
	var start []canonical.Digest
	for _, r := range c.key.Start {
		start = append(start, r.Value)
	}
	reordered := reorder.Policy{Skew: c.db.Skew}.AmongRecords(start, reorder.Read(c.replayer, entries))
	if slices.Equal(reordered, entries) {
		return outcome, shared
	}
	other, otherShared := followSharedKey(c.newWalk(), c.key, reordered, mayRepeat)
	if len(other.Findings)+otherShared.needlessDeletes < len(outcome.Findings)+shared.needlessDeletes {
		return other, otherShared
	}
	return outcome, shared
}

// followAsSeveralRecords follows a key that seems to have one record as if it had had several, and reports whether that
// gives fewer findings than one record does.
func (c fullCheck) followAsSeveralRecords(h *history, findingsOfOne int) (outcome Outcome, isBetter bool) {
	outcome, shared := c.followShared(h.entries, c.db.KeyedByField)
	// A delete that removed nothing counts as a finding would. It is excused if it may belong before the baseline, or
	// if another way of sharing out the entries gives it a record to remove.
	needless := shared.needlessDeletes
	if len(h.earlier) > 1 || needless > 0 && c.db.hasSeveralCollections() && shared.canExplain(h.entries) {
		needless = 0
	}
	return outcome, len(outcome.Findings)+needless < findingsOfOne
}
