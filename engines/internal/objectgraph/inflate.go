package objectgraph

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/adler32"
	"math/bits"
	"slices"

	"radarfs/carver"
)

// Durus compresses each state apart, so a million records are some 70,000 streams of under a kilobyte.
// A streaming decoder spends most of its time on such input in setting up. This one works from
// slice to slice, and builds no more of a table than the stream's longest code needs. See RFC 1950 and 1951.
//
// It is kept because it pays. BenchmarkInflate runs it beside klauspost/compress, which takes about 1.6 times
// the processor time even with its reader reused, and unpacking is over a quarter of the time of carving Durus.
// FuzzInflate holds it against the standard library.

var (
	errStream   = errors.New("its compressed bytes are damaged")
	errChecksum = errors.New("its compressed bytes do not match their checksum")
	errInflated = fmt.Errorf("it unpacks to more than %d MiB plus %d times its size, or to more than %d MiB",
		freeGrowth>>20, growthRatio, carver.MaxValueSize>>20)
)

// A stream may grow to freeGrowth at any ratio, and beyond that by growthRatio.
const (
	freeGrowth  = 32 << 20
	growthRatio = 32
)

// Inflate appends the content of a zlib stream, and verifies its checksum.
func Inflate(dst, packed []byte) ([]byte, error) {
	return inflateWithin(dst, packed, mostInflated(packed))
}

func mostInflated(packed []byte) int64 {
	return min(freeGrowth+growthRatio*int64(len(packed)), carver.MaxValueSize)
}

func inflateWithin(dst, packed []byte, limit int64) ([]byte, error) {
	const deflateMethod, presetDictionary = 8, 0x20
	if len(packed) < 2 || packed[0]&0x8f != deflateMethod || packed[1]&presetDictionary != 0 ||
		binary.BigEndian.Uint16(packed)%31 != 0 {
		return dst, errStream
	}
	z := inflater{in: bitReader{data: packed, at: 2}, out: dst, start: len(dst)}
	z.limit = len(dst) + int(limit)
	for last := false; !last; {
		var err error
		last = z.in.take(1) == 1
		switch z.in.take(2) {
		case 0:
			err = z.storedBlock()
		case 1:
			err = z.codedBlock(&fixed.literals, &fixed.distances)
		case 2:
			err = z.dynamicBlock()
		default:
			err = errStream
		}
		if err != nil {
			return z.out[:z.start], err
		}
	}
	trailer := z.in.align()
	if len(trailer) < adler32.Size {
		return z.out[:z.start], errStream
	}
	if binary.BigEndian.Uint32(trailer) != adler32.Checksum(z.out[z.start:]) {
		return z.out[:z.start], errChecksum
	}
	return z.out, nil
}

// bitReader gives zeros past the end of its data, so its user asks overrun now and then.
type bitReader struct {
	data  []byte
	at    int
	word  uint64
	count uint // bits of word that are unread
}

// fill makes at least 56 bits ready.
func (r *bitReader) fill() {
	if r.at+8 <= len(r.data) {
		r.word |= binary.LittleEndian.Uint64(r.data[r.at:]) << (r.count & 63)
		r.at += int(63-r.count) >> 3
		r.count |= 56
		return
	}
	for ; r.count < 56; r.at, r.count = r.at+1, r.count+8 {
		if r.at < len(r.data) {
			r.word |= uint64(r.data[r.at]) << (r.count & 63)
		}
	}
}

// pop returns bits that are ready.
func (r *bitReader) pop(n uint) int {
	value := r.word & (1<<(n&63) - 1)
	r.word >>= n & 63
	r.count -= n
	return int(value)
}

func (r *bitReader) take(n uint) int {
	if r.count < n {
		r.fill()
	}
	return r.pop(n)
}

func (r *bitReader) overrun() bool { return r.at-int(r.count>>3) > len(r.data) }

// align goes on to the next whole byte, and returns the data from there.
func (r *bitReader) align() []byte {
	r.at -= int(r.count >> 3)
	r.word, r.count = 0, 0
	return r.data[min(r.at, len(r.data)):]
}

const (
	longestCode = 15
	tableBits   = 9
	maxSymbols  = 288
	endOfBlock  = 256
)

// code is a symbol, and in its low four bits the length of its code. Zero is no code.
type code uint16

func (c code) symbol() int  { return int(c >> 4) }
func (c code) length() uint { return uint(c & 15) }

// huffman decodes short codes by table, and the others by their rank.
type huffman struct {
	table  [1 << tableBits]code
	mask   uint64
	counts [longestCode + 1]uint16 // of codes of each length
	ranked [maxSymbols]code
}

// build takes the symbols that have a code, in order. As zlib does, it refuses a set that is
// too full, or that is not full and is more than a single bit.
func (h *huffman) build(codes []code) bool {
	h.counts = [longestCode + 1]uint16{}
	for _, c := range codes {
		h.counts[c.length()]++
	}
	var next [longestCode + 1]uint16
	free, longest := 1, uint(0)
	for length, rank := uint(1), uint16(0); length <= longestCode; length++ {
		free = 2*free - int(h.counts[length])
		if free < 0 {
			return false
		}
		if h.counts[length] > 0 {
			longest = length
		}
		next[length] = rank
		rank += h.counts[length]
	}
	if free > 0 && longest > 1 {
		return false
	}
	for _, c := range codes {
		h.ranked[next[c.length()]] = c
		next[c.length()]++
	}
	// The table for codes of one length is two copies of the table for those a bit shorter, and its own.
	h.table[0] = 0
	h.mask = 1<<min(longest, tableBits) - 1
	ranked, word := h.ranked[:], uint16(0)
	for length := uint(1); length <= min(longest, tableBits); length++ {
		copy(h.table[1<<(length-1):], h.table[:1<<(length-1)])
		for _, c := range ranked[:h.counts[length]] {
			h.table[bits.Reverse16(word)&(1<<tableBits-1)] = c
			word += 1 << (16 - length)
		}
		ranked = ranked[h.counts[length]:]
	}
	return true
}

