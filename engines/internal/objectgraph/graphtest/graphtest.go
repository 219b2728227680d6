// Package graphtest holds what the tests of ZODB and Durus share.
package graphtest

import (
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/internal/expansion/expansiontest"
	"radarfs/internal/enginetest"
)

// Fixture returns a compressed file of the calling package's testdata.
func Fixture(t testing.TB, name string) []byte {
	t.Helper()
	return enginetest.Bytes(t, "testdata/"+name+".zst")
}

// Reader runs an engine on files in memory.
type Reader struct{ Engine carver.Engine }

// Read returns all that the engine makes of a file.
func (r Reader) Read(t testing.TB, data []byte) enginetest.Result {
	t.Helper()
	return enginetest.Read(t, r.Engine, enginetest.Memory(data))
}

// ReadSound is Read for a file that must open and show no damage.
func (r Reader) ReadSound(t testing.TB, data []byte) enginetest.Result {
	t.Helper()
	result := r.Read(t, data)
	if result.Err != nil || len(result.Damage) > 0 {
		t.Fatalf("error %v, damage %v", result.Err, result.Damage)
	}
	return result
}

// Loose returns each "key=value" that the engine finds in a raw image, which must show no damage.
func (r Reader) Loose(t testing.TB, data []byte) map[string]bool {
	t.Helper()
	found := map[string]bool{}
	expansiontest.Sweep(r.Engine.(carver.PageRecognizer), &carver.Image{Bytes: data}, &carver.Sink{
		Emit:   func(r *carver.Record) { found[string(r.Key)+"="+string(r.Value)] = true },
		Report: func(d carver.Damage) { t.Error(d) },
	})
	return found
}

// Past lists the deleted records that are certain, and are not copies of live ones.
func Past(result enginetest.Result) []string {
	live := result.Values(carver.Active)
	result.Records = slices.DeleteFunc(slices.Clone(result.Records), func(r carver.Record) bool { return r.Uncertain })
	return slices.DeleteFunc(result.Values(carver.Deleted), func(value string) bool { return slices.Contains(live, value) })
}

// Same fails the test unless two lists are equal.
func Same(t testing.TB, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
