package bdb

import (
	"fmt"

	"radarfs/carver"
)

// A logComparison is what the environment's log shows about the data file.
type logComparison struct {
	scan      *logScan // nil unless the log is this file's
	condition carver.Condition
	// pendingKeys are those whose records in the file may not be the committed ones, and were not corrected.
	pendingKeys  map[string]bool
	uncommitted  map[record]bool // records of the file that no commit wrote; only keys and values are filled
	mixesMoments bool            // the file is not simply as it was at an earlier commit
	correction
}

func (v *survey) Condition() carver.Condition { return v.compared.condition }

func (v *survey) Pending(out *carver.Sink) (complete bool) {
	emitKeys(v.compared.pendingKeys, out)
	return false // the log too may have been copied before the last commits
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
	c.scan = scan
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
	c.mixesMoments = r.firstUndone != nil || r.firstLacking != nil && r.firstLacking.at <= newestAt
	c.pendingKeys = d.keys
	v.markUncommitted(r)
	if d.hasMore || scan.lostAt > scan.checkpoint || scan.isOverLimit() || r.work <= 0 {
		c.condition.Torn = true
		c.warn("the file is behind its log, or may be, and the keys that this touches cannot all be told; %s", recoveryAdvice)
	}
	// Recovery starts at the last checkpoint. It would not repair an older file, which the application would go on using.
	isOlder := r.firstLacking != nil && r.firstLacking.at < scan.checkpoint
	corrected := v.correct(d, !isOlder && !c.condition.Torn)
	// Even if every key is corrected, the database was in use, and may have gone on after it was copied.
	c.condition.Behind = corrected+len(c.pendingKeys) > 0
	if !c.condition.Behind {
		return
	}
	// The replay does not follow inner pages, so in a broken tree a leaf may be reached that recovery would drop.
	c.condition.Torn = c.condition.Torn || len(v.broken) > 0
	if r.firstLacking != nil {
		c.warn("the file is behind its log: it lacks commits from %s on", r.firstLacking.place())
	} else if r.firstUndone == nil {
		c.warn("the file is behind its log: it lacks some of the pages that were written")
	}
	if isOlder {
		c.warn("a checkpoint had written those commits to the database, " +
			"so this file is a backup that was made while it was in use, or an older copy that was put back")
	}
	if r.firstUndone != nil {
		c.warn("the file holds changes from %s on, which the log does not show as committed", r.firstUndone.place())
	}
	if corrected > 0 {
		c.warn("the committed state was taken from the log for %s", countKeys(corrected))
	}
	if len(c.pendingKeys) > 0 {
		c.warn("the file and its log differ on %s for which the file's records are shown; %s",
			countKeys(len(c.pendingKeys)), recoveryAdvice)
	}
}

func countKeys(n int) string {
	if n == 1 {
		return "1 key"
	}
	return fmt.Sprintf("%d keys", n)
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
			v.slots[id].differsFromLog = true
			v.slots[id].mayBeUncommitted = p.undoFailed
		}
	}
}

// review sets what the log says of a live record that was carved from a page of the data file.
func (c *logComparison) review(r *carver.Record, page pageID, isOnOnePage bool) {
	name := record{key: string(r.Key), value: string(r.Value)}
	isUncommitted := c.uncommitted[name]
	// A record that reaches over several pages may join pages of different moments, or one that now serves another key.
	mayBeMixed := !isOnOnePage && c.mixesMoments
	name.collection, name.unplaced = r.Collection, r.Unplaced
	switch {
	case c.superseded[recordOnPage{name, page}]:
		r.Status = carver.Deleted
		if isUncommitted || mayBeMixed {
			r.Commit = carver.Uncommitted
		}
	case c.pendingKeys[name.key] && (isUncommitted || mayBeMixed):
		r.Uncertain = true
	}
}

// isTransactional goes by the meta page's lsn, which without logging is in file 0.
func (s *store) isTransactional() bool { return s.hasMeta() && readLSN(s.order, s.meta.bytes)>>32 != 0 }

func withoutLogWarning(why string) string {
	return "this database belongs to a transactional environment, " + why + "; " +
		"unless it was closed or checkpointed, the snapshot may lack the last commits or hold uncommitted changes"
}
