package objectlog

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
)

// An index finds a log's entries by collection and key. It is built when it is first asked.
type index struct {
	log   *auditlog.Log
	once  sync.Once
	built atomic.Bool

	seed        maphash.Seed
	collections []string
	rows        []indexRow // by name, then by position
	readers     sync.Pool
}

type indexRow struct {
	name uint64 // a hash of the collection and the key, under a random seed
	at   auditlog.Position
}

func (x *index) hash(collection, key []byte) uint64 {
	return maphash.Comparable(x.seed, [2]uint64{maphash.Bytes(x.seed, collection), maphash.Bytes(x.seed, key)})
}

// collectionOf returns nothing for an entry that names no collection, as it does for one that names the root.
func collectionOf(e *auditlog.Entry) []byte {
	if e.HasCollection {
		return e.Collection
	}
	return nil
}

func (x *index) build() {
	x.seed = maphash.MakeSeed()
	x.readers.New = func() any { return x.log.NewReader() }
	rows := make([][]indexRow, parallel.Workers())
	names := make([]map[string]bool, len(rows))
	x.log.Scan(func(worker int) func(*auditlog.Entry) {
		names[worker] = map[string]bool{}
		return func(e *auditlog.Entry) {
			collection := collectionOf(e)
			if !names[worker][string(collection)] {
				names[worker][string(collection)] = true
			}
			rows[worker] = append(rows[worker], indexRow{x.hash(collection, e.Key), e.Position})
		}
	})
	for _, found := range names {
		x.collections = slices.AppendSeq(x.collections, maps.Keys(found))
	}
	slices.Sort(x.collections)
	x.collections = slices.Compact(x.collections)
	x.rows = slices.Concat(rows...)
	slices.SortFunc(x.rows, func(a, b indexRow) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.at, b.at))
	})
	x.built.Store(true)
}

// Collections implements containers.AuditLog.
func (x *index) Collections() []string {
	x.once.Do(x.build)
	return x.collections
}

// Value implements containers.AuditLog.
func (x *index) Value(collection string, key []byte) (value []byte, logged bool) {
	logged = x.eachValue(collection, key, func(text []byte) bool {
		value = bytes.Clone(text)
		return false
	})
	return value, logged
}

// eachValue gives visit the whole values that a key's entries have, the latest first, until it returns false.
// It reports whether the key has an entry.
func (x *index) eachValue(collection string, key []byte, visit func([]byte) bool) (logged bool) {
	x.eachEntry(collection, key, func(e *auditlog.Entry) bool {
		logged = true
		for _, value := range [...]auditlog.Value{e.New, e.Old} {
			if value.Given() && !value.Binary && !e.Op.OnFields() && !visit(documentOf(value)) {
				return false
			}
		}
		return true
	})
	return logged
}

// eachEntry gives visit a key's entries, the latest first, until it returns false.
func (x *index) eachEntry(collection string, key []byte, visit func(*auditlog.Entry) bool) {
	x.once.Do(x.build)
	name := x.hash([]byte(collection), key)
	end, _ := slices.BinarySearchFunc(x.rows, name, func(row indexRow, name uint64) int {
		if row.name > name {
			return 1
		}
		return -1
	})
	reader := x.readers.Get().(*auditlog.Reader)
	defer x.readers.Put(reader)
	for i := end - 1; i >= 0 && x.rows[i].name == name; i-- {
		if !visit(reader.At(x.rows[i].at)) {
			return
		}
	}
}

// documentOf returns a value's JSON. A log may hold an object or an array within a string.
func documentOf(v auditlog.Value) []byte {
	if v.Binary {
		return nil
	}
	if jsontext.At(v.Text, 0) == '"' && isComposite(v.Text[1:]) {
		if text := jsontext.Text(v.Text, new([]byte)); jsontext.Valid(text) {
			return text
		}
	}
	return v.Text
}

func isComposite(text []byte) bool { return jsontext.At(text, 0) == '{' || jsontext.At(text, 0) == '[' }
