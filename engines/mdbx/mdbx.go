// Package mdbx reads libmdbx files: data versions 2 and 3, in either byte order.
//
//	| header 0 | header 1 | header 2 | allocated pages … | pages given back, or not used yet … |
//
// A commit writes its pages to places that no header needs, then replaces the header that is needed least.
// After the page header, a header holds:
//
//	| magic:7 version:1 | txn:8 | reserved:2 | validator:1 | extra:1 | geometry:20 |
//	| free list:48 | main tree:48 | canary:32 | sign:8 | txn again:8 | … |
//
//	geometry: | growth:2 | shrink:2 | least:4 | most:4 | pages in the file:4 | pages allocated:4 |
//
// A header is whole if its two transactions agree, and the whole one with the highest is current. A sign
// above 1 says that the pages had reached the disk; of two headers of one transaction, that one wins.
// The count of allocated pages can fall, so committed leaves lie beyond it too.
//
// Version 2 differs only in that its pages may lack their transaction. Package mdb draws the pages.
package mdbx

import (
	"fmt"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/mdb"
)

const (
	magic = 0x59659DBDEF4C11
	// ascendingFreeList is added to the version by a build that sorts its free list the other way.
	ascendingFreeList = 64
	// development is the version that builds between releases wrote, with the same layout.
	development = 255
	weakSign    = 1
)

// Offsets within a header.
const (
	txnAt       = 8
	validatorAt = 18
	reservedAt  = 32
	allocatedAt = 36
	freeAt      = 40
	mainAt      = 88
	signAt      = 168
	txnAgainAt  = 176
)

// New returns the engine.
func New() carver.Engine {
	return &mdb.Engine{
		ID:         "mdbx",
		Files:      []string{"mdbx.dat"},
		Layouts:    []mdb.Layout{mdb.NewLayout(mdb.MDBX, 4, false), mdb.NewLayout(mdb.MDBX, 4, true)},
		ReadHeader: readHeader,
	}
}

func readHeader(l *mdb.Layout, rest []byte) (mdb.Header, error) {
	b := rest[l.HeaderSize:]
	stamp := l.Uint(b, 0, 8)
	if stamp>>8 != magic {
		return mdb.Header{}, mdb.ErrNoHeader
	}
	version := stamp & 0xff
	if version != development {
		version &^= ascendingFreeList
		if version != 2 && version != 3 {
			return mdb.Header{}, mdb.Refusal(fmt.Sprintf("MDBX data version %d is not supported; versions 2 and 3 are", version))
		}
	}
	if l.Uint(b, validatorAt, 2) != 0 && version == 3 {
		return mdb.Header{}, mdb.Refusal(
			"this MDBX file has page checksums or extended page headers, which are not supported")
	}
	h := mdb.Header{
		Version:   strconv.FormatUint(version, 10),
		Txn:       mdb.Txn(l.Uint(b, txnAt, 8)),
		Free:      l.Tree(b[freeAt:]),
		Main:      l.Tree(b[mainAt:]),
		Allocated: l.Uint(b, allocatedAt, 4),
		Reserved:  l.Uint(b, reservedAt, 4),
		Synced:    l.Uint(b, signAt, 8) > weakSign,
	}
	if again := mdb.Txn(l.Uint(b, txnAgainAt, 8)); again != h.Txn {
		return mdb.Header{}, fmt.Errorf("it is half written, by transactions %d and %d", h.Txn, again)
	}
	if !h.Synced {
		h.Warnings = []string{fmt.Sprintf("transaction %d is committed but was not flushed; "+
			"after a restart of its machine, MDBX would go back to an earlier one", h.Txn)}
	}
	return h, nil
}
