package ravendb

import (
	"bytes"
	"slices"

	"radarfs/carver"
)

func (s *store) Collections() (names []string, ok bool) {
	if !s.catalog.complete || len(s.damage) > 0 {
		return nil, false
	}
	for _, collection := range s.catalog.collections {
		bookkeeping, ok := s.root.subtree(table{documents, collection}.name())
		if !ok {
			return nil, false
		}
		stats, _ := bookkeeping.find([]byte("Stats")) // starts with the number of rows
		if len(stats) < 8 {
			return nil, false
		}
		if le.Uint64(stats) > 0 {
			names = append(names, collection)
		}
	}
	slices.Sort(names)
	return names, true
}

func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	if !s.hasRoot || len(s.damage) > 0 {
		return carver.Page{}, false
	}
	byID, _ := s.root.subtree(documentsTree)
	value, _ := byID.find(bytes.ToLower(key))
	if len(value) != 8 {
		return carver.Page{}, false
	}
	id := rowID(le.Uint64(value))
	p := s.at(id.page())
	if !p.isNumbered(id.page()) || !p.holdsRows() || !p.isSound() {
		return carver.Page{}, false
	}
	t := s.catalog.tables[p.owner()]
	stored, ok := s.currentRow(id)
	if t == nil || *t != (table{documents, collection}) || !ok {
		return carver.Page{}, false
	}
	r := readers.Get().(*reader)
	defer readers.Put(r)
	if r.read(stored.entry, s.catalog.dictionaries) != nil || r.kind != documents {
		return carver.Page{}, false
	}
	record, err := r.record(collection, stored, out)
	if err != nil || !bytes.Equal(record.Key, key) {
		return carver.Page{}, false
	}
	record.Status = carver.Active
	out.Emit(record)

	n := id.page()
	found := carver.Page{
		ID: carver.PageID(n), Image: s.data, Offset: n.offset(), Length: min(pagesIn(p.size()).offset(), int64(len(s.inFile(n)))),
		Type: p.typeName(), Parts: 1, Collection: collection, Standalone: s.overlay[n] == nil && s.catalog.dictionaries == nil,
	}
	if stored.writer != nil {
		found = stored.writer.asPage()
	}
	found.Live = true
	return found, true
}

// currentRow returns a row of a sound page, as the file that first held it has it.
func (s *store) currentRow(id rowID) (storedRow, bool) {
	if newer := s.overlay[id.page()]; newer != nil {
		for _, row := range newer.rows {
			if row.slot == id.slot() {
				return *row, true
			}
		}
		return storedRow{}, false
	}
	for e := range s.inFile(id.page()).entries() {
		if e.slot == id.slot() {
			return rowInFile(id.page(), e), true
		}
	}
	return storedRow{}, false
}
