// Package replay works out what the entries of a write-ahead log do to etcd's store.
//
// An entry holds a request, not its result. "Delete the keys from a to b", "put k if its version is 3" and
// "revoke lease 7" change different keys in different states, and a request that the server refused is in the log
// like any other. So [Store] keeps what the server's decisions depend on: keys, leases, permissions and alarms.
//
// A request is a protobuf message, with one of these fields besides its header:
//
//	100 header        2 user, 3 revision of the users and roles
//	  4 put           1 key, 2 value, 3 lease, 4 return the old value, 5 keep the value, 6 keep the lease
//	  5 delete        1 key, 2 end of range, 3 return the old values
//	  6 transaction   1 comparisons, 2 operations on success, 3 on failure
//	  7 compaction    1 revision
//	  8 lease grant   1 seconds, 2 id
//	  9 lease revoke  1 id                    the leader sends the same request when a lease expires
//	 10 alarm         1 action, 2 member, 3 type
//	1000 and up       changes to users and roles; see auth.go
package replay

import (
	"errors"
	"iter"
	"maps"
	"slices"

	"github.com/tidwall/btree"

	"radarfs/engines/etcd/internal/message"
	"radarfs/engines/etcd/internal/wal"
)

// LeaseID names a lease. Zero is no lease.
type LeaseID int64

// Value is what the store holds under a key.
type Value struct {
	Bytes                      []byte
	Created, Modified, Version uint64
	Lease                      LeaseID
}

// Change is one revision that an entry writes.
type Change struct {
	Key   string
	Value Value // for a tombstone, the one that it removes
	Main  uint64
	Sub   uint64

	Tombstone  bool
	LeaseEnded bool // the tombstone is due to the end of the value's lease
	Guessed    bool // it depends on a comparison that a partial store cannot decide, or on [UnknownChecks]

	Entry *wal.Entry
}

// Store is the state of a member, as far as it decides what a request does.
type Store struct {
	Revision  uint64 // of the last change
	Compacted uint64
	// Partial says that the log's beginning is missing, so that the store knows only the keys that it has seen put.
	// It then takes each request to have succeeded unless it knows better, and its revision numbers mean nothing.
	Partial bool
	Checks  Checks
	// ChecksMattered says that there was a request on which the older and the newer checks disagree.
	ChecksMattered bool
	// Revoked lists the leases that the entries have ended.
	Revoked map[LeaseID]bool

	keys   btree.Map[string, Value]
	leases map[LeaseID]map[string]struct{} // with the keys that are attached to each
	alarms map[alarm]struct{}
	auth   auth

	steps int // left; see maxSteps

	// Of the entry that is being applied:
	entry   *wal.Entry
	caller  caller
	guessed bool
	changes []Change
}

// maxSteps bounds the keys and permissions that all requests together may examine without changing them.
// Otherwise a hostile log could compare a million keys in each of a million entries.
const maxSteps = 1 << 27

var (
	errMalformed = errors.New("its request is malformed")
	errTooCostly = errors.New("the requests up to it examine too many keys and permissions")
	errTooDeep   = errors.New("its transactions are nested too deeply")
)

// New returns the store of a new cluster.
func New() *Store {
	return &Store{
		Revision: 1,
		Revoked:  map[LeaseID]bool{},
		leases:   map[LeaseID]map[string]struct{}{},
		alarms:   map[alarm]struct{}{},
		auth:     newAuth(),
		steps:    maxSteps,
	}
}

// Load takes in a record from one of the data file's buckets other than "key".
func (s *Store) Load(bucket string, key, value message.Message) {
	switch bucket {
	case "lease":
		s.leases[LeaseID(value.Uint(1))] = map[string]struct{}{}
	case "cluster":
		if string(key) == "clusterVersion" {
			s.noteClusterVersion(string(value))
		}
	case "alarm":
		s.alarms[alarm{wal.MemberID(key.Uint(1)), alarmType(key.Uint(2))}] = struct{}{}
	default:
		s.auth.load(bucket, key, value)
	}
}

// Set gives a key its value. The leases must have been loaded before.
func (s *Store) Set(key string, value Value) {
	if old, replaced := s.keys.Set(key, value); replaced {
		delete(s.leases[old.Lease], key)
	}
	if attached := s.leases[value.Lease]; attached != nil {
		attached[key] = struct{}{}
	}
}

// The fields of a request.
const (
	putRequest        message.Number = 4
	deleteRequest     message.Number = 5
	txnRequest        message.Number = 6
	compactionRequest message.Number = 7
	grantRequest      message.Number = 8
	revokeRequest     message.Number = 9
	alarmRequest      message.Number = 10
	requestHeader     message.Number = 100
	versionRequest    message.Number = 1300 // 1 the cluster's version
)

