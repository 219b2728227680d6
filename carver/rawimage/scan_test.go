package rawimage

import (
	"bytes"
	"encoding/binary"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/internal/enginetest"
)

// checkAllSamples wants each sample found once and whole, and the same live records at its offset as in its own file.
func checkAllSamples(t *testing.T, path string) {
	t.Helper()
	finds := scanImage(t, enginetest.File(t, path).Data)
	if len(finds) != len(samples) {
		t.Errorf("%d finds for %d databases: %+v", len(finds), len(samples), finds)
	}
	for _, s := range samples {
		i := slices.IndexFunc(finds, func(f Find) bool { return f.Engine == s.engine && f.Complete && f.Why == "" })
		if i < 0 {
			t.Errorf("no complete %s among %+v", s.engine, finds)
			continue
		}
		want, _ := read(t, write(t, enginetest.Bytes(t, filepath.Join("../..", s.file))), carver.Options{})
		got, _ := read(t, path, carver.Options{Embedded: true, Offset: finds[i].Offset})
		if len(want) == 0 || !maps.Equal(got, want) {
			t.Errorf("%+v has %d live records, which are not the %d of its file", finds[i], len(got), len(want))
		}
	}
}

func TestEveryEngineIsFound(t *testing.T) { checkAllSamples(t, write(t, allSamples(t))) }

// The sweep shows an engine only the start of a file. Whatever it finds in the whole, it must find in that.
func TestHeaderWindowSuffices(t *testing.T) {
	files, err := filepath.Glob("../../engines/*/testdata/*.zst")
	must(t, err)
	s := &sweep{locators: implementing[locator](engines.All())}
	located := 0
	for _, file := range files {
		s.image = &carver.Image{Bytes: enginetest.Bytes(t, file)}
		size := int64(len(s.image.Bytes))
		if _, ok := s.locate(extent{0, size}); ok {
			located++
			if _, ok := s.locate(extent{0, min(size, headerWindow)}); !ok {
				t.Errorf("%s is not known by its start", file)
			}
		}
	}
	if located < len(samples) {
		t.Errorf("only %d files were tried", located)
	}
}

func TestADatabaseThatIsRefusedIsListedWithTheReason(t *testing.T) {
	later := enginetest.Bytes(t, "../../engines/bdb/testdata/btree.db.zst")
	later[16] = 11
	for why, data := range map[string][]byte{
		"format version 11": later,
		"queue database":    enginetest.Bytes(t, "../../engines/bdb/testdata/queue.db.zst"),
		"encrypted":         enginetest.Bytes(t, "../../engines/bdb/testdata/encrypted.db.zst"),
	} {
		finds := scanBytes(t, slices.Concat(noise(4096), data, noise(4096)))
		if len(finds) != 1 || finds[0].Offset != 4096 || !strings.Contains(finds[0].Why, why) {
			t.Errorf("%s: %+v", why, finds)
		}
	}
}

func TestHeaderBeforeALongFirstRecord(t *testing.T) {
	for engine, data := range map[string][]byte{
		"durus": enginetest.Bytes(t, "../../engines/durus/testdata/packed.shelf.zst")[:64],
		"realm": enginetest.Bytes(t, "../../engines/realm/testdata/export.realm.zst")[:32],
	} {
		if finds := scanBytes(t, data); len(finds) != 1 || finds[0].Engine != engine || finds[0].Complete {
			t.Errorf("%s: %+v", engine, finds)
		}
	}
}

func TestOverwrittenDatabaseIsIncomplete(t *testing.T) {
	for _, s := range samples {
		data := s.bytes(t)
		length := int(scanBytes(t, data)[0].Length)
		copy(data[length/3:], noise(length/2))
		finds := scanBytes(t, data)
		anyComplete := slices.ContainsFunc(finds, func(f Find) bool { return f.Complete })
		if len(finds) == 0 || finds[0].Offset != 0 || finds[0].Loose || anyComplete {
			t.Errorf("%s: %+v", s.engine, finds)
		}
	}
}

func TestDatabaseWithinAnIncompleteOne(t *testing.T) {
	const at = 16 << 10
	for _, inner := range []string{"lmdb", "bbolt"} {
		finds := scanBytes(t, slices.Concat(sampleOf(t, "lmdb")[:at], sampleOf(t, inner), make([]byte, 1<<20)))
		if len(finds) != 2 || finds[0].Complete || finds[0].end() <= at ||
			finds[1].Engine != inner || finds[1].Offset != at || !finds[1].Complete {
			t.Errorf("%s: %+v", inner, finds)
		}
	}
}

