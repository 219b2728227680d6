//go:build linux

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// An etcdServer is a cluster of one member on the loopback address, spoken to through its JSON gateway.
type etcdServer struct {
	process    *exec.Cmd
	url        string
	client     *http.Client
	defragment bool
	pending    []operation
	snapshot   *json.Decoder // of the backup that is under way
	download   io.Closer
	backupFile *os.File
}

type keyValue struct {
	Key      []byte `json:"key,omitempty"`
	RangeEnd []byte `json:"range_end,omitempty"`
	Value    []byte `json:"value,omitempty"`
}

type operation struct {
	Put    *keyValue `json:"requestPut,omitempty"`
	Delete *keyValue `json:"requestDeleteRange,omitempty"`
}

type comparison struct {
	Key     []byte `json:"key"`
	Target  string `json:"target"`
	Version int    `json:"version"`
}

type request struct {
	keyValue
	Compare  []comparison `json:"compare,omitempty"`
	Success  []operation  `json:"success,omitempty"`
	Revision string       `json:"revision,omitempty"`
	Physical bool         `json:"physical,omitempty"`
}

type response struct {
	Header struct{ Revision string }
	Kvs    []keyValue
}

// freeURLs returns two addresses on which nothing listens.
func freeURLs() (urls [2]string, err error) {
	for i := range urls {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return urls, err
		}
		defer listener.Close()
		urls[i] = "http://" + listener.Addr().String()
	}
	return urls, nil
}

func openEtcd(folder string, options []string) (database, error) {
	urls, err := freeURLs()
	if err != nil {
		return nil, err
	}
	client, peer := urls[0], urls[1]
	server := exec.Command("etcd", "--data-dir", folder, "--max-txn-ops", "1000",
		"--heartbeat-interval", "10", "--election-timeout", "50", // it serves only once it has elected itself
		"--listen-client-urls", client, "--advertise-client-urls", client,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer)
	if slices.Contains(options, "raft-snapshots") {
		server.Args = append(server.Args, "--snapshot-count", "25")
	}
	server.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	messages, err := server.StderrPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		return nil, err
	}
	// No request is sent before this very process says that it has the port.
	var last string
	for lines := bufio.NewScanner(messages); lines.Scan(); {
		last = lines.Text()
		if strings.Contains(last, "serving insecure client requests") || strings.Contains(last, "serving client traffic") {
			go func() { _, _ = io.Copy(io.Discard, messages) }()
			return &etcdServer{
				process: server, url: client, client: &http.Client{Transport: &http.Transport{}},
				defragment: slices.Contains(options, "defragment"),
			}, nil
		}
	}
	return nil, errors.Join(fmt.Errorf("etcd did not start: %s", last), server.Wait())
}

func (e *etcdServer) post(path string, r request) (io.ReadCloser, error) {
	body, err := json.Marshal(r)
	if err != nil {
		return nil, err
	}
	reply, err := e.client.Post(e.url+"/v3/"+path, "application/json", bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if reply.StatusCode != http.StatusOK {
		defer reply.Body.Close()
		text, _ := io.ReadAll(reply.Body)
		return nil, fmt.Errorf("etcd answers %s: %s", reply.Status, text)
	}
	return reply.Body, nil
}

func (e *etcdServer) call(path string, r request) (answer response, err error) {
	body, err := e.post(path, r)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	text, err := io.ReadAll(body)
	return answer, errors.Join(err, json.Unmarshal(text, &answer))
}

func (e *etcdServer) put(_, key, value string) error {
	e.pending = append(e.pending, operation{Put: &keyValue{Key: []byte(key), Value: []byte(value)}})
	return nil
}

func (e *etcdServer) delete(_, key string) error {
	e.pending = append(e.pending, operation{Delete: &keyValue{Key: []byte(key)}})
	return nil
}

func (e *etcdServer) transact(conditions ...comparison) error {
	_, err := e.call("kv/txn", request{Compare: conditions, Success: e.pending})
	e.pending = nil
	return err
}

func (e *etcdServer) commit() error { return e.transact() }

// abort sends the writes under a condition that fails. They reach the write-ahead log, and change nothing.
func (e *etcdServer) abort() error {
	return e.transact(comparison{Key: []byte("no such key"), Target: "VERSION", Version: 7})
}

func (e *etcdServer) pin() error   { return nil }
func (e *etcdServer) unpin() error { return nil }

func (e *etcdServer) compact() error {
	now, err := e.call("kv/range", request{keyValue: keyValue{Key: []byte("x")}})
	if err != nil {
		return err
	}
	_, err = e.call("kv/compaction", request{Revision: now.Header.Revision, Physical: true})
	if err != nil && !strings.Contains(err.Error(), "has been compacted") {
		return err
	}
	if !e.defragment {
		return nil
	}
	_, err = e.call("maintenance/defragment", request{})
	return err
}

// backup asks for the stream that "etcdctl snapshot save" writes to a file, and reads its first piece.
func (e *etcdServer) backup(folder string) error {
	body, err := e.post("maintenance/snapshot", request{})
	if err != nil {
		return err
	}
	e.download = body
	e.snapshot = json.NewDecoder(body)
	e.backupFile, err = os.Create(filepath.Join(folder, "snapshot.db"))
	if err != nil {
		return err
	}
	return e.savePiece()
}

func (e *etcdServer) savePiece() error {
	var piece struct{ Result struct{ Blob []byte } }
	if err := e.snapshot.Decode(&piece); err != nil {
		return err
	}
	_, err := e.backupFile.Write(piece.Result.Blob)
	return err
}

func (e *etcdServer) finishBackup() error {
	for e.snapshot.More() {
		if err := e.savePiece(); err != nil {
			return err
		}
	}
	return errors.Join(e.download.Close(), e.backupFile.Close())
}

func (e *etcdServer) values() (values []string, err error) {
	all, err := e.call("kv/range", request{keyValue: keyValue{Key: []byte{0}, RangeEnd: []byte{0}}})
	for _, pair := range all.Kvs {
		values = append(values, string(pair.Value))
	}
	return values, err
}

func (e *etcdServer) close() error {
	e.client.CloseIdleConnections()
	err := e.process.Process.Signal(syscall.SIGTERM)
	_ = e.process.Wait() // it commits, and then dies of the signal
	return err
}
