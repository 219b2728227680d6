package bbolt

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// written is a file that the real bbolt wrote, and what its own API read back, in the form of Result.Values.
type written struct {
	data []byte
	live []string
	ever map[string]bool // after any commit
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t testing.TB, options bolt.Options, commits int, change func(commit int, tx *bolt.Tx)) written {
	path := filepath.Join(t.TempDir(), "db")
	options.NoSync, options.NoGrowSync = true, true
	db, err := bolt.Open(path, 0o600, &options)
	must(t, err)
	w := written{ever: map[string]bool{}}
	live := map[string]bool{}
	for commit := range commits {
		must(t, db.Update(func(tx *bolt.Tx) error {
			change(commit, tx)
			clear(live)
			return tx.ForEach(func(name []byte, b *bolt.Bucket) error { return readBack(b, string(name), live) })
		}))
		maps.Copy(w.ever, live)
	}
	must(t, db.Close())
	w.live = slices.Sorted(maps.Keys(live))
	w.data, err = os.ReadFile(path)
	must(t, err)
	return w
}

func readBack(b *bolt.Bucket, path string, into map[string]bool) error {
	return b.ForEach(func(key, value []byte) error {
		if inner := b.Bucket(key); inner != nil {
			return readBack(inner, path+"/"+string(key), into)
		}
		into[path+"/"+string(key)+"="+string(value)] = true
		return nil
	})
}

func bucket(t testing.TB, tx *bolt.Tx, path ...string) *bolt.Bucket {
	b, err := tx.CreateBucketIfNotExists([]byte(path[0]))
	for _, name := range path[1:] {
		must(t, err)
		b, err = b.CreateBucketIfNotExists([]byte(name))
	}
	must(t, err)
	return b
}

// churn writes to large, small and nested buckets, with values of up to several pages, and now and then drops a bucket.
func churn(t testing.TB, seed uint64, options bolt.Options) written {
	random := rand.New(rand.NewPCG(seed, 0))
	paths := [][]string{{"data"}, {"data"}, {"data"}, {"data", "nested"}, {"a", "b", "c"}, {"small"}, {"a", "small"}}
	return write(t, options, 30, func(commit int, tx *bolt.Tx) {
		for range 1 + random.IntN(600/(commit+1)) {
			path := paths[random.IntN(len(paths))]
			b := bucket(t, tx, path...)
			keys := 400
			repeat := 1
			if path[len(path)-1] == "small" {
				keys = 3
			} else if random.IntN(30) == 0 {
				repeat = random.IntN(options.PageSize / 4)
			}
			if key := fmt.Appendf(nil, "key#%04d", random.IntN(keys)); random.IntN(4) == 0 {
				must(t, b.Delete(key))
			} else {
				must(t, b.Put(key, []byte(strings.Repeat(fmt.Sprintf("v%d.", random.Uint32()), repeat))))
			}
		}
		if random.IntN(15) == 0 && tx.Bucket([]byte("a")) != nil {
			must(t, tx.DeleteBucket([]byte("a")))
		}
	})
}

// toBigEndian rewrites a little-endian file's meta pages and live tree as a big-endian machine has them.
func toBigEndian(data []byte, pageSize int) []byte {
	out := make([]byte, len(data))
	le := binary.LittleEndian
	swap := func(at int, widths ...int) {
		for _, width := range widths {
			slices.Reverse(out[at : at+width])
			at += width
		}
	}
	var page func(id uint64)
	var node func(at int)
	page = func(id uint64) {
		at := int(id) * pageSize
		copy(out[at:], data[at:at+pageSize*(1+int(le.Uint32(data[at+12:])))])
		node(at)
	}
	node = func(at int) {
		swap(at, 8, 2, 2, 4)
		for i := range int(le.Uint16(data[at+10:])) {
			switch e := at + 16 + 16*i; data[at+8] {
			case 1:
				swap(e, 4, 4, 8)
				page(le.Uint64(data[e+8:]))
			case 2:
				swap(e, 4, 4, 4, 4)
				if data[e] == 1 {
					value := e + int(le.Uint32(data[e+4:])+le.Uint32(data[e+8:]))
					swap(value, 8, 8)
					if le.Uint64(data[value:]) == 0 {
						node(value + 16)
					} else {
						page(le.Uint64(data[value:]))
					}
				}
			}
		}
	}
	var root, txid uint64
	for _, at := range []int{0, pageSize} {
		copy(out[at:], data[at:at+pageSize])
		swap(at, 8, 2, 2, 4, 4, 4, 4, 4, 8, 8, 8, 8, 8)
		sum := fnv.New64a()
		sum.Write(out[at+16 : at+72])
		binary.BigEndian.PutUint64(out[at+72:], sum.Sum64())
		if le.Uint64(data[at+64:]) > txid {
			root, txid = le.Uint64(data[at+32:]), le.Uint64(data[at+64:])
		}
	}
	page(root)
	return out
}
