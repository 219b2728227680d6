package carver

import (
	"bytes"

	"radarfs/internal/parallel"
)

// Twins returns, for each page, the page of an earlier snapshot that has the same bytes at the same offset of the same
// file, or [NoPage]. Comparing the bytes gives the answer that the paper gets from their MD5s, and cannot be fooled by
// a collision.
func (s *Snapshot) Twins(earlier *Snapshot) []PageIndex {
	type place struct {
		file   string
		offset int64
	}
	pages, others := s.Pages(), earlier.Pages()
	names, otherNames := s.evidence.portableNames(), earlier.evidence.portableNames()
	at := make(map[place]PageIndex, len(others))
	for i, page := range others {
		at[place{otherNames[page.Image], page.Offset}] = PageIndex(i)
	}
	twins := make([]PageIndex, len(pages))
	parallel.ForRuns(len(pages), 256, func(_, start, end int) {
		for i := start; i < end; i++ {
			other, ok := at[place{names[pages[i].Image], pages[i].Offset}]
			if !ok || others[other].ID != pages[i].ID || !bytes.Equal(others[other].Bytes(), pages[i].Bytes()) {
				other = NoPage
			}
			twins[i] = other
		}
	})
	return twins
}

// NoPage stands where there is no page.
const NoPage = ^PageIndex(0)
