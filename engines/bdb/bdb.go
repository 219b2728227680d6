// Package bdb reads the btree and hash files of Berkeley DB, in either byte order and of any page size.
//
// Page 0 is a meta page. If it says that the file has sub-databases, its btree maps each name to a further meta page.
//
//	meta      | lsn:8 page:4 magic:4 version:4 page size:4 cipher:1 type:1 flags:1 … last page:4 … | root, or buckets |
//	page      | lsn:8 page:4 prev:4 next:4 entries:2 upper:2 level:1 type:1 [pad:2 checksum:4] | offsets → free ← items |
//
//	btree     internal pages → leaves, whose entries alternate key and data; items are aligned to 4 bytes
//	  item    | length:2 type:1 bytes |  or  | :2 type:1 :1 page:4 length:4 |   type 0x80 flags a deleted one
//	hash      bucket n → a chain of pages, whose entries alternate too; an item ends where the one before it starts
//	  item    | type:1 bytes |  or  | type:1 (length:2 bytes length:2)… |  or  | type:1 :3 page:4 length:4 |
//
// An item too large for its page lies on a chain of overflow pages. The duplicates of a key lie on its page, or in a
// tree of their own when they are many. Pages are changed in place: a delete closes the gap, and a freed page loses
// its header, so past records survive only as copies that a split or a shift left in the free space.
//
//	btree 8, hash 7 and 8   releases 3.1 to 4.5: hash pages are unsorted
//	btree 9, hash 9         to 5.3: checksums, sorted hash pages, prefix compression
//	btree 10, hash 10       6.0 on: a value may lie in an external file, which is reported and not read
//
// In a transactional environment a commit reaches the log files at once, and the data file at any later time. A page
// may also be written before its transaction commits. So the log is read (logfiles.go, logscan.go, logrecords.go) and
// replayed on copies of the pages (replay.go, edit.go), to find the keys on which the two differ (difference.go).
// Their committed records are then carved from the log (correction.go), or else they are named as pending.
//
// Recno, queue and heap databases, partitioned and encrypted ones, and older versions are refused.
package bdb

import "radarfs/carver"

// New returns the engine.
func New() carver.Engine { return engine{} }

type engine struct{}

var (
	_ carver.Locator          = engine{}
	_ carver.PageRecognizer   = engine{}
	_ carver.Finder           = (*store)(nil)
	_ carver.Inspector        = (*survey)(nil)
	_ carver.PendingLister    = (*survey)(nil)
	_ carver.LastCommitLister = (*survey)(nil)
	_ carver.SlackCarver      = (*survey)(nil)
)

func (engine) Name() string { return "bdb" }

// DataFiles is empty: the application names each file of an environment.
func (engine) DataFiles() []string { return nil }

func (engine) Detect(evidence *carver.Evidence) carver.Match {
	b := evidence.Data.Bytes
	if _, ok := readMeta(b); ok || isVersion185(b) {
		return carver.MatchHeader
	}
	if _, ok := guessLayout(b); ok {
		return carver.MatchPages
	}
	return carver.NoMatch
}

func (engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	s, err := open(evidence.Data)
	if err != nil {
		return nil, err
	}
	if s.hasMeta() {
		s.log, s.logWarnings = openLog(evidence)
	}
	return s, nil
}
