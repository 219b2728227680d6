package etcd

import (
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// isGap reports whether a change is missing between two revisions. Since the last compaction, each number has been used in turn.
func (v *survey) isGap(before, after number) bool {
	if before.main <= v.compacted {
		return after.main > v.compacted && after != number{main: v.compacted + 1}
	}
	return !after.follows(before)
}

// audit holds the live tree against etcd's own counts, which show what bbolt cannot: a changed key, or a revision that was cut out.
func (v *survey) audit(live listing, broken []entry) (faults []carver.Damage) {
	report := damage.Capped(v.image, func(d carver.Damage) { faults = append(faults, d) })
	// An empty store is at revision 1, and no element records that.
	gaps, last := live.gaps, number{main: 1}
	for _, l := range live.leaves {
		if v.isGap(last, l.first) {
			gaps = append(gaps, gap{last, l.first, l.entries[0]})
		}
		last = l.last
	}
	// A migration from version 2 creates each key under the number that it had there, before anything else is written.
	gaps = slices.DeleteFunc(gaps, func(g gap) bool { return g.after.main < live.native })
	for _, g := range gaps {
		v.lostBelow = later(v.lostBelow, g.after)
		report(v.image.Damaged(g.at.offset, g.at.length(), "revision %s comes after %s, and no compaction explains the gap", g.after, g.before))
	}
	if len(gaps) > 0 {
		return faults // they break the histories of their keys
	}
	var rev revision
	for _, e := range broken {
		e.read(v.image.Bytes, &rev)
		report(v.image.Damaged(e.offset, e.length(), "revision %s does not fit the history of key %.100q: its version or create_revision "+
			"disagrees with the key's other revisions", rev.number, rev.key).With(carver.DoubtsState))
	}
	return faults
}
