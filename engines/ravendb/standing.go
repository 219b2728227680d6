package ravendb

import (
	"slices"

	"radarfs/carver"
)

// judge gives the current version of each page of rows its standing, and reports what is amiss.
// The index decides. Where it is damaged the free space does, since a page in use holds live rows only.
func (s *survey) judge(inFile []inspection, report func(carver.Damage)) {
	var liveDocuments uint64
	seen := map[pageNumber]bool{}
	judge := func(n pageNumber, found inspection) {
		if found.table == nil && !s.index.reaches(n) {
			return
		}
		seen[n] = true
		standing, d := s.standingOf(n, found)
		if d != nil {
			report(*d)
		}
		if standing == live && s.blended {
			standing = unknown
		}
		if standing != stale {
			s.standings[n] = standing
		}
		if standing == disputed {
			s.disputes[n] = nil
		}
		if standing == live && found.table.kind == documents {
			liveDocuments += uint64(found.tally.count)
		}
	}
	for i, found := range inFile {
		if n := pageNumber(s.pages[i].ID); s.overlay[n] == nil && s.pages[i].Type != typeUnused {
			judge(n, found)
		}
	}
	for _, n := range sortedPages(s.overlay) {
		var found inspection
		if v := s.overlay[n]; !v.isInner && len(v.bytes) >= pageSize {
			found.table = s.tableOfPage(v.bytes, n)
			found.verify(v.bytes)
		}
		judge(n, found)
	}
	s.reportBeyondEnd(seen, report)
	s.index.listSlots(s.disputes)

	effect := carver.LosesRecords
	if s.free != nil && liveDocuments == s.index.tree.count && len(s.disputes) == 0 {
		effect = carver.LosesHistory // as many were found without the index as it should have
	}
	for _, f := range s.index.faults {
		report(s.faulted(documentsTree, f, effect))
	}
}

func (s *survey) standingOf(n pageNumber, found inspection) (standing, *carver.Damage) {
	named := s.index.tallies[n]
	isDocuments := found.table != nil && found.table.kind == documents
	dispute := func(effect carver.Effect, format string, args ...any) (standing, *carver.Damage) {
		d := s.damaged(n, effect, format, args...)
		return disputed, &d
	}
	switch {
	case named.count > 0 && (!found.sound || !isDocuments):
		return dispute(carver.LosesRecords, "page %d, where the index has %d documents, %s", n, named.count, s.flaw(n))
	case named.count > 0 && (named == found.tally || !s.index.whole):
		return live, nil
	case named.count == 0 && (s.free.isFree(n) || s.free == nil && s.index.whole && isDocuments):
		return stale, nil
	case !found.sound && isDocuments && !s.index.whole:
		return dispute(carver.LosesRecords, "page %d, of documents in %q, %s", n, found.table.collection, s.flaw(n))
	case !found.sound && s.free != nil:
		return dispute(carver.LosesHistory, "page %d, of the table %s, %s", n, found.table.name(), s.flaw(n))
	case !found.sound:
		return stale, nil
	case isDocuments && s.index.whole && named != found.tally:
		return dispute(carver.DoubtsState, "page %d holds %d documents, and they are not the %d that the index has there", n, found.tally.count, named.count)
	case s.free == nil:
		return unknown, nil
	}
	return live, nil
}

// reportBeyondEnd reports, as one range, the pages of documents that a cut file has lost.
func (s *survey) reportBeyondEnd(seen map[pageNumber]bool, report func(carver.Damage)) {
	var lost uint64
	first, last := pageNumber(maxPageNumber), pageNumber(0)
	for n, t := range s.index.tallies {
		if !seen[n] {
			lost, first, last = lost+uint64(t.count), min(first, n), max(last, n)
		}
	}
	if lost > 0 {
		report(s.data.Damaged(first.offset(), (last - first + 1).offset(), "the index has %d documents past the end of the file", lost))
	}
}

// A newestRow is the last that is known to have been written under an id.
type newestRow struct {
	etag uint64
	id   rowID
	live bool // the index or the free space says so, which settles a tie with its copies
}

// findNewest settles the documents of disputed and unknown pages, by the etags of all documents and tombstones.
func (s *survey) findNewest() {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	each := func(sh sheet, visit func(storedRow)) {
		for stored := range s.rowsOf(sh) {
			if r.read(stored.entry, &s.catalog.packing) == nil && r.kind != revisions && r.ofDocument {
				visit(stored)
			}
		}
	}
	s.newest = map[string]newestRow{}
	for _, sh := range s.sheets {
		if sh.standing == disputed || sh.standing == unknown {
			each(sh, func(storedRow) { s.newest[string(r.lowerID)] = newestRow{} })
		}
	}
	if len(s.newest) == 0 {
		return
	}
	for _, sh := range s.sheets {
		each(sh, func(stored storedRow) {
			mine := newestRow{etag: r.etag} // one that cannot be live still proves older ones past
			if stored.current && sh.standing != stale && (sh.standing != disputed || sh.edition == nil) {
				mine.id, mine.live = sh.page.row(stored.slot), sh.standing == live || s.isNamed(sh.page, stored.slot)
			}
			best, wanted := s.newest[string(r.lowerID)]
			if wanted && (mine.etag > best.etag || mine.etag == best.etag && !best.live && mine.id != 0) {
				s.newest[string(r.lowerID)] = mine
			}
		})
	}
}

// isNamed says that the index names a slot of a disputed page.
func (s *survey) isNamed(n pageNumber, at slot) bool {
	_, found := slices.BinarySearch(s.disputes[n], at)
	return found
}