func (h *huffman) short(word uint64) code { return h.table[word&h.mask&(1<<tableBits-1)] }

func (h *huffman) long(word uint64) code {
	offset, rank := 0, 0
	for _, count := range h.counts[1:] {
		offset = offset<<1 | int(word&1)
		word >>= 1
		if offset < int(count) {
			return h.ranked[rank+offset]
		}
		offset -= int(count)
		rank += int(count)
	}
	return 0
}

var fixed = func() (h struct{ literals, distances huffman }) {
	var literals, distances []code
	for symbol := range code(maxSymbols) {
		length := code(8)
		if symbol >= 144 && symbol < endOfBlock {
			length = 9
		} else if symbol >= endOfBlock && symbol < 280 {
			length = 7
		}
		literals = append(literals, symbol<<4|length)
		distances = append(distances, symbol<<4|5)
	}
	h.literals.build(literals)
	h.distances.build(distances[:32])
	return h
}()

type inflater struct {
	in    bitReader
	out   []byte
	start int // of this stream's content in out
	limit int // of len(out)
}

func (z *inflater) storedBlock() error {
	rest := z.in.align()
	if len(rest) < 4 {
		return errStream
	}
	size := int(binary.LittleEndian.Uint16(rest))
	if size != int(^binary.LittleEndian.Uint16(rest[2:])) || 4+size > len(rest) {
		return errStream
	}
	if len(z.out)+size > z.limit {
		return errInflated
	}
	z.out = append(z.out, rest[4:4+size]...)
	z.in.at += 4 + size
	return nil
}

var lengthOrder = [...]uint8{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}

func (z *inflater) dynamicBlock() error {
	in := &z.in
	literalCount, distanceCount, lengthCount := in.take(5)+257, in.take(5)+1, in.take(4)+4
	var (
		lengths             [len(lengthOrder)]code
		space               [maxSymbols + 32]code
		literals, distances huffman
	)
	for _, symbol := range lengthOrder[:lengthCount] {
		lengths[symbol] = code(in.take(3))
	}
	codes := space[:0]
	for symbol, length := range lengths {
		if length > 0 {
			codes = append(codes, code(symbol)<<4|length)
		}
	}
	if literalCount > 286 || distanceCount > 30 || !literals.build(codes) {
		return errStream
	}

	codes = space[:0]
	for symbol, length := 0, 0; symbol < literalCount+distanceCount; {
		if in.count < 14 {
			in.fill()
		}
		c, repeat := literals.short(in.word), 1
		in.pop(c.length())
		switch c.symbol() {
		case 16:
			repeat = 3 + in.pop(2)
		case 17:
			length, repeat = 0, 3+in.pop(3)
		case 18:
			length, repeat = 0, 11+in.pop(7)
		default:
			length = c.symbol()
		}
		if c == 0 || (symbol == 0 && c.symbol() == 16) || symbol+repeat > literalCount+distanceCount {
			return errStream
		}
		for i := 0; length > 0 && i < repeat; i++ {
			codes = append(codes, code((symbol+i)<<4|length))
		}
		symbol += repeat
	}
	split := len(codes)
	for ; split > 0 && codes[split-1].symbol() >= literalCount; split-- {
		codes[split-1] -= code(literalCount) << 4
	}
	if !literals.build(codes[:split]) || !distances.build(codes[split:]) {
		return errStream
	}
	return z.codedBlock(&literals, &distances)
}

func (z *inflater) codedBlock(literals, distances *huffman) error {
	const longestMatch, longestStep = 258, 48 // in bytes; in bits
	in, out := &z.in, z.out
	for {
		if in.count < longestStep {
			in.fill()
			if in.overrun() {
				return errStream
			}
			if len(out) > z.limit {
				return errInflated
			}
		}
		c := literals.short(in.word)
		if c == 0 {
			c = literals.long(in.word)
			if c == 0 {
				return errStream
			}
		}
		in.pop(c.length())
		if c.symbol() < endOfBlock {
			out = append(out, byte(c.symbol()))
			continue
		}
		if c.symbol() == endOfBlock {
			z.out = out
			return nil
		}

		size := c.symbol() - endOfBlock - 1
		switch {
		case size > 28:
			return errStream
		case size == 28:
			size = longestMatch - 3
		case size >= 8:
			extra := uint(size>>2 - 1)
			size = (4+size&3)<<extra + in.pop(extra)
		}
		c = distances.short(in.word)
		if c == 0 {
			c = distances.long(in.word)
		}
		in.pop(c.length())
		distance := c.symbol()
		if distance >= 4 {
			extra := uint(distance>>1 - 1)
			distance = (2+distance&1)<<extra + in.pop(extra)
		}
		size += 3 // both are stored less their least value
		distance++
		if c == 0 || c.symbol() >= 30 || distance > len(out)-z.start {
			return errStream
		}

		at := len(out)
		if cap(out)-at < size+16 {
			out = slices.Grow(out, max(0, min(at, z.limit-at))+size+16)
		}
		if size <= 16 && distance >= size { // most are; the bytes past its size are overwritten later
			*(*[16]byte)(out[at : at+16]) = [16]byte(out[at-distance : at-distance+16])
		} else {
			for done := 0; done < size; {
				done += copy(out[at+done:at+size], out[at-distance:at+done])
			}
		}
		out = out[:at+size]
	}
}
