package infer

import (
	"slices"
	"unicode/utf8"
)

// A span is a range of bytes in a page.
type span struct{ start, end int }

func (s span) len() int              { return s.end - s.start }
func (s span) of(page []byte) []byte { return page[s.start:s.end] }

// A state is what became of a directory entry.
type state uint8

const (
	whole        state = iota // it lists a record, all of which is in the page
	otherContent              // its fixed bytes differ, or a length is no length: it lists something else
	overlong                  // its lengths run past the next item or the page
	badPointer                // it points outside the page, into the directory or at another entry's item
)

// A slot is one entry of a directory, read.
type slot struct {
	state      state
	key, value span
	items      [2]span
	limits     [2]int // where the next item starts
}

// padding is more than alignment explains: items this far apart do not touch.
const padding = 8

// touches reports whether a slot's items end where the next ones start.
func (s *slot) touches(items int) bool {
	return s.limits[0]-s.items[0].end < padding && (items == 1 || s.limits[1]-s.items[1].end < padding)
}

// A pageReader reads pages, reusing its memory. One goroutine uses it at a time.
type pageReader struct {
	page  []byte // with the pages that continue it
	slots []slot
	order []uint64
	count [badPointer + 1]int // of slots, by state
}

// A verdict says whether a layout reads a page.
type verdict uint8

const (
	otherPage   verdict = iota // it is of another kind, or empty
	unsoundPage                // its header fits, but its directory does not
	recordPage
)

// read reads the page at the start of rest, which has at least size bytes.
func (r *pageReader) read(l *layout, rest []byte, size int) verdict {
	page := rest[:size]
	r.page = page
	r.slots = r.slots[:0]
	r.count = [badPointer + 1]int{}
	if !allMatch(l.Match, page) {
		return otherPage
	}
	n, ok := l.entries(page)
	if ok && n == 0 {
		return otherPage
	}
	if !ok || n > l.Directory.capacity(size) {
		return unsoundPage
	}
	r.page = l.extend(rest, size)
	r.readEntries(l, size, n)
	bad := r.count[badPointer]
	if bad*4 > n || bad > 0 && r.count[whole]*2 < n || l.Packed && !r.isPacked(l) {
		return unsoundPage
	}
	if l.TextKeys && !r.hasTextKey() {
		for i := range r.slots {
			r.slots[i].state = otherContent
		}
		r.count = [badPointer + 1]int{otherContent: n}
	}
	return recordPage
}

// isPacked reports whether a quarter of the whole records touch the next item.
func (r *pageReader) isPacked(l *layout) bool {
	n := 0
	for i := range r.slots {
		if s := &r.slots[i]; s.state == whole && s.touches(len(l.Items)) {
			n++
		}
	}
	return n*4+1 >= r.count[whole]
}

func (r *pageReader) hasTextKey() bool {
	return slices.ContainsFunc(r.slots, func(s slot) bool { return s.state == whole && isText(s.key.of(r.page)) })
}

func isText(data []byte) bool { return !slices.ContainsFunc(data, isControl) && utf8.Valid(data) }

func isControl(c byte) bool { return c < ' ' && c != '\t' && c != '\n' && c != '\r' || c == 0x7f }

func (l *layout) entries(page []byte) (n int, ok bool) {
	if l.Count != nil {
		return l.Count.in(page)
	}
	for p, most := l.Items[0].Pointer, l.Directory.capacity(len(page)); n < most; n++ {
		if stored, _ := p.Type.read(page, l.Directory.entry(n, len(page))+p.At); stored == 0 {
			break
		}
	}
	return n, true
}

// extend returns a page with those that continue it. One that has since begun a life of its own ends the run.
func (l *layout) extend(rest []byte, size int) []byte {
	end := size
	if l.ExtraPages != nil {
		extra, ok := l.ExtraPages.in(rest[:size])
		for ; ok && extra > 0 && end+size <= min(len(rest), maxRun); extra, end = extra-1, end+size {
			next := rest[end : end+size]
			if n, ok := l.entries(next); ok && n <= l.Directory.capacity(size) && allMatch(l.Match, next) {
				break
			}
		}
	}
	return rest[:end]
}

const maxRun = 1 << 30

// entry returns where an entry starts.
func (d *directory) entry(i, pageSize int) int { return place(d.At, pageSize) + i*d.Step }

// capacity is the number of entries that a page has room for.
func (d *directory) capacity(pageSize int) int {
	if d.Step > 0 {
		return (pageSize - d.entry(0, pageSize)) / d.Step
	}
	return d.entry(0, pageSize)/-d.Step + 1
}

// room returns the part of a page in which the items of n entries may lie.
func (d *directory) room(n, pageSize, length int) span {
	if d.Step > 0 {
		return span{d.entry(n, pageSize), length}
	}
	return span{0, d.entry(n-1, pageSize)}
}

func (p pointer) follow(page []byte, entry, pageSize int) int {
	stored, _ := p.Type.read(page, entry+p.At)
	return p.resolve(stored, entry, pageSize)
}

