package etcd

import (
	"encoding/binary"
	"hash/crc32"
	"path/filepath"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/wal"
	"radarfs/internal/enginetest"
)

func firstSegment(t testing.TB, name string) []byte {
	return enginetest.Bytes(t, filepath.Join("testdata/members", name, "wal/0000000000000000-0000000000000000.wal.zst"))
}

// memoryMember is the engine with a log that is in memory.
type memoryMember struct {
	engine
	segment []byte
}

func (m memoryMember) Open(evidence *carver.Evidence) (carver.Store, error) {
	s := store{image: evidence.Data}
	if opened, err := m.engine.Open(evidence); err == nil {
		s = opened.(store)
	}
	s.member.segments = []*carver.Image{{Path: "segment", Bytes: m.segment}}
	s.member.snapshot = s.member.segments[0]
	return s, nil
}

// appendRecord appends a frame with a valid CRC to a segment.
func appendRecord(segment []byte, crc *uint32, kind uint64, data []byte) []byte {
	*crc = crc32.Update(*crc, crc32.MakeTable(crc32.Castagnoli), data)
	record := slices.Concat(number64(1, kind), number64(2, uint64(*crc)), nested(3, data))
	padding := -len(record) & 7
	segment = binary.LittleEndian.AppendUint64(segment, uint64(len(record))|uint64(0x80|padding)<<56)
	return append(append(segment, record...), make([]byte, padding)...)
}

func number64(field protowire.Number, n uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), n)
}

func nested(field protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, field, protowire.BytesType), slices.Concat(parts...))
}

// segmentOf returns a log in which the requests are committed, from index 1 on.
func segmentOf(requests ...[]byte) []byte {
	const metadata, entry, state, crcRecord = 1, 2, 3, 4
	var crc uint32
	segment := appendRecord(appendRecord(nil, &crc, crcRecord, nil), &crc, metadata, number64(1, 1))
	for i, request := range requests {
		segment = appendRecord(segment, &crc, entry, slices.Concat(number64(3, uint64(i+1)), nested(4, request)))
	}
	return appendRecord(segment, &crc, state, number64(3, uint64(len(requests))))
}

func TestHostileRequestsAreRefused(t *testing.T) {
	put := nested(4, nested(1, []byte("k")))
	deep := nested(2, nested(2, nested(1, []byte("deep"))))
	for range carver.MaxDepth {
		deep = nested(2, nested(4, deep))
	}
	for cause, request := range map[string][]byte{
		"nested too deeply": nested(6, deep),
		"malformed":         nested(4, []byte{0x0A, 9}),
	} {
		got := enginetest.Read(t, memoryMember{segment: segmentOf(put, request, put)}, enginetest.Memory(nil))
		if !says(got.Damage, "entry 2 of") || !says(got.Damage, cause) || len(got.Records) != 1 {
			t.Errorf("%s: %d records, damage %v", cause, len(got.Records), got.Damage)
		}
	}
}

// FuzzLog changes bytes of a real log. If seal is set they are those of a request, and the CRCs are made right again.
func FuzzLog(f *testing.F) {
	names := []string{"killed", "leases", "users-3.7", "rejoined"}
	var files, segments [][]byte
	for i, name := range names {
		files = append(files, enginetest.Bytes(f, filepath.Join("testdata/members", name, "snap/db.zst")))
		segments = append(segments, firstSegment(f, name))
		f.Add(uint8(i), true, uint16(9*i), uint16(3), []byte{1})
		f.Add(uint8(i+len(names)), false, uint16(300*i), uint16(0), []byte{0, 0xFF})
	}
	f.Fuzz(func(t *testing.T, which uint8, seal bool, at, within uint16, edit []byte) {
		segment := slices.Clone(segments[int(which)%len(names)])
		if seal {
			var requests [][]byte
			for _, entry := range wal.Read([]*carver.Image{{Bytes: segment}}).Entries {
				requests = append(requests, entry.Data)
			}
			request := &requests[int(at)%len(requests)]
			from := int(within) % (len(*request) + 1)
			*request = slices.Concat((*request)[:from], edit, (*request)[min(from+len(edit), len(*request)):])
			segment = segmentOf(requests...)
		} else {
			copy(segment[int(at)%len(segment):], edit)
		}
		var file []byte // dead
		if int(which)/len(names)%2 == 0 {
			file = files[int(which)%len(names)]
		}
		enginetest.Read(t, memoryMember{segment: segment}, enginetest.Memory(file))
	})
}

func BenchmarkReadLog(b *testing.B) {
	var requests [][]byte
	for i := range uint64(50_000) {
		requests = append(requests, nested(4, nested(1, number{main: i % 10_000}.key()), nested(2, make([]byte, 200))))
	}
	segment := segmentOf(requests...)
	b.SetBytes(int64(len(segment)))
	for b.Loop() {
		opened, _ := memoryMember{segment: segment}.Open(enginetest.Memory(nil))
		opened.Survey(func(carver.Damage) {})
	}
}
