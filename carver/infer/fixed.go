package infer

import "slices"

// surelyOther is how many known records a group of records must be expected to include before the lack of any shows
// that it is of another kind. If a quarter of all records are known, that takes 20 records of which none is.
const surelyOther = 5

// A byteTally counts the values of one byte, in all records and in those that are known.
type byteTally struct{ all, known [256]int32 }

// fixed returns the byte's value if all known records have the same, or with few known, nearly all records.
// It tells whether that is value checking even beside bytes that vary: the records that differ are of another kind.
func (t *byteTally) fixed() (value int, tells bool) {
	value = slices.Index(t.all[:], slices.Max(t.all[:]))
	var all, known int
	for b := range t.all {
		all = all + int(t.all[b])
		known = known + int(t.known[b])
	}
	others := all - int(t.all[value])
	if all == 0 || int(t.known[value]) < known || known < plentyHits && others*50 > all {
		return -1, false
	}
	return value, others*known >= surelyOther*all
}

func (r *refiner) note(tallies []byteTally, at int, s *slot) {
	known := r.isKnown(&r.reader, s)
	for i := range tallies {
		value := 0xff ^ at&0xff // outside the page nothing is fixed
		if at+i >= 0 && at+i < len(r.reader.page) {
			value = int(r.reader.page[at+i])
		}
		tallies[i].all[value]++
		if known {
			tallies[i].known[value]++
		}
	}
}

// fixedAround returns the fixed bytes of an entry and of its two neighbours, with -1 for those that vary.
func (r *refiner) fixedAround(l *layout) []int {
	step := abs(l.Directory.Step)
	tallies := make([]byteTally, 3*step)
	r.eachSure(l, func(entry int, s *slot) { r.note(tallies, entry-step, s) })
	return each(tallies, func(_ int, t *byteTally) int {
		value, _ := t.fixed()
		return value
	})
}

// fixedMarks returns the bytes of a run that are to be checked. In a run that partly varies, the rest may be
// the high bytes of a number, which would vary too in a larger file.
func fixedMarks(tallies []byteTally) (marks []mark) {
	varies := slices.ContainsFunc(tallies, func(t byteTally) bool {
		value, _ := t.fixed()
		return value < 0
	})
	for i := range tallies {
		value, tells := tallies[i].fixed()
		switch last := len(marks) - 1; {
		case value < 0, varies && !tells:
		case last >= 0 && marks[last].At+len(marks[last].Hex) == i:
			marks[last].Hex += hexBytes([]byte{byte(value)})
		default:
			marks = append(marks, mark{i, hexBytes([]byte{byte(value)})})
		}
	}
	return marks
}

// fix turns the bytes that a layout skips into checks, where every record has the same.
// They are what tells a record from a pointer to an overflow page, or from a tombstone.
func (r *refiner) fix(l layout) layout {
	fixed := l.clone()
	step := abs(l.Directory.Step)
	from := 0
	for _, used := range append(l.usedInEntry(), span{step, step}) {
		if tallies := make([]byteTally, used.start-from); len(tallies) > 0 {
			r.eachSure(&l, func(entry int, s *slot) { r.note(tallies, entry+from, s) })
			for _, m := range fixedMarks(tallies) {
				fixed.Directory.Match = append(fixed.Directory.Match, mark{from + m.At, m.Hex})
			}
		}
		from = used.end
	}
	for i, it := range l.Items {
		fixed.Items[i].Fields = nil
		for j, f := range it.Fields {
			fields := []field{f}
			// A byte between two varints may give their size, which changes once they grow.
			beforeContent := f.Is == isSkip && f.Size > 0 && j < lastContent(it.Fields)
			if beforeContent && (j == 0 || !it.Fields[j-1].Type.isVarint() || !it.Fields[j+1].Type.isVarint()) {
				fields = r.fixSkip(&l, i, j)
			}
			fixed.Items[i].Fields = append(fixed.Items[i].Fields, fields...)
		}
	}
	return fixed
}

func (r *refiner) fixSkip(l *layout, item, index int) (fields []field) {
	before := l.clone()
	before.Items = before.Items[:item+1]
	before.Items[item].Fields = before.Items[item].Fields[:index]
	tallies := make([]byteTally, l.Items[item].Fields[index].Size)
	r.eachSure(l, func(entry int, s *slot) {
		partial := *s
		before.readRecord(r.reader.page, entry, &partial)
		r.note(tallies, partial.items[item].end, s)
	})
	at := 0
	for _, m := range fixedMarks(tallies) {
		fields = append(withSkip(fields, m.At-at), field{Is: isFixed, Hex: m.Hex})
		at = m.At + len(m.Hex)
	}
	return withSkip(fields, len(tallies)-at)
}
