package bbolt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func read(t testing.TB, data []byte) enginetest.Result {
	return enginetest.Read(t, New(), enginetest.Memory(data))
}

// invented returns the records that no commit held. An unplaced one may be from any bucket.
func (w written) invented(records []carver.Record) (wrong []string) {
	anywhere := map[string]bool{}
	for record := range w.ever {
		anywhere[record[strings.LastIndex(record, "/"):]] = true
	}
	for _, r := range records {
		text := "/" + string(r.Key) + "=" + string(r.Value)
		if (r.Unplaced && !anywhere[text]) || (!r.Unplaced && !w.ever[r.Collection+text]) {
			wrong = append(wrong, fmt.Sprintf("%s%.40q", r.Collection, text))
		}
	}
	return wrong
}

func TestChurnAgreesWithBboltAndInventsNothing(t *testing.T) {
	deleted := 0
	for seed := range uint64(18) {
		options := bolt.Options{PageSize: []int{1024, 4096, 16384}[seed%3], NoFreelistSync: seed%2 == 0}
		if seed%4 == 0 {
			options.FreelistType = bolt.FreelistMapType
		}
		w := churn(t, seed, options)
		got := read(t, w.data)
		active := slices.DeleteFunc(slices.Clone(got.Records), func(r carver.Record) bool {
			return r.Status != carver.Active || r.Uncertain
		})
		if len(got.Damage) > 0 || len(active) != len(w.live) || !slices.Equal(got.Values(carver.Active), w.live) {
			t.Errorf("seed %d: %d live records, want %d; damage %v", seed, len(active), len(w.live), got.Damage)
		}
		if wrong := w.invented(append(got.Slack, got.Records...)); len(wrong) > 0 {
			t.Errorf("seed %d: %d records never existed, such as %s", seed, len(wrong), wrong[0])
		}
		deleted += len(got.Values(carver.Deleted))
	}
	if deleted == 0 {
		t.Error("no stale record is found")
	}
}

