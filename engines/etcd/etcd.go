// Package etcd reads the v3 store of an etcd member (member/snap/db) or of a saved snapshot.
//
// The file is bbolt's, drawn in engines/internal/bolt. Its bucket "key" holds one element for each change:
//
//	key    | main revision:8 | '_' | sub-revision:8 | 't' on a tombstone |       big-endian
//	value  protobuf KeyValue: 1 key, 2 create_revision, 3 mod_revision, 4 version, 5 value, 6 lease
//
// A record is a KeyValue's key and value, in the unnamed collection. The newest revision of a key is live unless
// it is a tombstone. Compaction drops the others from the tree, and they then lie on freed pages until those are
// reused or the file is defragmented. The other buckets (leases, members, users, alarms) are the server's own.
//
// Where the file lies in a member's folder, the write-ahead log beside it is read too; see applylog.go.
//
// Since the last compaction no number is skipped, and a key's version counts up from 1 until its tombstone.
//
// The layout is the same in every release from 3.0 on. A saved snapshot ends in the SHA-256 of all before it.
package etcd

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/wal"
	"radarfs/engines/internal/bolt"
)

const keyBucket = "key"

// New returns the engine.
func New() carver.Engine { return engine{} }

type engine struct{}

var (
	_ carver.Locator          = engine{}
	_ carver.PageRecognizer   = engine{}
	_ carver.SlackCarver      = (*survey)(nil)
	_ carver.Inspector        = (*survey)(nil)
	_ carver.PendingLister    = (*survey)(nil)
	_ carver.LastCommitLister = (*survey)(nil)
)

func (engine) Name() string { return "etcd" }

func (engine) DataFiles() []string { return []string{"member/snap/db", "snap/db", "db"} }

func (engine) Detect(evidence *carver.Evidence) carver.Match {
	if startsLog(evidence) {
		return carver.MatchContent
	}
	file, err := bolt.Open(evidence.Data)
	if (err == nil && file.HoldsEtcd()) || (isDead(file, err) && hasLog(evidence)) {
		return carver.MatchContent
	}
	return carver.NoMatch
}

// isDead reports whether what bolt.Open gave has neither a revision nor a list of buckets left.
func isDead(file *bolt.File, err error) bool {
	if err != nil {
		return true
	}
	_, known := file.HasBucket(keyBucket)
	return !known && !file.HoldsEtcd()
}

func (engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	if wal.IsSegment(evidence.Data.Bytes) {
		return store{image: evidence.Data, member: openLog(evidence)}, nil
	}
	file, err := bolt.Open(evidence.Data)
	if isDead(file, err) && hasLog(evidence) {
		return store{image: evidence.Data, member: openMember(evidence)}, nil
	}
	if err != nil {
		return nil, err
	}
	if found, known := file.HasBucket(keyBucket); known && !found && !file.HoldsEtcd() {
		return nil, errors.New(`this bbolt file has no bucket "key", so it is not etcd's; read it with --engine bbolt`)
	}
	return store{file: file, image: evidence.Data, member: openMember(evidence)}, nil
}

func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	file, length, ok := bolt.Locate(rest)
	if !ok || !file.HoldsEtcd() {
		return 0, false, false
	}
	if end := length + sha256.Size; end <= int64(len(rest)) && matchesTrailer(rest[:end]) {
		length = end
	}
	return length, file.IsComplete(), true
}

func (engine) Recognize(rest []byte) (carver.PageID, int64, bool) {
	id, length, isEtcd, ok := bolt.Recognize(rest)
	return id, length, ok && isEtcd
}

func (engine) CarveOrphan(page carver.Page, out *carver.Sink) {
	bolt.CarveOrphan(page, out, func(r *carver.Record) {
		var rev revision
		if rev.read(r.Key, r.Value) && rev.isConsistent() {
			rev.emit(r, out)
		}
	})
}

type store struct {
	file   *bolt.File // nil if the data file is dead
	member member
	image  *carver.Image
}

func (s store) Format() carver.Format {
	if s.file == nil {
		return carver.Format{Version: "3, from the write-ahead log alone", History: carver.OrderedWrites}
	}
	format := s.file.Format()
	format.History = carver.OrderedWrites
	format.Version = "3 in bbolt " + format.Version
	if hasTrailer(s.image.Bytes) {
		format.Version += ", saved snapshot"
	}
	return format
}

// hasTrailer goes by the file's size, as etcd does when it restores a snapshot.
func hasTrailer(file []byte) bool { return len(file)%512 == sha256.Size }

func matchesTrailer(file []byte) bool {
	body := len(file) - sha256.Size
	sum := sha256.Sum256(file[:body])
	return bytes.Equal(sum[:], file[body:])
}
