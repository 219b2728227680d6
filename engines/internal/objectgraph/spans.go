package objectgraph

import (
	"math"
	"slices"
	"sort"

	"radarfs/carver"
)

// commitIndex is a transaction's position in the log.
type commitIndex = carver.PageIndex

const forever commitIndex = math.MaxUint32

// span is the transactions from one up to, and not including, another.
type span struct{ from, to commitIndex }

func (s span) empty() bool        { return s.from >= s.to }
func (s span) within(t span) span { return span{max(s.from, t.from), min(s.to, t.to)} }

// spanSet is a set of transactions, as spans that are in order and do not touch.
type spanSet []span

// overlapping returns the spans that share a transaction with s.
func (set spanSet) overlapping(s span) spanSet {
	first := sort.Search(len(set), func(i int) bool { return set[i].to > s.from })
	end := sort.Search(len(set), func(i int) bool { return set[i].from >= s.to })
	return set[first:max(first, end)]
}

func (set spanSet) covers(s span) bool {
	found := set.overlapping(s)
	return len(found) == 1 && s.within(found[0]) == s
}

// appendMissing appends the pieces of s that are not in the set.
func (set spanSet) appendMissing(dst []span, s span) []span {
	for _, known := range set.overlapping(s) {
		if known.from > s.from {
			dst = append(dst, span{s.from, known.from})
		}
		s.from = known.to
	}
	if !s.empty() {
		dst = append(dst, s)
	}
	return dst
}

// with returns the set with s added, and may reuse its memory.
func (set spanSet) with(s span) spanSet {
	first := sort.Search(len(set), func(i int) bool { return set[i].to >= s.from })
	end := first
	for ; end < len(set) && set[end].from <= s.to; end++ {
		s = span{min(s.from, set[end].from), max(s.to, set[end].to)}
	}
	return slices.Replace(set, first, end, s)
}

// spanSets holds a set for each object. Nearly all have at most one span, which takes no allocation.
type spanSets struct {
	single  []span
	several map[objectID]spanSet
}

func newSpanSets(objects int) spanSets {
	return spanSets{single: make([]span, objects), several: map[objectID]spanSet{}}
}

// inMap marks an object whose set is in the map. As a span it is empty.
var inMap = span{forever, 0}

func (s spanSets) of(id objectID) spanSet {
	switch only := s.single[id]; {
	case only == inMap:
		return s.several[id]
	case only.empty():
		return nil
	}
	return s.single[id : id+1 : id+1]
}

func (s spanSets) add(id objectID, added span) {
	if s.of(id) == nil {
		s.single[id] = added
	} else if set := s.of(id).with(added); len(set) > 1 || s.single[id] == inMap {
		s.single[id] = inMap
		s.several[id] = set
	}
}

// groups lists the members of a table by a number that each has, such as links by their target.
type groups[Member ~int32] struct {
	members []Member
	starts  []int32
}

// groupBy is a counting sort, so each group keeps the table's order. A member whose group is negative is left out.
func groupBy[Member, Group ~int32](members, groupCount int, groupOf func(Member) Group) groups[Member] {
	starts := make([]int32, groupCount+2)
	for member := range Member(members) {
		if group := groupOf(member); group >= 0 {
			starts[group+2]++
		}
	}
	for i := 1; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	sorted := make([]Member, starts[len(starts)-1])
	for member := range Member(members) {
		if group := groupOf(member); group >= 0 {
			sorted[starts[group+1]] = member
			starts[group+1]++
		}
	}
	return groups[Member]{sorted, starts}
}

func (g groups[Member]) of(id objectID) []Member { return g.members[g.starts[id]:g.starts[id+1]] }
