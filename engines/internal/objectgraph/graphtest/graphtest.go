// Package graphtest holds what the tests of ZODB and Durus share.
package graphtest

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/internal/expansion/expansiontest"
)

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
		case !r.Uncertain:
			past[text] = true
		}
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(past)), func(text string) bool { return live[text] })
}

// Same fails the test unless two lists are equal.
func Same(t testing.TB, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
