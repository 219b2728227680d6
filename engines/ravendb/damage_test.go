package ravendb

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func readBytes(t *testing.T, data []byte) enginetest.Result {
	t.Helper()
	return enginetest.Read(t, New(), enginetest.Memory(data))
}

func mustReport(t *testing.T, r enginetest.Result, effect carver.Effect, cause string) {
	t.Helper()
	matches := func(d carver.Damage) bool { return d.Effect == effect && strings.Contains(d.Cause, cause) }
	if !slices.ContainsFunc(r.Damage, matches) {
		t.Errorf("no damage says %q with the effect %q: error %v, damage %v", cause, effect, r.Err, r.Damage)
	}
}

// mustNotMislead holds a damaged read against the truth: what it is certain of is so.
func mustNotMislead(t *testing.T, what string, r enginetest.Result) {
	t.Helper()
	live := wantLive()
	r.Records = slices.DeleteFunc(slices.Clone(r.Records), func(record carver.Record) bool { return record.Uncertain })
	for _, v := range r.Values(carver.Active) {
		if !slices.Contains(live, v) {
			t.Errorf("%s: %.100q is not live", what, v)
		}
	}
	for _, v := range r.Values(carver.Deleted) {
		if !slices.Contains(live, v) && !slices.Contains(allPast, v) {
			t.Errorf("%s: %.100q never existed", what, v)
		}
	}
}

// usedFile is the closed fixture up to its last page.
func usedFile(t *testing.T) []byte {
	data := closedFile(t)
	pages := readBytes(t, data).Pages
	for pages[len(pages)-1].Type == typeUnused {
		pages = pages[:len(pages)-1]
	}
	last := pages[len(pages)-1]
	return data[:last.Offset+last.Length]
}

func TestDamage(t *testing.T) { enginetest.Damage(t, New(), usedFile(t)) }

// Every page that holds anything is damaged in turn. Only the documents on it may be lost, and never in silence.
func TestDamageToEachPage(t *testing.T) {
	data := usedFile(t)
	sound := readBytes(t, data)
	for _, p := range sound.Pages {
		if p.Type == typeUnused || !slices.ContainsFunc(p.Bytes()[pageHeaderSize:], func(c byte) bool { return c != 0 }) {
			continue
		}
		for name, c := range map[string]struct {
			from, to int64
			flip     bool
		}{"header": {0, pageHeaderSize, false}, "first block": {0, 4096, false}, "a bit": {3000, 3001, true}} {
			what := fmt.Sprintf("%s of page %d (%s)", name, p.ID, p.Type)
			from, to := p.Offset+c.from, p.Offset+c.to
			saved := slices.Clone(data[from:to])
			clear(data[from:to])
			if c.flip {
				data[from] = saved[0] ^ 4
			}
			got := readBytes(t, data)
			copy(data[from:], saved)
			if got.Err != nil {
				t.Fatalf("%s: %v", what, got.Err)
			}
			mustNotMislead(t, what, got)
			for _, want := range sound.Records {
				isKept := func(r carver.Record) bool {
					return r.Status == carver.Active && r.Offset == want.Offset &&
						r.Collection == want.Collection && slices.Equal(r.Value, want.Value)
				}
				if want.Status != carver.Active || slices.ContainsFunc(got.Records, isKept) {
					continue
				}
				start := want.Offset - entryHeaderSize
				if p.Type == "large row" {
					start = want.Offset - pageHeaderSize
				}
				if start >= to || want.Offset+want.Length <= from {
					t.Errorf("%s: %.20q is lost, though it lay elsewhere", what, want.Key)
				}
				if !slices.ContainsFunc(got.Damage, func(d carver.Damage) bool { return d.Effect != carver.LosesHistory }) {
					t.Errorf("%s: %.20q is lost, and the damage is %v", what, want.Key, got.Damage)
				}
			}
			if n := count(got, carver.Active); n > len(wantLive()) {
				t.Errorf("%s: %d active records", what, n)
			}
		}
	}
}

func TestLostRootIsSalvagedByEtags(t *testing.T) {
	data := closedFile(t)
	clear(data[:2*pageSize])
	got := readBytes(t, data)
	mustReport(t, got, carver.DoubtsState, "root objects")
	same(t, "live", got.Values(carver.Active), wantLive())
	same(t, "past", past(got), sorted(pastGone, pastTotal2, pastOrder2))
	for _, record := range got.Records {
		if record.Status == carver.Active && !record.Uncertain {
			t.Errorf("%q is certain", record.Key)
		}
	}
}

func manyItems(d *database, n int) (rows []testRow, values []string) {
	for i := range n {
		id := fmt.Sprintf("Items/%04d", i)
		rows = append(rows, d.document(id, "x"))
		values = append(values, item(id, "x"))
	}
	return rows, values
}

func TestTangledIndex(t *testing.T) {
	for _, name := range []string{"itself", "another's child"} {
		d := newDatabase()
		rows, want := manyItems(d, 500)
		data := d.finish(rows...)
		branch := d.page(pagesIn(int64(len(data))) - 1)
		child, _ := branch.node(0)
		if name == "itself" {
			child.page = branch.number()
		}
		le.PutUint64(branch[le.Uint16(branch[pageHeaderSize+2:]):], uint64(child.page))
		seal(branch)
		got := readBytes(t, data)
		mustReport(t, got, carver.LosesHistory, "two parents")
		same(t, name, got.Values(carver.Active), want)
	}
}

