package reconcile_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/litedb"
	"radarfs/internal/enginetest"
	"radarfs/reconcile"
)

func liteFixture(t *testing.T, name string) []byte {
	return enginetest.Bytes(t, "../engines/litedb/testdata/"+name+".db.zst")
}

// liteFiles writes a data file, and its log if there is one, and returns the data file's path.
func liteFiles(t *testing.T, data []byte, log ...[]byte) string {
	t.Helper()
	folder := t.TempDir()
	for i, content := range append([][]byte{data}, log...) {
		if err := os.WriteFile(filepath.Join(folder, []string{"a.db", "a-log.db"}[i]), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(folder, "a.db")
}

// chunkFindings reconciles with an empty log, and lists the chunks that have a finding. "?" marks an uncertain one.
func chunkFindings(t *testing.T, snapshot, baseline string) (found []string, engineWrites int) {
	t.Helper()
	c, err := reconcile.Open(reconcile.Options{
		Snapshot: snapshot, Baseline: baseline, Logs: []string{liteFiles(t, nil)},
		Carver: carver.Options{Engines: []carver.Engine{litedb.New()}},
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
		if f.Collection == "_chunks" || f.Collection == "photoParts" {
			found = append(found, string(f.Key)+map[bool]string{true: "?"}[f.Uncertain])
		}
	}
	slices.Sort(found)
	return found, len(result.EngineWrites)
}

func TestChunksFollowTheirFiles(t *testing.T) {
	data, honest, tampered := liteFixture(t, "storage"), liteFixture(t, "storage-log"), liteFixture(t, "tampered-log")
	const threeBytes = "\x03\x00\x00\x00\x00"
	changedByte := bytes.Replace(data, []byte(threeBytes+"\x01\x02\x03"), []byte(threeBytes+"\x01\x02\x04"), 1)
	const countOf = "\x10chunks\x00"
	lacksChunk := bytes.Replace(data, []byte(countOf+"\x02"), []byte(countOf+"\x03"), 1)
	for name, test := range map[string]struct{ snapshot, baseline, want string }{
		"uploads and deletes":             {liteFiles(t, data, honest), "", ""},
		"the same against a baseline":     {liteFiles(t, data, honest), liteFiles(t, data), ""},
		"a custom storage that went away": {liteFiles(t, data), liteFiles(t, data, honest), ""},
		"one byte, against a baseline": {
			liteFiles(t, changedByte), liteFiles(t, data), `{"f":"replaced","n":0}`,
		},
		"a chunk is missing": {liteFiles(t, lacksChunk), "", `{"f":"kept","n":2}?`},
		// The insider knows that chunks need no entry, and writes them directly: in place, and as an upload would.
		"chunks written directly": {
			liteFiles(t, data, tampered), "",
			`{"f":"edited","n":0} {"f":"grown","n":1}? {"f":"ownerless","n":0}? {"f":"swapped","n":0}`,
		},
		"LiteDB 4": {liteFiles(t, liteFixture(t, "storage4")), "", `grown\00001? ownerless\00000?`},
	} {
		found, engineWrites := chunkFindings(t, test.snapshot, test.baseline)
		if got := strings.Join(found, " "); got != test.want || test.want == "" && engineWrites == 0 {
			t.Errorf("%s: got %s and %d writes of the engine's, want %s", name, got, engineWrites, test.want)
		}
	}
}
