package zodb

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph"
	"radarfs/engines/internal/pickle"
)

// reader walks the transactions of a file.
type reader struct {
	objectgraph.Log
	data   []byte
	report func(carver.Damage)

	starts   []int64 // of each revision's record, for back pointers
	restored int64   // bytes that back pointers have brought back
	hasRoot  bool    // a record of the root has been read
	current  int64   // the transaction that the last page belongs to
}

func readLog(image *carver.Image, report func(carver.Damage)) objectgraph.Log {
	r := reader{data: image.Bytes, report: report}
	r.Log = objectgraph.Log{Image: image, Notation: objectgraph.Hexadecimal, Stamp: stamp}
	r.Pages = []carver.Page{{Image: image, Length: magicSize, Type: "header", Live: true}}
	if !hasMagic(r.data) {
		report(image.Damaged(0, magicSize, "the signature is destroyed").With(carver.LosesHistory))
	}
	for at := int64(magicSize); at < int64(len(r.data)); {
		if t, ok := transactionAt(r.data, at); ok && isSound(r.data, t) {
			at = r.transaction(t)
		} else {
			at = r.salvage(at)
		}
	}
	r.Follows = r.follows
	return r.Log
}

var (
	errForeignPrevious = errors.New(
		"its record names a record of another object as the one before it, so one of the two oids is wrong")
	errNotFirst = errors.New("its record claims to be the first of an object that has others, so one of the oids is wrong")
)

// follows checks a record's pointer to the last record of its object. That is the only guard on its oid.
func (r *reader) follows(revision, previous int) (other int, err error) {
	pointer := int64(uint64At(r.data, r.starts[revision]+16))
	if previous < 0 && pointer == 0 || previous >= 0 && pointer == r.starts[previous] {
		return revision, nil
	}
	this := &r.Revisions[revision]
	named, found := slices.BinarySearch(r.starts[:revision], pointer)
	switch {
	case found && r.Revisions[named].OID != this.OID:
		return named, errForeignPrevious
	case found: // a transaction may store an object twice, and may be undone
	case pointer != 0:
		if !r.Gaps {
			const cause = "a record's pointer to the one before it leads to no record"
			r.report(r.Image.Damaged(r.starts[revision], recordHeaderSize, cause).With(carver.LosesHistory))
		}
	case r.Revisions[previous].Page != this.Page && !r.mayBePacked(this.Page):
		return previous, errNotFirst
	}
	return revision, nil
}

// mayBePacked reports whether packing, which clears those pointers, may have written a transaction.
func (r *reader) mayBePacked(page carver.PageIndex) bool {
	t, ok := transactionAt(r.data, r.Pages[page].Offset)
	return !ok || t.status == packed
}

// isSound reports whether a transaction's records fill it exactly, and its two lengths agree.
func isSound(data []byte, t transaction) bool {
	if !closes(data, t.start, t.trailer) {
		return false
	}
	at := t.records
	for at < t.trailer {
		r, ok := recordAt(data, at)
		if !ok || r.transaction != t.start {
			return false
		}
		at = r.end
	}
	return at == t.trailer
}

func (r *reader) transaction(t transaction) (end int64) {
	r.page(t.start, t.start, t.end())
	if t.status == packed {
		r.Packed = carver.PageIndex(len(r.Pages) - 1)
	}
	void := t.status == undone
	switch {
	case t.status != unfinished:
	case t.end() == int64(len(r.data)):
		void = true
		r.Warnings = append(r.Warnings, objectgraph.UnfinishedWarning)
	default:
		r.doubt(t.start, t.end(),
			"a transaction is marked as unfinished, yet others follow, as when the file was copied while it was "+
				"written; ZODB would drop them all, but they are read")
	}
	for at := t.records; at < t.trailer; {
		record, _ := recordAt(r.data, at)
		r.add(record, void)
		at = record.end
	}
	return t.end()
}

// salvage reads on from a place where no sound transaction starts, and returns how far it got.
func (r *reader) salvage(at int64) (next int64) {
	size := int64(len(r.data))
	t, hasHeader := transactionAt(r.data, at)
	first, found := recordAt(r.data, t.records)
	if !hasHeader || !found || first.transaction != at {
		first, found = findRecord(r.data, at)
	}
	cut := size-at < transactionHeaderSize && r.Pages[len(r.Pages)-1].Type != brokenType || hasHeader && t.end() > size
	switch {
	case !found && cut:
		r.endsEarly(at)
		return size
	case !found:
		r.lose(at, size)
		return size
	case first.transaction > at:
		r.lose(at, first.transaction)
		return first.transaction
	}

	records, end := r.run(first)
	hasHeader = hasHeader && first.transaction == at
	closed := closes(r.data, first.transaction, end)
	if hasHeader && cut && !closed && t.status != packed {
		if _, more := findRecord(r.data, end); !more {
			r.endsEarly(at)
			r.page(at, at, size)
			r.Pages[len(r.Pages)-1].Type = "torn transaction"
			for _, record := range records {
				r.add(record, true)
			}
			return size
		}
	}

	start := first.start
	switch {
	case hasHeader && t.records == first.start:
		start = at
		if closed || end == size {
			r.lose(at, first.start)
		}
	case at < first.start:
		r.lose(at, first.start)
	}
	if closed {
		end += trailerSize
	} else if end == size && start != at {
		r.doubt(start, size, "the file ends within a transaction")
	}
	r.page(first.transaction, start, end)
	if hasHeader && t.status == packed {
		r.Packed = carver.PageIndex(len(r.Pages) - 1)
	}
	if !closed {
		r.Pages[len(r.Pages)-1].Type = brokenType
	}
	for _, record := range records {
		r.add(record, hasHeader && t.status == undone)
	}
	return end
}

