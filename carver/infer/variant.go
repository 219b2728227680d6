package infer

import (
	"cmp"
	"maps"
	"slices"
)

const (
	maxVariants = 3
	maxPrefix   = 16 // bytes that another kind of page may add to its header, or before each item
)

// A remainder is what a profile leaves unread, and what it does read, to compare that with.
type remainder struct {
	kinds      map[hexBytes][]int // pages with a plausible count, by the byte that the first layout's match tests
	keys       map[string]bool
	read       carveCounts
	valueBytes int
}

func (r *refiner) remainder(s *spec) remainder {
	first := &s.Layouts[0]
	rest := remainder{kinds: map[hexBytes][]int{}, keys: map[string]bool{}}
	for _, offset := range r.pages {
		page := r.data[offset : offset+r.size]
		i, verdict := r.reader.readAny(s, r.data[offset:])
		if n, ok := first.entries(page); verdict == otherPage && ok && n > 0 && n <= first.Directory.capacity(r.size) {
			kind := hexBytes(page[place(first.Match[0].At, r.size):][:1])
			rest.kinds[kind] = append(rest.kinds[kind], offset)
		}
		if verdict != recordPage {
			continue
		}
		rest.read.add(r.tallyPage(&r.reader, &s.Layouts[i], func(int) {}))
		for _, slot := range r.reader.slots {
			if slot.state == whole {
				rest.keys[string(slot.key.of(r.reader.page))] = true
				rest.valueBytes += slot.value.len()
			}
		}
	}
	return rest
}

// variant looks among the pages that a profile leaves unread for another kind that holds records of the same form,
// behind a longer header or after a prefix, as the inner pages of a B-tree that keeps records at every level do.
func (r *refiner) variant(s *spec) (best layout, ok bool) {
	first := s.Layouts[0]
	if len(first.Match) == 0 {
		return best, false
	}
	rest := r.remainder(s)
	var most carveCounts
	for _, kind := range slices.Sorted(maps.Keys(rest.kinds)) {
		pages := spread(rest.kinds[kind], max(64<<10/r.size, 4))
		first.Match = []mark{{first.Match[0].At, kind}}
		// Pages that differ in nothing but their type are most likely an index, unless known records say otherwise.
		plain, _ := r.fresh(&first, pages, &rest)
		for shift := -maxPrefix; shift <= maxPrefix; shift++ {
			for prefix := 0; prefix <= maxPrefix; prefix++ {
				l := first.shifted(shift, prefix)
				if !l.isValid(r.size) || !r.readsAny(&l, spread(pages, 2)) {
					continue
				}
				y, resembles := r.fresh(&l, pages, &rest)
				tooFewToTell := y.whole*rest.read.hits < surelyOther*rest.read.whole // too few for a known one to be expected
				confirmed := y.hits > 0 && y.hits*rest.read.whole*4 >= y.whole*rest.read.hits
				believed := confirmed || resembles && tooFewToTell && plain.whole*2 < y.whole
				if believed && y.whole*2 > y.entries && cmp.Or(y.hits-most.hits, y.touching-most.touching, y.whole-most.whole) > 0 {
					best, most, ok = l, y, true
				}
			}
		}
	}
	return best, ok
}

// readsAny reports whether the first entry of any of the pages leads to a record.
func (r *refiner) readsAny(l *layout, pages []int) bool {
	return slices.ContainsFunc(pages, func(offset int) bool {
		r.reader.page = r.data[offset : offset+r.size]
		r.reader.readEntries(l, r.size, min(3, l.Directory.capacity(r.size)))
		return r.reader.count[whole] > 0
	})
}

// fresh reads pages with a layout, and counts only known records that are new. It reports whether the records
// resemble those read so far: they fill their pages, with keys of their own and values of a like size.
func (r *refiner) fresh(l *layout, pages []int, rest *remainder) (total carveCounts, resembles bool) {
	fresh, valueBytes, read := 0, 0, 0
	for _, offset := range pages {
		y := r.countPage(&r.reader, l, offset, r.size)
		if y.whole == 0 {
			continue
		}
		read = read + 1
		y.hits = 0
		for i := range r.reader.slots {
			if slot := &r.reader.slots[i]; slot.state == whole && !rest.keys[string(slot.key.of(r.reader.page))] {
				fresh = fresh + 1
				valueBytes = valueBytes + slot.value.len()
				if r.isKnown(&r.reader, slot) {
					y.hits++
				}
			}
		}
		total.add(y)
	}
	likeSize := valueBytes*rest.read.whole*3 > rest.valueBytes*fresh
	return total, read*2 > len(pages) && fresh*2 > total.whole && total.liesEndToEnd() && l.End == nil && likeSize
}

// shifted returns a layout whose directory starts further on, and whose first item has a prefix.
func (l layout) shifted(shift, prefix int) layout {
	l = l.clone()
	l.Directory.At += shift
	l.startEarlier(0, prefix)
	l.Items[0].Pointer.Add += prefix
	return l
}
