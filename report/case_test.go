package report

import (
	"encoding/base64"
	"fmt"
	"os"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

// A story is the text of a case's files. The snapshot and the baseline are lines of an [enginetest.Listing].
type story struct {
	snapshot, baseline, log string
	name                    string // of the snapshot's file
	ignore                  []string
	engine                  carver.Engine // if not the listing
}

// shop has a finding of each kind:
// an update within a window, a delete after an entry, and an insert that nothing bounds.
var shop = story{
	snapshot: `live= shop a {"n":3,"who":"ann"}
past= shop b {"n":5}
live= shop c {"n":7}
`,
	log: `{"ts":"2026-03-01T10:00:00Z","op":"insert","collection":"shop","key":"a","new_value":{"n":1,"who":"ann"}}
{"ts":"2026-03-01T11:00:00.123456789Z","op":"insert","collection":"shop","key":"b","new_value":{"n":5}}
{"ts":"2026-03-01T12:00:00Z","op":"update","collection":"shop","key":"a",` +
		`"old_value":{"n":2,"who":"ann"},"new_value":{"n":3,"who":"ann"}}
`,
}

// hostileTexts try to be markup, script, formulas, or other than they are.
var hostileTexts = []string{
	`</script><script>window.ran=1</script>`, `<!--<script>`, `<img src=x onerror="window.ran=1">`,
	`</pre></title></text></svg><b id="planted">`,
	`"><b id="planted">`, `{{.Total}}&lt;`, "=1+1", "+1", "-1", "@SUM(A1)", " =1",
	"\t=1", "\r=1", "a\r\n=1", `a;=1`, `a;"=1`, `a",=1`, "＝1", "'=1",
	"007", "1234567890123456789", "1e5", "\x1b[2J", "\u202egpj.exe", "\u2028", "\x00", "\xff\xfe<", `\xff`, "é😀",
	strings.Repeat("\xfb\x00", 20000),
}

// hostile logs each text as a key and as its value. The snapshot has none of them, so each is a delete.
func hostile() story {
	var log strings.Builder
	for _, text := range hostileTexts {
		fmt.Fprintf(&log, `{"ts":1772359200,"op":"insert","key_base64":"%s","new_value_base64":"%[1]s"}`+"\n",
			base64.StdEncoding.EncodeToString([]byte(text)))
	}
	return story{log: log.String()}
}

// report writes the story's files in a new working folder.
func (s story) report(t testing.TB) *reconciled {
	t.Helper()
	t.Chdir(t.TempDir())
	write := func(name, text string) string {
		if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		return name
	}
	if s.name == "" {
		s.name = "snapshot"
	}
	options := reconcile.Options{Snapshot: write(s.name, enginetest.ListingHeader+s.snapshot),
		Carver: carver.Options{Engines: []carver.Engine{enginetest.Listing{}}, IgnoreFields: s.ignore}}
	if s.engine != nil {
		options.Carver.Engines[0] = s.engine
	}
	if s.log != "" {
		options.Logs = []string{write("audit.jsonl", s.log)}
	}
	if s.baseline != "" {
		options.Baseline = write("baseline", enginetest.ListingHeader+s.baseline)
	}
	c, err := reconcile.Open(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	r, err := New(c, Options{Version: "1.2.3"}).reconcile(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// whole renders a stream on one goroutine, as the tree would.
func (s Stream) whole() (all []byte) {
	for block := range s.blocks {
		all = s.AppendBlock(all, block)
	}
	return all
}

// inserts is a case with n findings.
func inserts(n int) story {
	var snapshot strings.Builder
	for i := range n {
		fmt.Fprintf(&snapshot, "live - key%06d value%d\n", i, i)
	}
	return story{snapshot: snapshot.String(), log: `{"ts":1772359200,"op":"get","key":"k"}`}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %.2000s\nwant %.2000s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}
