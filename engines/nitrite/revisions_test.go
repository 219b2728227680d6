package nitrite

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

type member struct{ Name, Role string }

func memberOf(t *testing.T, r *carver.Record) (m member) {
	t.Helper()
	if err := json.Unmarshal(r.Value, &m); err != nil {
		t.Fatal(err)
	}
	return m
}

// rolesOf gives each name's roles in order, without equal neighbours. "-" is a tombstone, and "?" marks a role that
// may never have been committed.
func rolesOf(t *testing.T, result enginetest.Result) map[string]string {
	t.Helper()
	records := slices.Clone(result.Records)
	slices.SortStableFunc(records, func(a, b carver.Record) int { return cmp.Compare(a.Order, b.Order) })
	lists := map[string][]string{}
	for _, r := range records {
		m := memberOf(t, &r)
		if r.Status == carver.Tombstone {
			m.Role = "-"
		}
		if r.Commit == carver.MaybeCommitted {
			m.Role += "?"
		}
		if r.Order != 0 {
			lists[m.Name] = slices.Compact(append(lists[m.Name], m.Role))
		}
	}
	roles := map[string]string{}
	for name, list := range lists {
		roles[name] = strings.Join(list, " ")
	}
	return roles
}

func TestVersionsInOrder(t *testing.T) {
	for name, want := range map[string]map[string]string{
		"order": {
			"ann": "reader admin reader admin reader", "bob": "reader - reader", "cy": "reader last", "ghost": "admin -",
		},
		"compacted": {"ann": "reader", "bob": "reader", "cy": "last"},
		// Bob was removed and put back, which leaves no tombstone.
		"failed": {
			"ann": "reader failed? reader last", "bob": "reader", "cy": "reader", "new": "failed? -?", "taken": "first",
		},
		// An insider can pass for a failed commit only by leaving before anything else is written, and soon.
		"insider": {
			"ann": "reader busy", "bob": "reader busy", "cy": "reader",
			"brief": "admin? -?", "outlasted": "admin -", "patient": "admin -",
		},
	} {
		result := read(t, fixture(t, name))
		if got := rolesOf(t, result); !maps.Equal(got, want) || len(result.Damage) > 0 {
			t.Errorf("%s: got %q, want %q; damage %v", name, got, want, result.Damage)
		}
	}
}

// Nitrite counts a document's updates, so the count must never fall as the order rises, except to 1.
func TestOrderAgreesWithNitritesOwn(t *testing.T) {
	for _, history := range histories {
		records := read(t, fixture(t, history.name)).Records
		slices.SortStableFunc(records, func(a, b carver.Record) int { return cmp.Compare(a.Order, b.Order) })
		last, tombstones := map[string]int{}, 0
		for _, r := range records {
			var document struct {
				Revision int `json:"_revision"`
			}
			if err := json.Unmarshal(r.Value, &document); err != nil || r.Order == 0 {
				t.Fatalf("%s: order %d, %v", history.name, r.Order, err)
			}
			if document.Revision < last[string(r.Key)] && document.Revision != 1 {
				t.Errorf("%s: %s goes back to revision %d", history.name, r.Key, document.Revision)
			}
			last[string(r.Key)] = document.Revision
			if r.Status == carver.Tombstone {
				tombstones++
			}
		}
		if tombstones == 0 {
			t.Errorf("%s: no tombstone", history.name)
		}
	}
}

func TestLastCommit(t *testing.T) {
	for name, want := range map[string][]string{"order": {"cy"}, "insider": {"patient"}} {
		var got []string
		v := opened(t, fixture(t, name)).survey(func(carver.Damage) {})
		v.LastCommit(&carver.Sink{Emit: func(r *carver.Record) { got = append(got, memberOf(t, r).Name) }})
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

// A kill left the newest chunk whole, and the store then gave its version to another.
func TestChunkAbandonedAfterACrash(t *testing.T) {
	data := fixture(t, "order")
	head := opened(t, data).head
	abandoned := strings.Replace(string(data[head.start:head.end]), "last", "lost", 1)
	_, after, _ := strings.Cut(abandoned, "time:")
	time, _, _ := strings.Cut(after, ",")
	abandoned = strings.Replace(abandoned, "time:"+time, "time:"+strings.Repeat("0", len(time)-1)+"1", 1)
	got := read(t, slices.Concat(data[:head.start], []byte(abandoned), data[head.start:]))
	if roles := rolesOf(t, got); roles["cy"] != "reader last" {
		t.Errorf("got %q", roles)
	}
	isLost := func(r carver.Record) bool { return r.Commit == carver.Uncommitted && memberOf(t, &r).Role == "lost" }
	if !slices.ContainsFunc(got.Records, isLost) {
		t.Error("the abandoned value is not called uncommitted")
	}
}

// The chunk that took its version has been overwritten, and only a later layout still describes that one.
func TestChunkAbandonedLongAgo(t *testing.T) {
	data := fixture(t, "restarted")
	doubted := 0
	for _, r := range read(t, data).Records {
		if r.Transaction == 42 && r.Commit != carver.Uncommitted {
			t.Errorf("%s is not called uncommitted", r.Key)
		}
		if r.Commit == carver.Uncommitted {
			doubted++
		}
		if r.Commit == carver.Uncommitted && r.Transaction != 42 {
			t.Errorf("%s, of version %d, is called uncommitted", r.Key, r.Transaction)
		}
	}
	if doubted == 0 {
		t.Error("nothing of the abandoned chunk is carved")
	}
}

// The newest chunk of this file is not its last, so only the store header and the chain from it lead there.
func TestKilledBeforeTheStoreHeaderWasWritten(t *testing.T) {
	data := fixture(t, "v4")
	copy(data, withHeader("H:2,blockSize:1000,format:3"))
	got := read(t, data)
	if len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, "does not lead to the newest chunk") ||
		got.Damage[0].Effect != carver.DoubtsState {
		t.Errorf("damage %v", got.Damage)
	}
}

func TestCopiedWhileWritten(t *testing.T) {
	data := fixture(t, "order")
	s := opened(t, data)
	if s.survey(func(carver.Damage) {}).Condition().Torn {
		t.Error("a whole file is torn")
	}
	inUse := s.chunks[slices.IndexFunc(s.chunks, func(c *chunk) bool { return c.live && c != s.head })]
	clear(data[inUse.end-footerSize : inUse.end])
	if !opened(t, data).survey(func(carver.Damage) {}).Condition().Torn {
		t.Error("a file that lacks the end of a chunk in use is not torn")
	}
}

// FuzzHistory edits a store that has a failed commit, and asks about its history.
func FuzzHistory(f *testing.F) {
	editor := enginetest.NewEditor(fixture(f, "failed"))
	for _, script := range enginetest.Scripts() {
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		data := editor.Edit(script)
		if read(t, data).Err == nil {
			opened(t, data).survey(func(carver.Damage) {}).LastCommit(discard())
		}
	})
}
