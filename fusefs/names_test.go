package fusefs

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"radarfs/carver"
	"radarfs/internal/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

func TestNames(t *testing.T) {
	for key, want := range map[string]string{
		"Supplier#1": "Supplier#1", "café 🔑": "café 🔑", "a@example.com": "a@example.com", "@": "@", "a-b.c": "a-b.c",
		"": "%", ".": "%2E", "..": "%2E.", "../x": "%2E.%2Fx", "-rf": "%2Drf", "100%": "100%25",
		"x@1": "x%401", "@7": "%407",
		"a\x00\n\xff": "a%00%0A%FF", "\u202eexe": "%E2%80%AEexe",
	} {
		if got := string(appendName(nil, []byte(key))); got != want {
			t.Errorf("key %q is named %q, want %q", key, got, want)
		}
	}
}

var keys = rapid.OneOf(
	rapid.SliceOf(rapid.Byte()),
	rapid.SliceOfBytesMatching(`[./%@~\-2é]{0,6}`),
	rapid.SliceOfBytesMatching(`(k{250}|é{120}|/{84})[k@2]{0,8}`),
)

func TestEscapingRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := keys.Draw(t, "key")
		if back, ok := keyOf(string(appendName(nil, key))); !ok || !bytes.Equal(back, key) {
			t.Fatalf("%q comes back as %q", key, back)
		}
	})
}

func TestEveryFileHasASafeNameOfItsOwn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pool := rapid.SliceOfN(keys, 1, 6).Draw(t, "pool")
		batches, extension := make([]batch, 2), rapid.SampledFrom([]string{"", ".json"}).Draw(t, "extension")
		n := rapid.IntRange(0, 30).Draw(t, "files")
		for i := range n {
			collection := string(rapid.SampledFrom(append(slices.Clone(pool), nil, nil)).Draw(t, "collection"))
			batches[i%2].add(collection, rapid.SampledFrom(pool).Draw(t, "key"), extension, carver.Ref{Ordinal: uint32(i)}, 0)
		}
		c := newCatalog(newFolderTree(nil), batches, extension)
		var names []childName
		for _, f := range c.folders[1:] {
			names = append(names, childName{f.above, f.name})
		}
		for i, it := range c.items {
			names = append(names, childName{it.folder, it.name})
			if *c.slot(childName{it.folder, it.name}) != uint32(i+1) {
				t.Fatalf("%q is not found by its name", it.name)
			}
		}
		for i, child := range names {
			name := child.name
			if len(c.items) != n || name == "" || name[0] == '.' || len(name) > maxName || strings.Contains(name, "/") ||
				strings.ContainsFunc(name, unicode.IsControl) || !utf8.ValidString(name) || slices.Contains(names[:i], child) {
				t.Fatalf("%q is unsafe, or is used twice", name)
			}
		}
	})
}
