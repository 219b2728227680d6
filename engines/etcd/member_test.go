package etcd

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// testMember is a copy of a member's folder, which a test may change.
type testMember struct {
	t      *testing.T
	folder string
}

var randomMembers = []string{"random-3.4", "random-3.7", "users-3.4", "users-3.7"}

func unpack(t *testing.T, name string) testMember {
	return testMember{t, enginetest.Unpack(t, "testdata/members/"+name)}
}

func (m testMember) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m testMember) file(name string) []byte {
	return enginetest.Bytes(m.t, filepath.Join(m.folder, name))
}

func (m testMember) write(name string, data []byte) testMember {
	m.must(os.WriteFile(filepath.Join(m.folder, name), data, 0o600))
	return m
}

// early puts the data file back to what it was in the middle of the run.
func (m testMember) early() testMember { return m.write("snap/db", m.file("early.db")) }

func (m testMember) segments() (names []string) {
	entries, err := os.ReadDir(filepath.Join(m.folder, "wal"))
	m.must(err)
	for _, entry := range entries {
		names = append(names, "wal/"+entry.Name())
	}
	return names
}

func (m testMember) remove(names ...string) testMember {
	for _, name := range names {
		m.must(os.Remove(filepath.Join(m.folder, name)))
	}
	return m
}

func (m testMember) withLogOf(other testMember) testMember {
	m.remove(m.segments()...)
	for _, name := range other.segments() {
		m.write(name, other.file(name))
	}
	return m
}

func (m testMember) evidence() *carver.Evidence {
	return enginetest.File(m.t, filepath.Join(m.folder, "snap/db"))
}

func (m testMember) read() enginetest.Result { return enginetest.Read(m.t, New(), m.evidence()) }

func surveyOf(t *testing.T, evidence *carver.Evidence) *survey {
	opened, err := New().Open(evidence)
	if err != nil {
		t.Fatal(err)
	}
	return opened.Survey(func(carver.Damage) {}).(*survey)
}

