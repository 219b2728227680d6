package bbolt

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

const pageSize = 1024

// running is an open database of 400 records, whose file a test looks at between commits.
type running struct {
	t  *testing.T
	db *bolt.DB
}

func start(t *testing.T, noFreelist bool) running {
	options := &bolt.Options{
		PageSize: pageSize, NoSync: true, NoGrowSync: true, NoFreelistSync: noFreelist, InitialMmapSize: 1 << 22,
	}
	db, err := bolt.Open(filepath.Join(t.TempDir(), "db"), 0o600, options)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	r := running{t, db}
	r.put("first", 0, 400, 1)
	for i := range 4 {
		r.put("second", 90*i, 400, 400)
	}
	return r
}

// put commits a value to every step-th key of a range, and returns the file.
func (r running) put(value string, from, to, step int) []byte {
	must(r.t, r.db.Update(func(tx *bolt.Tx) error {
		for i := from; i < to; i += step {
			must(r.t, bucket(r.t, tx, "data").Put(fmt.Appendf(nil, "key#%03d", i), fmt.Appendf(nil, "%-20s", value)))
		}
		return nil
	}))
	return r.file()
}

func (r running) file() []byte {
	data, err := os.ReadFile(r.db.Path())
	must(r.t, err)
	return data
}

// withMetaPagesOf returns the meta pages of one file and the other pages of another.
func withMetaPagesOf(metas, pages []byte) []byte {
	return slices.Concat(metas[:2*pageSize], pages[2*pageSize:])
}

func surveyOf(t *testing.T, data []byte) survey {
	opened, err := New().Open(enginetest.Memory(data))
	must(t, err)
	return opened.Survey(func(carver.Damage) {}).(survey)
}

func conditionOf(t *testing.T, data []byte) carver.Condition { return surveyOf(t, data).Condition() }

// commitsOf lists what the records with a value say of their transaction.
func commitsOf(result enginetest.Result, value string) (commits []carver.Commit) {
	for _, r := range result.Records {
		if bytes.HasPrefix(r.Value, []byte(value)) {
			commits = append(commits, r.Commit)
		}
	}
	slices.Sort(commits)
	return slices.Compact(commits)
}

func TestFailedCommit(t *testing.T) {
	for _, noFreelist := range []bool{false, true} {
		r := start(t, noFreelist)
		before := r.file()
		data := withMetaPagesOf(before, r.put("failed", 5, 400, 20))
		got := read(t, data)
		if !slices.Equal(got.Values(carver.Active), read(t, before).Values(carver.Active)) || len(got.Damage) > 0 {
			t.Errorf("%d live records, damage %v", len(got.Values(carver.Active)), got.Damage)
		}
		if commits := commitsOf(got, "failed"); !slices.Equal(commits, []carver.Commit{carver.Uncommitted}) {
			t.Errorf("its records have %v", commits)
		}
		c := conditionOf(t, data)
		if !c.Behind || c.Torn || !strings.Contains(fmt.Sprint(c.Warnings), "failed or was killed") {
			t.Errorf("condition %+v", c)
		}
	}
}

// A small transaction that is killed takes the very pages of the state before the last.
func TestKilledCommitThatLooksLikeAnEditUndone(t *testing.T) {
	r := start(t, false)
	before := r.file()
	got := read(t, withMetaPagesOf(before, r.put("killed", 7, 8, 1)))
	if commits := commitsOf(got, "killed"); len(commits) != 1 || commits[0] == carver.Committed {
		t.Errorf("its record has %v", commits)
	}
}

func TestEditThatWasUndoneStaysARemnant(t *testing.T) {
	r := start(t, false)
	r.put("edited", 7, 8, 1)
	got := read(t, r.put("first", 7, 8, 1))
	isRemnant := func(r carver.Record) bool {
		return bytes.HasPrefix(r.Value, []byte("edited")) && r.Commit != carver.Uncommitted && !r.Uncertain
	}
	if !slices.ContainsFunc(got.Records, isRemnant) {
		t.Errorf("the edit has %v", commitsOf(got, "edited"))
	}
}

func TestHotBackup(t *testing.T) {
	for _, noFreelist := range []bool{false, true} {
		r := start(t, noFreelist)
		want := read(t, r.put("third", 0, 400, 3)).Values(carver.Active) // transaction 7, with many pages freed
		r.put("third", 0, 1, 1)
		r.put("third", 0, 1, 1)
		var backup bytes.Buffer
		must(t, r.db.View(func(tx *bolt.Tx) error {
			r.put("later", 1, 400, 100)
			_, err := tx.WriteTo(&backup)
			return err
		}))
		got := read(t, backup.Bytes())
		isCalledBackup := strings.Contains(fmt.Sprint(got.Format.Warnings), "hot backup")
		if !slices.Equal(got.Values(carver.Active), want) || !isCalledBackup {
			t.Errorf("%d live records, warnings %q", len(got.Values(carver.Active)), got.Format.Warnings)
		}
		if commits := commitsOf(got, "later"); len(commits) != 1 || commits[0] == carver.Committed {
			t.Errorf("the later records have %v", commits)
		}
	}
}

