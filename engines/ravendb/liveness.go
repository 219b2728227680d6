package ravendb

import (
	"slices"

	"radarfs/carver"
)

// classifyPages finds the liveness of the current version of each page of rows, and reports what is wrong.
// The index decides. Where it is damaged the free space does, since a page in use holds live rows only.
func (s *survey) classifyPages(inFile []inspection, report func(carver.Damage)) {
	var liveDocuments uint64
	seen := map[pageNumber]bool{}
	classifyPages := func(n pageNumber, found inspection) {
		if found.table == nil && !s.index.reaches(n) {
			return
		}
		seen[n] = true
		liveness, d := s.livenessOf(n, found)
		if d != nil {
			report(*d)
		}
		if liveness == live && s.hasGap {
			liveness = unknown
		}
		if liveness != stale {
			s.livenessOfPage[n] = liveness
		}
		if liveness == inconsistent {
			s.namedSlots[n] = nil
		}
		if liveness == live && found.table.kind == documents {
			liveDocuments += uint64(found.slotSum.count)
		}
	}
	for i, found := range inFile {
		if n := pageNumber(s.pages[i].ID); s.overlay[n] == nil && s.pages[i].Type != typeUnused {
			classifyPages(n, found)
		}
	}
	for _, n := range sortedPages(s.overlay) {
		var found inspection
		if v := s.overlay[n]; !v.isInner && len(v.bytes) >= pageSize {
			found.table = s.tableOfPage(v.bytes, n)
			found.verify(v.bytes)
		}
		classifyPages(n, found)
	}
	s.reportBeyondEnd(seen, report)
	s.index.listSlots(s.namedSlots)

	effect := carver.LosesRecords
	if s.free != nil && liveDocuments == s.index.tree.count && len(s.namedSlots) == 0 {
		effect = carver.LosesHistory // as many were found without the index as it should have
	}
	for _, f := range s.index.faults {
		report(s.faulted(documentsTree, f, effect))
	}
}

func (s *survey) livenessOf(n pageNumber, found inspection) (liveness, *carver.Damage) {
	named := s.index.slotSums[n]
	isDocuments := found.table != nil && found.table.kind == documents
	inconsistency := func(effect carver.Effect, format string, args ...any) (liveness, *carver.Damage) {
		d := s.damaged(n, effect, format, args...)
		return inconsistent, &d
	}
	switch {
	case named.count > 0 && (!found.sound || !isDocuments):
		return inconsistency(carver.LosesRecords, "page %d, where the index has %d documents, %s", n, named.count, s.flaw(n))
	case named.count > 0 && (named == found.slotSum || !s.index.whole):
		return live, nil
	case named.count == 0 && (s.free.isFree(n) || s.free == nil && s.index.whole && isDocuments):
		return stale, nil
	case !found.sound && isDocuments && !s.index.whole:
		return inconsistency(carver.LosesRecords, "page %d, of documents in %q, %s", n, found.table.collection, s.flaw(n))
	case !found.sound && s.free != nil:
		return inconsistency(carver.LosesHistory, "page %d, of the table %s, %s", n, found.table.name(), s.flaw(n))
	case !found.sound:
		return stale, nil
	case isDocuments && s.index.whole && named != found.slotSum:
		return inconsistency(carver.DoubtsState,
			"page %d holds %d documents, and they are not the %d that the index has there",
			n, found.slotSum.count, named.count)
	case s.free == nil:
		return unknown, nil
	}
	return live, nil
}

// reportBeyondEnd reports, as one range, the pages of documents that a cut file has lost.
func (s *survey) reportBeyondEnd(seen map[pageNumber]bool, report func(carver.Damage)) {
	var lost uint64
	first, last := pageNumber(maxPageNumber), pageNumber(0)
	for n, t := range s.index.slotSums {
		if !seen[n] {
			lost = lost + uint64(t.count)
			first = min(first, n)
			last = max(last, n)
		}
	}
	if lost > 0 {
		report(s.data.Damaged(first.offset(), (last - first + 1).offset(),
			"the index has %d documents past the end of the file", lost))
	}
}

// A newestRow is the last that is known to have been written under an id.
type newestRow struct {
	etag uint64
	id   rowID
	live bool // the index or the free space says so, which settles a tie with its copies
}

// findNewest finds the newest row of each id that an inconsistent or unknown page holds. It compares the etags of
// all documents and tombstones, since each write takes a higher one.
func (s *survey) findNewest() {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	each := func(pp pagePart, visit func(storedRow)) {
		for stored := range s.rowsOf(pp) {
			if r.read(stored.entry, &s.catalog.packing) == nil && r.kind != revisions && r.ofDocument {
				visit(stored)
			}
		}
	}
	s.newest = map[string]newestRow{}
	for _, pp := range s.parts {
		if pp.liveness == inconsistent || pp.liveness == unknown {
			each(pp, func(storedRow) { s.newest[string(r.lowerID)] = newestRow{} })
		}
	}
	if len(s.newest) == 0 {
		return
	}
	for _, pp := range s.parts {
		each(pp, func(stored storedRow) {
			mine := newestRow{etag: r.etag} // one that cannot be live still proves older ones past
			if stored.current && pp.liveness != stale && (pp.liveness != inconsistent || pp.batch == nil) {
				mine.id = pp.page.row(stored.slot)
				mine.live = pp.liveness == live || s.isNamed(pp.page, stored.slot)
			}
			best, wanted := s.newest[string(r.lowerID)]
			if wanted && (mine.etag > best.etag || mine.etag == best.etag && !best.live && mine.id != 0) {
				s.newest[string(r.lowerID)] = mine
			}
		})
	}
}

// isNamed says that the index names a slot of an inconsistent page.
func (s *survey) isNamed(n pageNumber, at slot) bool {
	_, found := slices.BinarySearch(s.namedSlots[n], at)
	return found
}
