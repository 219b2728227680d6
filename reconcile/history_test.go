package reconcile_test

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
	"pgregory.net/rapid"

	"radarfs/carver"
	"radarfs/engines"
	"radarfs/reconcile"
)

// A history is a database that the real bbolt writes, and the log of its application.
type history struct {
	t       *rapid.T
	db      *bolt.DB
	options reconcile.Options
	buckets []string
	named   bool // the log says which bucket
	log     []string
	values  int
}

// optionsFor names the files "snapshot" and "audit.jsonl" of a folder.
func optionsFor(folder string) reconcile.Options {
	return reconcile.Options{
		Snapshot: filepath.Join(folder, "snapshot"), Logs: []string{filepath.Join(folder, "audit.jsonl")},
		Carver: carver.Options{Engines: engines.All()},
	}
}

func newHistory(t *rapid.T, folder string) *history {
	h := &history{t: t, named: rapid.Bool().Draw(t, "named"), options: optionsFor(folder)}
	h.buckets = []string{"x", "y", "z"}[:rapid.IntRange(1, 3).Draw(t, "buckets")]
	h.must(os.RemoveAll(h.options.Snapshot))
	var err error
	h.db, err = bolt.Open(h.options.Snapshot, 0o644, &bolt.Options{NoSync: true, NoGrowSync: true, PageSize: 1024})
	h.must(err)
	t.Cleanup(func() { _ = h.db.Close() })
	return h
}

func (h *history) must(err error) {
	if err != nil {
		h.t.Fatalf("%v", err)
	}
}

// write makes one random change, and returns it in the shorthand of findings.
func (h *history) write(tx *bolt.Tx) (bucket, told string) {
	bucket = rapid.SampledFrom(h.buckets).Draw(h.t, "bucket")
	key := fmt.Sprint("k", rapid.IntRange(0, 60).Draw(h.t, "key"))
	b, err := tx.CreateBucketIfNotExists([]byte(bucket))
	h.must(err)
	old, value := cmp.Or(string(b.Get([]byte(key))), absent), absent
	if old != absent && rapid.Bool().Draw(h.t, "delete") {
		h.must(b.Delete([]byte(key)))
	} else {
		h.values++
		size := rapid.SampledFrom([]int{0, 10, 60, 300, 2500}).Draw(h.t, "size")
		value = fmt.Sprint("V", h.values, strings.Repeat("v", size), h.values)
		h.must(b.Put([]byte(key), []byte(value)))
	}
	return bucket, change(key, old, value)
}

func (h *history) honestCommits() {
	for range rapid.IntRange(1, 8).Draw(h.t, "commits") {
		h.must(h.db.Update(func(tx *bolt.Tx) error {
			for range rapid.IntRange(1, 40).Draw(h.t, "changes") {
				bucket, entry := h.write(tx)
				if h.named {
					entry = strings.Replace(entry, " ", " "+bucket+"/", 1)
				}
				h.log = append(h.log, entry)
			}
			return nil
		}))
	}
}

// maybeBaseline copies the file as it lies, and may lose the log so far.
func (h *history) maybeBaseline() {
	if !rapid.Bool().Draw(h.t, "baseline") {
		return
	}
	data, err := os.ReadFile(h.options.Snapshot)
	h.must(err)
	h.options.Baseline = h.options.Snapshot + ".baseline"
	h.must(os.WriteFile(h.options.Baseline, data, 0o644))
	if rapid.Bool().Draw(h.t, "late log") {
		h.log = nil
	}
}

func (h *history) open() *reconcile.Case {
	h.must(os.WriteFile(h.options.Logs[0], []byte(logOf(strings.Join(h.log, "; "))), 0o644))
	return open(h.t, h.options)
}

func TestHonestHistoryGivesNoFinding(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		h := newHistory(t, folder)
		h.honestCommits()
		h.maybeBaseline()
		h.honestCommits()
		if result := h.open().Result(); !result.Clean() {
			t.Fatalf("findings: %s; damage: %v", tell(result.Findings), result.Damage)
		}
	})
}

func TestOneUnloggedChangeGivesThatFinding(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		h := newHistory(t, folder)
		h.named = h.named || len(h.buckets) > 1 // or a deleted key's bucket could not be known
		h.honestCommits()
		h.maybeBaseline()
		h.honestCommits()
		var want string
		h.must(h.db.Update(func(tx *bolt.Tx) error {
			bucket, told := h.write(tx)
			want = strings.Replace(told, " ", " "+bucket+"/", 1)
			return nil
		}))
		if rapid.Bool().Draw(t, "traffic afterwards") {
			h.honestCommits()
		}
		if found := h.open().Result().Findings; tell(found) != want {
			t.Fatalf("findings:\n got %s\nwant %s", tell(found), want)
		}
	})
}

func TestEveryRecordsOffsetHoldsItsBytes(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		h := newHistory(t, folder)
		h.honestCommits()
		s := h.open().Snapshot()
		for page := range s.Pages() {
			for _, part := range s.PartsOf(carver.PageIndex(page)) {
				s.Carve(part, func(_ carver.Ref, r *carver.Record) {
					stored, _ := s.Images()[0].Slice(r.Offset, r.Length)
					if !bytes.Contains(stored, r.Key) || !bytes.Contains(stored, r.Value) {
						t.Fatalf("%d bytes at offset %d are %q, but the record is %q = %q", r.Length, r.Offset, stored, r.Key, r.Value)
					}
				})
			}
		}
	})
}
