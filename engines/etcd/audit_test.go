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
func edited(t *testing.T, name string, change func(revisions, meta *bbolt.Bucket) error) []byte {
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
	must(db.Update(func(tx *bbolt.Tx) error { return change(tx.Bucket([]byte(keyBucket)), tx.Bucket([]byte("meta"))) }))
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
		if got := read(t, data).Damage; len(got) == 0 || !strings.Contains(got[0].Cause, "history of key") || got[0].Effect != carver.DoubtsState {
			t.Errorf("%s as %s: damage %v", c[0], c[1], got)
		}
	}
}

func TestRevisionThatWasCutOut(t *testing.T) {
	got := read(t, edited(t, "history", func(revisions, _ *bbolt.Bucket) error {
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
	live, _, _ := history()
	bumped := number{main: 1_000_000}.key()
	got := read(t, edited(t, "history", func(revisions, meta *bbolt.Bucket) error {
		if err := revisions.Put(bumped, nil); err != nil {
			return err
		}
		return meta.Put([]byte("scheduledCompactRev"), bumped)
	}))
	if len(got.Damage) > 0 || !slices.Equal(got.Values(carver.Active), live) {
		t.Errorf("bumped: %d of %d records, damage %v", len(got.Values(carver.Active)), len(live), got.Damage)
	}
	got = read(t, edited(t, "history", func(revisions, _ *bbolt.Bucket) (err error) {
		for key, _ := revisions.Cursor().First(); key != nil && err == nil; key, _ = revisions.Cursor().First() {
			err = revisions.Delete(key)
		}
		for main := byte(7); main < 40 && err == nil; main += 9 {
			err = revisions.Put(number{main: uint64(main)}.key(), []byte{0x0A, 1, main, 0x10, 4, 0x18, main, 0x20, 1})
		}
		return err
	}))
	if len(got.Damage) > 0 || len(got.Values(carver.Active)) != 4 {
		t.Errorf("migrated: %d records, damage %v", len(got.Values(carver.Active)), got.Damage)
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
	garbled := slices.DeleteFunc(read(t, data).Records, func(r carver.Record) bool { return !bytes.HasPrefix(r.Value, []byte("Valve")) })
	if len(garbled) == 0 || slices.ContainsFunc(garbled, func(r carver.Record) bool { return !r.Uncertain }) {
		t.Errorf("of %d garbled records, not all are uncertain", len(garbled))
	}
}
