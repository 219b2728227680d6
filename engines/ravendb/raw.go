package ravendb

import (
	"errors"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
)

// maxGap is how many pages in a row may have no header before a database is taken to have ended.
const maxGap = 2048

// Locate finds a data file by its first page. No page gives the file's length, so it ends with the last that has
// its own number.
//
// It also claims what Open refuses, so that the refusal can be shown: an encrypted data file, and a header file of
// another version. A data file does not say its version.
func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if checkVersion("", rest) != nil {
		return min(headerSize, int64(len(rest))), false, true
	}
	encrypted := isEncrypted(rest)
	if !encrypted && !startsDatabase(rest) {
		return 0, false, false
	}
	end := pageNumber(1)
	for n := end; n < end+maxGap && n.offset() < int64(len(rest)); {
		if p := page(rest[n.offset():]); p.isNumbered(n) && p.hasPlainHeader() != encrypted {
			end = n + pagesIn(p.size())
			n = end
		} else {
			n++
		}
	}
	length = min(end.offset(), int64(len(rest)))
	s, err := open(&carver.Evidence{Data: &carver.Image{Bytes: rest[:length]}, Alone: true})
	complete = err == nil && length == end.offset()
	if complete {
		s.Survey(func(carver.Damage) { complete = false })
	}
	return length, complete, true
}

// Recognize accepts a page of a collection's rows, and a journal's transaction.
func (engine) Recognize(rest []byte) (id carver.PageID, length int64, ok bool) {
	if len(rest) < transactionHeaderSize {
		return 0, 0, false
	}
	if hasTransactionMarker(rest) {
		t, ok := parseTransaction(&carver.Image{Bytes: rest}, 0)
		if !ok || nests(rest[:t.length()], hasTransactionMarker) || !t.isSound() {
			return 0, 0, false
		}
		return carver.PageID(t.id), t.length(), true
	}
	p := page(rest)
	if !startsRows(p) || p.size() > int64(len(p)) || nests(p[:p.size()], startsRows) || !p.isSound() {
		return 0, 0, false
	}
	r := readers.Get().(*reader)
	defer readers.Put(r)
	for e := range p.entries() {
		if t, err := r.identify(e, p.owner(), &packing{}); err == nil && t.kind != tombstones || isGrowth(err) {
			return carver.PageID(p.number()), min(pagesIn(p.size()).offset(), int64(len(p))), true
		}
	}
	return 0, 0, false
}

func startsRows(b []byte) bool {
	p := page(b)
	return len(p) >= pageHeaderSize && p.holdsRows() && p.number() < maxPageNumber && p.hasPlainHeader()
}

// nests says that another header starts at a sector within b. Refusing such a one unhashed keeps a scan linear.
func nests(b []byte, starts func([]byte) bool) bool {
	const sector = 512
	for at := sector; at < len(b); at += sector {
		if starts(b[at:]) {
			return true
		}
	}
	return false
}

func (engine) CarveOrphan(found carver.Page, out *carver.Sink) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	var known table
	var knownOwner ownerHash
	loose := &packing{growth: expansion.InOrder[*byte](expansion.Share(found))} // with no dictionaries
	carve := func(owner ownerHash, stored storedRow) error {
		if known.collection == "" || owner != knownOwner {
			t, err := r.identify(stored.entry, owner, loose)
			if err != nil {
				return err
			}
			known, knownOwner = t, owner
		}
		if err := r.read(stored.entry, loose); err != nil || r.kind != known.kind || r.isDeletion() {
			return err
		}
		record, err := r.record(known.collection, stored, out)
		if err == nil {
			record.Status = carver.Orphan
			out.Emit(record)
		}
		return err
	}
	emit := func(owner ownerHash, stored storedRow) {
		if isGrowth(carve(owner, stored)) { // anything else is rubbish, which in a raw image is not damage
			offset, length := stored.place()
			out.Report(expansion.Refused(found.Image, offset, length))
		}
	}
	if t, ok := parseTransaction(found.Image, found.Offset); ok {
		// With no data file, a diff gives a sound page only if the page is new. An error leaves
		// the pages that came before it.
		allowance := min(orphanAllowance+expansion.Share(found), storeAllowance)
		if err := newReplay(&volume{data: new(carver.Image)}, allowance).apply(t); errors.Is(err, errAllowance) {
			out.Report(expansion.Refused(found.Image, t.offset, t.length()))
		}
		for _, batch := range t.batches {
			for _, row := range batch.rows {
				emit(batch.owner, *row)
			}
		}
		return
	}
	p := page(found.Bytes())
	for e := range p.entries() {
		emit(p.owner(), storedRow{entry: e, offset: found.Offset + e.start()})
	}
}

// OrphanFields lists the fields that equality leaves out of a document from a loose page.
func (engine) OrphanFields() []string { return []string{"@metadata"} }
