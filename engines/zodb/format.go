package zodb

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"radarfs/engines/internal/objectgraph"
)

const (
	magicSize             = 4
	transactionHeaderSize = 23
	trailerSize           = 8
	recordHeaderSize      = 42
	pointerSize           = 8
)

func hasMagic(data []byte) bool {
	return bytes.HasPrefix(data, []byte("FS30")) || bytes.HasPrefix(data, []byte("FS21"))
}

func hasOtherMagic(data []byte) bool {
	return len(data) >= magicSize && string(data[:2]) == "FS" && data[2]-'0' <= 9 && data[3]-'0' <= 9
}

func uint64At(data []byte, at int64) uint64 { return binary.BigEndian.Uint64(data[at:]) }
func uint16At(data []byte, at int64) int64  { return int64(binary.BigEndian.Uint16(data[at:])) }

// tid is a transaction's id: minutes since 1900 in months of 31 days, then the fraction of a minute.
type tid uint64

func (t tid) time() time.Time {
	minutes := int(t >> 32)
	days := minutes / (24 * 60)
	micros := (uint64(uint32(t))*60e6 + 1<<31) >> 32
	return time.Date(1900+days/31/12, time.Month(days/31%12+1), days%31+1, 0, minutes%(24*60), 0, 0, time.UTC).
		Add(time.Duration(micros) * time.Microsecond)
}

type status byte

const (
	committed  status = ' '
	packed     status = 'p'
	unfinished status = 'c'
	undone     status = 'u'
)

// transaction is a header, and the offsets that it gives. They may lie outside the file.
type transaction struct {
	id                           tid
	status                       status
	start, records, trailer      int64
	user, description, extension []byte
}

func (t transaction) end() int64 { return t.trailer + trailerSize }

func transactionAt(data []byte, at int64) (t transaction, ok bool) {
	if at > int64(len(data))-transactionHeaderSize {
		return t, false
	}
	user := at + transactionHeaderSize
	description := user + uint16At(data, at+17)
	extension := description + uint16At(data, at+19)
	length := uint64At(data, at+8)
	t = transaction{id: tid(uint64At(data, at)), status: status(data[at+16]), start: at,
		records: extension + uint16At(data, at+21), trailer: at + int64(length)}
	known := t.status == committed || t.status == packed || t.status == unfinished || t.status == undone
	if !known || length > math.MaxInt64/2 || t.trailer < t.records {
		return transaction{}, false
	}
	if t.records <= int64(len(data)) {
		t.user, t.description, t.extension = data[user:description], data[description:extension], data[extension:t.records]
	}
	return t, true
}

// closes reports whether the trailer of the transaction that began at start lies here.
func closes(data []byte, start, at int64) bool {
	return at <= int64(len(data))-trailerSize && uint64At(data, at) == uint64(at-start)
}

// record is a data record that lies wholly in the file.
type record struct {
	oid              objectgraph.OID
	transaction      int64
	start, data, end int64
	pointsBack       bool // the data is a back pointer
	versioned        bool
}

func recordAt(data []byte, at int64) (r record, ok bool) {
	if at > int64(len(data))-recordHeaderSize {
		return r, false
	}
	size := uint64At(data, at+34)
	r = record{oid: objectgraph.OID(uint64At(data, at)), transaction: int64(uint64At(data, at+24)),
		start: at, data: at + recordHeaderSize, pointsBack: size == 0}
	if version := uint16At(data, at+32); version > 0 {
		r.data += 2*pointerSize + version
		r.versioned = true
	}
	if r.pointsBack {
		size = pointerSize
	}
	r.end = r.data + int64(size)
	return r, size <= math.MaxUint32 && r.end <= int64(len(data)) && r.transaction >= magicSize
}

// looksWhole is the test for a record that lies in no sound transaction: its numbers are plausible, and it holds
// a back pointer or what may be pickles.
func (r record) looksWhole(data []byte) bool {
	const farthest = 1 << 48 // no file is longer
	if r.transaction > farthest || uint64At(data, r.start+8) == 0 || uint64At(data, r.start+16) > farthest {
		return false
	}
	body := data[r.data:r.end]
	if r.pointsBack {
		return uint64At(body, 0) < uint64(r.start)
	}
	isPickle := bytes.IndexByte([]byte("\x80(c"), body[0]) >= 0 && body[len(body)-1] == '.'
	return isPickle || bytes.HasPrefix(body, []byte(".z"))
}

// findRecord returns the first record from here on that names a place before itself as its transaction.
func findRecord(data []byte, from int64) (record, bool) {
	for at := from; at <= int64(len(data))-recordHeaderSize; at++ {
		if owner := uint64At(data, at+24); owner < magicSize || owner >= uint64(at) {
			continue
		}
		if r, ok := recordAt(data, at); ok && !r.versioned && r.looksWhole(data) && r.isConfirmed(data) {
			return r, true
		}
	}
	return record{}, false
}

// isConfirmed tells a back pointer from other runs of small numbers, by what follows it or by its transaction's id.
func (r record) isConfirmed(data []byte) bool {
	if !r.pointsBack || closes(data, r.transaction, r.end) || uint64At(data, r.transaction) == uint64At(data, r.start+8) {
		return true
	}
	next, ok := recordAt(data, r.end)
	return ok && next.transaction == r.transaction && !next.pointsBack && next.looksWhole(data)
}

// hasTransactionInPlace reports whether a transaction near the start ends where its records say that it should.
// That holds for a file whose first bytes are gone, and not for one that merely contains a FileStorage.
func hasTransactionInPlace(data []byte) bool {
	const searched, tries = 256 << 10, 64
	window := data[:min(len(data), searched)]
	for at, try := int64(0), 0; try < tries; try++ {
		first, ok := findRecord(window, at)
		if !ok {
			return false
		}
		for r := first; ok && r.transaction == first.transaction; r, ok = recordAt(data, at) {
			at = r.end
		}
		if closes(data, first.transaction, at) {
			return true
		}
	}
	return false
}
