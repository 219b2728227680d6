// Package graphtest holds what the tests of ZODB and Durus share.
package graphtest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/internal/expansion/expansiontest"
	"radarfs/internal/enginetest"
)

// Fixture returns the unpacked content of testdata/NAME.zst.
func Fixture(t testing.TB, name string) []byte {
	t.Helper()
	return enginetest.Bytes(t, "testdata/"+name+".zst")
}

// ReadFunc carves all of a data file.
type ReadFunc func(t testing.TB, data []byte) enginetest.Result

// Reader carves with an engine, and holds it to the contract of package carver.
func Reader(engine carver.Engine) ReadFunc {
	return func(t testing.TB, data []byte) enginetest.Result {
		t.Helper()
		return enginetest.Read(t, engine, enginetest.Memory(data))
	}
}

// SoundReader is like [Reader], and fails the test on any error or damage.
func SoundReader(engine carver.Engine) ReadFunc {
	return func(t testing.TB, data []byte) enginetest.Result {
		t.Helper()
		result := Reader(engine)(t, data)
		if result.Err != nil || len(result.Damage) > 0 {
			t.Fatalf("error %v, damage %v", result.Err, result.Damage)
		}
		return result
	}
}

// Loose returns each "key=value" that an engine finds in a raw image, which must show no damage.
func Loose(t testing.TB, engine carver.Engine, data []byte) map[string]bool {
	t.Helper()
	found := map[string]bool{}
	expansiontest.Sweep(engine.(carver.PageRecognizer), &carver.Image{Bytes: data}, &carver.Sink{
		Emit:   func(r *carver.Record) { found[string(r.Key)+"="+string(r.Value)] = true },
		Report: func(d carver.Damage) { t.Error(d) },
	})
	return found
}

// Past lists as "collection/key=value", sorted, the deleted records that are certain and are not copies of live ones.
func Past(records []carver.Record) []string {
	live, past := map[string]bool{}, map[string]bool{}
	for _, r := range records {
		switch text := r.Collection + "/" + string(r.Key) + "=" + string(r.Value); {
		case r.Status == carver.Active:
			live[text] = true
		case r.Status == carver.Deleted && !r.Uncertain:
			past[text] = true
		}
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(past)), func(text string) bool { return live[text] })
}

// Certain lists, sorted, the status and the transaction of each record that is certain, with what it holds.
func Certain(records []carver.Record) (lines []string) {
	for _, r := range records {
		if !r.Uncertain {
			lines = append(lines, fmt.Sprintf("%s/%s %d %s %s", r.Collection, r.Key, r.Transaction, r.Status, r.Value))
		}
	}
	slices.Sort(lines)
	return lines
}

// Same fails the test unless two lists are equal.
func Same(t testing.TB, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