// revisions lists the committed revisions that a result is sure of, with all that etcd keeps of each.
func revisions(result enginetest.Result, statuses ...carver.Status) (lines []string) {
	for _, r := range result.Records {
		if slices.Contains(statuses, r.Status) && !r.Uncertain && r.Commit == carver.Committed {
			details := slices.DeleteFunc(slices.Clone(r.Details), func(d carver.Detail) bool { return d.Name == "raft_index" })
			lines = append(lines, fmt.Sprintf("%06d %s=%s %v", r.Order, r.Key, r.Value, details))
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

func allRevisions(result enginetest.Result) []string {
	return revisions(result, carver.Active, carver.Deleted, carver.Tombstone)
}

func keysOf(list func(*carver.Sink)) string {
	var keys []string
	list(&carver.Sink{Emit: func(r *carver.Record) { keys = append(keys, string(r.Key)) }})
	return strings.Join(keys, " ")
}

func says(damage []carver.Damage, text string) bool {
	return strings.Contains(fmt.Sprint(damage), text)
}

// The server's own data file, read alone, is the answer.
func TestLogGivesWhatTheServerMadeOfIt(t *testing.T) {
	for _, name := range append(randomMembers, "rejoined", "restored", "leases") {
		m := unpack(t, name)
		want := read(t, m.file("snap/db"))
		got := m.early().read()
		if !slices.Equal(revisions(got, carver.Active), revisions(want, carver.Active)) || len(got.Damage) > 0 {
			t.Errorf("%s: live %q, want %q; damage %v", name, got.Values(carver.Active), want.Values(carver.Active), got.Damage)
		}
		if missing := without(allRevisions(want), allRevisions(got)); len(missing) > 0 {
			t.Errorf("%s: %d revisions are missing, such as %s", name, len(missing), missing[0])
		}
	}
}

func TestLogGivesTheCompactedRevisions(t *testing.T) {
	m := unpack(t, "random-3.4")
	orders := map[carver.Order]bool{}
	var highest carver.Order
	for _, r := range m.read().Records {
		orders[r.Order] = true
		highest = max(highest, r.Order)
	}
	if len(orders) != int(highest)-1 || len(allRevisions(read(t, m.file("snap/db")))) >= len(allRevisions(m.read())) {
		t.Errorf("%d of the revisions from 2 to %d are there", len(orders), highest)
	}
}

func TestKilledMember(t *testing.T) {
	m := unpack(t, "killed")
	want := []string{"/k0=first", "/k1=second", "/k2=first", "/k3=first", "/k4=first", "/k5=new"}
	for _, path := range []string{m.folder, filepath.Join(m.folder, "snap"), filepath.Join(m.folder, "snap/db")} {
		file, err := carver.DataFile(path, []carver.Engine{New()})
		m.must(err)
		got := enginetest.Read(t, New(), enginetest.File(t, file))
		if !slices.Equal(got.Values(carver.Active), want) || len(got.Damage) > 0 {
			t.Errorf("%s: live %q, damage %v", path, got.Values(carver.Active), got.Damage)
		}
	}
	v := surveyOf(t, m.evidence())
	condition := v.Condition()
	if condition.Behind || !strings.Contains(fmt.Sprint(condition.Warnings), "behind its write-ahead log") {
		t.Errorf("condition %+v", condition)
	}
	if keys := keysOf(v.LastCommit); keys != "k5" {
		t.Errorf("the last commit changed %q", keys)
	}
}

func TestLogIsNotAppliedToABackupBesideTheDataFile(t *testing.T) {
	m := unpack(t, "killed")
	m.write("snap/db.old", m.file("snap/db"))
	got := enginetest.Read(t, New(), enginetest.File(t, filepath.Join(m.folder, "snap/db.old")))
	if live := got.Values(carver.Active); len(live) != 5 || live[1] != "/k1=first" {
		t.Errorf("live %q", live)
	}
}

func TestUncommittedEntriesAreNotApplied(t *testing.T) {
	m := unpack(t, "deposed")
	got := m.read()
	if !slices.Equal(got.Values(carver.Active), []string{"/a=three", "/b=two"}) || len(got.Damage) > 0 {
		t.Errorf("live %q, damage %v", got.Values(carver.Active), got.Damage)
	}
	if strings.Contains(fmt.Sprint(allRevisions(got)), "never") ||
		!slices.Contains(got.Values(carver.Deleted), "/c=never") {
		t.Errorf("committed %q, deleted %q", allRevisions(got), got.Values(carver.Deleted))
	}
	v := surveyOf(t, m.evidence())
	complete := false
	keys := keysOf(func(out *carver.Sink) { complete = v.Pending(out) })
	if keys != "b c" || !complete || !v.Condition().Behind {
		t.Errorf("pending keys %q, complete %v", keys, complete)
	}
}

func TestOverwrittenEntriesAreGone(t *testing.T) {
	m := unpack(t, "rejoined").early()
	if !bytes.Contains(m.file(m.segments()[0]), []byte("never")) {
		t.Fatal("the fixture has no overwritten entry")
	}
	if deleted := m.read().Values(carver.Deleted); strings.Contains(fmt.Sprint(deleted), "never") {
		t.Errorf("deleted %q", deleted)
	}
}

func TestLogOfAnotherMemberOfTheClusterServes(t *testing.T) {
	got := unpack(t, "rejoined").early().withLogOf(unpack(t, "follower")).read()
	want := []string{"/a=three", "/b=two", "/d=four", "/e=five"}
	if !slices.Equal(got.Values(carver.Active), want) || len(got.Damage) > 0 {
		t.Errorf("live %q, damage %v", got.Values(carver.Active), got.Damage)
	}
}

func TestLogOfAnotherClusterInventsNothing(t *testing.T) {
	for _, name := range []string{"random-3.4", "users-3.7", "restored", "leases"} {
		for _, other := range []string{"random-3.7", "users-3.4", "killed"} {
			m := unpack(t, name).early().withLogOf(unpack(t, other))
			got := m.read()
			want := allRevisions(read(t, m.file("snap/db")))
			if !slices.Equal(allRevisions(got), want) || !says(got.Damage, "another member") {
				t.Errorf("%s with the log of %s: damage %v, live %q", name, other, got.Damage, got.Values(carver.Active))
			}
		}
	}
}

// Clusters that are set up alike have the same ids, so the content must decide.
func TestLogWithTheRightIDsAndOtherContent(t *testing.T) {
	m := unpack(t, "killed")
	m.write("snap/db", bytes.ReplaceAll(m.file("snap/db"), []byte("first"), []byte("other")))
	got := m.read()
	if len(got.Values(carver.Active)) != 5 || !says(got.Damage, "disagrees with the data file") {
		t.Errorf("live %q, damage %v", got.Values(carver.Active), got.Damage)
	}
}

func TestTornTailIsNoDamage(t *testing.T) {
	m := unpack(t, "killed")
	name := m.segments()[0]
	segment := m.file(name)
	m.write(name, segment[:bytes.Index(segment, []byte("new"))])
	got := m.read()
	if live := got.Values(carver.Active); len(live) != 5 || live[1] != "/k1=second" || len(got.Damage) > 0 {
		t.Errorf("live %q, damage %v", live, got.Damage)
	}
}

func TestEntryThatFailsItsCRCIsNotApplied(t *testing.T) {
	for text, live := range map[string]int{"second": 5, "new": 5, "first": 6} {
		m := unpack(t, "killed")
		name := m.segments()[0]
		m.write(name, bytes.Replace(m.file(name), []byte(text), []byte(strings.ToUpper(text)), 1))
		got := m.read()
		isBehind := surveyOf(t, m.evidence()).Condition().Behind
		values := fmt.Sprint(got.Values(carver.Active), got.Values(carver.Deleted))
		if len(got.Values(carver.Active)) != live || !says(got.Damage, "CRC") || values != strings.ToLower(values) {
			t.Errorf("%s: records %s, damage %v", text, values, got.Damage)
		}
		if isBehind != (live == 5) {
			t.Errorf("%s: behind is %v", text, isBehind)
		}
	}
}

func TestMissingSegments(t *testing.T) {
	m := unpack(t, "random-3.7")
	want := read(t, m.file("snap/db"))
	segments := m.segments()
	got := m.early().remove(segments[0]).read() // as when etcd has purged it
	if !slices.Equal(allRevisions(got), allRevisions(want)) || len(got.Damage) > 0 {
		t.Errorf("without the first: damage %v", got.Damage)
	}
	got = m.remove(segments[len(segments)-2]).read()
	invented := without(allRevisions(got), allRevisions(want))
	if len(invented) > 0 || !says(got.Damage, "lacks entries") {
		t.Errorf("without a later one: invented %q, damage %v", invented, got.Damage)
	}
}

func TestDeadDataFile(t *testing.T) {
	for _, name := range []string{"random-3.4", "random-3.7", "users-3.7", "rejoined"} {
		for _, dead := range [][]byte{nil, make([]byte, 8*pageSize), bytes.Repeat([]byte("noise"), 9000)} {
			m := unpack(t, name)
			want := revisions(read(t, m.file("snap/db")), carver.Active)
			got := m.write("snap/db", dead).read()
			if !slices.Equal(revisions(got, carver.Active), want) || !says(got.Damage, "from the write-ahead log alone") {
				t.Errorf("%s: live %q, error %v, damage %v", name, got.Values(carver.Active), got.Err, got.Damage)
			}
			if New().Detect(m.evidence()) != carver.MatchContent {
				t.Errorf("%s is not detected", name)
			}
		}
	}
}

func TestDeadDataFileAndALogThatStartsLate(t *testing.T) {
	got := unpack(t, "restored").write("snap/db", make([]byte, pageSize)).read()
	if !slices.Equal(got.Values(carver.Active), []string{"/b=three", "/c=four"}) || !says(got.Damage, "keys are missing") {
		t.Errorf("live %q, damage %v", got.Values(carver.Active), got.Damage)
	}
	if certain := allRevisions(got); len(certain) > 0 || got.Records[0].Transaction != 0 {
		t.Errorf("certain %q; first %+v", certain, got.Records[0])
	}
}

func TestLogMakesUpForAnyLostPage(t *testing.T) {
	for _, name := range []string{"random-3.4", "random-3.7"} {
		m := unpack(t, name)
		data := m.file("snap/db")
		sound := read(t, data)
		for _, page := range sound.Pages {
			damaged := slices.Clone(data)
			clear(damaged[page.Offset:][:page.Length])
			got := m.write("snap/db", damaged).read()
			if !slices.Equal(revisions(got, carver.Active), revisions(sound, carver.Active)) {
				t.Errorf("%s without %s page %d: live %q, damage %v",
					name, page.Type, page.ID, got.Values(carver.Active), got.Damage)
			}
		}
	}
}

// The log does not reach back to an empty store here, like that of any member that has run for long.
func TestLogRedoesACommitWhoseMetaPageIsLost(t *testing.T) {
	for meta := range 2 {
		m := unpack(t, "random-3.7")
		data := m.file("early.db")
		want := read(t, m.file("snap/db"))
		clear(data[meta*pageSize:][:pageSize])
		got := m.write("snap/db", data).remove(m.segments()[0]).read()
		if !slices.Equal(allRevisions(got), allRevisions(want)) || len(got.Damage) != 1 ||
			got.Damage[0].Effect != carver.LosesHistory {
			t.Errorf("without meta page %d: live %q, damage %v", meta, got.Values(carver.Active), got.Damage)
		}
	}
}

// While a file is copied, a later commit may put a page of revisions where the copy's meta pages expect the root.
func TestRootPageThatWasReused(t *testing.T) {
	m := unpack(t, "random-3.7")
	data := m.file("snap/db")
	sound := read(t, data)
	const idSize = 8
	other := sound.Pages[slices.IndexFunc(sound.Pages, func(p carver.Page) bool { return p.Live && p.Type == "branch" })]
	torn := slices.Clone(data)
	for _, page := range sound.Pages {
		if bytes.Contains(page.Bytes(), []byte("authRoles")) {
			copy(torn[page.Offset+idSize:], other.Bytes()[idSize:])
		}
	}
	got := m.write("snap/db", torn).read()
	if New().Detect(m.evidence()) != carver.MatchContent ||
		!slices.Equal(revisions(got, carver.Active), revisions(sound, carver.Active)) {
		t.Errorf("live %q, error %v, damage %v", got.Values(carver.Active), got.Err, got.Damage)
	}
}

func TestLogWithoutADataFile(t *testing.T) {
	m := unpack(t, "random-3.7")
	want := read(t, m.file("snap/db"))
	file, err := carver.DataFile(filepath.Join(m.remove("snap/db").folder, "wal"), []carver.Engine{New()})
	m.must(err)
	got := enginetest.Read(t, New(), enginetest.File(t, file))
	if !slices.Equal(allRevisions(got), allRevisions(want)) || len(got.Damage) > 0 {
		t.Errorf("live %q, damage %v", got.Values(carver.Active), got.Damage)
	}
}

func TestLogFolderThatIsALink(t *testing.T) {
	m := unpack(t, "killed")
	elsewhere := filepath.Join(m.folder, "elsewhere")
	m.must(os.Rename(filepath.Join(m.folder, "wal"), elsewhere))
	if err := os.Symlink(elsewhere, filepath.Join(m.folder, "wal")); err != nil {
		t.Skip(err)
	}
	if live := m.read().Values(carver.Active); len(live) != 6 {
		t.Errorf("live %q", live)
	}
}

func TestVersion2KeysAreReported(t *testing.T) {
	got := unpack(t, "version2").read()
	if !says(got.Damage, "holds 7 keys of etcd's version 2") || !says(got.Damage, "has 2 writes to etcd's version 2") {
		t.Errorf("damage %v", got.Damage)
	}
	if !slices.Equal(got.Values(carver.Active), []string{"/k=v"}) {
		t.Errorf("live %q", got.Values(carver.Active))
	}
}
