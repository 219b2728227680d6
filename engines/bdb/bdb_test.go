package bdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

var readable = []string{"btree", "hash", "btree-be", "hash-be", "subdbs", "sparse", "flagged", "compressed"}

func fixture(t testing.TB, name string) []byte {
	return enginetest.Bytes(t, "testdata/"+name+".db.zst")
}

func read(t testing.TB, data []byte) enginetest.Result {
	return enginetest.Read(t, New(), enginetest.Memory(data))
}

// dumped returns the records that db_dump printed, in the form of Result.Values.
func dumped(t testing.TB, name string) []string {
	var database string
	var items, records []string
	for line := range strings.SplitSeq(string(enginetest.Bytes(t, "testdata/"+name+".dump.zst")), "\n") {
		if name, ok := strings.CutPrefix(line, "database="); ok {
			database = name
		} else if item, ok := strings.CutPrefix(line, " "); ok {
			items = append(items, item)
			if len(items) == 2 {
				records = append(records, database+"/"+items[0]+"="+items[1])
				items = nil
			}
		}
	}
	slices.Sort(records)
	return records
}

func TestLiveRecordsAreThoseThatDBDumpPrints(t *testing.T) {
	for _, name := range readable {
		t.Run(name, func(t *testing.T) {
			got, want := read(t, fixture(t, name)), dumped(t, name)
			if got.Err != nil || len(got.Damage) > 0 {
				t.Fatalf("error %v, damage %v", got.Err, got.Damage)
			}
			active := slices.DeleteFunc(slices.Clone(got.Records), func(r carver.Record) bool {
				return r.Status != carver.Active || r.Uncertain
			})
			if !slices.Equal(got.Values(carver.Active), want) || len(active) != len(want) {
				t.Errorf("%d certain live records differ from the %d of the dump", len(active), len(want))
			}
		})
	}
}

func TestFlaggedItemIsDeleted(t *testing.T) {
	got := read(t, fixture(t, "flagged")).Values(carver.Deleted)
	if want := []string{"/item#00002=Value 2 of generation 0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSlackGivesWhatIsWhole(t *testing.T) {
	for _, name := range []string{"btree", "btree-be", "hash", "subdbs"} {
		data := fixture(t, name)
		found := map[string]bool{}
		wrong := 0
		slack := read(t, data).Slack
		for _, r := range slack {
			var key, value, generation int
			_, _ = fmt.Sscanf(string(r.Key)+" "+string(r.Value), "item#%d Value %d of generation %d", &key, &value, &generation)
			text := string(r.Key) + "=" + string(r.Value)
			if text != "empty=" && text != fmt.Sprintf("item#%05d=Value %d of generation %d", value, key, generation) {
				wrong++
			}
			found[string(r.Key)] = true
			if !r.Uncertain || r.Status != carver.Deleted {
				t.Fatalf("%s: %+v is not an uncertain deleted record", name, r)
			}
		}
		whole, missed := 0, 0
		for i := 0; i < 1000; i++ {
			key, value := fmt.Sprintf("item#%05d", i), fmt.Sprintf("Value %d of generation 0", i)
			wasDeleted := i >= 900 || (name != "subdbs" && i%3 == 0)
			if wasDeleted && liesWhole(data, value, key) {
				whole++
				if !found[key] {
					missed++
				}
			}
		}
		if whole == 0 || missed*20 > whole || wrong*20 > len(slack) {
			t.Errorf("%s: missed %d of %d whole records; %d of %d are wrong", name, missed, whole, wrong, len(slack))
		}
	}
}

// liesWhole allows for padding and an item's header between a value and its key.
func liesWhole(data []byte, value, key string) bool {
	for _, after := range bytes.Split(data, []byte(value))[1:] {
		if bytes.Contains(after[:min(len(after), len(key)+6)], []byte(key)) {
			return true
		}
	}
	return false
}

func TestRefusals(t *testing.T) {
	patched := func(at int, b ...byte) []byte {
		data := fixture(t, "btree")
		copy(data[at:], b)
		return data
	}
	for cause, data := range map[string][]byte{
		"recno database": fixture(t, "recno"),
		"queue database": fixture(t, "queue"),
		"heap database":  fixture(t, "heap"),
		"encrypted":      fixture(t, "encrypted"),
		"1.85":           append([]byte{0, 6, 0x15, 0x61, 0, 0, 0, 2, 0, 0, 4, 0xd2, 0, 0, 1, 0}, make([]byte, 496)...),
		"db_upgrade":     patched(16, 6),
		"version 11":     patched(16, 11),
		"partitioned":    patched(26, 2),
		"cut short":      fixture(t, "btree")[:100],
	} {
		if New().Detect(enginetest.Memory(data)) != carver.MatchHeader {
			t.Errorf("%s: not claimed", cause)
		}
		if length, _, ok := (engine{}).Locate(data); len(data) >= metaSize && (!ok || length == 0) {
			t.Errorf("%s: not found in an image", cause)
		}
		if err := read(t, data).Err; err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", cause, err)
		}
	}
}

