package durus

import (
	"radarfs/carver"
	"radarfs/engines/internal/objectgraph"
)

// reader walks the transactions of a file.
type reader struct {
	objectgraph.Log
	*format
	data   []byte
	report func(carver.Damage)

	index    int64 // where the header puts it
	packed   int   // revisions before the index
	empties  int   // transactions after the index that hold nothing
	emptyRun int   // such transactions since the last that held something
	open     bool  // the last page is a transaction whose end was not found
}

func readLog(image *carver.Image, f *format, report func(carver.Damage)) objectgraph.Log {
	r := reader{format: f, data: image.Bytes, report: report}
	r.Log = objectgraph.Log{Image: image, Notation: objectgraph.Decimal, Stamp: stamp}
	size := int64(len(r.data))
	r.page(0, min(f.headerSize, size), "header")
	r.index = f.indexOffset(r.data)
	if formatByMagic(r.data) == nil {
		report(image.Damaged(0, int64(len(f.magic)), "the signature is destroyed").With(carver.LosesHistory))
	}
	indexed := false
	for at := f.headerSize; at < size; {
		if at == r.index {
			if end, ok := f.indexAt(r.data, at); ok {
				r.page(at, end, "index")
				r.checkIndex(at, end)
				r.packed = len(r.Revisions)
				r.Packed = carver.PageIndex(len(r.Pages) - 1)
				indexed = true
				at = end
				continue
			}
		}
		if t, whole := f.transactionAt(r.data, at); whole && r.accept(t) {
			r.page(t.start, t.end, "transaction")
			r.add(t.first, t.last, false)
			at = t.end
		} else {
			at = r.salvage(at, t)
		}
	}
	if !indexed && !r.Gaps {
		const cause = "the index is not where the header puts it, so the file may have been cut"
		report(image.Damaged(0, min(f.headerSize, size), cause))
	}
	return r.Log
}

// stamp numbers a transaction by its place in the file, since Durus gives it neither a number nor a time.
func stamp(page carver.Page, _ bool, into *carver.Record) { into.Transaction = uint64(page.ID) }

// accept tells an empty transaction from zeroed bytes. Durus writes one first in a new shelf, and when it packs, at
// most one for each object that was stored meanwhile. A commit that was cut short leaves one too: see isUnfinished.
func (r *reader) accept(t transaction) bool {
	const mostFromKills = 6 // in a row. No transaction is as short as their zeros, so none can be lost in them.
	if !t.isEmpty() {
		r.emptyRun = 0
		return true
	}
	if t.start == r.headerSize {
		return r.format == shelf
	}
	if r.format != shelf || t.start <= r.index || r.isUnfinished(t) {
		return false
	}
	if _, writing := r.recordAt(r.data, t.end); writing {
		return false
	}
	r.emptyRun++
	if r.emptyRun <= mostFromKills {
		return true
	}
	r.empties++
	return r.packed > 0 && r.empties <= len(r.Revisions)-r.packed
}

// isUnfinished reports whether a shelf ends in a transaction that was never committed. Durus writes a size of zero,
// then the records, and the true size last. Its repair cuts off the records, and leaves the zero as an empty
// transaction.
func (r *reader) isUnfinished(t transaction) bool {
	size := int64(len(r.data))
	if r.format != shelf || r.open || t.start <= r.index || t.end != t.first || t.end >= size {
		return false
	}
	rest := r.run(r.data, t.first, size)
	if size-rest >= 8 && (numberAt(r.data, rest, 8) == 0 || rest+8+numberAt(r.data, rest, 8) <= size) {
		return false // what follows is no record that the file's end has cut short
	}
	_, more := r.findRecord(r.data, rest)
	return !more
}

// salvage reads on from a place where no whole transaction starts, and returns how far it got.
func (r *reader) salvage(at int64, t transaction) (next int64) {
	size := int64(len(r.data))
	if r.isUnfinished(t) {
		r.Warnings = append(r.Warnings, objectgraph.UnfinishedWarning)
		r.page(at, size, "unfinished transaction")
		r.add(t.first, r.run(r.data, t.first, size), true)
		return size
	}
	if r.isTorn(t) {
		r.report(r.CutAt(at))
		r.page(at, size, "torn transaction")
		r.add(t.first, t.last, true)
		return size
	}
	if end := r.run(r.data, t.first, size); r.format == shelf && t.end == t.first && end > t.first && r.follows(end) {
		const cause = "a transaction has a size of zero, yet others follow, as when the file was copied while it was " +
			"written; Durus could not open it, but they are all read"
		r.report(r.Image.Damaged(at, end-at, cause).With(carver.DoubtsState))
		r.page(at, end, "transaction")
		r.add(t.first, end, false)
		return end
	}
	r.Gaps = true
	limit := size
	if at < r.index && r.index < size {
		if _, ok := r.indexAt(r.data, r.index); ok {
			limit = r.index
		}
	}
	first, found := r.findRecord(r.data[:limit], at)
	if !found {
		r.lose(at, limit)
		return limit
	}
	if start := first.start - 8; r.format == shelf && start > at {
		if _, whole := r.transactionAt(r.data, start); whole {
			r.lose(at, start)
			return start
		}
	}
	end := r.run(r.data, first.start, limit)
	if first.start != t.first || r.format == shelf && end >= t.last && r.follows(end) {
		r.lose(at, first.start)
	} else if end == size {
		r.lose(at, end)
	}
	if last := &r.Pages[len(r.Pages)-1]; r.open {
		last.Length = end - last.Offset
	} else {
		r.page(first.start, end, "damaged transaction")
	}
	r.add(first.start, end, false)
	r.open = !r.follows(end)
	if r.format == fileStorage2 && !r.open {
		end += terminatorSize
	}
	return end
}

// follows reports whether a run of records that ends here is the end of its transaction.
func (r *reader) follows(at int64) bool {
	if r.format == fileStorage2 {
		return numberAt(r.data, at, terminatorSize) == 0
	}
	_, next := r.recordAt(r.data, at+8)
	return next || at == r.index || at == int64(len(r.data))
}

// isTorn reports whether the file ends within a transaction that was being added. What was packed had been committed.
func (r *reader) isTorn(t transaction) bool {
	size := int64(len(r.data))
	if r.open || t.start <= r.index {
		return false
	}
	if t.end <= size && (r.format == shelf || t.last+terminatorSize+numberAt(r.data, t.last, 4) <= size) {
		return false
	}
	_, more := r.findRecord(r.data, t.last)
	return !more
}

func (r *reader) lose(from, to int64) {
	r.report(r.Unreadable(from, to))
}

func (r *reader) page(from, to int64, kind string) {
	r.open = false
	r.Pages = append(r.Pages, carver.Page{
		ID: carver.PageID(len(r.Pages)), Image: r.Image, Offset: from, Length: to - from,
		Type: kind, Live: kind == "header" || kind == "index",
	})
}

// add takes the records in a range, which has been checked, as revisions of the last page.
func (r *reader) add(from, to int64, void bool) {
	for at := from; at < to; {
		record, _ := r.recordAt(r.data, at)
		r.Revisions = append(r.Revisions, objectgraph.Revision{
			OID: record.oid, Offset: record.pickles, Length: uint32(record.references - record.pickles),
			Page: carver.PageIndex(len(r.Pages) - 1), Void: void, Childless: record.references == record.end,
		})
		at = record.end
	}
}
