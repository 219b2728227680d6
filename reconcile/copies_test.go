package reconcile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/reconcile"
)

func TestALogThatRunsPastTheSnapshot(t *testing.T) {
	const start = "insert a _ A; insert b _ B; "
	checkRules(t, reconcile.Options{}, carver.Format{}, []ruleCase{
		{"each kind of write is missing", "", start + "update a A X; delete b B _; insert c _ C",
			"live - a A; live - b B", "update a X A ?; insert b _ B ?; delete c C _ ?"},
		{"several writes of one key", "", start + "update a A X; update a X Y", "live - a A; live - b B", "update a Y A ?"},
		{"field-level", "", `insert k _ {"a":1}; update_fields k {"a":1} {"a":2}`, `live= - k {"a":1}`,
			`update k {"a":2} {"a":1} ?`},
		{"a key that is back at its value", "", start + "insert c _ C; update a A X; update a X A; insert d _ D",
			"live - a A; live - b B", "delete c C _ ?; delete d D _ ?"},
		{"a shared key", "", "insert k _ A; insert k _ B; update k A X", "live x k A; live y k B", "update x/k X A ?"},

		{"insider: a later write is there", "", start + "update a A X; insert c _ C",
			"live - a A; live - b B; live - c C", "update a X A"},
		{"insider: a later delete is there", "", start + "insert c _ C; update a A X; delete b B _",
			"live - a A; live - c C", "update a X A"},
		{"insider: the file shows the write", "", start + "update a A X", "live - a A; live - b B; past - a X",
			"update a X A"},
		{"insider: a value that was never logged", "", start + "update a A X; update b B Y", "live - a Z; live - b B",
			"update a X Z; update b Y B ?"},
		{"insider: an earlier rollback", "", start + "update a A X; insert c _ C; insert d _ D; insert e _ E",
			"live - a A; live - b B; live - c C; live - d D", "update a X A; delete e E _ ?"},
		{"insider: everything is deleted", "", "insert a _ A; insert b _ B", "", "delete a A _; delete b B _"},
	})
}

func TestAFileThatIsBehindItsEnginesLog(t *testing.T) {
	s := story{
		log:       "insert a _ A; insert b _ B; insert c _ C; insert z _ Z",
		snapshot:  "live - c X; live - z Z; pending - a; pending - c",
		condition: carver.Condition{Behind: true, Warnings: []string{"it is behind"}},
	}
	result := s.open(t, t.TempDir()).Result()
	if got, want := tell(result.Findings), "delete a A _ ?; delete b B _; update c C X"; got != want {
		t.Errorf("the findings are %q, want %q", got, want)
	}
	if !strings.Contains(strings.Join(result.Warnings, "\n"), "snapshot: it is behind") {
		t.Errorf("the warnings are %q", result.Warnings)
	}
}

func TestTheSkewSaysHowFarLinesMayBeOutOfOrder(t *testing.T) {
	s := story{log: "insert k _ A; update k B C; insert g _ G; update k A B", snapshot: "live - k C; live - g G"}
	for skew, findings := range map[time.Duration]int{reconcile.DefaultLogSkew: 0, time.Second: 3, -1: 3} {
		s.options.LogSkew = skew
		if found := s.open(t, t.TempDir()).Result().Findings; len(found) != findings {
			t.Errorf("with a skew of %v the findings are %q", skew, tell(found))
		}
	}
}

