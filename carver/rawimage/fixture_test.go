package rawimage

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/internal/enginetest"
)

// A sample is a database that the real engine wrote.
type sample struct {
	engine, file string
	block        int // its pages survive being scattered in blocks of this size; zero if they cannot be read loose
}

var samples = []sample{
	{"lmdb", "engines/lmdb/testdata/churn.db.zst", 4096},
	{"mdbx", "engines/mdbx/testdata/churn.db.zst", 4096},
	{"bdb", "engines/bdb/testdata/btree.db.zst", 4096},
	{"bbolt", "cmd/radarfs/democase/shop.db", 4096},
	{"etcd", "engines/etcd/testdata/history.db.zst", 4096},
	{"zodb", "engines/zodb/testdata/churn.fs.zst", 32768},
	{"durus", "engines/durus/testdata/churn.shelf.zst", 32768},
	{"litedb", "engines/litedb/testdata/shop5.db.zst", 8192},
	{"realm", "engines/realm/testdata/trees.realm.zst", 0},
	{"ravendb", "engines/ravendb/testdata/v7-closed/Raven.voron.zst", 8192},
	{"nitrite", "engines/nitrite/testdata/v4.db.zst", 4096},
}

// bytes returns the file, padded to a whole block as a file system stores it.
func (s sample) bytes(t testing.TB) []byte {
	data := enginetest.Bytes(t, filepath.Join("../..", s.file))
	return append(data, make([]byte, -len(data)&4095)...)
}

func sampleOf(t testing.TB, engine string) []byte {
	return samples[slices.IndexFunc(samples, func(s sample) bool { return s.engine == engine })].bytes(t)
}

func TestEveryEngineHasASample(t *testing.T) {
	for _, engine := range engines.All() {
		i := slices.IndexFunc(samples, func(s sample) bool { return s.engine == engine.Name() })
		if _, loose := engine.(recognizer); i < 0 || loose != (samples[i].block > 0) {
			t.Errorf("%s has no sample, or the wrong kind", engine.Name())
		}
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size >> 9)}).Read(data)
	return data
}

// allSamples lays every sample in noise, at boundaries that are only a sector's.
func allSamples(t testing.TB) (image []byte) {
	for _, s := range samples {
		image = append(append(image, noise(3*sectorSize)...), s.bytes(t)...)
	}
	return image
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t testing.TB, data []byte) string {
	path := filepath.Join(t.TempDir(), "image")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func scanImage(t testing.TB, image *carver.Image) []Find {
	t.Helper()
	finds, err := Scan(image, engines.All(), func(d carver.Damage) { t.Error(d) })
	must(t, err)
	return finds
}

func scanBytes(t testing.TB, data []byte) []Find {
	return scanImage(t, &carver.Image{Bytes: slices.Clip(data)})
}

// A recordSet holds "key=value" for each of some records.
type recordSet map[string]bool

func pair(r *carver.Record) string { return string(r.Key) + "=" + string(r.Value) }

// read returns a database's live records, and all that it holds.
func read(t testing.TB, path string, options carver.Options) (live, all recordSet) {
	t.Helper()
	options.Engines = engines.All()
	s, err := carver.Open(path, options)
	must(t, err)
	defer s.Close()
	live, all = recordSet{}, recordSet{}
	for page := range s.Pages() {
		for _, part := range s.PartsOf(carver.PageIndex(page)) {
			s.Carve(part, func(_ carver.Ref, r *carver.Record) {
				all[pair(r)] = true
				if r.Status == carver.Active {
					live[pair(r)] = true
				}
			})
		}
	}
	return live, all
}

// orphans returns the distinct records on an image's loose pages, and the warnings.
func orphans(t testing.TB, path string) (records []carver.Record, warnings []string) {
	t.Helper()
	raw := New(engines.All(), func(w string) { warnings = append(warnings, w) })
	s, err := carver.Open(path, carver.Options{Engines: []carver.Engine{raw}, Forced: true})
	must(t, err)
	defer s.Close()
	remnants := s.Remnants()
	refs := make([]carver.Ref, len(remnants))
	for i, r := range remnants {
		refs[i] = r.Ref
	}
	records = make([]carver.Record, len(refs))
	s.Fetch(refs, func(i int, r *carver.Record) {
		records[i] = r.Clone()
		records[i].Collection = remnants[i].Collection
	})
	return records, warnings
}

func engineOf(r carver.Record) string {
	return r.Details[slices.IndexFunc(r.Details, func(d carver.Detail) bool { return d.Name == "engine" })].Value
}