func TestFileCopiedWhileWritten(t *testing.T) {
	for _, noFreelist := range []bool{false, true} {
		r := start(t, noFreelist)
		before := r.file()
		for i := range 6 {
			r.put("later", 30*i, 400, 130)
		}
		c := conditionOf(t, withMetaPagesOf(before, r.file()))
		if !c.Torn || !strings.Contains(fmt.Sprint(c.Warnings), "copied while") {
			t.Errorf("condition %+v", c)
		}
	}
}

func TestTornLastCommit(t *testing.T) {
	for _, noFreelist := range []bool{false, true} {
		for _, step := range []int{200, 100, 20} {
			r := start(t, noFreelist)
			before := r.file()
			after := r.put("torn", 5, 400, step)
			grown := append(slices.Clone(before), make([]byte, len(after)-len(before))...)
			everyOther := slices.Clone(after)
			for at := 2 * pageSize; at < len(after); at += 2 * pageSize {
				copy(everyOther[at:at+pageSize], grown[at:])
			}
			for what, data := range map[string][]byte{
				"no page":          withMetaPagesOf(after, grown),
				"no page, no room": withMetaPagesOf(after, before),
				"every other page": everyOther,
			} {
				got := read(t, data)
				if noFreelist && step == 200 && what == "every other page" {
					// The new root leads to an old one, and so to a whole tree, as if the bucket had been moved
					// into another of its name. Without a free list, nothing shows that this is wrong.
					continue
				}
				isOlder := slices.Equal(got.Values(carver.Active), read(t, before).Values(carver.Active))
				if !isOlder || !strings.Contains(fmt.Sprint(got.Damage), "from the older meta page") {
					t.Errorf("%s of each %dth key, free list %v: the older state: %v, damage %v",
						what, step, !noFreelist, isOlder, got.Damage)
				}
			}
		}
	}
}

func TestKeysOfTheLastCommit(t *testing.T) {
	w := write(t, bolt.Options{PageSize: pageSize}, 3, func(commit int, tx *bolt.Tx) {
		b := bucket(t, tx, "outer", "data")
		switch commit {
		case 0:
			for i := range 300 {
				must(t, b.Put(fmt.Appendf(nil, "key#%03d", i), []byte("first")))
			}
			must(t, bucket(t, tx, "inline").Put([]byte("kept"), nil))
		case 1:
			must(t, b.Put([]byte("key#011"), []byte("earlier")))
		case 2:
			must(t, b.Put([]byte("key#010"), []byte("updated")))
			must(t, b.Delete([]byte("key#200")))
			must(t, bucket(t, tx, "inline").Put([]byte("new"), nil))
		}
	})
	var keys []string
	surveyOf(t, w.data).LastCommit(&carver.Sink{Emit: func(r *carver.Record) { keys = append(keys, string(r.Key)) }})
	slices.Sort(keys)
	keys = slices.Compact(keys)
	if !slices.Equal(keys, []string{"key#010", "key#200", "new"}) {
		t.Errorf("got %q", keys)
	}
}

// A later commit may put any page where the copy's meta page expects the root.
func TestRootThatIsAnotherBucketsPage(t *testing.T) {
	data := start(t, true).file()
	sound := read(t, data)
	find := func(kind, collection string) carver.Page {
		return sound.Pages[slices.IndexFunc(sound.Pages, func(p carver.Page) bool {
			return p.Live && p.Type == kind && p.Collection == collection
		})]
	}
	const idSize = 8
	for _, other := range []carver.Page{find("leaf", "data"), find("branch", "")} {
		torn := slices.Clone(data)
		for _, page := range sound.Pages {
			if page.Type == "leaf" && bytes.Contains(page.Bytes(), []byte("data")) {
				copy(torn[page.Offset+idSize:], other.Bytes()[idSize:])
			}
		}
		isInRoot := func(r carver.Record) bool { return r.Collection == "" && !r.Unplaced }
		if got := read(t, torn); slices.ContainsFunc(got.Records, isInRoot) || !conditionOf(t, torn).Torn {
			t.Errorf("with a %s page as the root: damage %v", other.Type, got.Damage)
		}
	}
}
