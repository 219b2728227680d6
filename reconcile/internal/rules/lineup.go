package rules

import "slices"

// unmatched stands for no state in the result of lineUp.
const unmatched = -1

// The limits of lineUp. Past maxTableCells it decides step by step, looking ahead by lookahead items.
const (
	maxTableCells = 1 << 22
	lookahead     = 64
)

// lineUp gives as many revisions as it can a state of their own, keeping the order of both. That is a longest common
// subsequence. It returns each revision's state. Where there is a choice, the earlier revision gets the state.
func lineUp(revisions, states int, same func(revision, state int) bool) []int {
	matches := slices.Repeat([]int{unmatched}, revisions)
	r := 0
	for s := 0; s < states && r < revisions; s++ {
		if same(r, s) {
			matches[r] = s
			r++
		}
	}
	if r == revisions {
		return matches
	}
	matches = slices.Repeat([]int{unmatched}, revisions)
	r, s := 0, 0
	for r < revisions && s < states {
		window := [2]int{revisions - r, states - s}
		isWhole := window[0]*window[1] <= maxTableCells
		if !isWhole && same(r, s) {
			matches[r] = s
			r, s = r+1, s+1
			continue
		}
		if !isWhole {
			window = [2]int{min(window[0], lookahead), min(window[1], lookahead)}
		}
		pairs := longestCommon(window[0], window[1], func(i, j int) bool { return same(r+i, s+j) })
		switch {
		case isWhole:
			for _, pair := range pairs {
				matches[r+pair[0]] = s + pair[1]
			}
			return matches
		case len(pairs) > 0:
			r, s = r+pairs[0][0], s+pairs[0][1]
		case states-s > revisions-r: // the file has lost a long stretch
			s += window[1]
		default:
			r += window[0]
		}
	}
	return matches
}

// longestCommon returns the pairs of a longest common subsequence of two sequences.
func longestCommon(n, m int, same func(i, j int) bool) (pairs [][2]int) {
	lengths := make([]int32, (n+1)*(m+1)) // of the best that starts at each pair of places
	at := func(i, j int) *int32 { return &lengths[i*(m+1)+j] }
	for i := n - 1; i >= 0; i-- {
		for j := m - 1; j >= 0; j-- {
			if same(i, j) {
				*at(i, j) = *at(i+1, j+1) + 1
			} else {
				*at(i, j) = max(*at(i+1, j), *at(i, j+1))
			}
		}
	}
	for i, j := 0, 0; i < n && j < m; {
		switch {
		case same(i, j):
			pairs = append(pairs, [2]int{i, j})
			i, j = i+1, j+1
		case *at(i, j+1) >= *at(i+1, j):
			j++
		default:
			i++
		}
	}
	return pairs
}
