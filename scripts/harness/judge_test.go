//go:build linux

package main

import (
	"encoding/json"
	"testing"
)

// remains is a data file in which every value, or none, has left its bytes.
type remains struct{ bytes, lead bool }

func (r remains) isInDataFile(ref) bool { return r.bytes }
func (r remains) isLead(ref) bool       { return r.lead }

func commitOf(key string, from, to ref) *commit {
	return &commit{Changes: []change{{Key: key, Old: from, New: to}}}
}

func plantedCommit(key string, from, to ref) *commit {
	c := commitOf(key, from, to)
	c.Planted = true
	return c
}

func unloggedCommit(key string, from, to ref) *commit {
	c := commitOf(key, from, to)
	c.Unlogged = true
	return c
}

func reportOf(findings ...finding) report {
	return report{findings: findings, status: min(len(findings), 1)}
}

func TestFalseFindings(t *testing.T) {
	h := &history{Commits: []*commit{plantedCommit("k", "a", "b"), unloggedCommit("m", "c", "d")}, Copied: 2}
	planted := finding{Key: "k", Old: "a", New: "b"}
	for name, c := range map[string]struct {
		honest, tampered   report
		certain, uncertain int
	}{
		"only what was not logged": {reportOf(finding{Key: "m", Old: "c", New: "d"}), reportOf(planted), 0, 0},
		"a logged change":          {reportOf(planted), reportOf(planted), 1, 0},
		"an uncertain one":         {reportOf(finding{Key: "n", Uncertain: true}), reportOf(planted), 0, 1},
		"another key":              {reportOf(), reportOf(planted, finding{Key: "n", Old: "a", New: "b"}), 1, 0},
		"other values of that key": {reportOf(), reportOf(planted, finding{Key: "k", Old: "y", New: "z"}), 1, 0},
	} {
		v := h.judge(&engine{}, c.honest, c.tampered, remains{})
		if len(v.certainFalse) != c.certain || len(v.uncertainFalse) != c.uncertain {
			t.Errorf("%s: certain %v, uncertain %v", name, v.certainFalse, v.uncertainFalse)
		}
	}
}

func TestWhatMustBeFound(t *testing.T) {
	update := []*commit{plantedCommit("k", "a", "b")}
	overwritten := []*commit{update[0], commitOf("k", "b", "c")}
	undone := []*commit{update[0], plantedCommit("k", "b", "a")}
	for name, c := range map[string]struct {
		history   history
		revisions bool
		remains   remains
		want      detection
	}{
		"still there": {history: history{Commits: update}, want: missed},
		"overwritten, and the log has the old value": {
			history: history{Commits: overwritten, Plan: plan{Log: logStyle{OldValues: true}}}, want: missed,
		},
		"overwritten, and it has not": {history: history{Commits: overwritten}, want: noTrace},
		"undone, among kept revisions": {
			history: history{Commits: undone, Plan: plan{Tampering: plantedUndone}}, revisions: true, want: missed,
		},
		"undone, and compacted": {
			history:   history{Commits: undone, Plan: plan{Tampering: plantedUndone}, Compacted: 2},
			revisions: true, want: noTrace,
		},
		"undone, with bytes left": {
			history: history{Commits: undone, Plan: plan{Tampering: plantedUndone}},
			remains: remains{bytes: true}, want: onlyBytes,
		},
	} {
		c.history.Copied = len(c.history.Commits)
		v := c.history.judge(&engine{keepsRevisions: c.revisions}, reportOf(), reportOf(), c.remains)
		if v.planted != c.want || (len(v.faults()) > 0) != (c.want == missed) {
			t.Errorf("%s: detection %d, want %d; faults %q", name, v.planted, c.want, v.faults())
		}
	}
}

func TestOnlyTheLastCommitMayBeCalledThat(t *testing.T) {
	h := &history{Copied: 3, Commits: []*commit{
		plantedCommit("k", "a", "b"), unloggedCommit("m", "c", "d"), unloggedCommit("n", "e", "f"),
	}}
	for _, flag := range []bool{false, true} {
		findings := reportOf(
			finding{Key: "m", Old: "c", New: "d", LastCommit: flag},
			finding{Key: "n", Old: "e", New: "f", LastCommit: flag},
		)
		v := h.judge(&engine{}, findings, findings, remains{})
		if v.unloggedLast != 1 || v.unloggedEarlier != 1 || v.calledLast != one(flag) ||
			len(v.wronglyCalledLast) != one(flag) {
			t.Errorf("with last_commit %t: %+v", flag, v)
		}
	}
}

func TestRefsAreReadFromObjectsAndStrings(t *testing.T) {
	var f finding
	err := json.Unmarshal([]byte(`{"old_value":"{\"ref\":\"R1\"}","new_value":{"name":"k","ref":"R2"}}`), &f)
	if err != nil || f.Old != "R1" || f.New != "R2" {
		t.Errorf("%v, %v", f, err)
	}
}
