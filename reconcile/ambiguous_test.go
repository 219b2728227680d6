package reconcile_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"

	"radarfs/carver"
	"radarfs/engines/bbolt"
	"radarfs/reconcile"
)

// moveToNestedBucket logs six keys of the bucket "acl/deny", and moves some to "deny" inside "acl", one at a time.
func moveToNestedBucket(t *testing.T, moved int) (snapshot, log string) {
	snapshot = filepath.Join(t.TempDir(), "db")
	db, err := bolt.Open(snapshot, 0o600, &bolt.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	var lines []byte
	err = db.Update(func(tx *bolt.Tx) error {
		flat, err := tx.CreateBucket([]byte("acl/deny"))
		for i := 0; i < 6 && err == nil; i++ {
			const line = `{"ts":%d,"op":"insert","collection":"acl/deny","key":"k%d","new_value":"v"}` + "\n"
			lines = fmt.Appendf(lines, line, 1772442000+i, i)
			err = flat.Put(fmt.Appendf(nil, "k%d", i), []byte("v"))
		}
		return err
	})
	for i := 0; i < moved && err == nil; i++ {
		err = db.Update(func(tx *bolt.Tx) error {
			outer, err := tx.CreateBucketIfNotExists([]byte("acl"))
			if err != nil {
				return err
			}
			nested, err := outer.CreateBucketIfNotExists([]byte("deny"))
			if err != nil {
				return err
			}
			key := fmt.Appendf(nil, "k%d", i)
			return errors.Join(nested.Put(key, []byte("v")), tx.Bucket([]byte("acl/deny")).Delete(key))
		})
	}
	log = snapshot + ".jsonl"
	if err := errors.Join(err, db.Close(), os.WriteFile(log, lines, 0o600)); err != nil {
		t.Fatal(err)
	}
	return snapshot, log
}

func TestKeysMovedToABucketOfTheSamePath(t *testing.T) {
	for moved, uncertain := range map[int]bool{1: false, 2: false, 3: true, 5: true, 6: true} {
		snapshot, log := moveToNestedBucket(t, moved)
		c, err := reconcile.Open(reconcile.Options{
			Snapshot: snapshot, Logs: []string{log}, Carver: carver.Options{Engines: []carver.Engine{bbolt.New()}},
		})
		if err != nil {
			t.Fatal(err)
		}
		result, err := c.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if len(result.Findings) != 2*moved {
			t.Errorf("%d moved: %d findings", moved, len(result.Findings))
		}
		for _, f := range result.Findings {
			isDelete := f.Kind == reconcile.Delete
			if int(f.Key[1]-'0') >= moved || f.Uncertain != uncertain || isDelete != (f.Collection == "acl/deny") {
				t.Errorf("%d moved: %v of %s in %s, uncertain: %v", moved, f.Kind, f.Key, f.Collection, f.Uncertain)
			}
		}
		c.Close()
	}
}
