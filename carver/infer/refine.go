package infer

import "slices"

// A refiner completes the best layout, on all the sampled windows.
type refiner struct {
	*sampler
	size   int
	body   span  // that items take in any page
	pages  []int // the offsets of those that are not blank
	ranked []int // fewer, for trying one change after another
	reader pageReader
}

func (s *sampler) refine(l layout, size int) spec {
	r := &refiner{
		sampler: s, size: size, body: span{size, 0},
		pages: s.offsets(size, sampledWindows), ranked: s.offsets(size, rankedWindows),
	}
	l = r.retype(l)
	l = r.frame(l)
	r.eachSure(&l, func(_ int, s *slot) {
		for _, it := range s.items[:len(l.Items)] {
			r.body = span{min(r.body.start, it.start), max(r.body.end, it.end)}
		}
	})
	l.Match = r.match(&l)
	l.Packed = r.needsPacking(&l)
	l = r.findExtraPages(l)
	l = r.fix(l)
	l.TextKeys = r.needsTextKeys(&l)
	result := spec{Version: profileVersion, PageSize: size, Layouts: []layout{l}}
	for range maxVariants {
		variant, ok := r.variant(&result)
		if !ok {
			break
		}
		result.Layouts = append(result.Layouts, variant)
	}
	return result
}

// against is positive if a changed layout does better than the old one.
func (r *refiner) against(changed, old *layout) int {
	if !changed.isValid(r.size) {
		return -1
	}
	return r.compare(r.score(changed, r.size, r.ranked), r.score(old, r.size, r.ranked))
}

// eachSure visits the whole records of the pages that are surely of records.
func (r *refiner) eachSure(l *layout, visit func(entry int, s *slot)) {
	for _, offset := range r.ranked {
		if r.surelyHoldsRecords(r.countPage(&r.reader, l, offset, r.size)) {
			for i := range r.reader.slots {
				if s := &r.reader.slots[i]; s.state == whole {
					visit(l.Directory.entry(i, r.size), s)
				}
			}
		}
	}
}

// retype tries the other types that agree on short lengths, since the examples may have had no long one.
func (r *refiner) retype(l layout) layout {
	alike := []intType{u8, varintLE, varintBE}
	type position struct{ item, field int }
	var all []position
	groups := [][]position{nil}
	for i, it := range l.Items {
		for j, f := range it.Fields {
			if f.Is.isLength() && slices.Contains(alike, f.Type) {
				all = append(all, position{i, j})
				groups = append(groups, []position{{i, j}})
			}
		}
	}
	groups[0] = all
	best := r.score(&l, r.size, r.pages)
	for _, group := range groups {
		for _, kind := range alike {
			changed := l.clone()
			differs := false
			for _, at := range group {
				f := &changed.Items[at.item].Fields[at.field]
				differs = differs || f.Type != kind
				f.Type = kind
			}
			if !differs || best.whole == best.entries && best.touching == best.whole {
				continue
			}
			score := r.score(&changed, r.size, r.pages)
			if score.hits > best.hits || score.hits == best.hits && score.filled > best.filled+best.filled/500 {
				l, best = changed, score
			}
		}
	}
	return l
}

// frame puts the bounds of entries and items where the format's author would have, and gives pointers their full width.
// None of it changes which records are carved, but it brings the bytes that are fixed within the layout.
func (r *refiner) frame(l layout) layout {
	step := abs(l.Directory.Step)
	for i := range l.Items {
		changed := l.clone()
		if changed.widen(i) && r.against(&changed, &l) >= 0 {
			l = changed
		}
	}
	fixed := r.fixedAround(&l)
	best, most := l, -1
	for by := -step; by <= step; by++ {
		changed := l.clone()
		at := l.Directory.entry(0, r.size) + by
		if at < 0 || at+step > r.size || !changed.slideEntry(by) {
			continue
		}
		decoded := 0
		for _, b := range fixed[step+by : 2*step+by] {
			if b >= 0 {
				decoded += 2
			}
		}
		if p := changed.Items[0].Pointer; p.From == fromEntry && p.Add == 0 || at+step == r.size {
			decoded += 4 * step
		}
		if at%step == 0 {
			decoded++
		}
		if decoded > most && (by == 0 || r.against(&changed, &l) >= 0) {
			best, most = changed, decoded
		}
	}
	l = best
	for i := range l.Items {
		p := l.Items[i].Pointer
		add := p.Add
		if p.From == fromEntry && len(l.Items) == 2 && p.At >= step/2 && add >= step/2 {
			add -= step / 2 // each item has an entry of its own
		}
		if add > 0 && add <= maxHeader && l.End == nil {
			changed := l.clone()
			changed.startEarlier(i, add)
			if r.against(&changed, &l) >= 0 {
				l = changed
			}
		}
	}
	return l
}

