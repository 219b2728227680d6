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
	stored map[replay.RecordID][]byte // nil until they have been read
	missed bool
}

func newLazyValues(t *tables) *lazyValues { return &lazyValues{log: t.source.newReader()} }

func (v *lazyValues) Logged(at auditlog.Position) *auditlog.Entry { return v.log.At(at) }

func (v *lazyValues) Stored(id replay.RecordID) []byte {
	if v.stored == nil {
		v.missed = true
	}
	return v.stored[id]
}

// readValues reads the value of every record of some keys.
func readValues(files recordFiles, shards [][]joinedKey) map[replay.RecordID][]byte {
	var ids []replay.RecordID
	for _, keys := range shards {
		for i := range keys {
			ids = keys[i].AppendRecordIDs(ids)
			if withSlack := keys[i].withSlack; withSlack != nil {
				ids = withSlack.AppendRecordIDs(ids)
			}
		}
	}
	read := make([][]byte, len(ids))
	files.fetch(ids, func(i int, _ *carver.Snapshot, r *carver.Record) { read[i] = slices.Clone(r.Value) })
	values := make(map[replay.RecordID][]byte, len(ids))
	for i, id := range ids {
		values[id] = read[i]
	}
	return values
}
