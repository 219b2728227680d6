package replay

import (
	"strings"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/message"
	"radarfs/engines/etcd/internal/wal"
)

// This file answers what can be told from one entry, with no store.

// version2Request returns the request of etcd's version 2 interface that an entry holds, or nil.
// It is either the entry's whole data or its field 2, and has these fields: 1 id, 2 method, 3 path, 4 value.
func version2Request(data message.Message) message.Message {
	switch inner := data.Bytes(2); string(inner) {
	case "PUT", "POST", "DELETE", "QGET", "SYNC", "GET", "HEAD":
		return data
	default:
		return inner
	}
}

// WritesVersion2Key reports whether an entry writes an application's key through the version 2 interface.
// Those lie under /1. The server keeps its membership under /0, whichever interface the application uses.
func WritesVersion2Key(entry *wal.Entry) bool {
	if entry.Type != wal.Request {
		return false
	}
	request := version2Request(entry.Data)
	method := request.Text(2)
	return (method == "PUT" || method == "POST") && strings.HasPrefix(request.Text(3)+"/", "/1/")
}

// MayChangeKeys reports whether an entry is a put, a delete, a transaction or the end of a lease.
func MayChangeKeys(entry *wal.Entry) bool {
	if entry.Type != wal.Request || version2Request(entry.Data) != nil {
		return false
	}
	for field := range entry.Data.Fields() {
		switch field.Number {
		case putRequest, deleteRequest, txnRequest, revokeRequest:
			return true
		}
	}
	return !entry.Data.IsValid()
}

// MayPut reports whether an entry asks, on any condition, for a key to be given a value.
func MayPut(entry *wal.Entry, key, value []byte) bool {
	if entry.Type != wal.Request || version2Request(entry.Data) != nil {
		return false
	}
	put := operation{putOperation, entry.Data.Bytes(putRequest)}
	txn := operation{txnOperation, entry.Data.Bytes(txnRequest)}
	return put.mayPut(key, value, 0) || txn.mayPut(key, value, 0)
}

func (op operation) mayPut(key, value []byte, depth int) bool {
	switch {
	case op.kind == putOperation:
		return string(op.request.Bytes(keyField)) == string(key) &&
			(op.request.Bool(keepValueField) || string(op.request.Bytes(putValueField)) == string(value))
	case op.kind == txnOperation && depth < carver.MaxDepth:
		for field := range op.request.Fields() {
			if isBranch(field) && readOperationOf(field.Bytes).mayPut(key, value, depth+1) {
				return true
			}
		}
	}
	return false
}

// Voters is the set of members whose acknowledgements commit an entry.
type Voters map[wal.MemberID]struct{}

// Apply follows an entry that changes the membership: 2 type, 3 member.
func (v Voters) Apply(entry *wal.Entry) {
	const addVoter, removeMember = 0, 1
	if entry.Type != wal.ConfChange {
		return
	}
	member := wal.MemberID(entry.Data.Uint(3))
	switch entry.Data.Uint(2) {
	case addVoter:
		v[member] = struct{}{}
	case removeMember:
		delete(v, member)
	}
}
