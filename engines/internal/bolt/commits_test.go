package bolt

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"

	"radarfs/carver"
)

const testPageSize = 1024

// workload has the real bbolt write random transactions. Each value is "lost" or "kept", and a serial number.
type workload struct {
	t       *testing.T
	random  *rand.Rand
	path    string
	options bbolt.Options
	serial  int
}

func (w *workload) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *workload) file() []byte {
	data, err := os.ReadFile(w.path)
	w.must(err)
	return data
}

func (w *workload) commit(label string, sizes ...int) {
	db, err := bbolt.Open(w.path, 0o600, &w.options)
	w.must(err)
	for _, size := range sizes {
		w.must(db.Update(func(tx *bbolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists([]byte("data"))
			for i := 0; i < size && err == nil; i++ {
				w.serial++
				err = b.Put(fmt.Appendf(nil, "key#%03d", w.random.IntN(400)), fmt.Appendf(nil, "%s %020d", label, w.serial))
			}
			return err
		}))
	}
	w.must(db.Close())
}

// kill leaves the file as a writer does that is killed in a commit: with the meta pages as they were, and with all
// of the transaction's other pages, or if midway is set only the first few. bbolt writes them in order.
func (w *workload) kill(size int, midway bool) {
	before := w.file()
	w.commit("lost", size)
	after := w.file()
	before = append(before, make([]byte, len(after)-len(before))...)
	var written []int
	for at := 2 * testPageSize; at < len(after); at += testPageSize {
		if !bytes.Equal(before[at:at+testPageSize], after[at:at+testPageSize]) {
			written = append(written, at)
		}
	}
	if midway {
		written = written[:1+w.random.IntN(len(written))]
	}
	for _, at := range written {
		copy(before[at:], after[at:at+testPageSize])
	}
	w.must(os.WriteFile(w.path, before, 0o600))
}

func newWorkload(t *testing.T, seed uint64) *workload {
	w := &workload{t: t, random: rand.New(rand.NewPCG(seed, 0)), path: filepath.Join(t.TempDir(), "db")}
	w.options = bbolt.Options{PageSize: testPageSize, NoSync: true, NoGrowSync: true, NoFreelistSync: seed%2 == 1}
	if seed%4 >= 2 {
		w.options.FreelistType = bbolt.FreelistMapType
	}
	w.commit("kept", 600)
	w.smallCommits(3 + w.random.IntN(20))
	return w
}

func (w *workload) smallCommits(count int) {
	sizes := make([]int, count)
	for i := range sizes {
		sizes[i] = 1 + w.random.IntN(1+w.random.IntN(8))
	}
	w.commit("kept", sizes...)
}

// origins counts the stale leaves by origin: those that hold a lost value, and the others.
func (w *workload) origins() (lost, kept [Uncommitted + 1]int, c *Commits) {
	f, err := Open(&carver.Image{Bytes: w.file()})
	w.must(err)
	c = f.Map(func(d carver.Damage) { w.t.Error(d) }).Commits()
	for _, page := range c.Pages() {
		switch {
		case page.Live:
		case bytes.Contains(page.Bytes(), []byte("lost")):
			lost[c.Origin(page.ID)]++
		case bytes.Contains(page.Bytes(), []byte("kept")):
			kept[c.Origin(page.ID)]++
		}
	}
	return lost, kept, c
}

func TestKilledTransactionIsNeverTakenForACommittedOne(t *testing.T) {
	for seed := range uint64(72) {
		w := newWorkload(t, seed)
		size := []int{1, 5, 200}[seed/4%3]
		midway := seed/12%2 == 1
		later := []int{0, 1, 4}[seed/24]
		w.kill(size, midway)
		w.smallCommits(later)
		lost, _, c := w.origins()
		// One that extends the file and writes all its pages is always known for what it is.
		isKnown := size == 200 && !midway
		if lost[Committed] > 0 || (isKnown && (lost[Uncommitted] == 0 || lost[Undecided]+lost[Suspect] > 0)) {
			t.Errorf("seed %d: its pages by origin are %v", seed, lost)
		}
		if isKnown && c.WrittenAfterLast != (later == 0) {
			t.Errorf("seed %d: after %d commits, WrittenAfterLast is %v", seed, later, c.WrittenAfterLast)
		}
	}
}

func TestNoPageOfACleanFileIsUncommitted(t *testing.T) {
	proved := 0
	for seed := range uint64(24) {
		_, kept, c := newWorkload(t, seed/2*4+seed%2).origins()
		if kept[Suspect]+kept[Uncommitted] > 0 || !c.PreviousIsWhole || c.WrittenAfterLast || c.IsTornCopy() {
			t.Errorf("seed %d: pages by origin %v, previous tree whole: %v", seed, kept, c.PreviousIsWhole)
		}
		proved += kept[Committed]
	}
	if proved == 0 {
		t.Error("no page is known to be committed")
	}
}

// An insider makes a large transaction fail, so that the remnants of the edits that follow may pass for its pages.
func TestFailedTransactionDoesNotHideTheNextCommit(t *testing.T) {
	for seed := range uint64(8) {
		w := newWorkload(t, seed)
		w.kill(200, false)
		w.commit("ghost", 1)
		ghost := fmt.Appendf(nil, "ghost %020d", w.serial)
		w.commit("kept", 2000)
		_, _, c := w.origins()
		found := false
		for _, page := range c.Pages() {
			if !page.Live && bytes.Contains(page.Bytes(), ghost) {
				found = c.Origin(page.ID) == Committed || c.Origin(page.ID) == Undecided
			}
		}
		if !found {
			t.Errorf("seed %d: the overwritten value is no remnant", seed)
		}
	}
}
