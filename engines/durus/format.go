package durus

import (
	"bytes"
	"encoding/binary"
	"math"

	"radarfs/engines/internal/objectgraph"
)

const (
	oidSize          = 8
	objectHeaderSize = oidSize + 4
	terminatorSize   = 4
)

// format is one of the two ways to frame objects.
type format struct {
	name       string
	magic      string
	headerSize int64
	prefixSize int64 // of a record, before its object
}

var (
	shelf        = &format{name: "SHELF-1", magic: "SHELF-1\n", headerSize: 8, prefixSize: 16}
	fileStorage2 = &format{name: "FileStorage2", magic: "DFS20\x00", headerSize: 14, prefixSize: 4}
	formats      = []*format{shelf, fileStorage2}
)

func formatByMagic(data []byte) *format {
	for _, f := range formats {
		if len(data) >= len(f.magic) && string(data[:len(f.magic)]) == f.magic {
			return f
		}
	}
	return nil
}

// formatByRecords knows a file whose header is gone by two records near its start, and no signature
// before them, as there would be in an archive or an image that holds the file.
func formatByRecords(data []byte) *format {
	const searched = 256 << 10
	window := data[:min(len(data), searched)]
	for _, f := range formats {
		first, ok := f.findRecord(window, 0)
		before := window[:first.start]
		if !ok || bytes.Contains(before, []byte(shelf.magic)) || bytes.Contains(before, []byte(fileStorage2.magic)) {
			continue
		}
		if second, ok := f.findRecord(window, first.end); ok && second.start <= first.end+8 {
			return f
		}
	}
	return nil
}

// numberAt reads an offset or a size. If the file ends before the number does, or the number is absurd,
// the result is larger than any file, so that the caller's check of bounds fails.
func numberAt(data []byte, at, width int64) int64 {
	const tooLarge = math.MaxInt64 / 4
	if at > int64(len(data))-width {
		return tooLarge
	}
	if width == 4 {
		return int64(binary.BigEndian.Uint32(data[at:]))
	}
	return int64(min(binary.BigEndian.Uint64(data[at:]), tooLarge))
}

// record is an object record that lies wholly in the file.
type record struct {
	oid                             objectgraph.OID
	start, pickles, references, end int64
}

func (f *format) recordAt(data []byte, at int64) (r record, ok bool) {
	object := at + f.prefixSize
	if at < 0 || object > int64(len(data))-objectHeaderSize {
		return r, false
	}
	r = record{oid: objectgraph.OID(binary.BigEndian.Uint64(data[object:])), start: at, pickles: object + objectHeaderSize}
	r.references = r.pickles + numberAt(data, object+oidSize, 4)
	if f == shelf {
		r.end = at + 8 + numberAt(data, at, 8)
		if objectgraph.OID(binary.BigEndian.Uint64(data[at+8:])) != r.oid {
			return r, false
		}
	} else {
		r.end = object + numberAt(data, at, 4)
	}
	inOrder := r.pickles < r.references && r.references <= r.end && r.end <= int64(len(data))
	return r, inOrder && (r.end-r.references)%oidSize == 0
}

// findRecord returns the first record from here on, by the way that its class pickle starts.
func (f *format) findRecord(data []byte, from int64) (record, bool) {
	lead := f.prefixSize + objectHeaderSize
	for at := from + lead; at < int64(len(data)); at++ {
		skip := bytes.Index(data[at:], []byte("\x80\x02c"))
		if skip < 0 {
			break
		}
		at += int64(skip)
		if r, ok := f.recordAt(data, at-lead); ok {
			return r, true
		}
	}
	return record{}, false
}

// run returns where the records that follow each other from here end, going no further than the limit.
func (f *format) run(data []byte, at, limit int64) int64 {
	for {
		r, ok := f.recordAt(data, at)
		if !ok || r.end > limit {
			return at
		}
		at = r.end
	}
}

// transaction is a range of the file, and the records within it.
type transaction struct{ start, first, last, end int64 }

// transactionAt returns the records that can be read, and whether they make a whole transaction.
// Where they do not, its end is the one that it states, if it states any.
func (f *format) transactionAt(data []byte, at int64) (t transaction, whole bool) {
	if f == shelf {
		t = transaction{start: at, first: at + 8, end: at + 8 + numberAt(data, at, 8)}
		t.last = f.run(data, t.first, t.end)
		return t, t.last == t.end
	}
	t = transaction{start: at, first: at, last: f.run(data, at, int64(len(data)))}
	t.end = t.last + terminatorSize
	return t, numberAt(data, t.last, terminatorSize) == 0
}

func (t transaction) isEmpty() bool { return t.first == t.last }

// indexAt returns where the index that starts here ends.
func (f *format) indexAt(data []byte, at int64) (end int64, ok bool) {
	size := numberAt(data, at, 8)
	end = at + 8 + size
	if size == 0 || end > int64(len(data)) {
		return 0, false
	}
	if f == fileStorage2 {
		return end, data[at+8] == 'x'
	}
	width, count := numberAt(data, at+8, 8), numberAt(data, at+16, 8)
	return end, width >= 1 && width <= 8 && count <= size && size == 16+width*count
}

// indexOffset is where the header puts the index.
func (f *format) indexOffset(data []byte) int64 {
	if f == shelf {
		return f.headerSize + 8 + numberAt(data, f.headerSize, 8)
	}
	return numberAt(data, int64(len(f.magic)), 8)
}
