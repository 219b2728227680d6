package reconcile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"radarfs/carver"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

// A story is a case in shorthand. Records are the lines of an [enginetest.Listing], and log entries are
// "OP [COLLECTION/]KEY OLD NEW", with _ for null; both are separated by semicolons. Entry n is at second n.
type story struct {
	baseline, log, snapshot string
	options                 reconcile.Options
	traits                  carver.Format
	condition               carver.Condition
}

func (s story) open(t failer, folder string) *reconcile.Case {
	t.Helper()
	write := func(name, text string) string {
		path := filepath.Join(folder, name)
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatalf("%v", err)
		}
		return path
	}
	listing := func(records string) string {
		return enginetest.ListingHeader + strings.ReplaceAll(records, "; ", "\n") + "\n"
	}
	options := s.options
	if options.LogSkew == 0 { // the seconds only number the entries, unless a story asks for more
		options.LogSkew = -1
	}
	options.Carver.Engines = []carver.Engine{enginetest.Listing{Traits: s.traits, Condition: s.condition}}
	options.Snapshot, options.Logs = write("snapshot", listing(s.snapshot)), []string{write("audit.jsonl", logOf(s.log))}
	if s.baseline != "" {
		options.Baseline = write("baseline", listing(s.baseline))
	}
	return open(t, options)
}

func open(t failer, options reconcile.Options) *reconcile.Case {
	t.Helper()
	c, err := reconcile.Open(options)
	if err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func logOf(shorthand string) string {
	var log strings.Builder
	for i, entry := range strings.Split(shorthand, "; ") {
		words := strings.Fields(entry)
		if len(words) != 4 {
			log.WriteString(entry + "\n")
			continue
		}
		fmt.Fprintf(&log, `{"ts":%d,"op":%q,"user":"app",`, i+1, words[0])
		if collection, key, ok := strings.Cut(words[1], "/"); ok {
			fmt.Fprintf(&log, `"collection":%q,`, collection)
			words[1] = key
		}
		fmt.Fprintf(&log, `"key":%q,"old_value":%s,"new_value":%s}`+"\n", words[1], jsonOf(words[2]), jsonOf(words[3]))
	}
	return log.String()
}

func jsonOf(word string) string {
	switch {
	case word == "_":
		return "null"
	case word[0] >= 'A' && word[0] <= 'Z':
		return `"` + word + `"`
	}
	return word
}

// tell spells findings as the log's shorthand does, with ? after an uncertain one.
func tell(findings []reconcile.Finding) string {
	var told []string
	for _, f := range findings {
		name := strings.TrimPrefix(f.Collection+"/"+string(f.Key), "/")
		line := fmt.Sprintf("%s %s %s %s", f.Kind, name, wordOf(f.Old), wordOf(f.New))
		if f.Uncertain {
			line += " ?"
		}
		told = append(told, line)
	}
	return strings.Join(told, "; ")
}

func wordOf(v reconcile.Value) string {
	if !v.Present {
		return "_"
	}
	return string(v.Bytes)
}
