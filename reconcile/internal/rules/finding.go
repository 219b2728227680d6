package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// Finding is a change that no entry explains. It points at its records and entries, and holds none of their bytes.
type Finding struct {
	Old, New replay.State
	// OldRemnant and NewRemnant are past records of the snapshot that show those states. Either may be nil.
	OldRemnant, NewRemnant *inventory.Record
	// Cause is the stored state whose record says that the engine itself made the change, or may have.
	// It is usually nil.
	Cause *replay.State
	// PreviousEntry and NextEntry are the entries on either side, where the states do not come from them. Before the
	// baseline's state, that is the entry which gave the baseline its value. Either may be nil.
	PreviousEntry, NextEntry *auditlog.Position
	// UnwrittenFrom is not nil if there would be no finding, had the snapshot been copied just before this entry.
	UnwrittenFrom *auditlog.Position

	Collection inventory.CollectionID
	timeline   int32 // which of the key's records it is about
	Rule       Rule
	Doubt      Doubt

	OldInBaseline, OldInLog bool // these know the old state too
	Reverted                bool // the new state is one that the key had before
	UnwrittenLeftTrace      bool // those entries' value is in the file, though perhaps never committed there
	IsLatest                bool // as far as is known, nothing changed the record after this
	Uncertain               bool
	Lead                    bool // it rests on a record that proves too little to accuse anyone
}

// Rule names the rule that made a finding.
type Rule uint8

// The rules.
const (
	GapBeforeEntry    Rule = iota // an entry starts from a state other than the last known one
	GapBeforeSnapshot             // the snapshot's state is not the last known one
	UnloggedRevision              // a revision has no entry of its own
	UnloggedRemnant               // a deleted record has a value that the key is not known to have had
	UnloggedOverwrite             // so has a past version of a live record; this is the change to that value
	UnloggedRestore               // and this is the change from it
	UnloggedTombstone             // there is a tombstone for a key that is known from nothing else
	UnloggedOrphan                // a loose page shows that a value was written, but not whether it is live
	UnmatchedByPaper              // by the paper's rules, no entry has the record's value
)

// RestsOnPastRecord reports whether the finding comes from a past record alone, and not from following the log.
func (f *Finding) RestsOnPastRecord() bool {
	return f.Rule == UnloggedRemnant || f.Rule == UnloggedOverwrite || f.Rule == UnloggedRestore ||
		f.Rule == UnloggedTombstone
}

// IsEngineWrite reports whether the file shows why the engine itself made the change, so that it needs no entry.
func (f *Finding) IsEngineWrite() bool {
	return f.Cause != nil && f.Cause.Flags&inventory.ByEngine != 0
}

func (f *Finding) values() [2]canonical.Digest {
	return [2]canonical.Digest{f.Old.Digest, f.New.Digest}
}

// LacksTraceOfEntry reports whether nothing shows that the write of the key's last entry ever happened: the snapshot
// has the state from before that entry, and no remnant has its value.
func (f *Finding) LacksTraceOfEntry() bool {
	return f.Rule == GapBeforeSnapshot && f.Old.Source == replay.AfterEntry && f.OldRemnant == nil &&
		f.Old.Replaced == f.New.Digest
}

// addSupport adds to a key's findings whatever else shows their states, and marks those that are in doubt.
func addSupport(db *Database, key *Key, findings []Finding) {
	remnants := map[canonical.Digest]*inventory.Record{}
	for _, r := range slices.Backward(key.Versions) {
		if r.Kind == inventory.Past && r.IsSound() {
			remnants[r.Value] = &r
		}
	}
	inBaseline := map[canonical.Digest]bool{}
	for i := range key.Start {
		inBaseline[key.Start[i].Value] = true
	}
	inLog := map[canonical.Digest]bool{}
	beforeBaseline := map[canonical.Digest]*auditlog.Position{}
	for i := range key.Entries {
		e := &key.Entries[i]
		inLog[e.Old], inLog[e.New] = true, true
		if e.At < db.BaselineAt {
			beforeBaseline[e.New] = new(e.At)
		}
	}
	delete(inLog, canonical.Digest{})
	// Field-level entries have no digests, so with them any value could be one that the key had before.
	mayHaveReverted := hasFieldLevelEntry(key.Entries)

	for i := range findings {
		f := &findings[i]
		if f.OldRemnant == nil && f.Old.Present() && f.Rule != UnloggedOverwrite {
			f.OldRemnant = remnants[f.Old.Digest]
		}
		if f.NewRemnant == nil && f.Rule == GapBeforeEntry && f.New.Present() {
			f.NewRemnant = remnants[f.New.Digest]
		}
		if f.Old.Source == replay.Baseline && f.Old.Present() {
			f.PreviousEntry = beforeBaseline[f.Old.Digest]
		}
		f.OldInBaseline = f.Old.Source == replay.Baseline || inBaseline[f.Old.Digest]
		f.OldInLog = f.Old.Source == replay.AfterEntry || f.Old.Source == replay.EmptyDatabase || inLog[f.Old.Digest]
		f.Reverted = f.Reverted || inLog[f.New.Digest] || inBaseline[f.New.Digest] || f.New.Digest == f.Old.Replaced
		f.Cause = engineCauseOf(f, key)
		db.Doubts.weigh(f, key, f.Reverted || mayHaveReverted)
	}
}

// engineCauseOf returns the stored state that shows a change, if its record names the engine as its author.
func engineCauseOf(f *Finding, key *Key) *replay.State {
	var shown replay.State
	switch {
	case f.Lead || f.Rule == UnmatchedByPaper:
	case f.NewRemnant != nil:
		shown = replay.Stored(f.NewRemnant, replay.Snapshot)
	case f.RestsOnPastRecord():
		shown = replay.Stored(f.OldRemnant, replay.Snapshot)
	case f.Rule != GapBeforeSnapshot:
	case f.New.Present():
		shown = f.New
	case f.Old.Source == replay.Baseline && f.Old.Flags&inventory.ByEngine != 0 && len(key.Entries) == 0:
		shown = f.Old // the engine may remove a record that it made for itself
	case len(key.Versions) <= SearchWidth && len(key.Revisions) == 0:
		for i := range key.Versions {
			if r := &key.Versions[i]; r.Kind == inventory.Tombstone && r.IsSound() && r.Collection.CouldBe(f.Collection) {
				shown = replay.Stored(r, replay.Snapshot)
			}
		}
	}
	if shown.Flags&(inventory.ByEngine|inventory.MaybeByEngine) == 0 {
		return nil
	}
	return new(shown)
}

func hasFieldLevelEntry(entries []replay.Entry) bool {
	return slices.ContainsFunc(entries, func(e replay.Entry) bool { return e.Op.OnFields() })
}
