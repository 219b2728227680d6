package ravendb

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// The running fixture's last journal holds transactions 6 to 9.
const (
	lastJournal  = "Journals/0000000000000000003.journal"
	transaction8 = 319488
	transaction9 = 372736
)

func journalName(n int) string { return fmt.Sprintf("Journals/%019d.journal", n) }

// running reads the running fixture after changing some of its files. A change that returns nil removes the file.
func running(t *testing.T, change func([]byte) []byte, names ...string) enginetest.Result {
	t.Helper()
	folder := enginetest.Unpack(t, "testdata/v7-running")
	for _, name := range names {
		path := filepath.Join(folder, name)
		if changed := change(enginetest.Bytes(t, path)); changed != nil {
			overwrite(t, path, changed)
		} else if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
	if New().Detect(enginetest.File(t, filepath.Join(folder, dataFile))) == carver.NoMatch {
		t.Error("the database is not recognized")
	}
	return readFolder(t, folder)
}

func removed([]byte) []byte   { return nil }
func blanked(b []byte) []byte { return make([]byte, len(b)) }

func flipped(at int) func([]byte) []byte {
	return func(b []byte) []byte { b[at] ^= 1; return b }
}

func zeroed(at int) func([]byte) []byte {
	return func(b []byte) []byte { clear(b[at:][:journalBlock]); return b }
}

func TestReplayGivesTheServersFile(t *testing.T) {
	s, err := open(enginetest.File(t, filepath.Join(enginetest.Unpack(t, "testdata/v7-running"), dataFile)))
	if err != nil {
		t.Fatal(err)
	}
	want := closedFile(t)
	for n, v := range s.overlay {
		got := make([]byte, pageSize)
		copy(got, v.bytes)
		if !slices.Equal(got, want[n.offset():][:pageSize]) {
			t.Errorf("page %d differs from the one that the server's own recovery wrote", n)
		}
	}
	if len(s.overlay) != 3064 {
		t.Errorf("%d pages were replayed", len(s.overlay))
	}
}

func TestHarmlessLosses(t *testing.T) {
	for name, got := range map[string]enginetest.Result{
		"blank data file": running(t, blanked, dataFile),
		"no headers":      running(t, removed, headerNames[:]...),
		"synced journal":  running(t, removed, journalName(0)),
	} {
		mustBeSound(t, got)
		same(t, name, got.Values(carver.Active), wantLive())
		same(t, name, past(got), allPast)
	}
	got := running(t, flipped(30), headerNames[1])
	mustReport(t, got, carver.LosesHistory, "header file")
	same(t, "one header", got.Values(carver.Active), wantLive())
}

func TestLostCommitsAreReported(t *testing.T) {
	for name, c := range map[string]struct {
		change      func([]byte) []byte
		file, cause string
	}{
		"page count":  {flipped(transaction9 + atPageCount), lastJournal, "cannot be replayed"},
		"cut":         {func(b []byte) []byte { return b[:transaction9+2*journalBlock] }, lastJournal, "cut short"},
		"cut between": {func(b []byte) []byte { return b[:transaction9] }, lastJournal, "was cut here"},
		"lost rows": {func(b []byte) []byte {
			clear(b[transaction9:])
			b[transaction9+journalBlock] = 1
			return b
		}, lastJournal, "header of the next is gone"},
		"inner header":  {zeroed(transaction8), lastJournal, "lack transactions 8 to 8"},
		"blank journal": {blanked, lastJournal, "starts with no transaction"},
		"last journal":  {removed, lastJournal, "journal 3 was in use"},
		"inner journal": {removed, journalName(2), "lack transactions 4 to 5"},
		"first journal": {removed, journalName(1), "lack transactions 2 to 3"},
		"packed size":   {flipped(atPlainSize), journalName(2), "does not unpack"},
	} {
		t.Run(name, func(t *testing.T) { mustReport(t, running(t, c.change, c.file), carver.DoubtsState, c.cause) })
	}
}

// Whatever happens to a transaction of a real server, the live state is right, or said to be in doubt or behind.
func TestDamagedJournalsNeverChangeTheStateInSilence(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/v7-running")
	for name, starts := range map[string][]int{journalName(2): {0}, lastJournal: {transaction8, transaction9}} {
		path := filepath.Join(folder, name)
		sound := enginetest.Bytes(t, path)
		for _, at := range starts {
			for what, change := range map[string]func([]byte) []byte{
				"cut before it":  func(b []byte) []byte { return b[:at] },
				"cut in it":      func(b []byte) []byte { return b[:at+1000] },
				"zeroed header":  zeroed(at),
				"zeroed body":    zeroed(at + journalBlock),
				"flipped number": flipped(at + atTransactionID),
				"flipped root":   flipped(at + atTransactionRoot),
				"only its end is left": func(b []byte) []byte {
					whole, _ := parseTransaction(&carver.Image{Bytes: sound}, int64(at))
					clear(b[at : at+int(whole.length())-1])
					b[at+int(whole.length())-1] = 1
					return b
				},
			} {
				overwrite(t, path, change(slices.Clone(sound)))
				evidence := enginetest.File(t, filepath.Join(folder, dataFile))
				got := enginetest.Read(t, New(), evidence)
				doubted := slices.ContainsFunc(got.Damage, func(d carver.Damage) bool { return d.Effect != carver.LosesHistory })
				doubted = doubted || len(got.Damage) > 0 && surveyOf(t, folder).Condition().Behind
				if got.Err != nil || !doubted && !slices.Equal(got.Values(carver.Active), wantLive()) {
					t.Errorf("%s at %d, %s: the live state differs, with error %v and damage %v", name, at, what, got.Err, got.Damage)
				}
				if err := evidence.Close(); err != nil {
					t.Fatal(err)
				}
			}
		}
		overwrite(t, path, sound)
	}
}

func TestCommitsAfterALostOneAreKept(t *testing.T) {
	got := running(t, zeroed(transaction8), lastJournal)
	same(t, "live", got.Values(carver.Active), wantLive()) // the last transaction wrote the same page, whole
	for _, record := range got.Records {
		if record.Status == carver.Active && !record.Uncertain {
			t.Errorf("%.20q is certain", record.Key)
		}
	}
}

func TestRefusalsForHeadersAndJournals(t *testing.T) {
	got := running(t, func(b []byte) []byte { b[atVersion] = 26; return b }, headerNames[:]...)
	if got.Err == nil || !strings.Contains(got.Err.Error(), "file version 26") {
		t.Errorf("error %v", got.Err)
	}
	got = running(t, func(b []byte) []byte {
		b[atPersistence] = persistenceEncrypted
		copy(b[transactionHeaderSize:], noise(1000))
		return b
	}, journalName(1))
	if !errors.Is(got.Err, errEncrypted) {
		t.Errorf("error %v", got.Err)
	}
}

func folderOf(t testing.TB, data []byte, journals map[string][]byte) string {
	t.Helper()
	folder := t.TempDir()
	if err := os.Mkdir(filepath.Join(folder, journalFolder), 0o755); err != nil {
		t.Fatal(err)
	}
	overwrite(t, filepath.Join(folder, dataFile), data)
	for name, content := range journals {
		// A journal has room to spare.
		overwrite(t, filepath.Join(folder, name), append(content, make([]byte, journalBlock)...))
	}
	return folder
}

// states returns data files in which "a" never changes, and "b" has each label in turn.
func states(labels ...string) (files [][]byte) {
	for i, label := range labels {
		d := newDatabase()
		a := d.document("a", "kept")
		d.etag += uint64(i)
		files = append(files, d.finish(a, d.document("b", label)))
	}
	return files
}

func commit(id transactionID, before, after []byte) []byte {
	writes := changes(before, after)
	return buildTransaction(id, len(writes), plainBody(writes...), true)
}

// The server flushes pages before it records a sync, so the data file may be ahead of the diffs that are replayed
// on it.
func TestDataFileAheadOfTheJournal(t *testing.T) {
	s := states("000", "100", "110", "111")
	journal := slices.Concat(commit(5, s[0], s[1]), commit(6, s[1], s[2]), commit(7, s[2], s[3]))
	for flushed, data := range s {
		got := readFolder(t, folderOf(t, data, map[string][]byte{journalName(1): journal}))
		mustBeSound(t, got)
		same(t, "live", got.Values(carver.Active), []string{item("a", "kept"), item("b", "111")})
		var want []string
		for _, label := range []string{"000", "100", "110"}[flushed:] {
			want = append(want, item("b", label))
		}
		same(t, "past", past(got), want)
		first := got.Records[0]
		const firstRow = pageSize + pageHeaderSize + entryHeaderSize
		if string(first.Key) != "a" || first.Status != carver.Active || first.Offset != firstRow {
			t.Errorf("the unchanged row is not shown in the data file: %+v", first)
		}
	}
}

func TestOldTransactionsAreOnlyHistory(t *testing.T) {
	s := states("one", "two", "now", "new")
	whole := func(id transactionID, file []byte) []byte {
		return buildTransaction(id, 1, plainBody(write{page: 1, size: pageSize, content: file[pageSize : 2*pageSize]}), false)
	}
	got := readFolder(t, folderOf(t, s[2], map[string][]byte{
		"Journals/recyclable-journal.0000000000000000001": whole(2, s[0]),
		journalName(7): slices.Concat(commit(20, s[2], s[3]), noise(journalBlock), whole(9, s[1])),
	}))
	mustBeSound(t, got)
	same(t, "live", got.Values(carver.Active), []string{item("a", "kept"), item("b", "new")})
	same(t, "past", past(got), []string{item("b", "one"), item("b", "two"), item("b", "now")})
}

func TestJournalThatExpandsWithoutEnd(t *testing.T) {
	zeros := le.AppendUint64(le.AppendUint64(nil, 0), ^uint64(7))
	huge := write{page: 100, size: 1 << 36, content: zeros, isDiff: true, isNew: true}
	bomb := buildTransaction(2, 1, plainBody(huge), true)
	got := readFolder(t, folderOf(t, states("x")[0], map[string][]byte{journalName(0): bomb}))
	mustReport(t, got, carver.DoubtsState, "expands")
	same(t, "live", got.Values(carver.Active), []string{item("a", "kept"), item("b", "x")})
}
