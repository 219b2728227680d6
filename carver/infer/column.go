package infer

import "slices"

const maxStep = 32 // the largest entry that is sought; a key's and a value's may make one of twice that

// A column is a run of evenly spaced numbers, at the same place in every page, that could be a directory's pointers.
type column struct {
	size    int     // of a page
	pointer pointer // with At and Add zero
	first   int     // where the first number lies
	step    int
	probes  []probe
	runs    []int // for each probe, how many numbers in a row point at distinct places in it
}

func (c *column) place(i int) int { return c.first + i*c.step }

// target returns what the number at a place points to, but for the constant that a pointer may add.
func (c *column) target(page []byte, at int) int { return c.pointer.follow(page, at, c.size) }

// targets lists what a probe's run points to, in the order of the run.
func (c *column) targets(probe int, into []int) []int {
	into = into[:0]
	for i := range c.runs[probe] {
		into = append(into, c.target(c.probes[probe].bytes, c.place(i)))
	}
	return into
}

// pointerForms lists the ways to read a pointer that differ within pages of a size, at one end of them.
// Where 16 bits reach the whole page, a wider pointer is found by its low half.
func pointerForms(size int, atEnd bool) (forms []pointer) {
	types := [][2]intType{{u16le, i16le}, {u16be, i16be}}
	if size > 1<<16 {
		types = [][2]intType{{u32le, i32le}, {u32be, i32be}}
	}
	for _, t := range types {
		forms = append(forms, pointer{Type: t[0], From: fromPage}, pointer{Type: t[0], From: fromEntry, Backward: atEnd})
		switch {
		case atEnd && size == 1<<16: // a negative offset may need 17 bits, of which only the low 16 are read
			forms = append(forms, pointer{Type: t[0], From: fromEntry, Add: -size})
		case atEnd:
			forms = append(forms, pointer{Type: t[1], From: fromEntry})
		}
	}
	return forms
}

// findColumns gives visit the best column for each form of pointer, end of the page, step and phase.
// A directory starts within reach of the page's edge.
func findColumns(probes []probe, size, reach int, visit func(*column)) {
	sw := &runMeasurer{seen: make([]int, size+1)}
	reach = min(reach, size*3/4)
	for _, atEnd := range []bool{false, true} {
		for _, form := range pointerForms(size, atEnd) {
			width := form.Type.width()
			c := column{size: size, pointer: form, probes: probes}
			edge, sign := 0, 1
			if atEnd {
				edge, sign = size-width, -1
			}
			likely := make([]bool, reach+maxStep)
			for a := range likely {
				c.step = sign * width
				n := 0
				for _, p := range probes {
					if _, ok := c.plausible(p.bytes, edge+sign*a); ok {
						n++
					}
				}
				likely[a] = n*5 >= len(probes)
			}
			for step := width; step <= maxStep; step++ {
				for phase := range step {
					from, to := -1, -1
					for a := phase; a < reach; a += step {
						if likely[a] && likely[a+step] {
							to = a
							if from < 0 {
								from = a
							}
						}
					}
					c.first = edge + sign*from
					c.step = sign * step
					if from >= 0 && sw.bestStart(&c, (to-from)/step+1) {
						c.visitForms(visit)
					}
				}
			}
		}
	}
}

// visitForms visits a column, and the same one counted back from the page's end, which has the same runs.
func (c column) visitForms(visit func(*column)) {
	if backward := c; c.pointer.From == fromPage {
		backward.pointer.From = fromPageEnd
		backward.pointer.Backward = true
		defer visit(&backward)
	}
	visit(&c)
}

// plausible returns the target of the number at a place, if a pointer there could have it.
func (c *column) plausible(page []byte, at int) (target int, ok bool) {
	stored, width := c.pointer.Type.read(page, at)
	target = c.pointer.resolve(stored, at, c.size)
	switch {
	case width == 0:
		return 0, false
	case c.pointer.From != fromEntry:
		return target, target <= c.size
	case page[at] == page[at+1] && isBlank(page[max(at-2, 0):min(at+4, len(page))]):
		return 0, false // filler would seem to point at a new place from each entry
	case c.step > 0:
		return min(target, c.size), target > at+1 && target <= c.size+maxStep
	}
	return max(target, 0), target < at && target >= -maxStep
}

// A runMeasurer measures the runs of a column from each of its possible starts.
type runMeasurer struct {
	seen    []int // by target: the last number that pointed there, counted on from one sweep to the next
	counted int
	runs    []int
}

// bestStart moves a column on to the one of its first starts from which the runs are longest, and sets those runs.
func (sw *runMeasurer) bestStart(c *column, starts int) bool {
	sw.runs = slices.Grow(sw.runs[:0], starts*len(c.probes))[:starts*len(c.probes)]
	for p := range c.probes {
		runs := sw.runs[p*starts:]
		open := 0
		i := 0 // the runs from open on have not ended yet
		for ; open < starts; i++ {
			ended := i + 1
			if target, ok := c.plausible(c.probes[p].bytes, c.place(i)); ok {
				ended = sw.seen[target] - sw.counted
				sw.seen[target] = sw.counted + i + 1
			}
			for ; open < min(ended, starts); open++ {
				runs[open] = i - open
			}
		}
		sw.counted += i
	}
	best, most := 0, 0
	for start := range starts {
		sum := 0
		for p := range c.probes {
			if run := sw.runs[p*starts+start]; run > 1 {
				sum += run
			}
		}
		if sum > most {
			best, most = start, sum
		}
	}
	if most*2 < len(c.probes) || most < 3 {
		return false
	}
	c.first = c.place(best)
	c.runs = make([]int, len(c.probes))
	for p := range c.probes {
		c.runs[p] = sw.runs[p*starts+best]
	}
	return true
}
