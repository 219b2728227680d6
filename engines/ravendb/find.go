package ravendb

import (
	"bytes"
	"errors"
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
		switch rows := le.Uint64(stats); {
		case rows == 0:
		case collection != hiloCollection:
			names = append(names, collection)
		case rows != s.countHilo():
			return nil, false
		}
	}
	slices.Sort(names)
	return names, true
}

// countHilo counts the server's notes of id ranges, as far as one leaf of the index has them.
func (s *store) countHilo() (count uint64) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	var scratch carver.Sink
	byID, _ := s.root.subtree(documentsTree)
	leaf, i, ok := byID.seek([]byte(hiloPrefix))
	for ; ok; i++ {
		var n node
		n, ok = leaf.node(i)
		if ok {
			_, _, err := s.readIndexed(r, hiloCollection, n.value, &scratch)
			ok = errors.Is(err, errBookkeeping)
			if ok {
				count++
			}
		}
	}
	return count
}

var errNotThere = errors.New("the index leads to no sound document of that collection")

// readIndexed renders the document that a value of the index names.
func (s *store) readIndexed(
	r *reader, collection string, value []byte, out *carver.Sink,
) (*carver.Record, storedRow, error) {
	if len(value) != 8 {
		return nil, storedRow{}, errNotThere
	}
	id := rowID(le.Uint64(value))
	p := s.at(id.page())
	if !p.isNumbered(id.page()) || !p.holdsRows() || !p.isSound() {
		return nil, storedRow{}, errNotThere
	}
	t := s.catalog.tables[p.owner()]
	stored, ok := s.currentRow(id)
	if t == nil || *t != (table{documents, collection}) || !ok {
		return nil, storedRow{}, errNotThere
	}
	if r.read(stored.entry, &s.catalog.packing) != nil || r.kind != documents {
		return nil, storedRow{}, errNotThere
	}
	record, err := r.record(collection, stored, out)
	return record, stored, err
}

func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	if !s.hasRoot || len(s.damage) > 0 {
		return carver.Page{}, false
	}
	r := readers.Get().(*reader)
	defer readers.Put(r)
	byID, _ := s.root.subtree(documentsTree)
	value, _ := byID.find(bytes.ToLower(key))
	record, stored, err := s.readIndexed(r, collection, value, out)
	if err != nil || !bytes.Equal(record.Key, key) {
		return carver.Page{}, false
	}
	record.Status = carver.Active
	record.Order = r.order(s.databaseID)
	out.Emit(record)

	n := rowID(le.Uint64(value)).page()
	p := s.at(n)
	found := carver.Page{
		ID: carver.PageID(n), Image: s.data, Offset: n.offset(),
		Length: min(pagesIn(p.size()).offset(), int64(len(s.inFile(n)))),
		Type:   p.typeName(), Parts: 1, Collection: collection,
		Standalone: s.overlay[n] == nil && s.catalog.dictionaries == nil,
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
