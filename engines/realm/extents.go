package realm

import (
	"cmp"
	"slices"
	"sort"
)

// extent is the bytes from start up to end.
type extent struct{ start, end ref }

// extents is a set of bytes: ranges in order, none of which touches another.
type extents []extent

// newExtents sorts and merges ranges, in place.
func newExtents(ranges []extent) extents {
	slices.SortFunc(ranges, func(a, b extent) int { return cmp.Compare(a.start, b.start) })
	merged := ranges[:0]
	for _, e := range ranges {
		switch last := len(merged) - 1; {
		case e.end <= e.start:
		case last >= 0 && e.start <= merged[last].end:
			merged[last].end = max(merged[last].end, e.end)
		default:
			merged = append(merged, e)
		}
	}
	return merged
}

// from returns the ranges that end after an offset.
func (s extents) from(at ref) extents {
	return s[sort.Search(len(s), func(i int) bool { return s[i].end > at }):]
}

func (s extents) overlaps(start, end ref) bool {
	rest := s.from(start)
	return len(rest) > 0 && rest[0].start < end
}

func (s extents) covers(start, end ref) bool {
	rest := s.from(start)
	return len(rest) > 0 && rest[0].start <= start && end <= rest[0].end
}

func (s extents) size() (total int64) {
	for _, e := range s {
		total += int64(e.end - e.start)
	}
	return total
}

func (s extents) plus(other extents) extents { return newExtents(slices.Concat(s, other)) }

func (s extents) minus(other extents) (left extents) {
	for _, e := range s {
		for _, cut := range other.from(e.start) {
			if cut.start >= e.end {
				break
			}
			if cut.start > e.start {
				left = append(left, extent{e.start, cut.start})
			}
			e.start = cut.end
		}
		if e.start < e.end {
			left = append(left, e)
		}
	}
	return left
}
