package infer

import (
	"bytes"
	"cmp"
	"slices"
)

const (
	maxExamples = 400
	lookBack    = 64 // how far past its key a pointer may seem to point
	jitter      = 3  // by how many bytes varints may move a key from its usual place in an item
)

// An example is a record whose place is known, with the pointer that leads to it.
type example struct {
	probe      int
	page       []byte
	at         int // of the pointer
	key, value span
}

func (e *example) content(is role) span {
	if is == isKey {
		return e.key
	}
	return e.value
}

// A hypothesis is a set of examples, and a guess at how they are stored: in one item or two, behind which pointers.
type hypothesis struct {
	column   *column
	step     int // from one record's pointer to the next's
	items    []itemPlan
	examples []example
	cost     float64 // how far-fetched it is
}

// An itemPlan says what an item holds, in order, and where its pointer lies from an example's.
type itemPlan struct {
	shift    int
	contents []role
}

// A pairing is a column whose targets lie at a steady distance before the known records.
type pairing struct {
	column   *column
	lead     role // what an item starts with
	distance int
	share    float64 // of the known records in the probes that it leads to
}

// A distanceCounter pairs the columns of one set of probes with their known records.
type distanceCounter struct {
	lead    role
	places  [][]int // for each probe, where the leads lie, in order
	total   int
	counts  []int // by distance, from -lookBack
	targets []int
}

func newDistanceCounter(probes []probe, lead role, reach int) *distanceCounter {
	v := &distanceCounter{lead: lead, counts: make([]int, reach+2*lookBack)}
	for _, p := range probes {
		var places []int
		for _, f := range p.finds {
			if lead == isKey {
				places = append(places, f.key.start)
			} else if f.value.end <= f.key.start && f.value.end+nearby >= f.key.start {
				places = append(places, f.value.start)
			}
		}
		slices.Sort(places)
		v.places = append(v.places, places)
		v.total = v.total + len(p.finds)
	}
	return v
}

// bestDistances returns the best distances for a column. There are several if records of one size follow each other.
func (v *distanceCounter) bestDistances(c *column) (pairings []pairing) {
	clear(v.counts)
	for p, places := range v.places {
		if len(places) == 0 {
			continue
		}
		v.targets = c.targets(p, v.targets)
		for _, target := range v.targets {
			i, _ := slices.BinarySearch(places, target-lookBack)
			for ; i < len(places) && places[i]-target+lookBack < len(v.counts); i++ {
				v.counts[places[i]-target+lookBack]++
			}
		}
	}
	for d, n := range v.counts {
		if n*12 < v.total {
			continue
		}
		sum := 0
		around := v.counts[max(d-jitter, 0):min(d+jitter+1, len(v.counts))]
		for _, m := range around {
			sum += m
		}
		if n == slices.Max(around) && sum*5 >= v.total {
			share := (0.8*float64(min(sum, v.total)) + 0.2*float64(n)) / float64(v.total)
			pairings = append(pairings, pairing{c, v.lead, d - lookBack, share})
		}
	}
	sortPairings(pairings)
	best := slices.Clone(pairings[:min(len(pairings), 3)])
	return slices.DeleteFunc(best, func(p pairing) bool { return p.share < 0.8*pairings[0].share })
}

func sortPairings(pairings []pairing) {
	slices.SortStableFunc(pairings, func(a, b pairing) int {
		return cmp.Or(cmp.Compare(b.share, a.share), abs(a.distance)-abs(b.distance))
	})
}

// examples returns the known records that the pairing leads to.
func (p pairing) examples() (examples []example) {
	c := p.column
	var targets []int
	for i, probe := range c.probes {
		targets = c.targets(i, targets)
		for _, f := range probe.finds {
			e := example{probe: i, page: probe.bytes, key: f.key, value: f.value}
			miss := jitter + 1
			for n, target := range targets {
				if off := abs(e.content(p.lead).start - target - p.distance); off < miss {
					miss = off
					e.at = c.place(n)
				}
			}
			if miss <= jitter {
				examples = append(examples, e)
			}
		}
	}
	return spread(examples, maxExamples)
}

// hypotheses returns the ways in which values may go with keys: in the same item, or behind a pointer of their own.
func (p pairing) hypotheses() (hypotheses []hypothesis) {
	c := p.column
	all := p.examples()
	add := func(step int, examples []example, items ...itemPlan) {
		if len(examples) > 0 && len(examples)*2 >= len(all) {
			hypotheses = append(hypotheses, hypothesis{column: c, step: step, items: items, examples: examples})
		}
	}
	adjacent := slices.DeleteFunc(slices.Clone(all), func(e example) bool {
		between := e.content(opposite(p.lead)).start - e.content(p.lead).end
		return between < 0 || between > nearby
	})
	add(c.step, adjacent, itemPlan{0, []role{p.lead, opposite(p.lead)}})
	if p.lead != isKey {
		return hypotheses
	}
	var parities [2][]example
	for _, e := range all {
		parity := (e.at - c.first) / c.step % 2
		parities[parity] = append(parities[parity], e)
	}
	try := func(step, shift int, examples []example) {
		if some := c.withValuesAt(shift, spread(examples, 16)); len(some)*2 >= min(len(examples), 16) {
			add(step, c.withValuesAt(shift, examples), itemPlan{0, []role{isKey}}, itemPlan{shift, []role{isValue}})
		}
	}
	for _, examples := range parities {
		if len(examples)*10 >= len(all)*8 {
			try(2*c.step, c.step, examples)
			try(2*c.step, -c.step, examples)
		}
	}
	for shift := c.pointer.Type.width(); shift+c.pointer.Type.width() <= abs(c.step); shift++ {
		try(c.step, shift, all)
		try(c.step, -shift, all)
	}
	return hypotheses
}

// withValuesAt returns the examples whose value lies at a steady distance from what a second pointer names.
func (c *column) withValuesAt(shift int, examples []example) (kept []example) {
	counts := map[int]int{}
	distances := make([][]int, len(examples))
	for i, e := range examples {
		// The two items' headers are of about the same size.
		target := c.target(e.page, e.at+shift)
		expected := target + e.key.start - c.target(e.page, e.at)
		end := min(expected+lookBack+e.value.len(), len(e.page))
		for from := max(expected-lookBack, 0); from < end; from++ {
			n := bytes.Index(e.page[from:end], e.value.of(e.page))
			if n < 0 {
				break
			}
			from += n
			distances[i] = append(distances[i], from-target)
			counts[from-target]++
		}
	}
	usual, n := commonest(counts)
	if n*4 < len(examples) {
		return nil
	}
	for i, e := range examples {
		if len(distances[i]) > 0 {
			d := slices.MinFunc(distances[i], func(a, b int) int { return abs(a-usual) - abs(b-usual) })
			if abs(d-usual) <= jitter {
				start := c.target(e.page, e.at+shift) + d
				e.value = span{start, start + e.value.len()}
				kept = append(kept, e)
			}
		}
	}
	return kept
}
