package auditlog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

const (
	first  = `{"ts":1767225600,"op":"insert","key":"é","user":"app","old_value":null,"new_value":"A"}`
	second = `{"ts":1767225601,"op":"update","key":"é","user":"app","old_value":"A","new_value":{"n":1}}`
	third  = `{"ts":1767225602,"op":"delete","key":"7","user":"app","old_value":"B","new_value":null}`
	clean  = first + "\n" + second + "\n" + third + "\n"
)

var cleanEntries = []string{
	`00:00:00 app insert é  "A"`, `00:00:01 app update é "A" {"n":1}`, `00:00:02 app delete 7 "B" `,
}

// openFiles writes texts as the files a, b and so on.
func openFiles(t testing.TB, options Options, texts ...string) (*Log, error) {
	t.Helper()
	folder := t.TempDir()
	for i, text := range texts {
		if err := os.WriteFile(filepath.Join(folder, string(rune('a'+i))), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	log, err := Open([]string{folder}, options)
	if err == nil {
		t.Cleanup(func() { _ = log.Close() })
	}
	return log, err
}

func describe(e *Entry) string {
	clock := e.Time.UTC().Format(time.TimeOnly)
	return fmt.Sprintf("%s %s %s %s %s %s", clock, e.User, e.Op, e.Key, compact(e.Old), compact(e.New))
}

func compact(v Value) []byte {
	if v.Binary {
		return v.Text
	}
	return jsontext.AppendCompact(nil, v.Text)
}

// readAll returns each entry and its place, and checks that its position leads back to it.
func readAll(t testing.TB, log *Log) (entries, places []string) {
	t.Helper()
	reader := log.NewReader()
	for block := range log.Blocks() {
		log.ScanBlock(block, func(e *Entry) {
			place := log.Place(e.Position)
			entries = append(entries, describe(e))
			places = append(places, fmt.Sprint(filepath.Base(place.File), place.Line))
			if again := describe(reader.At(e.Position)); again != describe(e) {
				t.Fatalf("%q is read again as %q", describe(e), again)
			}
		})
	}
	return entries, places
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func wide(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

func docker(pieces ...string) (text string) {
	for _, piece := range pieces {
		quoted := string(jsontext.AppendString(nil, piece))
		text += `{"log":` + quoted + `,"stream":"stdout","time":"2030-01-01T00:00:00Z"}` + "\n"
	}
	return text
}

func TestEveryFormGivesTheCleanEntries(t *testing.T) {
	encoder, _ := zstd.NewWriter(nil)
	replaced := func(pairs ...string) []string { return []string{strings.NewReplacer(pairs...).Replace(clean)} }
	const lines = "a1 a2 a3"
	for name, c := range map[string]struct {
		files   []string
		places  string
		options Options
	}{
		"clean":           {files: []string{clean}, places: lines},
		"byte-order mark": {files: []string{byteOrderMark + clean}, places: lines},
		"PowerShell": {
			files: []string{wide(strings.ReplaceAll(clean, "\n", "\r\n"), unicode.LittleEndian, unicode.UseBOM)}, places: lines,
		},
		"bare UTF-16":  {files: []string{wide(clean, unicode.BigEndian, unicode.IgnoreBOM)}, places: lines},
		"code page":    {files: replaced("é", "\xe9"), places: lines, options: Options{Encoding: "windows-1252"}},
		"blank lines":  {files: []string{"\n" + first + "\r\n \r\n" + second + "\n" + third}, places: "a2 a4 a5"},
		"copytruncate": {files: []string{strings.Repeat("\x00", 9001) + clean}, places: lines},
		"gzip":         {files: []string{gzipped(first+"\n") + gzipped(second+"\n"+third)}, places: lines},
		"zstd":         {files: []string{string(encoder.EncodeAll([]byte(clean), nil))}, places: lines},
		"rotated":      {files: []string{third, gzipped(first), second}, places: "b1 c1 a1"},
		"overlapping":  {files: []string{second + "\n" + third, first + "\n" + second, clean}, places: "b1 b2 c3"},
		"two writers":  {files: []string{first + "\n" + third, second}, places: "a1 b1 a2"},
		"padded gzip":  {files: []string{gzipped(clean) + strings.Repeat("\x00", 700)}, places: lines},
		"zeros and UTF-16": {
			files: []string{"\x00\x00\x00" + wide(clean, unicode.LittleEndian, unicode.IgnoreBOM)}, places: lines,
		},
		"rsyslog's CRLF":           {files: replaced("}\n", "}#015\n"), places: lines},
		"partly indented":          {files: replaced(`,"key":"7"`, ",\n  \"key\":7"), places: lines},
		"indented behind a prefix": {files: replaced(`{"ts`, "host shop: {\n  \"ts"), places: "a1 a3 a5"},
		"array":                    {files: []string{"[" + first + "," + second + "," + third + "]"}, places: "a1 a1 a1"},
		"array of lines": {
			files: []string{"[\n " + first + ",\n " + second + ",\n " + third + "\n]\n"}, places: "a2 a3 a4",
		},
		"indented":  {files: replaced(`{"ts`, "{\n  \"ts", `,"key`, ",\n  \"key"), places: "a1 a4 a7"},
		"Docker":    {files: []string{docker(first+"\n", second[:30], second[30:]+"\n", third+"\n")}, places: "a1 a2 a4"},
		"syslog":    {files: replaced(`{"ts`, `<14>1 Jan  1 00:00:00 host shop[7]: [x a="b"] {"ts`), places: lines},
		"bracketed": {files: replaced(`{"ts`, `[INFO] {"ts`), places: lines},
		"letter case": {
			files: replaced(`"op"`, `"OP"`, "insert", "Create", "update", "PUT", "delete", "del",
				`"ts"`, `"Timestamp"`, "old_value", "OldValue"),
			places: lines,
		},
		"other fields":   {files: replaced(`"op"`, `"time":3,"value":4,"x":{"key":5},"op"`), places: lines},
		"nulls left out": {files: replaced(`"old_value":null,`, "", `,"new_value":null`, "", `"7"`, "7"), places: lines},
		"reads":          {files: []string{`{"op":"GET","key":"x"}` + "\n" + clean + `{"op":"login"}`}, places: "a2 a3 a4"},
		"base64": {
			files: replaced(`"key":"é"`, `"key_base64":"w6k="`, `"old_value":"B"`, `"old_value_base64":"IkIi"`), places: lines,
		},
		"another schema": {
			files: replaced(`"op":`, `"op":"x","action":`, `"user":"app"`, `"by":{"name":"app"}`), places: lines,
			options: Options{Fields: map[Field]string{fieldOp: "action", fieldUser: "By.Name"}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			log, err := openFiles(t, c.options, c.files...)
			if err != nil {
				t.Fatal(err)
			}
			entries, places := readAll(t, log)
			facts := log.Facts()
			if !slices.Equal(entries, cleanEntries) || strings.Join(places, " ") != c.places || len(facts.Anomalies) > 0 {
				t.Errorf("got %q at %v, with anomalies %v", entries, places, facts.Anomalies)
			}
		})
	}
}

func TestDockersTimeServesAnEntryThatHasNone(t *testing.T) {
	log, err := openFiles(t, Options{}, docker(first+"\n", `{"op":"put",`, `"key":"k","new_value":1}`+"\n"))
	if err != nil {
		t.Fatal(err)
	}
	facts := log.Facts()
	if facts.Earliest.UTC().Year() != 2026 || facts.Latest.UTC().Year() != 2030 || len(facts.Anomalies) > 0 {
		t.Errorf("got %+v, want one entry of 2026 and one of 2030", facts)
	}
}

func TestLongOverlappingFiles(t *testing.T) {
	var lines []string
	for n := range 30_000 {
		lines = append(lines, fmt.Sprintf(`{"ts":%d,"op":"insert","key":"k%d","new_value":"v"}`+"\n", 1767225600+n/7, n))
	}
	array := "[" + strings.Join(lines[19_000:], ",") + "]"
	log, err := openFiles(t, Options{}, array, strings.Join(lines[:10_003], ""), strings.Join(lines[10_003:20_000], ""))
	if err != nil {
		t.Fatal(err)
	}
	entries, places := readAll(t, log)
	for n, entry := range entries {
		if !strings.Contains(entry, fmt.Sprintf(" k%d ", n)) {
			t.Fatalf("entry %d is %q", n, entry)
		}
	}
	isPlaced := places[19_999] == "c9997" && places[29_999] == "a11000"
	if len(entries) != len(lines) || log.Facts().Repeats != 1000 || !isPlaced {
		t.Errorf("%d entries and %d repeats, ending at %s", len(entries), log.Facts().Repeats, places[len(places)-1])
	}
}

func TestFilesThatOnlyTouchArePutEndToEnd(t *testing.T) {
	entry := func(ts string, value int) string {
		return fmt.Sprintf(`{"ts":%s,"op":"put","key":"k","new_value":%d}`+"\n", ts, value)
	}
	for want, files := range map[string][2]string{
		"1 2 3 4": {entry("5", 1) + entry("7.002", 2), entry("7.001", 3) + entry("9", 4)}, // two writers' clocks
		"0 1 2 1": {entry("4", 0) + entry("5", 1) + entry("5", 2), entry("5", 1)},         // an honest repeat
		"0 1 2 3": {entry("4", 0) + entry("5", 1) + entry("5", 2), entry("5", 2) + entry("5", 3)},
	} {
		paths := []string{filepath.Join(t.TempDir(), "audit.log.1"), filepath.Join(t.TempDir(), "audit.log")}
		for i, path := range paths {
			if err := os.WriteFile(path, []byte(files[i]), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		log, err := Open([]string{paths[1], paths[0]}, Options{})
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		log.ScanBlock(0, func(e *Entry) { got = append(got, string(e.New.Text)) })
		if strings.Join(got, " ") != want || log.Close() != nil {
			t.Errorf("the values are %v, want %s", got, want)
		}
	}
}

func TestNothingIsGuessedInSilence(t *testing.T) {
	for want, c := range map[string]struct {
		files   []string
		options Options
	}{
		"read in the order given": {files: []string{first, strings.Replace(first, "A", "B", 1)}},
		`no line of the log has "befor"`: {
			files: []string{clean}, options: Options{Fields: map[Field]string{fieldOld: "befor"}},
		},
		"--log-timezone":   {files: []string{strings.Replace(first, "1767225600", `"2026-01-01 00:00:00"`, 1)}},
		"the log is empty": {files: []string{"\n"}},
	} {
		log, err := openFiles(t, c.options, c.files...)
		if err != nil || !strings.Contains(strings.Join(log.Facts().Warnings, "\n"), want) {
			t.Errorf("no warning says %q (error %v)", want, err)
		}
	}
}

func TestABadLineIsReportedAndTheOthersCount(t *testing.T) {
	for line, want := range map[string]string{
		`{"op":"upsrt","key":"k"}`:                          `"op" is "upsrt"; expected insert`,
		`{"op":"insert","key":"k","new_value":"v`:           "cut short",
		`{"op":"insert","key":"k","new_value":01}`:          "not valid JSON at byte 39",
		`{"op":"delete","key":"k"}` + "\x00x":               "more text follows",
		`y":"k","new_value":{"op":"delete","key":"other"}}`: "not a JSON object",
		`{"action":"insert","key":"k"}`:                     "--log-field op=NAME",
		`{"op":"insert","key":"k"}`:                         `"new_value" is missing`,
		`{"op":"delete","key":"caf` + "\xe9" + `"}`:         "--log-encoding",
		`{"op":"delete","key_base64":"*"}`:                  "not base64",
		`{"op":"update_fields","key":"k","new_value":"v"}`:  "is not an object",
		`{"new_value":` + strings.Repeat("[", 1<<20):        "more than 2048 levels",
	} {
		log, err := openFiles(t, Options{}, first+"\n"+line+"\n"+second+"\n"+third)
		if err != nil {
			t.Fatal(err)
		}
		entries, _ := readAll(t, log)
		if facts := log.Facts(); !slices.Equal(entries, cleanEntries) || facts.Unreadable != 1 ||
			facts.Anomalies[0].Line != 2 || !strings.Contains(facts.Anomalies[0].Cause, want) {
			t.Errorf("%.60s gives %q and %v, want %q", line, entries, facts.Anomalies, want)
		}
	}
}

func TestAnomalies(t *testing.T) {
	packed := gzipped(clean)
	for _, c := range []struct{ text, want string }{
		{second + "\n" + first, "time-backwards 2"},
		{second + "\n" + strings.Replace(first, "app", "job", 1), ""},
		{strings.Replace(first, `"key"`, `"key":"decoy","key"`, 1), "duplicate-field 1"},
		{strings.Replace(first, "1767225600", `"noon"`, 1), "bad-time 1"},
		{`stream":"stdout"}` + "\n" + docker(first+"\n"), "unreadable 1"},
		{"\"app\",\n    \"n\": 1\n  },\n  " + strings.Replace(first, ",", ",\n    ", 2) + "\n]", "unreadable 1"},
		{packed[:len(packed)-4], "unreadable 5 and the rest"},
		{"[\n " + first + ",\n " + second[:40] + "\n " + third + "\n]", "unreadable 3"},
	} {
		log, err := openFiles(t, Options{}, c.text)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, a := range log.Facts().Anomalies {
			got += fmt.Sprint(a.Kind, " ", a.Line)
			if a.Lost {
				got += " and the rest"
			}
		}
		if got != c.want {
			t.Errorf("%q gives %q, want %q", c.text, got, c.want)
		}
	}
}

func TestARunOfRubbishIsCountedButNotListed(t *testing.T) {
	log, err := openFiles(t, Options{}, first+strings.Repeat("\nx", 300_000)+"\n"+`{"key":"k","op":`)
	if err != nil {
		t.Fatal(err)
	}
	facts := log.Facts()
	last := facts.Anomalies[len(facts.Anomalies)-1]
	if facts.Unreadable != 300_001 || len(facts.Anomalies) > 3*maxListed || fmt.Sprintf("%s", last.Keys) != "[k]" {
		t.Errorf("%d lines are unreadable, %d are listed, and the last is %+v", facts.Unreadable, len(facts.Anomalies), last)
	}
}

func TestACancelledScanLeavesNoFacts(t *testing.T) {
	log, err := openFiles(t, Options{}, clean)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err = log.ScanContext(ctx, func(int) func(*Entry) { return func(*Entry) {} })
	if !errors.Is(err, context.Canceled) || log.Facts().Entries != len(cleanEntries) {
		t.Errorf("the scan gives %v, and then %d entries are counted", err, log.Facts().Entries)
	}
}

func TestEachOperationIsKnownByItsOwnName(t *testing.T) {
	for op := Insert; op <= harmless; op++ {
		if got := opNamed(foldName(make([]byte, 0, 24), []byte(op.String()))); got != op {
			t.Errorf("%q is read as %q", op, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"\x00\x00\x08\x00\xde\xc0\xef\xbe\x01":                   "swapped",
		"ts,op,key\n1,insert,k\n":                                "a:1: not a JSON object; no line of this file is an entry",
		"\xfd7zXZ\x00":                                           "xz -dk",
		strings.Repeat(gzipped(string(make([]byte, 4<<20))), 80): "grows more than 250 times",
	} {
		if _, err := openFiles(t, Options{}, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gives %v, want %q", text, err, want)
		}
	}
}

func TestTimes(t *testing.T) {
	want := time.Date(2026, 1, 1, 0, 0, 1, 500e6, time.UTC)
	for _, text := range []string{
		"1767225601.5", "1767225601500", "1767225601500.0", "1767225601500000", "1767225601500000000", "1.7672256015e9",
		"2026-01-01T00:00:01.5Z", "2026-01-01 00:00:01,500", "2026-01-01t02:00:01.5+02:00",
		"2025-12-31 18:30:01.5 -0530", "2026-01-01 01:00:01.5+01", "2026-01-01 00:00:01.5 +0000 UTC",
	} {
		if got, err := ParseTime(text, nil); err != nil || !got.Equal(want) {
			t.Errorf("%s is read as %v, %v", text, got, err)
		}
	}
	if got, _ := ParseTime("2026-01-01 03:00:01.5", time.FixedZone("", 3*3600)); !got.Equal(want) {
		t.Errorf("a time with no zone is read as %v", got)
	}
	for _, text := range []string{
		"", "noon", "2026-13-01T00:00:00Z", "2026-01-01T00:00:00 CET", "99999999999999999999", "12x", "2026-01-01T00:00:1Z",
	} {
		if got, err := ParseTime(text, nil); err == nil {
			t.Errorf("%q is read as %v", text, got)
		}
	}
}

func FuzzLog(f *testing.F) {
	for _, seed := range []string{
		clean, "[" + first + ",\n" + second + "]", docker(first[:9], first[9:]+"\n"), "host: " + third, gzipped(clean),
		wide(clean, unicode.LittleEndian, unicode.UseBOM),
		`{"ts":"2026-01-01 00:00:01+01:00","op":"delete_fields","key_base64":"AA","old_value":"{\"a\":1}"}`,
	} {
		f.Add(seed, second)
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		log := newLog(Options{})
		for _, text := range []string{a, b} {
			if src, err := newSource(&carver.Image{Bytes: []byte(text)}, Options{}); err == nil {
				log.sources = append(log.sources, src)
			}
		}
		if entries, _ := readAll(t, log); len(entries) != log.Facts().Entries {
			t.Fatalf("%d entries were read, and %d counted", len(entries), log.Facts().Entries)
		}
	})
}
