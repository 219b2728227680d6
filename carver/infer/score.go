package infer

import "cmp"

const plentyHits = 30 // known records that say more of a layout than its structure does

// carveCounts is what a layout makes of one page.
type carveCounts struct {
	entries, whole int
	hits           int // known records
	touching       int // whole records whose items end where the next ones start
	filled         int // bytes, by those
}

func (y *carveCounts) add(other carveCounts) {
	y.entries += other.entries
	y.whole += other.whole
	y.hits += other.hits
	y.touching += other.touching
	y.filled += other.filled
}

// liesEndToEnd reports whether the records lie end to end, as they would not by chance.
func (y carveCounts) liesEndToEnd() bool { return y.touching >= 2 && y.touching*2 > y.entries }

// countPage reads a page with a layout, leaving its slots in the reader.
func (s *sampler) countPage(r *pageReader, l *layout, offset, size int) (y carveCounts) {
	if r.read(l, s.data[offset:], size) != recordPage {
		return y
	}
	return s.tallyPage(r, l, func(int) {})
}

// tallyPage counts the slots of the page that a reader holds, and gives found the number of each known record.
func (s *sampler) tallyPage(r *pageReader, l *layout, found func(id int)) (y carveCounts) {
	y.entries = len(r.slots)
	y.whole = r.count[whole]
	for i := range r.slots {
		slot := &r.slots[i]
		if slot.state != whole {
			continue
		}
		if id := s.known.id(slot.key.of(r.page), slot.value.of(r.page)); id >= 0 {
			y.hits++
			found(id)
		}
		if slot.touches(len(l.Items)) {
			y.touching++
			for j := range l.Items {
				y.filled += slot.limits[j] - slot.items[j].start
			}
		}
	}
	return y
}

func (s *sampler) isKnown(r *pageReader, slot *slot) bool {
	return s.known.size > 0 && s.known.id(slot.key.of(r.page), slot.value.of(r.page)) >= 0
}

// surelyHoldsRecords judges a page by its counts. If many records are known, it must hold one of them.
func (s *sampler) surelyHoldsRecords(y carveCounts) bool {
	return y.hits > 0 || s.keyMatches < plentyHits && y.liesEndToEnd()
}

// score adds up the pages that a layout surely reads. Copies of a known record count once.
func (s *sampler) score(l *layout, size int, offsets []int) (total carveCounts) {
	var r pageReader
	found := make([]bool, s.known.size)
	distinct := 0
	for _, offset := range offsets {
		if r.read(l, s.data[offset:], size) != recordPage {
			continue
		}
		y := s.tallyPage(&r, l, func(id int) {
			if !found[id] {
				found[id] = true
				distinct = distinct + 1
			}
		})
		if s.surelyHoldsRecords(y) {
			total.add(y)
		}
	}
	total.hits = distinct
	return total
}

// compare is positive if the first score is the better.
func (s *sampler) compare(a, b carveCounts) int {
	if s.keyMatches < plentyHits {
		return cmp.Or(a.hits-b.hits, a.filled-b.filled, 2*(a.whole-b.whole)-(a.entries-b.entries))
	}
	return cmp.Or(a.hits-b.hits, 2*(a.whole-b.whole)-(a.entries-b.entries))
}

// holdsText reports whether nearly all that a layout carves from some pages is text.
func (s *sampler) holdsText(l *layout, size int, offsets []int) bool {
	var r pageReader
	text, all := 0, 0
	for _, offset := range spread(offsets, 32) {
		if s.countPage(&r, l, offset, size).liesEndToEnd() {
			for _, slot := range r.slots {
				all++
				if slot.state == whole && isText(slot.key.of(r.page)) && isText(slot.value.of(r.page)) {
					text++
				}
			}
		}
	}
	return text*10 >= all*8
}
