package reconcile_test

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"

	"radarfs/reconcile"
)

// BenchmarkReconcile runs beside its peer, MD5 over the same bytes. To profile a larger case, name
// a folder that scripts/bench wrote in RADARFS_BENCH_CASE.
func BenchmarkReconcile(b *testing.B) {
	folder := os.Getenv("RADARFS_BENCH_CASE")
	if folder == "" {
		folder = writeLargeCase(b)
	}
	options := optionsFor(folder)
	if open(b, options).Snapshot().Engine() == "nitrite" {
		options.Carver.KeyField = "name"
	}
	for name, work := range map[string]func(*reconcile.Case){
		"radarfs": func(c *reconcile.Case) { c.Result() },
		"md5": func(c *reconcile.Case) {
			for _, input := range c.Inputs() {
				md5.Sum(input.Image.Bytes)
			}
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				c, err := reconcile.Open(options)
				if err != nil {
					b.Fatal(err)
				}
				work(c)
				if c.Close() != nil {
					b.Fatal("cannot close the case")
				}
			}
		})
	}
}

func writeLargeCase(b *testing.B) string {
	folder, log := b.TempDir(), new(bytes.Buffer)
	db, err := bolt.Open(filepath.Join(folder, "snapshot"), 0o644, &bolt.Options{NoSync: true, NoGrowSync: true})
	if err != nil {
		b.Fatal(err)
	}
	defer db.Close()
	err = db.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucket([]byte("data"))
		for n := 0; n < 200_000 && err == nil; n++ {
			key, value := fmt.Appendf(nil, "Customer#%09d", n), fmt.Appendf(nil, "PERU_%05d", n)
			const line = `{"ts":"2026-01-01T00:00:00Z","op":"insert","key":%q,"user":"app","old_value":null,"new_value":%q}`
			fmt.Fprintf(log, line+"\n", key, value)
			err = bucket.Put(key, value)
		}
		return err
	})
	if err == nil {
		err = os.WriteFile(filepath.Join(folder, "audit.jsonl"), log.Bytes(), 0o644)
	}
	if err != nil {
		b.Fatal(err)
	}
	return folder
}
