package mdb_test

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// checkWritten fails if a record on which a certain finding could rest was never committed to its collection.
func (w workload) checkWritten(t *testing.T, result enginetest.Result) {
	t.Helper()
	for _, r := range result.Records {
		if !r.Uncertain && r.Commit == carver.Committed && !w.ever[entryOf(r)] {
			t.Fatalf("%s record %.60q was never committed", r.Status, entryOf(r))
		}
	}
}

func warns(c carver.Condition, words string) bool {
	return strings.Contains(strings.Join(c.Warnings, "\n"), words)
}

func TestFailedCommits(t *testing.T) {
	for _, c := range []struct {
		name   string
		want   weight // of the values that were never committed
		behind bool
	}{
		{"lmdb/killed", lead, true},
		{"lmdb/restarted", lead, false},
		{"lmdb/disk-full", lead, false},
		{"lmdb/half-written", uncertain, false}, // its leaves took the places of older ones with the same keys
		{"mdbx/killed", lead, true},
		{"mdbx/restarted", lead, false},
		{"mdbx/half-written", lead, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := loadWorkload(t, c.name)
			got := w.read(t, w.data)
			if len(got.Damage) > 0 || !maps.Equal(active(got), w.live) {
				t.Errorf("%d of %d records; damage %v", len(active(got)), len(w.live), got.Damage)
			}
			if weight := heaviest(got, neverCommitted); weight != c.want {
				t.Errorf("what was never committed has weight %d, want %d", weight, c.want)
			}
			w.checkWritten(t, got)
			condition := w.condition(t)
			if condition.Torn || condition.Behind != c.behind || warns(condition, "stopped during that commit") != c.behind {
				t.Errorf("condition %+v", condition)
			}
		})
	}
}

// An insider undoes an edit, and then kills a commit so that the edit's remnant will pass for one of that commit's.
func TestFailedCommitDoesNotHideWhatTheLastOneReplaced(t *testing.T) {
	for _, name := range []string{"lmdb/killed", "lmdb/disk-full", "lmdb/half-written", "mdbx/restarted"} {
		w := loadWorkload(t, name)
		got := w.read(t, w.data)
		replaced := slices.DeleteFunc(slices.Clone(w.commits[len(w.commits)-1]), func(c change) bool { return c.Old == "" })
		if len(replaced) == 0 {
			t.Fatalf("%s: the last commit replaced nothing", name)
		}
		for _, c := range replaced {
			if weight := heaviest(got, []byte(c.Old)); weight != certain {
				t.Errorf("%s: the old value of %q has weight %d", name, c.Key, weight)
			}
		}
	}
}

// An insider kills a commit so that a change to some other key will pass for one that the snapshot lacks.
func TestFailedCommitMakesOnlyItsOwnKeysPending(t *testing.T) {
	for _, name := range []string{"lmdb/killed", "mdbx/killed"} {
		w := loadWorkload(t, name)
		pending, _ := w.pending(t)
		written, onLaterPages := map[string]bool{}, map[entry]bool{}
		for _, r := range w.read(t, w.data).Records {
			if r.Commit == carver.Uncommitted {
				onLaterPages[entry{anywhere, string(r.Key), string(r.Value)}] = true
			}
			if bytes.HasPrefix(r.Value, neverCommitted) {
				written[string(r.Key)] = true
			}
		}
		deleted := map[string]bool{}
		for e := range unplaced(w.live) {
			deleted[e.key] = deleted[e.key] || !onLaterPages[e]
		}
		for key := range written {
			if !pending[key] {
				t.Errorf("%s: %q is not pending", name, key)
			}
		}
		for key := range pending {
			if !written[key] && !deleted[key] {
				t.Errorf("%s: %q is pending, though the commit left it alone", name, key)
			}
		}
		if len(written) == 0 || len(pending) > 40 { // the commit had at most 40 changes
			t.Errorf("%s: %d keys written, %d pending", name, len(written), len(pending))
		}
	}
}

// An insider gives both headers the state before the last commit, so that its records will pass for uncommitted.
func TestRemovedCommitIsCalledOut(t *testing.T) {
	const pageSize, txnAt = 4096, 144
	w := loadWorkload(t, "lmdb/disk-full")
	newer, older := w.data[:pageSize], w.data[pageSize:2*pageSize]
	if binary.LittleEndian.Uint64(newer[txnAt:]) < binary.LittleEndian.Uint64(older[txnAt:]) {
		newer, older = older, newer
	}
	copy(newer[16:], older[16:])
	binary.LittleEndian.PutUint64(newer[txnAt:], binary.LittleEndian.Uint64(older[txnAt:])-1)
	pending, _ := w.pending(t)
	if c := w.condition(t); !warns(c, "but not its header") || !maps.Equal(pending, keysOf(w.commits[len(w.commits)-1])) {
		t.Errorf("condition %+v, pending %v", c, pending)
	}
}

func TestMostRemnantsOfAnOrdinaryFileAreProved(t *testing.T) {
	for name, want := range map[string][2]int{"lmdb/churn": {68, 7}, "lmdb/v3": {53, 17}, "mdbx/churn": {35, 11}} {
		f := load(t, name)
		pages := [3]map[int64]bool{{}, {}, {}}
		got := f.read(t, f.data)
		for _, r := range got.Records {
			if r.Status == carver.Deleted {
				pages[r.Commit][r.Offset/int64(got.Format.PageSize)] = true
			}
		}
		counts := [2]int{len(pages[carver.Committed]), len(pages[carver.MaybeCommitted])}
		if counts != want || len(pages[carver.Uncommitted]) > 0 {
			t.Errorf("%s: %v leaves proved and open, want %v; %d uncommitted",
				name, counts, want, len(pages[carver.Uncommitted]))
		}
	}
}

