package infer

import (
	"cmp"
	"math"
	"slices"

	"radarfs/internal/parallel"
)

const (
	guessedColumns = 10
	guessedItems   = 128
	guessesKept    = 2 // for each column
)

// chunkSets returns the columns of a page size that are likeliest to be a directory, by their structure alone.
func (s *sampler) chunkSets(size, reach int) (chunkSets []*chunkSet) {
	probes := s.unguidedProbes(size)
	if len(probes) == 0 {
		return nil
	}
	type ranked struct {
		*column
		evidence float64
	}
	var columns []ranked
	findColumns(probes, size, reach, func(c *column) {
		if evidence := c.evidence(); evidence > 16 {
			columns = append(columns, ranked{c, evidence})
		}
	})
	slices.SortStableFunc(columns, func(a, b ranked) int { return cmp.Compare(b.evidence, a.evidence) })
	for _, c := range columns[:min(len(columns), 3*guessedColumns)] {
		if t := newChunkSet(c.column, reach); t != nil && t.contrast > 1 {
			t.priority = t.contrast * t.contrast * c.evidence / float64(size*len(probes))
			chunkSets = append(chunkSets, t)
		}
	}
	return highestPriority(chunkSets, guessedColumns/2)
}

func highestPriority(chunkSets []*chunkSet, n int) []*chunkSet {
	slices.SortStableFunc(chunkSets, func(a, b *chunkSet) int { return cmp.Compare(b.priority, a.priority) })
	return chunkSets[:min(len(chunkSets), n)]
}

// guess returns hypotheses whose examples are guessed from structure: the pointers of a directory cut a page into
// items, and numbers that add up to the size of each item are its lengths.
func guess(chunkSets []*chunkSet) []hypothesis {
	chunkSets = highestPriority(chunkSets, guessedColumns)
	hypotheses := make([][]hypothesis, len(chunkSets))
	parallel.For(len(chunkSets), func(_, i int) { hypotheses[i] = chunkSets[i].hypotheses() })
	return slices.Concat(hypotheses...)
}

// evidence is about the number of bits by which a column's runs are unlikely to be chance: each number falls
// within the page, and keeps its distance from the others.
func (c *column) evidence() (bits float64) {
	var targets []int
	inRange := float64(8*c.pointer.Type.width()) - math.Log2(float64(c.size))
	for p, n := range c.runs {
		if n < 2 || len(c.runs) > 16 && p%2 == 1 {
			continue
		}
		targets = c.targets(p, targets)
		slices.Sort(targets)
		spacing := float64(targets[n-1]-targets[0]) / float64(n-1)
		crowded := 0
		for i := 1; i < n; i++ {
			if gap := targets[i] - targets[i-1]; gap < 4 || float64(gap) < spacing/8 {
				crowded++
			}
		}
		// Lengths and counts are small numbers too, but they crowd together. Of random ones, an eighth do.
		if spacing >= 4 {
			bits += float64(n-1)*(min(inRange, 4)*min(spacing*float64(n)*4/float64(c.size), 1)+0.25) - 2*float64(crowded)
		}
	}
	return bits * float64(1+btoi(len(c.runs) > 16))
}

// A chunk is the bytes from what one pointer names to what the next higher one does. Pointers to 4040, 3990 and 4070
// give chunks of 50 and 30 bytes. If the column is a real directory, each chunk is one item.
type chunk struct {
	probe int
	page  []byte
	index int // in the column
	start int
	size  int
}

// A chunkSet is a sample of a column's chunks.
type chunkSet struct {
	*column
	chunks   []chunk
	sizes    []int
	align    int     // which divides nearly all sizes
	heads    []int   // the offsets in a chunk at which a length may lie
	opening  int     // the offset at which items seem to start
	focus    int     // the offset at which chunks are most alike
	contrast float64 // by how many bits they are more alike there than anywhere in their pages
	priority float64
}

func newChunkSet(c *column, reach int) *chunkSet {
	t := &chunkSet{column: c}
	for p, n := range c.runs {
		var chunks []chunk
		for i, target := range c.targets(p, nil) {
			chunks = append(chunks, chunk{p, c.probes[p].bytes, i, target, 0})
		}
		slices.SortFunc(chunks, func(a, b chunk) int { return a.start - b.start })
		for i := 1; i < n; i++ {
			chunks[i-1].size = chunks[i].start - chunks[i-1].start
		}
		t.chunks = append(t.chunks, chunks[:max(n-1, 0)]...)
	}
	if len(t.chunks) < fewestRecords {
		return nil
	}
	// An order with no period, which could fall in step with keys and values that alternate.
	chosen := scattered(len(t.chunks) / 2)
	chosen = chosen[:min(len(chosen), guessedItems/2)]
	slices.Sort(chosen)
	all := t.chunks
	t.chunks = nil
	for _, i := range chosen {
		t.chunks = append(t.chunks, all[2*i], all[2*i+1])
	}
	t.sizes = each(t.chunks, func(_ int, chunk *chunk) int { return chunk.size })
	for t.align = 8; countOf(each(t.sizes, func(_ int, n *int) int { return *n % t.align }), 0)*10 < len(t.sizes)*9; {
		t.align /= 2
	}
	t.findFocus(reach)
	return t
}

