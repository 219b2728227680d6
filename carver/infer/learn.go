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
	mostDrafts     = 48
	fewestRecords  = 8
)

const (
	farthestReach = 4096
	blindReach    = 1024 // with no known record to rule columns out, more would cost too much
)

// A round is a part of the search: some page sizes, and how far from a page's edge a directory may start.
type round struct{ smallest, largest, reach int }

// rounds has the cheap ones first. The search ends with the first that accounts for the sample.
var rounds = []round{{smallestSought, 8 << 10, 192}, {16 << 10, 32 << 10, 192}, {64 << 10, maxPageSize, 192}, {smallestSought, maxPageSize, farthestReach}}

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

// A candidate is a draft that has been tried on the sample.
type candidate struct {
	draft
	size  int
	score yield
}

// Learn finds the layout of a sample, with the help of any records that it is known to hold.
// The same input gives the same result.
func Learn(sample []byte, known []Known) (*Result, error) {
	s := newStudy(sample, known)
	if err := s.refuse(); err != nil {
		return nil, err
	}
	var best *candidate
	for _, r := range rounds {
		for _, c := range s.try(s.lessons(r)) {
			if c.score.whole > 0 && (best == nil || s.prefers(c, *best)) && s.convinces(c) {
				best = &c
			}
		}
		// Half of a larger page can pass for a whole one, so the next size up must have been tried.
		if best != nil && s.isAmple(*best) && best.size < r.largest {
			break
		}
	}
	if best == nil {
		return nil, s.failure()
	}
	return s.explain(&Profile{s.refine(best.layout, best.size)}), nil
}

// refuse names what is wrong with a sample that is not worth searching.
func (s *study) refuse() error {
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
	case s.known.size > 0 && s.anchors == 0:
		return fmt.Errorf("%w: none of the %d known keys was found in the sample; it may be compressed, encrypted or another database, "+
			"and without known records its structure alone is tried", ErrNoLayout, s.known.size)
	}
	return nil
}

func (s *study) failure() error {
	if s.known.size > 0 {
		return fmt.Errorf("%w: at no page size does a directory lead to the known records, although known keys lie in the sample; "+
			"the format may have no pages, or may encode its values", ErrNoLayout)
	}
	return fmt.Errorf("%w: at no page size does a directory point to items that fill their pages; "+
		"if the sample is a paged database, some records that it is known to hold would help", ErrNoLayout)
}

// lessons finds examples to learn from: the known records, and guessed ones if those are few.
func (s *study) lessons(r round) (lessons []lesson) {
	var sizes []int
	for size := r.largest; size >= r.smallest; size /= 2 {
		if size <= len(s.data) {
			sizes = append(sizes, size)
		}
	}
	pairings, tilings := make([][]pairing, len(sizes)), make([][]*tiling, len(sizes))
	parallel.For(len(sizes), func(_, i int) {
		pairings[i] = s.pairings(sizes[i], r.reach)
		if s.anchors < plentyHits {
			tilings[i] = s.tilings(sizes[i], min(r.reach, blindReach))
		}
	})
	all := slices.Concat(pairings...)
	sortPairings(all)
	for _, p := range all[:min(len(all), mostPairings)] {
		if p.share >= all[0].share/2 {
			lessons = append(lessons, p.lessons()...)
		}
	}
	return append(lessons, guess(slices.Concat(tilings...))...)
}

func (s *study) pairings(size, reach int) (pairings []pairing) {
	probes := s.anchoredProbes(size)
	if len(probes) == 0 {
		return nil
	}
	voters := []*voter{newVoter(probes, isKey, reach), newVoter(probes, isValue, reach)}
	findColumns(probes, size, reach, func(c *column) {
		for _, v := range voters {
			pairings = append(pairings, v.vote(c)...)
		}
	})
	sortPairings(pairings)
	return pairings[:min(len(pairings), mostPairings/2)]
}

// try turns lessons into layouts, and carves part of the sample with each.
func (s *study) try(lessons []lesson) []candidate {
	drafts := make([][]draft, len(lessons))
	parallel.For(len(lessons), func(_, i int) { drafts[i] = lessons[i].drafts() })
	var candidates []candidate
	for rank := range draftsPerLesson {
		for _, some := range drafts {
			if rank < len(some) && len(candidates) < mostDrafts {
				candidates = append(candidates, candidate{draft: some[rank], size: some[rank].lesson.column.size})
			}
		}
	}
	parallel.For(len(candidates), func(_, i int) {
		if c := &candidates[i]; s.settle(&c.draft) {
			implied, pages := c.End != nil, s.offsets(c.size, rankedWindows)
			if implied {
				s.chooseEnd(&c.draft)
			}
			c.score = s.score(&c.layout, c.size, pages)
			// Items of implied length fill any page, so that proves little, and nothing unless they are clean text.
			if implied && c.score.hits < fewestRecords/2 {
				if c.score.filled /= 2; !s.holdsText(&c.layout, c.size, pages) {
					c.score = yield{}
				}
			}
		}
	})
	return candidates
}

func (s *study) prefers(a, b candidate) bool {
	order := s.compare(a.score, b.score)
	if s.anchors < plentyHits && a.score.hits == b.score.hits && len(a.Items)+len(b.Items) < 4 && abs(a.score.filled-b.score.filled)*8 < b.score.filled {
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
func (s *study) share(c candidate) float64 {
	keys, bytes := map[string]bool{}, 0
	for _, w := range s.windows[:min(rankedWindows, len(s.windows))] {
		for _, a := range w.anchors {
			keys[string(w.bytes[a.at:a.at+a.length])] = true
		}
		bytes += 512 * w.filled
	}
	if len(keys) > 0 {
		return float64(c.score.hits) / float64(len(keys))
	}
	return float64(c.score.filled) / float64(bytes)
}

// convinces reports whether a candidate does more than a search this wide would by chance.
func (s *study) convinces(c candidate) bool {
	return c.score.whole >= fewestRecords && c.score.whole*2 >= c.score.entries && s.share(c) >= 0.1 &&
		(c.score.hits >= fewestRecords/2 || c.score.tiles())
}

func (s *study) isAmple(c candidate) bool {
	return s.share(c) >= 0.4 || c.score.hits == 0 && s.share(c) >= 0.25
}
