// Command democase has the real bbolt write the case that radarfs demo shows:
//
//	go run ./scripts/democase cmd/radarfs/democase
package main

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
)

// A shop is a database and the audit log that its application keeps.
type shop struct {
	db      *bolt.DB
	log     bytes.Buffer
	logging bool
	now     time.Time
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: democase FOLDER")
	}
	if err := write(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func write(folder string) error {
	path := filepath.Join(folder, "shop.db")
	if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	db, err := bolt.Open(path, 0o644, &bolt.Options{PageSize: 4096, NoGrowSync: true})
	if err != nil {
		return err
	}
	s := &shop{db: db, logging: true, now: time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)}
	nations := []string{"BRAZIL", "CANADA", "EGYPT", "FRANCE", "INDIA", "JAPAN", "KENYA"}
	suppliers := map[int]string{}
	for n := 1; n <= 40; n++ {
		suppliers[n] = supplier(nations[n%len(nations)], 1000+n, 125*n)
	}
	suppliers[17] = supplier("PERU", 1017, 48200)
	err = errors.Join(
		s.commit(suppliers),
		s.commit(map[int]string{5: supplier("JAPAN", 1005, 700)}),
		s.commit(map[int]string{31: ""}),
	)

	s.logging = false // the insider's turn
	err = errors.Join(err, s.commit(map[int]string{
		8:  supplier("CANADA", 9666, 1000),
		17: "",
		41: supplier("FRANCE", 9666, 75000),
	}))
	return errors.Join(err, db.Close(), os.WriteFile(filepath.Join(folder, "audit.jsonl"), s.log.Bytes(), 0o644))
}

func supplier(nation string, account, owed int) string {
	return fmt.Sprintf(`{"nation":%q,"account":"AC-%d","owed":%d}`, nation, account, owed)
}

// commit writes suppliers in one transaction. An empty value deletes one.
func (s *shop) commit(values map[int]string) error {
	return s.db.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists([]byte("suppliers"))
		for n := 0; n < 100 && err == nil; n++ {
			value, ok := values[n]
			if !ok {
				continue
			}
			key := fmt.Appendf(nil, "Supplier#%03d", n)
			s.record(key, string(bucket.Get(key)), value)
			if value == "" {
				err = bucket.Delete(key)
			} else {
				err = bucket.Put(key, []byte(value))
			}
		}
		return err
	})
}

func (s *shop) record(key []byte, old, value string) {
	op := "update"
	if old == "" {
		op, old = "insert", "null"
	} else if value == "" {
		op, value = "delete", "null"
	}
	s.now = s.now.Add(3 * time.Minute)
	if s.logging {
		fmt.Fprintf(&s.log, `{"ts":%q,"op":%q,"key":%q,"user":"shop","old_value":%s,"new_value":%s}`+"\n",
			s.now.Format(time.RFC3339), op, key, old, value)
	}
}
