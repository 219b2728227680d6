package infer

import (
	"math"
	"slices"
)

// The sizes of chunks give the lengths only up to a constant. This file finds the constants, by where bytes stop
// looking like a header and start looking like content.

const (
	maxFixed  = 12 // bytes in one run
	maxExcess = 20 // by which a stated length may exceed the true one
)

// A frame lines chunks up at one place in each, such as the end of its key, like rows of a table. The bytes at one
// distance from that place then form a column, which can be judged as text, as fixed bytes or as neither.
type frame struct {
	*chunkSet
	chunks []int
	origin []int // by chunk, from its start
	stats  map[int]columnStats
}

// A columnStats is what one column of bytes is like.
type columnStats struct {
	text, steady bool
	classes      [8]float64 // the share of each kind of byte
}

func (t *chunkSet) frame(chunks []int, origin func(i int) int) *frame {
	return &frame{t, chunks, each(t.chunks, func(i int, _ *chunk) int { return origin(i) }), map[int]columnStats{}}
}

func (f *frame) columnStats(offset int) columnStats {
	l, ok := f.stats[offset]
	if ok {
		return l
	}
	values := each(f.chunks, func(_ int, i *int) int { return f.byteAt(*i, f.origin[*i]+offset) })
	for _, b := range values {
		class, _ := slices.BinarySearch([]int{0, ' ' - 1, '0' - 1, '9', 'Z', 0x7e, 0xbf}, b)
		l.classes[class] += 1 / float64(len(values))
	}
	_, l.steady = steady(values)
	l.text = l.classes[2]+l.classes[3]+l.classes[4]+l.classes[5] > 0.85
	f.stats[offset] = l
	return l
}

// contentScore is positive if a column looks like content, which is text or not.
func (f *frame) contentScore(offset int, text bool) float64 {
	switch l := f.columnStats(offset); {
	case text && !l.text:
		return -3
	case text && l.steady:
		return 0.8
	case text:
		return 2.5
	case l.steady:
		return -1
	}
	return 0.6
}

// asFixed is the cost of calling some columns fixed bytes.
func (f *frame) asFixed(from, to int, text bool) (cost float64) {
	for offset := from; offset < to; offset++ {
		cost += max(f.contentScore(offset, text), 0)
	}
	return cost
}

// asEdge is the cost of calling a column the first or the last of some content, which lies in a direction from it.
func (f *frame) asEdge(offset, direction int, text bool) float64 {
	return max(-f.contentScore(offset, text), 0) + max(-f.contentScore(offset+direction, text), 0)/2
}

// change is how much the kinds of byte differ from the column before, from 0 to 1.
func (f *frame) change(offset int) (distance float64) {
	a, b := f.columnStats(offset-1), f.columnStats(offset)
	for i := range a.classes {
		distance += math.Abs(a.classes[i]-b.classes[i]) / 2
	}
	return distance
}

func (f *frame) isText(from, to int) bool {
	n := 0
	for offset := from; offset < to; offset++ {
		n++
		if !f.columnStats(offset).text {
			n = 0
		}
		if n == 4 {
			return true
		}
	}
	return false
}

// A split is where a sum's keys and values start and end.
type split struct {
	chunks []int
	spans  func(chunk int) (key, value span)
	cost   float64
}

// A head is the part of a chunk that its leading lengths take.
type head struct {
	first, end int    // offsets, were every length one byte long
	extra      []int  // by chunk: what longer ones add
	inner      []span // the bytes between them
}

func (t *chunkSet) head(lengthFields ...*lengthField) (h head) {
	h.extra = make([]int, len(t.chunks))
	notInChunk := func(m *lengthField) bool { return m == nil || m.inEntry }
	lengthFields = slices.DeleteFunc(slices.Clone(lengthFields), notInChunk)
	slices.SortFunc(lengthFields, func(a, b *lengthField) int { return a.offset - b.offset })
	for n, m := range lengthFields {
		if n == 0 {
			h.first = m.offset
		} else {
			h.inner = append(h.inner, span{h.end, m.offset})
		}
		h.end = m.offset + 1
		for i := range h.extra {
			// A later length was read at a fixed offset, which already counts the earlier one's usual size.
			h.extra[i] = m.width[i] - 1
		}
	}
	if len(lengthFields) == 0 {
		h.first, h.end = t.opening, t.opening
	}
	return h
}

// room returns the offset, in a frame, that content cannot pass without reaching the next chunk's first length.
func (f *frame) room(h head) int {
	rests := each(f.chunks, func(_ int, i *int) int { return f.sizes[*i] + h.first - f.origin[*i] })
	slices.Sort(rests)
	return rests[len(rests)/10]
}

