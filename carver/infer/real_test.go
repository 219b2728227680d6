package infer_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"radarfs/carver/infer"
	"radarfs/internal/enginetest"
)

// written returns the records that testdata/generate.py puts in a file. Every eleventh is deleted again.
func written(file int) (records []infer.Known) {
	for i := range 1600 {
		size := 8 + (i+file)*37%150
		if i%197 == 5 {
			size = 9000
		}
		records = append(records, infer.Known{
			Key:   fmt.Appendf(nil, "%s:%d", []string{"user", "order", "invoice/line"}[i%3], (i*7919+file*13)%100003),
			Value: fmt.Appendf(nil, "v%d.%d %s", file, i, strings.Repeat("lorem ipsum dolor sit amet ", 1+size/27))[:size],
		})
	}
	return records
}

// inPage returns the live records of a file that are small enough for a page.
func inPage(file int) (records []infer.Known) {
	for i, r := range written(file) {
		if i%11 != 0 && len(r.Value) < 1000 {
			records = append(records, r)
		}
	}
	return records
}

func writeBolt(t testing.TB, file int) []byte {
	path := filepath.Join(t.TempDir(), "bolt.db")
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, PageSize: 4096})
	if err != nil {
		t.Fatal(err)
	}
	commit := func(records []infer.Known, step int, change func(*bbolt.Bucket, infer.Known) error) {
		err := db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucketIfNotExists([]byte("data"))
			for i := 0; i < len(records) && err == nil; i += step {
				err = change(bucket, records[i])
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for batch := range slices.Chunk(written(file), 100) {
		commit(batch, 1, func(b *bbolt.Bucket, r infer.Known) error { return b.Put(r.Key, r.Value) })
	}
	commit(written(file), 11, func(b *bbolt.Bucket, r infer.Known) error { return b.Delete(r.Key) })
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// realFile returns one of an engine's two files, with no header left unless it is SQLite's.
func realFile(t testing.TB, engine string, file int) (data []byte) {
	if engine == "bbolt" {
		data = writeBolt(t, file)
	} else {
		data = enginetest.Bytes(t, fmt.Sprintf("testdata/%s-%d.db.zst", engine, file))
	}
	if engine != "sqlite" {
		clear(data[:8192])
	}
	return data
}

func TestRealEngines(t *testing.T) {
	for _, engine := range []string{"lmdb", "mdbx", "bbolt", "bdb", "sqlite"} {
		sample, other := realFile(t, engine, 0), realFile(t, engine, 1)
		for _, known := range [][]infer.Known{quarter(rand.New(rand.NewPCG(1, 2)), inPage(0)), nil} {
			t.Run(fmt.Sprintf("%s with %d known", engine, len(known)), func(t *testing.T) {
				result, err := infer.Learn(sample, known)
				if err != nil {
					t.Fatal(err)
				}
				text := result.Profile.JSON()
				found, _ := accuracy(t, text, other, inPage(1))
				_, invented := accuracy(t, text, other, written(1))
				t.Logf("found %.2f%%, invented %.2f%%", 100*found, 100*invented)
				if found < 0.99 || invented >= 0.01 || result.Reproduced != len(known) || result.Known != len(known) {
					t.Errorf("reproduced %d of %d with\n%s", result.Reproduced, result.Known, text)
				}
			})
		}
	}
}

func BenchmarkLearn(b *testing.B) {
	sample := realFile(b, "sqlite", 0)
	known := quarter(rand.New(rand.NewPCG(1, 2)), inPage(0))
	for b.Loop() {
		if _, err := infer.Learn(sample, known); err != nil {
			b.Fatal(err)
		}
	}
}
