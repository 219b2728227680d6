package durus

import (
	"bytes"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph/graphtest"
	"radarfs/internal/enginetest"
)

var (
	fixture   = graphtest.Fixture
	read      = graphtest.Reader(New())
	readSound = graphtest.SoundReader(New())
)

// eachFormat runs a test on the fixture of that name in both formats.
func eachFormat(t *testing.T, name string, test func(t *testing.T, data []byte)) {
	for _, suffix := range []string{".shelf", ".fs2"} {
		t.Run(name+suffix, func(t *testing.T) { test(t, fixture(t, name+suffix)) })
	}
}

func features(title string) []string {
	return []string{
		`/app={"$class":"__main__.Thing","orders":{"$oid":"6"}}`,
		`/tags={"$class":"durus.persistent_set.PersistentSet","s":{"$set":["new","old"]}}`,
		`/title=` + title,
		"app/orders/7=\xff\x00",
		`users/ann={"$class":"__main__.Thing","age":31}`,
	}
}

func TestFeatures(t *testing.T) {
	eachFormat(t, "features", func(t *testing.T, data []byte) {
		result := readSound(t, data)
		graphtest.Same(t, result.Values(carver.Active), features("shop"))
		graphtest.Same(t, graphtest.Past(result.Records), []string{
			`gone/secret=kept`,
			`users/ann={"$class":"__main__.Thing","age":30}`,
			`users/bob={"$class":"__main__.Thing","address":{"$class":"__main__.Thing","city":"Oslo"}}`,
		})
	})
}

func TestPacked(t *testing.T) {
	eachFormat(t, "packed", func(t *testing.T, data []byte) {
		result := readSound(t, data)
		graphtest.Same(t, result.Values(carver.Active), features("store"))
		graphtest.Same(t, graphtest.Past(result.Records), []string{"/title=shop"})
	})
}

func TestChurnAgreesWithDurus(t *testing.T) {
	var want struct{ Live, Past []string }
	if err := json.Unmarshal(fixture(t, "churn.json"), &want); err != nil {
		t.Fatal(err)
	}
	eachFormat(t, "churn", func(t *testing.T, data []byte) {
		result := readSound(t, data)
		graphtest.Same(t, result.Values(carver.Active), want.Live)
		graphtest.Same(t, graphtest.Past(result.Records), want.Past)
	})
}

func TestTornTransaction(t *testing.T) {
	eachFormat(t, "features", func(t *testing.T, data []byte) {
		pages := readSound(t, data).Pages
		last := pages[len(pages)-1].Offset
		want := readSound(t, data[:last]).Values(carver.Active)
		for size := last + 1; size < int64(len(data)); size++ {
			torn := data[:size]
			result := read(t, torn)
			if len(result.Damage) != 1 || result.Damage[0].Offset != last || result.Damage[0].Effect != carver.LosesRecords {
				t.Fatalf("%d of %d bytes: damage %v", len(torn), len(data), result.Damage)
			}
			graphtest.Same(t, result.Values(carver.Active), want)
		}
	})
}

// A shelf's writer leaves the size zero until the records are written. Its repair cuts off only the records.
func TestUnfinishedTransactionIsNoStateAndNoDamage(t *testing.T) {
	data := fixture(t, "features.shelf")
	sound := readSound(t, data)
	last := sound.Pages[len(sound.Pages)-1].Offset
	want := graphtest.Certain(readSound(t, data[:last]).Records)
	killed := slices.Clone(data)
	clear(killed[last:][:8])
	for size := last + 8; size <= int64(len(data)); size++ {
		graphtest.Same(t, graphtest.Certain(readSound(t, killed[:size]).Records), want)
	}
	for kills := 1; kills <= 3; kills++ {
		repaired := readSound(t, slices.Concat(data[:last], make([]byte, 8*kills), data[last:]))
		graphtest.Same(t, repaired.Values(carver.Active), sound.Values(carver.Active))
	}
	// A copy may read the zero, and go on to later transactions. Durus cannot open that, so it is damage.
	copied := read(t, slices.Concat(killed, data[last:]))
	if len(copied.Damage) != 1 || !strings.Contains(copied.Damage[0].Cause, "size of zero") {
		t.Errorf("damage %v", copied.Damage)
	}
	graphtest.Same(t, copied.Values(carver.Active), sound.Values(carver.Active))
}

func TestDamage(t *testing.T) {
	for _, name := range []string{"churn", "packed"} {
		eachFormat(t, name, func(t *testing.T, data []byte) { enginetest.Damage(t, New(), data) })
	}
}

