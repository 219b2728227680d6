package etcd

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bbolt "go.etcd.io/bbolt"

	"radarfs/carver"
)

// edited returns a fixture after the real bbolt has changed it.
func edited(t *testing.T, name string, change func(revisions *bbolt.Bucket) error) []byte {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "db")
	must(os.WriteFile(path, fixture(t, name), 0o600))
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, NoGrowSync: true})
	must(err)
	must(db.Update(func(tx *bbolt.Tx) error { return change(tx.Bucket([]byte(keyBucket))) }))
	must(db.Close())
	data, err := os.ReadFile(path)
	must(err)
	return data
}

func TestChangedKeyBreaksItsHistory(t *testing.T) {
	for _, c := range [][2]string{
		{"item#00002", "item#00004"}, // created twice
		{"item#00001", "item#0000!"}, // overwritten, but never created
		{"item#00003", "item#0000!"}, // deleted, but never created
	} {
		data := fixture(t, "history")
		for _, r := range read(t, data).Records {
			if stored := data[r.Offset:][:r.Length]; string(r.Key) == c[0] && bytes.HasSuffix(stored, []byte("generation 0")) {
				copy(stored[bytes.Index(stored, r.Key):], c[1])
			}
		}
		got := read(t, data).Damage
		if len(got) == 0 || !strings.Contains(got[0].Cause, "history of key") || got[0].Effect != carver.DoubtsState {
			t.Errorf("%s as %s: damage %v", c[0], c[1], got)
		}
	}
}

func TestRevisionThatWasCutOut(t *testing.T) {
	got := read(t, edited(t, "history", func(revisions *bbolt.Bucket) error {
		c := revisions.Cursor()
		c.Last()
		c.Prev()
		return c.Delete()
	}))
	if len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, "no compaction explains the gap") {
		t.Errorf("damage %v", got.Damage)
	}
}

func TestGapsThatEtcdsToolsLeave(t *testing.T) {
	for name, live := range map[string][]string{
		"migrated": {"//a=three", "//b=eight", "//c=six"},
		"bumped":   {"//a=three", "//b=four", "//c=five"},
	} {
		got := read(t, fixture(t, name))
		active, deleted := got.Values(carver.Active), got.Values(carver.Deleted)
		if len(got.Damage) > 0 || !slices.Equal(active, live) || !slices.Contains(deleted, "//b=two") {
			t.Errorf("%s: live %q, deleted %q, damage %v", name, active, deleted, got.Damage)
		}
	}
}

func TestGarbledCopyOfARevisionIsUncertain(t *testing.T) {
	data := fixture(t, "history")
	sound := read(t, data)
	for _, page := range sound.Pages {
		if !page.Live {
			copy(page.Bytes(), bytes.ReplaceAll(page.Bytes(), []byte("Value"), []byte("Valve")))
		}
	}
	garbled := slices.DeleteFunc(read(t, data).Records, func(r carver.Record) bool {
		return !bytes.HasPrefix(r.Value, []byte("Valve"))
	})
	if len(garbled) == 0 || slices.ContainsFunc(garbled, func(r carver.Record) bool { return !r.Uncertain }) {
		t.Errorf("of %d garbled records, not all are uncertain", len(garbled))
	}
}
