package bdb

import (
	"fmt"
	"maps"
	"slices"

	"radarfs/carver"
)

// A logComparison is what the environment's log shows about the data file. The records that are carved are always
// those of the data file; the log only says which of them cannot be taken for the last committed state.
type logComparison struct {
	condition    carver.Condition
	pendingKeys  map[string]bool
	hasMore      bool // other keys may be pending too
	uncommitted  map[record]bool
	mixesMoments bool // the file is not simply as it was at an earlier commit
}

func (v *survey) Condition() carver.Condition { return v.compared.condition }

func (v *survey) Pending(out *carver.Sink) (complete bool) {
	for _, key := range slices.Sorted(maps.Keys(v.compared.pendingKeys)) {
		out.Record = carver.Record{Key: []byte(key)}
		out.Emit(&out.Record)
	}
	return !v.compared.hasMore
}

func (c *logComparison) warn(format string, args ...any) {
	c.condition.Warnings = append(c.condition.Warnings, fmt.Sprintf(format, args...))
}

const recoveryAdvice = "to examine the committed state, run db_recover -c on a copy of the environment"

func (v *survey) compareWithLog(report func(carver.Damage)) {
	c := &v.compared
	scan := scanLog(v.store, report)
	if !scan.namesFile {
		if v.isTransactional() {
			c.warn("%s", withoutLogWarning("but the log files that were found never name it"))
		}
		return
	}
	// Berkeley DB writes a page only after its log records. A log that ends earlier than a page says nothing
	// of the other pages that had not yet followed.
	newest, newestAt := v.newestPage()
	if newestAt >= scan.end && !scan.isOverLimit() {
		c.condition.Torn = true
		c.warn("page %d was written at %v, but the log ends at %v; the file was copied while it was being "+
			"written and after its log was, or the end of the log is missing", newest, newestAt, scan.end)
	}
	r := replayLog(v.store, scan.pending)
	d := v.differenceFrom(r)
	c.uncommitted = d.uncommitted()
	v.markUncommitted(r)
	c.mixesMoments = r.firstUndone != nil || r.firstLacking != nil && r.firstLacking.at <= newestAt
	c.pendingKeys = d.keys
	c.hasMore = d.hasMore || scan.lostAt > scan.checkpoint
	if scan.isOverLimit() || r.work <= 0 {
		c.hasMore, c.condition.Torn = true, true
		c.warn("the file is so far behind its log that the keys which this touches are not listed; %s", recoveryAdvice)
	}
	c.condition.Behind = len(c.pendingKeys) > 0 || c.hasMore
	if c.condition.Behind {
		c.describe(r, scan.checkpoint)
	}
}

func (c *logComparison) describe(r *replay, checkpoint lsn) {
	keys := fmt.Sprintf("%d keys", len(c.pendingKeys))
	if len(c.pendingKeys) == 1 {
		keys = "1 key"
	}
	if c.hasMore {
		keys += " or more"
	}
	if r.firstLacking == nil && r.firstUndone == nil {
		c.warn("the file may be behind its log, which could not all be read; %s", recoveryAdvice)
	}
	if first := r.firstLacking; first != nil {
		c.warn("the file is behind its log: it lacks commits from %s on, which are not examined; "+
			"the two differ on %s; %s", first.place(), keys, recoveryAdvice)
		if first.at < checkpoint {
			c.warn("a checkpoint had written those commits to the database, " +
				"so this file is a backup that was made while it was in use, or an older copy that was put back")
		}
	}
	if first := r.firstUndone; first != nil {
		c.warn("the file holds changes from %s on, of a transaction that its log does not show as committed; "+
			"the two differ on %s; %s", first.place(), keys, recoveryAdvice)
	}
}

func (r logRecord) place() string {
	return fmt.Sprintf("offset %d of %s", uint32(r.at), r.file.image.Path)
}

// newestPage returns the page in use that was changed last.
func (v *survey) newestPage() (newest pageID, at lsn) {
	for id := range v.slots {
		if v.slots[id].tree != nil && v.lsnOfPage(pageID(id)) > at {
			newest, at = pageID(id), v.lsnOfPage(pageID(id))
		}
	}
	return newest, at
}

// markUncommitted marks the pages that an edit which was not committed has reached.
func (v *survey) markUncommitted(r *replay) {
	for id, p := range r.pages {
		if p.undone != nil && v.treeAt(id) != nil {
			v.slots[id].hasUncommitted = true
			v.slots[id].mayBeUncommitted = p.undoFailed
		}
	}
}

// doubts reports whether a record of the file may hold a value that no commit gave its key.
// A record that reaches over several pages may join pages of different moments, or one that now serves another key.
func (c *logComparison) doubts(key, value []byte, isOnOnePage, pageHasUncommitted bool) bool {
	if pageHasUncommitted && c.uncommitted[record{key: string(key), value: string(value)}] {
		return true
	}
	return !isOnOnePage && c.mixesMoments && c.pendingKeys[string(key)]
}

// isTransactional goes by the meta page's lsn, which without logging is in file 0.
func (s *store) isTransactional() bool { return s.hasMeta() && readLSN(s.order, s.meta.bytes)>>32 != 0 }

func withoutLogWarning(why string) string {
	return "this database belongs to a transactional environment, " + why + "; " +
		"unless it was closed or checkpointed, the snapshot may lack the last commits or hold uncommitted changes"
}
