package infer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

const (
	smallestSought = 128 // page size
	mostPairings   = 24
	mostCandidates = 48
	fewestRecords  = 8
)

const (
	farthestReach = 4096
	unguidedReach = 1024 // with no known record to rule columns out, more would cost too much
)

// A round is a part of the search: some page sizes, and how far from a page's edge a directory may start.
type round struct{ smallest, largest, reach int }

// rounds has the cheap ones first. The search ends with the first that accounts for the sample.
var rounds = []round{
	{smallestSought, 8 << 10, 192},
	{16 << 10, 32 << 10, 192},
	{64 << 10, maxPageSize, 192},
	{smallestSought, maxPageSize, farthestReach},
}

// ErrNoLayout is what [Learn] wraps when nothing in the space that it searches fits the sample.
var ErrNoLayout = errors.New("no layout fits")

// Result is a profile and the grounds for it.
type Result struct {
	Profile *Profile
	// Reasons are sentences on what was found, and on what the sample leaves open.
	Reasons []string
	// Known counts the distinct known records, and Reproduced those that the profile carves from the sample.
	Known, Reproduced int
}

// A candidate is a partial layout that has been tried on the sample.
type candidate struct {
	partialLayout
	size  int
	score carveCounts
}

// Learn finds the layout of a sample, with the help of any records that it is known to hold.
// The same input gives the same result.
func Learn(sample []byte, known []Known) (*Result, error) {
	s := newSampler(sample, known)
	if err := s.refuse(); err != nil {
		return nil, err
	}
	var best *candidate
	for _, r := range rounds {
		for _, c := range s.try(s.hypotheses(r)) {
			if c.score.whole > 0 && (best == nil || s.prefers(c, *best)) && s.beatsChance(c) {
				best = &c
			}
		}
		// Half of a larger page can pass for a whole one, so the next size up must have been tried.
		if best != nil && s.coversSample(*best) && best.size < r.largest {
			break
		}
	}
	if best == nil {
		return nil, s.failure()
	}
	return s.explain(&Profile{s.refine(best.layout, best.size)}), nil
}

// refuse names what is wrong with a sample that is not value searching.
func (s *sampler) refuse() error {
	if err := carver.Packed(s.data); err != nil {
		return fmt.Errorf("%w: %w", ErrNoLayout, err)
	}
	switch {
	case len(s.data) < 2*smallestSought:
		return fmt.Errorf("%w: the sample has only %d bytes; it needs several pages of records", ErrNoLayout, len(s.data))
	case len(s.windows) == 0:
		return fmt.Errorf("%w: the sample is blank", ErrNoLayout)
	case !slices.ContainsFunc(s.windows, func(w window) bool { return slices.ContainsFunc(w.bytes, isControl) }):
		return fmt.Errorf("%w: the sample is text, with no binary header or directory", ErrNoLayout)
	case s.known.size > 0 && s.keyMatches == 0:
		return fmt.Errorf("%w: none of the %d known keys was found in the sample; "+
			"it may be compressed, encrypted or another database, "+
			"and without known records its structure alone is tried", ErrNoLayout, s.known.size)
	}
	return nil
}

func (s *sampler) failure() error {
	if s.known.size > 0 {
		return fmt.Errorf("%w: at no page size does a directory lead to the known records, "+
			"although known keys lie in the sample; "+
			"the format may have no pages, or may encode its values", ErrNoLayout)
	}
	return fmt.Errorf("%w: at no page size does a directory point to items that fill their pages; "+
		"if the sample is a paged database, some records that it is known to hold would help", ErrNoLayout)
}

// hypotheses finds examples to learn from: the known records, and guessed ones if those are few.
func (s *sampler) hypotheses(r round) (hypotheses []hypothesis) {
	var sizes []int
	for size := r.largest; size >= r.smallest; size /= 2 {
		if size <= len(s.data) {
			sizes = append(sizes, size)
		}
	}
	pairings := make([][]pairing, len(sizes))
	chunkSets := make([][]*chunkSet, len(sizes))
	parallel.For(len(sizes), func(_, i int) {
		pairings[i] = s.pairings(sizes[i], r.reach)
		if s.keyMatches < plentyHits {
			chunkSets[i] = s.chunkSets(sizes[i], min(r.reach, unguidedReach))
		}
	})
	all := slices.Concat(pairings...)
	sortPairings(all)
	for _, p := range all[:min(len(all), mostPairings)] {
		if p.share >= all[0].share/2 {
			hypotheses = append(hypotheses, p.hypotheses()...)
		}
	}
	return append(hypotheses, guess(slices.Concat(chunkSets...))...)
}

