// Package ravendb reads the document databases of RavenDB 5 to 7.2, which Voron stores.
//
// A database is a folder. Its data file has no header and lags behind the journals, even after a
// clean close; in a young database it holds nothing at all.
//
//	Raven.voron                     pages of 8 KiB, changed in place
//	headers.one, headers.two        the file version, and the last transaction synced to the data file
//	Journals/N.journal              transactions, at multiples of 4 KiB
//	Journals/recyclable-journal.N   a used journal that waits to be reused
//
// A page starts with its own number and has a checksum. The trees lead to rows, which lie in raw
// data pages or, from about 4 KB, in a run of overflow pages each:
//
//	root objects ─┬─ Docs          lower-cased id → the row's offset in the data file
//	              ├─ Collections   the names, which give each table's owner hash
//	              ├─ $free-space   a bit for each page
//	              └─ CompressionDictionaries
//
//	page header  | number 8 | … | flags at 12 | … | checksum at 32 | … 64
//	raw data     | header, with the table's owner hash | allotted 2, used 2, row | allotted 2, used 2, row | …
//	row          | field count | offset of each field | fields |
//	transaction  | header 192 | number, size and diff size of each page | each page, whole or as a diff |
//
// Each collection has a table of documents, one of tombstones and perhaps one of revisions. A
// deleted small row is zeroed, so past documents come from the journals, from revisions and from
// freed pages. The journals are replayed in memory, and each row is credited to the file that
// first held it: the data file, or the transaction that wrote it.
//
// order.go puts a document's versions in order, expiry.go tells the server's own deletes from an application's, and
// commit.go says what the last transaction wrote, and what an unfinished one did.
//
// Servers 5.4, 6.2 and 7.1 write file version 23, and 7.2 writes 25. They differ in none of these structures.
// Version 7 adds vectors to documents. Attachments, counters, time series and replication
// conflicts are not read; a database that has any says so. The HiLo documents in which the
// server notes ranges of ids are bookkeeping, and are not shown.
package ravendb

import "radarfs/carver"

const dataFile = "Raven.voron"

type engine struct{}

var (
	_ carver.Locator          = engine{}
	_ carver.PageRecognizer   = engine{}
	_ carver.Finder           = (*store)(nil)
	_ carver.SlackCarver      = (*survey)(nil)
	_ carver.Inspector        = (*survey)(nil)
	_ carver.PendingLister    = (*survey)(nil)
	_ carver.LastCommitLister = (*survey)(nil)
)

// New returns the engine.
func New() carver.Engine { return engine{} }

func (engine) Name() string { return "ravendb" }

func (engine) DataFiles() []string { return []string{dataFile} }

func (engine) Detect(e *carver.Evidence) carver.Match {
	data := e.Data.Bytes
	switch {
	case startsDatabase(data):
		return carver.MatchHeader
	case checkVersion("", data) != nil || isEncrypted(data) || hasSoundPages(data) || hasOtherFiles(e):
		return carver.MatchPages
	}
	return carver.NoMatch
}

// startsDatabase says that data starts with the first leaf of the root objects.
func startsDatabase(data []byte) bool {
	if len(data) < pageSize {
		return false
	}
	p := page(data[:pageSize])
	if !p.isNumbered(0) || !p.isTree() || !p.isLeaf() || !p.isSound() {
		return false
	}
	first, ok := p.node(0)
	return ok && string(first.key) == metadataTree
}

// hasSoundPages looks for a page that has its number and checksum: at each of the first, then ever more sparsely.
func hasSoundPages(data []byte) bool {
	for n := pageNumber(0); n < pageNumber(len(data)/pageSize); n += 1 + n/64 {
		if p := page(data[n.offset():]); p.isNumbered(n) && !p.isOverflow() && p.isSound() {
			return true
		}
	}
	return false
}

// isEncrypted knows the first two pages by the nonce and tag that fill the end of a header. In a
// plain page those bytes are zero.
func isEncrypted(data []byte) bool {
	if len(data) < 2*pageSize {
		return false
	}
	for n := range pageNumber(2) {
		p := page(data[n.offset():])
		if !p.isNumbered(n) || !p.isTree() || p.hasPlainHeader() || p.isSound() {
			return false
		}
	}
	return true
}
