package ravendb

import (
	"path/filepath"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func openSnapshot(t *testing.T, folder string) *carver.Snapshot {
	t.Helper()
	snapshot, err := carver.Open(folder, carver.Options{Engines: []carver.Engine{New()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { snapshot.Close() })
	return snapshot
}

// Every journal has a page at offset 0, so a page's twin must be sought in the file of the same name.
func TestEachPageOfACopyIsItsOwnTwin(t *testing.T) {
	snapshot := openSnapshot(t, enginetest.Unpack(t, "testdata/v7-running"))
	baseline := openSnapshot(t, enginetest.Unpack(t, "testdata/v7-running"))
	files := map[*carver.Image]bool{}
	for i, twin := range snapshot.Twins(baseline) {
		page := snapshot.Pages()[i]
		files[page.Image] = true
		if twin != carver.PageIndex(i) {
			t.Errorf("%s, offset %d: the twin of page %d is %d", page.Image.Path, page.Offset, i, twin)
		}
	}
	if len(files) != 5 {
		t.Errorf("the pages lie in %d files, want the data file and four journals", len(files))
	}
}

func TestOnlyAChangedTransactionHasNoTwin(t *testing.T) {
	snapshot := openSnapshot(t, enginetest.Unpack(t, "testdata/v7-running"))
	earlier := enginetest.Unpack(t, "testdata/v7-running")
	journal := enginetest.Bytes(t, "testdata/v7-running/"+lastJournal+".zst")
	clear(journal[transaction9:])
	overwrite(t, filepath.Join(earlier, lastJournal), journal)
	for i, twin := range snapshot.Twins(openSnapshot(t, earlier)) {
		page := snapshot.Pages()[i]
		isNew := filepath.Base(page.Image.Path) == filepath.Base(lastJournal) && page.Offset >= transaction9
		if isNew != (twin == carver.NoPage) {
			t.Errorf("%s, offset %d: the twin is %d", page.Image.Path, page.Offset, twin)
		}
	}
}
