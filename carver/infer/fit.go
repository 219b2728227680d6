package infer

import (
	"cmp"
	"slices"
)

const (
	maxHeader  = 48 // bytes before an item's first content in which its lengths are sought
	maxVarints = 4  // of varying size, in one segment
	maxScale   = 64
	maxBase    = 4096
)

// A segment is the bytes before a key or a value, or around a pointer, cut into cells that line up in all
// examples. A cell is one byte, or a varint whose size varies.
type segment struct {
	item    int // -1 for the directory entry
	content role
	origin  int     // of cell 0, from the pointer or from what it points to
	cells   [][]int // for each cell, and for the end, where it starts in each example
	varint  []bool
	align   int
	matched int // examples in which the cells end where the content starts
}

// cut finds the cells between two places in each example.
func cut(examples []example, from, to []int) segment {
	skips := findVarints(examples, from, to, maxVarints).skips
	s := segment{}
	at := from
	advance := func(varint bool) {
		s.cells = append(s.cells, at)
		s.varint = append(s.varint, varint)
		if varint {
			at = pastVarint(examples, at, 0)
		} else {
			at = each(at, func(_ int, n *int) int { return *n + 1 })
		}
	}
	for _, skip := range skips {
		for range skip {
			advance(false)
		}
		advance(true)
	}
	var rest int
	rest, s.matched = mode(differences(to, at))
	for _, align := range []int{2, 4, 8} {
		for fixed := 0; fixed <= rest && s.matched*10 < len(examples)*9; fixed++ {
			n := 0
			for i := range at {
				if (at[i]+fixed+align-1)/align*align == to[i] {
					n++
				}
			}
			if n*10 >= len(examples)*9 {
				rest = fixed
				s.matched = n
				s.align = align
			}
		}
	}
	for range rest {
		advance(false)
	}
	s.cells = append(s.cells, at)
	return s
}

func pastVarint(examples []example, at []int, skip int) []int {
	return each(examples, func(i int, e *example) int {
		_, size := varintLE.read(e.page, at[i]+skip)
		return at[i] + skip + max(size, 1)
	})
}

// A varintPlaces says where the varints of a segment lie.
type varintPlaces struct {
	skips     []int // the bytes before each
	agreement int   // of the distances that are left after them
	idle      int   // varints that give no length: fixed bytes with their top bit set can mimic one
}

// findVarints returns the varints that best explain why the distance between two places varies.
func findVarints(examples []example, from, to []int, most int) (best varintPlaces) {
	agree := func(at []int) (sum int) {
		var counts [256]int
		for i := range at {
			sum += 2*counts[uint8(to[i]-at[i])] + 1
			counts[uint8(to[i]-at[i])]++
		}
		return sum
	}
	before := agree(from)
	best.agreement = before
	if most == 0 || before == len(from)*len(from) {
		return best
	}
	usual, _ := mode(differences(to, from))
	for skip, tried := usual-1, 0; skip >= 0 && tried < 5; skip-- {
		if next := pastVarint(examples, from, skip); agree(next) > before {
			tried++
			s := findVarints(examples, next, to, most-1)
			s.skips = append([]int{skip}, s.skips...)
			s.idle = s.idle + btoi(!givesLength(examples, from, skip))
			if cmp.Or(s.agreement-best.agreement, len(best.skips)-len(s.skips), best.idle-s.idle) > 0 {
				best = s
			}
		}
	}
	return best
}

func givesLength(examples []example, at []int, skip int) bool {
	for _, kind := range []intType{varintLE, varintBE} {
		r := reading{stored: each(examples, func(i int, e *example) int {
			stored, _ := kind.read(e.page, at[i]+skip)
			return stored
		})}
		for _, weights := range [][2]int{{1, 0}, {0, 1}, {1, 1}} {
			lengths := each(examples, func(_ int, e *example) int { return weights[0]*e.key.len() + weights[1]*e.value.len() })
			if _, ok := r.regress(isBothLength, lengths); ok {
				return true
			}
		}
	}
	return false
}

// A reading is some cells taken as an integer.
type reading struct {
	segment  int
	from, to int // cells
	kind     intType
	stored   []int
	usual    int
	steady   bool // nearly all examples have the usual number
}

var lengthTypes = []intType{u8, u16le, u16be, u32le, u32be, varintLE, varintBE}

func (s *segment) readings(index int, examples []example) (readings []reading) {
	for from := range s.varint {
		for _, kind := range lengthTypes {
			r := reading{segment: index, from: from, to: from + kind.width(), kind: kind, stored: make([]int, len(examples))}
			var sizes [maxVarint + 1]int
			small := 0
			for i, e := range examples {
				stored, size := kind.read(e.page, s.cells[from][i])
				r.stored[i] = stored
				if size > 0 && stored <= maxScale*len(e.page) {
					sizes[size]++
					small++
				}
			}
			if kind.isVarint() {
				r.to = from + max(slices.Index(sizes[:], slices.Max(sizes[:])), 1)
				if n := slices.Index(s.varint[from:min(r.to, len(s.varint))], true); n >= 0 {
					r.to = from + n + 1
				}
			}
			if r.to > len(s.varint) || small*10 < len(examples)*7 ||
				kind.isVarint() && s.item < 0 || !kind.isVarint() && slices.Contains(s.varint[from:r.to], true) {
				continue
			}
			r.usual, r.steady = steady(r.stored)
			readings = append(readings, r)
		}
	}
	return readings
}

// A fit is a reading that gives a length.
type fit struct {
	*reading
	is role
	coding
	matched int
}

func (f fit) overlaps(other fit) bool {
	return f.reading != nil && other.reading != nil && f.segment == other.segment && f.from < other.to && other.from < f.to
}

func (r *reading) match(is role, lengths []int, c coding) fit {
	f := fit{reading: r, is: is, coding: c}
	for i, n := range lengths {
		if r.stored[i] == c.Base+n*max(c.Scale, 1) {
			f.matched++
		}
	}
	return f
}

func newCoding(base, scale int) coding {
	if scale == 1 {
		scale = 0
	}
	return coding{base, scale}
}

// regress finds the line through the most pairs of a length and a stored number.
func (r *reading) regress(is role, lengths []int) (best fit, ok bool) {
	for try, n := 0, len(lengths); try < min(n, 8) && best.matched < n; try++ {
		i := try * n / min(n, 8)
		j := (i + 1) % n
		for j != i && lengths[j] == lengths[i] {
			j = (j + 1) % n
		}
		if j == i {
			break
		}
		rise, run := r.stored[j]-r.stored[i], lengths[j]-lengths[i]
		scale := rise / run
		if base := r.stored[i] - scale*lengths[i]; rise%run == 0 && scale > 0 && scale <= maxScale && abs(base) <= maxBase {
			if f := r.match(is, lengths, newCoding(base, scale)); f.matched > best.matched {
				best = f
			}
		}
	}
	return best, best.matched*10 >= len(lengths)*7
}
