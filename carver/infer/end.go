package infer

import (
	"cmp"
	"slices"
)

// chooseEnd finds where the highest item ends, in a partial layout that has a field of implied length.
func (s *sampler) chooseEnd(d *partialLayout) {
	col := d.hypothesis.column
	var r pageReader
	var ends []int   // of highest items that are known
	var ended []byte // the page of the last of those
	var pages [][]byte
	longest := 0
	for _, e := range d.hypothesis.examples {
		longest = max(longest, e.key.len()+e.value.len())
	}
	highest := func(l *layout, page []byte) *slot {
		if r.read(l, page, col.size) != recordPage || len(r.order) == 0 {
			return nil
		}
		return &r.slots[uint32(r.order[len(r.order)-1])>>1]
	}
	d.End = nil
	for _, p := range col.probes {
		if top := highest(&d.layout, p.bytes); top != nil {
			pages = append(pages, p.bytes)
			for _, f := range p.finds {
				if f.key.start == top.key.start {
					item := 0
					if len(d.Items) == 2 && top.items[1].start > top.items[0].start {
						item = 1
					}
					fields := d.Items[item].Fields
					end := f.key.end
					if fields[lastContent(fields)].Is == isValue {
						end = top.value.start + f.value.len()
					}
					ends = append(ends, end+fixedSize(fields[lastContent(fields)+1:]))
					ended = p.bytes
				}
			}
		}
	}
	add := d.Items[0].Pointer.Add
	endings := []*ending{nil}
	if end, n := mode(ends); n > 0 && end < col.size {
		endings = append(endings, &ending{At: end - col.size})
	}
	endings = append(endings, &ending{Sentinel: true})
	for _, kind := range d.headerTypes(col.size) {
		for _, at := range d.margins(col.size, d.hypothesis.body()) {
			if stored, _ := kind.read(col.probes[0].bytes, place(at, col.size)); kind != u8 && stored > 0 && stored <= col.size {
				bases := []int{0, -add}
				if len(ends) > 0 {
					stored, _ = kind.read(ended, place(at, col.size))
					bases = append(bases, stored-ends[len(ends)-1])
				}
				for _, base := range slices.Compact(bases) {
					endings = append(endings, &ending{Stored: &number{at, kind, coding{Base: base}}})
				}
			}
		}
	}
	pages = spread(pages, 24)
	type highestItem struct {
		slot
		entry, entries, item int
	}
	highestItems := make([]highestItem, len(pages))
	for i, page := range pages {
		top := highest(&d.layout, page)
		packed := r.order[len(r.order)-1]
		entry := d.Directory.entry(int(uint32(packed)>>1), col.size)
		highestItems[i] = highestItem{*top, entry, len(r.slots), int(packed & 1)}
	}
	var best [2]int
	for _, end := range endings {
		l := d.layout
		score := [2]int{}
		l.End = end
		for i, page := range pages {
			top := highestItems[i]
			top.limits[top.item] = l.end(page, col.size, top.entries, l.Directory.room(top.entries, col.size, col.size))
			if top.state == badPointer || l.readRecord(page, top.entry, &top.slot) != whole {
				continue
			}
			if s.known.id(top.key.of(page), top.value.of(page)) >= 0 {
				score[0]++
			}
			if top.key.len()+top.value.len() <= longest && !isBlank(page[max(top.value.start, top.value.end-4):top.value.end]) {
				score[1]++
			}
		}
		if cmp.Or(score[0]-best[0], score[1]-best[1]-len(pages)/4) > 0 {
			best = score
			d.End = end
		}
	}
}
