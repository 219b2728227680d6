package etcd

import (
	"slices"
	"sort"
)

// recoverRevisions returns the revisions of a damaged tree, in order and each once. A revision never changes, so
// where the tree has lost one, any copy on a freed page will do.
func (v *survey) recoverRevisions() []entry {
	for _, l := range v.leaves {
		if v.tree.InHole(keyBucket, l.first.previous().key()) {
			v.lostBelow = later(v.lostBelow, l.first)
		}
	}
	if beyond := (number{main: 1 << 62}); v.tree.InHole(keyBucket, beyond.key()) {
		v.lostBelow = beyond
	}
	stale := v.collect(func(n number, key []byte) bool {
		return v.tree.InHole(keyBucket, key) || (v.tree.MayBeBehind() && n.compare(v.newest) > 0)
	})
	leaves := slices.Concat(v.leaves, stale.leaves) // the live copy of a revision comes first, and is kept
	spans := newSpans(leaves)
	inTree := offsetSetFor(v.image.Bytes)
	for _, l := range v.leaves {
		for _, e := range l.entries {
			if v.tree.IsReached(l.page) {
				inTree.add(e.offset)
			}
		}
	}
	var kept []entry
	for n, copies := range v.groupByNumber(leaves) {
		// Say that one leaf holds revisions 4, 5 and 6, and another 4 and 6. Then a compaction has dropped 5, perhaps
		// with a tombstone of the same key that is on no page now. Taking 5 would bring a deleted key back.
		wasDropped := n.main <= v.server.compacted && spans.count(n) > len(copies)
		if !wasDropped || inTree.has(copies[0].offset) {
			kept = append(kept, copies[0])
		}
	}
	return kept
}

// groupByNumber yields the copies of each revision, in the order of the revisions and then of the leaves.
func (v *survey) groupByNumber(leaves []leaf) func(yield func(number, []entry) bool) {
	return func(yield func(number, []entry) bool) {
		var all []entry
		for _, l := range leaves {
			all = append(all, l.entries...)
		}
		file := v.image.Bytes
		slices.SortStableFunc(all, func(a, b entry) int { return a.number(file).compare(b.number(file)) })
		for len(all) > 0 {
			n := all[0].number(file)
			copies := 1
			for copies < len(all) && all[copies].number(file) == n {
				copies++
			}
			if !yield(n, all[:copies]) {
				return
			}
			all = all[copies:]
		}
	}
}

// spans holds the first and the last revision of some leaves, each in order.
type spans struct{ firsts, lasts []number }

func newSpans(leaves []leaf) (s spans) {
	for _, l := range leaves {
		s.firsts = append(s.firsts, l.first)
		s.lasts = append(s.lasts, l.last)
	}
	slices.SortFunc(s.firsts, number.compare)
	slices.SortFunc(s.lasts, number.compare)
	return s
}

// count returns how many of the leaves would hold a revision, if nothing had been dropped from them.
func (s spans) count(n number) int {
	begun := sort.Search(len(s.firsts), func(i int) bool { return s.firsts[i].compare(n) > 0 })
	ended := sort.Search(len(s.lasts), func(i int) bool { return s.lasts[i].compare(n) >= 0 })
	return begun - ended
}
