package objectgraph_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/durus"
	"radarfs/engines/internal/objectgraph/graphtest"
	"radarfs/engines/zodb"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

// A check names the inputs of one case within an application's folder, and the findings that are true of it.
type check struct {
	Snapshot, Baseline string
	Logs, Findings     []string
}

func (c check) run(t *testing.T, folder string) (findings []string, result *reconcile.Result) {
	t.Helper()
	options := reconcile.Options{Snapshot: filepath.Join(folder, c.Snapshot)}
	options.Carver.Engines = []carver.Engine{zodb.New(), durus.New()}
	if c.Baseline != "" {
		options.Baseline = filepath.Join(folder, c.Baseline)
	}
	for _, log := range c.Logs {
		options.Logs = append(options.Logs, filepath.Join(folder, log))
	}
	opened, err := reconcile.Open(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = opened.Close() })
	result, err = opened.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range result.Findings {
		line := fmt.Sprintf("%s %s:%s", f.Kind, f.Collection, f.Key)
		if f.Uncertain {
			line += "?"
		}
		t.Logf("%s: %s -> %s", line, f.Old.Bytes, f.New.Bytes)
		findings = append(findings, line)
	}
	slices.Sort(findings)
	return findings, result
}

// Each story is in testdata/applications.py.
func TestApplications(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(unpack(t, "applications"), "*", "checks.json"))
	if len(paths) == 0 {
		t.Fatal("there are no applications")
	}
	for _, path := range paths {
		folder := filepath.Dir(path)
		for _, c := range readJSON[[]check](t, path) {
			t.Run(filepath.Base(folder)+"/"+c.Snapshot, func(t *testing.T) {
				findings, result := c.run(t, folder)
				graphtest.Same(t, findings, c.Findings)
				if len(result.Damage) > 0 {
					t.Errorf("damage %v", result.Damage)
				}
			})
		}
	}
}

// A copy that ends within a transaction lacks what the log has from then on. That accuses no one,
// and neither does it cast doubt on a value that was never logged.
func TestCutFiles(t *testing.T) {
	applications := unpack(t, "applications")
	for _, engine := range []carver.Engine{zodb.New(), durus.New()} {
		file := engine.DataFiles()[0]
		for _, name := range []string{"mappings_as_values", "moves_and_removals", "orders_with_lines", "references"} {
			folder := filepath.Join(applications, name+"."+engine.Name())
			data := enginetest.Bytes(t, filepath.Join(folder, "honest", file))
			for _, page := range graphtest.SoundReader(engine)(t, data).Pages[3:] {
				write(t, filepath.Join(folder, "cut"), data[:page.Offset+page.Length/2])
				findings, _ := check{Snapshot: "cut", Logs: []string{"honest.jsonl"}}.run(t, folder)
				certain := slices.DeleteFunc(findings, func(f string) bool { return strings.HasSuffix(f, "?") })
				if len(certain) > 0 {
					t.Errorf("%s, cut in transaction %d: %q", filepath.Base(folder), page.ID, certain)
				}
			}
		}
		folder := filepath.Join(applications, "mappings_as_values."+engine.Name())
		data := enginetest.Bytes(t, filepath.Join(folder, "edited", file))
		write(t, filepath.Join(folder, "cut"), append(data, 0, 0, 1))
		findings, _ := check{Snapshot: "cut", Logs: []string{"edited.jsonl"}}.run(t, folder)
		graphtest.Same(t, findings, []string{"insert users:d", "update users:b"})
	}
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	_ = os.Remove(path) // an earlier case may still have it mapped
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
}

func TestBlobsThatAreMissingOrOverwritten(t *testing.T) {
	honest := check{Snapshot: "honest", Logs: []string{"honest.jsonl"}}
	prepare := func(t *testing.T) (folder string, files []string) {
		folder = filepath.Join(unpack(t, "applications"), "zodb_blobs.zodb")
		files, _ = filepath.Glob(filepath.Join(folder, "honest", "blobs", strings.Repeat("0x*/", 8), "*.blob"))
		if len(files) != 2 {
			t.Fatalf("blobs %q", files)
		}
		return folder, files
	}
	must := func(t *testing.T, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	t.Run("overwritten on disk", func(t *testing.T) {
		folder, files := prepare(t)
		must(t, os.WriteFile(files[0], []byte("forged"), 0o644))
		findings, _ := honest.run(t, folder)
		graphtest.Same(t, findings, []string{"update files:a"})
	})
	t.Run("one file removed", func(t *testing.T) {
		folder, files := prepare(t)
		must(t, os.Remove(files[0]))
		if _, result := honest.run(t, folder); len(result.Damage) != 1 || !strings.Contains(result.Damage[0].Cause, ".blob") {
			t.Errorf("damage %v", result.Damage)
		}
	})
	t.Run("the lawn layout", func(t *testing.T) {
		folder, files := prepare(t)
		blobs := filepath.Join(folder, "honest", "blobs")
		for _, file := range files {
			must(t, os.Rename(filepath.Dir(file), filepath.Join(blobs, filepath.Base(filepath.Dir(file)))))
		}
		must(t, os.WriteFile(filepath.Join(blobs, ".layout"), []byte("lawn"), 0o644))
		if findings, result := honest.run(t, folder); len(findings)+len(result.Damage)+len(result.Warnings) > 0 {
			t.Errorf("findings %q, damage %v, warnings %q", findings, result.Damage, result.Warnings)
		}
	})
	t.Run("no folder", func(t *testing.T) {
		folder, _ := prepare(t)
		must(t, os.RemoveAll(filepath.Join(folder, "honest", "blobs")))
		findings, result := honest.run(t, folder)
		if len(findings)+len(result.Damage) > 0 || !strings.Contains(strings.Join(result.Warnings, ""), "copy blobs/") {
			t.Errorf("findings %q, damage %v, warnings %q", findings, result.Damage, result.Warnings)
		}
		findings, _ = check{Snapshot: "honest", Baseline: "honest-packed"}.run(t, folder)
		graphtest.Same(t, findings, []string{"update files:a?", "update files:b?"})

		// Leaving the blobs out does not hide a commit that rewrote one.
		must(t, os.RemoveAll(filepath.Join(folder, "edited", "blobs")))
		findings, _ = check{Snapshot: "edited", Logs: []string{"edited.jsonl"}}.run(t, folder)
		graphtest.Same(t, findings, []string{"update files:a", "update files:a", "update files:b"})
	})
}
