package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// The watcher tells processes apart by user, path and hash, so its tests run copies of the test binary in these parts.
const actorVariable = "RADARFS_TEST_ACTOR"

func init() {
	switch os.Getenv(actorVariable) {
	case "radarfs":
		os.Exit(int(run(os.Args[1:])))
	case "service":
		actAsService(os.Args[1], os.Args[2])
	case "mapper":
		actAsMapper(os.Args[1])
	}
}

func orDie(err error) {
	if err != nil {
		panic(err)
	}
}

// obey answers "ok" once it is ready and after each order, and exits when there are no more.
func obey(do func(order []string)) {
	fmt.Println("ok")
	for orders := bufio.NewScanner(os.Stdin); orders.Scan(); fmt.Println("ok") {
		do(strings.Fields(orders.Text()))
	}
	os.Exit(0)
}

// actAsService is a bbolt application. Its orders are "put KEY VALUE", "hide KEY VALUE", which does not log,
// "bulk KEY VALUE", which logs that record and adds megabytes of others, and "reopen", for a log that was rotated.
func actAsService(database, auditLog string) {
	db, err := bbolt.Open(database, 0o644, nil)
	orDie(err)
	log, err := os.OpenFile(auditLog, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	orDie(err)
	obey(func(order []string) {
		if order[0] == "reopen" {
			log, err = os.OpenFile(auditLog, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
			orDie(err)
			return
		}
		entry := map[string]string{"op": "insert", "key": order[1], "new_value": order[2], "user": "shop"}
		orDie(db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucketIfNotExists([]byte("data"))
			orDie(err)
			if old := bucket.Get([]byte(order[1])); old != nil {
				entry["op"], entry["old_value"] = "update", string(old)
			}
			for i := 0; order[0] == "bulk" && i < 64; i++ {
				orDie(bucket.Put(fmt.Append(nil, "bulk", i), bytes.Repeat([]byte{'x'}, 256<<10)))
			}
			return bucket.Put([]byte(order[1]), []byte(order[2]))
		}))
		entry["ts"] = time.Now().Format(time.RFC3339Nano)
		if order[0] != "hide" {
			orDie(json.NewEncoder(log).Encode(entry))
		}
	})
}

// actAsMapper keeps only a writable map of a file. Its order is "OLD NEW", of one length.
func actAsMapper(path string) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	orDie(err)
	info, err := file.Stat()
	orDie(err)
	mapped, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	orDie(err)
	orDie(file.Close())
	obey(func(order []string) {
		for at := bytes.Index(mapped, []byte(order[0])); at >= 0; at = bytes.Index(mapped, []byte(order[0])) {
			copy(mapped[at:], order[1])
		}
	})
}
