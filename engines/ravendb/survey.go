package ravendb

import (
	"maps"
	"sync"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// A liveness says which rows of a page's current version are part of the live state.
type liveness uint8

const (
	stale liveness = iota // none
	live                  // all
	// inconsistent is a page that is damaged, or disagrees with the index. The rows that the index names may be live.
	inconsistent
	// unknown is a page of which the index and the free space cannot say. The newest row of each id may be live.
	unknown
)

// A pagePart is one part of the survey: rows of one page, as one file holds them.
type pagePart struct {
	page     pageNumber
	table    *table // nil if the page is too damaged to say
	liveness liveness
	// batch lists the rows, where the journals wrote to the page. Without one they are read
	// from the page: from its current version if it is inconsistent, or else from the data file.
	batch *rowBatch
}

type survey struct {
	*store
	index  *index
	free   freeSpace
	tables map[ownerHash]*table // the catalog's, and any that only the rows name

	pages        []carver.Page
	parts        []pagePart
	firstPart    []uint32 // of each page
	transactions map[carver.PageIndex]*transaction

	livenessOfPage map[pageNumber]liveness // of the pages that are not stale
	namedSlots     map[pageNumber][]slot   // what the index names in each inconsistent page
	newest         map[string]newestRow    // by lower-cased id, for the rows of inconsistent and unknown pages

	// These are found on first need.
	pastVersions func() pastVersions
	lastWrites   func() lastWrites
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey { return s.survey(report) }

func (s *store) survey(report func(carver.Damage)) *survey {
	for _, d := range s.damage {
		report(d)
	}
	v := &survey{
		store: s, index: s.readIndex(), tables: maps.Clone(s.catalog.tables),
		transactions:   map[carver.PageIndex]*transaction{},
		livenessOfPage: map[pageNumber]liveness{}, namedSlots: map[pageNumber][]slot{},
	}
	if s.hasRoot {
		var f *fault
		v.free, f = readFreeSpace(s.root)
		if f != nil {
			report(s.faulted(freeSpaceTree, *f, carver.LosesHistory))
		}
	}
	v.layOutFile()
	inFile := v.inspectFile()
	v.classifyPages(inFile, report)
	v.addFileParts(inFile)
	v.addJournals()
	v.findNewest()
	v.lastWrites = sync.OnceValue(v.findLastWrites)
	v.pastVersions = sync.OnceValue(v.findPastVersions)
	return v
}

func (s *survey) Pages() []carver.Page { return s.pages }

// An inspection is what one reading of a page of rows finds.
type inspection struct {
	table   *table // nil for a page that holds none of a collection's rows
	sound   bool
	slotSum slotSum
}

// tableOf knows a table from the catalog or else, as when that is damaged, from one of its rows.
func (s *survey) tableOf(owner ownerHash, sample entry) *table {
	if t := s.tables[owner]; t != nil {
		return t
	}
	r := readers.Get().(*reader)
	defer readers.Put(r)
	if t, err := r.identify(sample, owner, &s.catalog.packing); err == nil {
		for kind := range tablePrefixes {
			if sibling := (&table{tableKind(kind), t.collection}); s.tables[sibling.owner()] == nil {
				s.tables[sibling.owner()] = sibling
			}
		}
	}
	return s.tables[owner]
}

func (s *survey) tableOfPage(p page, n pageNumber) *table {
	if !p.isNumbered(n) || !p.holdsRows() {
		return nil
	}
	if t := s.tables[p.owner()]; t != nil {
		return t
	}
	for e := range p.entries() {
		return s.tableOf(p.owner(), e)
	}
	return nil
}

func (i *inspection) verify(p page) {
	if i.table == nil {
		return
	}
	i.sound = p.isSound()
	for e := range p.entries() {
		i.slotSum.add(e.slot)
	}
}

// inspectFile verifies the data file's pages of rows. The result runs beside s.pages.
func (s *survey) inspectFile() []inspection {
	found := make([]inspection, len(s.pages))
	for i := range found {
		found[i].table = s.tableOfPage(s.pages[i].Bytes(), pageNumber(s.pages[i].ID))
	}
	parallel.ForRuns(len(found), 32, func(_, start, end int) {
		for i := start; i < end; i++ {
			found[i].verify(s.pages[i].Bytes())
		}
	})
	return found
}

func (s *survey) addFileParts(found []inspection) {
	for i := range s.pages {
		p := &s.pages[i]
		n := pageNumber(p.ID)
		s.firstPart = append(s.firstPart, uint32(len(s.parts)))
		pp := pagePart{page: n, table: found[i].table, batch: s.fromFile[n]}
		if s.overlay[n] == nil || pp.batch != nil {
			pp.liveness = s.livenessOfPage[n]
		}
		if p.Type == typeUnused {
			continue
		}
		switch {
		case pp.batch != nil && pp.table != nil:
			p.Live = p.Live || pp.hasLiveRow()
		case pp.batch != nil:
			continue
		case pp.liveness == inconsistent:
		case found[i].sound && found[i].slotSum.count > 0:
			p.Live = pp.liveness != stale
			// Who deleted a document shows in other pages, and a revision's order depends on the database's id.
			dependsOnOthers := pp.table.kind == revisions || pp.table.kind == tombstones && s.usesExpiry
			p.Standalone = pp.liveness != unknown && s.catalog.dictionaries == nil && !dependsOnOthers
		default:
			continue
		}
		if pp.table != nil {
			p.Collection = pp.table.collection
		}
		s.parts = append(s.parts, pp)
		p.Parts = 1
	}
}

func (pp pagePart) hasLiveRow() bool {
	for _, row := range pp.batch.rows {
		if row.current {
			return pp.liveness != stale
		}
	}
	return false
}

func (s *survey) addJournals() {
	inUse := map[*transaction]bool{}
	for n, v := range s.overlay {
		inUse[v.writer] = inUse[v.writer] || s.isInUse(n)
	}
	inconsistentBy := map[*transaction][]pageNumber{}
	for _, n := range sortedPages(s.namedSlots) {
		if v := s.overlay[n]; v != nil {
			inconsistentBy[v.writer] = append(inconsistentBy[v.writer], n)
		}
	}
	for _, j := range s.journals {
		j.layOut(func(p carver.Page, t *transaction) {
			first := len(s.parts)
			if t != nil {
				p.Live = inUse[t]
				for _, batch := range t.batches {
					t := s.tableOf(batch.owner, batch.rows[0].entry)
					if t != nil {
						pp := pagePart{batch.page, t, s.livenessOfPage[batch.page], batch}
						s.parts = append(s.parts, pp)
						p.Live = p.Live || pp.hasLiveRow()
					}
				}
				for _, n := range inconsistentBy[t] {
					s.parts = append(s.parts, pagePart{page: n, table: s.tableOfPage(s.at(n), n), liveness: inconsistent})
				}
				s.transactions[carver.PageIndex(len(s.pages))] = t
			}
			p.Parts = uint32(len(s.parts) - first)
			s.pages = append(s.pages, p)
			s.firstPart = append(s.firstPart, uint32(first))
		})
	}
}
