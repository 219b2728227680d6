package infer

import (
	"slices"
)

// A walk is a page's directory, read for as long as its entries make sense.
type walk struct {
	page  []byte
	gains []float64 // of taking each number of entries
	best  int       // the number that gains most
	known int       // the number that takes in every known record
}

// A counter finds the start and the count of one draft's directory.
type counter struct {
	*draft
	known   *knownSet
	size    int
	longest int // item of any example
	claimed []bool
}

// settle gives a draft the directory start and the count under which most entries are sound.
func (s *study) settle(d *draft, reach int) bool {
	col, step := d.lesson.column, d.Directory.Step
	c := &counter{draft: d, known: s.known, size: col.size, claimed: make([]bool, col.size+1)}
	var pages [][]byte
	from := d.lesson.examples[0].at
	earliest := 0 // in entries from there
	for i, e := range d.lesson.examples {
		if i == 0 || e.probe != d.lesson.examples[i-1].probe {
			pages = append(pages, e.page)
		}
		earliest, c.longest = min(earliest, (e.at-from)/step), max(c.longest, e.key.len()+e.value.len())
	}
	var starts []int
	for n := -3; n <= 5; n++ {
		starts = append(starts, earliest-n+2, (col.first-from)/step+n)
	}
	slices.Sort(starts)
	var best layout
	most := 0.0
	for _, n := range slices.Compact(starts) {
		l := d.clone()
		if l.Directory.At = from + n*step + d.entry; n > earliest+2 || !l.fitInto(c.size) {
			continue
		}
		if !c.startsWell(&l, pages) {
			continue
		}
		walks := make([]walk, len(pages))
		for i, page := range pages {
			walks[i] = c.walk(&l, page, c.size)
		}
		if gain := c.chooseCount(&l, walks, reach); gain > most {
			best, most = l, gain
		}
	}
	if d.layout = best; step < 0 {
		d.Directory.At -= c.size
	}
	return most > 0
}

// fitInto slides the spare bytes of an entry that starts outside the page to its other side.
func (l *layout) fitInto(size int) bool {
	at := l.Directory.At
	return l.slideEntry(min(max(at, 0), size-abs(l.Directory.Step)) - at)
}

// slideEntry moves the bounds of an entry without moving anything in it. It reports whether all still lies within them.
func (l *layout) slideEntry(by int) bool {
	ok := true
	move := func(at *int, kind intType) {
		*at -= by
		ok = ok && *at >= 0 && *at+kind.width() <= abs(l.Directory.Step)
	}
	l.Directory.At += by
	for i := range l.Directory.Lengths {
		move(&l.Directory.Lengths[i].At, l.Directory.Lengths[i].Type)
	}
	for i := range l.Items {
		p := &l.Items[i].Pointer
		if move(&p.At, p.Type); p.From == fromEntry {
			p.Add -= by
		}
	}
	return ok
}

func (c *counter) startsWell(l *layout, pages [][]byte) bool {
	n := 0
	for _, page := range pages {
		if c.walk(l, page, 1).best > 0 {
			n++
		}
	}
	return n*2 >= len(pages)
}

func (c *counter) walk(l *layout, page []byte, most int) walk {
	w := walk{page: page, gains: []float64{0}}
	var claims []span
	defer func() {
		for _, claim := range claims {
			clear(c.claimed[claim.start:claim.end])
		}
	}()
	seen := map[[2]int]bool{}
	used := span{c.size, 0} // by the items so far, which the directory cannot reach into
	for i := range min(l.Directory.capacity(c.size), most) {
		var s slot
		entry, room := l.Directory.entry(i, c.size), l.Directory.room(i+1, c.size, c.size)
		for j := range l.Items {
			start := l.Items[j].Pointer.follow(page, entry, c.size)
			s.items[j].start, s.limits[j], used = start, room.end, span{min(used.start, start), max(used.end, start)}
		}
		starts := [2]int{s.items[0].start, s.items[1].start}
		if used.start < room.start || used.end > room.end || seen[starts] {
			break
		}
		seen[starts] = true
		gain := 0.0
		switch state := l.readRecord(page, entry, &s); {
		case l.End != nil && state == whole: // the lengths are not known until the count is
			gain = 1
		case state != whole || s.key.len()+s.value.len() > 2*c.longest:
			gain = -0.05 // it may be a record that continues elsewhere
		case slices.ContainsFunc(s.items[:len(l.Items)], func(it span) bool { return slices.Contains(c.claimed[it.start:it.end], true) }):
			gain = -1
		default:
			gain = 1
			for _, it := range s.items[:len(l.Items)] {
				claims = append(claims, it)
				for at := it.start; at < it.end; at++ {
					c.claimed[at] = true
				}
			}
		}
		if gain > 0 && c.known.size > 0 {
			if gain = 0.25; c.isKnown(l, page, s) {
				gain, w.known = 3, i+1
			}
		}
		if w.gains = append(w.gains, w.gains[i]+gain); w.gains[i+1] > w.gains[w.best] {
			w.best = i + 1
		}
	}
	return w
}

