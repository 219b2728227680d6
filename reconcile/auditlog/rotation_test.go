package auditlog

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
)

const entriesPerFile = 30

// history returns the text of some files that follow one another, each starting at the given second.
// Entry n takes key n%5 from value n-5 to value n.
func history(starts ...int) (texts []string) {
	for i, start := range starts {
		var text strings.Builder
		for j := range entriesPerFile {
			n := i*entriesPerFile + j
			const line = `{"ts":%d,"op":"update","key":"k%d","old_value":%d,"new_value":%d}` + "\n"
			fmt.Fprintf(&text, line, 1767225600+start+j, n%5, n-5, n)
		}
		texts = append(texts, text.String())
	}
	return texts
}

// openNamed writes each text under its name, unless that is "-".
func openNamed(t *testing.T, names string, texts []string) *Log {
	t.Helper()
	folder := t.TempDir()
	var paths []string
	for i, name := range strings.Fields(names) {
		if name == "-" {
			continue
		}
		text := texts[i]
		if strings.HasSuffix(name, ".gz") {
			text = gzipped(text)
		}
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		paths = append(paths, path)
	}
	slices.Sort(paths)
	log, err := Open(paths, Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = log.Close() })
	return log
}

// newValues returns the new value of each entry, and how many entries lie before each gap.
func newValues(log *Log) (values, beforeGaps []int) {
	gaps := log.Facts().Gaps
	beforeGaps = make([]int, len(gaps))
	for block := range log.Blocks() {
		log.ScanBlock(block, func(e *Entry) {
			value, _ := digits(e.New.Text)
			values = append(values, int(value))
			for i, gap := range gaps {
				if e.Position < gap.At {
					beforeGaps[i]++
				}
			}
		})
	}
	return values, beforeGaps
}

// namingSchemes has the names of three files, oldest first.
var namingSchemes = []string{
	"audit.log.2.gz audit.log.1 audit.log",
	"audit.log.10 audit.log.9 audit.log.8",
	"audit.log.2 audit.log.1 audit.log.0",
	"audit.log.1 audit.log.2 audit.log",
	"old/audit.log.2 old/audit.log.1 audit.log",
	"audit.2.jsonl.gz audit.1.jsonl audit.jsonl",
	"audit-9.log.gz audit-10.log.gz audit.log",
	"audit.log audit_001.log audit_002.log",
	"audit.log audit1.log audit2.log",
	"audit.log-20251231.gz audit.log-20260101 audit.log",
	"audit.log-20260101-1767225600 audit.log-20260101-1767229200 audit.log",
	"audit.log.2026-01-01_09 audit.log.2026-01-01_10 audit.log",
	"audit-2026-01-01T09-59-59.999.log.gz audit-2026-01-01T10-00-00.000.log audit.log",
	"audit-2026-01-01-9.log.gz audit-2026-01-01-10.log.gz audit-2026-01-02-1.log.gz",
	"audit.2026-01-01.0.log audit.2026-01-01.1.log audit.log",
	"audit-20260101.json audit-20260101_001.json audit-20260102.json",
	"a-2026-01-01.log a-2026-01-01.log.1 a-2026-01-02.log",
	"2026-01-01.log 2026-01-02.log 2026-01-03.log",
	"s3-audit2.log.2 s3-audit2.log.1 s3-audit2.log",
}

func TestNamesOrderFilesBeforeTimesDo(t *testing.T) {
	for _, names := range namingSchemes {
		for _, starts := range [][]int{{0, 30, 60}, {3600, 0, 30}, {0, 30, -3600}, {30, 0, 60}, {0, 15, 45}, {60, 30, 0}} {
			log := openNamed(t, names, history(starts...))
			values, gaps := newValues(log)
			if len(values) != 3*entriesPerFile || !slices.IsSorted(values) || len(gaps) > 0 {
				t.Errorf("%s, starting at %v: values %v, gaps %v", names, starts, values, log.Facts().Gaps)
			}
		}
	}
}

func TestNumbersOrderFilesThatHaveNoOldValues(t *testing.T) {
	setBack := [][]int{{3600, 20, 0}, {3600, 0, 30}, {0, 30, -3600}, {3600, 0, 3700}, {60, 30, 0}, {7200, 3600, 0}}
	for names, cases := range map[string][][]int{
		"a.log.2 a.log.1 a.log":    setBack,
		"a.log.2.gz a.log.1 a.log": setBack,
		"a.2.log a.1.log a.log":    setBack[:4], // the last two fit a logger that starts with a.log
		"a.log.2 a.log.1":          {{3600, 0}, {30, 0}},

		// Here the times leave no doubt that the numbers rise.
		"a.log.1 a.log.2 a.log":   {{0, 30, 60}},
		"a.1.log a.2.log a.log":   {{0, 30, 60}},
		"a.log a.1.log a.2.log":   {{0, 30, 60}},
		"a.log.1 a.log.2 a.log.3": {{0, 3600, 7200}},
		"a.1 a.2 a.3 a.4 a.5 a":   {{0, 30, 60, 90, 120, -3600}},
	} {
		for _, starts := range cases {
			texts := history(starts...)
			for i := range texts {
				texts[i] = strings.ReplaceAll(texts[i], "old_value", "ignored")
			}
			values, _ := newValues(openNamed(t, names, texts))
			if len(values) != len(starts)*entriesPerFile || !slices.IsSorted(values) {
				t.Errorf("%s, starting at %v: values %v", names, starts, values)
			}
		}
	}
}

