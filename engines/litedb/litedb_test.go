package litedb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

var shops = map[string]fileVersion{"shop5.db": fileV8, "shop4.db": fileV7}

func fixture(t testing.TB, name string) []byte {
	return enginetest.Bytes(t, "testdata/"+name+".zst")
}

func read(t testing.TB, data []byte) enginetest.Result {
	t.Helper()
	result := enginetest.Read(t, New(), enginetest.Memory(data))
	if result.Err != nil {
		t.Fatal(result.Err)
	}
	return result
}

// pairAs writes a data file and its log under the given names.
func pairAs(t testing.TB, dataName, logName string, data, log []byte) *carver.Evidence {
	t.Helper()
	folder := t.TempDir()
	for name, content := range map[string][]byte{dataName: data, logName: log} {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return enginetest.File(t, filepath.Join(folder, dataName))
}

func readAs(t testing.TB, dataName, logName string, data, log []byte) enginetest.Result {
	t.Helper()
	result := enginetest.Read(t, New(), pairAs(t, dataName, logName, data, log))
	if result.Err != nil {
		t.Fatal(result.Err)
	}
	return result
}

func long(word string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, "%s%d ", word, i)
	}
	return text.String()
}

// row is what Result.Values gives for a document with the one field "v".
func row[ID string | int](collection string, id ID, v string) string {
	return fmt.Sprintf(`%s/%v={"_id":%#v,"v":%q}`, collection, id, id, v)
}

func expect(t testing.TB, what string, got []string, want ...string) {
	t.Helper()
	for _, value := range want {
		if !slices.Contains(got, value) {
			t.Errorf("%s: missing %.500s", what, value)
		}
	}
	for _, value := range got {
		if !slices.Contains(want, value) {
			t.Errorf("%s: unexpected %.500s", what, value)
		}
	}
}

func expectDamage(t testing.TB, result enginetest.Result, words string, effect carver.Effect) {
	t.Helper()
	matches := func(d carver.Damage) bool { return strings.Contains(d.Cause, words) && d.Effect == effect }
	if !slices.ContainsFunc(result.Damage, matches) {
		t.Errorf("no damage says %q and %q: %v", words, effect, result.Damage)
	}
}

func shopRows() []string {
	fields := `"text":"a\"é\n","int":-7,"long":9223372036854775807,"double":2.0,"nan":{"$numberDouble":"NaN"},` +
		`"decimal":-12.50,"most":79228162514264337593543950335,"when":{"$date":"2024-02-29T01:02:03.45Z"},` +
		`"never":{"$date":"9999-12-31T23:59:59.9999999Z"},"unset":{"$date":"0001-01-01T00:00:00Z"},` +
		`"bytes":{"$binary":"AAH/"},` +
		`"guid":{"$guid":"00112233-4455-6677-8899-aabbccddeeff"},"oid":{"$oid":"65e0000000112233447788ff"},` +
		`"yes":true,"null":null,` +
		`"min":{"$minValue":"1"},"max":{"$maxValue":"1"},"list":[1,{"_id":2,"v":"inner"},[]]`
	all := `types/all={"_id":"all",` + fields + `}`
	rows := []string{
		all, row("types", 42, "id"), `types/5000000000={"_id":5000000000,"v":"id"}`, `types/1.5={"_id":1.5,"v":"id"}`,
		`types/f0112233-4455-6677-8899-aabbccddeeff={"_id":{"$guid":"f0112233-4455-6677-8899-aabbccddeeff"},"v":"id"}`,
		`types/65e0000000112233448899aa={"_id":{"$oid":"65e0000000112233448899aa"},"v":"id"}`,
		`types/cafe={"_id":{"$binary":"yv4="},"v":"id"}`,
		`types/2024-01-01T00:00:00Z={"_id":{"$date":"2024-01-01T00:00:00Z"},"v":"id"}`,
		`types/{"_id":1,"v":"compound"}={"_id":{"_id":1,"v":"compound"},"v":"id"}`,
		row("notes", 1, long("one", 3000)), row("notes", 2, long("two", 3000)), row("notes", 3, "short"),
	}
	for i := 1; i <= 300; i++ {
		if i%10 != 0 {
			rows = append(rows, row("items", fmt.Sprint("item-", i), fmt.Sprint("value ", i)))
		}
	}
	return rows
}

func TestShop(t *testing.T) {
	for name, version := range shops {
		data := fixture(t, name)
		result := read(t, data)
		expect(t, name, result.Values(carver.Active), shopRows()...)
		if len(result.Records) != 282 || len(result.Slack) != 0 || len(result.Damage) != 0 {
			t.Errorf("%s: %d records, %d in slack, damage %v", name, len(result.Records), len(result.Slack), result.Damage)
		}
		isV8 := version == fileV8
		if f := result.Format; f.FoldCase != isV8 || (len(f.Warnings) == 1) != isV8 || f.PageSize != version.pageSize() {
			t.Errorf("%s: format %+v", name, f)
		}
		for _, r := range result.Records {
			stated := int64(binary.LittleEndian.Uint32(data[r.Offset:]))
			isLong := len(r.Value) > version.pageSize()
			if r.Uncertain || r.Unplaced || (stated == r.Length) == isLong || (len(r.Details) > 0) != isLong {
				t.Errorf("%s: %s: offset %d holds length %d; record has %d, details %v",
					name, r.Key, r.Offset, stated, r.Length, r.Details)
			}
		}
	}
}

