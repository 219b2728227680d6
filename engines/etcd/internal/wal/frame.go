package wal

import (
	"encoding/binary"
	"hash/crc32"

	"radarfs/engines/etcd/internal/message"
	"radarfs/engines/internal/damage"
)

const (
	sizeFieldSize = 8
	alignment     = 8
	sectorSize    = 512

	typeTag = 1 << 3 // the first byte of every record
)

type recordType uint64

const (
	metadataRecord recordType = iota + 1
	entryRecord
	stateRecord
	crcRecord
	snapshotRecord
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// frame is one record and its place in a segment.
type frame struct {
	start, end int64
	kind       recordType
	crc        uint32
	data       message.Message
}

// frameSizes decodes the size field at an offset. The top bit says that the three lowest of the top byte count padding.
func frameSizes(segment []byte, at int64) (record, padding int64) {
	if at+sizeFieldSize > int64(len(segment)) {
		return 0, 0
	}
	field := binary.LittleEndian.Uint64(segment[at:])
	if field>>63 != 0 {
		padding = int64(field >> 56 & 7)
	}
	return int64(field << 8 >> 8), padding
}

// readFrame decodes the frame at an offset, without checking its crc.
func readFrame(segment []byte, at int64) (frame, bool) {
	const mostFields = 3
	size, padding := frameSizes(segment, at)
	f := frame{start: at, end: at + sizeFieldSize + size + padding}
	if size == 0 || f.end > int64(len(segment)) || segment[at+sizeFieldSize] != typeTag {
		return frame{}, false
	}
	record := message.Message(segment[at+sizeFieldSize:][:size])
	fields := 0
	for field := range record.Fields() {
		switch field.Number {
		case 1:
			f.kind = recordType(field.Uint)
		case 2:
			f.crc = uint32(field.Uint)
		case 3:
			f.data = field.Bytes
		}
		fields++
		if fields > mostFields {
			return frame{}, false
		}
	}
	return f, f.kind >= metadataRecord && f.kind <= snapshotRecord && record.IsValid()
}

// follows reports whether the frame's crc is the right one after that of the record before.
func (f frame) follows(previous uint32) bool {
	return crc32.Update(previous, castagnoli, f.data) == f.crc
}

// isTorn reports whether a frame that cannot be read looks like a write that was cut off, by etcd's own test:
// it runs past the end of the file, or one of its sectors still holds the zeros that the file was made with.
func isTorn(segment []byte, at int64) bool {
	size, padding := frameSizes(segment, at)
	start := at + sizeFieldSize
	end := start + size + padding
	if size == 0 {
		return true
	}
	if end > int64(len(segment)) {
		return size <= maxRecordSize
	}
	for start < end {
		next := min(end, (start/sectorSize+1)*sectorSize)
		if damage.IsBlank(segment[start:next]) {
			return true
		}
		start = next
	}
	return false
}

// maxRecordSize is far above the 1.5 MiB that etcd allows a request by default. It only tells a torn size from noise.
const maxRecordSize = 1 << 30