func TestRowThatTheIndexOmits(t *testing.T) {
	d := newDatabase()
	got := readBytes(t, d.finishWith(d.rows(d.document("a", "listed"), d.document("b", "hidden"))[:1]))
	mustReport(t, got, carver.DoubtsState, "not the 1 that the index has")
	same(t, "live", got.Values(carver.Active), []string{item("a", "listed")})
	same(t, "past", past(got), []string{item("b", "hidden")})
	if !got.Records[0].Uncertain || !got.Records[1].Uncertain {
		t.Errorf("certain: %+v", got.Records)
	}
}

func TestAlteredLargeRowIsNotShown(t *testing.T) {
	data := closedFile(t)
	for _, record := range readBytes(t, data).Records {
		if key := string(record.Key); record.Length > pageSize && (key == "larger" || key == "gone") {
			data[record.Offset+500] ^= 1
		}
	}
	got := readBytes(t, data)
	mustReport(t, got, carver.LosesRecords, "fails its checksum")
	for _, record := range slices.Concat(got.Records, got.Slack) {
		if record.Length > pageSize {
			t.Errorf("%q is shown", record.Key)
		}
	}
}

// A lost transaction can leave an index that names two versions of one document.
func TestOnlyTheNewestOfDisputedRowsIsLive(t *testing.T) {
	d := newDatabase()
	index := slices.Concat(d.rows(d.document("a", "old"), d.document("x", "x"))[:1], d.rows(d.document("a", "new")))
	index[0].key = []byte("b")
	got := readBytes(t, d.finishWith(index))
	mustReport(t, got, carver.DoubtsState, "the index has there")
	same(t, "live", got.Values(carver.Active), []string{item("a", "new")})
}

func TestSplitRootObjects(t *testing.T) {
	d := newDatabase()
	objects := d.rootObjects(d.rows(d.document("a", "x")))
	fill(d.page(0), objects[:2])
	rest := node{key: objects[2].key, page: d.treePage(kindLeaf, objects[2:]...), isPointer: true}
	lower := d.treePage(kindBranch, node{isPointer: true})
	rest.page = d.treePage(kindBranch, rest)
	root := d.treePage(kindBranch, node{page: lower, isPointer: true}, rest)
	got := readBytes(t, d.file)
	mustBeSound(t, got)
	same(t, "live", got.Values(carver.Active), []string{item("a", "x")})

	clear(d.page(root))
	clear(d.page(lower))
	got = readBytes(t, d.file)
	mustReport(t, got, carver.DoubtsState, "root objects")
	same(t, "salvaged", got.Values(carver.Active), []string{item("a", "x")})
}

func TestFreePagesInALargeTree(t *testing.T) {
	d := newDatabase()
	d.rows(d.document("a", "old")) // page 1
	leaf, branch := d.add(flagSingle|flagFixedTree, kindLeaf), d.add(flagSingle|flagFixedTree, kindBranch)
	d.page(leaf)[pageHeaderSize+12] = 1 << 1
	le.PutUint64(d.page(branch)[pageHeaderSize+8:], uint64(leaf))
	for _, n := range []pageNumber{leaf, branch} {
		d.page(n)[atFixedStart], d.page(n)[atFixedCount] = pageHeaderSize, 1
		seal(d.page(n))
	}
	header := le.AppendUint64(append([]byte{objectFixedTree}, make([]byte, atFixedRoot-1)...), uint64(branch))
	d.objects = []node{{key: []byte(freeSpaceTree), value: header}}
	got := readBytes(t, d.finish(d.document("a", "new")))
	mustBeSound(t, got)
	same(t, "live", got.Values(carver.Active), []string{item("a", "new")})
	same(t, "past", past(got), []string{item("a", "old")})
}

// An attachment is the user's to choose, so what looks like a page inside one is no remnant.
func TestPageForgedInAnAttachment(t *testing.T) {
	d := newDatabase()
	run := d.add(flagOverflow|flagStream, 0)
	d.rows(d.document("victim", "forged"))
	le.PutUint32(d.page(run)[atOverflowSize:], 2*pageSize-pageHeaderSize)
	got := readBytes(t, d.finish(d.document("a", "x")))
	mustBeSound(t, got)
	if len(got.Records) != 1 || len(got.Slack) > 0 {
		t.Errorf("records %+v, slack %+v", got.Records, got.Slack)
	}
}

func TestUnreadContentIsNamed(t *testing.T) {
	d := newDatabase()
	d.objects = []node{d.tree("Attachments", node{key: []byte("x")}), d.tree(conflictsTree, node{key: []byte("x")})}
	got := readBytes(t, d.finish(d.document("a", "x")))
	mustReport(t, got, carver.LosesRecords, "replication conflict")
	if !strings.Contains(strings.Join(got.Format.Warnings, "\n"), "has attachments") {
		t.Errorf("warnings %q", got.Format.Warnings)
	}
}

func TestRefusals(t *testing.T) {
	encrypted := encryptedFile()
	if New().Detect(enginetest.Memory(encrypted)) == carver.NoMatch {
		t.Error("an encrypted file is not claimed")
	}
	for want, data := range map[error][]byte{
		errEncrypted:   encrypted,
		errNoPages:     make([]byte, 8*pageSize),
		errNoDocuments: enginetest.Bytes(t, "testdata/v7-running/Raven.voron.zst"),
	} {
		if got := readBytes(t, data); !errors.Is(got.Err, want) {
			t.Errorf("error %v, want %v", got.Err, want)
		}
	}
}
