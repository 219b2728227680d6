package infer

import (
	"cmp"
	"slices"
)

const (
	maxMarks    = 3
	maxVariants = 3
	maxPrefix   = 16 // bytes that another kind of page may add to its header, or before each item
)

type judged struct {
	page []byte
	yield
}

// match finds the fewest bytes that tell pages of records from the others. Any further byte that happens
// to be the same throughout one file, such as the high byte of a page number, would fail on the next.
func (r *refiner) match(l *layout, offsets []int, sure func(offset int, y yield) bool) (marks []mark) {
	var records, others []judged
	var total yield
	for _, offset := range offsets {
		p := judged{r.data[offset : offset+r.size], r.yield(&r.reader, l, offset, r.size)}
		if sure(offset, p.yield) {
			records = append(records, p)
			total.add(p.yield)
		} else {
			others = append(others, p)
		}
	}
	records, others = spread(records, 2048), spread(others, 2048)
	for len(marks) < maxMarks {
		m, ok := r.bestMark(l, records, others, len(marks) == 0, total)
		if !ok {
			break
		}
		marks = append(marks, m)
		others = slices.DeleteFunc(slices.Clone(others), func(p judged) bool { return !allMatch(marks, p.page) })
	}
	return marks
}

// bestMark returns the byte that turns away the most other pages. After the first, one must turn away records
// that are surely of another kind.
func (r *refiner) bestMark(l *layout, records, others []judged, first bool, total yield) (best mark, ok bool) {
	type option struct {
		mark
		unlike, alike int // pages turned away: those that the layout does not fill, and the records of those that it reads
	}
	var options []option
	for _, at := range l.margins(r.size, r.reach) {
		i := place(at, r.size)
		if l.Count != nil && i >= place(l.Count.At, r.size) && i < place(l.Count.At, r.size)+l.Count.Type.width() ||
			i >= l.Directory.entry(0, r.size) && i < l.Directory.entry(0, r.size)+abs(l.Directory.Step) {
			continue
		}
		values := each(records, func(_ int, p *judged) int { return int(p.page[i]) })
		usual, isSteady := steady(values)
		if !isSteady {
			continue
		}
		lost := len(values) - countOf(values, usual)
		o := option{mark: mark{at, hexBytes([]byte{byte(usual)})}, unlike: -4 * lost}
		for _, p := range others {
			if int(p.page[i]) != usual {
				if o.alike += p.whole; !p.tiles() {
					o.unlike++
				}
			}
		}
		if lost == 0 && o.alike > 0 && o.alike*total.hits >= 2*surelyOther*total.whole && total.hits > 0 || first && o.unlike > 0 {
			options = append(options, o)
		}
	}
	if len(options) == 0 {
		return mark{}, false
	}
	// One noise page in 256 has any given byte, so a small lead means nothing.
	most := slices.MaxFunc(options, func(a, b option) int { return a.unlike - b.unlike }).unlike
	options = slices.DeleteFunc(options, func(o option) bool { return first && o.unlike < most-max(most, 0)/16 })
	rank := func(o option) (n int) {
		if o.alike*total.hits >= 2*surelyOther*total.whole && total.hits > 0 {
			n = 2 * o.alike
		}
		if o.Hex != "\x00" {
			n++
		}
		return n
	}
	return slices.MaxFunc(options, func(a, b option) int { return cmp.Or(rank(a)-rank(b), a.unlike-b.unlike) }).mark, true
}

// variant looks among the pages that a profile leaves unread for another kind that holds records of the same form,
// behind a longer header or after a prefix, as the inner pages of a B-tree that keeps records at every level do.
func (r *refiner) variant(s *spec) (best layout, ok bool) {
	first := s.Layouts[0]
	var unread []int
	var usual yield
	keys, contents := map[string]bool{}, 0
	for _, offset := range r.pages {
		i, verdict := r.reader.readAny(s, r.data[offset:])
		if verdict != recordPage {
			if n, ok := first.entries(r.data[offset : offset+r.size]); ok && n > 0 && n <= first.Directory.capacity(r.size) {
				unread = append(unread, offset)
			}
			continue
		}
		usual.add(r.yield(&r.reader, &s.Layouts[i], offset, r.size))
		for _, slot := range r.reader.slots {
			if slot.state == whole {
				keys[string(slot.key.of(r.reader.page))] = true
				contents += slot.value.len()
			}
		}
	}
	// A page is believed if it holds a known record that is new, or else too few records for one to be expected.
	judge := func(l *layout, offset int) (y yield, believed bool) {
		y = r.yield(&r.reader, l, offset, r.size)
		fresh, freshHits, bytes := 0, 0, 0
		for i := range r.reader.slots {
			if slot := &r.reader.slots[i]; y.whole > 0 && slot.state == whole && !keys[string(slot.key.of(r.reader.page))] {
				if fresh, bytes = fresh+1, bytes+slot.value.len(); r.isKnown(&r.reader, slot) {
					freshHits++
				}
			}
		}
		y.hits = freshHits
		resembles := fresh*2 > y.whole && y.touching*4 >= y.entries*3 && bytes*usual.whole*3 > contents*fresh
		return y, y.whole*2 > y.entries && (freshHits > 0 || resembles)
	}
	var most yield
	some := spread(unread, max(64<<10/r.size, 48))
	for shift := -maxPrefix; shift <= maxPrefix; shift++ {
		for prefix := 0; prefix <= maxPrefix; prefix++ {
			l, total := first.shifted(shift, prefix), yield{}
			if (&spec{PageSize: r.size, Layouts: []layout{l}}).check() != nil {
				break
			}
			strays := 0
			for _, offset := range some {
				y, believed := judge(&l, offset)
				if believed {
					total.add(y)
				}
				if r.reader.count[stray] > 0 {
					strays++
				}
			}
			same := shift == 0 && prefix == 0
			if total.hits == 0 && (same || total.touching < 2 || total.whole*usual.hits >= surelyOther*usual.whole) {
				total = yield{}
			}
			if cmp.Or(total.hits-most.hits, total.whole-most.whole, total.touching-most.touching) > 0 {
				best, most, ok = l, total, true
			}
			if strays == len(some) {
				break
			}
		}
	}
	if !ok {
		return best, false
	}
	believed := func(offset int, _ yield) bool {
		_, believed := judge(&best, offset)
		return believed && slices.Contains(unread, offset)
	}
	// The byte that tells the first kind most likely tells this one too.
	model := some[slices.IndexFunc(some, func(offset int) bool { return believed(offset, yield{}) })]
	for _, m := range first.Match {
		at := model + place(m.At, r.size)
		best.Match = append(best.Match, mark{m.At, hexBytes(r.data[at : at+len(m.Hex)])})
	}
	if slices.Equal(best.Match, first.Match) {
		best.Match = nil
		best.Match = r.match(&best, r.pages, believed)
	}
	return best, len(best.Match) > 0
}

// shifted returns a layout with no match, whose directory starts further on and whose first item has a prefix.
func (l layout) shifted(shift, prefix int) layout {
	l = l.clone()
	l.Match, l.Directory.At = nil, l.Directory.At+shift
	l.startEarlier(0, prefix)
	l.Items[0].Pointer.Add += prefix
	return l
}
