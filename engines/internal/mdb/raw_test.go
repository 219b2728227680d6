package mdb_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/lmdb"
	"radarfs/engines/mdbx"
)

func TestLocate(t *testing.T) {
	for _, c := range fixtures {
		f := load(t, c.name)
		locator := f.engine.(carver.Locator)
		image := slices.Concat(f.data, make([]byte, 1<<16))
		length, complete, ok := locator.Locate(image)
		if !ok || !complete || length > int64(len(f.data)) || len(active(f.read(t, f.data[:length]))) != len(f.live) {
			t.Errorf("%s: length %d of %d, complete %v, found %v", c.name, length, len(f.data), complete, ok)
		}
		if _, _, ok := locator.Locate(image[c.pageSize:]); ok {
			t.Errorf("%s: a database starts at its second header", c.name)
		}
		erase(image, firstPage(t, f.read(t, f.data), "leaf"))
		if _, complete, ok := locator.Locate(image); !ok || complete {
			t.Errorf("%s without a leaf: complete %v, found %v", c.name, complete, ok)
		}
	}
}

func orphans(engine carver.Engine, data []byte) (records []carver.Record) {
	recognizer := engine.(carver.PageRecognizer)
	image := &carver.Image{Bytes: data}
	sink := &carver.Sink{Emit: func(r *carver.Record) { records = append(records, r.Clone()) }}
	for at := 0; at < len(data); at += 256 {
		if id, length, ok := recognizer.Recognize(data[at:]); ok {
			recognizer.CarveOrphan(carver.Page{ID: id, Image: image, Offset: int64(at), Length: length}, sink)
		}
	}
	return records
}

func TestOrphanPages(t *testing.T) {
	for _, name := range []string{
		"lmdb/churn", "lmdb/features", "lmdb/be32", "lmdb/v2", "lmdb/v2-old", "lmdb/v3",
		"mdbx/features", "mdbx/be", "mdbx/256", "mdbx/64k",
	} {
		f := load(t, name)
		found := map[entry]bool{}
		for _, r := range orphans(f.engine, f.data) {
			found[entryOf(r)] = true
			if !r.Uncertain && !f.ever[entryOf(r)] {
				t.Fatalf("%s: %.60q was never written", name, entryOf(r))
			}
		}
		for _, r := range f.read(t, f.data).Records {
			inNode := !r.Duplicates && r.Length >= int64(8+len(r.Key)+len(r.Value)) &&
				bytes.HasSuffix(f.data[:r.Offset+r.Length], r.Value)
			if inNode && !found[entry{anywhere, string(r.Key), string(r.Value)}] {
				t.Fatalf("%s: %q is not found", name, r.Key)
			}
		}
	}
}

func TestOrphansOfOtherBytes(t *testing.T) {
	noise := make([]byte, 4<<20)
	random := rand.New(rand.NewPCG(1, 2))
	for i := range noise {
		if random.IntN(3) == 0 { // mostly zeros and small numbers, as in memory
			noise[i] = byte(random.IntN(1 << random.IntN(9)))
		}
	}
	for at := 0; at < len(noise); at += 512 {
		noise[at+10], noise[at+11] = 2, 0 // a leaf's flags
	}
	for _, c := range []struct {
		engine carver.Engine
		data   []byte
	}{
		{lmdb.New(), noise}, {mdbx.New(), noise},
		{lmdb.New(), load(t, "mdbx/features").data}, {mdbx.New(), load(t, "lmdb/features").data},
	} {
		if records := orphans(c.engine, c.data); len(records) > 0 {
			t.Errorf("%s finds %d records, such as %q", c.engine.Name(), len(records), records[0].Key)
		}
	}
}

func TestLocateClaimsWhatOpenRefuses(t *testing.T) {
	for name, versionAt := range map[string]int{"lmdb/churn": 20, "lmdb/v2": 28, "mdbx/churn": 20} {
		f := load(t, name)
		for header := range 3 {
			f.data[header*4096+versionAt] = 9
		}
		locator := f.engine.(carver.Locator)
		length, complete, ok := locator.Locate(f.data)
		if !ok || complete {
			t.Fatalf("%s: complete %v, found %v", name, complete, ok)
		}
		if err := f.read(t, f.data[:length]).Err; err == nil || !strings.Contains(err.Error(), "data version 9") {
			t.Errorf("%s: error %v", name, err)
		}
		if _, _, ok := locator.Locate(f.data[4096:]); ok {
			t.Errorf("%s: a database starts at its second header", name)
		}
	}
}
