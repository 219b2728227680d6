// Package enginetest holds an engine to the contract of package carver, on fixtures and on damaged copies of them.
package enginetest

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"radarfs/carver"
)

// Bytes returns a fixture's content, unpacked if its name ends in .zst.
func Bytes(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	if strings.HasSuffix(path, ".zst") {
		decoder, err := zstd.NewReader(nil)
		must(t, err)
		defer decoder.Close()
		data, err = decoder.DecodeAll(data, nil)
		must(t, err)
	}
	return data
}

// Unpack copies a folder of fixtures to a temporary one, unpacking each .zst file, and returns that folder.
func Unpack(t testing.TB, folder string) string {
	t.Helper()
	out := t.TempDir()
	must(t, fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.MkdirAll(filepath.Join(out, name), 0o755)
		}
		unpacked := filepath.Join(out, strings.TrimSuffix(name, ".zst"))
		return os.WriteFile(unpacked, Bytes(t, filepath.Join(folder, name)), 0o644)
	}))
	return out
}

// Memory wraps bytes as evidence that has no other files.
func Memory(data []byte) *carver.Evidence {
	return &carver.Evidence{Data: &carver.Image{Path: "snapshot", Bytes: slices.Clip(data)}, Alone: true}
}

// File maps a file as evidence until the test ends.
func File(t testing.TB, path string) *carver.Evidence {
	t.Helper()
	image, err := carver.OpenImage(path)
	must(t, err)
	evidence := &carver.Evidence{Data: image}
	t.Cleanup(func() { must(t, evidence.Close()) })
	return evidence
}

// Result is everything that an engine made of some evidence.
type Result struct {
	Err     error // from Open; the rest is then empty
	Format  carver.Format
	Pages   []carver.Page
	Records []carver.Record // from Carve, in order
	Slack   []carver.Record
	Damage  []carver.Damage
}

// Values returns "collection/key=value" for each record with that status, sorted and without repeats.
func (r Result) Values(status carver.Status) []string {
	var values []string
	for _, record := range r.Records {
		if record.Status == status {
			values = append(values, record.Collection+"/"+string(record.Key)+"="+string(record.Value))
		}
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// Read opens, surveys and carves all of the evidence, with no net under the engine,
// and fails the test where the engine breaks its contract.
func Read(t testing.TB, engine carver.Engine, evidence *carver.Evidence) Result {
	t.Helper()
	return read(t, engine, evidence, 64)
}

// read is [Read], and asks for about so many records by name.
func read(t testing.TB, engine carver.Engine, evidence *carver.Evidence, lookups int) Result {
	t.Helper()
	engine.Detect(evidence)
	store, err := engine.Open(evidence)
	if err != nil {
		return Result{Err: err}
	}
	result := Result{Format: store.Format()}
	report := func(d carver.Damage) {
		if d.Image == nil || d.Cause == "" {
			t.Fatalf("damage names no file or no cause: %#v", d)
		}
		result.Damage = append(result.Damage, d)
	}
	survey := store.Survey(report)
	result.Pages = survey.Pages()
	for i, page := range result.Pages {
		if _, ok := page.Image.Slice(page.Offset, page.Length); !ok || page.Length == 0 {
			t.Fatalf("page %d (offset %d, %d bytes) is empty or outside its file", page.ID, page.Offset, page.Length)
		}
		for index := range page.Parts {
			survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: index}, collect(t, page.Image, &result.Records, report))
		}
		if slack, ok := survey.(carver.SlackCarver); ok {
			slack.Slack(carver.PageIndex(i), collect(t, page.Image, &result.Slack, report))
		}
	}
	if finder, ok := store.(carver.Finder); ok {
		checkFinder(t, finder, result, lookups)
	}
	return result
}

// collect returns a sink that checks each record and keeps a copy. A nil image skips the check of offsets.
func collect(t testing.TB, image *carver.Image, into *[]carver.Record, report func(carver.Damage)) *carver.Sink {
	return &carver.Sink{WantDetails: true, Report: report, Emit: func(r *carver.Record) {
		if image != nil {
			if _, ok := image.Slice(r.Offset, r.Length); !ok {
				t.Fatalf("record %q (offset %d, %d bytes) lies outside its file", r.Key, r.Offset, r.Length)
			}
		}
		if r.Document && r.Status != carver.Tombstone && !json.Valid(r.Value) {
			t.Fatalf("document %q is not JSON: %.200q", r.Key, r.Value)
		}
		kept := *r
		kept.Key, kept.Value = append([]byte{}, r.Key...), append([]byte{}, r.Value...)
		kept.Details = append([]carver.Detail{}, r.Details...)
		*into = append(*into, kept)
		*r = carver.Record{Uncertain: true, Unplaced: true, Offset: -1} // Emit may change the record
	}}
}

// checkFinder asks for a sample of the live records by name. On sound evidence the answer is Carve's.
func checkFinder(t testing.TB, finder carver.Finder, result Result, lookups int) {
	t.Helper()
	finder.Collections()
	for i := 0; i < len(result.Records); i += 1 + len(result.Records)/lookups {
		want := result.Records[i]
		if want.Status != carver.Active {
			continue
		}
		var found []carver.Record
		_, ok := finder.Find(want.Collection, want.Key, collect(t, nil, &found, func(carver.Damage) {}))
		if !ok || len(result.Damage) > 0 {
			continue
		}
		isCarved := func(r carver.Record) bool { return bytes.Equal(r.Key, want.Key) && reflect.DeepEqual(r, found[0]) }
		if len(found) != 1 || !slices.ContainsFunc(result.Records, isCarved) {
			t.Fatalf("Find(%q, %q) gives %+v, but Carve gives %+v", want.Collection, want.Key, found, want)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
