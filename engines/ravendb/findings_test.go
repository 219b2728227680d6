package ravendb

import (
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

func TestFindings(t *testing.T) {
	regrant := []string{"update Users/1", "update Users/1"}
	for name, c := range map[string]struct {
		folder, log string
		want        []string
	}{
		"a logged change is made again and undone": {enginetest.Unpack(t, "testdata/v72-running"), "v72-running", regrant},
		"the last transaction is then torn, to cast doubt on that": {
			tornCopy(t, func(b []byte) { b[len(b)-1] ^= 1 }), "v72-running",
			append([]string{"delete Users/5, uncertain", "insert Users/4, uncertain"}, regrant...),
		},
		"an expiry and an index's flags are abused": {
			enginetest.Unpack(t, "testdata/v72-expiry"), "v72-expiry",
			[]string{"delete Sessions/kept, uncertain", "delete Sessions/later", "insert Totals/forged"},
		},
	} {
		if got := findingsOf(t, c.folder, c.log); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
