package reconcile

import (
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
	case f.Rule == rules.UnmatchedByPaper:
		return map[Kind]string{
			Insert: "The record matches no logged insert, nor the new value of any logged update.",
			Update: "Neither the key's former value nor its present one matches any log entry.",
			Delete: "The former record matches no logged delete, nor the old value of any logged update.",
		}[kindOf(f)]
	}
	return describeOldState(f) + ", but " + describeNewState(f) + "."
}

func describeOldState(f *rules.Finding) string {
	switch present := f.Old.Present(); {
	case f.Old.Source == replay.EmptyDatabase:
		return "No log entry creates the key"
	case f.Old.Source == replay.Baseline && present:
		return "The baseline holds the key"
	case f.Old.Source == replay.Baseline:
		return "The baseline lacks the key and no log entry creates it"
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
