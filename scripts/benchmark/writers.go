//go:build linux

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
)

const writersFolder = "scripts/benchmark/writers"

var writers = map[string]func(*evidence, iter.Seq[[]change]) error{
	"lmdb": inPython, "mdbx": inPython, "bdb": inPython, "zodb": inPython, "durus": inPython,
	"bbolt": writeBolt, "etcd": writeEtcd, "nitrite": writeNitrite,
}

func inPython(e *evidence, commits iter.Seq[[]change]) error {
	return feed(exec.Command("python3", filepath.Join(writersFolder, "write.py"), e.engine, e.snapshot()), commits)
}

func writeNitrite(e *evidence, commits iter.Seq[[]change]) error {
	jars, err := filepath.Abs(filepath.Join(e.folder, "jars"))
	if err != nil {
		return err
	}
	fetch := exec.Command("mvn", "-q", "-f", writersFolder, "dependency:copy-dependencies", "-DoutputDirectory="+jars)
	if out, err := fetch.CombinedOutput(); err != nil {
		return fmt.Errorf("mvn: %w: %s", err, out)
	}
	source := filepath.Join(writersFolder, "WriteNitrite.java")
	return feed(exec.Command("java", "-cp", jars+"/*", source, e.snapshot()), commits)
}

func feed(writer *exec.Cmd, commits iter.Seq[[]change]) error {
	writer.Stderr = os.Stderr
	pipe, err := writer.StdinPipe()
	if err == nil {
		err = writer.Start()
	}
	if err != nil {
		return err
	}
	steps := bufio.NewWriter(pipe)
	for commit := range commits {
		for _, c := range commit {
			if c.value == "" {
				_, _ = steps.WriteString("del\t" + c.key + "\n") // the error stays until the commit
			} else {
				_, _ = steps.WriteString("put\t" + c.key + "\t" + c.value + "\n")
			}
		}
		if _, err := steps.WriteString("commit\n"); err != nil {
			break
		}
	}
	return errors.Join(steps.Flush(), pipe.Close(), writer.Wait())
}

func writeBolt(e *evidence, commits iter.Seq[[]change]) error {
	db, err := bolt.Open(e.snapshot(), 0o644, &bolt.Options{NoSync: true, NoGrowSync: true})
	if err != nil {
		return err
	}
	for commit := range commits {
		err = errors.Join(err, db.Update(func(tx *bolt.Tx) error {
			bucket, err := tx.CreateBucketIfNotExists([]byte("data"))
			for i := 0; i < len(commit) && err == nil; i++ {
				if c := commit[i]; c.value == "" {
					err = bucket.Delete([]byte(c.key))
				} else {
					err = bucket.Put([]byte(c.key), []byte(c.value))
				}
			}
			return err
		}))
	}
	return errors.Join(err, db.Close())
}

// writeEtcd runs a server of its own on the loopback address, and keeps its data file.
func writeEtcd(e *evidence, commits iter.Seq[[]change]) error {
	var urls [2]string
	for i := range urls {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		urls[i] = "http://" + listener.Addr().String()
		if listener.Close() != nil {
			return errors.New("no free port")
		}
	}
	data := filepath.Join(e.folder, "server")
	server := exec.Command("etcd", "--data-dir", data, "--max-txn-ops", "20000",
		"--listen-client-urls", urls[0], "--advertise-client-urls", urls[0],
		"--listen-peer-urls", urls[1], "--initial-advertise-peer-urls", urls[1], "--initial-cluster", "default="+urls[1])
	if err := server.Start(); err != nil {
		return err
	}
	err := transact(urls[0], nil)
	for tries := 0; err != nil && tries < 100; tries++ {
		time.Sleep(200 * time.Millisecond)
		err = transact(urls[0], nil)
	}
	for commit := range commits {
		if err == nil {
			err = transact(urls[0], commit)
		}
	}
	err = errors.Join(err, server.Process.Signal(os.Interrupt))
	_ = server.Wait() // it commits, and then dies of the signal
	return errors.Join(err, os.Rename(filepath.Join(data, "member", "snap", "db"), e.snapshot()), os.RemoveAll(data))
}

func transact(url string, commit []change) error {
	type request map[string]map[string][]byte
	requests := []request{}
	for _, c := range commit {
		if c.value == "" {
			requests = append(requests, request{"requestDeleteRange": {"key": []byte(c.key)}})
		} else {
			requests = append(requests, request{"requestPut": {"key": []byte(c.key), "value": []byte(c.value)}})
		}
	}
	body, err := json.Marshal(map[string][]request{"success": requests})
	if err != nil {
		return err
	}
	reply, err := http.Post(url+"/v3/kv/txn", "application/json", bytes.NewReader(body))
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return fmt.Errorf("etcd answers %s", reply.Status)
	}
	return nil
}
