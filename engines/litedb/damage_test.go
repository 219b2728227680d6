package litedb

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func TestDamage(t *testing.T) {
	for name := range shops {
		enginetest.Damage(t, New(), fixture(t, name))
	}
}

func TestOnlyWhatLayInTheDamageIsLost(t *testing.T) {
	const block = 4096
	for name := range shops {
		data := fixture(t, name)
		sound := read(t, data)
		check := func(damaged []byte, from, to int) {
			result := read(t, damaged)
			got := map[string]bool{}
			for _, r := range result.Records {
				got[string(r.Value)] = r.Status == carver.Active
			}
			for _, r := range sound.Records {
				isChained := len(r.Details) > 0
				isHit := int(r.Offset)-8 < to && int(r.Offset+r.Length) > from
				if !isChained && !isHit && !got[string(r.Value)] {
					t.Fatalf("%s without bytes %d to %d: %s is lost", name, from, to, r.Key)
				}
				delete(got, string(r.Value))
			}
			for value := range got {
				if to-from < block && len(value) > block {
					continue // with no checksum, zeros within one long string cannot be noticed
				}
				t.Errorf("%s without bytes %d to %d: invented %.80s", name, from, to, value)
			}
		}
		for at := 0; at < len(data); at += block {
			zeroed := slices.Clone(data)
			clear(zeroed[at : at+block])
			check(zeroed, at, at+block)
			zeroed = slices.Clone(data)
			clear(zeroed[at+1024 : at+1536])
			check(zeroed, at+1024, at+1536)
			if at >= 2*block {
				check(data[:at+block/3], at+block/3, len(data))
			}
		}
	}
}

// Bits are flipped in page headers, slots, nodes and the catalog: everywhere but within documents.
func TestFlippedStructureIsNeverSilent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, version := range shops {
		data := fixture(t, name)
		sound := read(t, data)
		for _, p := range sound.Pages {
			for range 6 {
				at := int(p.Offset) + random.IntN(version.headerSize()+version.blockHeaderSize())
				if p.Type != "data" && p.Type != "extend" {
					at = int(p.Offset) + random.IntN(256)
				}
				bit := byte(1) << random.IntN(8)
				data[at] ^= bit
				got := enginetest.Read(t, New(), enginetest.Memory(data))
				data[at] ^= bit
				isSilent := got.Err == nil && len(got.Damage) == 0
				if isSilent && len(got.Values(carver.Active)) != len(sound.Records) || len(certainlyDeleted(got)) > 0 {
					t.Errorf("%s, offset %d, bit %#x: %d records, damage %v", name, at, bit, len(got.Records), got.Damage)
				}
			}
		}
	}
}

func TestDestroyedHeader(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		clear(data[:version.pageSize()])
		if New().Detect(enginetest.Memory(data)) != carver.MatchPages {
			t.Errorf("%s is not detected", name)
		}
		result := read(t, data)
		want := shopRows()
		expectDamage(t, result, "header is destroyed", carver.LosesRecords)
		if version == fileV8 { // only the header had the names
			for i, value := range want {
				want[i] = value[strings.IndexByte(value, '/'):]
			}
		}
		expect(t, name, result.Values(carver.Active), want...)
		if r := result.Records[0]; r.Unplaced != (version == fileV8) || r.Uncertain != r.Unplaced {
			t.Errorf("%s: unplaced %v, uncertain %v", name, r.Unplaced, r.Uncertain)
		}
	}
}

func TestPageOfMalformedDocumentsIsReportedBriefly(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		records := read(t, data).Records
		size := int64(version.pageSize())
		spoiled := 0
		isFirstItem := func(r carver.Record) bool { return string(r.Key) == "item-1" }
		target := records[slices.IndexFunc(records, isFirstItem)].Offset / size
		for _, r := range records {
			if r.Offset/size == target {
				data[r.Offset+4] = 0x0b
				spoiled++
			}
		}
		result := read(t, data)
		expectDamage(t, result, "at its byte 4, a field has a type", carver.LosesRecords)
		expectDamage(t, result, "further damaged documents", carver.LosesRecords)
		if len(result.Damage) != 4 || len(result.Records) != len(records)-spoiled {
			t.Errorf("%s: %d records, damage %v", name, len(result.Records), result.Damage)
		}
	}
}

// firstLink returns the bytes of the pointer from the first piece of a long note to the second.
func firstLink(t *testing.T, data []byte, v fileVersion, key string) (link []byte, own pageID) {
	records := read(t, data).Records
	isNote := func(r carver.Record) bool { return r.Collection == "notes" && string(r.Key) == key }
	r := records[slices.IndexFunc(records, isNote)]
	own = pageID(int(r.Offset) / v.pageSize())
	if v == fileV8 {
		return data[r.Offset-5 : r.Offset], own
	}
	return data[int(own)*v.pageSize()+9:][:4], own
}

func TestChainThatPointsAtItself(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		link, own := firstLink(t, data, version, "1")
		binary.LittleEndian.PutUint32(link, uint32(own))
		result := read(t, data)
		expectDamage(t, result, "chain of blocks is broken", carver.LosesRecords)
		others := slices.DeleteFunc(shopRows(), func(v string) bool { return strings.HasPrefix(v, "notes/1=") })
		expect(t, name, result.Values(carver.Active), others...)
	}
}

func TestTwoDocumentsShareAChain(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		one, _ := firstLink(t, data, version, "1")
		two, _ := firstLink(t, data, version, "2")
		copy(one, two)
		result := read(t, data)
		expectDamage(t, result, "shares a block", carver.LosesRecords)
		for _, r := range result.Records {
			if r.Uncertain != (len(r.Details) > 0) {
				t.Errorf("%s: %s/%s: uncertain is %v", name, r.Collection, r.Key, r.Uncertain)
			}
		}
	}
}

// A document that is unlinked from the index is gone for LiteDB, though its bytes are not.
func TestUnlinkedDocument(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		opened, _ := New().Open(enginetest.Memory(data))
		s := opened.(*store)
		for id, collection := range s.names {
			if collection == "notes" {
				d, head, _ := s.indexOf(id)
				first, _ := s.node(head.link(0, forward))
				second, _ := s.node(first.link(0, forward))
				size := version.addressSize()
				if second.link(0, forward) == d.tail {
					t.Fatal("the fixture has too few notes")
				}
				copy(head.links[size:2*size], first.links[size:])
				copy(second.links[:size], first.links)
			}
		}
		result := read(t, data)
		expect(t, name, result.Values(carver.Deleted), row("notes", 1, long("one", 3000)))
		expect(t, name, certainlyDeleted(result))
		expectDamage(t, result, "no _id index leads", carver.LosesRecords)
	}
}

func TestDocumentInUnusedBytes(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		records := read(t, data).Records
		r := records[slices.IndexFunc(records, func(r carver.Record) bool { return string(r.Key) == "42" })]
		stored := data[int(r.Offset)-version.blockHeaderSize() : r.Offset+r.Length]
		size := version.pageSize()
		copy(data[int(r.Offset)/size*size+size/2:], bytes.Replace(stored, []byte("\x00id\x00"), []byte("\x00ID\x00"), 1))
		result := read(t, data)
		if len(result.Slack) != 1 || !result.Slack[0].Uncertain {
			t.Fatalf("%s: slack %v", name, result.Slack)
		}
		expect(t, name, enginetest.Result{Records: result.Slack}.Values(carver.Deleted), row("types", 42, "ID"))
	}
}
