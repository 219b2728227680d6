package ravendb

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// A rowBatch is the rows that one version of a page added to the version before it.
type rowBatch struct {
	page  pageNumber
	owner ownerHash
	rows  []*storedRow
}

// A storedRow is a row, followed from the version that brought it to the one that dropped it.
type storedRow struct {
	entry
	writer  *transaction // that brought it; nil for the data file
	offset  int64        // in the file that brought it, or noOffset
	current bool         // the last version of its page still has it
}

func rowInFile(n pageNumber, e entry) storedRow {
	return storedRow{entry: e, offset: n.offset() + e.start(), current: true}
}

// rowInJournal places a row of a page that lies at pageOffset, or at noOffset.
func rowInJournal(writer *transaction, pageOffset int64, e entry) storedRow {
	if pageOffset == noOffset {
		return storedRow{e, writer, noOffset, true}
	}
	return storedRow{e, writer, pageOffset + e.start(), true}
}

// A few bytes of a diff can stand for any number of pages, so a replay has allowances that grow
// with the bytes that it has read.
const (
	storeAllowance  = 256 << 20 // bytes of memory to begin with; of work, four times as many
	orphanAllowance = 128 << 10 // beside its share of the raw image's
	memoryPerByte   = 32
	workPerByte     = 512
)

var errAllowance = errors.New("it expands to more pages than any real journal of this size")

// A replay applies transactions to a volume, and records on each the rows that it wrote.
type replay struct {
	*volume
	// fromFile has the rows of the data file's pages that were written over, each page's as one batch.
	fromFile          map[pageNumber]*rowBatch
	memory, work      int64
	unpacked, rebuilt []byte
}

func newReplay(v *volume, allowance int64) *replay {
	v.overlay = map[pageNumber]*version{}
	return &replay{
		volume: v, fromFile: map[pageNumber]*rowBatch{},
		memory: allowance, work: 4*allowance + 2*int64(len(v.data.Bytes)),
	}
}

func (r *replay) spend(memory, work int64) error {
	if memory > r.memory || work > r.work {
		return errAllowance
	}
	r.memory -= memory
	r.work -= work
	return nil
}

// forget drops the overlay. The rows that were written so far remain, as history.
func (r *replay) forget() {
	for _, v := range r.overlay {
		markPast(v.rows)
	}
	clear(r.overlay)
	clear(r.fromFile)
}

func (r *replay) apply(t *transaction) (err error) {
	r.memory += memoryPerByte * t.length()
	r.work += workPerByte * t.length()
	body := t.body
	if t.isPacked() {
		if err := r.reserve(r.unpacked, t.plainSize()); err != nil {
			return err
		}
		body, err = t.unpack(r.unpacked)
		if err != nil {
			return err
		}
		r.unpacked = body
	}
	writes, err := t.writes(body)
	if err != nil {
		return err
	}
	for _, w := range writes {
		image := w.content
		if w.offset == noOffset {
			image, err = r.rebuild(w)
			if err != nil {
				return err
			}
		}
		if err := r.install(t, w, image); err != nil {
			return err
		}
	}
	return nil
}

// rebuild returns a page's new bytes, which are valid until the next call.
func (r *replay) rebuild(w write) (page, error) {
	if !w.isDiff {
		return w.content, r.spend(0, w.size)
	}
	if err := r.reserve(r.rebuilt, w.size); err != nil {
		return nil, err
	}
	r.rebuilt = slices.Grow(r.rebuilt[:0], int(w.size))[:w.size]
	clear(r.rebuilt)
	if !w.isNew {
		for i := range pagesIn(w.size) {
			copy(r.rebuilt[i.offset():][:pageSize], r.at(w.page+i))
		}
	}
	if !applyDiff(r.rebuilt, w.content) {
		return nil, fmt.Errorf("its diff for page %d is malformed", w.page)
	}
	return r.rebuilt, nil
}

// reserve pays for filling a buffer with size bytes.
func (r *replay) reserve(buffer []byte, size int64) error {
	size = max(size, 0)
	return r.spend(max(size-int64(cap(buffer)), 0), size)
}

