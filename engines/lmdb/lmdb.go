// Package lmdb reads LMDB files of data versions 1 (LMDB 0.9), 2 (lmdb-js) and 3 (LMDB 1.0),
// 32-bit and 64-bit, in either byte order.
//
//	| header 0 | header 1 | branch, leaf and overflow pages … |
//
// Transaction N writes its pages to places that the state before it does not use, then header N mod 2.
// The header with the higher transaction is current, and the other still heads the state before.
// After the page header, with w the writer's word size, a header holds:
//
//	| magic:4 | version:4 | address:w | map size:w | free list | main tree | last page:w | transaction:w |
//
// The free list's description also carries the page size and the environment's flags.
//
// Versions 2 and 3 add the writing transaction to every page. They may also encrypt pages, which is refused, or end
// them with a checksum, whose length is in the last two bytes of page 0. Package mdb draws the pages.
//
// lmdb-js flushes in the background, and keeps a copy of the last flushed header in the middle of page 0.
// It goes back to that one after a restart of the machine, and otherwise uses the newest, as this package does.
package lmdb

import (
	"fmt"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/mdb"
)

const (
	magic         = 0xBEEFC0DE
	flagEncrypted = 0x2000
)

// dialects has the page format of each data version.
var dialects = map[uint64]mdb.Dialect{1: mdb.LMDB09, 2: mdb.LMDBJS, 3: mdb.LMDB10}

// New returns the engine.
func New() carver.Engine {
	engine := &mdb.Engine{ID: "lmdb", Files: []string{"data.mdb"}, ReadHeader: readHeader}
	for _, bigEndian := range []bool{false, true} {
		for _, dialect := range []mdb.Dialect{mdb.LMDB09, mdb.LMDB10, mdb.LMDBJS} {
			engine.Layouts = append(engine.Layouts, mdb.NewLayout(dialect, 8, bigEndian), mdb.NewLayout(dialect, 4, bigEndian))
		}
	}
	return engine
}

func readHeader(l *mdb.Layout, rest []byte) (mdb.Header, error) {
	b := rest[l.HeaderSize:]
	if l.Uint(b, 0, 4) != magic {
		return mdb.Header{}, mdb.ErrNoHeader
	}
	version := l.Uint(b, 4, 4)
	switch dialect, known := dialects[version]; {
	case !known:
		return mdb.Header{}, mdb.Refusal(fmt.Sprintf(
			"LMDB data version %d is not supported; versions 1 (LMDB 0.9), 2 (lmdb-js) and 3 (LMDB 1.0) are", version))
	case dialect != l.Dialect:
		return mdb.Header{}, mdb.ErrNoHeader // the magic of another layout lies at the same offset
	}
	freeAt := 8 + 2*l.Word
	mainAt := freeAt + l.TreeSize()
	lastAt := mainAt + l.TreeSize()
	h := mdb.Header{
		Version:   strconv.FormatUint(version, 10),
		Free:      l.Tree(b[freeAt:]),
		Main:      l.Tree(b[mainAt:]),
		Allocated: l.Uint(b, lastAt, l.Word) + 1,
		Txn:       mdb.Txn(l.Uint(b, lastAt+l.Word, l.Word)),
	}
	if l.Dialect != mdb.LMDB09 {
		if l.Uint(b, freeAt+4, 2)&flagEncrypted != 0 {
			return mdb.Header{}, mdb.Refusal(
				"this LMDB file is encrypted; its records cannot be read without the application's key")
		}
		if h.Txn <= 1 && int32(h.Allocated) == 0 { // what mdb_env_rollback leaves of a header
			h.Txn, h.Allocated = 0, 2
		}
		if size := int(h.Free.Spare); size >= 2 && size <= len(rest) {
			h.Trailer = int(l.Uint(rest, size-2, 2))
		}
	}
	return h, nil
}