const brokenType = "damaged transaction"

// endsEarly reports that the file ends within the transaction that starts here. ZODB marks one as unfinished
// until all of it is on disk, so one with that mark was never committed, and any other has lost its end.
func (r *reader) endsEarly(at int64) {
	const statusOffset = 16
	size := int64(len(r.data))
	if at+statusOffset < size && status(r.data[at+statusOffset]) == unfinished {
		r.Warnings = append(r.Warnings, objectgraph.UnfinishedWarning)
	} else {
		r.report(r.CutAt(at))
	}
}

// run returns the records of one transaction that follow each other from the first on, and where they end.
// The size of one that does not look whole is not trusted: it is cut short, to stand for a revision that was lost.
func (r *reader) run(first record) (records []record, end int64) {
	for next, ok := first, true; ok && next.transaction == first.transaction; next, ok = recordAt(r.data, end) {
		if !next.looksWhole(r.data) {
			next.end = next.data + 1
			next.pointsBack = false
			return append(records, next), next.end
		}
		records = append(records, next)
		end = next.end
	}
	return records, end
}

func (r *reader) lose(from, to int64) {
	r.Gaps = true
	r.report(r.Unreadable(from, to))
}

func (r *reader) doubt(from, to int64, cause string) {
	r.report(r.Image.Damaged(from, to-from, "%s", cause).With(carver.DoubtsState))
}

// page adds a range to the page of a transaction. Its pieces on either side of some damage make one page.
func (r *reader) page(transaction, from, to int64) {
	if last := &r.Pages[len(r.Pages)-1]; transaction == r.current {
		last.Length = to - last.Offset
		return
	}
	r.current = transaction
	r.Pages = append(r.Pages, carver.Page{
		ID: carver.PageID(len(r.Pages)), Image: r.Image, Offset: from, Length: to - from, Type: "transaction",
	})
}

func (r *reader) add(from record, void bool) {
	revision := objectgraph.Revision{OID: from.oid, Offset: from.data, Length: uint32(from.end - from.data),
		Page: carver.PageIndex(len(r.Pages) - 1), Void: void || from.versioned}
	if r.hasZeroedOID(from, revision.Page) {
		r.lose(from.start, from.data)
		revision.Void = true
	}
	if from.pointsBack {
		r.follow(&revision, uint64At(r.data, from.data))
	}
	r.Revisions = append(r.Revisions, revision)
	r.starts = append(r.starts, from.start)
}

// hasZeroedOID reports whether a record has the root's oid only because zeros were written over its own.
func (r *reader) hasZeroedOID(from record, page carver.PageIndex) bool {
	if from.oid != 0 {
		return false
	}
	pointer := int64(uint64At(r.data, from.start+16))
	hadRoot := r.hasRoot
	r.hasRoot = true
	if named, found := slices.BinarySearch(r.starts, pointer); found {
		return r.Revisions[named].OID != 0
	}
	return pointer == 0 && hadRoot && !r.mayBePacked(page)
}

// follow gives a revision the data that its back pointer restores.
// If there is none it keeps the pointer, which is unreadable as data.
func (r *reader) follow(revision *objectgraph.Revision, pointer uint64) {
	if pointer == 0 {
		revision.Length = 0
		return
	}
	i, found := slices.BinarySearch(r.starts, int64(pointer))
	if !found || r.Revisions[i].OID != revision.OID {
		r.report(r.Image.Damaged(revision.Offset, pointerSize, "a back pointer leads to no earlier record of its object"))
		return
	}
	if restored := r.restored + int64(r.Revisions[i].Length); restored <= 64<<20+16*int64(len(r.data)) {
		r.restored = restored
		revision.Offset, revision.Length = r.Revisions[i].Offset, r.Revisions[i].Length
	} else {
		r.report(r.Image.Damaged(revision.Offset, pointerSize, "back pointers restore over 16 times the file's size"))
	}
}

func stamp(page carver.Page, wantDetails bool, into *carver.Record) {
	data := page.Image.Bytes
	t, ok := transactionAt(data, page.Offset)
	if first, _ := recordAt(data, t.records); !ok || first.transaction != t.start {
		// The header is gone, and the page starts with a record, which repeats the id.
		t = transaction{id: tid(uint64At(data, page.Offset+8))}
	}
	into.Transaction, into.Time = uint64(t.id), t.id.time()
	if !wantDetails {
		return
	}
	add := func(name string, value []byte) {
		if len(value) > 0 {
			text := strings.ToValidUTF8(string(value), "\ufffd")
			into.Details = append(into.Details, carver.Detail{Name: name, Value: text})
		}
	}
	add("tid", fmt.Appendf(nil, "0x%016x", uint64(t.id)))
	add("user", t.user)
	add("description", t.description)
	if len(t.extension) > 0 {
		add("extension", extensionText(t.extension))
	}
}

// extensionText renders the pickled dictionary in which an application notes more about a transaction.
func extensionText(extension []byte) []byte {
	var reader pickle.Reader
	if value, _, err := reader.Load(extension, 0); err == nil {
		size := int64(len(extension))
		renderer := pickle.Renderer{Room: pickle.Room{Bytes: 16 * size, Steps: 2 * size}}
		if text, err := renderer.Append(nil, value); err == nil {
			return text
		}
	}
	return fmt.Appendf(nil, "%+q", extension)
}
