//go:build linux

// Command godriver runs bbolt or an etcd server for the harness: godriver ENGINE.
// ../../driver.go describes the steps that it reads.
package main

import (
	"bufio"
	"fmt"
	"log"
	"os"
	"strings"
)

// A database is one that a real engine has open.
type database interface {
	put(collection, key, value string) error
	delete(collection, key string) error
	commit() error
	abort() error
	pin() error
	unpin() error
	compact() error
	backup(folder string) error
	finishBackup() error
	values() ([]string, error)
	close() error
}

var engines = map[string]func(folder string, options []string) (database, error){"bbolt": openBolt, "etcd": openEtcd}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 || engines[os.Args[1]] == nil {
		log.Fatal("usage: godriver bbolt|etcd")
	}
	var db database
	for steps := bufio.NewScanner(os.Stdin); steps.Scan(); {
		words := strings.Split(steps.Text(), "\t")
		var reply []string
		var err error
		switch words[0] {
		case "open":
			db, err = engines[os.Args[1]](words[1], words[3:])
		case "list":
			reply, err = db.values()
		default:
			err = run(db, words[0], words[1:])
		}
		if err != nil {
			log.Fatalf("%s: %v", words[0], err)
		}
		if words[0] != "put" && words[0] != "delete" {
			fmt.Println(strings.Join(reply, "\t"))
		}
	}
}

func run(db database, step string, args []string) error {
	switch step {
	case "put":
		return db.put(args[0], args[1], args[2])
	case "delete":
		return db.delete(args[0], args[1])
	case "commit":
		return db.commit()
	case "abort":
		return db.abort()
	case "pin":
		return db.pin()
	case "unpin":
		return db.unpin()
	case "compact":
		return db.compact()
	case "backup":
		return db.backup(args[0])
	case "finish_backup":
		return db.finishBackup()
	case "close":
		return db.close()
	case "ping", "checkpoint":
		return nil
	}
	return fmt.Errorf("unknown step %q", step)
}
