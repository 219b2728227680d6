package jsontext

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

// nonFinite matches the words that only this scanner accepts, and the strings that may hold them as text.
var nonFinite = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

func asNull(match []byte) []byte {
	if match[0] == '"' {
		return match
	}
	return []byte("null")
}

// FuzzScan holds the scanner against the standard library's.
func FuzzScan(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-0.5e+3,true,null],"b":"\u00e9\ud83d\udd11\n"}`, `"a long enough string \" to fill words"`, "{}\x00x",
		`[NaN,Infinity,-Infinity,"NaN"]`, `-NaN`, `Inf`, `NaN1`,
		`01`, `1.`, `-`, `[1,]`, `{"a":1,}`, `"\u12"`, "\"\x1f\"", `nul`, `[`, ` "\u0080\u007f" `, "\"\xc2\x9b\x7f\"",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if _, fault := ValueEnd(text, SkipSpace(text, 0)); fault == TooDeep {
			return
		}
		if Valid(text) != json.Valid(nonFinite.ReplaceAllFunc(text, asNull)) {
			t.Fatalf("Valid(%q) is %t", text, Valid(text))
		}
		compact, meant := AppendCompact(nil, text), Text(text, new([]byte))
		if len(meant) > len(text) {
			t.Fatalf("%q stands for the longer %q", text, meant)
		}
		if !Valid(text) || !utf8.Valid(text) {
			return
		}
		if !json.Valid(compact) || bytes.ContainsFunc(compact, unicode.IsControl) {
			t.Fatalf("%q is compacted to %q", text, compact)
		}
		var want string
		if compact[0] != '"' || json.Unmarshal(text, &want) != nil || strings.ContainsRune(want, utf8.RuneError) {
			return
		}
		if got := Text(compact, new([]byte)); string(got) != want {
			t.Fatalf("%q stands for %q, want %q", text, got, want)
		}
		if again := Text(AppendString(nil, want), new([]byte)); string(again) != want {
			t.Fatalf("%q is written so that it reads as %q", want, again)
		}
	})
}

func TestBrokenStringsKeepTheirBytes(t *testing.T) {
	for text, want := range map[string]string{
		`"`: `"`, `"a`: `"a`, `"a\`: `"a\`, `"a\"`: `a\`, `"\u1"`: `\u1`, `"\q\n"`: "\\q\n",
	} {
		if got := Text([]byte(text), new([]byte)); string(got) != want {
			t.Errorf("%s stands for %q, want %q", text, got, want)
		}
		if got := AppendCompact(nil, []byte(text)); string(got) != text {
			t.Errorf("%s is compacted to %s", text, got)
		}
	}
}

func TestBareWordsBecomeJSON(t *testing.T) {
	const text = `{"NaN": [NaN, -Infinity, Infinity, -1, "Infinity"]}`
	const want = `{"NaN":[{"$numberDouble":"NaN"},{"$numberDouble":"-Infinity"},{"$numberDouble":"Infinity"},` +
		`-1,"Infinity"]}`
	if got := AppendCompact(nil, []byte(text)); !IsObject([]byte(text)) || string(got) != want {
		t.Errorf("got %s", got)
	}
}

func TestDepthIsLimited(t *testing.T) {
	for depth, want := range map[int]Fault{MaxDepth: Sound, MaxDepth + 1: TooDeep} {
		if _, got := ValueEnd([]byte(strings.Repeat("[", depth)+strings.Repeat("]", depth)), 0); got != want {
			t.Errorf("%d levels give fault %d, want %d", depth, got, want)
		}
	}
}

func TestLookup(t *testing.T) {
	const object = `{"a": {"b": [1], "c.d": 2}, "\u0065": "x", "a.z": 3}`
	for path, want := range map[string]string{"a.b": "[1]", "a.c.d": "2", "e": `"x"`, "a.z": "3", "b": "", "e.f": ""} {
		if got := Lookup([]byte(object), path); string(got) != want {
			t.Errorf("%s is %q, want %q", path, got, want)
		}
	}
}
