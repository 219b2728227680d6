package infer

import (
	"cmp"
	"slices"
)

const mostSums = 64

// A lengthField is a number in each chunk or in its entry, taken as a length.
type lengthField struct {
	kind    intType
	offset  int // from the pointer if inEntry, and otherwise from the chunk's start, or from there plus the key's length
	inEntry bool
	scale   int
	decoded []int // the number divided by the scale
	width   []int // in the chunk
	steady  bool
}

// read takes a term from each chunk, further on by the given distances.
func (t *chunkSet) read(kind intType, offset int, inEntry bool, further []int) (lengthFields []*lengthField) {
	m := &lengthField{
		kind: kind, offset: offset, inEntry: inEntry, scale: 1,
		decoded: make([]int, len(t.chunks)), width: make([]int, len(t.chunks)),
	}
	small, long := 0, 0
	for i, chunk := range t.chunks {
		switch {
		case inEntry:
			m.decoded[i], _ = kind.read(chunk.page, t.place(chunk.index)+offset)
		case further != nil:
			m.decoded[i], m.width[i] = kind.read(chunk.page, chunk.start+offset+further[i])
		default:
			m.decoded[i], m.width[i] = kind.read(chunk.page, chunk.start+offset)
		}
		if m.decoded[i] > 0 && m.decoded[i] <= 4*chunk.size+32 {
			small++
			if m.decoded[i] >= 1<<7 && kind.isVarint() || m.decoded[i] >= 1<<8 {
				long++
			}
		}
	}
	// A wider type is value trying only where it reads more than a byte would.
	if small*2 < len(t.chunks) || kind != u8 && long*20 < len(t.chunks) {
		return nil
	}
	_, m.steady = steady(m.decoded)
	if m.steady {
		return []*lengthField{m}
	}
	for scale := 8; scale > 1; scale-- {
		if _, ok := steady(each(m.decoded, func(_ int, n *int) int { return *n % scale })); ok {
			return []*lengthField{m, m.scaled(scale)}
		}
	}
	return []*lengthField{m}
}

func (m lengthField) scaled(scale int) *lengthField {
	m.scale = scale
	m.decoded = each(m.decoded, func(_ int, n *int) int { return *n / scale })
	return &m
}

// overlaps reports whether two fields share a byte.
func (m *lengthField) overlaps(other *lengthField) bool {
	width := min(m.kind.width(), other.kind.width())
	return m.inEntry == other.inEntry && (m.offset == other.offset || abs(m.offset-other.offset) < width)
}

func (m *lengthField) extent() []int {
	return each(m.decoded, func(i int, n *int) int { return *n + m.width[i] })
}

func (t *chunkSet) types() []intType {
	if t.pointer.Type.isBig() {
		return []intType{u8, u16be, varintBE, varintLE}
	}
	return []intType{u8, u16le, varintLE, varintBE}
}

// A sum is a key's and a value's length that, with some fixed overhead, make up the size of chunks.
type sum struct {
	key, value *lengthField // value is nil if the key's length alone is stated
	total      bool         // value is the length of both
	between    bool         // value lies between the key and the value
	check      *lengthField // a length before both that explains the chunks alone
	chunks     []int        // of which it is true
}

// explained returns the most chunks in which the terms leave the same overhead, give or take the alignment.
func (t *chunkSet) explained(lengthFields ...*lengthField) (chunks []int) {
	const most = 128
	rests := slices.Clone(t.sizes)
	for _, m := range lengthFields {
		for i := range rests {
			rests[i] -= m.decoded[i] + m.width[i]
		}
	}
	var counts [2*most + 8]int
	for _, rest := range rests {
		if abs(rest) < most {
			counts[rest+most]++
		}
	}
	if len(lengthFields) == 0 {
		usual, _ := mode(rests)
		rests = each(rests, func(_ int, n *int) int { return *n - usual })
		counts[most] = len(rests) + 1
	}
	best, count, running := 0, 0, 0
	for i, n := range counts {
		running += n
		if i >= t.align {
			running -= counts[i-t.align]
		}
		if running > count {
			best, count = i-most, running
		}
	}
	if count*4 < len(rests) {
		return nil
	}
	for i, rest := range rests {
		if rest <= best && rest > best-t.align {
			chunks = append(chunks, i)
		}
	}
	return chunks
}

func (t *chunkSet) lengthFields() (lengthFields []*lengthField) {
	for _, kind := range t.types() {
		for _, offset := range t.heads {
			lengthFields = append(lengthFields, t.read(kind, offset, false, nil)...)
		}
		for offset := 1 - abs(t.step); offset < abs(t.step) && !kind.isVarint(); offset++ {
			if offset+kind.width() <= 0 || offset >= t.pointer.Type.width() {
				lengthFields = append(lengthFields, t.read(kind, offset, true, nil)...)
			}
		}
	}
	return lengthFields
}