// Apply applies an entry, and returns the revisions that it writes. They are valid until the next call.
// After an error the store must not be used.
func (s *Store) Apply(entry *wal.Entry) ([]Change, error) {
	if entry.Type != wal.Request || version2Request(entry.Data) != nil {
		return nil, nil
	}
	if !entry.Data.IsValid() {
		return nil, errMalformed
	}
	header := entry.Data.Bytes(requestHeader)
	s.entry = entry
	s.caller = caller{name: header.Bytes(2), authRevision: header.Uint(3)}
	s.guessed = false
	s.changes = s.changes[:0]
	for field := range entry.Data.Fields() {
		if field.Bytes == nil || field.Number == requestHeader {
			continue
		}
		if !field.Bytes.IsValid() {
			return nil, errMalformed
		}
		if err := s.applyRequest(field.Number, field.Bytes); err != nil {
			return nil, err
		}
		break // the server too applies only one
	}
	if s.steps < 0 {
		return nil, errTooCostly
	}
	if len(s.changes) > 0 {
		s.Revision++
	}
	return s.changes, nil
}

func (s *Store) applyRequest(kind message.Number, request message.Message) error {
	switch {
	case kind == alarmRequest:
		s.applyAlarm(request)
	case kind == versionRequest:
		s.noteClusterVersion(request.Text(1))
	case kind > requestHeader:
		if !s.Partial {
			s.steps -= s.auth.apply(s.caller, kind, request)
		}
	case s.hasAlarm(corruptAlarm): // the server refuses all the rest
	case kind == putRequest:
		s.applySingle(operation{kind: putOperation, request: request})
	case kind == deleteRequest:
		s.applySingle(operation{kind: deleteOperation, request: request})
	case kind == txnRequest:
		return s.applyTxn(request)
	case kind == compactionRequest:
		if revision := request.Uint(1); revision <= s.Revision {
			s.Compacted = max(s.Compacted, revision)
		}
	case kind == grantRequest:
		s.grant(LeaseID(request.Uint(2)), int64(request.Uint(1)))
	case kind == revokeRequest:
		s.revoke(LeaseID(request.Uint(1)))
	}
	return nil
}

func (s *Store) grant(id LeaseID, seconds int64) {
	const maxSeconds = 9_000_000_000
	if id != 0 && seconds <= maxSeconds && s.leases[id] == nil && !s.hasAlarm(noSpaceAlarm) {
		s.leases[id] = map[string]struct{}{}
	}
}

func (s *Store) revoke(id LeaseID) {
	if (s.leases[id] == nil && !s.Partial) || !s.acceptsIf(s.mayWriteLease(id)) {
		return
	}
	for _, key := range slices.Sorted(maps.Keys(s.leases[id])) {
		s.remove(key)
		s.changes[len(s.changes)-1].LeaseEnded = true
	}
	delete(s.leases, id)
	s.Revoked[id] = true
}

// remove deletes a key and notes its tombstone.
func (s *Store) remove(key string) {
	old, _ := s.keys.Delete(key)
	delete(s.leases[old.Lease], key)
	s.note(Change{Key: key, Value: old, Tombstone: true})
}

func (s *Store) note(change Change) {
	change.Main, change.Sub = s.Revision+1, uint64(len(s.changes))
	change.Entry = s.entry
	change.Guessed = s.guessed || (s.ChecksMattered && s.Checks == UnknownChecks)
	s.changes = append(s.changes, change)
}

// keyRange is one key if end is empty, all from that key on if end is a zero byte, and otherwise those before end.
type keyRange struct{ key, end string }

const noEnd = "\x00"

func (r keyRange) contains(key string) bool {
	if r.end == "" {
		return key == r.key
	}
	return key >= r.key && (r.end == noEnd || key < r.end)
}

// scan yields the keys of a range in order.
func (s *Store) scan(r keyRange) iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		s.keys.Ascend(r.key, func(key string, value Value) bool { return r.contains(key) && yield(key, value) })
	}
}

// An alarm makes the server refuse requests until it is cleared.
type alarm struct {
	member wal.MemberID
	kind   alarmType
}

type alarmType uint64

const (
	noSpaceAlarm alarmType = 1 // puts and lease grants are refused
	corruptAlarm alarmType = 2 // all requests to keys and leases are
)

func (s *Store) applyAlarm(request message.Message) {
	const activate, deactivate = 1, 2
	a := alarm{wal.MemberID(request.Uint(2)), alarmType(request.Uint(3))}
	switch request.Uint(1) {
	case activate:
		s.alarms[a] = struct{}{}
	case deactivate:
		delete(s.alarms, a)
	}
}

func (s *Store) hasAlarm(kind alarmType) bool {
	s.steps -= len(s.alarms)
	for a := range s.alarms {
		if a.kind == kind {
			return true
		}
	}
	return false
}