// keep copies a rebuilt page. Each new table brings hundreds of empty ones, and of those the header is enough.
func (r *replay) keep(image page, isSound bool, old *version) (page, error) {
	if isSound && len(image) == pageSize && !image.isTree() && !image.isFixedTree() && !image.isOverflow() &&
		[pageSize - pageHeaderSize]byte(image[pageHeaderSize:]) == [pageSize - pageHeaderSize]byte{} {
		image = image[:pageHeaderSize]
	}
	memory := int64(len(image))
	if old != nil && old.offset == noOffset && !old.isInner && len(old.bytes) == len(image) {
		memory = 0 // it takes the place of one as large
	}
	if err := r.spend(memory, 0); err != nil {
		return nil, err
	}
	return slices.Clone(image), nil
}

// install makes image the current version of its pages.
func (r *replay) install(t *transaction, w write, image page) (err error) {
	old := r.overlay[w.page]
	isSound := image.isNumbered(w.page) && image.isSound()
	hasRows := isSound && image.holdsRows()
	if w.offset == noOffset {
		image, err = r.keep(image, isSound, old)
		if err != nil {
			return err
		}
	}
	var rows []*storedRow
	if old != nil {
		rows = old.rows
	} else if hasRows || !isSound {
		rows = r.rowsInFile(w.page)
	}
	switch {
	case hasRows:
		var memory int64
		rows, memory = diffRows(t, w, image, rows)
		r.memory -= memory // the next page is refused if this overdraws
	case isSound:
		markPast(rows)
		rows = nil
	default:
		// The data file is newer than this diff, so the result mixes two versions and fails its checksum. A later
		// transaction makes the page whole, and is then compared with the rows as they were.
	}
	r.overlay[w.page] = &version{bytes: image, writer: t, offset: w.offset, rows: rows}
	for i := pageNumber(1); i < pagesIn(w.size); i++ {
		if inner := r.overlay[w.page+i]; inner != nil {
			markPast(inner.rows)
		}
		r.overlay[w.page+i] = &version{bytes: image[i.offset():], writer: t, offset: noOffset, isInner: true}
	}
	return nil
}

func (r *replay) rowsInFile(n pageNumber) []*storedRow {
	p := r.inFile(n)
	if !p.isNumbered(n) || !p.holdsRows() || r.spend(0, min(p.size(), int64(len(p)))) != nil || !p.isSound() {
		return nil
	}
	batch := &rowBatch{page: n, owner: p.owner()}
	for e := range p.entries() {
		batch.rows = append(batch.rows, new(rowInFile(n, e)))
	}
	r.fromFile[n] = batch
	return batch.rows
}

// storedRowCost is about what the replay keeps for a row, beside its bytes.
const storedRowCost = 80

// diffRows compares a page's new version with the rows of its last. It returns the rows that the
// page now has, and the memory that the change costs.
func diffRows(t *transaction, w write, image page, before []*storedRow) (after []*storedRow, memory int64) {
	var added []*storedRow
	after = make([]*storedRow, 0, len(before))
	for e := range image.entries() {
		for ; len(before) > 0 && before[0].slot < e.slot; before = before[1:] {
			memory += markPast(before[:1])
		}
		isSameSlot := len(before) > 0 && before[0].slot == e.slot
		if isSameSlot && before[0].compressed == e.compressed && bytes.Equal(before[0].bytes, e.bytes) {
			if before[0].offset == noOffset {
				before[0].bytes = e.bytes // lets go of the last version
			}
			after = append(after, before[0])
			before = before[1:]
			continue
		}
		row := new(rowInJournal(t, w.offset, e))
		after = append(after, row)
		added = append(added, row)
	}
	if len(added) > 0 {
		t.batches = append(t.batches, &rowBatch{w.page, image.owner(), added})
	}
	return after, memory + markPast(before) + storedRowCost*int64(len(added))
}

// markPast marks rows as no longer current. A row of a rebuilt page is copied, so that the page can be freed.
func markPast(rows []*storedRow) (memory int64) {
	for _, row := range rows {
		row.current = false
		if row.offset == noOffset {
			row.bytes = slices.Clone(row.bytes)
			memory += int64(len(row.bytes))
		}
	}
	return memory
}
