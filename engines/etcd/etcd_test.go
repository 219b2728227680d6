package etcd

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

const pageSize = 4096

func fixture(t testing.TB, name string) []byte {
	return enginetest.Bytes(t, "testdata/"+name+".db.zst")
}

func read(t testing.TB, data []byte) enginetest.Result {
	return enginetest.Read(t, New(), enginetest.Memory(data))
}

// history returns what was written to history.db and compacted.db, in the form of Result.Values.
func history() (live, past, removed []string) {
	live = []string{"/large=" + strings.Repeat("Large ", 2000)}
	past = []string{"/last=short-lived"}
	removed = []string{"/last="}
	for i := range 600 {
		record := func(generation int) string {
			return fmt.Sprintf("/item#%05d=Value %d of generation %d", i, i, generation)
		}
		switch {
		case i%3 == 0:
			past = append(past, record(0))
			removed = append(removed, fmt.Sprintf("/item#%05d=", i))
		case i%9 == 1:
			past = append(past, record(0))
			live = append(live, record(1))
		default:
			live = append(live, record(0))
		}
	}
	slices.Sort(live)
	slices.Sort(past)
	slices.Sort(removed)
	return live, past, removed
}

func without(values, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(values), func(v string) bool {
		_, found := slices.BinarySearch(unwanted, v)
		return found
	})
}

func TestHistorySurvivesCompaction(t *testing.T) {
	live, past, removed := history()
	for _, name := range []string{"history", "compacted"} {
		got := read(t, fixture(t, name))
		if len(got.Damage) > 0 || !slices.Equal(got.Values(carver.Active), live) {
			t.Errorf("%s: %d live records, want %d; damage %v", name, len(got.Values(carver.Active)), len(live), got.Damage)
		}
		deleted := without(got.Values(carver.Deleted), live)
		tombstones := got.Values(carver.Tombstone)
		if !slices.Equal(deleted, past) || !slices.Equal(tombstones, removed) {
			t.Errorf("%s: %d deleted records and %d tombstones, want %d and %d",
				name, len(deleted), len(tombstones), len(past), len(removed))
		}
		if i := slices.IndexFunc(got.Records, func(r carver.Record) bool { return r.Uncertain }); i >= 0 {
			t.Errorf("%s: %q is uncertain", name, got.Records[i].Key)
		}
	}
}

func TestSavedSnapshot(t *testing.T) {
	data := fixture(t, "saved")
	got := read(t, data)
	var lines []string
	for _, r := range got.Records {
		line := fmt.Sprintf("%s %s=%.6q", r.Status, r.Key, r.Value)
		for _, d := range r.Details {
			line += " " + d.Name + ":" + d.Value
		}
		lines = append(lines, line)
	}
	want := `deleted colour="red" revision:2 sub_revision:0 create_revision:2 version:1
active colour="green" revision:3 sub_revision:0 create_revision:2 version:2
deleted gone="soon" revision:4 sub_revision:0 create_revision:4 version:1
tombstone gone="" revision:5 sub_revision:0
deleted back="first" revision:6 sub_revision:0 create_revision:6 version:1
tombstone back="" revision:7 sub_revision:0
active back="second" revision:8 sub_revision:0 create_revision:8 version:1
active empty="" revision:9 sub_revision:0 create_revision:9 version:1
active leased="held" revision:10 sub_revision:0 create_revision:10 version:1 lease:ff
active /registry/pods/shop/web-0="k8s\x00\n\t" revision:11 sub_revision:0 create_revision:11 version:1 ` +
		`api_version:v1 kind:Pod namespace:shop name:web-0`
	if text := strings.Join(lines, "\n"); text != want || len(got.Damage) > 0 {
		t.Errorf("damage %v, records:\n%s", got.Damage, text)
	}
	length, complete, ok := engine{}.Locate(append(slices.Clone(data), make([]byte, 999)...))
	if length != int64(len(data)) || !complete || !ok {
		t.Errorf("Locate gives %d, %v, %v", length, complete, ok)
	}
	edited := read(t, bytes.Replace(data, []byte("green"), []byte("mauve"), 1)).Damage
	if len(edited) != 1 || !strings.Contains(edited[0].Cause, "SHA-256") || edited[0].Effect != carver.DoubtsState {
		t.Errorf("an edited snapshot gives %v", edited)
	}
}

func TestKubernetesDetails(t *testing.T) {
	const (
		custom  = `{"apiVersion":"shop/v1","kind":"Till","metadata":{"name":"a","namespace":"b"}}`
		builtIn = "k8s\x00\n\n\n\x02v1\x12\x04Node\x12\x05\n\x03\n\x01n"
	)
	for value, want := range map[string]string{
		custom:                        "[{api_version shop/v1 false} {kind Till false} {namespace b false} {name a false}]",
		builtIn:                       "[{api_version v1 false} {kind Node false} {name n false}]",
		"k8s:enc:aescbc:v1:key1:\x99": "[{encrypted_with aescbc false}]",
		"k8s\x00\n\x7f":               "[]",
		`{"kind":"plain"}`:            "[]",
	} {
		if got := fmt.Sprint(appendKubernetes(nil, []byte(value))); got != want {
			t.Errorf("%q gives %s", value, got)
		}
	}
}

func TestDamage(t *testing.T) {
	for _, name := range []string{"saved", "history", "compacted"} {
		t.Run(name, func(t *testing.T) { enginetest.Damage(t, New(), fixture(t, name)) })
	}
}

