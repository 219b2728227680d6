// Package litedb reads the files of LiteDB 2 to 5.
//
// A file is an array of pages. Integers are little-endian, "none" is all bits set, and nothing has a checksum.
//
//	header page ─name→ collection page ─_id index→ head ⇄ node ⇄ node ⇄ … ⇄ tail   (a skip list)
//	                                                       ↓
//	                                                     block → block → …         (one BSON document)
//
// A document is live if a node of its collection's _id index leads to it.
//
//	                  LiteDB 5                          LiteDB 3 and 4                LiteDB 2
//	file version      8                                 7                             6
//	page, its header  8192 bytes, 32                    4096, 25                      as 7
//	items             through slots at the page's end   packed, each with its number  as 7
//	address           page u32, slot u8                 page u32, number u16          as 7
//	long documents    a chain of blocks                 a chain of extend pages       as 7
//	a page's owner    in its header                     known only through the index  as 7
//	commit            new images go to name-log.db      old images follow the file    not read
//
// The log is a run of whole page images, each with a transaction's number. A transaction is committed once
// one of its images has the commit flag. A page's live image is its last committed one, or else the data file's.
//
// LiteDB zeroes what it deletes, so past documents come from the images that the log has
// superseded, and are gone after a checkpoint.
package litedb

import (
	"bytes"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/internal/storedfile"
)

// New returns the engine.
func New() carver.Engine { return engine{} }

type engine struct{}

var (
	_ carver.Inspector        = (*survey)(nil)
	_ storedfile.Lister       = (*survey)(nil)
	_ carver.PendingLister    = (*survey)(nil)
	_ carver.LastCommitLister = (*survey)(nil)
)

func (engine) Name() string { return "litedb" }

// DataFiles is empty: the application chooses the file's name.
func (engine) DataFiles() []string { return nil }

func (engine) Detect(e *carver.Evidence) carver.Match {
	if _, ok := statedVersion(e.Data.Bytes); ok || isEncrypted(e.Data.Bytes) {
		return carver.MatchHeader
	}
	if hasLog(e) || isNamedLog(e) {
		return carver.MatchHeader
	}
	if _, ok := versionOfPages(e.Data.Bytes); ok {
		return carver.MatchPages
	}
	return carver.NoMatch
}

// isEncrypted recognizes the page that LiteDB 5 puts before an encrypted file.
//
//	| 01 | salt (16) | zeros (15) | a block (16) | the same block | zeros … |
func isEncrypted(file []byte) bool {
	if len(file) < 2*fileV8.pageSize() || file[0] != 1 {
		return false
	}
	return bytes.Count(file[1:17], []byte{0}) < 4 && damage.IsBlank(file[17:32]) &&
		bytes.Equal(file[32:48], file[48:64]) && damage.IsBlank(file[64:fileV8.pageSize()])
}

// versionOfPages finds the version of a file with no header, from a page of documents that lies where
// its id says, or that is an image in a log. It tries the first pages and a sample of the rest.
func versionOfPages(file []byte) (fileVersion, bool) {
	const samples = 64
	small, large := fileV7.pageSize(), fileV8.pageSize()
	stride := (len(file)/samples/large + 1) * large
	for at := 0; at < len(file); {
		if p, ok := recognize(file[at:]); ok {
			if size := p.version.pageSize(); at%size == 0 && (int64(p.id()) == int64(at/size) || p.isLogged()) {
				return p.version, true
			}
		}
		if at < samples*small {
			at += small
		} else {
			at += stride
		}
	}
	return 0, false
}
