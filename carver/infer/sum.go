package infer

import (
	"cmp"
	"slices"
)

const mostSums = 64

// A term is a number in each tile or in its entry, taken as a length.
type term struct {
	kind    intType
	offset  int // from the pointer if inEntry, and otherwise from the tile's start, or from there plus the key's length
	inEntry bool
	scale   int
	worth   []int // the number divided by the scale
	width   []int // in the tile
	steady  bool
}

// read takes a term from each tile, further on by the given distances.
func (t *tiling) read(kind intType, offset int, inEntry bool, further []int) (terms []*term) {
	m := &term{kind: kind, offset: offset, inEntry: inEntry, scale: 1, worth: make([]int, len(t.tiles)), width: make([]int, len(t.tiles))}
	small, long := 0, 0
	for i, tile := range t.tiles {
		switch {
		case inEntry:
			m.worth[i], _ = kind.read(tile.page, t.place(tile.index)+offset)
		case further != nil:
			m.worth[i], m.width[i] = kind.read(tile.page, tile.start+offset+further[i])
		default:
			m.worth[i], m.width[i] = kind.read(tile.page, tile.start+offset)
		}
		if m.worth[i] > 0 && m.worth[i] <= 4*tile.size+32 {
			small++
			if m.worth[i] >= 1<<7 && kind.isVarint() || m.worth[i] >= 1<<8 {
				long++
			}
		}
	}
	// A wider type is worth trying only where it reads more than a byte would.
	if small*2 < len(t.tiles) || kind != u8 && long*20 < len(t.tiles) {
		return nil
	}
	if _, m.steady = steady(m.worth); m.steady {
		return []*term{m}
	}
	for scale := 8; scale > 1; scale-- {
		if _, ok := steady(each(m.worth, func(_ int, n *int) int { return *n % scale })); ok {
			return []*term{m, m.scaled(scale)}
		}
	}
	return []*term{m}
}

func (m term) scaled(scale int) *term {
	m.scale, m.worth = scale, each(m.worth, func(_ int, n *int) int { return *n / scale })
	return &m
}

func (m *term) extent() []int {
	return each(m.worth, func(i int, n *int) int { return *n + m.width[i] })
}

func (t *tiling) types() []intType {
	if t.pointer.Type.isBig() {
		return []intType{u8, u16be, varintBE, varintLE}
	}
	return []intType{u8, u16le, varintLE, varintBE}
}

// A sum is a key's and a value's length that, with some fixed overhead, make up the size of tiles.
type sum struct {
	key, value *term // value is nil if the key's length alone is stated
	total      bool  // value is the length of both
	between    bool  // value lies between the key and the value
	check      *term // a length before both that explains the tiles alone
	tiles      []int // of which it is true
}

// explained returns the most tiles in which the terms leave the same overhead, give or take the alignment.
func (t *tiling) explained(terms ...*term) (tiles []int) {
	const most = 128
	rests := slices.Clone(t.sizes)
	for _, m := range terms {
		for i := range rests {
			rests[i] -= m.worth[i] + m.width[i]
		}
	}
	var counts [2*most + 8]int
	for _, rest := range rests {
		if abs(rest) < most {
			counts[rest+most]++
		}
	}
	if len(terms) == 0 {
		usual, _ := mode(rests)
		rests, counts[most] = each(rests, func(_ int, n *int) int { return *n - usual }), len(rests)+1
	}
	best, count, running := 0, 0, 0
	for i, n := range counts {
		if running += n; i >= t.align {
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
			tiles = append(tiles, i)
		}
	}
	return tiles
}

func (t *tiling) terms() (terms []*term) {
	for _, kind := range t.types() {
		for _, offset := range t.heads {
			terms = append(terms, t.read(kind, offset, false, nil)...)
		}
		for offset := 1 - abs(t.step); offset < abs(t.step) && !kind.isVarint(); offset++ {
			if offset+kind.width() <= 0 || offset >= t.pointer.Type.width() {
				terms = append(terms, t.read(kind, offset, true, nil)...)
			}
		}
	}
	return terms
}

// sums returns the pairs of lengths that best explain the sizes of the tiles, and the one length that does so alone, if any.
func (t *tiling) sums() (sums []sum, single *sum) {
	terms, bare := t.terms(), len(t.explained())
	best, uniform := 0, bare*10 >= len(t.tiles)*8
	var singles []sum
	for _, m := range terms {
		if tiles := t.explained(m); !m.steady && len(tiles) > bare {
			singles, best = append(singles, sum{value: m, tiles: tiles}), max(best, len(tiles))
		}
	}
	singles = slices.DeleteFunc(singles, func(s sum) bool { return len(s.tiles)*10 < best*9 })
	note := func(s sum) {
		if s.tiles = t.explained(s.key, s.value); len(s.tiles)*10 >= best*6 && len(s.tiles) > 0 {
			sums, best = append(sums, s), max(best, len(s.tiles))
		}
	}
	for _, key := range terms {
		for _, value := range terms {
			switch {
			case key == value || key.inEntry == value.inEntry && abs(key.offset-value.offset) < min(key.kind.width(), value.kind.width())+btoi(key.offset == value.offset):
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
	sums = slices.DeleteFunc(sums, func(s sum) bool { return len(s.tiles)*10 < best*6 })
	for _, s := range sums {
		// After a key of one size, the value's length is at a fixed place, and may still lie between the two.
		if s.key.steady && !s.key.inEntry && !s.value.inEntry && s.value.offset > s.key.offset+4 {
			moved := *s.value
			moved.offset -= s.key.worth[s.tiles[0]] + s.key.width[s.tiles[0]]
			sums = append(sums, sum{key: s.key, value: &moved, between: true, tiles: s.tiles})
		}
	}
	isExplained := uniform || best*3 >= len(t.tiles) && best >= bare+len(t.tiles)/8
	if !isExplained {
		sums, singles = nil, nil
	}
	for _, s := range singles {
		if len(s.tiles)*10 >= best*9 && (single == nil || len(s.tiles) > len(single.tiles)) {
			single = &s
		}
	}
	for i, s := range sums {
		if single != nil && !single.value.inEntry && single.value.offset < min(s.key.offset, s.value.offset) {
			sums[i].check = single.value
		}
	}
	for _, key := range terms {
		switch {
		case !t.mayBeKeyLength(key):
		case single != nil && key != single.value:
			sums = append(sums, sum{key: key, value: single.value, total: true, tiles: single.tiles})
		case !isExplained || uniform:
			sums = append(sums, sum{key: key, tiles: each(t.tiles, func(i int, _ *tile) int { return i })})
		}
	}
	slices.SortStableFunc(sums, func(a, b sum) int { return cmp.Compare(t.oddness(a), t.oddness(b)) })
	return sums[:min(len(sums), mostSums)], single
}

func (t *tiling) mayBeKeyLength(m *term) bool {
	return countOf(each(m.worth, func(i int, n *int) int { return btoi(*n <= t.sizes[i]+12) }), 1)*10 >= len(t.tiles)*9
}

// oddness is what speaks against a sum before any cut is tried: lengths that look like text, or lie far apart.
func (t *tiling) oddness(s sum) (cost float64) {
	for _, m := range []*term{s.key, s.value} {
		if m == nil {
			continue
		}
		letters := countOf(each(m.worth, func(_ int, n *int) int { return btoi(*n*m.scale >= ' ' && *n*m.scale < 0x7f) }), 1)
		if letters*20 >= len(m.worth)*19 && !m.inEntry && m.scale == 1 {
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
	return cost + 6*(1-float64(len(s.tiles))/float64(len(t.tiles)))
}