func (c *counter) isKnown(l *layout, page []byte, s slot) bool {
	if l.End == nil {
		return c.known.id(s.key.of(page), s.value.of(page)) >= 0
	}
	return slices.ContainsFunc(c.known.values[string(s.key.of(page))], func(v knownValue) bool { return hexBytes(v.bytes).isAt(page, s.value.start) })
}

// margins lists the places outside a layout's directory, near the page's edges, where its own numbers may lie.
func (l *layout) margins(size, reach int) (places []int) {
	first, reach := l.Directory.entry(0, size), min(reach, size/2)
	head, tail := min(first+abs(l.Directory.Step), size/2), reach
	if l.Directory.Step < 0 {
		head, tail = reach, min(size-first, size/2)
	}
	for at := range head {
		places = append(places, at)
	}
	for at := range tail {
		places = append(places, -1-at)
	}
	return places
}

// headerTypes lists the types that a page's own numbers may have, the likeliest first.
func (l *layout) headerTypes(size int) []intType {
	types := []intType{u16le, u8, u32le, u16be, u32be}
	if l.Items[0].Pointer.Type.isBig() {
		types = []intType{u16be, u8, u32be, u16le, u32le}
	}
	if size > 1<<17 {
		types[0], types[1], types[2] = types[2], types[0], types[1]
	}
	return types
}

// chooseCount sets the count that gains most, and returns the gain. Sound entries may linger past the count,
// so a number that needs no explaining is preferred, as long as it leaves out no known record.
func (c *counter) chooseCount(l *layout, walks []walk, reach int) (most float64) {
	judge := func(count *number, plain bool) {
		gain, short, exact := 0.0, 0, 0
		for _, w := range walks {
			trial := layout{Count: count, Directory: l.Directory, Items: l.Items}
			n, ok := trial.entries(w.page)
			if ok && n < len(w.gains) {
				gain += w.gains[n]
			}
			if !ok || n < w.known {
				short++
			}
			if n == w.best {
				exact++
			}
		}
		switch {
		case count == nil && exact*10 < len(walks)*9:
			return
		case count == nil:
			gain *= 0.9
		case plain && short*20 <= len(walks):
			gain += 1.2 * float64(len(walks)-short)
		}
		if gain > most {
			most, l.Count = gain, count
		}
	}
	step, entry := l.Directory.Step, l.Directory.entry(0, c.size)
	scales := slices.Compact([]int{1, len(l.Items), abs(step), -abs(step)})
	ideal := 0.0
	for _, w := range walks {
		ideal += w.gains[w.best]
	}
	some := spread(walks, 9)
	for _, kind := range l.headerTypes(c.size) {
		for _, at := range l.margins(c.size, reach) {
			stored := each(some, func(_ int, w *walk) int {
				n, _ := kind.read(w.page, place(at, c.size))
				return n
			})
			if middle := slices.Sorted(slices.Values(stored))[len(stored)/2]; middle == 0 || middle > c.size {
				continue
			}
			for _, scale := range scales {
				base, n := mode(each(some, func(i int, w *walk) int { return stored[i] - scale*w.best }))
				if scale > 0 {
					judge(&number{at, kind, newCoding(0, scale)}, true)
				}
				// The offset of the directory's end is as plain as a count.
				if isEdge := scale == step && abs(base-entry) <= abs(step); base != 0 && n*3 >= len(some) && (isEdge || abs(base) <= 2*abs(step) || n < len(some) || !allEqual(stored)) {
					judge(&number{at, kind, newCoding(base, scale)}, isEdge && base == entry-min(step, 0))
				}
			}
		}
	}
	judge(nil, false)
	if most < ideal/2 {
		return 0
	}
	return most
}

func allEqual(values []int) bool { return countOf(values, values[0]) == len(values) }