func TestLastDeleteKeepsItsBucket(t *testing.T) {
	w := write(t, bolt.Options{PageSize: 4096}, 2, func(commit int, tx *bolt.Tx) {
		for _, path := range [][]string{{"inline"}, {"outer", "paged"}} {
			b := bucket(t, tx, path...)
			for i := 0; commit == 0 && i < 1+300*(len(path)-1); i++ {
				must(t, b.Put(fmt.Appendf(nil, "key#%d", i), []byte(path[0])))
			}
			if commit == 1 {
				must(t, b.Delete([]byte("key#0")))
			}
		}
	})
	deleted := read(t, w.data).Values(carver.Deleted)
	got := slices.DeleteFunc(deleted, func(v string) bool { return slices.Contains(w.live, v) })
	if want := []string{"inline/key#0=inline", "outer/paged/key#0=outer"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestReusedOverflowPageIsNotReadAsAValue(t *testing.T) {
	w := write(t, bolt.Options{PageSize: 4096}, 2, func(commit int, tx *bolt.Tx) {
		b := bucket(t, tx, "data")
		for key, value := range map[string]string{"a": "before", "b": strings.Repeat("long ", 3000), "c": "after"} {
			if commit == 0 {
				must(t, b.Put([]byte(key), []byte(value)))
			} else {
				must(t, b.Delete([]byte(key)))
			}
		}
	})
	if got := read(t, w.data).Values(carver.Deleted); len(got) != 3 {
		t.Fatalf("%d deleted records on the whole leaf", len(got))
	}
	reused := bytes.Index(w.data, []byte("abefore"))/4096 + 1
	clear(w.data[reused*4096:][:4096])
	w.data[reused*4096], w.data[reused*4096+8] = byte(reused), 2 // an empty leaf
	got := read(t, w.data)
	if deleted := got.Values(carver.Deleted); !slices.Equal(deleted, []string{"data/a=before"}) {
		t.Errorf("deleted records are %.40q", deleted)
	}
	if len(got.Slack) != 1 || string(got.Slack[0].Value) != "after" || !got.Slack[0].Uncertain {
		t.Errorf("slack gives %d records", len(got.Slack))
	}
}

func TestBigEndian(t *testing.T) {
	w := churn(t, 1, bolt.Options{PageSize: 4096, NoFreelistSync: true})
	got := read(t, toBigEndian(w.data, 4096))
	if got.Format.Version != "2 (big-endian)" || len(got.Damage) > 0 || !slices.Equal(got.Values(carver.Active), w.live) {
		t.Errorf("version %q, %d of %d records, damage %v", got.Format.Version, len(got.Records), len(w.live), got.Damage)
	}
}

func TestFinder(t *testing.T) {
	w := churn(t, 2, bolt.Options{PageSize: 1024})
	opened, _ := New().Open(enginetest.Memory(w.data))
	finder := opened.(carver.Finder)
	all := read(t, w.data)
	names := map[string]bool{}
	for _, r := range all.Records {
		if r.Status != carver.Active {
			continue
		}
		names[r.Collection] = true
		page, ok := finder.Find(r.Collection, r.Key, &carver.Sink{Emit: func(*carver.Record) {}})
		page.Image = all.Pages[0].Image
		if !ok || !slices.Contains(all.Pages, page) || r.Offset < page.Offset || r.Offset >= page.Offset+page.Length {
			t.Fatalf("%s/%s gives %v, page %+v", r.Collection, r.Key, ok, page)
		}
	}
	if got, ok := finder.Collections(); !ok || !slices.Equal(got, slices.Sorted(maps.Keys(names))) {
		t.Errorf("collections are %q, want %v", got, names)
	}
}

func TestLimitsAndRefusals(t *testing.T) {
	nested := func(depth int) []byte {
		return write(t, bolt.Options{PageSize: 1024}, 1, func(_ int, tx *bolt.Tx) {
			must(t, bucket(t, tx, slices.Repeat([]string{"n"}, depth)...).Put([]byte("k"), nil))
		}).data
	}
	if got := read(t, nested(carver.MaxDepth)); len(got.Damage) > 0 || len(got.Records) != 1 {
		t.Errorf("at the limit: %d records, damage %v", len(got.Records), got.Damage)
	}
	got := read(t, nested(carver.MaxDepth+9))
	if len(got.Damage) == 0 || !strings.Contains(got.Damage[0].Cause, "nested too deeply") {
		t.Errorf("past the limit: damage %v", got.Damage)
	}
	old := nested(1)
	old[20], old[1024+20] = 1, 1
	if err := read(t, old).Err; err == nil || !strings.Contains(err.Error(), "version 1") {
		t.Errorf("version 1 gives %v", err)
	}
	if length, complete, ok := (engine{}).Locate(old); length != 2048 || complete || !ok {
		t.Errorf("in a raw image, version 1 gives %d, %v, %v", length, complete, ok)
	}
}

func TestDamage(t *testing.T) {
	for _, options := range []bolt.Options{{PageSize: 4096}, {PageSize: 1024, NoFreelistSync: true}} {
		enginetest.Damage(t, New(), churn(t, 3, options).data)
	}
}

func TestLosingOnePageLosesOnlyItsRecords(t *testing.T) {
	for _, options := range []bolt.Options{{PageSize: 1024}, {PageSize: 4096}, {PageSize: 4096, NoFreelistSync: true}} {
		w := churn(t, 4, options)
		sound := read(t, w.data)
		for _, page := range sound.Pages {
			if !page.Live || page.Type == "meta" {
				continue
			}
			damaged := slices.Clone(w.data)
			clear(damaged[page.Offset:][:page.Length])
			got := read(t, damaged)
			at := map[int64]carver.Record{}
			for _, r := range got.Records {
				at[r.Offset] = r
			}
			for _, r := range sound.Records {
				now, found := at[r.Offset]
				// Without a free list, a live leaf that nothing leads to cannot be told from a stale one.
				kept := found && (now.Status == carver.Active || (options.NoFreelistSync && now.Uncertain))
				if r.Status == carver.Active && !kept && (r.Offset < page.Offset || r.Offset >= page.Offset+page.Length) {
					t.Fatalf("page size %d: without %s page %d, %s/%s is %+v",
						options.PageSize, page.Type, page.ID, r.Collection, r.Key, now)
				}
			}
			certain := slices.DeleteFunc(got.Records, func(r carver.Record) bool { return r.Uncertain })
			if wrong := w.invented(certain); len(wrong) > 0 || len(got.Damage) == 0 {
				t.Fatalf("without %s page %d: invented %q, damage %v", page.Type, page.ID, wrong, got.Damage)
			}
		}
	}
}

// flat is one bucket of 2,000 records, and then a commit that changes nothing.
func flat(t testing.TB, options bolt.Options) written {
	return write(t, options, 2, func(commit int, tx *bolt.Tx) {
		for i := 0; commit == 0 && i < 2000; i++ {
			must(t, bucket(t, tx, "data").Put(fmt.Appendf(nil, "key#%04d", i), fmt.Appendf(nil, "value %d", i)))
		}
	})
}

func TestDestroyedMetaPagesAndBadPointers(t *testing.T) {
	for _, options := range []bolt.Options{{PageSize: 4096}, {PageSize: 4096, NoFreelistSync: true}} {
		w := flat(t, options)
		pages := read(t, w.data).Pages
		branch := pages[slices.IndexFunc(pages, func(p carver.Page) bool { return p.Live && p.Type == "branch" })]
		firstChild := branch.Offset + 24
		for what, harm := range map[string]func([]byte){
			"meta 0":        func(b []byte) { clear(b[:4096]) },
			"meta 1":        func(b []byte) { b[4096+40] ^= 1 },
			"both metas":    func(b []byte) { clear(b[:8192]) },
			"branch":        func(b []byte) { clear(b[branch.Offset:][:4096]) },
			"loop":          func(b []byte) { binary.LittleEndian.PutUint64(b[firstChild:], uint64(branch.ID)) },
			"two parents":   func(b []byte) { copy(b[firstChild:][:8], b[firstChild+16:]) },
			"lowered count": func(b []byte) { b[branch.Offset+10]-- },
		} {
			damaged := slices.Clone(w.data)
			harm(damaged)
			got := read(t, damaged)
			match := New().Detect(enginetest.Memory(damaged))
			active := got.Values(carver.Active)
			if match == carver.NoMatch || len(got.Damage) == 0 || !slices.Equal(active, w.live) {
				t.Errorf("%s, free list %v: %d of %d records, damage %v",
					what, !options.NoFreelistSync, len(active), len(w.live), got.Damage)
			}
		}
	}
}

func TestNoGarbledRecordOfADamagedLeafIsCertain(t *testing.T) {
	w := flat(t, bolt.Options{PageSize: 4096})
	key := bytes.Index(w.data, []byte("key#1000value"))
	element := key/4096*4096 + 16 + 3*16
	for what, harm := range map[string]func([]byte){
		"shorter key":   func(b []byte) { b[element+8] -= 2 },
		"longer value":  func(b []byte) { b[element+12] ^= 32 },
		"zeros":         func(b []byte) { clear(b[key+12:][:100]) },
		"zeros, in key": func(b []byte) { clear(b[key+6:][:100]) },
	} {
		damaged := slices.Clone(w.data)
		harm(damaged)
		got := read(t, damaged)
		certain := slices.DeleteFunc(got.Records, func(r carver.Record) bool { return r.Uncertain })
		if wrong := w.invented(certain); len(wrong) > 0 || len(got.Damage) == 0 || len(certain) < 1800 {
			t.Errorf("%s: %d records are certain, %s among them; damage %v", what, len(certain), wrong, got.Damage)
		}
	}
}

func TestLoweredCountIsReportedAndTheHiddenRecordCarved(t *testing.T) {
	w := flat(t, bolt.Options{PageSize: 4096})
	w.data[bytes.Index(w.data, []byte("key#1999value"))/4096*4096+10]--
	got := read(t, w.data)
	slack := enginetest.Result{Records: got.Slack}.Values(carver.Deleted)
	if len(got.Damage) == 0 || !slices.Contains(slack, "data/key#1999=value 1999") {
		t.Errorf("damage %v, %d records in slack", got.Damage, len(got.Slack))
	}
}

func TestBucketWithoutItsFlagIsReported(t *testing.T) {
	for _, records := range []int{1, 500} {
		w := write(t, bolt.Options{PageSize: 4096}, 1, func(_ int, tx *bolt.Tx) {
			for i := range records {
				must(t, bucket(t, tx, "outer", "hidden").Put(fmt.Appendf(nil, "key#%d", i), nil))
			}
		})
		w.data[bytes.Index(w.data, []byte("hidden"))-16] = 0
		if got := read(t, w.data); len(got.Damage) == 0 {
			t.Errorf("%d records vanish in silence", records)
		}
	}
}

func TestStaleBucketWithoutItsFlagIsNoRecord(t *testing.T) {
	for _, records := range []int{0, 1, 500} {
		w := write(t, bolt.Options{PageSize: 4096}, 2, func(commit int, tx *bolt.Tx) {
			b := bucket(t, tx, "outer", "hidden")
			for i := range records + commit {
				must(t, b.Put(fmt.Appendf(nil, "key#%d", i), nil))
			}
		})
		for _, page := range read(t, w.data).Pages {
			if !page.Live && page.Parts > 0 {
				page.Bytes()[16] = 0
			}
		}
		certain := slices.DeleteFunc(read(t, w.data).Records, func(r carver.Record) bool { return r.Uncertain })
		if wrong := w.invented(certain); len(wrong) > 0 {
			t.Errorf("%d records: invented %q", records, wrong)
		}
	}
}

func TestIntegersThatLookLikeAnEmptyBucket(t *testing.T) {
	w := write(t, bolt.Options{}, 1, func(_ int, tx *bolt.Tx) {
		must(t, bucket(t, tx, "data").Put([]byte("counters"), binary.LittleEndian.AppendUint64(make([]byte, 24), 2)))
	})
	if got := read(t, w.data); len(got.Damage) > 0 || !slices.Equal(got.Values(carver.Active), w.live) {
		t.Errorf("damage %v, records %q", got.Damage, got.Values(carver.Active))
	}
}

func TestLeafThatDoesNotFitItsPlace(t *testing.T) {
	w := write(t, bolt.Options{PageSize: 4096}, 2, func(commit int, tx *bolt.Tx) {
		for i := range 500 - 499*commit {
			must(t, bucket(t, tx, "data").Put(fmt.Appendf(nil, "key#%04d%.*s", i, commit, "+"), nil))
		}
	})
	pages := read(t, w.data).Pages
	find := func(live bool, kind, text string) carver.Page {
		return pages[slices.IndexFunc(pages, func(p carver.Page) bool {
			return p.Live == live && p.Type == kind && bytes.Contains(p.Bytes(), []byte(text))
		})]
	}
	first := find(true, "leaf", "key#0001")
	stale := find(false, "leaf", "key#0001")
	for cause, harm := range map[string]func([]byte){
		"on the free list":  func(b []byte) { b[find(true, "branch", "").Offset+24] = byte(stale.ID) },
		"outside the range": func(b []byte) { b[first.Offset+int64(bytes.LastIndexByte(first.Bytes(), '#'))]++ },
	} {
		damaged := slices.Clone(w.data)
		harm(damaged)
		if got := read(t, damaged).Damage; !strings.Contains(fmt.Sprint(got), cause) {
			t.Errorf("damage %v, want %q", got, cause)
		}
	}
}

func TestRawImage(t *testing.T) {
	w := churn(t, 5, bolt.Options{PageSize: 4096})
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	length, complete, ok := engine{}.Locate(slices.Concat(w.data, noise))
	if length != int64(len(w.data)) || !complete || !ok {
		t.Errorf("Locate gives %d of %d bytes, %v, %v", length, len(w.data), complete, ok)
	}
	if _, complete, ok := (engine{}).Locate(slices.Concat(w.data[:len(w.data)/2], noise)); complete || !ok {
		t.Errorf("half a file gives complete %v, ok %v", complete, ok)
	}
	pages := slices.Collect(slices.Chunk(slices.Concat(w.data, noise), 4096))
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(pages), func(i, j int) { pages[i], pages[j] = pages[j], pages[i] })
	image := &carver.Image{Bytes: slices.Concat(pages...)}
	var orphans []carver.Record
	for at := 0; at < len(image.Bytes); at += 512 {
		if id, length, ok := (engine{}).Recognize(image.Bytes[at:]); ok {
			engine{}.CarveOrphan(carver.Page{ID: id, Image: image, Offset: int64(at), Length: length},
				&carver.Sink{Emit: func(r *carver.Record) { orphans = append(orphans, r.Clone()) }})
		}
	}
	if wrong := w.invented(orphans); len(wrong) > 0 || len(orphans) < len(w.live)*9/10 {
		t.Errorf("%d orphans for %d live records; invented %q", len(orphans), len(w.live), wrong)
	}
}

func TestEtcdInARawImageIsLeftToItsOwnEngine(t *testing.T) {
	data := enginetest.Bytes(t, "../etcd/testdata/history.db.zst")
	if _, _, ok := (engine{}).Locate(data); ok {
		t.Error("the file is claimed")
	}
	if _, _, ok := (engine{}).Recognize(data[bytes.Index(data, []byte("item#00300"))/4096*4096:]); ok {
		t.Error("a leaf of revisions is claimed")
	}
}

func smallFiles(f *testing.F) (files [][]byte) {
	for _, noFreelist := range []bool{false, true} {
		options := bolt.Options{PageSize: 512, NoFreelistSync: noFreelist}
		files = append(files, write(f, options, 3, func(commit int, tx *bolt.Tx) {
			for i := range 12 {
				must(f, bucket(f, tx, "a", "b").Put([]byte{byte(1 + i*(commit+1))}, bytes.Repeat([]byte{'v'}, i*i*3/(commit+1))))
			}
			must(f, bucket(f, tx, "inline").Put([]byte("k"), []byte{byte(commit)}))
		}).data)
	}
	return files
}

func FuzzEdits(f *testing.F) {
	enginetest.FuzzEdits(f, New(), smallFiles(f)...)
}

func BenchmarkRead(b *testing.B) {
	enginetest.Benchmark(b, New(), flat(b, bolt.Options{PageSize: 4096}).data)
}
