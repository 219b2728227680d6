package ravendb

import (
	"radarfs/carver"
)

// Types of the stretches that have no page header to name them.
const (
	typeUnused      = "unused"
	typeDamaged     = "damaged"
	typeTransaction = "transaction"
)

// maxUnused bounds one stretch of unused bytes, so that its slack is a small piece of work.
const maxUnused = 128 * pageSize

// layOutFile divides the data file into pages, overflow runs and unused stretches.
func (s *survey) layOutFile() {
	size := int64(len(s.data.Bytes))
	for n := pageNumber(0); n < pagesIn(size); {
		p := s.inFile(n)
		isCurrent := s.overlay[n] == nil
		span := pageNumber(1)
		described := carver.Page{ID: carver.PageID(n), Image: s.data, Offset: n.offset(), Type: typeUnused}
		switch {
		case p.isNumbered(n):
			described.Type = p.typeName()
			described.Live = isCurrent && s.isInUse(n)
			span = s.spanOf(n, described.Live)
		case isCurrent && s.index.reaches(n):
			described.Type, described.Live = typeDamaged, true
		}
		described.Length = min(span.offset(), size-n.offset())
		n += span
		last := len(s.pages) - 1
		extendsUnused := last >= 0 && described.Type == typeUnused && s.pages[last].Type == typeUnused
		if extendsUnused && s.pages[last].Length < maxUnused {
			s.pages[last].Length += described.Length
			continue
		}
		s.pages = append(s.pages, described)
	}
}

func (s *survey) isInUse(n pageNumber) bool { return s.index.reaches(n) || s.free.isInUse(n) }

// spanOf says how many pages of the data file the header at n still heads. A freed run ends where
// a page has been reused. One in use may hold anything, even what looks like pages, and ends
// early only where the index contradicts it.
func (s *survey) spanOf(n pageNumber, inUse bool) pageNumber {
	p := s.inFile(n)
	claimed := pagesIn(min(p.size(), int64(len(p))))
	for i := pageNumber(1); i < claimed; i++ {
		if inUse && s.index.reaches(n+i) || !inUse && s.inFile(n+i).isNumbered(n+i) {
			return i
		}
	}
	return claimed
}

// layOut divides a journal into its transactions and the stretches between them.
func (j *journal) layOut(visit func(carver.Page, *transaction)) {
	at := int64(0)
	skipTo := func(end int64) {
		for ; at < end; at += maxUnused {
			visit(carver.Page{Image: j.image, Offset: at, Length: min(maxUnused, end-at), Type: typeUnused}, nil)
		}
	}
	for _, t := range j.transactions {
		skipTo(t.offset)
		visit(t.asPage(), t)
		at = t.end()
	}
	skipTo(int64(len(j.image.Bytes)))
}

// asPage describes a transaction, whose id stands for a page number.
func (t *transaction) asPage() carver.Page {
	return carver.Page{
		ID: carver.PageID(t.id), Image: t.image, Offset: t.offset, Length: t.length(), Type: typeTransaction,
	}
}
