package realm

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

var fixtures = []string{"types", "trees", "export", "readers"}

func fixture(t testing.TB, name string) []byte {
	return enginetest.Bytes(t, "testdata/"+name+".realm.zst")
}

func read(t testing.TB, file []byte) enginetest.Result {
	t.Helper()
	result := enginetest.Read(t, New(), enginetest.Memory(file))
	if result.Err != nil {
		t.Fatal(result.Err)
	}
	return result
}

// spell gives a record one spelling, with its members in order.
func spell(t testing.TB, collection, key string, document []byte) string {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(document))
	decoder.UseNumber()
	var value map[string]any
	if err := decoder.Decode(&value); err != nil {
		t.Fatal(err)
	}
	sorted, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return collection + "/" + key + "=" + string(sorted)
}

// readBack returns what the real engine read from a fixture.
func readBack(t testing.TB, name string, status carver.Status) (rows []string) {
	for line := range bytes.Lines(enginetest.Bytes(t, "testdata/"+name+".jsonl.zst")) {
		var row struct {
			Status, Collection, Key string
			Value                   json.RawMessage
		}
		if err := json.Unmarshal(line, &row); err != nil {
			t.Fatal(err)
		}
		if row.Status == status.String() {
			rows = append(rows, spell(t, row.Collection, row.Key, row.Value))
		}
	}
	slices.Sort(rows)
	return rows
}

// carved returns the live records, and the past ones that differ from them.
func carved(t testing.TB, result enginetest.Result) (active, deleted []string) {
	for _, r := range result.Records {
		if row := spell(t, r.Collection, string(r.Key), r.Value); r.Status == carver.Active {
			active = append(active, row)
		} else {
			deleted = append(deleted, row)
		}
	}
	slices.Sort(active)
	slices.Sort(deleted)
	return active, without(slices.Compact(deleted), active)
}

func without(rows, sorted []string) []string {
	return slices.DeleteFunc(slices.Clone(rows), func(row string) bool {
		_, found := slices.BinarySearch(sorted, row)
		return found
	})
}

func same(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %d, want %d\nunexpected: %.600q\nmissing: %.600q", what, len(got), len(want),
			strings.Join(without(got, want), " "), strings.Join(without(want, got), " "))
	}
}

func TestRecordsAreThoseThatTheEngineReads(t *testing.T) {
	for _, name := range fixtures {
		t.Run(name, func(t *testing.T) {
			result := read(t, fixture(t, name))
			active, deleted := carved(t, result)
			same(t, "active", active, readBack(t, name, carver.Active))
			same(t, "deleted", deleted, readBack(t, name, carver.Deleted))
			if len(result.Damage) > 0 || len(result.Format.Warnings) > 0 {
				t.Errorf("damage %v, warnings %v", result.Damage, result.Format.Warnings)
			}
			for _, r := range result.Records {
				if r.Uncertain && name != "readers" {
					t.Errorf("%s/%s is uncertain", r.Collection, r.Key)
				}
			}
		})
	}
}

func TestPagesTileTheFileAndOffsetsHoldKeys(t *testing.T) {
	file := fixture(t, "types")
	result := read(t, file)
	var end int64
	for _, page := range result.Pages {
		if page.Offset != end {
			t.Fatalf("a page starts at %d, after one that ends at %d", page.Offset, end)
		}
		end += page.Length
	}
	if end != int64(len(file)) {
		t.Errorf("the pages end at %d of %d", end, len(file))
	}
	for _, r := range result.Records {
		if stored := file[r.Offset : r.Offset+r.Length]; r.Collection == "Every" && !bytes.Equal(stored, r.Key) {
			t.Errorf("the offset of %q holds %q", r.Key, stored)
		}
	}
}