func excessCost(excess int) float64 {
	return float64(btoi(excess != 0)) * (2.5 + float64(abs(excess))/32)
}

// cutInTwo finds the cheapest start and end for the keys and the values of a sum.
func (t *chunkSet) cutInTwo(s sum) (best split, ok bool) {
	h := t.head(s.key, s.value)
	if s.between {
		h = t.head(s.key)
	}
	if s.check != nil {
		h.first = s.check.offset
	}
	start := t.frame(s.chunks, func(i int) int { return h.extra[i] })
	middle := t.frame(s.chunks, func(i int) int { return h.extra[i] + s.key.decoded[i] })
	inserted := func(i int) int { // what a length between key and value adds to its one byte
		if s.between {
			return s.value.width[i] - 1
		}
		return 0
	}
	after := t.frame(s.chunks, func(i int) int { return middle.origin[i] + inserted(i) })
	end := t.frame(s.chunks, func(i int) int {
		switch {
		case s.value == nil:
			return t.sizes[i]
		case s.total:
			return h.extra[i] + s.value.decoded[i]
		}
		return after.origin[i] + s.value.decoded[i]
	})
	room := end.room(h)
	free := s.value == nil || s.total
	keyText := start.isText(h.end, h.end+maxFixed+4)
	valueText := end.isText(room-maxFixed-4, room)
	if s.value == nil && !keyText {
		return best, false // nothing would check the guess
	}
	median := func(f func(i int) int) int {
		return slices.Sorted(slices.Values(each(s.chunks, func(_ int, i *int) int { return f(*i) })))[len(s.chunks)/2]
	}
	keyWorth := median(func(i int) int { return s.key.decoded[i] })
	valueWorth := median(func(i int) int { return end.origin[i] - after.origin[i] })
	base := t.penalty(s)
	for _, inner := range h.inner {
		base += t.frame(s.chunks, func(int) int { return 0 }).asFixed(inner.start, inner.end, keyText)
	}
	var ends [2*maxFixed + 1]float64
	for n := range ends {
		ends[n] = end.asEdge(room-n-1, -1, valueText) + end.asFixed(room-n, room, valueText) + float64(n)/64
	}
	best.cost = math.Inf(1)
	for from := h.end; from <= h.end+maxFixed; from++ {
		startCost := base + start.asFixed(h.end, from, keyText) + start.asEdge(from, 1, keyText)
		for excess := 0; excess <= min(maxExcess, keyWorth-1) && startCost-2 < best.cost; excess++ {
			to := from - excess
			keyCost := startCost + middle.asEdge(to-1, -1, keyText) + excessCost(excess)
			for next := to; next <= to+maxFixed && keyCost-2 < best.cost; next++ {
				cost := keyCost + after.asEdge(next, 1, valueText)
				switch {
				case s.between && (s.value.offset+1 < to || s.value.offset+1 >= next):
					continue
				case s.between:
					cost += middle.asFixed(to, s.value.offset+1, keyText) + after.asFixed(s.value.offset+2, next, valueText)
				case next == to:
					cost += 0.75 - 1.5*middle.change(to)
				default:
					cost += middle.asFixed(to, next, keyText || valueText)
				}
				for n, endCost := range ends {
					last := room - n
					total := cost + endCost
					switch valueExcess := next - last; {
					case valueWorth-valueExcess < 1, !free && (valueExcess < 0 || valueExcess > maxExcess):
						continue
					case free:
						total += float64(btoi(excess != 0))
					case valueExcess == excess:
						total += float64(btoi(excess != 0))
					default:
						total += excessCost(valueExcess) + 1.5 // one format seldom has two codings
					}
					if keyWorth-excess > valueWorth+last-next {
						total += 0.8 // keys are more often the shorter
					}
					if total < best.cost {
						best, ok = split{s.chunks, func(i int) (key, value span) {
							at := t.chunks[i].start
							key = span{at + start.origin[i] + from, at + middle.origin[i] + to}
							value = span{at + after.origin[i] + next, at + end.origin[i] + last}
							return key, value
						}, total}, true
					}
				}
			}
		}
	}
	if !ok {
		return best, false
	}
	best.cost += t.repeats(best)
	return best, s.value != nil || best.cost < 7
}

// repeats is the cost of a split whose keys are not distinct.
func (t *chunkSet) repeats(c split) float64 {
	distinct := map[string]bool{}
	for _, i := range c.chunks {
		if key, _ := c.spans(i); key.start >= 0 && key.len() > 0 && key.end <= t.size {
			distinct[string(key.of(t.chunks[i].page))] = true
		}
	}
	return 4 * (1 - float64(len(distinct))/float64(len(c.chunks)))
}
