package etcd

import (
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/bolt"
)

func (v *survey) warn(text string) { v.condition.Warnings = append(v.condition.Warnings, text) }

// Condition implements [carver.Inspector].
func (v *survey) Condition() carver.Condition { return v.condition }

// findPending lists the keys of the revisions that follow the live state: those of the log that it does not mark as
// committed, and those on freed pages. etcd writes a revision to the data file only after the cluster has committed
// it, so a page with a later one is of a write to the file that was killed, or that happened while the file was copied.
func (v *survey) findPending() {
	for _, c := range v.logged {
		if c.isPending {
			v.pendingKeys = append(v.pendingKeys, []byte(c.Key))
		}
	}
	if v.tree != nil && v.hasLaterPages() {
		v.warn("freed pages hold revisions that are later than the live state: " +
			"the file was copied while it was being written, or the member was killed in a commit")
		v.mayLackAnyKey = true // not all of the later pages need be there
	}
	if v.tree != nil && v.tree.IsTornCopy() {
		v.warn(bolt.TornCopyWarning)
		v.condition.Torn = !v.isRepaired
	}
	v.condition.Behind = v.mayLackAnyKey || len(v.pendingKeys) > 0
}

func (v *survey) hasLaterPages() bool {
	for i := range v.dataPages {
		if page := &v.pages[i]; !page.Live && page.Parts > 0 {
			key := v.tree.LastKey(carver.PageIndex(i))
			if isRevisionKey(key) && readNumber(key).isLikely() && v.isAfterLiveState(readNumber(key)) {
				return true
			}
		}
	}
	return false
}

// Pending implements [carver.PendingLister].
func (v *survey) Pending(out *carver.Sink) (complete bool) {
	for _, key := range v.pendingKeys {
		out.Record = carver.Record{Key: key}
		out.Emit(&out.Record)
	}
	return !v.mayLackAnyKey
}

// findLastCommit notes the newest revision of the live state, and its keys.
func (v *survey) findLastCommit() {
	add := func(rev *revision) {
		if rev.main > v.last.main {
			v.lastKeys = v.lastKeys[:0]
		}
		if rev.main >= v.last.main {
			v.last = later(v.last, rev.number)
			v.lastKeys = append(v.lastKeys, rev.key)
		}
	}
	var rev revision
	for _, l := range slices.Backward(v.stored) {
		for _, e := range slices.Backward(l.entries) {
			e.read(v.image.Bytes, &rev)
			add(&rev)
		}
		if rev.main < v.last.main {
			break
		}
	}
	for _, c := range v.logged {
		if !c.isPending {
			rev = c.revision()
			add(&rev)
		}
	}
	if v.last.main < v.server.compacted {
		v.lastKeys = nil // the last commit was dropped
	}
}

// LastCommit implements [carver.LastCommitLister].
func (v *survey) LastCommit(out *carver.Sink) {
	for _, key := range v.lastKeys {
		out.Record = carver.Record{Key: key}
		out.Emit(&out.Record)
	}
}
