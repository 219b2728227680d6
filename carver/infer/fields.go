package infer

import (
	"cmp"
	"slices"
)

const layoutsPerHypothesis = 4

// A fieldSearch is the search for the fields that lead from a hypothesis's pointers to its keys and values.
type fieldSearch struct {
	*hypothesis
	segments []segment // the entry's, then one before each content
	readings []reading
	fits     []fit
}

// A measure is a way to know how long a key or a value is: a fit, a fixed size, or else the next item's start.
type measure struct {
	fit
	size     int
	trailing int // bytes between an implied end and what the next pointer names
}

// A partialLayout is a layout that still lacks its count and its match.
type partialLayout struct {
	layout
	hypothesis *hypothesis
	entry      int // where an entry starts, from its example's pointer
	matched    int
	cost       float64
}

// partials returns the likeliest layouts that reproduce most of a hypothesis's examples.
func (l *hypothesis) partials() (partials []partialLayout) {
	g := &fieldSearch{hypothesis: l}
	if !g.cutAll() {
		return nil
	}
	g.fitVarying()
	g.fitSteady()
	type choice struct {
		key, value measure
		matched    int
		cost       float64
	}
	var choices []choice
	values := g.measures(isValue)
	for _, key := range g.measures(isKey) {
		for _, value := range values {
			if key.overlaps(value.fit) {
				continue
			}
			cost := g.cost(key) + g.cost(value)
			if key.is == isKeyLength && value.is == isValueLength && key.coding != value.coding {
				cost += 2
			}
			if key.reading != nil && value.reading != nil && key.kind != value.kind {
				cost += 0.25
			}
			choices = append(choices, choice{key, value, min(key.matched, value.matched), cost})
		}
	}
	slices.SortStableFunc(choices, func(a, b choice) int {
		return cmp.Or(b.matched-a.matched, cmp.Compare(a.cost, b.cost))
	})
	for _, c := range choices {
		if d, ok := g.build(c.key, c.value); ok {
			d.matched = c.matched
			d.cost = l.cost + c.cost
			partials = append(partials, d)
			if len(partials) == layoutsPerHypothesis {
				break
			}
		}
	}
	return partials
}

func (g *fieldSearch) starts(item int) []int {
	return each(g.examples, func(_ int, e *example) int { return g.column.target(e.page, e.at+g.items[item].shift) })
}

// ends returns where an item's last content ends in each example.
func (g *fieldSearch) ends(item int) []int {
	contents := g.items[item].contents
	return each(g.examples, func(_ int, e *example) int { return e.content(contents[len(contents)-1]).end })
}

func (g *fieldSearch) lengths(content role) []int {
	return each(g.examples, func(_ int, e *example) int { return e.content(content).len() })
}

func (g *fieldSearch) cutAll() bool {
	entry := segment{item: -1, origin: 1 - abs(g.step), varint: make([]bool, 2*abs(g.step)-1)}
	for cell := range len(entry.varint) + 1 {
		entry.cells = append(entry.cells, each(g.examples, func(_ int, e *example) int { return e.at + entry.origin + cell }))
	}
	g.segments = []segment{entry}
	for item, plan := range g.items {
		from := g.starts(item)
		for n, content := range plan.contents {
			to := each(g.examples, func(_ int, e *example) int { return e.content(content).start })
			origin := 0
			if n == 0 {
				usual, _ := mode(differences(to, from))
				origin = usual - maxHeader
				from = each(from, func(_ int, at *int) int { return *at + origin })
			}
			s := cut(g.examples, from, to)
			if s.matched*10 < len(g.examples)*7 {
				return false
			}
			s.item = item
			s.content = content
			s.origin = origin
			g.segments = append(g.segments, s)
			from = each(g.examples, func(_ int, e *example) int { return e.content(content).end })
		}
	}
	for i := range g.segments {
		g.readings = append(g.readings, g.segments[i].readings(i, g.examples)...)
	}
	return true
}

// fitVarying finds the readings that rise and fall with a length.
func (g *fieldSearch) fitVarying() {
	keys, values := g.lengths(isKey), g.lengths(isValue)
	both := each(keys, func(i int, n *int) int { return *n + values[i] })
	ends := g.ends(0)
	extents := differences(ends, g.starts(0))
	for i := range g.readings {
		r := &g.readings[i]
		if countOf(r.stored, r.usual) == len(r.stored) {
			continue
		}
		truths := [][]int{keys, values, both, extents, nil}
		if r.segment > 0 {
			truths[4] = differences(ends, g.segments[r.segment].cells[r.to])
		}
		for n, lengths := range truths {
			if is := lengthRoles[n]; lengths != nil && (n < 3 || len(g.items) == 1) {
				if f, ok := r.regress(is, lengths); ok {
					g.fits = append(g.fits, f)
				}
			}
		}
	}
}