// readEntries fills n slots from r.page. No item may reach into the next, whatever its lengths say.
func (r *pageReader) readEntries(l *layout, size, n int) {
	r.slots = slices.Grow(r.slots[:0], n)[:n]
	r.order = r.order[:0]
	r.count = [badPointer + 1]int{}
	room := l.Directory.room(n, size, len(r.page))
	for i := range r.slots {
		r.slots[i] = slot{}
		for j := range l.Items {
			start := l.Items[j].Pointer.follow(r.page, l.Directory.entry(i, size), size)
			r.slots[i].items[j].start = start
			if start < room.start || start > room.end {
				r.slots[i].state = badPointer
			} else {
				r.order = append(r.order, uint64(start)<<32|uint64(i)<<1|uint64(j))
			}
		}
	}
	slices.Sort(r.order)
	limit := l.end(r.page, size, n, room)
	above := -1
	for _, packed := range slices.Backward(r.order) {
		start := int(packed >> 32)
		s := &r.slots[uint32(packed)>>1]
		j := packed & 1
		if start != above && above >= 0 {
			limit = above
		}
		s.limits[j] = limit
		above = start
	}
	for k := 1; k < len(r.order); k++ {
		// Several values may share one key, and an empty item may start where another does.
		if packed := r.order[k]; packed>>32 == r.order[k-1]>>32 {
			s := &r.slots[uint32(packed)>>1]
			other := &r.slots[uint32(r.order[k-1])>>1]
			if s != other && s.items[0].start == other.items[0].start && s.items[1].start == other.items[1].start {
				s.state = badPointer
			}
		}
	}
	for i := range r.slots {
		s := &r.slots[i]
		if s.state == whole {
			s.state = l.readRecord(r.page, l.Directory.entry(i, size), s)
		}
		r.count[s.state]++
	}
	// After a record that outgrows its page, a wide pointer may lead to the pages that continue it.
	if r.count[overlong] > 0 && l.Items[0].Pointer.Type.width() == 4 {
		for i := range r.slots {
			if s := &r.slots[i]; s.state == badPointer && s.items[0].start > room.end && s.items[0].start < maxRun {
				s.state = overlong
				r.count[badPointer] = r.count[badPointer] - 1
				r.count[overlong] = r.count[overlong] + 1
			}
		}
	}
}

// end returns where the highest item of a page must end.
func (l *layout) end(page []byte, size, n int, room span) int {
	end := room.end
	switch e := l.End; {
	case e == nil:
	case e.Sentinel:
		end = l.Items[0].Pointer.follow(page, l.Directory.entry(n, size), size)
	case e.Stored != nil:
		end, _ = e.Stored.in(page[:size])
	case e.At != 0:
		end = place(e.At, size)
	}
	return min(end, room.end)
}

// lengths are those that a record has stated so far; each is -1 until then.
type lengths struct{ key, value, both, end int }

// state notes a length. from is the place from which it counts, if it gives the item's end.
func (m *lengths) state(is role, n, from int) {
	switch is {
	case isKeyLength:
		m.key = n
	case isValueLength:
		m.value = n
	case isBothLength:
		m.both = n
	default:
		m.end = from + n
	}
}

// readRecord reads the items of a slot whose starts and limits are set.
func (l *layout) readRecord(page []byte, entry int, s *slot) state {
	m := lengths{-1, -1, -1, -1}
	stored := page[entry : entry+abs(l.Directory.Step)]
	if !allMatch(l.Directory.Match, stored) {
		return otherContent
	}
	for i := range l.Directory.Lengths {
		length := &l.Directory.Lengths[i]
		n, ok := length.in(stored)
		if !ok {
			return otherContent
		}
		m.state(length.Is, n, s.items[0].start)
	}
	for i := range l.Items {
		if s.limits[i] < s.items[i].start {
			return overlong
		}
		if result := readItem(l.Items[i].Fields, page[:s.limits[i]], &s.items[i], &m, s); result != whole {
			return result
		}
		m.end = -1
	}
	if both := s.key.len() + s.value.len(); both == 0 || m.both >= 0 && m.both != both {
		return otherContent
	}
	return whole
}

// readItem reads one item, which must end within page.
func readItem(fields []field, page []byte, extent *span, m *lengths, s *slot) state {
	at := extent.start
	contentEnd := 0
	for i := range fields {
		f := &fields[i]
		size := fields[i].Size
		switch f.Is {
		case isKey, isValue:
			own, other, into := &m.key, m.value, &s.key
			if f.Is == isValue {
				own, other, into = &m.value, m.key, &s.value
			}
			switch {
			case *own >= 0:
				size = *own
			case size > 0:
			case m.both >= 0 && other >= 0:
				size = m.both - other
			case m.end >= 0:
				size = m.end - at
			default:
				size = len(page) - at - fixedSize(fields[i+1:])
			}
			*own = size
			*into = span{at, at + size}
			contentEnd = at + size
		case isFixed:
			size = len(f.Hex)
			if at+size <= len(page) && !f.Hex.isAt(page, at) {
				return otherContent
			}
		case isAlign:
			size = (size - at%size) % size
		default:
			if f.Type == noType {
				break
			}
			var stored int
			stored, size = f.Type.read(page, at)
			if size == 0 {
				return overlong
			}
			n, ok := f.decoded(stored)
			switch {
			case f.Is == isSkip:
			case !ok:
				return otherContent
			case f.Is == isItemLength:
				m.state(f.Is, n, extent.start)
			default:
				m.state(f.Is, n, at+size)
			}
		}
		at += size
		if size < 0 || at > len(page) {
			return overlong
		}
	}
	extent.end = at
	if m.end >= 0 && m.end != contentEnd {
		return otherContent
	}
	return whole
}

func fixedSize(fields []field) (size int) {
	for _, f := range fields {
		if f.Is != isAlign {
			size += f.Size + len(f.Hex) + f.Type.width()
		}
	}
	return size
}

// readAny reads a page with the first layout that accepts it, and returns that layout's index.
func (r *pageReader) readAny(s *spec, rest []byte) (int, verdict) {
	result := otherPage
	for i := range s.Layouts {
		switch r.read(&s.Layouts[i], rest, s.PageSize) {
		case recordPage:
			return i, recordPage
		case unsoundPage:
			result = unsoundPage
		}
	}
	return 0, result
}
