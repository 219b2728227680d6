package etcd

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/replay"
)

const (
	numberSize    = 17
	separatorAt   = 8
	tombstoneMark = 't'
)

// number orders the changes: main counts transactions, and sub the changes within one.
type number struct{ main, sub uint64 }

// lastNumber comes after all others.
var lastNumber = number{math.MaxUint64, math.MaxUint64}

// isLikely allows for 2^40 transactions, and 2^32 changes in each.
func (n number) isLikely() bool { return n.main < 1<<40 && n.sub < 1<<32 }

func readNumber(b []byte) number {
	return number{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[separatorAt+1:])}
}

func (n number) key() []byte {
	return binary.BigEndian.AppendUint64(append(binary.BigEndian.AppendUint64(nil, n.main), '_'), n.sub)
}

func (n number) String() string { return fmt.Sprintf("%d_%d", n.main, n.sub) }

func (n number) previous() number {
	if n.sub == 0 {
		return number{n.main - 1, math.MaxUint64}
	}
	return number{n.main, n.sub - 1}
}

func (n number) compare(other number) int {
	if n.main != other.main {
		return cmp.Compare(n.main, other.main)
	}
	return cmp.Compare(n.sub, other.sub)
}

// follows reports whether n is the very next change after another.
func (n number) follows(other number) bool {
	return n == number{other.main, other.sub + 1} || n == number{other.main + 1, 0}
}

// revision is one element of the bucket "key".
type revision struct {
	number
	tombstone bool

	key, value                 []byte
	created, modified, version uint64
	lease                      replay.LeaseID

	twoKeys bool // a second key has replaced the first
	unknown bool // there is a field that no release writes
}

// The fields of a KeyValue.
const (
	keyField protowire.Number = iota + 1
	createdField
	modifiedField
	versionField
	valueField
	leaseField
)

func isRevisionKey(key []byte) bool {
	isTombstone := len(key) == numberSize+1 && key[numberSize] == tombstoneMark
	return (len(key) == numberSize || isTombstone) && key[separatorAt] == '_'
}

// read decodes an element as the server would, unknown fields and all.
func (r *revision) read(key, message []byte) bool {
	if !isRevisionKey(key) {
		return false
	}
	*r = revision{}
	r.number = readNumber(key)
	r.tombstone = len(key) > numberSize
	message = message[r.readUsual(message):]
	for len(message) > 0 {
		size := r.readField(message)
		if size < 0 {
			return false
		}
		message = message[size:]
	}
	return len(r.key) > 0
}

// readUsual reads the fields that nearly every message starts with, in their usual order, and returns their size.
func (r *revision) readUsual(b []byte) (at int) {
	const lengthDelimited = byte(protowire.BytesType)
	if len(b) < 2 || b[0] != byte(keyField)<<3|lengthDelimited || b[1] >= 0x80 || int(b[1]) > len(b)-2 {
		return 0
	}
	at = 2 + int(b[1])
	r.key = b[2:at:at]
	var counts [3]uint64
	for i := range counts {
		if at+1 >= len(b) || b[at] != byte(int(createdField)+i)<<3 {
			break
		}
		v, size := binary.Uvarint(b[at+1:])
		if size <= 0 {
			break
		}
		counts[i] = v
		at += 1 + size
	}
	r.created, r.modified, r.version = counts[0], counts[1], counts[2]
	return at
}

// readField returns the size of the field at b[0], or a negative number.
func (r *revision) readField(b []byte) int {
	field, wire := protowire.Number(b[0]>>3), protowire.Type(b[0]&7)
	at := 1
	if b[0] >= 0x80 || field == 0 {
		field, wire, at = protowire.ConsumeTag(b)
		if at < 0 {
			return at
		}
	}
	if field > leaseField {
		r.unknown = true
		if size := protowire.ConsumeFieldValue(field, wire, b[at:]); size >= 0 {
			return at + size
		}
		return -1
	}
	v, size := binary.Uvarint(b[at:])
	if size <= 0 {
		return -1
	}
	at += size
	if field == keyField || field == valueField {
		if wire != protowire.BytesType || v > uint64(len(b)-at) {
			return -1
		}
		end := at + int(v)
		if field == keyField {
			r.twoKeys = r.key != nil
			r.key = b[at:end:end]
		} else {
			r.value = b[at:end:end]
		}
		return end
	}
	switch {
	case wire != protowire.VarintType:
		return -1
	case field == createdField:
		r.created = v
	case field == modifiedField:
		r.modified = v
	case field == versionField:
		r.version = v
	default:
		r.lease = replay.LeaseID(v)
	}
	return at
}

// isConsistent reports whether the message agrees with the number that it is stored under, as all do that etcd writes.
func (r *revision) isConsistent() bool {
	switch {
	case r.twoKeys, r.unknown && r.value == nil: // the value's tag has been changed
		return false
	case r.tombstone:
		return r.value == nil && r.version == 0 && r.main > 0
	}
	return r.modified == r.main && r.created > 0 && r.created <= r.main && r.version > 0
}

// creates reports whether the key was absent before.
func (r *revision) creates() bool { return !r.tombstone && r.version == 1 }

// continues reports whether a revision can be the next of its key after another.
func (r *revision) continues(last *revision) bool {
	switch {
	case last.tombstone:
		return r.creates()
	case r.tombstone:
		return true
	}
	return r.version == last.version+1 && r.created == last.created
}

// emit turns bbolt's record, whose status and place it keeps, into etcd's.
func (r *revision) emit(record *carver.Record, out *carver.Sink) {
	r.fill(record, out.WantDetails)
	out.Emit(record)
}

func (r *revision) fill(record *carver.Record, wantDetails bool) {
	record.Collection, record.Unplaced = "", false
	record.Key, record.Value = r.key, r.value
	record.Transaction = r.main
	if r.main < uint64(carver.MaxOrder) {
		record.Order = carver.Order(r.main) // etcd refuses a transaction that would change one key twice
	}
	if r.tombstone {
		record.Status = carver.Tombstone
		record.Value = nil
	}
	if wantDetails {
		record.Details = r.details()
	}
}

func (r *revision) details() []carver.Detail {
	count := func(name string, n uint64) carver.Detail {
		return carver.Detail{Name: name, Value: strconv.FormatUint(n, 10), Number: true}
	}
	details := append(make([]carver.Detail, 0, 4), count("revision", r.main), count("sub_revision", r.sub))
	if r.tombstone {
		return details
	}
	details = append(details, count("create_revision", r.created), count("version", r.version))
	if r.lease != 0 {
		// In hexadecimal, as etcdctl takes it; as a JSON number most readers would round it.
		details = append(details, carver.Detail{Name: "lease", Value: strconv.FormatInt(int64(r.lease), 16)})
	}
	return appendKubernetes(details, r.value)
}
