package bdb

import (
	"math"
	"math/bits"
	"slices"
	"strings"
)

// decisive is the log-odds beyond which an item is taken for a key, or for a value, on its shape alone.
const decisive = 2

// shapes counts simple traits of a file's live keys and values, to tell the two apart among remnants.
type shapes struct {
	keys, values [traits][256]uint32
	records      int
	sample       []string  // the first bytes of keys, sorted once learning is done
	withTypeByte int       // records that hold a byte that also starts a hash item
	valueBytes   [256]bool // that occur in any value
}

// The traits of an item: its length, and then its first three bytes and its last.
const traits = 5

func traitsOf(b []byte) (t [traits]byte) {
	const exact = 192
	if t[0] = byte(len(b)); len(b) >= exact {
		t[0] = byte(exact + bits.Len(uint(len(b))))
	}
	if copy(t[1:4], b); len(b) > 0 {
		t[4] = b[len(b)-1]
	}
	return t
}

func (s *shapes) learn(key, value []byte) {
	if s.records++; s.records < 1<<16 {
		s.sample = append(s.sample, string(key[:min(len(key), 128)]))
	}
	ofKey, ofValue := traitsOf(key), traitsOf(value)
	for i := range traits {
		s.keys[i][ofKey[i]]++
		s.values[i][ofValue[i]]++
	}
	value = value[:min(len(value), minPageSize)]
	for _, b := range value {
		s.valueBytes[b] = true
	}
	if slices.ContainsFunc(key[:min(len(key), minPageSize)], isHashType) || slices.ContainsFunc(value, isHashType) {
		s.withTypeByte++
	}
}

// keyness is the naive Bayes log-odds that an item is a key rather than a value.
func (s *shapes) keyness(b []byte) float64 {
	odds := 1.0
	for i, trait := range traitsOf(b) {
		odds *= (float64(s.keys[i][trait]) + 0.5) / (float64(s.values[i][trait]) + 0.5)
	}
	return math.Log(odds)
}

// looksCut reports whether a key has a length that live keys seldom have, and is how one of them begins.
func (s *shapes) looksCut(key []byte) bool {
	if int(s.keys[0][traitsOf(key)[0]])*20 > s.records {
		return false
	}
	// Its last byte or two may be those of a neighbour that is no longer live.
	stem := string(key[:max(1, len(key)-2)])
	i, _ := slices.BinarySearch(s.sample, stem)
	for _, live := range s.sample[i:min(i+4, len(s.sample))] {
		if len(live) > len(key) && strings.HasPrefix(live, stem) {
			return true
		}
	}
	return false
}

func (s *shapes) avoidTypeBytes() bool { return s.withTypeByte*50 <= s.records }

// couldBeValue refuses the control bytes of a page's own structure where no live value has them.
func (s *shapes) couldBeValue(value []byte) bool {
	return !slices.ContainsFunc(value, func(b byte) bool { return b <= 4 && !s.valueBytes[b] })
}