func TestFindReachesEveryRecord(t *testing.T) {
	for _, file := range [][]byte{fixture(t, "types"), fixture(t, "trees"), fixture(t, "export")} {
		opened, err := New().Open(enginetest.Memory(file))
		if err != nil {
			t.Fatal(err)
		}
		finder := opened.(carver.Finder)
		names, _ := finder.Collections()
		if !slices.Equal(slices.Sorted(slices.Values(names)), []string{"Device", "Doc", "Every", "Note", "Tag"}) {
			t.Errorf("the collections are %q", names)
		}
		var found []byte
		out := &carver.Sink{Emit: func(r *carver.Record) { found = r.Value }}
		for _, r := range read(t, file).Records {
			if r.Status != carver.Active {
				continue
			}
			if _, ok := finder.Find(r.Collection, r.Key, out); !ok || !bytes.Equal(found, r.Value) {
				t.Fatalf("%s/%s is not found", r.Collection, r.Key)
			}
			if _, ok := finder.Find(r.Collection, append([]byte("00"), r.Key...), out); ok {
				t.Fatalf("%s/00%s is found", r.Collection, r.Key)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	withFormat := func(format byte) []byte {
		file := fixture(t, "types")
		file[20], file[21] = format, format
		return file
	}
	encrypted := make([]byte, 8192)
	random := rand.NewChaCha8([32]byte{})
	_, _ = random.Read(encrypted[:64])
	_, _ = random.Read(encrypted[4096:])
	copy(encrypted, "\x05\x00\x00\x00")
	copy(encrypted[32:], "\x04\x00\x00\x00")
	refused := map[string][]byte{
		"format 1,": withFormat(1), "format 15,": withFormat(15), "format 25,": withFormat(25),
		"format 99,": withFormat(99), "encrypted": encrypted,
	}
	for cause, file := range refused {
		evidence := enginetest.Memory(file)
		_, err := New().Open(evidence)
		if New().Detect(evidence) == carver.NoMatch || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want a refusal that says %q", err, cause)
		}
		if cause == "encrypted" { // it has no header to be found by
			continue
		}
		for _, seen := range [][]byte{file, file[:16<<10]} {
			if length, complete, ok := (engine{}).Locate(seen); !ok || complete || length < headerSize {
				t.Errorf("%s: located %t, %d bytes, complete %t", cause, ok, length, complete)
			}
		}
	}
}

func TestNoiseIsNotClaimed(t *testing.T) {
	noise := make([]byte, 1<<16)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(noise)
	for _, file := range [][]byte{
		nil, noise, make([]byte, 1<<16), append(make([]byte, 512), fixture(t, "types")...),
		bytes.Repeat([]byte("A"), 1<<23), bytes.Repeat([]byte{1}, 1<<20),
		bytes.Repeat([]byte{0, 1, 0, 0, 0, 0, 0, 0}, 1<<12), // the integer 256, or an empty node of that capacity
	} {
		_, _, located := engine{}.Locate(file)
		if New().Detect(enginetest.Memory(file)) != carver.NoMatch || located {
			t.Errorf("%.8q is claimed", file)
		}
	}
}

func TestBlankFileHasNoRecordsAndNoDamage(t *testing.T) {
	file := make([]byte, 4096)
	copy(file[magicOffset:], headerMagic)
	if result := read(t, file); len(result.Records)+len(result.Damage) > 0 {
		t.Errorf("records %v, damage %v", result.Records, result.Damage)
	}
}

func TestLocate(t *testing.T) {
	for _, name := range []string{"trees", "export"} {
		file := fixture(t, name)
		length, complete, ok := engine{}.Locate(append(slices.Clone(file), bytes.Repeat([]byte("x"), 9000)...))
		if !ok || !complete || length != int64(len(file)) {
			t.Errorf("%s: %d of %d bytes, complete %t, found %t", name, length, len(file), complete, ok)
		}
		length, complete, ok = (engine{}).Locate(file[:20000])
		if !ok || complete || length > 20000 {
			t.Errorf("%s, cut: %d bytes, complete %t, found %t", name, length, complete, ok)
		}
	}
}

func TestDecimals(t *testing.T) {
	for want, d := range map[string]decimal{
		"-7.50":                 widen(0xb18002ee, 32, 8, 101, 1e7),
		"9999999":               widen(0x6cb8967f, 32, 8, 101, 1e7),
		"9999999999999999":      widen(0x6c7386f26fc0ffff, 64, 10, 398, 1e16),
		"-Infinity":             widen(0xf8000000, 32, 8, 101, 1e7),
		"0.000001":              {(decimalBias - 6) << decimalExponent, 1},
		"1E-7":                  {(decimalBias - 7) << decimalExponent, 1},
		"1.2E+3":                {(decimalBias + 2) << decimalExponent, 12},
		strings.Repeat("9", 34): {0x3041ed09bead87c0, 0x378d8e63ffffffff},
		"0":                     {0x3041ed09bead87c0, 0x378d8e6400000000},
	} {
		if got := string(d.append(nil)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestCarvingAllocatesNothing(t *testing.T) {
	for _, file := range [][]byte{fixture(t, "types"), fixture(t, "export")} {
		opened, err := New().Open(enginetest.Memory(file))
		if err != nil {
			t.Fatal(err)
		}
		surveyed := opened.Survey(func(d carver.Damage) { t.Fatal(d) }).(*survey)
		r := &renderer{allowance: carver.MaxValueSize, ceiling: carver.MaxValueSize}
		out := &carver.Sink{Emit: func(*carver.Record) {}}
		allocations := testing.AllocsPerRun(1, func() {
			for i := range surveyed.parts {
				r.carve(&surveyed.parts[i], out)
			}
		})
		if allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	}
}

func FuzzEdits(f *testing.F) {
	enginetest.FuzzEdits(f, New(), formatNine(), formatTwentyTwo(), fixture(f, "types"), fixture(f, "fuzzed"))
}

func BenchmarkCarve(b *testing.B) {
	file := fixture(b, "trees")
	opened, err := New().Open(enginetest.Memory(file))
	if err != nil {
		b.Fatal(err)
	}
	survey := opened.Survey(func(d carver.Damage) { b.Fatal(d) })
	out := &carver.Sink{Emit: func(*carver.Record) {}}
	b.SetBytes(int64(len(file)))
	b.ReportAllocs()
	for b.Loop() {
		for i, page := range survey.Pages() {
			for index := range page.Parts {
				survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: index}, out)
			}
		}
	}
}
