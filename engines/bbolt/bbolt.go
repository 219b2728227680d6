// Package bbolt reads the files of bbolt and of Bolt before it: format version 2, in either byte order.
//
//	meta 0, meta 1 → root bucket → bucket → branch → leaf: key value key value …
//	                                  └→ nested bucket, with pages of its own or inline in its parent's leaf
//
// A record is a key and value in a bucket, and its collection is the bucket's path, joined with "/".
// Where two buckets would have the same path, the name of one is percent-encoded.
// A commit writes each changed page anew, so past records lie on freed leaves until those are reused.
// The pages themselves are drawn in engines/internal/bolt.
package bbolt

import (
	"radarfs/carver"
	"radarfs/engines/internal/bolt"
)

// New returns the engine.
func New() carver.Engine { return engine{} }

type (
	engine struct{}
	store  struct{ *bolt.File }
)

var (
	_ carver.Locator        = engine{}
	_ carver.PageRecognizer = engine{}
	_ carver.Finder         = store{}
)

func (engine) Name() string { return "bbolt" }

// DataFiles is empty: a bbolt database is one file, which the application names.
func (engine) DataFiles() []string { return nil }

func (engine) Detect(evidence *carver.Evidence) carver.Match { return bolt.Detect(evidence.Data) }

func (engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	file, err := bolt.Open(evidence.Data)
	if err != nil {
		return nil, err
	}
	return store{file}, nil
}

func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if length, ok := bolt.LocateOtherVersion(rest); ok {
		return length, false, true
	}
	file, length, ok := bolt.Locate(rest)
	if !ok || file.HoldsEtcd() {
		return 0, false, false
	}
	return length, file.IsComplete(), true
}

func (engine) Recognize(rest []byte) (carver.PageID, int64, bool) {
	id, length, isEtcd, ok := bolt.Recognize(rest)
	return id, length, ok && !isEtcd
}

func (engine) CarveOrphan(page carver.Page, out *carver.Sink) { bolt.CarveOrphan(page, out, out.Emit) }

func (s store) Format() carver.Format {
	format := s.File.Format()
	if s.IsBackup() {
		format.Warnings = []string{"this file is a hot backup (Tx.WriteTo); if the database was written to " +
			"while it was made, its freed pages may hold later records, which look like deleted ones"}
	}
	return format
}

func (s store) Survey(report func(carver.Damage)) carver.Survey {
	return survey{s.Map(report).Commits()}
}
