package rules

import (
	"slices"
	"time"

	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// Key is all that is known of one key, in every collection. Its records are in the order of carving, without copies.
type Key struct {
	Start    []inventory.Record // live in the baseline
	Entries  []replay.Entry     // in the order of the log, those from before the baseline included
	Versions []inventory.Record // the snapshot's past records and tombstones
	End      []inventory.Record // live in the snapshot

	// Revisions are those of the snapshot's records whose order the engine knows, oldest first. The live ones are among
	// them, and so is a value that the key had several times.
	Revisions []inventory.Record

	BaselineVersions  []inventory.Record // the baseline's past records and tombstones
	BaselineRevisions []inventory.Record

	IsPending        bool // a commit that the snapshot lacks is known to touch the key
	InUnreadableLine bool // a line of the log that cannot be read seems to name the key
}

// SetRecords sorts the records that the baseline and the snapshot have under the key into its lists, and drops the
// stale copies. It uses the memory of its arguments.
func (k *Key) SetRecords(baseline, snapshot []inventory.Record) {
	k.Revisions, k.BaselineRevisions = revisionsAmong(k.Revisions, snapshot), revisionsAmong(k.BaselineRevisions, baseline)
	k.Start, k.BaselineVersions = inventory.DropCopies(baseline)
	k.End, k.Versions = inventory.DropCopies(snapshot)
}

// Clone returns a copy that shares no memory with the key.
func (k *Key) Clone() Key {
	cloned := *k
	cloned.Start, cloned.End = slices.Clone(k.Start), slices.Clone(k.End)
	cloned.Versions, cloned.BaselineVersions = slices.Clone(k.Versions), slices.Clone(k.BaselineVersions)
	cloned.Revisions, cloned.BaselineRevisions = slices.Clone(k.Revisions), slices.Clone(k.BaselineRevisions)
	cloned.Entries = slices.Clone(k.Entries)
	return cloned
}

// EachRecord visits each of the key's records, with the file that it comes from.
func (k *Key) EachRecord(visit func(*inventory.Record, replay.Source)) {
	each := func(source replay.Source, lists ...[]inventory.Record) {
		for _, records := range lists {
			for i := range records {
				visit(&records[i], source)
			}
		}
	}
	each(replay.Baseline, k.Start, k.BaselineVersions, k.BaselineRevisions)
	each(replay.Snapshot, k.End, k.Versions, k.Revisions)
}

// AppendRecordIDs appends the name of each of the key's records.
func (k *Key) AppendRecordIDs(ids []replay.RecordID) []replay.RecordID {
	k.EachRecord(func(r *inventory.Record, source replay.Source) { ids = append(ids, replay.IDOf(r, source)) })
	return ids
}

// MayGiveLeads reports whether the key has a record that could be a lead, rather than a finding.
func (k *Key) MayGiveLeads() bool {
	return slices.ContainsFunc(k.Versions, func(r inventory.Record) bool {
		return !r.IsSound() || r.Kind == inventory.Tombstone
	})
}

// records returns the key's records, each once.
func (k *Key) records() [4][]inventory.Record {
	return [...][]inventory.Record{k.Start, k.BaselineVersions, k.Versions, k.End}
}

func (k *Key) countRecords() int {
	return len(k.Start) + len(k.BaselineVersions) + len(k.Versions) + len(k.End)
}

// Database is what the rules need to know of a case as a whole.
type Database struct {
	inventory.Traits
	Doubts Doubts

	// Skew is how far apart in time two entries may be, and still be in the wrong order. If it is negative, none is.
	Skew time.Duration
	// RevisionsAreWrites says that each revision is a write of its key, even if it repeats the value before it.
	RevisionsAreWrites bool
	IgnoresFields      bool // the examiner has left some out of equality

	HasBaseline bool
	// BaselineTime is that of the last entry before the baseline. It counts only if BaselineAt is not zero.
	BaselineTime auditlog.Time
	// BaselineAt is the place in the log at which the baseline was taken. The entries before it led up to the baseline.
	BaselineAt auditlog.Position
	// EarliestBaselineAt is the earliest place at which the log contradicts the baseline no more than at BaselineAt.
	EarliestBaselineAt auditlog.Position
}

func (d *Database) hasSeveralCollections() bool { return len(d.Collections) > 1 }

// startState returns the state from which a record starts. r is the baseline's record, or nil if there is none.
func (d *Database) startState(r *inventory.Record) replay.State {
	if !d.HasBaseline {
		return replay.State{}
	}
	return replay.Stored(r, replay.Baseline)
}

// endState returns the state at which a record ends. r is the snapshot's live record, or nil if there is none.
func (d *Database) endState(r *inventory.Record) replay.State {
	if d.Orphans { // loose pages do not say what is live
		return replay.State{Knowledge: replay.Unknown, Source: replay.Snapshot}
	}
	return replay.Stored(r, replay.Snapshot)
}

// splitAtBaseline returns the entries from before the baseline, and those from after it.
func (d *Database) splitAtBaseline(entries []replay.Entry) (earlier, later []replay.Entry) {
	n := 0
	for n < len(entries) && entries[n].At < d.BaselineAt {
		n++
	}
	return entries[:n], entries[n:]
}
