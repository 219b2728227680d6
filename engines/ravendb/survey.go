package ravendb

import (
	"maps"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// A standing says how far the rows of a page's current version are part of the live state.
type standing uint8

const (
	stale    standing = iota // none is
	live                     // all are
	disputed                 // the page is damaged, or disagrees with the index: those that the index names may be
	unknown                  // the index and the free space cannot say, or cannot be trusted: the newest of each id may be
)

// A sheet is one part of the survey: rows of one page, as one file holds them.
type sheet struct {
	page     pageNumber
	table    *table // nil if the page is too damaged to say
	standing standing
	// edition lists the rows, where the journals wrote to the page. Without one they are read
	// from the page: from its current version if it is disputed, or else from the data file.
	edition *edition
}

type survey struct {
	*store
	index  *index
	free   freeSpace
	tables map[ownerHash]*table // the catalog's, and any that only the rows name

	pages        []carver.Page
	sheets       []sheet
	firstSheet   []uint32 // of each page
	transactions map[carver.PageIndex]*transaction

	standings map[pageNumber]standing // of the pages that are not stale
	disputes  map[pageNumber][]slot   // what the index names in each disputed page
	newest    map[string]newestRow    // by lower-cased id, for the rows of disputed and unknown pages
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey { return s.survey(report) }

func (s *store) survey(report func(carver.Damage)) *survey {
	for _, d := range s.damage {
		report(d)
	}
	v := &survey{
		store: s, index: s.readIndex(), tables: maps.Clone(s.catalog.tables),
		transactions: map[carver.PageIndex]*transaction{},
		standings:    map[pageNumber]standing{}, disputes: map[pageNumber][]slot{},
	}
	if s.hasRoot {
		var f *fault
		if v.free, f = readFreeSpace(s.root); f != nil {
			report(s.faulted(freeSpaceTree, *f, carver.LosesHistory))
		}
	}
	v.layOutFile()
	inFile := v.inspectFile()
	v.judge(inFile, report)
	v.addFileSheets(inFile)
	v.addJournals()
	v.findNewest()
	return v
}

func (s *survey) Pages() []carver.Page { return s.pages }

// An inspection is what one reading of a page of rows finds.
type inspection struct {
	table *table // nil for a page that holds none of a collection's rows
	sound bool
	tally tally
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
		i.tally.add(e.slot)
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

func (s *survey) addFileSheets(found []inspection) {
	for i := range s.pages {
		p := &s.pages[i]
		n := pageNumber(p.ID)
		s.firstSheet = append(s.firstSheet, uint32(len(s.sheets)))
		sh := sheet{page: n, table: found[i].table, edition: s.fromFile[n]}
		if s.overlay[n] == nil || sh.edition != nil {
			sh.standing = s.standings[n]
		}
		if p.Type == typeUnused {
			continue
		}
		switch {
		case sh.edition != nil && sh.table != nil:
			p.Live = p.Live || sh.hasLiveRow()
		case sh.edition != nil:
			continue
		case sh.standing == disputed:
		case found[i].sound && found[i].tally.count > 0:
			p.Live = sh.standing != stale
			p.Standalone = sh.standing != unknown && s.catalog.dictionaries == nil
		default:
			continue
		}
		if sh.table != nil {
			p.Collection = sh.table.collection
		}
		s.sheets, p.Parts = append(s.sheets, sh), 1
	}
}

func (sh sheet) hasLiveRow() bool {
	for _, row := range sh.edition.rows {
		if row.current {
			return sh.standing != stale
		}
	}
	return false
}

func (s *survey) addJournals() {
	inUse := map[*transaction]bool{}
	for n, v := range s.overlay {
		inUse[v.writer] = inUse[v.writer] || s.isInUse(n)
	}
	disputedBy := map[*transaction][]pageNumber{}
	for _, n := range sortedPages(s.disputes) {
		if v := s.overlay[n]; v != nil {
			disputedBy[v.writer] = append(disputedBy[v.writer], n)
		}
	}
	for _, j := range s.journals {
		j.layOut(func(p carver.Page, t *transaction) {
			first := len(s.sheets)
			if t != nil {
				p.Live = inUse[t]
				for _, ed := range t.editions {
					if sh := (sheet{ed.page, s.tableOf(ed.owner, ed.rows[0].entry), s.standings[ed.page], ed}); sh.table != nil {
						s.sheets, p.Live = append(s.sheets, sh), p.Live || sh.hasLiveRow()
					}
				}
				for _, n := range disputedBy[t] {
					s.sheets = append(s.sheets, sheet{page: n, table: s.tableOfPage(s.at(n), n), standing: disputed})
				}
				s.transactions[carver.PageIndex(len(s.pages))] = t
			}
			p.Parts = uint32(len(s.sheets) - first)
			s.pages, s.firstSheet = append(s.pages, p), append(s.firstSheet, uint32(first))
		})
	}
}
