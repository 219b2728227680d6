package realm

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

// findingsOf reconciles a snapshot with a log from testdata, and describes each finding in a few words.
func findingsOf(t *testing.T, snapshot, log string) (findings []string) {
	t.Helper()
	logPath := filepath.Join(t.TempDir(), "audit.jsonl")
	if err := os.WriteFile(logPath, enginetest.Bytes(t, "testdata/"+log+".jsonl.zst"), 0o644); err != nil {
		t.Fatal(err)
	}
	c, err := reconcile.Open(reconcile.Options{
		Snapshot: snapshot, Logs: []string{logPath}, Carver: carver.Options{Engines: []carver.Engine{New()}},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	result, err := c.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range result.Findings {
		finding := fmt.Sprintf("%s %s", f.Kind, f.Key)
		if f.Uncertain {
			finding += ", uncertain"
		}
		findings = append(findings, finding)
	}
	slices.Sort(findings)
	return findings
}

func saved(t *testing.T, file []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "default.realm")
	if err := os.WriteFile(path, file, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFindings(t *testing.T) {
	for _, c := range []struct {
		file, log string
		want      []string
	}{
		{"links1", "links-log", nil},
		{"links2", "links-log", nil},
		{"links3", "links-log", []string{"update t1", "update t2"}},
		{"regrant1", "regrant-log", []string{"update ann", "update ann"}},
		{"regrant2", "regrant-log", []string{"delete bob", "insert bob", "update ann", "update ann"}},
	} {
		same(t, c.file, findingsOf(t, saved(t, fixture(t, c.file)), c.log), c.want)
	}
}

// Someone who knows that a killed commit discredits the past gains nothing for a change that is live.
func TestKilledCommitHidesNoLiveChange(t *testing.T) {
	for _, file := range killedCopies(t, lastStep-1) {
		at := bytes.Index(file, []byte("note 1"))
		for ; at >= 0; at = bytes.Index(file, []byte("note 1")) {
			copy(file[at:], "forged")
		}
		findings := findingsOf(t, saved(t, file), "steps/log")
		// The log has the killed commit too, as if the application logged first.
		same(t, "findings", findings, []string{"update n1", "update u7, uncertain"})
	}
}