func (t *chunkSet) byteAt(i, offset int) int {
	chunk := &t.chunks[i]
	if at := chunk.start + offset; at >= 0 && at < len(chunk.page) {
		return int(chunk.page[at])
	}
	return i & 0xff
}

// entropy is in bits, of one byte from each chunk.
func (t *chunkSet) entropy(offset func(i int) int) (bits float64) {
	var counts [256]int
	for i := range t.chunks {
		counts[t.byteAt(i, offset(i))]++
	}
	for _, n := range counts {
		if p := float64(n) / float64(len(t.chunks)); n > 0 {
			bits -= p * math.Log2(p)
		}
	}
	return bits
}

// findFocus finds where items start, for pointers that count from the end of a header of unknown size.
func (t *chunkSet) findFocus(reach int) {
	usual := t.entropy(func(i int) int { return i * 7919 % max(t.sizes[i], 64) })
	farthest := reach
	if t.step > 0 {
		farthest = t.first + maxStep
	}
	if t.pointer.From != fromPage {
		farthest = maxStep
	}
	var previous, steepest float64
	for offset := -maxStep; offset < farthest+maxStep; offset++ {
		contrast := usual - t.entropy(func(int) int { return offset })
		if contrast > t.contrast+0.25 {
			t.contrast = contrast
			t.focus = offset
		}
		// An item's first bytes are more alike than the last ones of the item before.
		rise := contrast - previous
		previous = contrast
		if offset == 0 {
			rise = max(rise, 0) + 1
		}
		if rise > steepest && t.mayAdd(offset) {
			steepest = rise
			t.opening = offset
		}
	}
	for offset := -8; offset < maxHeader; offset++ {
		t.heads = append(t.heads, offset)
	}
	for offset := max(t.focus-16, maxHeader); offset < t.focus+maxHeader/2; offset++ {
		t.heads = append(t.heads, offset)
	}
	// Items of random bytes are alike nowhere, yet lengths in the directory may still add up.
	if abs(t.step) > t.pointer.Type.width() || usual > 6 {
		t.contrast = max(t.contrast, 1.1)
	}
}

// mayAdd reports whether the pointers could be short by a constant: their place in an entry, or a header's size.
func (t *chunkSet) mayAdd(n int) bool {
	switch {
	case t.pointer.From == fromEntry:
		return n <= 0 && n > -abs(t.step)
	case t.step > 0:
		return n == 0 || n <= t.first+t.step && n > t.first-t.step
	}
	return n >= 0
}

// hypotheses returns the likeliest ways to cut the chunks into keys and values.
func (t *chunkSet) hypotheses() (hypotheses []hypothesis) {
	var cuts []split
	sums, single := t.sums()
	if single != nil && single.value.kind.isVarint() {
		// What follows a varint lies at one offset only in the chunks where that has one size.
		if width, n := mode(single.value.width); n*10 < len(t.chunks)*9 {
			alike := *t
			alike.chunks, alike.sizes = nil, nil
			for i, chunk := range t.chunks {
				if single.value.width[i] == width {
					alike.chunks = append(alike.chunks, chunk)
					alike.sizes = append(alike.sizes, chunk.size)
				}
			}
			hypotheses = alike.hypotheses()
		}
	}
	for _, sum := range sums {
		if c, ok := t.cutInTwo(sum); ok {
			cuts = append(cuts, c)
		}
	}
	slices.SortStableFunc(cuts, func(a, b split) int { return cmp.Compare(a.cost, b.cost) })
	for _, c := range cuts[:min(len(cuts), guessesKept)] {
		l := hypothesis{column: t.column, step: t.step, items: []itemPlan{{0, []role{isKey, isValue}}}, cost: 4 * c.cost}
		for _, i := range c.chunks {
			key, value := c.spans(i)
			if chunk := t.chunks[i]; key.start >= 0 && key.len() > 0 && value.len() >= 0 && value.end <= t.size {
				l.examples = append(l.examples, example{chunk.probe, chunk.page, t.place(chunk.index), key, value})
			}
		}
		if len(l.examples) >= fewestRecords {
			hypotheses = append(hypotheses, l)
		}
	}
	return append(hypotheses, t.alternating(single)...)
}
