// Package zodb reads ZODB's FileStorage, a log of transactions. Numbers are big-endian.
//
//	file         | "FS30" | transaction | transaction | …
//
//	transaction  | tid 8 | length 8 | status 1 | sizes 2 2 2 | user | description | extension | record … | length 8 |
//	               a time             ' ' committed, 'p' packed, 'c' not finished, 'u' undone
//
//	record       | oid 8 | tid 8 | previous 8 | transaction 8 | version size 2 | size 8 | class pickle, state pickle |
//	                               offsets in the file                           if 0:  | back pointer 8 |
//
// An undo writes a back pointer to the record whose data it restores; a zero one says that the object
// ceased to exist. Package objectgraph makes records of the pickles. The format has no checksum.
//
// Versions: Python 2 writes "FS21" and Python 3 "FS30", with one layout. Before ZODB 3.9 a record could
// belong to a named version, and then has two more offsets and that name before its data; it is no part of the
// live state. Data that starts with ".z" was compressed by zc.zlibstorage, and with ".e" was encrypted.
// The .index file is only a cache, and is not read.
package zodb

import (
	"bytes"
	"errors"
	"fmt"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph"
)

// New returns the engine.
func New() carver.Engine {
	return engine{objectgraph.Framing{Notation: objectgraph.Hexadecimal, First: firstContainer, Record: frame}}
}

type engine struct{ objectgraph.Framing }

var (
	_ carver.Locator        = engine{}
	_ carver.PageRecognizer = engine{}
)

func (engine) Name() string { return "zodb" }

func (engine) DataFiles() []string {
	return []string{"Data.fs", "data.fs", "filestorage/Data.fs", "var/filestorage/Data.fs", "var/Data.fs"}
}

func (engine) Detect(evidence *carver.Evidence) carver.Match {
	data := evidence.Data.Bytes
	_, follows := transactionAt(data, magicSize)
	switch {
	case hasMagic(data), hasOtherMagic(data) && follows:
		return carver.MatchHeader
	case hasTransactionInPlace(data):
		return carver.MatchPages
	}
	return carver.NoMatch
}

func (engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	data := evidence.Data.Bytes
	version := "unknown"
	switch {
	case hasMagic(data):
		version = string(data[:magicSize])
	case hasOtherMagic(data):
		return nil, fmt.Errorf("FileStorage version %s is not supported; only FS21 and FS30 are", data[:magicSize])
	case !hasTransactionInPlace(data):
		return nil, errors.New("not a ZODB FileStorage: it has neither the signature nor a transaction")
	}
	if t, ok := transactionAt(data, magicSize); ok {
		if r, ok := recordAt(data, t.records); ok && bytes.HasPrefix(data[r.data:r.end], []byte(".e")) {
			return nil, errors.New("this FileStorage is encrypted; its records cannot be read without the key")
		}
	}
	blobs := findBlobs(evidence)
	return objectgraph.NewStore(version, func(report func(carver.Damage)) objectgraph.Log {
		log := readLog(evidence.Data, report)
		if blobs != nil {
			log.Blob = blobs.read
			log.HasBlobs = !evidence.Guest
		}
		return log
	}), nil
}
