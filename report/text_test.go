package report

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"radarfs/carver"
	"radarfs/reconcile"
)

func TestText(t *testing.T) {
	r := shop.report(t)
	const want = `Found 3 unlogged changes.

  1 insert, 1 update, 1 delete

  snapshot  snapshot: listing, format ; 2 live and 1 deleted record
  log       audit.jsonl: 3 entries, 2026-03-01T10:00:00Z to 2026-03-01T12:00:00Z
  rules     full

UPDATE a in shop
  field  n: 1 -> 2
  why    The log gives the key a value, but its next log entry starts from another value.
  when   between 2026-03-01T10:00:00Z and 2026-03-01T12:00:00Z
  proof  audit.jsonl:1
         audit.jsonl:3

DELETE b in shop
  was    {"n":5}
  why    The log gives the key a value, but the snapshot lacks the key.
  when   between 2026-03-01T11:00:00.123456789Z and the snapshot
  proof  snapshot: old value at offset 41 (page 1, 21 bytes)
         audit.jsonl:2

INSERT c in shop
  now    {"n":7}
  why    No log entry creates the key, but the snapshot holds it.
  when   before the snapshot; nothing bounds it more closely
  proof  snapshot: new value at offset 62 (page 2, 21 bytes)
`
	equal(t, "plain", string(r.text().whole()), want)
	r.color = true
	colored := string(r.text().whole())
	equal(t, "has colour", colored != want, true)
	equal(t, "without its colour", regexp.MustCompile("\x1b\\[[0-9;]*m").ReplaceAllString(colored, ""), want)
}

func TestVerdict(t *testing.T) {
	const entry = `{"op":"insert","key":"k","new_value":"v"}` + "\n"
	for want, s := range map[string]story{
		"Clean: no unlogged change was found.":             {snapshot: "live - k v\n", log: entry},
		"Clean: no record has changed since the baseline.": {snapshot: "live - k v\n", baseline: "live - k v\n"},
		"No unlogged change was found, but the evidence has 1 unreadable log line.": {
			snapshot: "live - k v\n", log: entry + "{torn\n",
		},
		"Found 1 possible unlogged change, which is uncertain; the evidence has 1 damaged range.": {
			snapshot: "damage\n", log: entry,
		},
		"Found 2 unlogged changes, 1 of them uncertain; the evidence has 1 damaged range.": {
			snapshot: "damage\nlive - new v\n", log: entry,
		},
		"Found 1,001 unlogged changes.": inserts(1001),
	} {
		equal(t, "verdict", s.report(t).verdict(), want)
	}
}

func TestTextIsSafeOnATerminal(t *testing.T) {
	text := string(hostile().report(t).text().whole())
	unprintable := func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unprintable) {
		t.Errorf("the report has a character that does not print: %q", text)
	}
	equal(t, "findings", strings.Count(text, "\nDELETE "), len(hostileTexts))
}

func TestTextShowsWhereLongValuesDiffer(t *testing.T) {
	same := strings.Repeat("x", 1000)
	s := story{baseline: "live - k " + same + "OLD\n", snapshot: "live - k " + same + "NEW\n"}
	text := string(s.report(t).text().whole())
	want := "  was    (from byte 950) " + same[:50] + "OLD\n  now    (from byte 950) " + same[:50] + "NEW\n"
	if !strings.Contains(text, want) {
		t.Errorf("the report lacks %q:\n%s", want, text)
	}
}

func TestChanges(t *testing.T) {
	r := story{ignore: []string{"etag"}}.report(t)
	for _, c := range []struct {
		before, after, want string
		partial             bool
	}{
		{before: `{"a":1.0,"b":"\u0041"}`, after: `{"b":"A", "a":1e0}`},
		{before: `{"a":1,"gone":null}`, after: `{"a":2,"new":[]}`, want: `a 1>2;gone null>;new >[];`},
		{before: `{"a":{"b":{"c":1,"d":1}}}`, after: `{"a":{"b":{"c":2,"d":1}}}`, want: `a.b.c 1>2;`},
		{before: `{"a":[1,2],"b":{}}`, after: `{"a":[2,1],"b":3}`, want: `a [1,2]>[2,1];b {}>3;`},
		{before: `{"etag":1,"a":1}`, after: `{"etag":2,"a":2}`, want: `a 1>2;`},
		{before: `{"a":{"x":1}}`, after: `{"a":{},"unknown":1}`, partial: true, want: `a.x 1>;`},
		{before: `{"a":1}`, after: `{"a":`},
		{before: `[1]`, after: `[2]`},
	} {
		got := ""
		f := reconcile.Finding{
			Old: reconcile.Value{Bytes: []byte(c.before), Partial: c.partial},
			New: reconcile.Value{Bytes: []byte(c.after)},
		}
		for _, change := range r.changes(&f) {
			got += fmt.Sprintf("%s %s>%s;", change.path, change.old, change.new)
		}
		equal(t, c.before+" to "+c.after, got, c.want)
	}
}

func TestOptionsText(t *testing.T) {
	options := reconcile.Options{Rules: reconcile.Paper}
	equal(t, "no option", optionsText(describeOptions(options)), "")
	options.Carver = carver.Options{Embedded: true, IgnoreFields: []string{"a", "b"}, FoldCase: true}
	equal(t, "some", optionsText(describeOptions(options)), `offset 0; ignore_fields ["a","b"]; fold_case true`)
}

func TestTheVerdictNamesWhatWasNotChecked(t *testing.T) {
	r := story{snapshot: "live - k v\n", log: `{"op":"insert","key":"k","new_value":"v"}` + "\n"}.report(t)
	r.result.Unchecked = []string{"a", "b", "c", "d", "e"}
	equal(t, "verdict", r.verdict(),
		"No unlogged change was found in what could be compared. Not checked: a; b; c; and 2 more.")
	equal(t, "is clean", r.isClean(), false)
}