func TestPagesWithNoHeaderAreARun(t *testing.T) {
	data := sampleOf(t, "lmdb")
	pages := data[2*4096:]
	finds := scanBytes(t, slices.Concat(pages, data, pages, noise(2*runGap), pages))
	starts := []int{0, len(pages), len(pages) + len(data), 2*len(pages) + len(data) + 2*runGap}
	if len(finds) != len(starts) {
		t.Fatalf("%+v", finds)
	}
	for i, f := range finds {
		if isRun := i != 1; f.Engine != "lmdb" || f.Loose != isRun || f.Complete == isRun ||
			f.Offset < int64(starts[i]) || f.end() > int64(starts[i]+len(data)) || f.Length < int64(len(pages)/2) {
			t.Errorf("find %d is %+v", i, f)
		}
	}
}

func TestNoiseHoldsNothing(t *testing.T) {
	text := bytes.Repeat([]byte("from BTrees.OOBTree import OOBTree # chunk:1,H:2,FS30 \xac\xed\x00\x05\n"), 1<<14)
	for _, data := range [][]byte{nil, noise(100), noise(8 << 20), make([]byte, 1<<20), text} {
		records, warnings := orphans(t, write(t, data))
		finds := scanBytes(t, data)
		if len(finds)+len(records) > 0 || len(warnings) != 1 || !strings.Contains(warnings[0], "no record") {
			t.Errorf("%.8q: finds %+v, %d records, warnings %q", data, finds, len(records), warnings)
		}
	}
}

// greedy claims all that it is shown after each header, and counts that as its work.
type greedy struct {
	carver.Engine
	work *atomic.Int64
}

func (g greedy) Locate(rest []byte) (int64, bool, bool) {
	if !bytes.HasPrefix(rest, []byte("forged")) {
		return 0, false, false
	}
	g.work.Add(int64(len(rest)))
	return int64(len(rest)), false, true
}

func TestForgedHeadersCostLinearWork(t *testing.T) {
	const headers = 1 << 14
	data := append(bytes.Repeat(append([]byte("forged"), make([]byte, sectorSize-6)...), headers), sampleOf(t, "lmdb")...)
	g := greedy{engines.All()[1], new(atomic.Int64)}
	finds, err := Scan(&carver.Image{Bytes: data}, append(engines.All(), g), func(d carver.Damage) { t.Error(d) })
	must(t, err)
	if most := int64(2*headers*headerWindow + (overlapAllowance+1)*len(data)); g.work.Load() > most {
		t.Errorf("%d bytes were measured, want at most %d", g.work.Load(), most)
	}
	if last := finds[len(finds)-1]; len(finds) != headers+1 || last.Engine != "lmdb" || !last.Complete {
		t.Errorf("%d finds, the last %+v", len(finds), last)
	}
}

func TestDumpsAlignToTheirSegments(t *testing.T) {
	memory := slices.Concat(noise(100), sampleOf(t, "bbolt")) // the database is at an aligned address
	const address = 0x7000 - 100
	size := uint32(len(memory))
	words := func(order binary.AppendByteOrder, start string, words ...uint32) []byte {
		data := []byte(start)
		for _, w := range words {
			data = order.AppendUint32(data, w)
		}
		return data
	}
	lime := words(binary.LittleEndian, "EMiL", 1, address, 0, address+size-1, 0, 0, 0)
	for name, header := range map[string][]byte{
		"32-bit big-endian core": words(binary.BigEndian, "\x7fELF\x01\x02\x01\x00",
			0, 0, 4<<16, 1, 0, 52, 0, 0, 52<<16|32, 1<<16, 0, // the file header
			1, 84, address, 0, size, size, 6, 1), // one program header
		"second range of a LiME dump": slices.Concat(lime, noise(len(memory)), lime),
	} {
		finds := scanBytes(t, slices.Concat(header, memory))
		if len(finds) != 1 || finds[0].Offset != int64(len(header)+100) || !finds[0].Complete {
			t.Errorf("%s: %+v", name, finds)
		}
	}
}

func FuzzAlignedRanges(f *testing.F) {
	f.Add([]byte("EMiL\x01\x00\x00\x00" + strings.Repeat("\x00", 100)))
	f.Add([]byte("\x7fELF\x02\x01" + strings.Repeat("\x00", 10) + "\x04" + strings.Repeat("\x00", 37) +
		"\x38\x00\xff\xff" + strings.Repeat("\x01\x00\x00\x00", 40)))
	f.Fuzz(func(t *testing.T, data []byte) {
		var done int64
		for _, g := range alignedRanges(data) {
			if g.start < done || g.end <= g.start || g.end > int64(len(data)) {
				t.Fatalf("%+v after %d, in %d bytes", g, done, len(data))
			}
			done = g.end
		}
	})
}

func BenchmarkScan(b *testing.B) {
	for name, data := range map[string][]byte{"noise": noise(64 << 20), "databases": allSamples(b)} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				scanBytes(b, data)
			}
		})
	}
}