func TestAMissingRotatedFileIsNamedAsTheCause(t *testing.T) {
	folder := t.TempDir()
	options := story{log: "insert z _ Z", snapshot: "live - a B; live - b X; live - z Z"}.open(t, folder).Options()
	options.Logs = []string{filepath.Join(folder, "logs")}
	if err := os.Mkdir(options.Logs[0], 0o755); err != nil {
		t.Fatal(err)
	}
	for name, log := range map[string]string{"audit.log.2": "insert a _ A", "audit.log": "insert b _ B; insert z _ Z"} {
		if err := os.WriteFile(filepath.Join(options.Logs[0], name), []byte(logOf(log)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	found := open(t, options).Result().Findings
	if tell(found) != "update a A B ?; update b B X" || !strings.Contains(found[0].Reason, "audit.log.1 is missing") {
		t.Errorf("the findings are %q, and the first says %q", tell(found), found[0].Reason)
	}
}

func TestARevisionWithNoEntryPointsAtItsBytesAndItsNeighbours(t *testing.T) {
	s := story{
		log:      "insert k _ A; update k A B",
		snapshot: "past#1 - k A; past#2 - k X; past#3 - k A; live#4 - k B; live#1 - g G; last - g",
		traits:   carver.Format{History: carver.OrderedStates},
	}
	var got strings.Builder
	for _, f := range s.open(t, t.TempDir()).Result().Findings {
		fmt.Fprint(&got, tell([]reconcile.Finding{f}), " last=", f.LastCommit)
		for _, place := range f.LogLines {
			fmt.Fprint(&got, " line=", place.Line)
		}
		for _, e := range f.Evidence {
			fmt.Fprintf(&got, " %s=%.6s", e.Shows, e.Image.Bytes[e.Offset:])
		}
		got.WriteString("\n")
	}
	const want = `insert g _ G last=true new_value=live#1
update k A X last=false line=1 line=2 new_value=past#2 old_value=past#1
update k X A last=false line=1 line=2 new_value=past#3 old_value=past#2
`
	if got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}

func TestTheEnginesOwnWritesAreListedApart(t *testing.T) {
	s := story{
		baseline: "live@ - index I; live - plain P", log: "insert k _ A", snapshot: "past#1 - k A; tombstone@#2 - k",
		traits: carver.Format{History: carver.OrderedWrites},
	}
	result := s.open(t, t.TempDir()).Result()
	if got := tell(result.Findings) + " | " + tell(result.EngineWrites); got !=
		"delete plain P _ | delete index I _; delete k A _" {
		t.Fatalf("the findings and the engine's writes are %q", got)
	}
	if reason := result.EngineWrites[1].Reason; !strings.Contains(reason, "it expired") {
		t.Errorf("the reason is %q", reason)
	}
}

func TestTheBaselinesRevisionsShowWhichEntriesCameBeforeIt(t *testing.T) {
	const round, twoRounds = "past#1 - k R; past#2 - k A; live#3 - k R", "past#1 - k R; past#2 - k A; past#3 - k R; " +
		"past#4 - k A; live#5 - k R"
	checkRules(t, reconcile.Options{}, carver.Format{History: carver.OrderedStates}, []ruleCase{
		{"the second round is unlogged", round, "insert k _ R; update k R A; update k A R", twoRounds,
			"update k R A; update k A R"},
		{"the log starts at the baseline", round, "update k R A; update k A R", twoRounds, ""},
		{"both are logged", round, "insert k _ R; update k R A; update k A R; update k R A; update k A R", twoRounds, ""},
	})
}

func TestAWriteOfAnIgnoredFieldNeedsNoEntry(t *testing.T) {
	const log, first = `insert k _ {"a":1,"seen":1}`, `past#1 - k {"a":1,"seen":1}; `
	options := reconcile.Options{Carver: carver.Options{IgnoreFields: []string{"seen"}}}
	checkRules(t, options, carver.Format{History: carver.OrderedWrites}, []ruleCase{
		{"a heartbeat", "", log, first + `live#2 - k {"a":1,"seen":2}`, ""},
		{"the very same value", "", log, first + `live#2 - k {"a":1,"seen":1}`,
			`update k {"a":1,"seen":1} {"a":1,"seen":1}`},
	})
}

func TestLinesOutOfOrderJustBeforeACopy(t *testing.T) {
	const pause = "get k _ _; get k _ _; get k _ _; "
	checkRules(t, reconcile.Options{LogSkew: time.Second}, carver.Format{}, []ruleCase{
		{"with no old values", "", "put k _ B; put k _ A; " + pause + "put g _ G; " + pause + "put k _ C",
			"live - k B; live - g G", "update k C B ?"},
		{"a key that is back at its value", "",
			"insert k _ A; update k B C; update k A B; " + pause + "insert a _ A; insert b _ B; " + pause +
				"update k C D; update k D C; insert c _ C; insert d _ D",
			"live - k C", "delete a A _ ?; delete b B _ ?; delete c C _ ?; delete d D _ ?"},
	})
}

func TestABackupAloneDoesNotCloudTheLastSeconds(t *testing.T) {
	s := story{
		log: "insert a _ A; update a A X; insert b _ B", snapshot: "live - a A; live - b B",
		options: reconcile.Options{LogSkew: reconcile.DefaultLogSkew}, condition: carver.Condition{Behind: true},
	}
	if got, want := tell(s.open(t, t.TempDir()).Result().Findings), "update a X A"; got != want {
		t.Errorf("the findings are %q, want %q", got, want)
	}
}

func TestDatingACopyKeepsWhatComparingTypesFound(t *testing.T) {
	const logged, stored = `{"at":"2024-04-19T11:20:34Z","n":`, `{"at":{"$date":"2024-04-19T11:20:34.000Z"},"n":`
	s := story{log: "insert k _ " + logged + "1}; update k _ " + logged + "2}", snapshot: "live= - k " + stored + "1}"}
	found := s.open(t, t.TempDir()).Result().Findings
	if len(found) != 1 || !found[0].Uncertain || found[0].New.Normal == nil {
		t.Errorf("the findings are %+v", found)
	}
}
