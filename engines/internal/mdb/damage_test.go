package mdb_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func TestDamageIsNeverSilent(t *testing.T) {
	for _, name := range []string{"lmdb/tiny", "lmdb/be32", "lmdb/v3-be32", "mdbx/tiny", "mdbx/256"} {
		f := load(t, name)
		enginetest.Damage(t, f.engine, f.data)
	}
}

func erase(data []byte, p carver.Page) { clear(data[p.Offset : p.Offset+p.Length]) }

// unplaced forgets the collections.
func unplaced(entries map[entry]bool) map[entry]bool {
	bare := map[entry]bool{}
	for e := range entries {
		bare[entry{anywhere, e.key, e.value}] = true
	}
	return bare
}

func TestLostPageCostsOnlyItsOwnRecords(t *testing.T) {
	for _, name := range []string{"lmdb/churn", "mdbx/churn"} {
		f := load(t, name)
		sound := f.read(t, f.data)
		for _, p := range sound.Pages {
			if !p.Live || p.Type == "overflow" {
				continue
			}
			want := maps.Clone(f.live)
			for _, r := range sound.Records {
				if r.Offset >= p.Offset && r.Offset < p.Offset+p.Length {
					delete(want, entryOf(r))
				}
			}
			what := fmt.Sprintf("%s without %s page %d", name, p.Type, p.ID)
			got := f.altered(t, func(data []byte) { erase(data, p) })
			if len(got.Damage) == 0 || !maps.Equal(active(got), want) {
				t.Errorf("%s: %d live records, want %d; damage %v", what, len(active(got)), len(want), got.Damage)
			}
			f.checkCertain(t, what, got)
			for _, r := range got.Records {
				if e := entryOf(r); r.Status == carver.Deleted && !r.Uncertain && f.live[e] && !want[e] {
					t.Fatalf("%s: a copy of the lost record %q passes as deleted", what, r.Key)
				}
			}
		}
	}
}

func TestLostBranchCostsNothing(t *testing.T) {
	for _, name := range []string{"lmdb/features", "lmdb/duplicates", "mdbx/features", "mdbx/duplicates"} {
		f := load(t, name)
		for _, p := range f.read(t, f.data).Pages {
			if p.Live && p.Type == "branch" {
				what := fmt.Sprintf("%s without page %d", name, p.ID)
				got := f.altered(t, func(data []byte) { erase(data, p) })
				if len(got.Damage) == 0 || !maps.Equal(unplaced(active(got)), unplaced(f.live)) {
					t.Errorf("%s: %d live records, want %d; damage %v", what, len(active(got)), len(f.live), got.Damage)
				}
				f.checkCertain(t, what, got)
			}
		}
	}
}

func TestLostHeadersCostNothing(t *testing.T) {
	for _, c := range fixtures {
		if c.name == "lmdb/v3-checksums" {
			continue // only page 0 says how long the checksums are
		}
		f := load(t, c.name)
		headers := slices.DeleteFunc(f.read(t, f.data).Pages, func(p carver.Page) bool { return p.Type != "meta" })
		for _, lost := range append(slices.Collect(slices.Chunk(headers, 1)), headers) {
			what := fmt.Sprintf("%s without %d headers from page %d", c.name, len(lost), lost[0].ID)
			data := slices.Clone(f.data)
			for _, p := range lost {
				erase(data, p)
			}
			got := f.read(t, data)
			detected := f.engine.Detect(enginetest.Memory(data)) != carver.NoMatch
			if !detected || !reports(got, "header page") || !maps.Equal(active(got), f.live) {
				t.Errorf("%s: %d live records, want %d; error %v, damage %v",
					what, len(active(got)), len(f.live), got.Err, got.Damage)
			}
			f.checkCertain(t, what, got)
		}
	}
}

func TestCutFileKeepsWhatIsLeft(t *testing.T) {
	for _, name := range []string{"lmdb/churn", "mdbx/churn"} {
		f := load(t, name)
		sound := f.read(t, f.data)
		for cut := 5*4096 + 100; cut < len(f.data); cut += 7 * 4096 {
			what := fmt.Sprintf("%s cut at %d", name, cut)
			got := f.read(t, f.data[:cut])
			f.checkCertain(t, what, got)
			keys := map[string]int{}
			for e := range active(got) {
				keys[e.key]++
			}
			for _, r := range sound.Records {
				if r.Status == carver.Active && len(r.Value) < 1000 && r.Offset < int64(cut-100) && keys[string(r.Key)] != 1 {
					t.Fatalf("%s: key %q has %d live values", what, r.Key, keys[string(r.Key)])
				}
			}
		}
	}
}

