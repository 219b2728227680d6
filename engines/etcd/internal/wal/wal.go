// Package wal reads an etcd member's write-ahead log: the Raft entries that the member has accepted.
//
// The log is a row of segments, member/wal/SEQUENCE-INDEX.wal, of about 64 MB each. A segment is a row of frames:
//
//	frame     | size:7 padding:1 | record | padding to 8 bytes |    little-endian; a size of 0 ends the segment
//	record    protobuf: 1 type, 2 crc, 3 data
//
// The crc is the CRC-32C of the data of all records so far, through all segments. By the type, the data is:
//
//	1 metadata   1 member id, 2 cluster id
//	2 entry      1 type, 2 term, 3 index, 4 request
//	3 state      1 term, 2 vote, 3 the index up to which entries are committed
//	4 crc        nothing: it opens a segment, and its crc is the last one of the segment before
//	5 snapshot   1 index, 2 term
//
// The log is only appended to. When a new leader replaces entries that were never committed, the member writes
// those indexes again: after entries 7, 8 and 9, a second entry 8 cancels the first 8 and the 9.
package wal

import (
	"cmp"
	"regexp"
	"slices"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/message"
	"radarfs/engines/internal/damage"
)

// Index is the position of an entry in the cluster's log, from 1.
type Index uint64

// MemberID names a member of a cluster.
type MemberID uint64

// EntryType says what an entry's data is.
type EntryType uint8

// The types of entry that etcd writes.
const (
	Request    EntryType = iota // to the store; it is empty in a leader's first entry
	ConfChange                  // to the cluster's membership
)

// Entry is one Raft entry.
type Entry struct {
	Index Index
	Term  uint64 // of the leader that proposed it
	Type  EntryType
	Data  message.Message

	Segment        *carver.Image
	Offset, Length int64 // of its frame
}

// Log is what the segments hold.
type Log struct {
	Member MemberID
	// Entries ascend by index, without those that were replaced. There are gaps where records are damaged, and
	// where the leader sent the member a snapshot instead of entries.
	Entries []Entry
	// Commit is the last entry that the log marks as committed. The mark is written late, so more may be.
	Commit Index
	// FirstSnapshot is the entry at which the member first took or was given a snapshot, or zero.
	FirstSnapshot Index
	// Torn is the last write, if it is incomplete. That is no damage: etcd acknowledges nothing before it is whole.
	Torn *carver.Damage
	// Damage lists the other bytes that cannot be read.
	Damage []carver.Damage
	// EndsInDamage says that no entry follows the last of those, so that entries may be missing at the end.
	EndsInDamage bool
}

var segmentName = regexp.MustCompile(`(^|/)[0-9a-f]{16}-[0-9a-f]{16}\.wal$`)

// IsSegmentName reports whether a file is named as a segment is. Such names sort in the order of writing.
func IsSegmentName(name string) bool { return segmentName.MatchString(name) }

// IsSegment reports whether a file starts as a segment does: with a crc record, and then valid metadata.
func IsSegment(file []byte) bool {
	first, ok := readFrame(file, 0)
	if !ok || first.kind != crcRecord {
		return false
	}
	second, ok := readFrame(file, first.end)
	return ok && second.kind == metadataRecord && second.follows(first.crc)
}

// Read reads the segments, which must be in order.
func Read(segments []*carver.Image) *Log {
	r := reader{log: new(Log)}
	for i, segment := range segments {
		r.report = damage.Capped(segment, func(d carver.Damage) { r.log.Damage = append(r.log.Damage, d) })
		r.readSegment(segment, i == len(segments)-1)
	}
	if r.log.EndsInDamage {
		r.log.cutAfter(r.log.Commit)
	}
	return r.log
}

// Last returns the index of the last entry, or zero.
func (l *Log) Last() Index {
	if len(l.Entries) == 0 {
		return 0
	}
	return l.Entries[len(l.Entries)-1].Index
}

// Split returns the entries up to and including an index, and those after it.
func (l *Log) Split(index Index) (upTo, after []Entry) {
	at, found := slices.BinarySearchFunc(l.Entries, index, func(e Entry, index Index) int {
		return cmp.Compare(e.Index, index)
	})
	if found {
		at++
	}
	return l.Entries[:at], l.Entries[at:]
}

// RunAfter returns the entries that follow an index, up to the first gap.
func (l *Log) RunAfter(index Index) []Entry {
	_, after := l.Split(index)
	for i := range after {
		if after[i].Index != index+Index(i)+1 {
			return after[:i]
		}
	}
	return after
}

func (l *Log) cutAfter(index Index) { l.Entries, _ = l.Split(index) }
