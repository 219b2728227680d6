package reorder

import (
	"cmp"
	"slices"

	"radarfs/reconcile/internal/replay"
)

// A partialOrder has taken or left out some of the lines: all before first, and those in ahead.
type partialOrder struct {
	state    replay.State
	first    int
	ahead    []int // sorted
	revision int   // the next that must be reached
	last     *takenLine

	faults     int // gaps, and revisions with no entry. Each would be a finding.
	cost       int
	overtaking int // how often a line went before an earlier one
}

type takenLine struct {
	line     int
	isFault  bool // taking it there had a cost
	previous *takenLine
}

func (o *partialOrder) has(line int) bool {
	_, found := slices.BinarySearch(o.ahead, line)
	return line < o.first || found
}

// use marks a line as dealt with. It does not change the memory of ahead, which other orders share.
func (o *partialOrder) use(line int) {
	if line != o.first {
		place, _ := slices.BinarySearch(o.ahead, line)
		o.overtaking += line - o.first - place
		o.ahead = slices.Concat(o.ahead[:place], []int{line}, o.ahead[place:])
		return
	}
	o.first++
	for len(o.ahead) > 0 && o.ahead[0] == o.first {
		o.first++
		o.ahead = o.ahead[1:]
	}
}

// goesOnAs reports whether two orders can go on in the very same ways.
func (o *partialOrder) goesOnAs(other *partialOrder) bool {
	return o.first == other.first && o.revision == other.revision && o.state.Digest == other.state.Digest &&
		slices.Equal(o.ahead, other.ahead)
}

func compareCost(a, b *partialOrder) int {
	return cmp.Or(cmp.Compare(a.cost, b.cost), cmp.Compare(a.overtaking, b.overtaking))
}

// keepBest keeps the orders that cost least. Some of those have only put off a gap, by leaving a line behind, so it
// also keeps the orders that are best once overtaking counts against them.
// With a width of zero it keeps one.
func keepBest(orders []*partialOrder, width int) []*partialOrder {
	if width == 0 {
		return append(orders[:0], slices.MinFunc(orders, compareCost))
	}
	slices.SortStableFunc(orders, compareCost)
	distinct := orders[:0]
	for _, o := range orders {
		if !slices.ContainsFunc(distinct, func(kept *partialOrder) bool { return kept.goesOnAs(o) }) {
			distinct = append(distinct, o)
		}
	}
	if len(distinct) <= 2*width {
		return distinct
	}
	slices.SortStableFunc(distinct[width:], func(a, b *partialOrder) int {
		return cmp.Compare(a.cost*overtakesWorth+a.overtaking, b.cost*overtakesWorth+b.overtaking)
	})
	return distinct[:2*width]
}
