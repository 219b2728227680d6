package rules

import "radarfs/reconcile/internal/replay"

// Doubts are the ways in which the inputs as a whole could mislead. A finding that one could explain is uncertain.
//
// A line of the log that cannot be read is not among them. It casts doubt only on the keys that it names, or else one
// line of rubbish would cloud every finding: see [Key.InUnreadableLine].
type Doubts struct {
	Snapshot, Baseline Damage
	NoLiveTree         bool // it is not known which pages are live
	LogBreaksOff       bool // a whole stretch of the log is lost
}

// Damage sums up what cannot be read in a file.
type Damage struct {
	LosesRecords bool // live records may be missing
	LosesHistory bool // past records may be missing
	DoubtsState  bool // the live state may be an older one, or altered
}

// couldExplain reports whether a doubt could explain a finding. reverted says that the key seems to have gone back to
// an earlier value. Where an engine keeps versions, losing the newest one has just that effect.
func (d *Doubts) couldExplain(f *Finding, reverted bool) bool {
	if d.NoLiveTree || d.LogBreaksOff || f.Old.Uncertain || f.New.Uncertain {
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
	return d.Baseline != Damage{} && (f.RestsOnPastRecord() || f.Rule == UnmatchedByPaper && !f.Old.Present())
}