// Without old values, only an insert after a delete is a link, and two collections that share keys give some by chance.
func TestWeakValuesDoNotOverruleNamesAndTimes(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		texts := make([]string, 4)
		var exists [2][8]bool
		for n := range 4 * entriesPerFile {
			collection, key := random.IntN(2), random.IntN(8)
			op := "insert"
			if exists[collection][key] {
				op = []string{"update", "delete"}[random.IntN(2)]
			}
			exists[collection][key] = op != "delete"
			const line = `{"ts":%d,"op":%q,"key":"k%d","new_value":%d}` + "\n"
			texts[n/entriesPerFile] += fmt.Sprintf(line, 1767225600+n, op, key, n)
		}
		log := openNamed(t, "a.log.3 a.log.2 a.log.1 a.log", texts)
		if facts := log.Facts(); len(facts.Anomalies) > 0 || len(facts.Warnings) > 0 {
			t.Errorf("seed %d: %q", seed, facts.Warnings)
		}
	}
}

func TestFilesWrittenSideBySideAreMergedByTime(t *testing.T) {
	texts := make([]string, 2)
	for n, line := range slices.Collect(strings.Lines(history(0)[0])) {
		texts[n%2] += line
	}
	for _, names := range []string{
		"worker-1.log worker-3.log", "audit.log.4711 audit.log.4790", "a/audit.log b/audit.log",
		"audit.log.1 audit.log", // one of two writers did not open the new file
	} {
		values, gaps := newValues(openNamed(t, names, texts))
		if len(values) != entriesPerFile || !slices.IsSorted(values) || len(gaps) > 0 {
			t.Errorf("%s: values %v, gaps %v", names, values, gaps)
		}
	}
}

func TestAMissingFileIsNamedAndPlaced(t *testing.T) {
	for _, c := range []struct {
		names, says string
		filesBefore int
	}{
		{"a.log.3 - a.log.1 a.log", "a.log.2 is missing", 1},
		{"a.log.3.gz a.log.2.gz - a.log", "a.log.1 is missing", 2},
		{"a.log.3 - - a.log", "a.log.1 to a.log.2 are missing", 1},
		{"a-7.log a-8.log - a-10.log", "a-9.log is missing", 2},
		{"a.log - a_002.log a_003.log", "a_001.log is missing", 1},
		{"a-2026-01-01-1.log - a-2026-01-02-2.log a.log", "a-2026-01-02-1.log is missing", 1},
		{"a.log-20260101 a.log-20260102 - a.log-20260104", "seems to be missing", 2},
		{"a.log-20260101 a.log-20260102 - a.log", "seems to be missing", 2},
		{"a-2026-01-01T00-00-30.000.log - a-2026-01-01T00-01-30.000.log a.log", "seems to be missing", 1},
	} {
		log := openNamed(t, c.names, history(0, 30, 60, 90))
		_, gaps := newValues(log)
		if !slices.Equal(gaps, []int{c.filesBefore * entriesPerFile}) || !strings.Contains(log.Facts().Warnings[0], c.says) {
			t.Errorf("%s: gaps after %v entries, warnings %q", c.names, gaps, log.Facts().Warnings)
		}
	}
}

// Nothing is missing here, so a change that is hidden in a pause gains no excuse from it.
func TestAPauseIsNoGap(t *testing.T) {
	texts := history(0, 300_000, 600_000)
	tampered := slices.Clone(texts)
	tampered[1] = strings.Replace(texts[1], `"old_value":25`, `"old_value":"admin"`, 1)
	for names, texts := range map[string][]string{
		"a.log-20260101 a.log-20260102 a.log-20260105": texts,
		"a.log-20260101 a.log-20260108 a.log-20260115": tampered,
		"a.log.7 a.log":     texts,
		"a.log.2 a.log.1":   tampered,
		"a.7.log a.950.log": texts,
		"a-2026-01-01T00-00-30.000.log a-2026-01-04T00-01-30.000.log": tampered,
	} {
		if log := openNamed(t, names, texts); len(log.Facts().Gaps) > 0 {
			t.Errorf("%s: %v", names, log.Facts().Gaps)
		}
	}
}

// Someone who puts a record back to an earlier value may rename the files, so that its entry seems the last.
func TestRenamingFilesDoesNotPassInSilence(t *testing.T) {
	log := openNamed(t, "a.log.2 a.log a.log.1", history(0, 30, 60))
	values, _ := newValues(log)
	if !slices.IsSorted(values) {
		t.Errorf("the names were believed, against both the times and the values: %v", values)
	}
}

// FuzzRotation checks that no names make an entry count twice, or not at all.
func FuzzRotation(f *testing.F) {
	for _, names := range namingSchemes {
		f.Add(names, int16(-3600), int16(15))
	}
	f.Add("a.log.9 a.log.3 a.log", int16(30), int16(60))
	f.Fuzz(func(t *testing.T, names string, second, third int16) {
		log := newLog(Options{})
		texts := history(0, int(second), int(third))
		for i, name := range strings.SplitN(names, " ", len(texts)) {
			src, err := newSource(&carver.Image{Path: name, Bytes: []byte(texts[i])}, Options{})
			if err != nil || log.checkReadable(src) != nil {
				t.Fatal(err)
			}
			log.sources = append(log.sources, src)
		}
		if values, _ := newValues(log); len(values) != len(log.sources)*entriesPerFile {
			t.Errorf("values %v", values)
		}
	})
}

func TestACopyOfARotatedFileCountsOnce(t *testing.T) {
	texts := history(3600, 0)
	log := openNamed(t, "a.log.1 a.log.1.gz a.log", []string{texts[0], texts[0], texts[1]})
	if values, _ := newValues(log); len(values) != 2*entriesPerFile || !slices.IsSorted(values) {
		t.Errorf("values %v", values)
	}
}
