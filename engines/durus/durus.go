// Package durus reads the two file formats of Durus, each a log of transactions. Numbers are big-endian.
//
//	SHELF-1       | "SHELF-1\n" | transaction | offset map | transaction | …
//	transaction   | size 8 | record … |
//	record        | size 8 | oid 8 | object |
//	offset map    | size 8 | width 8 | count 8 | the offset of each oid's record in the first transaction |
//
//	FileStorage2  | "DFS20\0" | offset of the index 8 | transaction? | index | transaction | …
//	transaction   | record … | 0 0 0 0 |
//	record        | size 4 | object |
//	index         | size 8 | zlib: a pickled dictionary from oid to offset |
//
//	object        | oid 8 | size 4 | class pickle | zlib: state pickle | each oid that it refers to 8 … |
//
// Packing writes what precedes the index; in a file that was never packed it is empty. A transaction
// has no time and no user. The checksum of zlib guards each state, which may also be stored plain.
// Package objectgraph makes records of the pickles.
//
// Versions: SHELF-1 is written since Durus 3.8, and FileStorage2 was before. FileStorage1 ("DFS10") is refused.
package durus

import (
	"bytes"
	"errors"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph"
)

// New returns the engine.
func New() carver.Engine {
	return engine{objectgraph.Framing{Notation: objectgraph.Decimal, First: firstContainer, Record: frame}}
}

type engine struct{ objectgraph.Framing }

var (
	_ carver.Locator        = engine{}
	_ carver.PageRecognizer = engine{}
)

func (engine) Name() string        { return "durus" }
func (engine) DataFiles() []string { return []string{"data.durus"} }

func (engine) Detect(evidence *carver.Evidence) carver.Match {
	data := evidence.Data.Bytes
	if formatByMagic(data) != nil || refusal(data) != nil {
		return carver.MatchHeader
	}
	if formatByRecords(data) != nil {
		return carver.MatchPages
	}
	return carver.NoMatch
}

func refusal(data []byte) error {
	switch {
	case bytes.HasPrefix(data, []byte("DFS10\x00")):
		return errors.New("the FileStorage1 format of Durus (DFS10) is not supported; only FileStorage2 and SHELF-1 are")
	case len(data) > 7 && string(data[:6]) == "SHELF-" && data[6]-'2' <= 7 && data[7] == '\n':
		return errors.New("version " + string(data[:7]) + " of Durus's format is not supported; only SHELF-1 is")
	}
	return nil
}

func (engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	data := evidence.Data.Bytes
	if err := refusal(data); err != nil {
		return nil, err
	}
	f := formatByMagic(data)
	if f == nil {
		f = formatByRecords(data)
	}
	if f == nil {
		return nil, errors.New("not a Durus file: it has neither the signature nor a run of object records")
	}
	return objectgraph.NewStore(f.name, func(report func(carver.Damage)) objectgraph.Log {
		return readLog(evidence.Data, f, report)
	}), nil
}
