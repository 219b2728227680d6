package infer

import (
	"slices"
)

// A walk is a page's directory, read for as long as its entries make sense. An entry that leads to a sound record adds
// to the gain, and one that overlaps another takes from it, so the gain tends to peak at the true count.
type walk struct {
	page  []byte
	gains []float64 // of taking each number of entries
	best  int       // the number that gains most
	known int       // the number that takes in every known record
}

// A counter finds the start and the count of one partial layout's directory.
type counter struct {
	*partialLayout
	known   *knownSet
	copies  map[string]int
	size    int
	longest int // item of any example
	claimed []bool
}

// findDirectory gives a partial layout the directory start and the count under which most entries are sound.
func (s *sampler) findDirectory(d *partialLayout) bool {
	col := d.hypothesis.column
	step := d.Directory.Step
	c := &counter{partialLayout: d, known: s.known, copies: s.copies, size: col.size, claimed: make([]bool, col.size+1)}
	var pages [][]byte
	from := d.hypothesis.examples[0].at
	earliest := 0 // in entries from there
	for i, e := range d.hypothesis.examples {
		if i == 0 || e.probe != d.hypothesis.examples[i-1].probe {
			pages = append(pages, e.page)
		}
		earliest = min(earliest, (e.at-from)/step)
		c.longest = max(c.longest, e.key.len()+e.value.len())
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
		l.Directory.At = from + n*step + d.entry
		if n > earliest+2 || !l.fitInto(c.size) {
			continue
		}
		if !c.startsWell(&l, pages) {
			continue
		}
		walks := make([]walk, len(pages))
		for i, page := range pages {
			walks[i] = c.walk(&l, page, c.size)
		}
		// Of two equal starts the later wins, since a header's last numbers may pass for an entry.
		if gain := c.chooseCount(&l, walks); gain >= most {
			best, most = l, gain
		}
	}
	d.layout = best
	if step < 0 {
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
		move(&p.At, p.Type)
		if p.From == fromEntry {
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

// slots follows a directory's pointers until one leaves the page, repeats or meets the directory itself.
func (c *counter) slots(l *layout, page []byte, most int) (slots []slot) {
	seen := map[[2]int]bool{}
	used := span{c.size, 0} // by the items so far
	var starts []int
	for i := range min(l.Directory.capacity(c.size), most) {
		var s slot
		room := l.Directory.room(i+1, c.size, c.size)
		for j := range l.Items {
			start := l.Items[j].Pointer.follow(page, l.Directory.entry(i, c.size), c.size)
			s.items[j].start = start
			s.limits[j] = room.end
			used = span{min(used.start, start), max(used.end, start)}
		}
		pair := [2]int{s.items[0].start, s.items[1].start}
		if used.start < room.start || used.end > room.end || seen[pair] {
			break
		}
		seen[pair] = true
		slots = append(slots, s)
		starts = append(starts, pair[:len(l.Items)]...)
	}
	if l.End != nil && len(l.Items) == 2 { // the key's length may be implied too
		slices.Sort(starts)
		for i := range slots {
			if next, _ := slices.BinarySearch(starts, slots[i].items[0].start+1); next < len(starts) {
				slots[i].limits[0] = starts[next]
			}
		}
	}
	return slots
}

func (c *counter) walk(l *layout, page []byte, most int) walk {
	w := walk{page: page, gains: []float64{0}}
	var claims []span
	defer func() {
		for _, claim := range claims {
			clear(c.claimed[claim.start:claim.end])
		}
	}()
	for i, s := range c.slots(l, page, most) {
		entry := l.Directory.entry(i, c.size)
		gain := 0.0
		switch state := l.readRecord(page, entry, &s); {
		case l.End != nil && state == whole: // the lengths are not known until the count is
			gain = 1
		case state != whole || s.key.len()+s.value.len() > 2*c.longest:
			gain = -0.05 // it may be a record that continues elsewhere
		case slices.ContainsFunc(s.items[:len(l.Items)], c.isClaimed):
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
		// A record that is also elsewhere may have moved there, and proves nothing about this page's count.
		if gain > 0 && c.known.size > 0 {
			gain = 0.25
			if c.copies[string(s.key.of(page))] == 1 && c.isKnown(l, page, s) {
				gain = 3
				w.known = i + 1
			}
		}
		w.gains = append(w.gains, w.gains[i]+gain)
		if w.gains[i+1] > w.gains[w.best] {
			w.best = i + 1
		}
	}
	return w
}

// isClaimed reports whether an item overlaps that of an earlier entry.
func (c *counter) isClaimed(it span) bool { return slices.Contains(c.claimed[it.start:it.end], true) }

func (c *counter) isKnown(l *layout, page []byte, s slot) bool {
	if l.End == nil {
		return c.known.id(s.key.of(page), s.value.of(page)) >= 0
	}
	startsValue := func(v knownValue) bool { return hexBytes(v.bytes).isAt(page, s.value.start) }
	return slices.ContainsFunc(c.known.values[string(s.key.of(page))], startsValue)
}

const maxTrailer = 64

// margins lists where a page's own numbers may lie: before its directory or its lowest item, and at its very end.
func (l *layout) margins(size int, body span) (places []int) {
	first := l.Directory.entry(0, size)
	head, tail := first+abs(l.Directory.Step), min(maxTrailer, size-body.end)
	if l.Directory.Step < 0 {
		head, tail = min(body.start, farthestReach), size-first
	}
	for at := range head {
		places = append(places, at)
	}
	for at := range tail {
		places = append(places, -1-at)
	}
	return places
}

// body returns the part of a page that the examples take.
func (l *hypothesis) body() span {
	body := span{l.column.size, 0}
	for _, e := range l.examples {
		body = span{min(body.start, e.key.start, e.value.start), max(body.end, e.key.end, e.value.end)}
	}
	return body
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
// so a number that needs no explaining is preferred, and one that overshoots a directory is nearly ruled out.
func (c *counter) chooseCount(l *layout, walks []walk) (most float64) {
	ideal := 0.0
	pages := float64(len(walks))
	for _, w := range walks {
		ideal += w.gains[w.best]
	}
	judge := func(count *number, plain bool) {
		gain, short, exact := 0.0, 0, 0
		trial := layout{Count: count, Directory: l.Directory, Items: l.Items}
		for _, w := range walks {
			n, ok := trial.entries(w.page)
			if ok && n < len(w.gains) {
				gain += w.gains[n]
			} else if w.best > 0 {
				gain -= ideal / pages
			}
			if !ok || n < w.known {
				short++
			}
			if n == w.best {
				exact++
			}
		}
		switch {
		case plain && short*20 <= len(walks) && gain > ideal/4:
			gain += 1.2 * float64(len(walks)-short)
		case plain:
		case exact*10 < len(walks)*8:
			return
		case count == nil:
			gain *= 0.45
		case abs(count.Base) > 2*abs(l.Directory.Step):
			gain *= 0.5
		}
		if gain > most {
			most = gain
			l.Count = count
		}
	}
	step := l.Directory.Step
	entry := l.Directory.entry(0, c.size)
	scales := slices.Compact([]int{1, len(l.Items), abs(step), -abs(step)})
	some := spread(walks, 9)
	margins := l.margins(c.size, c.hypothesis.body())
	// The offset of the directory's end is as plain as a count. Where an entry starts is not known to the byte.
	edge := entry - min(step, 0)
	spare := l.spareInEntry()
	stored, bases := make([]int, len(some)), make([]int, len(some))
	// fits reports whether a coding gives most pages a count within their walks.
	fits := func(base, scale int) bool {
		n := 0
		for i, w := range some {
			decoded, ok := coding{base, scale}.decoded(stored[i])
			n += btoi(ok && decoded > 0 && decoded < len(w.gains))
		}
		return n*2 > len(some)
	}
	for _, kind := range l.headerTypes(c.size) {
		for _, at := range margins {
			small := 0
			for i, w := range some {
				stored[i], _ = kind.read(w.page, place(at, c.size))
				small += btoi(stored[i] > 0 && stored[i] <= c.size)
			}
			if small*2 <= len(some) {
				continue
			}
			for base := edge - spare; base <= edge+spare && kind != u8; base++ {
				if base != 0 && fits(base, step) {
					judge(&number{at, kind, newCoding(base, step)}, true)
				}
			}
			for _, scale := range scales {
				if fits(0, scale) {
					judge(&number{at, kind, newCoding(0, scale)}, true)
				}
				for i, w := range some {
					bases[i] = stored[i] - scale*w.best
				}
				if base, _ := steady(bases); base != 0 && countOf(bases, base)*2 > len(some) {
					judge(&number{at, kind, newCoding(base, scale)}, false)
				}
			}
		}
	}
	judge(nil, false)
	if most < ideal/4 {
		return 0
	}
	return most
}

func (l *layout) spareInEntry() int {
	used := l.usedInEntry()
	return abs(l.Directory.Step) - used[len(used)-1].end + used[0].start
}