func TestRecnoSubdatabaseIsReportedAndTheRestRead(t *testing.T) {
	got := read(t, fixture(t, "mixed"))
	if len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, `"numbered" is not read`) ||
		!slices.Equal(got.Values(carver.Active), []string{"keyed/item#00001=Value 1 of generation 0"}) {
		t.Errorf("damage %v, records %q", got.Damage, got.Values(carver.Active))
	}
}

func TestFinder(t *testing.T) {
	for _, name := range []string{"btree", "hash", "btree-be", "hash-be", "sparse"} {
		opened, _ := New().Open(enginetest.Memory(fixture(t, name)))
		finder, sink := opened.(carver.Finder), &carver.Sink{Emit: func(*carver.Record) {}}
		all := read(t, fixture(t, name))
		for _, r := range all.Records {
			page, ok := finder.Find("", r.Key, sink)
			want := all.Pages[page.ID]
			if !ok || page.Offset != want.Offset || page.Type != want.Type || r.Offset-page.Offset >= page.Length {
				t.Fatalf("%s: %.20q gives %v, page %+v", name, r.Key, ok, page)
			}
		}
		if _, ok := finder.Find("", []byte("absent"), sink); ok {
			t.Errorf("%s: an absent key is found", name)
		}
	}
	opened, _ := New().Open(enginetest.Memory(fixture(t, "subdbs")))
	finder := opened.(carver.Finder)
	names, _ := finder.Collections()
	if !slices.Equal(names, []string{"btree-dup", "btree-dupsort", "hash-dup", "hash-dupsort", "recnum"}) {
		t.Errorf("collections are %q", names)
	}
	for key, want := range map[string]bool{"item#00000": true, "item#00002": false, "many": false} {
		for _, name := range []string{"btree-dup", "hash-dupsort"} {
			if _, ok := finder.Find(name, []byte(key), &carver.Sink{Emit: func(*carver.Record) {}}); ok != want {
				t.Errorf("Find(%s, %s) = %v", name, key, ok)
			}
		}
	}
}

func TestDamage(t *testing.T) {
	for _, name := range []string{"btree", "hash", "btree-be", "hash-be", "subdbs", "compressed"} {
		t.Run(name, func(t *testing.T) { enginetest.Damage(t, New(), fixture(t, name)) })
	}
}

// A page that holds no record costs none when it is lost, and one that does costs no more than its own.
func TestLosingOnePageLosesOnlyItsRecords(t *testing.T) {
	for _, name := range []string{"btree", "hash", "btree-be", "subdbs"} {
		data := fixture(t, name)
		sound := read(t, data)
		for _, page := range sound.Pages {
			if !page.Live || (page.Parts > 0 && page.ID%8 != 3) {
				continue
			}
			allowed := 0
			for _, r := range sound.Records {
				keyIsHere := sound.Pages[r.Offset/page.Length].Type == "duplicates" && bytes.Contains(page.Bytes(), r.Key)
				if keyIsHere || r.Offset/page.Length == int64(page.ID) {
					allowed++
				}
			}
			if page.Type == "overflow" {
				allowed = 1
			}
			damaged := slices.Clone(data)
			clear(damaged[page.Offset:][:page.Length])
			got := read(t, damaged)
			if lost := len(sound.Records) - len(got.Records); lost < 0 || lost > allowed || (lost > 0 && len(got.Damage) == 0) {
				t.Errorf("%s: without %s page %d, %d records are lost, not %d; damage %v",
					name, page.Type, page.ID, lost, allowed, got.Damage)
			}
		}
	}
}

