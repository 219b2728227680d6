package ravendb

import (
	"errors"
	"iter"
	"slices"
	"strconv"

	"radarfs/carver"
)

// rowsOf yields a part's rows. If the page is inconsistent, the rows that it still has are yielded by the part for the
// page itself, and so are left out of each batch.
func (s *survey) rowsOf(pp pagePart) iter.Seq[storedRow] {
	return func(yield func(storedRow) bool) {
		switch {
		case pp.batch != nil:
			for _, row := range pp.batch.rows {
				stored := *row
				if stored.current && pp.liveness == inconsistent {
					if now, ok := s.at(pp.page).entry(stored.slot); ok && slices.Equal(now.bytes, stored.bytes) {
						continue
					}
				}
				if !yield(stored) {
					return
				}
			}
		case pp.liveness == inconsistent:
			s.inconsistentRows(pp, yield)
		default:
			for e := range s.inFile(pp.page).entries() {
				if !yield(rowInFile(pp.page, e)) {
					return
				}
			}
		}
	}
}

// inconsistentRows yields the rows that the index names, and any others that the page lists.
func (s *survey) inconsistentRows(pp pagePart, yield func(storedRow) bool) {
	p := s.at(pp.page)
	newer := s.overlay[pp.page]
	if newer == nil && p.isNumbered(pp.page) {
		p = p[:min(int64(len(p)), s.spanOf(pp.page, true).offset())]
	}
	place := func(e entry) storedRow {
		if newer != nil {
			return rowInJournal(newer.writer, newer.offset, e)
		}
		return rowInFile(pp.page, e)
	}
	if p.isNumbered(pp.page) && p.isLargeRow() && !p.isSound() {
		return // the checksum is this row's alone, so it is known to be altered
	}
	for _, at := range s.namedSlots[pp.page] {
		if e, ok := p.entry(at); ok && !yield(place(e)) {
			return
		}
	}
	if pp.table == nil {
		return
	}
	for e := range p.entries() {
		if !s.isNamed(pp.page, e.slot) && !yield(place(e)) {
			return
		}
	}
}

func (s *survey) Carve(part carver.Part, out *carver.Sink) { s.carve(part, &s.catalog.packing, out) }

func (s *survey) carve(part carver.Part, p *packing, out *carver.Sink) {
	pp := s.parts[s.firstPart[part.Page]+part.Index]
	r := readers.Get().(*reader)
	defer readers.Put(r)
	for stored := range s.rowsOf(pp) {
		err := r.read(stored.entry, p)
		if err == nil {
			err = s.carveRow(r, pp, stored, out)
		}
		// An inconsistent page has been reported whole.
		isExpected := pp.liveness != stale || pp.batch != nil || isGrowth(err) // a freed page may hold rubbish
		if err != nil && !errors.Is(err, errBookkeeping) && pp.liveness != inconsistent && isExpected {
			effect := carver.LosesHistory
			if pp.table.kind == documents && stored.current && pp.liveness != stale {
				effect = carver.LosesRecords
			}
			offset, length := stored.place()
			out.Report(s.pages[part.Page].Image.Damaged(offset, length,
				"a row of the table %s cannot be read: %v", pp.table.name(), err).With(effect))
		}
	}
}

func (s *survey) carveRow(r *reader, pp pagePart, stored storedRow, out *carver.Sink) error {
	t := pp.table
	if t == nil || pp.liveness == inconsistent && t.kind != r.kind {
		t = s.claimedBy(r)
	}
	if t.kind != r.kind || pp.liveness == inconsistent && !r.looksWhole(stored.bytes) {
		return errFields
	}
	if !r.ofDocument {
		return nil
	}
	record, err := r.record(t.collection, stored, out)
	if err != nil {
		return err
	}
	if r.kind == documents && stored.current {
		record.Status, record.Uncertain = s.statusOf(r, pp, stored.slot)
	} else {
		record.Uncertain = pp.liveness == inconsistent && pp.batch == nil
	}
	if record.Status != carver.Active && pp.batch == nil && stored.slot == 0 && hasUncheckedPage(stored.entry) {
		record.Uncertain = true
	}
	if !record.Uncertain {
		record.Order = r.order(s.databaseID)
	}
	if record.Status == carver.Tombstone && record.Author == carver.ByApplication && s.usesExpiry {
		record.Author, record.Why = s.pastVersions().authorOfDeletion(&r.row, r.order(s.databaseID))
	}
	out.Emit(record)
	return nil
}

// claimedBy returns the table that a row names, under the catalog's spelling if it has one.
func (s *survey) claimedBy(r *reader) *table {
	claimed := r.claimedTable()
	if known := s.tables[claimed.owner()]; known != nil {
		return known
	}
	return &claimed
}

// hasUncheckedPage says that a large row ends in a page of which the checksum covers too little to show reuse.
func hasUncheckedPage(e entry) bool {
	inLastPage := (pageHeaderSize+len(e.bytes)-1)%pageSize + 1
	return inLastPage < pageHeaderSize+8
}

// statusOf judges a document that the current version of its page holds.
func (s *survey) statusOf(r *reader, pp pagePart, at slot) (status carver.Status, uncertain bool) {
	switch pp.liveness {
	case live:
		return carver.Active, false
	case stale:
		return carver.Deleted, false
	}
	if pp.liveness == inconsistent && pp.batch != nil { // the last sound version of a page that then became unreadable
		return carver.Deleted, true
	}
	mayBeLive := pp.liveness == unknown || !s.index.whole || s.isNamed(pp.page, at)
	if mayBeLive && s.newest[string(r.lowerID)].id == pp.page.row(at) {
		return carver.Active, true
	}
	return carver.Deleted, true
}

// place is where the row can be seen in its file: its own bytes, or the compressed ones that hold it.
func (stored storedRow) place() (offset, length int64) {
	if stored.offset == noOffset {
		return stored.writer.offset + transactionHeaderSize, int64(len(stored.writer.body))
	}
	return stored.offset, int64(len(stored.bytes))
}

// record renders the row that was last read, as Deleted or as a Tombstone.
func (r *reader) record(collection string, stored storedRow, out *carver.Sink) (*carver.Record, error) {
	key, ok := r.readKey()
	if !ok {
		return nil, errors.New("its id is malformed")
	}
	record := &out.Record
	*record = carver.Record{
		Collection: collection, Key: key, Status: carver.Tombstone, Document: true,
		Time: r.time(), Details: record.Details[:0],
	}
	if r.isIndexOutput() {
		record.Author, record.Why = carver.ByEngine, whyIndexOutput
	}
	if !r.isDeletion() {
		var err error
		out.Scratch, err = r.appendJSON(out.Scratch[:0])
		if err != nil {
			return nil, err
		}
		if isHilo(collection, r.lowerID, out.Scratch) {
			return nil, errBookkeeping
		}
		record.Status, record.Value = carver.Deleted, out.Scratch
	}
	record.Offset, record.Length = stored.place()
	if out.WantDetails {
		record.Details = append(record.Details,
			carver.Detail{Name: "etag", Value: strconv.FormatUint(r.etag, 10), Number: true},
			carver.Detail{Name: "change_vector", Value: string(r.changeVector)})
		if r.kind == revisions {
			record.Details = append(record.Details, carver.Detail{Name: "table", Value: "revisions"})
		}
	}
	return record, nil
}
