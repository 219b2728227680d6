package etcd

import (
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// isGap reports whether a change is missing between two revisions.
// Since the last compaction, each number has been used in turn.
func (v *survey) isGap(before, after number) bool {
	if before.main <= v.server.compacted {
		return after.main > v.server.compacted && after != number{main: v.server.compacted + 1}
	}
	return !after.follows(before)
}

// checkHistory checks the revision numbers and each key's version count. They show what bbolt's structure cannot:
// a key whose bytes were changed, or a revision that was cut out.
func (v *survey) checkHistory(live listing, broken []entry) (faults []carver.Damage) {
	report := damage.Capped(v.image, func(d carver.Damage) { faults = append(faults, d) })
	// An empty store is at revision 1, and no element records that.
	last := number{main: 1}
	gaps := live.gaps
	for _, l := range live.leaves {
		if v.isGap(last, l.first) {
			gaps = append(gaps, gap{last, l.first, l.entries[0]})
		}
		last = l.last
	}
	// A migration from version 2 creates each key under the number that it had there, before anything else is written.
	gaps = slices.DeleteFunc(gaps, func(g gap) bool { return g.after.main < live.firstNative })
	for _, g := range gaps {
		v.lostBelow = later(v.lostBelow, g.after)
		const cause = "revision %s comes after %s, and no compaction explains the gap"
		report(v.image.Damaged(g.at.offset, g.at.length(), cause, g.after, g.before))
	}
	if len(gaps) > 0 {
		return faults // they break the histories of their keys
	}
	var rev revision
	for _, e := range broken {
		e.read(v.image.Bytes, &rev)
		const cause = "revision %s does not fit the history of key %.100q: its version or create_revision " +
			"disagrees with the key's other revisions"
		report(v.image.Damaged(e.offset, e.length(), cause, rev.number, rev.key).With(carver.DoubtsState))
	}
	return faults
}
