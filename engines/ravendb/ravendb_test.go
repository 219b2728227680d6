package ravendb

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func document(collection, id, members string) string {
	return fmt.Sprintf(`%s/%s={%s,"@metadata":{"@collection":%q}}`,
		strings.ToUpper(collection[:1])+collection[1:], id, members, collection)
}

func lines(letter string, count int) string {
	return `"lines":[` + strings.Join(slices.Repeat([]string{`"` + strings.Repeat(letter, 100) + `"`}, count), ",") + `]`
}

func sorted(values ...string) []string { return slices.Sorted(slices.Values(values)) }

func wantLive() []string {
	live := []string{
		document("Users", "Users/1-A", `"name":"Ada","age":36`),
		document("Users", "Users/3-A", `"name":"Cy"`),
		document("Users", "ÜBER/Straße", `"name":"Üñî 😀"`),
		document("Users", "odd \"id\"\\\t\x01", `"name":"odd"`),
		document("Users", "types", `"zero":0,"min":-9223372036854775808,"max":9223372036854775807,`+
			`"huge":18446744073709551616,`+
			`"pi":3.25,"exp":1e+30,"yes":true,"no":false,"none":null,"empty":"","list":[1,"two",[3],{"four":4},null,[]],`+
			`"nested":{"z":1,"a":{}},"escapes":"\"\\/\u0008\u000c\n\r\t","control":"a\u0000b\u0001\u001f","literal":"\\u0001",`+
			`"na\"me\u0003":1,"long":"`+strings.Repeat(`tick \"tock\"\n\u0001`, 20)+`",`+
			`"bytes":{"@vector":[1,2,200]},"signed":{"@vector":[-1,300]},"floats":{"@vector":[0.5,-1.25,0.1]}`),
		document("Users", "large", lines("a", 50)),
		document("Users", "larger", lines("b", 700)),
		document("Orders", "Orders/1", `"total":3`),
	}
	for i := range 60 {
		id := fmt.Sprintf("filler/%03d/%s", i, strings.Repeat("-", 150))
		live = append(live, document("Users", id, fmt.Sprintf(`"n":%d`, i)))
	}
	return sorted(live...)
}

var (
	pastBo     = document("Users", "Users/2-A", `"name":"Bo"`)
	pastCy     = document("users", "Users/3-A", `"name":"Cy","note":"a note that is dropped"`)
	pastGone   = document("Users", "gone", lines("c", 100))
	pastTotal1 = document("Orders", "Orders/1", `"total":1`)
	pastTotal2 = document("Orders", "Orders/1", `"total":2`)
	pastOrder2 = document("Orders", "Orders/2", `"total":20`)
	allPast    = sorted(pastBo, pastCy, pastGone, pastTotal1, pastTotal2, pastOrder2)
)

// past leaves out the copies of live records, as the snapshot does.
func past(r enginetest.Result) []string {
	live := r.Values(carver.Active)
	return slices.DeleteFunc(r.Values(carver.Deleted), func(v string) bool { return slices.Contains(live, v) })
}

func count(r enginetest.Result, status carver.Status) (n int) {
	for _, record := range r.Records {
		if record.Status == status {
			n++
		}
	}
	return n
}

func same(t *testing.T, what string, got, want []string) {
	t.Helper()
	for _, v := range got {
		if !slices.Contains(want, v) {
			t.Errorf("%s: unexpected %.200q", what, v)
		}
	}
	for _, v := range want {
		if !slices.Contains(got, v) {
			t.Errorf("%s: missing %.200q", what, v)
		}
	}
}

func readFolder(t *testing.T, folder string) enginetest.Result {
	t.Helper()
	return enginetest.Read(t, New(), enginetest.File(t, filepath.Join(folder, dataFile)))
}

func mustBeSound(t *testing.T, r enginetest.Result) {
	t.Helper()
	if r.Err != nil || len(r.Damage) > 0 {
		t.Fatalf("error %v, damage %v", r.Err, r.Damage)
	}
	for _, record := range r.Records {
		if record.Uncertain {
			t.Errorf("%q is uncertain", record.Key)
		}
	}
}

func closedFile(t testing.TB) []byte {
	return enginetest.Bytes(t, "testdata/v7-closed/Raven.voron.zst")
}