func TestBadPointers(t *testing.T) {
	data := fixture(t, "btree")
	s, _ := open(enginetest.Memory(data).Data)
	root, _ := s.page(s.meta.root())
	children := map[string]pageID{"itself": root.id(), "its sibling": root.child(root.item(0)), "nowhere": 1 << 30}
	for what, child := range children {
		damaged := slices.Clone(data)
		binary.LittleEndian.PutUint32(damaged[root.offset+int64(root.item(1).at)+4:], uint32(child))
		if got := read(t, damaged); len(got.Damage) == 0 || len(got.Records) != len(dumped(t, "btree")) {
			t.Errorf("a child that is %s: %d records, damage %v", what, len(got.Records), got.Damage)
		}
	}
}

func TestChecksumShowsAChangedValue(t *testing.T) {
	for _, name := range []string{"btree-be", "hash-be"} {
		data := fixture(t, name)
		victim := read(t, data).Records[10]
		data[victim.Offset+5] ^= 1
		got := read(t, data)
		if len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, "checksum") || !got.Records[10].Uncertain {
			t.Errorf("%s: damage %v, record %+v", name, got.Damage, got.Records[10])
		}
	}
}

func TestChangedKeyIsReported(t *testing.T) {
	for name, cause := range map[string]string{"btree": "out of order", "hash": "another bucket"} {
		data := bytes.ReplaceAll(fixture(t, name), []byte("item#00200"), []byte("item#01200"))
		got := read(t, data)
		i := slices.IndexFunc(got.Records, func(r carver.Record) bool { return string(r.Key) == "item#01200" })
		if len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, cause) || !got.Records[i].Uncertain {
			t.Errorf("%s: damage %v, record %+v", name, got.Damage, got.Records[i])
		}
	}
}

func TestRawImage(t *testing.T) {
	for _, name := range []string{"btree", "hash", "btree-be", "hash-be"} {
		file, noise := fixture(t, name), make([]byte, 1<<20)
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
		image := &carver.Image{Bytes: slices.Concat(noise, file, noise)}
		var orphans []string
		for at := 0; at < len(image.Bytes); at += 512 {
			length, complete, ok := engine{}.Locate(image.Bytes[at:])
			if ok != (at == len(noise)) || (ok && (!complete || length != int64(len(file)))) {
				t.Fatalf("%s: Locate at %d gives %d, %v, %v", name, at, length, complete, ok)
			}
			if id, length, ok := (engine{}).Recognize(image.Bytes[at:]); ok {
				engine{}.CarveOrphan(carver.Page{ID: id, Image: image, Offset: int64(at), Length: length}, &carver.Sink{
					Emit: func(r *carver.Record) { orphans = append(orphans, "/"+string(r.Key)+"="+string(r.Value)) },
				})
			}
		}
		slices.Sort(orphans)
		if !slices.Equal(orphans, dumped(t, name)) {
			t.Errorf("%s: %d orphans differ from the dump", name, len(orphans))
		}
		if _, complete, ok := (engine{}).Locate(slices.Concat(file[:len(file)/2], noise)); complete || !ok {
			t.Errorf("%s: half a file gives complete %v, ok %v", name, complete, ok)
		}
	}
}

func FuzzEdits(f *testing.F) {
	names := []string{"flagged", "mixed", "sparse", "btree", "hash", "btree-be", "compressed", "subdbs"}
	enginetest.FuzzEdits(f, New(), enginetest.Files(f, "testdata/%s.db.zst", names...)...)
}

func FuzzDecompress(f *testing.F) {
	f.Add([]byte("key"), []byte("\x01a\xfc\x01\x01b\x02\x01\x80\x00z"+strings.Repeat("v", 128)))
	f.Fuzz(func(t *testing.T, key, stream []byte) {
		decompress(key, stream, func(k, v []byte) {
			if len(k) > len(key)+len(stream) || len(v) > len(stream) {
				t.Fatalf("a record of %d and %d bytes comes from %d and %d", len(k), len(v), len(key), len(stream))
			}
		})
	})
}

func BenchmarkRead(b *testing.B) {
	for _, name := range []string{"btree", "hash", "btree-be"} {
		b.Run(name, func(b *testing.B) {
			enginetest.Benchmark(b, New(), fixture(b, name))
		})
	}
}
