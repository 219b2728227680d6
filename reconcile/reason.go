package reconcile

import (
	"strings"

	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// reasonFor says in one sentence why a change is a finding. It quotes no evidence.
func reasonFor(f *rules.Finding) string {
	switch {
	case f.Lead && f.Rule == rules.UnloggedTombstone:
		return "The file holds a tombstone that no log entry explains, but it cannot be tied to a logged key."
	case f.Lead:
		return "The file holds a remnant whose value no log entry gives, but it lies in slack or cannot be proved whole."
	case f.Rule == rules.UnloggedTombstone:
		return "The file holds a tombstone for a key that the log never mentions."
	case f.Rule == rules.UnloggedOrphan:
		return "A loose page holds a value that no log entry gives; whether it is live is not known."
	case f.Rule == rules.UnloggedRemnant:
		return "The file holds a deleted record whose value no log entry gives."
	case f.Rule == rules.UnloggedOverwrite:
		return "The file holds an earlier version of this live record whose value no log entry gives; " +
			"when it was written is not known, so the live value stands for the one before."
	case f.Rule == rules.UnloggedRestore:
		return "The record once had a value that no log entry gives, and no log entry changes it again."
	case f.Rule == rules.UnloggedRevision && f.Old.Digest == f.New.Digest:
		return "The file keeps a revision that writes the same value again, and no log entry accounts for it."
	case f.Rule == rules.UnloggedRevision:
		return "The file keeps the record's revisions in order, and no log entry accounts for this one."
	case f.Rule == rules.UnmatchedByPaper:
		return map[Kind]string{
			Insert: "The record matches no logged insert, nor the new value of any logged update.",
			Update: "Neither the key's former value nor its present one matches any log entry.",
			Delete: "The former record matches no logged delete, nor the old value of any logged update.",
		}[kindOf(f)]
	}
	return describeOldState(f) + ", but " + describeNewState(f) + "."
}

// explanations word the doubts that need no detail.
var explanations = map[rules.Doubt]string{
	rules.LinesOutOfOrder: "lines that are out of order or were written twice could explain it",
	rules.TornCopy:        "the file was copied while it was being written, which could explain it",
	rules.PendingCommit:   "the file lacks later commits that touch this key, which could explain it",
	rules.NeverCommitted:  "the record may come from a transaction that was never committed",
	rules.LogRunsPast:     "the snapshot may have been copied before the log's last entries were written",
}

// doubt makes a finding uncertain, and adds the cause to its reason.
func (f *Finding) doubt(cause string) {
	f.Uncertain = true
	f.addToReason(cause)
}

// addToReason adds a clause to a finding's reason.
func (f *Finding) addToReason(clause string) {
	f.Reason = strings.TrimSuffix(f.Reason, ".") + "; " + clause + "."
}

func describeOldState(f *rules.Finding) string {
	switch present := f.Old.Present(); {
	case f.Old.Source == replay.EmptyDatabase:
		return "No log entry creates the key"
	case f.Old.Source == replay.Baseline && present:
		return "The baseline holds the key"
	case f.Old.Source == replay.Baseline:
		return "The baseline lacks the key and no log entry creates it"
	case f.Old.Source == replay.Snapshot && present:
		return "The file keeps a revision of the key"
	case f.Old.Source == replay.Snapshot:
		return "The file keeps a revision that deletes the key"
	case present:
		return "The log gives the key a value"
	}
	return "The log deletes the key"
}

func describeNewState(f *rules.Finding) string {
	unexplained := ""
	if f.Old.Source == replay.Baseline && f.Old.Present() {
		unexplained = ", and no log entry says why"
	}
	switch kind := kindOf(f); {
	case f.Rule == rules.GapBeforeEntry && kind == Insert:
		return "a later entry changes it as if it existed"
	case f.Rule == rules.GapBeforeEntry && kind == Update:
		return "its next log entry starts from another value"
	case f.Rule == rules.GapBeforeEntry:
		return "its next log entry inserts it as if it were absent"
	case kind == Insert:
		return "the snapshot holds it"
	case kind == Update && f.New.Digest == f.Old.Replaced:
		return "the snapshot holds the value from before that entry"
	case kind == Update:
		return "the snapshot holds another value" + unexplained
	}
	return "the snapshot lacks the key" + unexplained
}