// widen makes a pointer of two bytes one of four, if the entry can have room for that.
func (l *layout) widen(item int) bool {
	p := &l.Items[item].Pointer
	wide, ok := map[intType]intType{u16le: u32le, u16be: u32be, i16le: i32le, i16be: i32be}[p.Type]
	if p.Add < -1<<15 {
		wide = map[intType]intType{u16le: i32le, u16be: i32be}[p.Type]
		p.Add = p.Add + 1<<16
	}
	p.Type = wide
	if wide.isBig() {
		p.At -= 2
	}
	used := l.usedInEntry()
	low, high := used[0].start, used[len(used)-1].end
	return ok && !overlap(used) && l.slideEntry(min(low, 0)+max(high-abs(l.Directory.Step), 0))
}

// usedInEntry lists, in order, the parts of an entry that are pointers or lengths.
func (l *layout) usedInEntry() (used []span) {
	for _, it := range l.Items {
		used = append(used, span{it.Pointer.At, it.Pointer.At + it.Pointer.Type.width()})
	}
	for _, length := range l.Directory.Lengths {
		used = append(used, span{length.At, length.At + length.Type.width()})
	}
	slices.SortFunc(used, func(a, b span) int { return a.start - b.start })
	return used
}

func overlap(ordered []span) bool {
	for i := 1; i < len(ordered); i++ {
		if ordered[i].start < ordered[i-1].end {
			return true
		}
	}
	return false
}

// findExtraPages looks for a number that says how many pages continue a page whose records outgrow it.
func (r *refiner) findExtraPages(l layout) layout {
	var matched, wanting []int
	for _, offset := range r.pages {
		if verdict := r.reader.read(&l, r.data[offset:], r.size); verdict != otherPage {
			matched = append(matched, offset)
			if verdict == unsoundPage || r.reader.count[whole] < len(r.reader.slots) {
				wanting = append(wanting, offset)
			}
		}
	}
	if len(wanting) == 0 || len(l.Match) == 0 {
		return l
	}
	best, most := l, r.score(&l, r.size, wanting)
	types := l.headerTypes(maxPageSize)[:2]
	for _, kind := range types {
		for _, at := range l.margins(r.size, r.body) {
			if l.inCount(place(at, r.size), kind.width(), r.size) {
				continue
			}
			changed := l
			changed.ExtraPages = &number{At: at, Type: kind}
			zeros := func(offsets []int) int {
				return countOf(each(offsets, func(_ int, offset *int) int {
					n, _ := changed.ExtraPages.in(r.data[*offset : *offset+r.size])
					return n
				}), 0)
			}
			// It must be zero in the pages that lack nothing, and not in those that do.
			if empty := zeros(wanting); empty*2 > len(wanting) || (zeros(matched)-empty)*10 < (len(matched)-len(wanting))*9 {
				continue
			}
			score := r.score(&changed, r.size, wanting)
			if score.hits > most.hits || r.known.size == 0 && score.touching > most.touching {
				best, most = changed, score
			}
		}
	}
	return best
}

// needsPacking reports whether the match is untested, for want of a page of another kind with a sound directory,
// and the records lie so close that this can stand in for it.
func (r *refiner) needsPacking(l *layout) bool {
	bare := *l
	bare.Match = nil
	var total carveCounts
	for _, offset := range r.pages {
		y := r.countPage(&r.reader, &bare, offset, r.size)
		if allMatch(l.Match, r.data[offset:offset+r.size]) {
			total.add(y)
		} else if y.entries > 0 {
			return false
		}
	}
	return total.touching*100 >= total.whole*98
}

// needsTextKeys reports whether some pages differ from those of records only in their keys, as a free list does.
func (r *refiner) needsTextKeys(l *layout) bool {
	var text, binary, binaryKnown carveCounts
	for _, offset := range r.pages {
		switch y := r.countPage(&r.reader, l, offset, r.size); {
		case r.reader.hasTextKey():
			text.add(y)
		case y.hits > 0:
			binaryKnown.add(y)
		default:
			binary.add(y)
		}
	}
	return r.keyMatches >= plentyHits && binary.whole > 0 && binaryKnown.hits == 0 && text.whole > 4*binary.whole
}