func TestCutJustAfterAPageHeader(t *testing.T) {
	f := load(t, "mdbx/duplicates")
	pages := f.read(t, f.data).Pages
	branches := slices.DeleteFunc(pages, func(p carver.Page) bool { return !p.Live || p.Type != "branch" })
	for _, lost := range branches {
		last := branches[len(branches)-1]
		data := slices.Clone(f.data)
		erase(data, lost)
		got := f.read(t, data[:last.Offset+20])
		if len(got.Damage) == 0 {
			t.Errorf("without page %d: no damage", lost.ID)
		}
		f.checkCertain(t, fmt.Sprint("without page ", lost.ID), got)
	}
}

// node returns the offset of a node in a little-endian 64-bit LMDB 0.9 file.
func node(data []byte, p carver.Page, i int64) int64 {
	return p.Offset + int64(binary.LittleEndian.Uint16(data[p.Offset+16+2*i:]))
}

func TestBrokenPointers(t *testing.T) {
	f := load(t, "lmdb/churn")
	sound := f.read(t, f.data)
	branch := firstPage(t, sound, "branch")
	stale := sound.Pages[slices.IndexFunc(sound.Pages, func(p carver.Page) bool { return !p.Live && p.Parts > 0 })]
	for _, c := range []struct {
		child uint32
		cause string
	}{
		{uint32(branch.ID), "is reached twice"},
		{binary.LittleEndian.Uint32(f.data[node(f.data, branch, 0):]), "is reached twice"},
		{1, "another kind"},
		{1 << 30, "past the end"},
		{uint32(stale.ID), "also on the free list"},
	} {
		got := f.altered(t, func(data []byte) { binary.LittleEndian.PutUint32(data[node(data, branch, 1):], c.child) })
		found := active(got)
		if !reports(got, c.cause) {
			t.Errorf("child %d: damage %v, want %q", c.child, got.Damage, c.cause)
		}
		for e := range f.live {
			if !found[e] {
				t.Fatalf("child %d: %q is lost", c.child, e.key)
			}
		}
		f.checkCertain(t, fmt.Sprint("child ", c.child), got)
	}
}

