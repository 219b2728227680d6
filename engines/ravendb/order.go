package ravendb

import (
	"bytes"
	"encoding/base64"
	"strconv"

	"radarfs/carver"
)

// Each write or delete takes the database's next etag, so etags order the versions of a document wherever their rows
// lie. A revision is the exception. It takes an etag of its own when it is made, which can be long after the write that
// it keeps, and even after the next one. The etag of that write is in its change vector:
//
//	A:11-+jEBNOiP9kKLzClgzWiQYA, B:7-…     node:etag-database id, for each database that changed the document

// readDatabaseID returns the database's id as change vectors spell it, or nil.
func readDatabaseID(metadata tree) []byte {
	const guidSize = 16
	id, _ := metadata.find([]byte("db-id"))
	if len(id) != guidSize {
		return nil
	}
	return base64.RawStdEncoding.AppendEncode(nil, id)
}

// order returns the etag of the write that the row shows, or zero if that is not known.
func (r *row) order(databaseID []byte) carver.Order {
	etag := r.etag
	if r.kind == revisions {
		etag = r.localEtag(databaseID)
	}
	if etag >= uint64(carver.MaxOrder) {
		return 0
	}
	return carver.Order(etag)
}

// localEtag reads this database's entry in the change vector. It returns zero if the write came from elsewhere,
// since the entry is then that of an earlier write.
func (r *row) localEtag(databaseID []byte) uint64 {
	const notLocal = flagFromReplication | flagFromClusterTransaction | flagResolved | flagConflicted
	if r.flags&notLocal != 0 || databaseID == nil {
		return 0
	}
	before, _, found := bytes.Cut(r.changeVector, databaseID)
	digits, hasHyphen := bytes.CutSuffix(before[bytes.LastIndexByte(before, ':')+1:], []byte("-"))
	etag, err := strconv.ParseUint(string(digits), 10, 64)
	if !found || !hasHyphen || err != nil || etag > r.etag {
		return 0
	}
	return etag
}