// sums returns the pairs of lengths that best explain the chunks' sizes, and any one length that does so alone.
func (t *chunkSet) sums() (sums []sum, single *sum) {
	lengthFields := t.lengthFields()
	bare := len(t.explained())
	best := 0
	uniform := bare*10 >= len(t.chunks)*8
	var singles []sum
	for _, m := range lengthFields {
		if chunks := t.explained(m); !m.steady && len(chunks) > bare {
			singles = append(singles, sum{value: m, chunks: chunks})
			best = max(best, len(chunks))
		}
	}
	singles = slices.DeleteFunc(singles, func(s sum) bool { return len(s.chunks)*10 < best*9 })
	note := func(s sum) {
		s.chunks = t.explained(s.key, s.value)
		if len(s.chunks)*10 >= best*6 && len(s.chunks) > 0 {
			sums = append(sums, s)
			best = max(best, len(s.chunks))
		}
	}
	for _, key := range lengthFields {
		for _, value := range lengthFields {
			switch {
			case key == value || key.overlaps(value):
			case key.steady && value.steady && !uniform:
			case key.steady && value.scale > 1:
				note(sum{key: key.scaled(value.scale), value: value})
			case value.steady && key.scale > 1:
				note(sum{key: key, value: value.scaled(key.scale)})
			default:
				note(sum{key: key, value: value})
			}
		}
		if key.steady || key.inEntry || !t.mayBeKeyLength(key) {
			continue
		}
		extent := key.extent()
		for offset := key.offset - 16; offset < key.offset+16; offset++ {
			for _, kind := range t.types() {
				for _, value := range t.read(kind, offset, false, extent) {
					if value.steady && key.scale > 1 {
						value = value.scaled(key.scale)
					}
					note(sum{key: key, value: value, between: true})
				}
			}
		}
	}
	sums = slices.DeleteFunc(sums, func(s sum) bool { return len(s.chunks)*10 < best*6 })
	for _, s := range sums {
		// After a key of one size, the value's length is at a fixed place, and may still lie between the two.
		if s.key.steady && !s.key.inEntry && !s.value.inEntry && s.value.offset > s.key.offset+4 {
			moved := *s.value
			moved.offset -= s.key.decoded[s.chunks[0]] + s.key.width[s.chunks[0]]
			sums = append(sums, sum{key: s.key, value: &moved, between: true, chunks: s.chunks})
		}
	}
	isExplained := uniform || best*3 >= len(t.chunks) && best >= bare+len(t.chunks)/8
	if !isExplained {
		sums, singles = nil, nil
	}
	for _, s := range singles {
		if len(s.chunks)*10 >= best*9 && (single == nil || len(s.chunks) > len(single.chunks)) {
			single = &s
		}
	}
	for i, s := range sums {
		if single != nil && !single.value.inEntry && single.value.offset < min(s.key.offset, s.value.offset) {
			sums[i].check = single.value
		}
	}
	for _, key := range lengthFields {
		switch {
		case !t.mayBeKeyLength(key):
		case single != nil && key != single.value:
			sums = append(sums, sum{key: key, value: single.value, total: true, chunks: single.chunks})
		case !isExplained || uniform:
			sums = append(sums, sum{key: key, chunks: each(t.chunks, func(i int, _ *chunk) int { return i })})
		}
	}
	slices.SortStableFunc(sums, func(a, b sum) int { return cmp.Compare(t.penalty(a), t.penalty(b)) })
	return sums[:min(len(sums), mostSums)], single
}

func (t *chunkSet) mayBeKeyLength(m *lengthField) bool {
	return countOf(each(m.decoded, func(i int, n *int) int { return btoi(*n <= t.sizes[i]+12) }), 1)*10 >= len(t.chunks)*9
}

// penalty is what speaks against a sum before any cut is tried: lengths that look like text, or lie far apart.
func (t *chunkSet) penalty(s sum) (cost float64) {
	for _, m := range []*lengthField{s.key, s.value} {
		if m == nil {
			continue
		}
		isLetter := func(_ int, n *int) int { return btoi(*n*m.scale >= ' ' && *n*m.scale < 0x7f) }
		letters := countOf(each(m.decoded, isLetter), 1)
		if letters*20 >= len(m.decoded)*19 && !m.inEntry && m.scale == 1 {
			cost += 1.5
		}
	}
	if s.value != nil && !s.total && s.key.scale > 1 && s.key.scale == s.value.scale {
		cost -= 2.5 // numbers that all leave one remainder are no text, and no accident
	}
	if s.value == nil || s.total {
		cost += 1.5
	}
	if s.value != nil && !s.between {
		cost += min(float64(abs(s.key.offset-s.value.offset))/16, 2) + float64(btoi(s.key.inEntry != s.value.inEntry))
	}
	return cost + 6*(1-float64(len(s.chunks))/float64(len(t.chunks)))
}
