package reconcile

import (
	"slices"

	"radarfs/carver"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// lazyValues gives the rules the bytes behind digests. Until stored values have been read, it only notes that one was
// asked for. One goroutine uses it at a time.
type lazyValues struct {
	log    entryReader
	stored storedValues // nil until they have been read
	missed bool

	normal *keyNormalizer // if not nil, the key in hand has been normalized, and this has its values
	entry  auditlog.Entry // the last that was given in its normal form
}

func newLazyValues(t *tables) *lazyValues { return &lazyValues{log: t.source.newReader()} }

func (v *lazyValues) Logged(at auditlog.Position) *auditlog.Entry {
	logged := v.log.At(at)
	if v.normal == nil || v.normal.entries[at] == nil {
		return logged
	}
	normal := v.normal.entries[at]
	v.entry = *logged
	v.entry.Op = normal.op
	v.entry.Old = auditlog.Value{Text: normal.old.json}
	v.entry.New = auditlog.Value{Text: normal.new.json}
	return &v.entry
}

func (v *lazyValues) Stored(id replay.RecordID) []byte {
	if v.normal != nil {
		return v.normal.records[id].json
	}
	if v.stored == nil {
		v.missed = true
	}
	return v.stored[id].bytes
}

type storedValues map[replay.RecordID]storedValue

type storedValue struct {
	bytes      []byte
	isDocument bool
}

// json returns the value as JSON, although it may be bytes, as some values in a database of documents are.
func (v storedValue) json() []byte {
	return asJSON(auditlog.Value{Text: v.bytes, Binary: !v.isDocument})
}

// readValues reads the values of some records, unless they are known already. Documents show all their types.
func readValues(files recordFiles, wanted []replay.RecordID, known storedValues) storedValues {
	values := make(storedValues, len(wanted))
	var ids []replay.RecordID
	for _, id := range wanted {
		if value, ok := known[id]; ok {
			values[id] = value
		} else {
			ids = append(ids, id)
		}
	}
	read := make([]storedValue, len(ids))
	files.fetchWith((*carver.Snapshot).FetchTyped, ids, func(i int, _ *carver.Snapshot, r *carver.Record) {
		read[i] = storedValue{slices.Clone(r.Value), r.Document}
	})
	for i, id := range ids {
		values[id] = read[i]
	}
	return values
}
