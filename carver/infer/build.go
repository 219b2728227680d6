package infer

import "slices"

// build writes the layout that measures its key and its value in the given ways.
func (g *fieldSearch) build(key, value measure) (d partialLayout, ok bool) {
	fits := slices.DeleteFunc([]fit{key.fit, value.fit}, func(f fit) bool { return f.reading == nil })
	if check, ok := g.redundant(fits); ok {
		fits = append(fits, check)
	}
	d.hypothesis = g.hypothesis
	if !g.buildEntry(&d, fits) {
		return d, false
	}
	for index, s := range g.segments[1:] {
		it := &d.Items[s.item]
		cell := 0
		m := key
		if s.content == isValue {
			m = value
		}
		startsAt := func(cell int) int {
			return slices.IndexFunc(fits, func(f fit) bool { return f.segment == index+1 && f.from == cell })
		}
		if len(it.Fields) == 0 {
			for cell < len(s.varint) && !s.varint[cell] && startsAt(cell) < 0 {
				cell++
			}
			it.Pointer.Add += s.origin + cell
		}
		for ; cell < len(s.varint); cell++ {
			switch n := startsAt(cell); {
			case n >= 0:
				f := fits[n]
				if f.is == isItemLength {
					f.Base += (it.Pointer.Add - g.pointerAdd(d, s.item)) * max(f.Scale, 1)
				}
				it.Fields = append(it.Fields, field{Is: f.is, Type: f.kind, coding: f.coding})
				cell = f.to - 1
			case s.varint[cell]:
				it.Fields = append(it.Fields, field{Is: isSkip, Type: varintLE})
			default:
				it.Fields = withSkip(it.Fields, 1)
			}
		}
		if s.align > 0 {
			it.Fields = append(it.Fields, field{Is: isAlign, Size: s.align})
		}
		it.Fields = append(it.Fields, field{Is: s.content, Size: m.size})
	}
	for i, length := range d.Directory.Lengths {
		if length.Is == isItemLength {
			d.Directory.Lengths[i].Base += (d.Items[0].Pointer.Add - g.pointerAdd(d, 0)) * max(length.Scale, 1)
		}
	}
	if !g.imply(&d, [2]measure{key, value}) {
		return d, false
	}
	return d, d.isValid(g.column.size)
}

// imply accounts for the bytes between a field of implied length and the next item's first field. As many as
// may be go to the start of that item, since the highest item of a page has none after it.
func (g *fieldSearch) imply(d *partialLayout, measures [2]measure) bool {
	for i, m := range measures {
		if m.reading != nil || m.size > 0 {
			continue
		}
		own := min(i, len(d.Items)-1)
		next := len(d.Items) - 1 - own
		lead := d.Items[next].Pointer.Add - g.pointerAdd(*d, next)
		between := m.trailing + lead
		if between < 0 {
			return false
		}
		if lead < 0 || lead > between {
			lead = between
		}
		d.startEarlier(next, lead)
		d.Items[own].Fields = withSkip(d.Items[own].Fields, between-lead)
		d.End = &ending{}
	}
	return true
}

// startEarlier makes some bytes before an item part of it.
func (l *layout) startEarlier(item, by int) {
	if by == 0 {
		return
	}
	it := &l.Items[item]
	it.Pointer.Add -= by
	if it.Fields[0].Is == isSkip && it.Fields[0].Type == noType {
		it.Fields[0].Size += by
	} else {
		it.Fields = slices.Insert(it.Fields, 0, field{Is: isSkip, Size: by})
	}
	for i, f := range it.Fields {
		if f.Is == isItemLength {
			it.Fields[i].Base -= by * max(f.Scale, 1)
		}
	}
	for i, length := range l.Directory.Lengths {
		if length.Is == isItemLength {
			l.Directory.Lengths[i].Base -= by * max(length.Scale, 1)
		}
	}
}

// pointerAdd is what an item's pointer must add to name what its column does.
func (g *fieldSearch) pointerAdd(d partialLayout, item int) int {
	if g.column.pointer.From == fromEntry {
		return g.column.pointer.Add + g.items[item].shift - d.entry
	}
	return 0
}

// buildEntry lays an entry over the pointers and lengths. Its spare bytes go on the side of the page's edge.
func (g *fieldSearch) buildEntry(d *partialLayout, fits []fit) bool {
	var used []span
	for _, plan := range g.items {
		used = append(used, span{plan.shift, plan.shift + g.column.pointer.Type.width()})
	}
	origin := g.segments[0].origin
	for _, f := range fits {
		if f.segment == 0 {
			used = append(used, span{origin + f.from, origin + f.to})
		}
	}
	slices.SortFunc(used, func(a, b span) int { return a.start - b.start })
	low, high := used[0].start, used[len(used)-1].end
	d.entry = low
	if g.step > 0 {
		d.entry = high - g.step
	}
	d.Directory.Step = g.step
	for i, plan := range g.items {
		p := g.column.pointer
		p.At = plan.shift - d.entry
		p.Add = g.pointerAdd(*d, i)
		d.Items = append(d.Items, item{Pointer: p})
	}
	for _, f := range fits {
		if f.segment == 0 {
			stored := number{origin + f.from - d.entry, f.kind, f.coding}
			d.Directory.Lengths = append(d.Directory.Lengths, entryLength{f.is, stored})
		}
	}
	return !overlap(used) && high-low <= abs(g.step)
}

// redundant finds a total length that the chosen ones make needless. It is kept as a check on them.
func (g *fieldSearch) redundant(chosen []fit) (best fit, ok bool) {
	if len(chosen) != 2 || chosen[0].is != isKeyLength || chosen[1].is != isValueLength {
		return fit{}, false
	}
	cost := func(f fit) float64 {
		if f.kind == chosen[1].kind {
			return g.cost(measure{fit: f}) - 1
		}
		return g.cost(measure{fit: f})
	}
	for _, f := range g.fits {
		isTotal := f.is != isKeyLength && f.is != isValueLength
		inItem := f.segment > 0 && g.segments[f.segment].origin+f.from >= 0
		asGood := f.matched >= min(chosen[0].matched, chosen[1].matched)
		if isTotal && inItem && asGood && !slices.ContainsFunc(chosen, f.overlaps) && (!ok || cost(f) < cost(best)) {
			best, ok = f, true
		}
	}
	return best, ok
}

func withSkip(fields []field, n int) []field {
	switch last := len(fields) - 1; {
	case n == 0:
	case last >= 0 && fields[last].Is == isSkip && fields[last].Type == noType:
		fields[last].Size += n
	default:
		fields = append(fields, field{Is: isSkip, Size: n})
	}
	return fields
}
