package damage_test

import (
	"hash/maphash"
	"maps"
	"math/rand/v2"
	"testing"

	"radarfs/carver"
	"radarfs/engines/bbolt"
	"radarfs/engines/bdb"
	"radarfs/engines/etcd"
	"radarfs/engines/lmdb"
	"radarfs/engines/mdbx"
	"radarfs/internal/enginetest"
)

var seed = maphash.MakeSeed()

// reading is what an examiner is told of a file.
type reading struct {
	pages    []carver.Page
	reported bool
	live     int              // records
	keys     map[uint64]bool  // of the live records, with their collections
	stored   map[int64]bool   // the offsets of all records
	deleted  map[uint64]int64 // the offset of each certain deleted record, by its key and value
}

func read(engine carver.Engine, data []byte) reading {
	got := reading{keys: map[uint64]bool{}, stored: map[int64]bool{}, deleted: map[uint64]int64{}}
	store, err := engine.Open(enginetest.Memory(data))
	if err != nil {
		return reading{reported: true}
	}
	out := &carver.Sink{Report: func(carver.Damage) { got.reported = true }, Emit: func(r *carver.Record) {
		got.stored[r.Offset] = true
		if r.Status == carver.Deleted && !r.Uncertain {
			got.deleted[3*maphash.Bytes(seed, r.Key)+maphash.Bytes(seed, r.Value)] = r.Offset
		} else if r.Status == carver.Active {
			got.live++
			got.keys[3*maphash.String(seed, r.Collection)+maphash.Bytes(seed, r.Key)] = true
		}
	}}
	survey := store.Survey(out.Report)
	got.pages = survey.Pages()
	for i, page := range got.pages {
		for index := range page.Parts {
			survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: index}, out)
		}
	}
	return got
}

// outcome counts the runs that go wrong.
type outcome struct {
	fewer    int // there are fewer live records or keys, and no damage is reported
	renamed  int // a live key has become another, and no damage is reported
	invented int // a new, certain deleted record lies where the sound file has none, and no damage is reported
}

// flip changes one bit at a time. Most bits are in values, so it favours the start of a page, where its structure is.
func flip(t *testing.T, engine carver.Engine, data []byte, runs int) (total outcome) {
	sound := read(engine, data)
	if sound.reported || sound.live == 0 {
		t.Fatalf("the file is not sound: %d live records", sound.live)
	}
	random := rand.New(rand.NewPCG(1, uint64(len(data))))
	for range runs {
		page := sound.pages[random.IntN(len(sound.pages))]
		at := page.Offset + random.Int64N(min(page.Length, []int64{32, 160, page.Length, page.Length}[random.IntN(4)]))
		bit := byte(1) << random.IntN(8)
		data[at] ^= bit
		got := read(engine, data)
		data[at] ^= bit
		switch {
		case got.reported:
		case got.live < sound.live || len(got.keys) < len(sound.keys):
			total.fewer++
			t.Logf("bit %#x of byte %d of %s page %d leaves %d of %d records",
				bit, at-page.Offset, page.Type, page.ID, got.live, sound.live)
		case !maps.Equal(got.keys, sound.keys):
			total.renamed++
		}
		for record, offset := range got.deleted {
			if _, known := sound.deleted[record]; !known && !sound.stored[offset] && !got.reported {
				total.invented++
				t.Logf("bit %#x of byte %d of %s page %d invents a record", bit, at-page.Offset, page.Type, page.ID)
				break
			}
		}
	}
	return total
}

// A key that stays in order may have been written so.
func TestFlippedBits(t *testing.T) {
	for _, c := range []struct {
		engine  carver.Engine
		fixture string
		most    outcome
	}{
		{lmdb.New(), "lmdb/testdata/churn", outcome{}},
		{mdbx.New(), "mdbx/testdata/churn", outcome{}},
		{bbolt.New(), "etcd/testdata/history", outcome{renamed: 29}},
		{etcd.New(), "etcd/testdata/history", outcome{renamed: 8}},
		{bdb.New(), "bdb/testdata/btree", outcome{renamed: 11}},
		{bdb.New(), "bdb/testdata/hash", outcome{renamed: 19}},
	} {
		t.Run(c.engine.Name()+" on "+c.fixture, func(t *testing.T) {
			got := flip(t, c.engine, enginetest.Bytes(t, "../../"+c.fixture+".db.zst"), 600)
			if got.fewer > c.most.fewer || got.renamed > c.most.renamed || got.invented > c.most.invented {
				t.Errorf("%+v, want at most %+v", got, c.most)
			}
		})
	}
}