func TestDamagedFramingCostsNoRecord(t *testing.T) {
	eachFormat(t, "packed", func(t *testing.T, data []byte) {
		index := readSound(t, data).Pages[2]
		for name, spoil := range map[string]func([]byte){
			"header":        func(d []byte) { clear(d[:14]) },
			"index":         func(d []byte) { clear(d[index.Offset:][:index.Length]) },
			"index entry":   func(d []byte) { d[index.Offset+25] ^= 1 },
			"size of first": func(d []byte) { d[12] ^= 1 },
			"zeros after":   func([]byte) {},
		} {
			damaged := slices.Clone(data)
			spoil(damaged)
			if bytes.Equal(damaged, data) {
				damaged = append(damaged, make([]byte, 4096)...)
			}
			result := read(t, damaged)
			if New().Detect(enginetest.Memory(damaged)) == carver.NoMatch || len(result.Damage) == 0 {
				t.Errorf("%s: error %v, damage %v", name, result.Err, result.Damage)
			}
			graphtest.Same(t, result.Values(carver.Active), features("store"))
		}
	})
}

// In a shelf the sizes and oids guard each other, and zlib a state. Nothing guards a pickle that is stored plain.
func TestFlippedBitsAreNoticed(t *testing.T) {
	data := fixture(t, "packed.shelf")
	plain := make([]bool, len(data))
	for r, ok := shelf.findRecord(data, 0); ok; r, ok = shelf.findRecord(data, r.end) {
		for at := r.pickles; at < r.references && string(data[at-1:at+2]) != ".x\x9c"; at++ {
			plain[at] = true
		}
	}
	for at := range data {
		damaged := slices.Clone(data)
		damaged[at] ^= 1 << (at % 8)
		result := read(t, damaged)
		silent := result.Err == nil && len(result.Damage) == 0
		if !plain[at] && silent && !slices.Equal(result.Values(carver.Active), features("store")) {
			t.Errorf("a flip at %d changes the records in silence", at)
		}
	}
}

func TestRefusals(t *testing.T) {
	data := fixture(t, "features.shelf")
	for want, changed := range map[string][]byte{
		"DFS10":       []byte("DFS10\x00"),
		"SHELF-2":     slices.Concat([]byte("SHELF-2\n"), data[8:]),
		"not a Durus": slices.Concat(make([]byte, 512), data),
	} {
		if err := read(t, changed).Err; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOtherVersionIsLocated(t *testing.T) {
	for _, magic := range []string{"DFS10\x00", "SHELF-2\n"} {
		data := slices.Concat([]byte(magic), make([]byte, 100))
		length, complete, ok := (engine{}).Locate(data)
		if err := read(t, data[:length]).Err; !ok || complete || err == nil || !strings.Contains(err.Error(), magic[:5]) {
			t.Errorf("%q: found %v, complete %v, error %v", magic, ok, complete, err)
		}
	}
}

func TestRawImage(t *testing.T) {
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, name := range []string{"churn", "packed"} {
		eachFormat(t, name, func(t *testing.T, data []byte) {
			for _, after := range [][]byte{nil, noise, make([]byte, 4096)} {
				length, complete, ok := (engine{}).Locate(slices.Concat(data, after))
				if length != int64(len(data)) || !complete || !ok {
					t.Errorf("located %d of %d bytes: %v, %v", length, len(data), complete, ok)
				}
			}
			if _, complete, ok := (engine{}).Locate(data[:len(data)-20]); complete || !ok {
				t.Errorf("a cut file: complete %v, found %v", complete, ok)
			}

			found := graphtest.Loose(t, New(), slices.Concat(noise, data, noise))
			want := map[string]bool{}
			for _, r := range readSound(t, data).Records {
				if !r.Document && r.Status != carver.Tombstone {
					want[string(r.Key)+"="+string(r.Value)] = true
				}
			}
			graphtest.Same(t, slices.Sorted(maps.Keys(found)), slices.Sorted(maps.Keys(want)))
		})
	}
}

func FuzzEngine(f *testing.F) {
	enginetest.Fuzz(f, New(), "testdata/features.shelf.zst", "testdata/packed.shelf.zst",
		"testdata/features.fs2.zst", "testdata/packed.fs2.zst")
}

func BenchmarkCarve(b *testing.B) { enginetest.Benchmark(b, New(), fixture(b, "churn.shelf")) }
