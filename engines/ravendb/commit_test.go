package ravendb

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func surveyOf(t *testing.T, folder string) *survey {
	t.Helper()
	s, err := open(enginetest.File(t, filepath.Join(folder, dataFile)))
	if err != nil {
		t.Fatal(err)
	}
	return s.survey(func(carver.Damage) {})
}

// keysOf returns the keys that a lister emits, sorted and in lower case.
func keysOf(list func(*carver.Sink)) (keys []string) {
	list(&carver.Sink{Emit: func(r *carver.Record) { keys = append(keys, strings.ToLower(string(r.Key))) }})
	slices.Sort(keys)
	return slices.Compact(keys)
}

// versionsOf lists the values of a document in their order, without @metadata. Copies of one version count once.
func versionsOf(r enginetest.Result, id string) (versions []string) {
	for _, record := range r.Records {
		if strings.EqualFold(string(record.Key), id) {
			value, _, _ := strings.Cut(string(record.Value), `,"@metadata"`)
			versions = append(versions, fmt.Sprintf("%02d %s", record.Order, strings.TrimPrefix(value, "{")))
		}
	}
	slices.Sort(versions)
	return slices.Compact(versions)
}

func TestVersionsAreInTheOrderOfTheirWrites(t *testing.T) {
	got := readFolder(t, enginetest.Unpack(t, "testdata/v72-running"))
	const reader, admin = ` "name":"Ada","role":"reader"`, ` "name":"Ada","role":"admin"`
	for id, want := range map[string][]string{
		"Users/1": {"01" + reader, "09" + admin, "10" + reader, "23" + admin, "24" + reader},
		"Users/3": {`03 "name":"Cy"`, "18 ", `20 "name":"Cyd"`},
		// Each of these is there as a document and as a revision, whose own etag is another.
		"Orders/1": {`04 "total":1`, `11 "total":2`, `13 "total":3`},
		"Orders/2": {`06 "total":20`, "16 "},
	} {
		if versions := versionsOf(got, id); !slices.Equal(versions, want) {
			t.Errorf("%s: got %q, want %q", id, versions, want)
		}
	}
}

func TestOrderOfARevision(t *testing.T) {
	const here = "jEBNOiP9kKLzClgzWiQYAx"
	for _, c := range []struct {
		vector string
		flags  uint32
		want   carver.Order
	}{
		{"A:11-" + here, 0, 11},
		{"A:7-elsewhereelsewhereelse, B:11-" + here, 0, 11},
		{"A:7-elsewhereelsewhereelse", 0, 0},
		{"A:11-" + here, flagFromReplication, 0},
		{"A:99-" + here, 0, 0}, // it cannot keep a write that came after it
		{here, 0, 0},
	} {
		r := row{kind: revisions, etag: 40, flags: c.flags, changeVector: []byte(c.vector)}
		if got := r.order([]byte(here)); got != c.want {
			t.Errorf("%q with flags %#x: got %d, want %d", c.vector, c.flags, got, c.want)
		}
	}
}

func TestLastCommit(t *testing.T) {
	for folder, want := range map[string][]string{
		"v72-running": {"users/4", "users/5"},
		"v7-running":  {"gone", "users/2-a"},
		"v7-closed":   nil,
	} {
		if got := keysOf(surveyOf(t, enginetest.Unpack(t, "testdata/"+folder)).LastCommit); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", folder, got, want)
		}
	}
}

// tornCopy returns the 7.2 fixture with a change to its last transaction, which deleted Users/4 and put Users/5.
func tornCopy(t *testing.T, change func(transaction []byte)) string {
	const last = 126976
	folder := enginetest.Unpack(t, "testdata/v72-running")
	path := filepath.Join(folder, journalName(4))
	journal := enginetest.Bytes(t, path)
	whole, _ := parseTransaction(&carver.Image{Bytes: journal}, last)
	change(journal[last:][:whole.length()])
	overwrite(t, path, journal)
	return folder
}