func TestLosingHeadersOrBranchesLosesNoRecord(t *testing.T) {
	for _, name := range []string{"history", "compacted"} {
		t.Run(name, func(t *testing.T) {
			loseEachHeaderOrBranch(t, fixture(t, name))
			// In a saved snapshot, and after an idle commit, the older meta page has no other tree to fall back on.
			loseEachHeaderOrBranch(t, newestMetaTwice(fixture(t, name)))
		})
	}
}

// newestMetaTwice copies the newer of a file's meta pages over the other.
func newestMetaTwice(data []byte) []byte {
	const txidAt = 64
	first, second := data[:pageSize], data[pageSize:2*pageSize]
	if binary.LittleEndian.Uint64(first[txidAt:]) < binary.LittleEndian.Uint64(second[txidAt:]) {
		first, second = second, first
	}
	copy(second[8:], first[8:])
	return data
}

func loseEachHeaderOrBranch(t *testing.T, data []byte) {
	live, _, _ := history()
	losses := [][2]int64{{0, 2 * pageSize}}
	for _, page := range read(t, data).Pages {
		if page.Type == "meta" || (page.Live && page.Parts == 0) || (page.Live && page.Collection == "") {
			losses = append(losses, [2]int64{page.Offset, page.Offset + page.Length})
		}
	}
	for _, loss := range losses {
		damaged := slices.Clone(data)
		clear(damaged[loss[0]:loss[1]])
		got := read(t, damaged)
		match := New().Detect(enginetest.Memory(damaged))
		active := got.Values(carver.Active)
		if match != carver.MatchContent || len(got.Damage) == 0 || !slices.Equal(active, live) {
			t.Errorf("without bytes %v: match %d, %d of %d records, damage %v", loss, match, len(active), len(live), got.Damage)
		}
	}
}

// The tombstones are lost with their leaf, so the keys that they removed must not pass as surely live.
func TestLosingALeafLeavesNoFalseCertainty(t *testing.T) {
	data := fixture(t, "history")
	live, _, _ := history()
	for _, page := range read(t, data).Pages {
		damaged := slices.Clone(data)
		clear(damaged[page.Offset:][:page.Length])
		for _, r := range read(t, damaged).Records {
			_, isLive := slices.BinarySearch(live, "/"+string(r.Key)+"="+string(r.Value))
			if r.Status == carver.Active && !r.Uncertain && !isLive {
				t.Fatalf("without page %d, %s=%s is certain to be live", page.ID, r.Key, r.Value)
			}
		}
	}
}

func TestSlackReadsPagesWithoutTheirElements(t *testing.T) {
	data := fixture(t, "compacted")
	live, past, removed := history()
	for _, page := range read(t, data).Pages {
		if !page.Live && page.Type == "leaf" {
			clear(data[page.Offset:][:64])
		}
	}
	got := read(t, data)
	found := enginetest.Result{Records: append(got.Slack, got.Records...)}
	deleted := without(found.Values(carver.Deleted), live)
	tombstones := found.Values(carver.Tombstone)
	if !slices.Equal(deleted, past) || !slices.Equal(tombstones, removed) {
		t.Errorf("%d deleted records and %d tombstones, want %d and %d",
			len(deleted), len(tombstones), len(past), len(removed))
	}
}

func TestScatteredPages(t *testing.T) {
	pages := slices.Collect(slices.Chunk(fixture(t, "history"), pageSize))
	slices.Reverse(pages)
	image := &carver.Image{Bytes: slices.Concat(pages...)}
	var found enginetest.Result
	for at := 0; at < len(image.Bytes); at += 512 {
		if id, length, ok := (engine{}).Recognize(image.Bytes[at:]); ok {
			engine{}.CarveOrphan(carver.Page{ID: id, Image: image, Offset: int64(at), Length: length},
				&carver.Sink{Emit: func(r *carver.Record) { found.Records = append(found.Records, r.Clone()) }})
		}
	}
	live, past, _ := history()
	orphans := found.Values(carver.Orphan)
	// Only the value that spans pages is lost.
	if invented := without(without(orphans, live), past); len(invented) > 0 || len(orphans) != len(live)+len(past)-1 {
		t.Errorf("%d of %d records, and %d invented", len(orphans), len(live)+len(past), len(invented))
	}
}

func FuzzEdits(f *testing.F) {
	files := enginetest.Files(f, "testdata/%s.db.zst", "saved", "history", "compacted", "migrated", "bumped")
	enginetest.FuzzEdits(f, New(), files...)
}

func FuzzRevision(f *testing.F) {
	const message = "\n\x01k\x10\x02\x18\x02 \x01*\x13k8s\x00\n\x07\n\x01v\x12\x02No\x12\x04\n\x02\n\x00\x00"
	f.Add(append(number{main: 2}.key(), message...))
	f.Fuzz(func(t *testing.T, b []byte) {
		var unlisted, listed revision
		appendKubernetes(nil, b)
		if len(b) > numberSize {
			listed.read(b[:numberSize], b[numberSize:])
		}
		if size, ok := unlisted.readUnlisted(b); ok {
			unlisted.details()
			entry{size: uint32(size)}.read(b, &listed)
			if !bytes.Equal(listed.key, unlisted.key) || !bytes.Equal(listed.value, unlisted.value) {
				t.Fatalf("with its length %+v, without it %+v", listed, unlisted)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	enginetest.Benchmark(b, New(), fixture(b, "history"))
}
