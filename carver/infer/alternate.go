package infer

import (
	"bytes"
	"math"
	"slices"
)

// alternating guesses that chunks are keys and values in turn, each measured by a single length or by nothing.
func (t *chunkSet) alternating(single *sum) (hypotheses []hypothesis) {
	s := sum{chunks: each(t.chunks, func(i int, _ *chunk) int { return i })}
	if single != nil {
		s = *single
	}
	var sides [2][]int
	for _, i := range s.chunks {
		sides[t.chunks[i].index%2] = append(sides[t.chunks[i].index%2], i)
	}
	if min(len(sides[0]), len(sides[1])) < fewestRecords/2 || t.sizeDifference(sides) < 0.4 {
		return nil
	}
	h := t.head(s.value)
	start := t.frame(s.chunks, func(i int) int { return h.extra[i] })
	end := t.frame(s.chunks, func(i int) int {
		if single == nil {
			return t.sizes[i]
		}
		return h.extra[i] + s.value.decoded[i]
	})
	room := end.room(h)
	text := start.isText(h.end, h.end+maxFixed+4)
	from, to, cost := 0, 0, math.Inf(1)
	for first := h.end; first <= h.end+maxFixed; first++ {
		for last := room; last >= room-2*maxFixed; last-- {
			c := start.asFixed(h.end, first, text) + start.asEdge(first, 1, text) +
				end.asEdge(last-1, -1, text) + end.asFixed(last, room, text)
			if single != nil {
				c += excessCost(first - last)
			}
			if c < cost {
				from, to, cost = first, last, c
			}
		}
	}
	if single == nil && !text {
		return nil
	}
	// content cuts any item of a run, whether or not it is among the chunks.
	content := func(probe int, sorted []int, index int) span {
		page := t.probes[probe].bytes
		at := t.target(t.probes[probe].bytes, t.place(index))
		next, _ := slices.BinarySearch(sorted, at+1)
		if single == nil {
			return span{at + from, sorted[min(next, len(sorted)-1)] + to}
		}
		stored, width := s.value.kind.read(page, at+s.value.offset)
		if s.value.inEntry {
			stored, _ = s.value.kind.read(page, t.place(index)+s.value.offset)
			width = 1
		}
		end := at + width - 1 + stored/s.value.scale + to
		if next < len(sorted) && sorted[next]+h.first-end > 2*maxFixed+t.align {
			return span{} // the length may be wider than it was read
		}
		return span{at + width - 1 + from, end}
	}
	return t.pairUp(content, cost)
}

// sizeDifference is how much two sets of chunks differ in their sizes, from 0 to 1.
func (t *chunkSet) sizeDifference(sides [2][]int) (most float64) {
	for _, limit := range t.sizes {
		var shares [2]float64
		for side, chunks := range sides {
			small := each(chunks, func(_ int, i *int) int { return btoi(t.sizes[*i] <= limit) })
			shares[side] = float64(countOf(small, 1)) / float64(len(chunks))
		}
		most = max(most, math.Abs(shares[0]-shares[1]))
	}
	return most
}

// pairUp makes records of a column's items. The keys are those that are distinct, in order and of a like length;
// a key's value may be on either side of it, and only the count will tell.
func (t *chunkSet) pairUp(
	content func(probe int, sorted []int, index int) span, cost float64,
) (hypotheses []hypothesis) {
	items := make([][]span, len(t.probes))
	var keyScore [2]float64
	for p, n := range t.runs {
		page := t.probes[p].bytes
		sorted := slices.Sorted(slices.Values(t.targets(p, nil)))
		for i := range n {
			c := content(p, sorted, i)
			if c.start < 0 || c.len() <= 0 || c.end > len(page) {
				c = span{}
			}
			items[p] = append(items[p], c)
			if i >= 4 && c.len() > 0 {
				a := items[p][i-4].of(page)
				b := items[p][i-2].of(page)
				c := c.of(page)
				ordered := float64(btoi(bytes.Compare(a, b)*bytes.Compare(b, c) > 0))
				lengthChange := float64(abs(len(b)-len(c))) / float64(len(b)+len(c))
				keyScore[i%2] += ordered - lengthChange - float64(len(c))/256
			}
		}
	}
	for n, shift := range []int{1, -1} {
		l := hypothesis{
			column: t.column,
			step:   2 * t.step,
			items:  []itemPlan{{0, []role{isKey}}, {shift * t.step, []role{isValue}}},
			cost:   4*(cost-2) + float64(n),
		}
		for p, run := range items {
			for i := btoi(keyScore[1] > keyScore[0]); i < len(run); i += 2 {
				if j := i + shift; j >= 0 && j < len(run) && run[i].len() > 0 && run[j].len() > 0 {
					l.examples = append(l.examples, example{p, t.probes[p].bytes, t.place(i), run[i], run[j]})
				}
			}
		}
		l.examples = spread(l.examples, maxExamples)
		if len(l.examples) >= fewestRecords {
			hypotheses = append(hypotheses, l)
		}
	}
	return hypotheses
}
