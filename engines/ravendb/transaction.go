package ravendb

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pierrec/lz4/v4"

	"radarfs/carver"
)

const (
	journalBlock          = 4096
	transactionMarker     = 0x1A4C92AD90ABC123
	transactionHeaderSize = 192

	atTransactionID   = 8
	atPageCount       = 32
	atPersistence     = 36
	atBodyHash        = 40
	atTransactionRoot = 48 + atTreeRoot
	atPackedSize      = 112
	atPlainSize       = 120
	atTimestamp       = 128

	persistenceEncrypted = 1
	maxLZ4Growth         = 255

	pageInfoSize = 26
	atInfoSize   = 8
	atInfoIsNew  = 16
	atInfoDiff   = 18
)

type transactionID uint64

// A transaction is one commit in a journal.
type transaction struct {
	image   *carver.Image
	offset  int64
	id      transactionID
	header  []byte
	body    []byte // as it is stored
	batches []*rowBatch
}

func hasTransactionMarker(b []byte) bool { return len(b) >= 8 && le.Uint64(b) == transactionMarker }

// parseTransaction reads a header whose body is all there. It does not verify the body.
func parseTransaction(image *carver.Image, offset int64) (*transaction, bool) {
	header, ok := image.Slice(offset, transactionHeaderSize)
	if !ok || !hasTransactionMarker(header) {
		return nil, false
	}
	t := &transaction{image: image, offset: offset, id: transactionID(le.Uint64(header[atTransactionID:])), header: header}
	size := t.plainSize()
	if t.isPacked() {
		size = int64(le.Uint64(header[atPackedSize:]))
	}
	t.body, ok = image.Slice(offset+transactionHeaderSize, size)
	return t, ok && int64(t.id) > 0
}

func (t *transaction) length() int64     { return transactionHeaderSize + int64(len(t.body)) }
func (t *transaction) plainSize() int64  { return int64(le.Uint64(t.header[atPlainSize:])) }
func (t *transaction) isPacked() bool    { return int64(le.Uint64(t.header[atPackedSize:])) != -1 }
func (t *transaction) isEncrypted() bool { return t.header[atPersistence]&persistenceEncrypted != 0 }
func (t *transaction) hash() uint64      { return le.Uint64(t.header[atBodyHash:]) }
func (t *transaction) isSound() bool     { return seededHash(t.body, uint64(t.id)) == t.hash() }
func (t *transaction) root() pageNumber  { return pageNumber(le.Uint64(t.header[atTransactionRoot:])) }

// ticks is the time at which the transaction began.
func (t *transaction) ticks() uint64 { return le.Uint64(t.header[atTimestamp:]) }

// end is where the next transaction would start.
func (t *transaction) end() int64 {
	return t.offset + (t.length()+journalBlock-1)/journalBlock*journalBlock
}

func (t *transaction) damaged(format string, args ...any) carver.Damage {
	return t.image.Damaged(t.offset, t.length(), format, args...)
}

// unpack returns the body of a packed transaction, in buffer if that is large enough.
func (t *transaction) unpack(buffer []byte) ([]byte, error) {
	size := t.plainSize()
	if size <= 0 || size/maxLZ4Growth > int64(len(t.body)) { // the decoder faults on a buffer of no length
		return nil, fmt.Errorf("its %d bytes cannot unpack to %d", len(t.body), size)
	}
	buffer = slices.Grow(buffer[:0], int(size))[:size]
	if n, err := lz4.UncompressBlock(t.body, buffer); err != nil || n != len(buffer) {
		return nil, errors.New("it does not unpack to its stated length")
	}
	return buffer, nil
}

// A write is what a transaction does to one page or overflow run.
type write struct {
	page    pageNumber
	size    int64
	content []byte
	offset  int64 // of content in the journal, or noOffset
	isDiff  bool
	isNew   bool // the diff is against zeros
}

// writes reads the plain body:
//
//	| page 8, size 8, is new 2, diff size 8 | … | page 8, its image or its diff | …
func (t *transaction) writes(body []byte) ([]write, error) {
	count := int64(le.Uint32(t.header[atPageCount:]))
	if count*pageInfoSize > int64(len(body)) {
		return nil, fmt.Errorf("%d pages do not fit in it", count)
	}
	writes := make([]write, 0, count)
	rest := body[count*pageInfoSize:]
	for info := range slices.Chunk(body[:count*pageInfoSize], pageInfoSize) {
		number, size, stored := le.Uint64(info), le.Uint64(info[atInfoSize:]), le.Uint64(info[atInfoDiff:])
		isDiff := stored != 0
		if !isDiff {
			stored = size
		}
		if len(rest) < 8 || le.Uint64(rest) != number || stored > uint64(len(rest)-8) ||
			number >= maxPageNumber || size >= maxPageNumber || size%pageSize != 0 {
			return nil, fmt.Errorf("its entry for page %d is malformed", number)
		}
		w := write{pageNumber(number), int64(size), rest[8:][:stored:stored], noOffset, isDiff, info[atInfoIsNew] != 0}
		if !t.isPacked() && !isDiff {
			w.offset = t.offset + t.length() - int64(len(rest)-8)
		}
		rest = rest[8+stored:]
		if size > 0 { // a page that did not change has no size
			writes = append(writes, w)
		}
	}
	if len(rest) > 0 {
		return nil, fmt.Errorf("%d bytes follow its last page", len(rest))
	}
	return writes, nil
}

// applyDiff changes a page by runs of (start 8, length 8, bytes), in rising order. A negative length stands for zeros.
func applyDiff(target, diff []byte) bool {
	done := int64(0)
	for len(diff) >= 16 {
		start, length := int64(le.Uint64(diff)), int64(le.Uint64(diff[8:]))
		diff = diff[16:]
		room := int64(len(target)) - start
		switch {
		case start < done || room < 0 || length > min(room, int64(len(diff))) || length < -room:
			return false
		case length < 0:
			done = start - length
			clear(target[start:done])
		default:
			done = start + length
			diff = diff[copy(target[start:done], diff):]
		}
	}
	return len(diff) == 0
}
