package mdb_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"path"
	"testing"

	"radarfs/carver"
	"radarfs/engines/lmdb"
	"radarfs/engines/mdbx"
	"radarfs/internal/enginetest"
)

// neverCommitted starts each value of a workload's transaction that did not commit.
var neverCommitted = []byte("LOST")

// change is one line of a workload's log. The lines of one commit have the same time.
type change struct {
	Time       int64  `json:"ts"`
	Collection string `json:"collection"`
	Key        string `json:"key"`
	Old        string `json:"old_value"`
	New        string `json:"new_value"`
}

// workload is a file that a writer left or that was copied from under it, and the log of all its commits.
type workload struct {
	fixture
	commits [][]change
}

func loadWorkload(t testing.TB, name string) workload {
	t.Helper()
	folder, base := path.Split(name)
	engine := lmdb.New()
	if folder == "mdbx/" {
		engine = mdbx.New()
	}
	stem := "../../" + folder + "testdata/" + base
	return newWorkload(t, engine, enginetest.Bytes(t, stem+".db.zst"), enginetest.Bytes(t, stem+".jsonl.zst"))
}

func newWorkload(t testing.TB, engine carver.Engine, data, log []byte) workload {
	t.Helper()
	w := workload{fixture: fixture{engine: engine, data: data, ever: map[entry]bool{}}}
	var time int64
	for line := range bytes.Lines(log) {
		var c change
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		if c.Time != time {
			time = c.Time
			w.commits = append(w.commits, nil)
		}
		w.commits[len(w.commits)-1] = append(w.commits[len(w.commits)-1], c)
		w.ever[entry{c.Collection, c.Key, c.New}], w.ever[entry{anywhere, c.Key, c.New}] = true, true
	}
	w.live = w.stateAfter(len(w.commits))
	return w
}

// stateAfter returns the records that the first commits leave.
func (w workload) stateAfter(commits int) map[entry]bool {
	state := map[entry]bool{}
	for _, commit := range w.commits[:commits] {
		for _, c := range commit {
			delete(state, entry{c.Collection, c.Key, c.Old})
			if c.New != "" {
				state[entry{c.Collection, c.Key, c.New}] = true
			}
		}
	}
	return state
}

// commitsIn returns how many commits lead to some records, or -1 if no number does.
func (w workload) commitsIn(records map[entry]bool) int {
	for n := len(w.commits); n >= 0; n-- {
		if maps.Equal(w.stateAfter(n), records) {
			return n
		}
	}
	return -1
}

func (f fixture) survey(t testing.TB) carver.Survey {
	t.Helper()
	return f.open(t).Survey(func(carver.Damage) {})
}

func (f fixture) condition(t testing.TB) carver.Condition {
	t.Helper()
	return f.survey(t).(carver.Inspector).Condition()
}

func keysOf(commits ...[]change) map[string]bool {
	keys := map[string]bool{}
	for _, commit := range commits {
		for _, c := range commit {
			keys[c.Key] = true
		}
	}
	return keys
}

func keySink(keys map[string]bool) *carver.Sink {
	return &carver.Sink{Emit: func(r *carver.Record) { keys[string(r.Key)] = true }}
}

func (f fixture) lastCommit(t testing.TB) map[string]bool {
	t.Helper()
	keys := map[string]bool{}
	f.survey(t).(carver.LastCommitLister).LastCommit(keySink(keys))
	return keys
}

func (f fixture) pending(t testing.TB) (keys map[string]bool, complete bool) {
	t.Helper()
	keys = map[string]bool{}
	return keys, f.survey(t).(carver.PendingLister).Pending(keySink(keys))
}

// weight is how far the rules may rely on a past record.
type weight int

const (
	absent weight = iota
	lead
	uncertain
	certain
)

// heaviest returns the greatest weight among the past records with a value that starts so.
func heaviest(result enginetest.Result, prefix []byte) (most weight) {
	for _, r := range result.Records {
		switch {
		case r.Status == carver.Active || !bytes.HasPrefix(r.Value, prefix):
		case r.Uncertain || r.Commit == carver.Uncommitted:
			most = max(most, lead)
		case r.Commit == carver.MaybeCommitted:
			most = max(most, uncertain)
		default:
			most = certain
		}
	}
	return most
}