func TestUnfinishedTransactionLeavesTheStateBeforeIt(t *testing.T) {
	for name, change := range map[string]func([]byte){
		"its end is not written":    func(b []byte) { b[len(b)-1] ^= 1 },
		"its marker is damaged":     func(b []byte) { b[0] ^= 1 },
		"its header is not written": func(b []byte) { clear(b[:transactionHeaderSize]) },
	} {
		folder := tornCopy(t, change)
		got := readFolder(t, folder)
		mustReport(t, got, carver.LosesHistory, "never committed")
		live := got.Values(carver.Active)
		if len(got.Damage) != 1 || len(live) != 5 || !slices.Contains(live, document("Users", "Users/4", `"name":"Di"`)) {
			t.Errorf("%s: damage %v, live %q", name, got.Damage, live)
		}
		leads := 0
		for _, r := range slices.Concat(got.Records, got.Slack) {
			if isNew := string(r.Key) == "Users/5"; isNew != (r.Commit == carver.Uncommitted) {
				t.Errorf("%s: %s has commit %d", name, r.Key, r.Commit)
			} else if isNew {
				leads++
			}
		}
		s := surveyOf(t, folder)
		pending := keysOf(func(out *carver.Sink) { s.Pending(out) })
		if leads == 0 || !s.Condition().Behind || !slices.Equal(pending, []string{"users/4", "users/5"}) {
			t.Errorf("%s: %d leads, condition %+v, pending %q", name, leads, s.Condition(), pending)
		}
	}
}

func TestTheServersOwnWrites(t *testing.T) {
	folder := enginetest.Unpack(t, "testdata/v72-expiry")
	got := readFolder(t, folder)
	mustBeSound(t, got)
	var authors []string
	for _, r := range got.Records {
		if r.Status != carver.Deleted && r.Author != carver.ByApplication {
			certainty := map[carver.Author]string{carver.ByEngine: "surely", carver.MaybeByEngine: "maybe"}[r.Author]
			authors = append(authors, fmt.Sprintf("%s %s %s, %s", r.Status, r.Key, certainty, r.Why))
		}
	}
	// Neither the delete of Sessions/later nor Totals/forged is among them.
	same(t, "authors", authors, []string{
		"active Totals/12/15234614535140804304 surely, " + whyIndexOutput,
		"active total/ada surely, " + whyIndexOutput,
		"tombstone totals/12/6198467290031672917 surely, " + whyIndexOutput,
		"tombstone total/bo surely, " + whyIndexOutput,
		"tombstone sessions/due surely, " + whyExpired,
		"tombstone sessions/kept maybe, " + whyExpiryAdded,
		"tombstone orders/2 maybe, " + whyMayHaveExpired,
	})
	if surveyOf(t, folder).Condition().SilentDeletes == "" {
		t.Error("the condition does not say that documents expire")
	}
	if c := surveyOf(t, enginetest.Unpack(t, "testdata/v72-running")).Condition(); c.SilentDeletes != "" || c.Behind {
		t.Errorf("a database in which nothing expires: %+v", c)
	}
}

func TestAuthorOfDeletion(t *testing.T) {
	deletion := row{kind: tombstones, lowerID: []byte("k"), deletedEtag: 5, ticks: 2000 * ticksInYear}
	passed, future := deletion.time().Add(-time.Second), deletion.time().Add(time.Second)
	for name, c := range map[string]struct {
		versions []pastVersion
		want     carver.Author
	}{
		"expired":               {[]pastVersion{{5, passed, 1}}, carver.ByEngine},
		"a second too early":    {[]pastVersion{{5, future, 1}}, carver.ByApplication},
		"no expiry":             {[]pastVersion{{5, time.Time{}, 1}}, carver.ByApplication},
		"set by an update":      {[]pastVersion{{3, time.Time{}, 2}, {5, passed, 1}}, carver.ByEngine},
		"extended":              {[]pastVersion{{3, passed.Add(-time.Hour), 1}, {5, passed, 1}}, carver.ByEngine},
		"brought forward":       {[]pastVersion{{3, future, 1}, {5, passed, 1}}, carver.MaybeByEngine},
		"written twice":         {[]pastVersion{{3, time.Time{}, 1}, {4, passed, 1}, {5, passed, 1}}, carver.MaybeByEngine},
		"only an older version": {[]pastVersion{{3, passed, 1}}, carver.MaybeByEngine},
		"only a later version":  {[]pastVersion{{9, passed, 1}}, carver.MaybeByEngine},
	} {
		if got, _ := (pastVersions{"k": c.versions}).authorOfDeletion(&deletion, 7); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
