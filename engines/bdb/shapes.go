package bdb

import (
	"math"
	"math/bits"
	"slices"
	"strings"
)

// decisive is the log-odds beyond which an item is taken for a key, or for a value, on its shape alone.
const decisive = 2

const (
	sampleLength = 128
	mostLearnt   = 1 << 16
)

// shapes counts simple traits of a file's live keys and values, to tell the two apart in free space.
// If live keys are ten bytes long and start with "item#", then an item like that in free space is probably a key.
type shapes struct {
	keys, values [traits][256]uint32
	distinct     bool // some trait sets most keys apart from most values
	records      int
	sample       []string  // the first bytes of keys, sorted once learning is done
	withTypeByte int       // records that hold a byte that also starts a hash item
	seen         [256]bool // the bytes that occur in any
}

// The traits of an item: its length, and then its first three bytes and its last.
const traits = 5

func traitsOf(b []byte) (t [traits]byte) {
	const exact = 192
	t[0] = byte(len(b))
	if len(b) >= exact {
		t[0] = byte(exact + bits.Len(uint(len(b))))
	}
	copy(t[1:4], b)
	if len(b) > 0 {
		t[4] = b[len(b)-1]
	}
	return t
}

func (s *shapes) learn(key, value []byte) {
	stem := key[:min(len(key), sampleLength)]
	if s.records >= mostLearnt || (s.records > 0 && s.sample[s.records-1] == string(stem)) {
		return // a key with many values counts once
	}
	s.records++
	s.sample = append(s.sample, string(stem))
	ofKey, ofValue := traitsOf(key), traitsOf(value)
	for i := range traits {
		s.keys[i][ofKey[i]]++
		s.values[i][ofValue[i]]++
	}
	key, value = key[:min(len(key), minPageSize)], value[:min(len(value), minPageSize)]
	for _, item := range [...][]byte{key, value} {
		for _, b := range item {
			s.seen[b] = true
		}
	}
	if slices.ContainsFunc(key, isHashType) || slices.ContainsFunc(value, isHashType) {
		s.withTypeByte++
	}
}

// finish ends the learning.
func (s *shapes) finish() {
	slices.Sort(s.sample)
	for i := range traits {
		shared := 0
		for trait := range 256 {
			shared += int(min(s.keys[i][trait], s.values[i][trait]))
		}
		s.distinct = s.distinct || shared*3 < s.records
	}
}

// keyLogOdds is the naive Bayes log-odds that an item is a key rather than a value.
func (s *shapes) keyLogOdds(b []byte) float64 {
	if !s.distinct {
		return 0
	}
	odds := 1.0
	for i, trait := range traitsOf(b) {
		odds *= (float64(s.keys[i][trait]) + 0.5) / (float64(s.values[i][trait]) + 0.5)
	}
	return math.Log(odds)
}

// looksWhole reports whether a key has a length that is usual among live keys, and is not how a longer one begins.
func (s *shapes) looksWhole(key []byte) bool {
	if int(s.keys[0][traitsOf(key)[0]])*20 <= s.records {
		return false
	}
	i, found := slices.BinarySearch(s.sample, string(key[:min(len(key), sampleLength)]))
	if found {
		i++
	}
	return len(key) < sampleLength && (i == len(s.sample) || !strings.HasPrefix(s.sample[i], string(key)))
}

// hasKnownLength is true of any key while too few are live to judge.
func (s *shapes) hasKnownLength(key []byte) bool {
	return s.records < 100 || s.keys[0][traitsOf(key)[0]] > 0
}

// endsAsText reports whether live records are text, and some end in the byte that this item ends in.
func (s *shapes) endsAsText(item []byte) bool {
	last := traitsOf(item)[traits-1]
	return s.avoidTypeBytes() && last >= ' ' && int(s.keys[traits-1][last]+s.values[traits-1][last])*100 > s.records
}

func (s *shapes) avoidTypeBytes() bool { return s.withTypeByte*50 <= s.records }

// isUsual refuses the control bytes of a page's own structure where no live record has them.
func (s *shapes) isUsual(item []byte) bool {
	return !slices.ContainsFunc(item, func(b byte) bool { return b <= 4 && !s.seen[b] })
}