func (s *sampler) pairings(size, reach int) (pairings []pairing) {
	probes := s.guidedProbes(size)
	if len(probes) == 0 {
		return nil
	}
	counters := []*distanceCounter{newDistanceCounter(probes, isKey, reach), newDistanceCounter(probes, isValue, reach)}
	findColumns(probes, size, reach, func(c *column) {
		for _, v := range counters {
			pairings = append(pairings, v.bestDistances(c)...)
		}
	})
	sortPairings(pairings)
	return pairings[:min(len(pairings), mostPairings/2)]
}

// try turns hypotheses into layouts, and carves part of the sample with each.
func (s *sampler) try(hypotheses []hypothesis) []candidate {
	partials := make([][]partialLayout, len(hypotheses))
	parallel.For(len(hypotheses), func(_, i int) { partials[i] = hypotheses[i].partials() })
	var candidates []candidate
	for rank := range layoutsPerHypothesis {
		for _, some := range partials {
			if rank < len(some) && len(candidates) < mostCandidates {
				candidates = append(candidates, candidate{partialLayout: some[rank], size: some[rank].hypothesis.column.size})
			}
		}
	}
	parallel.For(len(candidates), func(_, i int) {
		if c := &candidates[i]; s.findDirectory(&c.partialLayout) {
			implied := c.End != nil
			pages := s.offsets(c.size, rankedWindows)
			if implied {
				s.chooseEnd(&c.partialLayout)
			}
			c.score = s.score(&c.layout, c.size, pages)
			// Items of implied length fill any page, so that proves little, and nothing unless they are clean text.
			if implied && c.score.hits < fewestRecords/2 {
				c.score.filled /= 2
				if !s.holdsText(&c.layout, c.size, pages) {
					c.score = carveCounts{}
				}
			}
		}
	})
	return candidates
}

func (s *sampler) prefers(a, b candidate) bool {
	order := s.compare(a.score, b.score)
	fillAlike := abs(a.score.filled-b.score.filled)*8 < b.score.filled
	if s.keyMatches < plentyHits && a.score.hits == b.score.hits && len(a.Items)+len(b.Items) < 4 && fillAlike {
		order = 0 // guesses that fill the pages about equally well differ in how they cut the items
	}
	if a.score.hits == b.score.hits && a.score.hits >= plentyHits && a.hasPlainCount() != b.hasPlainCount() {
		return a.hasPlainCount() // the other's further records are most likely header bytes, read as an entry
	}
	return cmp.Or(order, a.size-b.size, cmp.Compare(b.cost, a.cost)) > 0
}

// hasPlainCount reports whether the count is a number of entries or items, or the offset of the directory's end.
func (c candidate) hasPlainCount() bool {
	return c.Count != nil && (c.Count.Base == 0 || c.Count.Scale == c.Directory.Step && c.Count.Base > 0)
}

// share returns how much of the ranked windows a candidate accounts for: of their known keys, or else of their bytes.
func (s *sampler) share(c candidate) float64 {
	keys := map[string]bool{}
	bytes := 0
	for _, w := range s.windows[:min(rankedWindows, len(s.windows))] {
		for _, a := range w.keyMatches {
			keys[string(w.bytes[a.at:a.at+a.length])] = true
		}
		bytes += 512 * w.filled
	}
	if len(keys) > 0 {
		return float64(c.score.hits) / float64(len(keys))
	}
	return float64(c.score.filled) / float64(bytes)
}

// beatsChance reports whether a candidate does more than a search this wide would by chance.
func (s *sampler) beatsChance(c candidate) bool {
	return c.score.whole >= fewestRecords && c.score.whole*2 >= c.score.entries && s.share(c) >= 0.1 &&
		(c.score.hits >= fewestRecords/2 || c.score.liesEndToEnd())
}

func (s *sampler) coversSample(c candidate) bool {
	return s.share(c) >= 0.4 || c.score.hits == 0 && s.share(c) >= 0.25
}