func TestLastCommit(t *testing.T) {
	for _, name := range []string{"lmdb/killed", "lmdb/restarted", "mdbx/restarted", "mdbx/half-written"} {
		w := loadWorkload(t, name)
		if got, want := w.lastCommit(t), keysOf(w.commits[len(w.commits)-1]); !maps.Equal(got, want) {
			t.Errorf("%s: keys %v, want %v", name, got, want)
		}
	}
	// The first two have no earlier state, and in the last a failed commit has written over it.
	for _, name := range []string{"lmdb/compacted", "mdbx/compacted", "mdbx/killed"} {
		if got := loadWorkload(t, name).lastCommit(t); len(got) > 0 {
			t.Errorf("%s: keys %v, want none", name, got)
		}
	}
}

func TestOrdinaryFilesAreNotCalledCopies(t *testing.T) {
	for _, c := range fixtures {
		if got := load(t, c.name).condition(t); got.Torn || got.Behind || len(got.Warnings) > 0 {
			t.Errorf("%s: %+v", c.name, got)
		}
	}
}

func TestCopyWithAWholeTree(t *testing.T) {
	for _, name := range []string{"lmdb/copied-whole", "mdbx/copied-whole"} {
		w := loadWorkload(t, name)
		got := w.read(t, w.data)
		n := w.commitsIn(active(got))
		if c := w.condition(t); n != len(w.commits)-2 || len(got.Damage) > 0 || c.Torn || !c.Behind || !warns(c, "copied") {
			t.Fatalf("%s: %d of %d commits; condition %+v, damage %v", name, n, len(w.commits), c, got.Damage)
		}
		w.checkWritten(t, got)
		pending, complete := w.pending(t)
		for _, c := range slices.Concat(w.commits[n:]...) {
			if c.New != "" && heaviest(got, []byte(c.New)) != absent && !pending[c.Key] {
				t.Errorf("%s: %q is not pending", name, c.Key)
			}
		}
		if len(pending) == 0 || len(pending) > len(w.live)/2 || complete {
			t.Errorf("%s: %d keys are pending; complete %v", name, len(pending), complete)
		}
	}
}

// A later commit's value that passed for a remnant would show that the commit had been rolled back.
func TestLaterValuesAreNoCertainRemnants(t *testing.T) {
	for _, name := range []string{"lmdb/copied-late", "lmdb/copied-unmarked"} {
		w := loadWorkload(t, name)
		got := w.read(t, w.data)
		var most weight
		for _, c := range slices.Concat(w.commits[w.commitsIn(active(got)):]...) {
			if c.New != "" {
				most = max(most, heaviest(got, []byte(c.New)))
			}
		}
		if most == absent || most == certain {
			t.Errorf("%s: later values have weight %d", name, most)
		}
	}
}

// An insider tears a copy so that a value which was never logged will be in doubt. It stays certain,
// unless its own leaf is out of order.
func TestTornCopy(t *testing.T) {
	for _, name := range []string{"lmdb/copied-torn", "mdbx/copied-torn"} {
		w := loadWorkload(t, name)
		got := w.read(t, w.data)
		if c := w.condition(t); !c.Torn || !warns(c, "copied while") || w.commitsIn(active(got)) >= 0 {
			t.Errorf("%s: condition %+v", name, c)
		}
		w.checkWritten(t, got)
		sure := slices.ContainsFunc(got.Records, func(r carver.Record) bool {
			return r.Status == carver.Active && !r.Uncertain
		})
		doubtsAll := slices.ContainsFunc(got.Damage, func(d carver.Damage) bool { return d.Effect == carver.DoubtsState })
		if !sure || doubtsAll {
			t.Errorf("%s: no live record is certain; damage %v", name, got.Damage)
		}
	}
}

// An insider passes a changed file through the engine's copy function. That excuses no key, and doubts no record.
func TestCompactedCopy(t *testing.T) {
	for _, name := range []string{"lmdb/compacted", "mdbx/compacted"} {
		w := loadWorkload(t, name)
		got := w.read(t, w.data)
		pending, _ := w.pending(t)
		if c := w.condition(t); c.Torn || !c.Behind || !warns(c, "is a backup") || len(pending) > 0 {
			t.Errorf("%s: condition %+v, pending %v", name, c, pending)
		}
		doubted := slices.ContainsFunc(got.Records, func(r carver.Record) bool { return r.Uncertain })
		if w.commitsIn(active(got)) < 0 || doubted {
			t.Errorf("%s: the records are those of no commit, or are uncertain", name)
		}
	}
}

func FuzzCommits(f *testing.F) {
	var files []workload
	for _, name := range []string{
		"lmdb/killed", "lmdb/restarted", "lmdb/disk-full", "lmdb/copied-whole", "lmdb/copied-torn",
		"mdbx/killed", "mdbx/copied-torn",
	} {
		files = append(files, loadWorkload(f, name))
		f.Add(uint8(len(files)-1), []byte{2, 12, 0, 1})
	}
	files = append(files, workload{fixture: load(f, "lmdb/v2")})
	// Each four bytes of edits are a page, an offset in it, and a new byte.
	f.Fuzz(func(t *testing.T, which uint8, edits []byte) {
		file := files[int(which)%len(files)].fixture
		file.data = slices.Clone(file.data[:min(len(file.data), 96*4096)])
		for ; len(edits) >= 4; edits = edits[4:] {
			file.data[(int(edits[0])*4096+int(binary.LittleEndian.Uint16(edits[1:]))%4096)%len(file.data)] = edits[3]
		}
		if file.read(t, file.data).Err == nil {
			file.condition(t)
			file.lastCommit(t)
			file.pending(t)
		}
	})
}
