package rules

import (
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// Doubts are the ways in which the inputs as a whole could mislead. A finding that one could explain is uncertain.
//
// A line of the log that cannot be read is not among them. It casts doubt only on the keys that it names, or else one
// line of rubbish would cloud every finding: see [Key.InUnreadableLine].
type Doubts struct {
	Snapshot, Baseline Damage
	NoLiveTree         bool // it is not known which pages are live
	LogBreaksOff       bool // a whole stretch of the log is lost

	Torn          bool // the snapshot's live tree mixes pages of different moments
	BaselineTorn  bool // so does the baseline's
	SilentDeletes bool // the engine may have removed keys and left no tombstone
}

// Damage sums up what cannot be read in a file.
type Damage struct {
	LosesRecords bool // live records may be missing
	LosesHistory bool // past records may be missing
	DoubtsState  bool // the live state may be an older one, or altered
}

// Doubt names an innocent explanation that makes a finding uncertain, so that its reason can give it.
// Damage is none of these, since a report lists it by itself.
type Doubt uint8

// The explanations.
const (
	NoDoubt         Doubt = iota
	LinesOutOfOrder       // the log's lines may be out of order, or repeated
	TornCopy              // the file was copied while it was written
	PendingCommit         // the file lacks a commit that touches the key
	NeverCommitted        // the record may come from a transaction that was never committed
	EngineMayHave         // the record suggests that the engine itself made the change
	SilentDelete          // the engine may have removed the key and left no trace
	LogRunsPast           // the log goes on after the snapshot was copied
	MissingFromLog        // a part of the log was not collected
)

// MakeUncertain gives a finding an innocent explanation. The first that is given stays.
func (f *Finding) MakeUncertain(cause Doubt) {
	f.Uncertain = true
	if f.Doubt == NoDoubt {
		f.Doubt = cause
	}
}

// weigh makes a finding uncertain if anything innocent could explain it. reverted says that the key seems to have gone
// back to an earlier value.
func (d *Doubts) weigh(f *Finding, key *Key, reverted bool) {
	// These are what a file looks like if it lacks the newest page of a record, or has an older one in its place.
	couldBeOlder := f.Rule == GapBeforeSnapshot && (!f.New.Present() || reverted)
	// A torn copy may hold a record twice, and the entries are then shared out wrongly.
	couldBeDoubled := len(key.End) > 1 && f.Rule == GapBeforeEntry
	switch {
	case d.Torn && (couldBeOlder || couldBeDoubled), d.BaselineTorn && f.Old.Source == replay.Baseline:
		f.MakeUncertain(TornCopy)
	case key.IsPending && couldBeOlder:
		f.MakeUncertain(PendingCommit)
	case f.RestsOnPastRecord() && (f.Old.Flags|f.New.Flags)&inventory.MaybeUncommitted != 0:
		f.MakeUncertain(NeverCommitted)
	case f.Cause != nil && f.Cause.Flags&inventory.MaybeByEngine != 0:
		f.MakeUncertain(EngineMayHave)
	case d.SilentDeletes && !f.New.Present() && f.NewRemnant == nil && f.Rule != UnloggedTombstone:
		f.MakeUncertain(SilentDelete)
	}
	if f.Lead || key.InUnreadableLine || d.damageCouldExplain(f, reverted) {
		f.Uncertain = true
	}
}

// damageCouldExplain takes into account that, where an engine keeps versions, losing the newest brings back an older.
func (d *Doubts) damageCouldExplain(f *Finding, reverted bool) bool {
	if d.NoLiveTree || d.LogBreaksOff || (f.Old.Flags|f.New.Flags)&inventory.Uncertain != 0 {
		return true
	}
	if f.Old.Source == replay.Baseline && (d.Baseline.DoubtsState || d.Baseline.LosesRecords && !f.Old.Present()) {
		return true
	}
	if f.Rule == GapBeforeEntry { // the snapshot has no part in it
		return false
	}
	if d.Snapshot.DoubtsState || d.Snapshot.LosesRecords && (!f.New.Present() || reverted) {
		return true
	}
	// The baseline may have held this very record, in bytes that are lost.
	return d.Baseline != Damage{} &&
		(f.RestsOnPastRecord() || f.Rule == UnloggedRevision || f.Rule == UnmatchedByPaper && !f.Old.Present())
}
