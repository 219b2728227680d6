package auditlog

import (
	"math"
	"time"

	"radarfs/internal/canonical"
)

// Entry is one logged change. Its slices are valid until its [Reader] reads another.
type Entry struct {
	Position      Position
	Time          Time
	Op            Op
	Key, User     []byte
	Collection    []byte
	HasCollection bool
	Old, New      Value
}

// Value is a logged value. The zero Value makes no claim.
type Value struct {
	Text   []byte // JSON as it was spelt, or if Binary the bytes themselves
	Binary bool
}

// Given reports whether the entry has this value.
func (v Value) Given() bool { return v.Text != nil }

// Digest is equal for equal values, and zero for one that is not given. A number without quotes is compared
// by its numeric value if the store is typed, and otherwise as the text that a key-value store would hold.
//
// Deprecated: Its types are internal, so it should never have been exported.
func (v Value) Digest(hasher *canonical.Hasher, typed bool) canonical.Digest {
	return hasher.Logged(v.Text, v.Binary, typed)
}

// Time is in nanoseconds since 1970.
type Time int64

// NoTime is the time of an entry that has none.
const NoTime Time = math.MinInt64

// UTC returns the time, which is zero for NoTime.
func (t Time) UTC() time.Time {
	if t == NoTime {
		return time.Time{}
	}
	return time.Unix(0, int64(t)).UTC()
}

// Op is what an entry says was done.
type Op uint8

// The operations.
const (
	Insert       Op = iota + 1 // the key was absent
	Update                     // the key had another value
	Put                        // the key now has this value, whatever it had; one with an old value is an Update
	Delete                     // the key is now absent
	UpdateFields               // some fields changed
	DeleteFields               // some fields are gone
	harmless                   // a read, or anything else that changes no record
)

// String returns the operation's own name in the log.
func (op Op) String() string {
	return [...]string{"", "insert", "update", "put", "delete", "update_fields", "delete_fields", "read"}[op]
}

// OnFields reports whether the operation speaks of part of a document.
func (op Op) OnFields() bool { return op == UpdateFields || op == DeleteFields }

// opNamed takes a name in lower case, without underscores or hyphens.
func opNamed(name []byte) Op {
	switch string(name) {
	case "insert", "create", "add":
		return Insert
	case "update", "replace", "modify":
		return Update
	case "put", "set", "upsert":
		return Put
	case "delete", "remove", "del":
		return Delete
	case "updatefields":
		return UpdateFields
	case "deletefields":
		return DeleteFields
	case "read", "get", "select", "query", "find", "fetch", "lookup", "search", "scan", "range", "list", "count",
		"exists", "view", "watch", "stat", "stats", "login", "logout", "auth", "connect", "disconnect", "open", "close",
		"start", "stop", "startup", "shutdown", "begin", "commit", "sync", "flush", "checkpoint", "compact", "backup",
		"snapshot", "export", "ping", "heartbeat", "noop":
		return harmless
	}
	return 0
}

// Field is a part of an entry.
type Field uint8

const (
	fieldTime Field = iota
	fieldOp
	fieldKey
	fieldUser
	fieldOld
	fieldNew
	fieldCollection
	fieldKeyBase64
	fieldOldBase64
	fieldNewBase64
	fieldValue // the paper's word: the old value of a delete, and otherwise the new one
	fieldCount
	notAField = fieldCount
)

var fieldNames = [fieldCount]string{"ts", "op", "key", "user", "old_value", "new_value", "collection",
	"key_base64", "old_value_base64", "new_value_base64", "value"}

// String returns the field's own name in the log.
func (f Field) String() string { return fieldNames[f] }

// Fields lists every field.
func Fields() []Field {
	fields := make([]Field, fieldValue)
	for i := range fields {
		fields[i] = Field(i)
	}
	return fields
}

// A nameMatch says how closely a name in the log matches a field's own. Of two names, the closer one is used.
type nameMatch uint8

const (
	noMatch nameMatch = iota
	synonym           // "timestamp" for "ts"
	respelt           // "OldValue" for "old_value"
	exact
)

func fieldNamed(name []byte) (Field, nameMatch) {
	switch string(name) {
	case "ts":
		return fieldTime, exact
	case "op":
		return fieldOp, exact
	case "key":
		return fieldKey, exact
	case "user":
		return fieldUser, exact
	case "old_value":
		return fieldOld, exact
	case "new_value":
		return fieldNew, exact
	case "collection":
		return fieldCollection, exact
	}
	var room [24]byte
	switch string(foldName(room[:0], name)) {
	case "ts":
		return fieldTime, respelt
	case "timestamp", "time", "@timestamp":
		return fieldTime, synonym
	case "op":
		return fieldOp, respelt
	case "operation":
		return fieldOp, synonym
	case "key":
		return fieldKey, respelt
	case "user":
		return fieldUser, respelt
	case "username":
		return fieldUser, synonym
	case "oldvalue":
		return fieldOld, respelt
	case "newvalue":
		return fieldNew, respelt
	case "collection":
		return fieldCollection, respelt
	case "keybase64":
		return fieldKeyBase64, respelt
	case "oldvaluebase64":
		return fieldOldBase64, respelt
	case "newvaluebase64":
		return fieldNewBase64, respelt
	case "value":
		return fieldValue, synonym
	}
	return notAField, noMatch
}

// foldName appends a name in lower case, without underscores or hyphens.
// It appends nothing if the name does not fit in dst, since no name that is known here is so long.
func foldName(dst, name []byte) []byte {
	if len(name) > cap(dst) {
		return dst
	}
	for _, c := range name {
		if c-'A' <= 'Z'-'A' {
			c |= 0x20
		}
		if c != '_' && c != '-' {
			dst = append(dst, c)
		}
	}
	return dst
}
