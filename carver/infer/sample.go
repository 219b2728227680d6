package infer

import (
	"bytes"
	"cmp"
	"slices"

	"radarfs/internal/parallel"
)

// A file is sampled in windows, so that a large one costs no more than a small one. A window is a whole number
// of pages, whatever their size.
const (
	windowSize       = maxPageSize
	sampledWindows   = 8
	rankedWindows    = 2       // of those, on which every candidate is tried
	searchedBytes    = 1 << 30 // at most, in search of known records
	searchedKeys     = 1 << 24 // look-ups at most, in the same search
	enoughKeyMatches = 2000
	nearby           = 96 // the most bytes between a key and the value of the same item
)

// Known is a record that a sample may hold.
type Known struct{ Key, Value []byte }

// A knownSet finds known records by key, and by the first bytes of a key.
type knownSet struct {
	values  map[string][]knownValue
	size    int // distinct records
	prefix  int
	filter  []uint64
	lengths map[uint32][]int // of the keys that have a prefix, longest first
}

type knownValue struct {
	bytes []byte
	id    int
}

const (
	filterBits   = 23
	valuesPerKey = 64
)

func newKnownSet(records []Known) *knownSet {
	k := &knownSet{
		values:  make(map[string][]knownValue, len(records)),
		prefix:  4,
		filter:  make([]uint64, 1<<filterBits/64),
		lengths: map[uint32][]int{},
	}
	var shorter [5]int
	for _, r := range slices.Backward(records) { // a log's last values are the likeliest to be there still
		if values := k.values[string(r.Key)]; len(values) < valuesPerKey && find(values, r.Value) < 0 {
			k.values[string(r.Key)] = append(values, knownValue{r.Value, k.size})
			k.size++
			for n := len(r.Key) + 1; n < len(shorter); n++ {
				shorter[n]++
			}
		}
	}
	for k.prefix > 1 && shorter[k.prefix]*2 > k.size {
		k.prefix--
	}
	for _, r := range records {
		if len(r.Key) >= k.prefix {
			head := packed(r.Key[:k.prefix])
			if lengths := k.lengths[head]; !slices.Contains(lengths, len(r.Key)) {
				lengths = append(lengths, len(r.Key))
				slices.SortFunc(lengths, func(a, b int) int { return b - a })
				k.lengths[head] = lengths
				k.filter[scatter(head)/64] |= 1 << (scatter(head) % 64)
			}
		}
	}
	return k
}

func packed(head []byte) (n uint32) {
	for _, c := range head {
		n = n<<8 | uint32(c)
	}
	return n
}

func scatter(head uint32) uint32 { return head * 0x9e3779b1 >> (32 - filterBits) }

func find(values []knownValue, value []byte) int {
	for _, v := range values {
		if bytes.Equal(v.bytes, value) {
			return v.id
		}
	}
	return -1
}

// id numbers a known record, and is negative for any other.
func (k *knownSet) id(key, value []byte) int { return find(k.values[string(key)], value) }

// A keyMatch is a place at which a known key lies.
type keyMatch struct{ at, length int32 }

// locate returns the key matches in some bytes, and how many look-ups that took.
func (k *knownSet) locate(data []byte) (keyMatches []keyMatch, work int) {
	var head uint32
	mask := uint32(1<<(8*k.prefix) - 1)
	zeros := 0
	for i, c := range data {
		zeros++
		if c != 0 {
			zeros = 0
		}
		head = (head<<8 | uint32(c)) & mask
		if bit := scatter(head); k.filter[bit/64]>>(bit%64)&1 == 0 || i+1 < k.prefix || zeros > 16 {
			continue
		}
		at := i + 1 - k.prefix
		for _, n := range k.lengths[head] {
			work++
			if at+n <= len(data) && k.values[string(data[at:at+n])] != nil {
				keyMatches = append(keyMatches, keyMatch{int32(at), int32(n)})
				break
			}
		}
		if work > len(data) {
			break
		}
	}
	return keyMatches, work
}

type window struct {
	offset     int
	bytes      []byte
	keyMatches []keyMatch
	filled     int // sectors that are not blank
}

// A sampler holds the parts of a sample from which a profile is learnt, and the known keys found in them.
type sampler struct {
	data       []byte
	known      *knownSet
	windows    []window // the most promising first
	keyMatches int
	copies     map[string]int // how often the windows hold each known key
}