func TestFixtures(t *testing.T) {
	for _, c := range []struct {
		folder, version string
		warnings        int
		past            []string
	}{
		{"v7-running", "23 (schema 62000)", 0, allPast},
		{"v7-closed", "23 (schema 62000)", 1, sorted(pastGone, pastTotal2, pastOrder2)},
		{"v5-closed", "23 (schema 50002)", 0, sorted(pastTotal2, pastOrder2)}, // a new table took the pages of "gone"
	} {
		t.Run(c.folder, func(t *testing.T) {
			got := readFolder(t, enginetest.Unpack(t, filepath.Join("testdata", c.folder)))
			mustBeSound(t, got)
			same(t, "live", got.Values(carver.Active), wantLive())
			same(t, "past", past(got), c.past)
			same(t, "tombstones", got.Values(carver.Tombstone),
				[]string{"Orders/Orders/2=", "Orders/orders/2=", "Users/gone=", "Users/users/2-a="})
			if n := count(got, carver.Active); n != len(wantLive()) {
				t.Errorf("%d active records, want each of %d once", n, len(wantLive()))
			}
			f := got.Format
			if f.Version != c.version || len(f.Warnings) != c.warnings || !f.FoldCase ||
				!slices.Equal(f.EngineFields, []string{"@metadata"}) {
				t.Errorf("format %+v", f)
			}
			for _, record := range got.Records {
				if day := record.Time.Format(time.DateOnly); day != "2026-12-21" {
					t.Errorf("%q was written on %s", record.Key, day)
				}
			}
		})
	}
}

func TestRavenDB72(t *testing.T) {
	got := readFolder(t, enginetest.Unpack(t, "testdata/v72-running"))
	mustBeSound(t, got)
	same(t, "live", got.Values(carver.Active), []string{
		document("Users", "Users/1", `"name":"Ada","role":"reader"`),
		document("users", "Users/2", `"name":"Bob"`),
		document("Users", "Users/3", `"name":"Cyd"`),
		document("Users", "Users/5", `"name":"Eve"`),
		document("Orders", "Orders/1", `"total":3`),
	})
	if !strings.HasPrefix(got.Format.Version, "25 (schema ") {
		t.Errorf("version %q", got.Format.Version)
	}
	var vectors []string
	for _, r := range got.Records {
		if slices.Contains(r.Details, carver.Detail{Name: "table", Value: "revisions"}) {
			i := slices.IndexFunc(r.Details, func(d carver.Detail) bool { return d.Name == "change_vector" })
			entry, _, _ := strings.Cut(r.Details[i].Value, "-")
			vectors = append(vectors, string(r.Key)+" "+entry)
		}
	}
	same(t, "revisions", vectors,
		[]string{"Orders/1 A:4", "Orders/1 A:11", "Orders/1 A:13", "Orders/2 A:6", "Orders/2 A:16"})
}

// Each offset shows the row itself, or the compressed body of the transaction that wrote it.
func TestOffsetsPointAtRealBytes(t *testing.T) {
	store, err := New().Open(enginetest.File(t, filepath.Join(enginetest.Unpack(t, "testdata/v7-running"), dataFile)))
	if err != nil {
		t.Fatal(err)
	}
	survey := store.Survey(func(d carver.Damage) { t.Error(d) })
	var plain, packed int
	for i, p := range survey.Pages() {
		for part := range p.Parts {
			file, err := os.ReadFile(p.Image.Path)
			if err != nil {
				t.Fatal(err)
			}
			survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, &carver.Sink{Emit: func(r *carver.Record) {
				stored := file[r.Offset:][:r.Length]
				var found row
				switch {
				case found.parse(stored) && bytes.EqualFold(found.lowerID, r.Key):
					plain++
				case p.ID == 4 && seededHash(stored, 4) == le.Uint64(file[p.Offset+atBodyHash:]):
					packed++
				default:
					t.Errorf("%q: offset %d of %s holds neither", r.Key, r.Offset, p.Image.Path)
				}
			}})
		}
	}
	if plain != 9 || packed != 73 {
		t.Errorf("%d rows lie in the open and %d in the compressed transaction", plain, packed)
	}
}