func TestWrongCountIsReported(t *testing.T) {
	f := load(t, "lmdb/churn")
	const entriesAt = 120
	got := f.altered(t, func(data []byte) { data[entriesAt]++; data[4096+entriesAt]++ })
	if !reports(got, "are recorded") || !maps.Equal(active(got), f.live) {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
}

func TestWrongLengthCostsOneRecord(t *testing.T) {
	f := load(t, "lmdb/churn")
	leaf := firstPage(t, f.read(t, f.data), "leaf")
	got := f.altered(t, func(data []byte) { data[node(data, leaf, 3)+6] ^= 4 })
	if !reports(got, "do not fit together") || len(active(got)) != len(f.live)-1 {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
	f.checkCertain(t, "wrong key size", got)
}

func TestWrongDirectoryEntryCostsNothing(t *testing.T) {
	f := load(t, "lmdb/churn")
	leaf := firstPage(t, f.read(t, f.data), "leaf")
	got := f.altered(t, func(data []byte) { data[leaf.Offset+16+2*3+1] ^= 0x40 })
	if !reports(got, "do not fit together") || !maps.Equal(active(got), f.live) {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
}

func TestLostOverflowPageIsReported(t *testing.T) {
	f := load(t, "mdbx/churn")
	p := firstPage(t, f.read(t, f.data), "overflow")
	got := f.altered(t, func(data []byte) { erase(data, p) })
	if !reports(got, "should start a value") || len(active(got)) != len(f.live)-1 {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
}

func TestPageNewerThanItsHeader(t *testing.T) {
	f := load(t, "mdbx/churn")
	leaf := firstPage(t, f.read(t, f.data), "leaf")
	got := f.altered(t, func(data []byte) { data[leaf.Offset+1]++ })
	if !reports(got, "after the header's") || !maps.Equal(active(got), f.live) {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
}

func TestUnusedFixedSizeIsIgnored(t *testing.T) {
	f := load(t, "lmdb/duplicates")
	leaf := firstPage(t, f.read(t, f.data), "fixed-size leaf")
	got := f.altered(t, func(data []byte) { data[leaf.Offset+8] = 0 })
	if len(got.Damage) > 0 || !maps.Equal(active(got), f.live) {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
}

func TestForgedTransactionDoesNotRollBack(t *testing.T) {
	f := load(t, "lmdb/churn")
	const txnAt = 144
	for header := range 2 {
		got := f.altered(t, func(data []byte) { data[header*4096+txnAt+2] = 1 })
		if !reports(got, "do not follow") || !maps.Equal(active(got), f.live) {
			t.Errorf("header %d: %d of %d records; damage %v", header, len(active(got)), len(f.live), got.Damage)
		}
	}
}

func TestSwappedHeadersDoNotRollBack(t *testing.T) {
	f := load(t, "lmdb/churn")
	const txnAt = 144
	got := f.altered(t, func(data []byte) {
		first := data[txnAt:]
		second := data[4096+txnAt:]
		first[0], second[0] = second[0], first[0]
	})
	if !reports(got, "do not follow") || !maps.Equal(active(got), f.live) {
		t.Errorf("%d of %d records; damage %v", len(active(got)), len(f.live), got.Damage)
	}
}

func TestGarbledFreeListIsNoRecord(t *testing.T) {
	for _, name := range []string{"lmdb/churn", "lmdb/be32", "lmdb/v3", "mdbx/churn", "mdbx/features"} {
		f := load(t, name)
		random := rand.New(rand.NewPCG(1, 1))
		pages := f.read(t, f.data).Pages
		stale := slices.DeleteFunc(pages, func(p carver.Page) bool { return p.Live || p.Type != "free-list leaf" })
		for range 12 {
			got := f.altered(t, func(data []byte) {
				for _, p := range stale {
					for range 3 {
						data[p.Offset+p.Length-1-random.Int64N(96)] = byte(random.Uint32())
					}
				}
			})
			f.checkCertain(t, name, got)
		}
	}
}

func TestDatabaseWithoutItsFlag(t *testing.T) {
	f := load(t, "lmdb/features")
	pages := f.read(t, f.data).Pages
	tried := map[bool]bool{}
	header := []byte("\x30\x00\x00\x00\x02\x00\x05\x00plain")
	for _, p := range pages {
		at := bytes.Index(p.Bytes(), header)
		if at < 0 {
			continue
		}
		tried[p.Live] = true
		got := f.altered(t, func(data []byte) { data[p.Offset+int64(at)+4] = 0 })
		if reports(got, "describes a database") != p.Live || len(active(got)) < len(f.live) {
			t.Errorf("page %d: %d of %d records; damage %v", p.ID, len(active(got)), len(f.live), got.Damage)
		}
		f.checkCertain(t, fmt.Sprint("page ", p.ID), got)
	}
	if len(tried) != 2 {
		t.Error("the fixture lacks a live or a stale copy of the node")
	}
}

func TestStaleDuplicatesWithoutTheirFlag(t *testing.T) {
	f := load(t, "lmdb/duplicates")
	pages := f.read(t, f.data).Pages
	changed := 0
	got := f.altered(t, func(data []byte) {
		for _, p := range pages {
			if !p.Live && p.Type == "leaf" && p.Parts > 0 && data[node(data, p, 0)+4] >= 4 {
				data[node(data, p, 0)+4] = 0
				changed++
			}
		}
	})
	f.checkCertain(t, "no flag", got)
	if changed == 0 {
		t.Error("the fixture has no such node")
	}
}

func TestChangedKey(t *testing.T) {
	f := load(t, "lmdb/churn")
	for _, p := range f.read(t, f.data).Pages {
		if p.Parts == 0 || p.ID%3 != 0 || binary.LittleEndian.Uint16(p.Bytes()[12:]) < 16+2*6 {
			continue
		}
		if keySize := func(i int64) byte { return f.data[node(f.data, p, i)+6] }; keySize(3) < keySize(4) {
			continue // an application may put shorter keys first
		}
		got := f.altered(t, func(data []byte) { data[node(data, p, 3)+8] ^= 0x10 })
		if reports(got, "out of order") != p.Live {
			t.Errorf("page %d: damage %v", p.ID, got.Damage)
		}
		f.checkCertain(t, fmt.Sprint("page ", p.ID), got)
	}
}