func newSampler(data []byte, known []Known) *sampler {
	s := &sampler{data: data, known: newKnownSet(known)}
	order := scattered((len(data) + windowSize - 1) / windowSize)
	order = order[:min(len(order), searchedBytes/windowSize)]
	for work := 0; len(order) > 0 && work < searchedKeys; {
		if len(s.windows) >= sampledWindows && (s.known.size == 0 || s.keyMatches >= min(enoughKeyMatches, s.known.size)) {
			break
		}
		batch := make([]window, min(len(order), sampledWindows))
		works := make([]int, len(batch))
		parallel.For(len(batch), func(_, i int) {
			w := &batch[i]
			w.offset = order[i] * windowSize
			w.bytes = data[w.offset:min(w.offset+windowSize, len(data))]
			for sector := range slices.Chunk(w.bytes, 512) {
				if !isBlank(sector) {
					w.filled++
				}
			}
			if w.filled > 0 && s.known.size > 0 {
				w.keyMatches, works[i] = s.known.locate(w.bytes)
			}
		})
		for i, w := range batch {
			work += works[i]
			if w.filled > 0 {
				s.windows = append(s.windows, w)
				s.keyMatches = s.keyMatches + len(w.keyMatches)
			}
		}
		order = order[len(batch):]
	}
	slices.SortStableFunc(s.windows, func(a, b window) int {
		return cmp.Or(len(b.keyMatches)-len(a.keyMatches), b.filled-a.filled)
	})
	s.windows = s.windows[:min(len(s.windows), sampledWindows)]
	s.keyMatches = 0
	s.copies = map[string]int{}
	for _, w := range s.windows {
		for _, a := range w.keyMatches {
			s.copies[string(w.bytes[a.at:a.at+a.length])]++
		}
		s.keyMatches += len(w.keyMatches)
	}
	return s
}

// isBlank says that all the bytes are the same one, as in filler.
func isBlank(data []byte) bool { return len(data) == 0 || bytes.Equal(data[1:], data[:len(data)-1]) }

// offsets lists the pages of the first windows that are not blank.
func (s *sampler) offsets(size, windows int) (offsets []int) {
	for _, w := range s.windows[:min(windows, len(s.windows))] {
		for at := 0; at+size <= len(w.bytes); at += size {
			if !isBlank(w.bytes[at : at+size]) {
				offsets = append(offsets, w.offset+at)
			}
		}
	}
	return offsets
}

// A probe is a page in which a directory is sought, with some of the known records that lie in it.
type probe struct {
	bytes []byte
	finds []knownRecord
}

// knownRecord is a known record whose key and value are both in a page.
type knownRecord struct{ key, value span }

const findsPerProbe = 24

func probesWanted(size int) int { return min(max(256<<10/size, 4), 96) }

// unguidedProbes chooses pages with no regard to what is known.
func (s *sampler) unguidedProbes(size int) (probes []probe) {
	for _, at := range spread(s.offsets(size, sampledWindows), probesWanted(size)) {
		probes = append(probes, probe{bytes: s.data[at : at+size]})
	}
	return probes
}

// guidedProbes chooses pages that hold known records.
func (s *sampler) guidedProbes(size int) (probes []probe) {
	type matchedPage struct {
		start      int
		bytes      []byte
		keyMatches []keyMatch
	}
	var pages []matchedPage
	for _, w := range s.windows {
		for rest := w.keyMatches; len(rest) > 0; {
			start := int(rest[0].at) / size * size
			n := 1
			for n < len(rest) && int(rest[n].at) < start+size {
				n++
			}
			if start+size <= len(w.bytes) {
				pages = append(pages, matchedPage{start, w.bytes[start : start+size], rest[:n]})
			}
			rest = rest[n:]
		}
	}
	wanted := probesWanted(size)
	order := scattered(len(pages))
	for _, i := range order[:min(len(order), 8*wanted)] {
		p := probe{bytes: pages[i].bytes}
		for _, a := range spread(pages[i].keyMatches, 4*findsPerProbe) {
			key := span{int(a.at) - pages[i].start, int(a.at+a.length) - pages[i].start}
			if key.end > size {
				continue
			}
			if value, ok := s.known.valueNear(p.bytes, key); ok {
				p.finds = append(p.finds, knownRecord{key, value})
			}
		}
		p.finds = spread(p.finds, max(findsPerProbe, 256/min(wanted, len(pages))))
		if len(p.finds) > 0 {
			probes = append(probes, p)
			if len(probes) == wanted {
				break
			}
		}
	}
	return probes
}

// valueNear finds a value of a known key in a page: just after the key, or else just before it, or else anywhere.
// Of several, the longest is the least likely to be there by chance.
func (k *knownSet) valueNear(page []byte, key span) (best span, ok bool) {
	values := k.values[string(key.of(page))]
	for try := 0; try < 3 && !ok; try++ {
		for _, v := range values[:min(len(values), 16)] {
			n := len(v.bytes)
			at := -1
			switch from := max(key.start-nearby-n, 0); {
			case n == 0:
			case try == 0:
				at = bytes.Index(page[key.end:min(key.end+nearby+n, len(page))], v.bytes)
				if at >= 0 {
					at += key.end
				}
			case try == 1:
				at = bytes.LastIndex(page[from:key.start], v.bytes)
				if at >= 0 {
					at += from
				}
			case len(page) <= 1<<16:
				at = bytes.Index(page, v.bytes)
			}
			if at >= 0 && n > best.len() {
				best, ok = span{at, at + n}, true
			}
		}
	}
	return best, ok
}
