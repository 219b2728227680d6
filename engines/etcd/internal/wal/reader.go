package wal

import (
	"bytes"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// reader builds a Log from one segment after another.
type reader struct {
	log    *Log
	report func(carver.Damage)

	metadata []byte // of the first segment
	crc      uint32 // of the last record
	chained  bool   // the last record of the segment before was read, so that the next segment must continue its crc
}

func (r *reader) readSegment(segment *carver.Image, isLast bool) {
	b := segment.Bytes
	if !r.continuesLog(segment) {
		return
	}
	searchBudget := 4 * int64(len(b))
	for at := int64(0); at < int64(len(b)); {
		f, ok := readFrame(b, at)
		if ok && (f.follows(r.crc) || (at == 0 && f.kind == crcRecord)) {
			r.add(segment, f)
			at = f.end
			continue
		}
		if damage.IsBlank(b[at:]) {
			break
		}
		next, found := nextValidFrame(b, at, &searchBudget)
		if !found {
			r.loseRest(segment, at, isLast)
			return
		}
		r.lose(segment.Damaged(at, next.start-at, "a record of the write-ahead log is malformed or fails its CRC"))
		r.add(segment, next)
		at = next.end
	}
	r.chained = true
}

// continuesLog checks a segment's first two records against the segment before.
// It answers false if the segment is another member's, and so must not be read.
func (r *reader) continuesLog(segment *carver.Image) bool {
	chained := r.chained
	r.chained = false
	size := int64(len(segment.Bytes))
	if damage.IsBlank(segment.Bytes) {
		r.lose(segment.Damaged(0, size, "this segment of the write-ahead log is blank"))
		return false
	}
	if !IsSegment(segment.Bytes) {
		return true // reading reports the damage
	}
	first, _ := readFrame(segment.Bytes, 0)
	second, _ := readFrame(segment.Bytes, first.end)
	if r.metadata != nil && !bytes.Equal(second.data, r.metadata) {
		const cause = "this segment of the write-ahead log is of another member or cluster; it is not read"
		r.lose(segment.Damaged(0, size, cause))
		return false
	}
	if chained && first.crc != r.crc {
		const cause = "this segment of the write-ahead log does not continue the CRC of the one before: records are missing"
		r.lose(segment.Damaged(0, first.end, cause))
	}
	return true
}

func (r *reader) lose(d carver.Damage) {
	r.report(d)
	r.log.EndsInDamage = true
}

// loseRest deals with a segment in which nothing can be read from an offset on.
func (r *reader) loseRest(segment *carver.Image, at int64, isLast bool) {
	length := int64(len(bytes.TrimRight(segment.Bytes[at:], "\x00")))
	if isLast && at > 0 && isTorn(segment.Bytes, at) {
		torn := segment.Damaged(at, length, "the last write to the write-ahead log was cut off")
		r.log.Torn = &torn
		return
	}
	r.lose(segment.Damaged(at, length, "the rest of this segment of the write-ahead log is malformed or fails its CRC"))
}

// nextValidFrame finds where reading can go on after damage: at a frame whose crc follows from the one that is
// stored in the frame before it. The budget counts the bytes that may be checksummed in the search.
func nextValidFrame(segment []byte, from int64, budget *int64) (frame, bool) {
	for at := from / alignment * alignment; at < int64(len(segment)) && *budget > 0; at += alignment {
		before, ok := readFrame(segment, at)
		if !ok {
			continue
		}
		f, ok := readFrame(segment, before.end)
		if !ok || f.start <= from || len(f.data) == 0 {
			continue
		}
		*budget -= int64(len(f.data))
		if f.follows(before.crc) {
			return f, true
		}
	}
	return frame{}, false
}

func (r *reader) add(segment *carver.Image, f frame) {
	r.crc = f.crc
	switch f.kind {
	case metadataRecord:
		if r.metadata == nil {
			r.metadata = f.data
			r.log.Member = MemberID(f.data.Uint(1))
		}
	case entryRecord:
		r.addEntry(segment, f)
	case stateRecord:
		r.log.Commit = max(r.log.Commit, Index(f.data.Uint(3)))
	case snapshotRecord:
		r.addSnapshot(Index(f.data.Uint(1)), f.data.Uint(2))
	}
}

func (r *reader) addEntry(segment *carver.Image, f frame) {
	e := Entry{Segment: segment, Offset: f.start, Length: f.end - f.start}
	for field := range f.data.Fields() {
		switch field.Number {
		case 1:
			e.Type = EntryType(min(field.Uint, 0xFF))
		case 2:
			e.Term = field.Uint
		case 3:
			e.Index = Index(field.Uint)
		case 4:
			e.Data = field.Bytes
		}
	}
	if e.Index == 0 || !f.data.IsValid() {
		r.lose(segment.Damaged(e.Offset, e.Length, "a record of the write-ahead log is not a Raft entry"))
		return
	}
	log := r.log
	// The records that were lost may have replaced uncommitted entries, unless the leader is still the same.
	if log.EndsInDamage && len(log.Entries) > 0 && log.Entries[len(log.Entries)-1].Term != e.Term {
		log.cutAfter(log.Commit)
	}
	log.EndsInDamage = false
	if e.Index <= log.Last() {
		log.cutAfter(e.Index - 1)
	}
	log.Entries = append(log.Entries, e)
}

func (r *reader) addSnapshot(index Index, term uint64) {
	if index == 0 {
		return // every log opens with an empty one
	}
	log := r.log
	if log.FirstSnapshot == 0 {
		log.FirstSnapshot = index
	}
	// A snapshot at an entry that the member does not have came from the leader, and replaces what was uncommitted.
	upTo, _ := log.Split(index)
	if len(upTo) == 0 || upTo[len(upTo)-1].Index != index || upTo[len(upTo)-1].Term != term {
		log.cutAfter(log.Commit)
	}
}