func TestFind(t *testing.T) {
	for name := range shops {
		opened, err := New().Open(enginetest.Memory(fixture(t, name)))
		if err != nil {
			t.Fatal(err)
		}
		finder := opened.(carver.Finder)
		if names, ok := finder.Collections(); !ok || !slices.Equal(names, []string{"items", "notes", "types"}) {
			t.Errorf("%s: collections %v, %v", name, names, ok)
		}
		want := map[[2]string]bool{
			{"types", "all"}: true, {"notes", "2"}: true, {"types", "5000000000"}: true,
			{"types", "65e0000000112233448899aa"}:             true,
			{"types", "f0112233-4455-6677-8899-aabbccddeeff"}: true,
			{"notes", "02"}: false, {"items", "ITEM-1"}: false, {"dropped", "1"}: false, {"empty", "1"}: false,
		}
		for i := 1; i <= 300; i++ {
			want[[2]string{"items", fmt.Sprint("item-", i)}] = i%10 != 0
		}
		for key, present := range want {
			emitted := false
			_, ok := finder.Find(key[0], []byte(key[1]), &carver.Sink{Emit: func(*carver.Record) { emitted = true }})
			if ok != present || emitted != present {
				t.Errorf("%s: Find(%q) answers %v and emits %v", name, key, ok, emitted)
			}
		}
	}
}

// The layout is LiteDB 2's, built by hand: one collection with one document.
func TestFileVersion6(t *testing.T) {
	const none = "\xff\xff\xff\xff"
	at := func(id, item byte) string { return string([]byte{id, 0, 0, 0, item, 0}) }
	pageOf := func(id byte, kind pageType, items byte, body string) []byte {
		p := make([]byte, fileV6.pageSize())
		copy(p, string([]byte{id, 0, 0, 0, byte(kind)})+none+none+string([]byte{items}))
		copy(p[fileV6.headerSize():], body)
		return p
	}
	nothing := none + "\xff\xff"
	result := read(t, slices.Concat(
		pageOf(0, headerPage, 1, signature+"\x06\x00\x00"+none+"\x03\x00\x00\x00"+string(zeros[:22])+
			"\x01\x01\x00\x00\x00c\x01\x00\x00\x00"),
		pageOf(1, collectionPage, 1, "\x01\x00\x00\x00c"+none+"\x01\x00\x00\x00\x03\x00\x00\x00_id"+at(2, 0)+at(2, 1)),
		pageOf(2, indexPage, 3, "\x00\x00\x01\x00\x00\x00"+nothing+nothing+"\x02\x00\x00\x00\x00\x40"+
			"\x01\x00\x01\x00\x00\x0d"+nothing+"\x02\x00\x00\x00\x00\x40"+nothing+
			"\x00\x40\x01\x04\x00\x02\x07\x00\x00\x00"+"\x03\x00\x00\x00\x00\x20"+at(2, 0)+at(2, 1)),
		pageOf(3, dataPage, 1, "\x00\x20"+none+strings.Repeat(nothing, 16)+
			"\x0e\x00\x0e\x00\x00\x00\x10_id\x00\x07\x00\x00\x00\x00"),
	))
	// The item numbers are far above the count, as they come to be in a file that is long in use.
	expect(t, "live", result.Values(carver.Active), `c/7={"_id":7}`)
	if len(result.Damage) > 0 {
		t.Error(result.Damage)
	}
}

func TestRefusals(t *testing.T) {
	later := fixture(t, "shop5.db")
	later[59] = 9
	for words, files := range map[string][][]byte{
		"is encrypted":   {fixture(t, "encrypted5.db"), fixture(t, "encrypted4.db")},
		"file version 9": {later},
		"cut short":      {fixture(t, "shop4.db")[:100]},
	} {
		for _, data := range files {
			evidence := enginetest.Memory(data)
			_, err := New().Open(evidence)
			if New().Detect(evidence) != carver.MatchHeader || err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("want a claim and a refusal that says %q, got %v", words, err)
			}
		}
	}
	if New().Detect(enginetest.Memory(bytes.Repeat([]byte{4}, 1<<16))) != carver.NoMatch {
		t.Error("claimed a file of another kind")
	}
}

func FuzzEdits(f *testing.F) {
	files := enginetest.Files(f, "testdata/%s.db.zst", "interrupted4", "history", "shop4", "shop5")
	enginetest.FuzzEdits(f, New(), files...)
}

// FuzzLog edits the log that lies beside a sound data file.
func FuzzLog(f *testing.F) {
	path := filepath.Join(f.TempDir(), "history")
	log := enginetest.NewEditor(fixture(f, "history-log.db"))
	if err := os.WriteFile(path+".db", fixture(f, "history.db"), 0o644); err != nil {
		f.Fatal(err)
	}
	for _, script := range enginetest.Scripts() {
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		if err := os.WriteFile(path+"-log.db", log.Edit(script), 0o644); err != nil {
			t.Fatal(err)
		}
		enginetest.Read(t, New(), enginetest.File(t, path+".db"))
	})
}

func BenchmarkCarve(b *testing.B) {
	for name := range shops {
		b.Run(name, func(b *testing.B) {
			data := fixture(b, name)
			out := carver.Sink{Emit: func(*carver.Record) {}}
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				opened, err := New().Open(enginetest.Memory(data))
				if err != nil {
					b.Fatal(err)
				}
				survey := opened.Survey(func(d carver.Damage) { b.Fatal(d) })
				for i, page := range survey.Pages() {
					if page.Parts > 0 {
						survey.Carve(carver.Part{Page: carver.PageIndex(i)}, &out)
					}
				}
			}
		})
	}
}
