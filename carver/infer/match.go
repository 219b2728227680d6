package infer

import (
	"cmp"
	"slices"
)

const maxMarks = 3

type scoredPage struct {
	page []byte
	carveCounts
	isIndex bool
}

// match finds the fewest bytes that tell pages of records from the others. Any further byte that happens
// to be the same throughout one file, such as the high byte of a page number, would fail on the next.
func (r *refiner) match(l *layout) (marks []mark) {
	var records, others []scoredPage
	var total carveCounts
	for _, offset := range r.pages {
		p := scoredPage{page: r.data[offset : offset+r.size], carveCounts: r.countPage(&r.reader, l, offset, r.size)}
		p.isIndex = p.hits == 0 && p.whole > 0 && r.reader.holdsNumbers()
		if r.surelyHoldsRecords(p.carveCounts) {
			records = append(records, p)
			total.add(p.carveCounts)
		} else {
			others = append(others, p)
		}
	}
	// With little known, a few pages whose values are all short numbers are taken for the inner pages of a tree.
	data := slices.DeleteFunc(slices.Clone(records), func(p scoredPage) bool { return p.isIndex })
	if len(data)*3 > len(records)*2 {
		others = append(others, slices.DeleteFunc(records, func(p scoredPage) bool { return !p.isIndex })...)
		records = data
	}
	records, others = spread(records, 2048), spread(others, 2048)
	for len(marks) < maxMarks {
		m, ok := r.bestMark(l, records, others, len(marks) == 0, total)
		if !ok {
			break
		}
		marks = append(marks, m)
		others = slices.DeleteFunc(slices.Clone(others), func(p scoredPage) bool { return !allMatch(marks, p.page) })
	}
	return marks
}

// bestMark returns the byte that turns away the most other pages. After the first, one must turn away records
// that are surely of another kind.
func (r *refiner) bestMark(
	l *layout, records, others []scoredPage, first bool, total carveCounts,
) (best mark, ok bool) {
	type option struct {
		mark
		indexes       int
		unlike, alike int // pages turned away: those that the layout does not fill, and the records of those that it reads
	}
	var options []option
	for _, at := range l.margins(r.size, r.body) {
		i := place(at, r.size)
		inEntry := i - l.Directory.entry(0, r.size)
		covers := func(s span) bool { return inEntry >= s.start && inEntry < s.end }
		if l.inCount(i, 1, r.size) || slices.ContainsFunc(l.usedInEntry(), covers) {
			continue
		}
		values := each(records, func(_ int, p *scoredPage) int { return int(p.page[i]) })
		usual, isSteady := steady(values)
		if !isSteady {
			continue
		}
		lost := len(values) - countOf(values, usual)
		o := option{mark: mark{at, hexBytes([]byte{byte(usual)})}, unlike: -4 * lost}
		for _, p := range others {
			if int(p.page[i]) != usual {
				o.indexes += btoi(p.isIndex && p.liesEndToEnd())
				o.alike += p.whole
				if !p.liesEndToEnd() || p.isIndex {
					o.unlike++
				}
			}
		}
		rejectsOtherKind := o.alike > 0 && o.alike*total.hits >= 2*surelyOther*total.whole && total.hits > 0
		if lost == 0 && rejectsOtherKind || first && o.unlike > 0 {
			options = append(options, o)
		}
	}
	if len(options) == 0 {
		return mark{}, false
	}
	// One noise page in 256 has any given byte, so a small lead means nothing. And a zero is more often
	// a number that happens to be small than a page's type.
	most := slices.MaxFunc(options, func(a, b option) int { return a.unlike - b.unlike }).unlike
	options = slices.DeleteFunc(options, func(o option) bool {
		if o.Hex != "\x00" {
			return first && o.unlike < most/2
		}
		return first && o.unlike < most-max(most, 0)/16
	})
	rank := func(o option) (n int) {
		if o.alike*total.hits >= 2*surelyOther*total.whole && total.hits > 0 {
			n = 2 * o.alike
		}
		n += btoi(o.Hex != "\x00")
		if total.hits < plentyHits {
			n += 2 * o.indexes
		}
		return n
	}
	return slices.MaxFunc(options, func(a, b option) int { return cmp.Or(rank(a)-rank(b), a.unlike-b.unlike) }).mark, true
}

// holdsNumbers reports whether a page's values are all of one size, which fits an integer, and are not text.
func (r *pageReader) holdsNumbers() bool {
	size := r.slots[0].value.len()
	return size <= 8 && !slices.ContainsFunc(r.slots, func(s slot) bool {
		return s.state != whole || s.value.len() != size || isText(s.value.of(r.page))
	})
}

func (l *layout) inCount(at, length, size int) bool {
	return l.Count != nil && at+length > place(l.Count.At, size) && at < place(l.Count.At, size)+l.Count.Type.width()
}
