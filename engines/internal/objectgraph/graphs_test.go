package objectgraph_test

import (
	"archive/tar"
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/durus"
	"radarfs/engines/internal/objectgraph/graphtest"
	"radarfs/engines/zodb"
	"radarfs/internal/enginetest"
)

var graphFolder = flag.String("graphs", "", "a folder that testdata/graphs.py wrote, to test in place of the fixture")

// unpack writes out testdata/NAME.tar.zst, and returns the folder.
func unpack(t *testing.T, name string) string {
	t.Helper()
	folder := t.TempDir()
	archive := tar.NewReader(bytes.NewReader(graphtest.Fixture(t, name+".tar")))
	for header, err := archive.Next(); err == nil; header, err = archive.Next() {
		var content bytes.Buffer
		_, err := content.ReadFrom(archive)
		path := filepath.Join(folder, header.Name)
		err = cmp.Or(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content.Bytes(), 0o644))
		if err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func readJSON[T any](t *testing.T, path string) (value T) {
	t.Helper()
	if err := json.Unmarshal(enginetest.Bytes(t, path), &value); err != nil {
		t.Fatal(err)
	}
	return value
}

// eachGraph runs a test on the certain records of each file of a kind, in order of transaction.
func eachGraph(t *testing.T, kind string, test func(t *testing.T, records []carver.Record, expected string)) {
	folder := *graphFolder
	if folder == "" {
		folder = unpack(t, "graphs")
	}
	for _, engine := range []carver.Engine{zodb.New(), durus.New()} {
		paths, _ := filepath.Glob(filepath.Join(folder, kind+"-*."+engine.Name()))
		if len(paths) == 0 {
			t.Fatalf("no %s files of %s", kind, engine.Name())
		}
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) {
				records := graphtest.SoundReader(engine)(t, enginetest.Bytes(t, path)).Records
				records = slices.DeleteFunc(records, func(r carver.Record) bool { return r.Uncertain })
				slices.SortStableFunc(records, func(a, b carver.Record) int { return cmp.Compare(a.Transaction, b.Transaction) })
				test(t, records, path+".json")
			})
		}
	}
}

// changes is what one commit did to each record, by "collection:key". A removal is nil.
type changes map[string]any

// replay returns the commits that the versions tell of, and the records that are active.
func replay(t *testing.T, records []carver.Record) (commits []changes, active changes) {
	state := changes{}
	active = changes{}
	var last uint64
	for _, r := range records {
		name := r.Collection + ":" + string(r.Key)
		var value any = string(r.Value)
		switch {
		case r.Key[0] == 'c': // an empty container
			continue
		case r.Status == carver.Tombstone:
			value = nil
		case r.Document:
			if err := json.Unmarshal(r.Value, &value); err != nil {
				t.Fatal(err)
			}
		}
		if r.Status == carver.Active {
			if active[name] != nil {
				t.Errorf("%s is active twice", name)
			}
			active[name] = value
		}
		if reflect.DeepEqual(state[name], value) && value != nil {
			continue
		}
		if r.Transaction != last {
			commits = append(commits, changes{})
			last = r.Transaction
		}
		state[name] = value
		commits[len(commits)-1][name] = value
	}
	maps.DeleteFunc(state, func(_ string, value any) bool { return value == nil })
	sameChanges(t, "the active records, against the last versions", active, state)
	return commits, active
}

func sameChanges(t *testing.T, what string, got, want changes) {
	t.Helper()
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want))) {
		gotValue, inGot := got[name]
		wantValue, inWant := want[name]
		if inGot != inWant || !reflect.DeepEqual(gotValue, wantValue) {
			t.Fatalf("%s: %s is\n%v (%v), want\n%v (%v)", what, name, gotValue, inGot, wantValue, inWant)
		}
	}
}

func sameCommits(t *testing.T, got, want []changes) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		sameChanges(t, fmt.Sprint("commit ", i), got[i], want[i])
	}
	if len(got) != len(want) {
		t.Errorf("%d commits, want %d", len(got), len(want))
	}
}

// The commits split and merge nodes, move containers, change parts, and undo each other.
func TestVersionsAreWhatEachCommitChanged(t *testing.T) {
	eachGraph(t, "history", func(t *testing.T, records []carver.Record, expected string) {
		commits, _ := replay(t, records)
		sameCommits(t, commits, readJSON[[]changes](t, expected))
	})
}

// The file is cut after each commit in turn, so that it is the last.
func TestLastCommitNamesWhatItChanged(t *testing.T) {
	folder := unpack(t, "graphs")
	for _, engine := range []carver.Engine{zodb.New(), durus.New()} {
		path := filepath.Join(folder, "history-0."+engine.Name())
		data := enginetest.Bytes(t, path)
		var got, want []string
		for _, page := range graphtest.SoundReader(engine)(t, data).Pages[2:] {
			store, err := engine.Open(enginetest.Memory(data[:page.Offset+page.Length]))
			if err != nil {
				t.Fatal(err)
			}
			names := map[string]bool{}
			lister := store.Survey(func(carver.Damage) {}).(carver.LastCommitLister)
			lister.LastCommit(&carver.Sink{Emit: func(r *carver.Record) {
				if r.Key[0] != 'c' {
					names[r.Collection+":"+string(r.Key)] = true
				}
			}})
			if len(names) > 0 {
				got = append(got, strings.Join(slices.Sorted(maps.Keys(names)), " "))
			}
		}
		for _, commit := range readJSON[[]changes](t, path+".json") {
			want = append(want, strings.Join(slices.Sorted(maps.Keys(commit)), " "))
		}
		graphtest.Same(t, got, want)
	}
}

// What was packed is one state, although its records keep the transactions that wrote them.
func TestVersionsAfterPacking(t *testing.T) {
	eachGraph(t, "packed", func(t *testing.T, records []carver.Record, expected string) {
		commits, _ := replay(t, records)
		want := readJSON[[]changes](t, expected)
		for len(commits) > len(want) {
			maps.Copy(commits[1], commits[0])
			commits = commits[1:]
		}
		sameCommits(t, commits, want)
	})
}

// Each commit puts a mark into one more attribute, item or member, until the whole graph has had one.
func TestEverythingReadableIsInSomeRecord(t *testing.T) {
	eachGraph(t, "marks", func(t *testing.T, records []carver.Record, expected string) {
		var last uint64
		for mark := range readJSON[int](t, expected) {
			text := fmt.Sprintf("mark-%d-", mark)
			i := slices.IndexFunc(records, func(r carver.Record) bool {
				return strings.Contains(string(r.Key)+string(r.Value), text)
			})
			if i < 0 || records[i].Transaction <= last {
				t.Fatalf("%s is in no record of its own commit", text)
			}
			last = records[i].Transaction
		}
	})
}
