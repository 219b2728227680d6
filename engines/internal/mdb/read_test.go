package mdb_test

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/mdbx"
	"radarfs/internal/enginetest"
)

// recovery counts the distinct past records that are not copies of live ones.
type recovery struct{ certain, uncertain, wrong int }

var fixtures = []struct {
	name     string
	version  string
	pageSize int
	want     recovery
}{
	{"lmdb/churn", "1 (64-bit, little-endian)", 4096, recovery{102, 44, 0}},
	{"lmdb/features", "1 (64-bit, little-endian)", 4096, recovery{66, 63, 2}},
	{"lmdb/duplicates", "1 (64-bit, little-endian)", 4096, recovery{37, 38, 1}},
	{"lmdb/writemap", "1 (64-bit, little-endian)", 4096, recovery{22, 40, 8}},
	{"lmdb/be32", "1 (32-bit, big-endian)", 4096, recovery{18, 3, 0}},
	{"lmdb/be64", "1 (64-bit, big-endian)", 4096, recovery{16, 3, 0}},
	{"lmdb/v2", "2 (64-bit, little-endian)", 4096, recovery{18, 0, 0}},
	{"lmdb/v2-old", "2 (64-bit, little-endian)", 4096, recovery{9, 0, 0}},
	{"lmdb/v3", "3 (64-bit, little-endian)", 2048, recovery{48, 0, 0}},
	{"lmdb/v3-be32", "3 (32-bit, big-endian)", 4096, recovery{15, 0, 0}},
	{"lmdb/v3-checksums", "3 (64-bit, little-endian)", 65536, recovery{10, 0, 0}},
	{"mdbx/churn", "3 (little-endian)", 4096, recovery{61, 0, 0}},
	{"mdbx/features", "3 (little-endian)", 2048, recovery{60, 0, 0}},
	{"mdbx/duplicates", "3 (little-endian)", 1024, recovery{55, 0, 0}},
	{"mdbx/writemap", "3 (little-endian)", 4096, recovery{3, 39, 8}},
	{"mdbx/be", "3 (big-endian)", 4096, recovery{13, 0, 0}},
	{"mdbx/256", "3 (little-endian)", 256, recovery{10, 7, 0}},
	{"mdbx/64k", "3 (little-endian)", 65536, recovery{10, 0, 0}},
}

func TestRead(t *testing.T) {
	for _, c := range fixtures {
		t.Run(c.name, func(t *testing.T) {
			f := load(t, c.name)
			got := f.read(t, f.data)
			if got.Err != nil || len(got.Damage) > 0 || got.Format.Version != c.version || got.Format.PageSize != c.pageSize {
				t.Fatalf("error %v, damage %v, format %+v", got.Err, got.Damage, got.Format)
			}
			count := 0
			for _, r := range got.Records {
				if r.Status == carver.Active && !r.Uncertain {
					count++
				}
				stored := f.data[r.Offset : r.Offset+r.Length]
				if !bytes.Contains(stored, r.Key) && !bytes.HasSuffix(stored, r.Value) {
					t.Fatalf("record %q is not at offset %d", r.Key, r.Offset)
				}
			}
			if count != len(f.live) || !maps.Equal(active(got), f.live) {
				t.Errorf("the %d live records differ from the %d that the engine reads back", count, len(f.live))
			}
			f.checkCertain(t, c.name, got)
			if recovered := f.recovery(t, got); recovered != c.want {
				t.Errorf("recovered %+v, want %+v", recovered, c.want)
			}
		})
	}
}

func (f fixture) recovery(t *testing.T, result enginetest.Result) (got recovery) {
	seen := map[entry]bool{}
	for e := range f.live {
		seen[entry{anywhere, e.key, e.value}] = true
	}
	overstated := func(r carver.Record) bool { return !r.Uncertain || r.Status != carver.Deleted }
	if slices.ContainsFunc(result.Slack, overstated) {
		t.Error("a record from slack is not an uncertain deleted one")
	}
	for _, uncertain := range []bool{false, true} {
		for _, r := range slices.Concat(result.Records, result.Slack) {
			e := entry{anywhere, string(r.Key), string(r.Value)}
			if r.Uncertain != uncertain || seen[e] {
				continue
			}
			seen[e] = true
			switch {
			case !f.ever[entryOf(r)]:
				got.wrong++
			case uncertain:
				got.uncertain++
			default:
				got.certain++
			}
		}
	}
	return got
}