func TestFinder(t *testing.T) {
	for _, folder := range []string{"v7-running", "v7-closed", "v5-closed"} {
		store, err := New().Open(enginetest.File(t, filepath.Join(enginetest.Unpack(t, "testdata/"+folder), dataFile)))
		if err != nil {
			t.Fatal(err)
		}
		finder := store.(carver.Finder)
		pages := store.Survey(func(carver.Damage) {}).Pages()
		if names, ok := finder.Collections(); !ok || !slices.Equal(names, []string{"Orders", "Users"}) {
			t.Errorf("%s: collections %q, %v", folder, names, ok)
		}
		for _, c := range []struct {
			collection, key string
			want            bool
		}{
			{"Users", "Users/3-A", true}, {"Users", "larger", true},
			{"Users", "ÜBER/Straße", true}, {"Orders", "Orders/1", true},
			{"Users", "users/3-a", false}, {"Orders", "Users/3-A", false}, {"Users", "gone", false}, {"Users", "", false},
		} {
			emitted := false
			page, ok := finder.Find(c.collection, []byte(c.key), &carver.Sink{Emit: func(*carver.Record) { emitted = true }})
			isSurveyed := func(p carver.Page) bool {
				return p.Image == page.Image && p.ID == page.ID && p.Offset == page.Offset && p.Length == page.Length && p.Live
			}
			if ok != c.want || emitted != c.want || ok && !slices.ContainsFunc(pages, isSurveyed) {
				t.Errorf("%s: Find(%q, %q) = %+v, %v", folder, c.collection, c.key, page, ok)
			}
		}
	}
}

func TestGuestIgnoresTheJournals(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/v7-running")
	copied := filepath.Join(folder, "copy")
	overwrite(t, copied, enginetest.Bytes(t, "testdata/v7-running/Raven.voron.zst"))
	guest := enginetest.File(t, filepath.Join(folder, dataFile))
	guest.Guest = true
	for _, evidence := range []*carver.Evidence{guest, enginetest.File(t, copied)} {
		if got := enginetest.Read(t, New(), evidence); !errors.Is(got.Err, errNoDocuments) || len(evidence.Images()) != 1 {
			t.Errorf("%s: error %v, %d inputs", evidence.Data.Path, got.Err, len(evidence.Images()))
		}
	}
}

func TestOnlyTheServersOwnHiloIsLeftOut(t *testing.T) {
	const metadata = `"@metadata":{"@collection":"@hilo"}`
	for _, c := range []struct {
		collection, id, json string
		want                 bool
	}{
		{"@hilo", "raven/hilo/users", `{"Max":32,` + metadata + `}`, true},
		{"@hilo", "raven/hilo/users", `{` + metadata + `,"Max":64}`, true},
		{"@hilo", "raven/hilo/users", `{"Max":32,"stash":"x",` + metadata + `}`, false},
		{"@hilo", "users/1", `{"Max":32,` + metadata + `}`, false},
		{"Users", "raven/hilo/users", `{"Max":32,` + metadata + `}`, false},
	} {
		if got := isHilo(c.collection, []byte(c.id), []byte(c.json)); got != c.want {
			t.Errorf("%+v: %v", c, got)
		}
	}
}

func TestDetect(t *testing.T) {
	data := closedFile(t)
	if got := New().Detect(enginetest.Memory(data)); got != carver.MatchHeader {
		t.Errorf("a sound file: %v", got)
	}
	clear(data[:100*pageSize])
	if got := New().Detect(enginetest.Memory(data)); got != carver.MatchPages {
		t.Errorf("without its first pages: %v", got)
	}
	for _, other := range [][]byte{nil, make([]byte, 1<<16), noise(1 << 16)} {
		if got := New().Detect(enginetest.Memory(other)); got != carver.NoMatch {
			t.Errorf("%d bytes of something else: %v", len(other), got)
		}
	}
}

func BenchmarkCarve(b *testing.B) {
	d := newDatabase()
	var rows []testRow
	for i := range 20_000 {
		rows = append(rows, d.document(fmt.Sprintf("items/%06d", i), "some label"))
	}
	evidence := enginetest.Memory(d.finish(rows...))
	sink := &carver.Sink{Emit: func(*carver.Record) {}}
	b.SetBytes(int64(len(evidence.Data.Bytes)))
	b.ReportAllocs()
	for b.Loop() {
		store, err := New().Open(evidence)
		if err != nil {
			b.Fatal(err)
		}
		survey := store.Survey(func(d carver.Damage) { b.Fatal(d) })
		for i, p := range survey.Pages() {
			for part := range p.Parts {
				survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, sink)
			}
		}
	}
}
