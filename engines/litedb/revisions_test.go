package litedb

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// versionsOf lists each key's versions in order, without equal neighbours. A tombstone is "".
func versionsOf(t *testing.T, result enginetest.Result) map[string][]string {
	t.Helper()
	records := slices.Clone(result.Records)
	slices.SortStableFunc(records, func(a, b carver.Record) int { return cmp.Compare(a.Order, b.Order) })
	versions := map[string][]string{}
	for _, r := range records {
		if r.Order == 0 {
			t.Errorf("%s/%s has no order", r.Collection, r.Key)
		}
		name, value := r.Collection+"/"+string(r.Key), string(r.Value)
		if r.Status == carver.Tombstone {
			value = ""
		}
		versions[name] = slices.Compact(append(versions[name], value))
	}
	return versions
}

// The expected versions are LiteDB's own read-backs: at the checkpoint, and after each commit since.
func TestVersionsAreInOrderOfCommit(t *testing.T) {
	for moment := range 3 {
		name := fmt.Sprint("moment", moment)
		rows := lines(t, name+".changes")
		if moment > 0 {
			rows = append(lines(t, fmt.Sprintf("moment%d.live", moment-1)), rows...)
		}
		want := map[string][]string{}
		for _, row := range rows {
			key, value, _ := strings.Cut(row, "=")
			want[key] = append(want[key], value)
		}
		got := versionsOf(t, readPair(t, name, name))
		for key := range want {
			if !slices.Equal(got[key], want[key]) {
				t.Errorf("%s, %s: got %.30q, want %.30q", name, key, got[key], want[key])
			}
		}
		if len(got) != len(want) {
			t.Errorf("%s: %d keys, want %d", name, len(got), len(want))
		}
	}
}

func TestEditsThatWereUndone(t *testing.T) {
	long := strings.Repeat("a", 9000)
	got := versionsOf(t, readPair(t, "order", "order"))
	for name, want := range map[string][]string{
		"acl/ann":   {"reader", "admin", "reader", "admin", "reader"},
		"acl/bob":   {"reader", "", "reader", "moved"}, // its last delete and insert were one transaction
		"acl/ghost": {"admin", ""},
		"acl/idle":  {"reader"},
		"acl/long":  {long, long[1:] + "b", long, ""},
		"old/1":     {"dropped", ""},
	} {
		var values []string
		for _, document := range got[name] {
			_, value, _ := strings.Cut(document, `"v":"`)
			values = append(values, strings.TrimSuffix(value, `"}`))
		}
		if !slices.Equal(values, want) {
			t.Errorf("%s: got %.10q, want %.10q", name, values, want)
		}
	}
}

func surveyOf(t *testing.T, data, log []byte) *survey {
	t.Helper()
	store, err := New().Open(pairAs(t, "a.db", "a-log.db", data, log))
	if err != nil {
		t.Fatal(err)
	}
	return store.Survey(func(carver.Damage) {}).(*survey)
}

func keysFrom(list func(*carver.Sink)) []string {
	var keys []string
	list(&carver.Sink{Emit: func(r *carver.Record) { keys = append(keys, r.Collection+"/"+string(r.Key)) }})
	slices.Sort(keys)
	return slices.Compact(keys)
}

func TestLastCommit(t *testing.T) {
	v := surveyOf(t, fixture(t, "order.db"), fixture(t, "order-log.db"))
	expect(t, "last commit", keysFrom(v.LastCommit), "acl/cy", "acl/long")
	expect(t, "empty log", keysFrom(surveyOf(t, fixture(t, "order.db"), nil).LastCommit))
}

// Clearing a commit flag makes a commit look like one that a crash cut short. Only its own keys are then in doubt,
// and what it wrote is still a lead.
func TestCommitCutShortPutsOnlyItsKeysInDoubt(t *testing.T) {
	data, log := fixture(t, "order.db"), fixture(t, "order-log.db")
	log[2*fileV8.pageSize()+commitFlagAt] = 0 // the second time that ann became admin
	v := surveyOf(t, data, log)
	pending := keysFrom(func(out *carver.Sink) { v.Pending(out) })
	if !v.Condition().Behind || !slices.Equal(pending, []string{"acl/ann"}) {
		t.Errorf("condition %+v, pending %q", v.Condition(), pending)
	}
	isLead := func(r carver.Record) bool {
		return r.Commit == carver.Uncommitted && strings.Contains(string(r.Value), "admin")
	}
	if !slices.ContainsFunc(readAs(t, "a.db", "a-log.db", data, log).Slack, isLead) {
		t.Error("what it wrote is no lead")
	}
}

// The data file may then hold later values than the log, so its own have no place in the order.
func TestLogOvertakenByACheckpoint(t *testing.T) {
	log, later := fixture(t, "moment1-log.db"), fixture(t, "moment2.db")
	if condition := surveyOf(t, later, log).Condition(); condition.Torn {
		t.Errorf("after a whole checkpoint: %+v", condition)
	}
	changed := strings.Replace(string(later), "aaaa", "zzzz", 1)
	if condition := surveyOf(t, []byte(changed), log).Condition(); !condition.Torn || len(condition.Warnings) != 1 {
		t.Errorf("with a page that has changed since: %+v", condition)
	}
}

// An insider who undoes an edit leaves a page as the data file has it. That must not pass for a checkpoint.
func TestUndoneEditIsNoCheckpoint(t *testing.T) {
	v := surveyOf(t, fixture(t, "order.db"), fixture(t, "order-log.db")[:4*fileV8.pageSize()])
	if v.Condition().Torn || v.orderOf(0) == 0 {
		t.Errorf("condition %+v", v.Condition())
	}
}

// FuzzStorage edits a log of file storage, and asks for all that only a reconciliation asks for.
func FuzzStorage(f *testing.F) {
	data := fixture(f, "storage.db")
	log := enginetest.NewEditor(fixture(f, "tampered-log.db"))
	for _, script := range enginetest.Scripts() {
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		v := surveyOf(t, data, log.Edit(script))
		keysFrom(v.LastCommit)
		keysFrom(func(out *carver.Sink) { v.Pending(out) })
		index := v.StoredFiles()
		for name, chunk := range index.Chunks {
			if _, isLive := index.Uploads[chunk.File]; chunk.Missing && !isLive {
				t.Errorf("%v is missing from a file that is not there", name)
			}
		}
	})
}