func TestFind(t *testing.T) {
	for _, name := range []string{"lmdb/features", "lmdb/be32", "lmdb/be64", "lmdb/v3", "mdbx/features", "mdbx/be"} {
		t.Run(name, func(t *testing.T) {
			f := load(t, name)
			finder := f.open(t).(carver.Finder)
			values := map[entry]int{}
			collections := map[string]bool{}
			for e := range f.live {
				values[entry{e.collection, e.key, ""}]++
				collections[e.collection] = true
			}
			if got, ok := finder.Collections(); !ok || !slices.Equal(got, slices.Sorted(maps.Keys(collections))) {
				t.Errorf("collections %q, %v", got, ok)
			}
			var found []entry
			sink := &carver.Sink{Emit: func(r *carver.Record) { found = append(found, entryOf(*r)) }}
			for e := range f.live {
				found = nil
				_, ok := finder.Find(e.collection, []byte(e.key), sink)
				// The application orders "custom" itself, and a lone duplicate may still lie in a page of its own.
				mayMiss := e.collection == "custom" || e.collection == "dups" || e.collection == "fixed"
				onlyValue := slices.Equal(found, []entry{e}) && values[entry{e.collection, e.key, ""}] == 1
				if ok && !onlyValue || !ok && (!mayMiss || found != nil) {
					t.Fatalf("Find(%q, %q) = %.60q, %v", e.collection, e.key, found, ok)
				}
			}
			for _, absent := range []entry{{"plain", "k", ""}, {"plain", "zz", ""}, {"", "plain", ""}, {"none", "k00001", ""}} {
				if _, ok := finder.Find(absent.collection, []byte(absent.key), sink); ok {
					t.Errorf("found %q", absent)
				}
			}
		})
	}
}

func TestAbortedPagesAreNoRecords(t *testing.T) {
	for _, name := range []string{"mdbx/aborted", "mdbx/aborted-named"} {
		f := load(t, name)
		got := f.read(t, f.data)
		if len(got.Damage) > 0 || !maps.Equal(active(got), f.live) {
			t.Errorf("%s: %d of %d records; damage %v", name, len(active(got)), len(f.live), got.Damage)
		}
		f.checkCertain(t, name, got)
	}
}

func TestCollectionsOfALargeMainTree(t *testing.T) {
	for name, want := range map[string][]string{"mdbx/large": {""}, "mdbx/large-named": {"", "plain"}} {
		data := enginetest.Bytes(t, "../../"+strings.Replace(name, "/", "/testdata/", 1)+".db.zst")
		store, err := mdbx.New().Open(enginetest.Memory(data))
		if err != nil {
			t.Fatal(err)
		}
		if got, ok := store.(carver.Finder).Collections(); !ok || !slices.Equal(got, want) {
			t.Errorf("%s: collections %q, %v", name, got, ok)
		}
	}
}

func TestCarveDoesNotAllocate(t *testing.T) {
	survey := load(t, "lmdb/features").open(t).Survey(func(d carver.Damage) { t.Error(d) })
	sink := &carver.Sink{Emit: func(*carver.Record) {}}
	if allocations := testing.AllocsPerRun(2, func() { carveAll(survey, sink) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func carveAll(survey carver.Survey, sink *carver.Sink) {
	for i, page := range survey.Pages() {
		if page.Parts > 0 {
			survey.Carve(carver.Part{Page: carver.PageIndex(i)}, sink)
		}
	}
}

func BenchmarkSurveyAndCarve(b *testing.B) {
	for _, name := range []string{"lmdb/churn", "lmdb/features", "mdbx/churn"} {
		b.Run(name, func(b *testing.B) {
			f := load(b, name)
			store := f.open(b)
			sink := &carver.Sink{Emit: func(*carver.Record) {}}
			b.SetBytes(int64(len(f.data)))
			for b.Loop() {
				carveAll(store.Survey(func(carver.Damage) {}), sink)
			}
		})
	}
}