// fitSteady finds the readings that could give a length that never changes. One point fixes no line,
// so the coding must be plain, or the other length's, or a modest one that gives both lengths.
func (g *fieldSearch) fitSteady() {
	codings := []coding{{}}
	note := func(c coding) {
		if !slices.Contains(codings, c) {
			codings = append(codings, c)
		}
	}
	for _, f := range g.fits {
		if f.is == isKeyLength || f.is == isValueLength {
			note(f.coding)
		}
	}
	key, keySteady := steady(g.lengths(isKey))
	value, valueSteady := steady(g.lengths(isValue))
	if keySteady && valueSteady && key != value {
		for _, a := range g.readings {
			for _, b := range g.readings {
				scale := (a.usual - b.usual) / (key - value)
				base := a.usual - scale*key
				if a.steady && b.steady && scale > 0 && scale <= 8 && base >= 0 && base < 32 && b.usual == base+scale*value {
					note(newCoding(base, scale))
				}
			}
		}
	}
	if keySteady && valueSteady {
		both := each(g.examples, func(_ int, e *example) int { return e.key.len() + e.value.len() })
		for i := range g.readings {
			if r := &g.readings[i]; r.steady && r.usual == key+value {
				g.fits = append(g.fits, r.match(isBothLength, both, coding{}))
			}
		}
	}
	for _, content := range []role{isKey, isValue} {
		lengths := g.lengths(content)
		usual, ok := steady(lengths)
		for i := range g.readings {
			for _, c := range codings {
				if r := &g.readings[i]; ok && r.steady && r.usual == c.Base+usual*max(c.Scale, 1) {
					g.fits = append(g.fits, r.match(lengthOf(content), lengths, c))
				}
			}
		}
	}
}

// measures lists the ways to know the length of the key or of the value.
func (g *fieldSearch) measures(content role) (measures []measure) {
	before := slices.IndexFunc(g.segments, func(s segment) bool { return s.content == content })
	item := g.segments[before].item
	isLast := before+1 == len(g.segments) || g.segments[before+1].item != item
	for _, f := range g.fits {
		givesItemEnd := f.is == isItemLength || f.is == isRestLength
		if f.segment <= before && (f.is == lengthOf(content) || f.is == isBothLength || isLast && givesItemEnd) {
			measures = append(measures, measure{fit: f})
		}
	}
	slices.SortStableFunc(measures, func(a, b measure) int {
		return cmp.Or(b.matched-a.matched, cmp.Compare(g.cost(a), g.cost(b)))
	})
	measures = measures[:min(len(measures), 40)]
	if size, ok := steady(g.lengths(content)); ok && size > 0 {
		measures = append(measures, measure{fit: fit{matched: countOf(g.lengths(content), size)}, size: size})
	}
	if isLast {
		if m := g.implied(item); m.matched*10 >= len(g.examples)*7 {
			measures = append(measures, m)
		}
	}
	return measures
}

// implied measures how well an item ends where the next one starts.
func (g *fieldSearch) implied(item int) measure {
	c := g.column
	starts := g.starts(item)
	ends := g.ends(item)
	var gaps, targets []int
	sorted := make([][]int, len(g.examples))
	for i, e := range g.examples {
		if i == 0 || e.probe != g.examples[i-1].probe {
			targets = c.targets(e.probe, nil)
			if len(g.items) == 2 && g.step == c.step {
				for n := range c.runs[e.probe] {
					targets = append(targets, c.target(e.page, c.place(n)+g.items[1].shift))
				}
			}
			slices.Sort(targets)
		}
		sorted[i] = targets
		if next, _ := slices.BinarySearch(targets, starts[i]+1); next < len(targets) {
			gaps = append(gaps, targets[next]-ends[i])
		}
	}
	trailing, n := mode(gaps)
	if n*2 < len(gaps) || n == 0 {
		return measure{}
	}
	// A run may go on past the directory, or stop short of its end, so only a pointer's presence is evidence.
	m := measure{trailing: trailing}
	for i, targets := range sorted {
		next := ends[i] + trailing
		at, found := slices.BinarySearch(targets, next)
		if found || at == len(targets) || next+maxHeader+c.size/16 > c.size {
			m.matched++
		}
	}
	return m
}

// cost ranks measures that the examples do not tell apart. A wide length reads whatever a narrow one does.
func (g *fieldSearch) cost(m measure) (cost float64) {
	switch {
	case m.size > 0:
		return 12
	case m.reading == nil:
		return 10
	}
	cost = [...]float64{0: 2.5, 1: 2, 2: 1, 4: 0}[m.kind.width()]
	if m.kind.isVarint() && m.Scale != 0 {
		cost = 1.5 // a scale makes room for a tag, which few would do in a single byte
	}
	if m.kind != u8 && m.kind.isLittle() != g.column.pointer.Type.isLittle() {
		cost += 0.1
		if !m.kind.isVarint() {
			cost += 4
		}
	}
	if m.is != isKeyLength && m.is != isValueLength {
		cost += 1.5
	}
	if m.coding != (coding{}) {
		cost += 1 + float64(abs(m.Base))/64
	}
	if s := g.segments[m.segment]; s.origin < 0 && s.item >= 0 && s.origin+m.from < 0 {
		cost += 5 // it lies before what the pointer names
	}
	return cost
}
