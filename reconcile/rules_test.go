package reconcile_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

type ruleCase struct{ name, baseline, log, snapshot, want string }

func checkRules(t *testing.T, options reconcile.Options, traits carver.Format, cases []ruleCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			s := story{baseline: c.baseline, log: c.log, snapshot: c.snapshot, options: options, traits: traits}
			if got := tell(s.open(t, t.TempDir()).Result().Findings); got != c.want {
				t.Errorf("findings:\n got %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestFullRules(t *testing.T) {
	checkRules(t, reconcile.Options{}, carver.Format{}, []ruleCase{
		{"honest", "", "insert k _ A; update k A B; insert g _ C; delete g C _", "live - k B; past - k A; past - g C", ""},
		{"unlogged insert", "", "", "live - k A", "insert k _ A"},
		{"unlogged update", "", "insert k _ A", "live - k B", "update k A B"},
		{"delete with no remnant", "", "insert k _ A", "", "delete k A _"},
		{"delete with a remnant is one finding", "", "insert k _ A", "past - k A; past - k A", "delete k A _"},
		{"rollback", "", "insert k _ A; update k A B; insert g _ G", "live - k A; live - g G", "update k B A"},
		{"resurrection", "", "insert k _ A; delete k A _; insert g _ G", "live - k A; live - g G", "insert k _ A"},
		{"change before a logged update", "", "insert k _ A; update k X B", "live - k B", "update k A X"},
		{"insert before a logged delete", "", "delete k A _", "past - k A", "insert k _ A"},
		{"delete before a logged insert", "", "insert k _ A; insert k _ B", "live - k B", "delete k A _"},
		{"changed and changed back", "", "insert k _ A", "live - k A; past - k X", "update k A X; update k X A"},
		{"stale copy", "", "insert k _ A", "past ? k A; live - k A", ""},
		{"no claim", "", "update k _ A; update k _ B; delete g _ _", "live - k B", ""},
		{"put", "", "put k _ A; set k _ B", "live - k C", "update k B C"},
		{"lone tombstone", "", "", "tombstone - k", "delete k _ _"},
		{"tombstone beside a remnant", "", "", "tombstone - k; past - k A", "delete k A _"},
		{"logged tombstone", "", "insert k _ A; delete k A _", "tombstone - k", ""},
		{"slack and doubt accuse no one", "", "", "slack - k A; past? - g B", ""},
		{"respelt JSON", "", `insert k _ {"a":1.0,"b":[2]}`, `live - k { "b": [2e0], "\u0061": 1 }`, ""},
		{"a number is the text that is stored", "", "insert k _ 1.50; insert g _ 2.0", "live - k 1.50; live - g 2",
			"update g 2.0 2"},
		{"a number is its worth in a typed store", "", "insert k _ 2.0", "live= - k 2", ""},
		{"an application's status is evidence", "", `insert k _ {"status":"due"}`, `live= - k {"status":"paid"}`,
			`update k {"status":"due"} {"status":"paid"}`},
	})
}

func TestBaseline(t *testing.T) {
	checkRules(t, reconcile.Options{}, carver.Format{}, []ruleCase{
		{"log starts at it", "live - k A; live - g B", "update k A C", "live - k C; live - g B", ""},
		{"log starts before it", "live - k B", "insert k _ A; update k A B; update k B C", "live - k C", ""},
		{"each kind", "live - d A; live - u B", "", "live - i C; live - u D", "delete d A _; insert i _ C; update u B D"},
		{"history is no finding", "live - k X; live - g B; past - h C; tombstone - t", "insert k _ A; insert g _ B",
			"live - k X; live - g B; past - h C; tombstone - t", ""},
		{"a new remnant is", "live - k A", "", "live - k A; past - k X", "update k A X; update k X A"},
		{"one moment for all keys", "live - a A; live - b A; live - c A", "update a A B; update b A B; update c Z A",
			"live - a B; live - b B; live - c A", "update c A Z"},
		{"only puts", "live - k B; live - g X", "put k _ A; put k _ B; put g _ C", "live - k B; live - g C", ""},
		{"a put and a delete after it", "live - z Z", "put x/g _ A; put y/g _ B; put k _ C; delete k _ _",
			"live - z Z; live x g A; live y g B", ""},
		{"puts that bring its values back", "live - a F; live - b F",
			"put a _ H; put b _ H; put o _ X; put a _ F; put b _ F", "live - a F; live - b F; live - o X", ""},
		{"field-level before it, in one of two collections", `live= x k {"a":2}; live= y k {"a":7}`,
			`insert x/k _ {"a":1}; insert y/k _ {"a":7}; update_fields x/k {"a":1} {"a":2}`,
			`live= x k {"a":2}; live= y k {"a":7}`, ""},
		{"puts of duplicates before it", "live+ - k B", "put k _ A; put k _ B; delete k A _", "live+ - k B", ""},
		{"field-level from the baseline", `live= - k {"a":1,"b":2}`, `update_fields k {"a":1} {"a":5}`,
			`live= - k {"a":5,"b":3}`, `update k {"a":5,"b":2} {"a":5,"b":3}`},
	})
}

func TestMoment(t *testing.T) {
	const log = "insert k _ A; update k A B; update k B A; update k A C"
	s := story{baseline: "live - k A", log: log, snapshot: "live - k C"}
	for second, line := range map[int64]int{0: 1, 3: 3, 2: 1, 9: 4} {
		s.options.BaselineTime = time.Time{}
		if second > 0 {
			s.options.BaselineTime = time.Unix(second, 0)
		}
		if got := s.open(t, t.TempDir()).Result().Moment; got.After.Line != line || got.Given != (second > 0) {
			t.Errorf("with the baseline at second %d the moment is %+v, want it after line %d", second, got, line)
		}
	}
}

func TestFieldLevelEntries(t *testing.T) {
	const insert = `insert k _ {"a":1,"b":2}; `
	checkRules(t, reconcile.Options{}, carver.Format{}, []ruleCase{
		{"honest", "", insert + `update_fields k {"a":1,"c":null} {"a":5,"c":6}; delete_fields k {"b":2} _`,
			`live= - k {"c":6,"a":5}; past= - k {"a":5,"b":2,"c":6}`, ""},
		{"a patch beside the whole old document", "", insert + `update_fields k {"a":1,"b":2} {"a":5}`,
			`live= - k {"a":5,"b":2}`, ""},
		{"a list of names", "", insert + `delete_fields k ["b"] _`, `live= - k {"a":1}`, ""},
		{"hides a second change", "", insert + `update_fields k {"a":1} {"a":5}`, `live= - k {"a":5,"b":9}`,
			`update k {"a":5,"b":2} {"a":5,"b":9}`},
		{"starts from another value", "", insert + `update_fields k {"a":7} {"a":5}`, `live= - k {"a":5,"b":2}`,
			`update k {"a":1,"b":2} {"a":7,"b":2}`},
		{"of a document never inserted", "", `update_fields k {"a":1} {"a":5}`,
			`live= - k {"a":5,"b":2}; past= - k {"a":1,"b":2}`, `insert k _ {"a":1}`},
		{"with no claim", "", insert + `update_fields k _ {"a":5}`, `live= - k {"a":5,"b":2}`, ""},
		{"with no claim, of a document brought back", "", insert + `delete k _ _; update_fields k _ {"a":5}`,
			`live= - k {"a":5,"admin":true}`, `insert k _ {}`},
		{"of one of two collections", "", insert + `insert k _ {"a":1,"b":3}; update_fields k {"a":1} {"a":5}`,
			`live= x k {"a":5,"b":2}; live= y k {"a":1,"b":3}`, ""},
	})
}

// Were each entry to cost the whole document, this would take minutes.
func TestADocumentThatGrowsFieldByField(t *testing.T) {
	log, fields := []string{"insert k _ {}", "insert y/g _ G"}, []string{}
	for n := range 20_000 {
		log = append(log, fmt.Sprintf(`update_fields k _ {"f%d":%d}`, n, n))
		fields = append(fields, fmt.Sprintf(`"f%d":%d`, n, n))
	}
	logged, stored := "{"+strings.Join(fields, ",")+"}", "{"+strings.Join(fields[1:], ",")+"}"
	s := story{log: strings.Join(log, "; "), snapshot: "live y g G; live= x k " + stored}
	if got := tell(s.open(t, t.TempDir()).Result().Findings); got != "update x/k "+logged+" "+stored {
		t.Errorf("the findings are %.200s", got)
	}
}

func TestSeveralRecordsOfOneKey(t *testing.T) {
	const twoInserts = "insert k _ A; insert k _ B"
	checkRules(t, reconcile.Options{}, carver.Format{}, []ruleCase{
		{"named collections", "", "insert x/k _ A; insert y/k _ B", "live x k A; live y k C", "update y/k B C"},
		{"moved", "", "insert x/k _ A; insert x/g _ G", "live y k A; live x g G", "delete x/k A _; insert y/k _ A"},
		{"unnamed", "", twoInserts + "; update k A C", "live x k C; live y k B; past x k A", ""},
		{"unnamed, one changed", "", twoInserts, "live x k A; live y k C", "update y/k B C"},
		{"unnamed, one changed before an entry", "", twoInserts + "; update k X C", "live x k C; live y k B",
			"update x/k A X"},
		{"unnamed, one deleted honestly", "", twoInserts + "; delete k B _; insert y/g _ G", "live x k A; live y g G", ""},
		{"unnamed, with puts", "", "put k _ A; put k _ B; put k _ C", "live x k C; live y k B", ""},
		{"unnamed, a bare delete", "", twoInserts + "; delete k _ _; insert y/g _ G", "live x k A; live y g G", ""},
		{"unnamed, deleted just before the baseline", "live x k A; live y g G", twoInserts + "; insert g _ G; delete k B _",
			"live x k A; live y g G", ""},
		{"unnamed, brought back after a delete with no old value", "", "insert k _ A; delete k _ _; insert y/g _ G",
			"live x k A; live y g G", "insert x/k _ A"},
		{"unnamed, with one value in two collections", "live x k A; live y k A", "update k A B", "live x k B; live y k A",
			""},
		{"unnamed, one value brought on both sides of the baseline", "live y k A", "insert k _ A; insert k _ A",
			"live x k A; live y k A", ""},
		{"unnamed, the baseline's value brought again", "live x k A", "insert k _ A", "live x k A; live y k A", ""},
		{"unnamed, where only the other choice fits", `live= x k {"a":1}; live= y k {"a":1}`,
			`update_fields k {"a":1} {"a":2}`, `live= x k {"a":2}; live= y k {"a":1}`, ""},
		{"unnamed, where a delete must end the baseline's record", "live y k A", "put k _ B; delete k _ _; put k _ A",
			"live x k B; live y k A", ""},
		{"unnamed, where the baseline's value is deleted and put again", "live x k B; live y g G",
			"delete k _ _; put k _ A; put k _ B; delete k _ _", "live x k B; live y g G", ""},
		{"unnamed, swapped", "live x k A; live y k B", "", "live x k B; live y k A", "update x/k A B; update y/k B A"},
		{"unnamed, rolled back just after the baseline", "live x k A; live y k G",
			"insert k _ G; insert k _ A; update k A B", "live x k A; live y k G; past x k B", "update x/k B A"},
		{"unnamed, where an earlier baseline would explain it", "live y k A", "put k _ A; delete k _ _; put k _ B",
			"live x k A; live y k B", "insert x/k _ A ?"},
		{"one entry explains one record", "", "insert k _ A", "live x k A; live y k A", "insert y/k _ A"},
		{"duplicates", "", twoInserts + "; insert k _ C; delete k B _", "live+ - k A; live+ - k C", ""},
		{"a duplicate deleted", "", twoInserts + "; insert k _ C", "live+ - k A; live+ - k C", "delete k B _"},
		{"a duplicate added", "live+ - k A; live+ - k B", "", "live+ - k A; live+ - k B; live+ - k C", "insert k _ C"},
		{"a put removes no duplicate", "", "put k _ A; put k _ B; put k _ B", "live+ - k B", "delete k A _"},
		{"a duplicate brought back", "", twoInserts + "; delete k _ _", "live+ - k A", "insert k _ A"},
		{"a remnant says which record a put left alone", "", "put k _ A; put k _ B; put k _ C",
			"past x k A; live y k B; live z k C", "delete x/k A _"},
		{"all duplicates deleted at once", "", twoInserts + "; delete k _ _; insert g _ G", "live+ - g G", ""},
	})
}

func TestTheBenefitOfADoubtIsDeclared(t *testing.T) {
	for _, c := range []ruleCase{
		{"two collections", "", "put k _ A; put k _ B", "live x k B; live y g G", ""},
		{"one of them overwritten", "", "put k _ A; put k _ B; put k _ C", "live x k C; live y k B",
			"an unlogged delete could pass"},
		{"two spellings", "", "put k _ A; put k _ B", "live x k B; live x K A", "an unlogged copy"},
		{"duplicates", "", "put k _ A; put k _ B", "live+ x k B; live+ x k A", ""},
	} {
		s := story{log: c.log, snapshot: c.snapshot, options: reconcile.Options{Carver: carver.Options{FoldCase: true}}}
		warnings := strings.Join(s.open(t, t.TempDir()).Result().Warnings, "\n")
		if !strings.Contains(warnings, c.want) || c.want == "" && warnings != "" {
			t.Errorf("%s: the warnings are %q, want %q", c.name, warnings, c.want)
		}
	}
}

func TestDoubt(t *testing.T) {
	checkRules(t, reconcile.Options{}, carver.Format{}, []ruleCase{
		{"damage could hide a record, but not add one", "", "insert k _ A", "damage; live - g B",
			"insert g _ B; delete k A _ ?"},
		{"damage in the baseline", "damage; live - u A", "", "live - k A; live - u B", "insert k _ A ?; update u A B"},
		{"damage could bring back an earlier version", "", "insert k _ A; update k A B; insert g _ C; delete g C _",
			"damage; live - k A; live - g C", "insert g _ C ?; update k B A ?"},
		{"damage in the record's own page", "", "insert k _ A", "live! - k B; live - g C", "insert g _ C; update k A B ?"},
		{"an unreadable line with a binary key", "", `insert a _ A; {"key_base64":"aw==","op`, "live - a A; live - k A",
			"insert k _ A ?"},
		{"salvaged", "", "insert k _ A", "live? - k B", "update k A B ?"},
		{"an unreadable line clouds its own key", "", `insert a _ A; {"op":"insert","key":"k","new_va`,
			"live - a A; live - k A; live - g B", "insert g _ B; insert k _ A ?"},
	})
	checkRules(t, reconcile.Options{}, carver.Format{Unrooted: true}, []ruleCase{
		{"no tree", "", "insert k _ A", "live - k B", "update k A B ?"},
		{"loose pages prove no absence", "", "insert k _ A; insert g _ B", "orphan ? k A; orphan ? x X", "insert x _ X ?"},
	})
}

func TestAZeroedSectorInAValueIsNoFirmFinding(t *testing.T) {
	for logged, uncertain := range map[string]bool{
		strings.Repeat("V", 1202): true, strings.Repeat("W", 1202): false, "V": false, `{"a":1}`: true,
	} {
		s := story{log: "insert k _ " + logged, snapshot: "live - k V" + strings.Repeat("\x00", 1200) + "V"}
		if found := s.open(t, t.TempDir()).Result().Findings; len(found) != 1 || found[0].Uncertain != uncertain {
			t.Errorf("against %.10s, uncertain is not %t", logged, uncertain)
		}
	}
}

func TestEquality(t *testing.T) {
	traits := carver.Format{EngineFields: []string{"_id"}, NullIsAbsent: true, FoldCase: true}
	checkRules(t, reconcile.Options{}, traits, []ruleCase{
		{"the engine's traits", "", `insert K _ {"a":1}`, `live= - k {"_id":7,"a":1,"b":null,"c":[]}`, ""},
	})
	byName := carver.Options{KeyField: "name", IgnoreFields: []string{"meta.seen"}}
	checkRules(t, reconcile.Options{Carver: byName}, carver.Format{}, []ruleCase{
		{"key field", "", `insert n _ {"name":"n","meta":{"seen":1}}`,
			`live= - 7 {"name":"n","meta":{"seen":2}}; tombstone - 8`, ""},
		{"a key field need not be unique", "",
			`insert n _ {"name":"n","a":1}; insert n _ {"name":"n","a":2}; delete n {"name":"n","a":1} _`,
			`live= - 7 {"name":"n","a":2}`, ""},
	})
	checkRules(t, reconcile.Options{Carver: carver.Options{Collections: []string{"x"}}}, carver.Format{}, []ruleCase{
		{"collection", "", "insert g _ G", "live x/in k A; live xy k B; live y g G", "insert x/in/k _ A"},
	})
	checkRules(t, reconcile.Options{Log: auditlog.Options{Until: time.Unix(1, 0)}}, carver.Format{}, []ruleCase{
		{"until", "", "insert k _ A; update k A B", "live - k A", ""},
	})
}

func TestPaperRules(t *testing.T) {
	checkRules(t, reconcile.Options{Rules: reconcile.Paper}, carver.Format{}, []ruleCase{
		{"honest", "", "insert k _ A; update k A B; insert g _ C; delete g C _", "live - k B; past - k A; past - g C", ""},
		{"algorithm 1", "", "insert k _ A", "past - k A", "delete k A _"},
		{"algorithm 2", "", "", "live - k A", "insert k _ A"},
		{"algorithm 3", "", "insert k _ A", "past ? k A; live - k B", "update k A B"},
		{"algorithm 4", "live - k A; live - g B; live - m M", "update g B C", "live - m M; live - k X; live - g C",
			"update k A X"},
		{"field-level", "", `insert k _ {"a":1,"b":2}; update_fields k {"a":1} {"a":5}`,
			`live= - k {"a":5,"b":2}; past= - k {"a":1,"b":2}`, ""},
		{"misses an overwritten delete", "", "insert k _ A", "", ""},
		{"misses a rollback", "", "insert k _ A; update k A B", "live - k A", ""},
		{"takes an update for an insert", "", "insert k _ A", "live - k B", "insert k _ B"},
	})
}

func TestProof(t *testing.T) {
	c := story{
		baseline: "live - k A", log: "insert k _ A; update k B C",
		snapshot: "past - k A; live - k C; slack - s S; slack - k B",
	}.open(t, t.TempDir())
	f := c.Result().Findings[0]
	got := fmt.Sprintln(tell(c.Result().Findings), f.Basis, len(f.LogLines), f.LogLines[0].Line,
		f.After.Unix(), f.Before.Unix())
	if want := "update k A B [remnant baseline log] 2 1 1 2\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
	for i, want := range []string{"live - k A\n", "past - k A\n"} {
		if e := f.Evidence[i]; string(e.Image.Bytes[e.Offset:e.Offset+e.Length]) != want || e.Shows != reconcile.OldSide {
			t.Errorf("evidence %d is %+v, want the bytes %q", i, e, want)
		}
	}
	if got, want := tell(c.Leads()), "delete s S _ ?"; got != want {
		t.Errorf("leads are %q, want %q", got, want)
	}
}

func TestAuthorized(t *testing.T) {
	s := story{log: "insert k _ A; update k A B; insert g _ C; insert never _ D", snapshot: "live - k B; live - g C"}
	for rules, want := range map[reconcile.Rules]string{reconcile.Full: "[1 2 3]", reconcile.Paper: "[2 3]"} {
		s.options.Rules = rules
		c := s.open(t, t.TempDir())
		var lines []int
		c.Log().ScanBlock(0, func(e *auditlog.Entry) {
			if c.Result().Authorizes(e) {
				lines = append(lines, c.Log().Place(e.Position).Line)
			}
		})
		if fmt.Sprint(lines) != want {
			t.Errorf("under the %s rules lines %v are authorized, want %s", rules, lines, want)
		}
	}
}

func TestHints(t *testing.T) {
	const three = "live x a A; live x b B; live x c C"
	for _, c := range []ruleCase{
		{"late log", "", "update a _ A", three + "; live x d D", "--baseline"},
		{"long log", "", "insert a _ A; insert b _ B; insert c _ C; insert d _ D", "live x a A",
			"--until 1970-01-01T00:00:01Z"},
		{"unlogged collection", "", "insert g _ G", three + "; live y g G", `--collection "y"`},
		{"unlogged collection with the same keys", "", "insert y/a _ G", three + "; live y a G", `--collection "y"`},
		{"other keys", "", "insert p _ A", three, "--key-field"},
		{"other collections", "", "insert z/a _ A; insert x/b _ B", "live x a A; live x b B", "--log-field collection="},
		{"an intruder who hides behind the last entries", "",
			"insert g _ G; insert a _ X; insert b _ X; insert c _ X", three + "; live x g G", ""},
		{"log starts after the baseline", "live x a X; live x b X; live x c X", "update a Y A", three, "a later --baseline"},
		{"an intruder", "", "insert a _ A; insert b _ B; insert c _ X", three, ""},
	} {
		s := story{baseline: c.baseline, log: c.log, snapshot: c.snapshot}
		hints := strings.Join(s.open(t, t.TempDir()).Result().Hints, "\n")
		if !strings.Contains(hints, c.want) || c.want == "" && hints != "" {
			t.Errorf("%s: the hints are %q, want %q", c.name, hints, c.want)
		}
	}
}
