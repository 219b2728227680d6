package objectgraph

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/containers"
)

// These spell the pickles of objects that no sound engine would write.

func str(s string) string {
	return "X" + string(binary.LittleEndian.AppendUint32(nil, uint32(len(s)))) + s
}
func oidOf(oid OID) string {
	return "C\x08" + string(binary.BigEndian.AppendUint64(nil, uint64(oid)))
}
func ref(oid OID) string           { return oidOf(oid) + "Q" }
func tuple(items ...string) string { return "(" + strings.Join(items, "") + "t" }
func dict(items ...string) string  { return "(" + strings.Join(items, "") + "d" }

func mappingOf(items ...string) string {
	return "cpersistent.mapping\nPersistentMapping\n." + dict(str("data"), dict(items...)) + "."
}
func bucketOf(items ...string) string {
	return "cBTrees.OOBTree\nOOBucket\n." + tuple(tuple(items...)) + "."
}
func treeOf(items ...string) string {
	return "cBTrees.OOBTree\nOOBTree\n." + tuple(tuple(items...)) + "."
}
func thingOf(state string) string { return "cm\nThing\n." + state + "." }

func deflate(data string) string { return string(compress([]byte(data), 1)) }

type commit map[OID]string

func logOf(commits ...commit) Log {
	log := Log{Image: &carver.Image{Path: "log"}}
	for page, objects := range commits {
		start := len(log.Image.Bytes)
		var oids []OID
		for oid := range objects {
			oids = append(oids, oid)
		}
		slices.Sort(oids)
		for _, oid := range oids {
			log.Revisions = append(log.Revisions, Revision{
				OID: oid, Offset: int64(len(log.Image.Bytes)), Length: uint32(len(objects[oid])), Page: commitIndex(page),
			})
			log.Image.Bytes = append(log.Image.Bytes, objects[oid]...)
		}
		length := len(log.Image.Bytes) - start
		log.Pages = append(log.Pages, carver.Page{Image: log.Image, Offset: int64(start), Length: int64(length)})
	}
	return log
}

func storeOf(log Log) carver.Store {
	return NewStore("", func(func(carver.Damage)) Log { return log })
}

// carve returns a line for each record and for each piece of damage, sorted.
func carve(log Log) []string { return carveStore(storeOf(log)) }

func carveStore(opened carver.Store) (lines []string) {
	report := func(d carver.Damage) { lines = append(lines, fmt.Sprintf("! %s (%s)", d.Cause, d.Effect)) }
	sink := &carver.Sink{Report: report, Emit: func(r *carver.Record) {
		collection, doubt := r.Collection, ""
		if r.Unplaced {
			collection = "?"
		}
		if r.Uncertain {
			doubt = "?"
		}
		lines = append(lines, fmt.Sprintf("%s%s %s:%s=%.60s", r.Status, doubt, collection, r.Key, r.Value))
	}}
	survey := opened.Survey(report)
	for i, page := range survey.Pages() {
		for part := range page.Parts {
			survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, sink)
		}
	}
	slices.Sort(lines)
	return lines
}

func TestGraphs(t *testing.T) {
	k, v, w := str("k"), str("v"), str("w")
	root := mappingOf(str("t"), ref(1))
	const lost = " (records may be missing)"
	wrongNode := ": " + errMisplacedNode.Error() + lost
	for _, c := range []struct {
		name    string
		commits []commit
		want    []string
	}{
		{"a node below itself",
			[]commit{{0: root, 1: treeOf(ref(1), k, ref(2)), 2: bucketOf(k, v), 3: bucketOf(w, w)}},
			[]string{"! object 1" + wrongNode, "active t:k=v", "active? ?:w=w"}},
		{"two parents", []commit{{0: root, 1: treeOf(ref(2), k, ref(2)), 2: bucketOf(k, v)}},
			[]string{"! object 2" + wrongNode, "active t:k=v"}},
		{"a missing child", []commit{{0: root, 1: treeOf(ref(2), k, ref(9)), 2: bucketOf(k, v)}},
			[]string{"! object 1: it refers to object 9, which the file does not hold" + lost, "active t:k=v"}},
		{"no root", []commit{{1: treeOf(ref(2)), 2: bucketOf(k, v)}},
			[]string{"! the root object is missing, so it is not known what is live" + lost, "active? ?:k=v"}},
		{"an unreadable parent", []commit{{0: root, 1: treeOf(ref(2)), 2: bucketOf(k, v)}, {1: "\x00"}},
			[]string{"! object 1: byte 0 of the pickle: 0x00 is not an opcode" + lost, "active? t:k=v"}},
		{"an unreadable newest revision", []commit{{0: root, 1: bucketOf(k, v)}, {1: "\x00"}},
			[]string{"! object 1: byte 0 of the pickle: 0x00 is not an opcode" + lost, "deleted? t:k=v"}},
		{"a split whose new node is lost",
			[]commit{{0: root, 1: treeOf(ref(2)), 2: bucketOf(k, v)}, {1: treeOf(ref(9))}},
			[]string{"! object 1: it refers to object 9, which the file does not hold" + lost, "active? t:k=v"}},
		{"an unreadable past", []commit{{0: root, 1: bucketOf(k)}, {1: bucketOf(k, v)}},
			[]string{"! object 1: its state does not have the form that its class writes (no live record is lost)",
				"active t:k=v"}},
		{"an object that nothing led to", []commit{{0: mappingOf(), 1 << 60: thingOf("K\x07"), 2: bucketOf(k, v)}},
			[]string{`deleted? $objects:1152921504606846976={"$class":"m.Thing","$state":7}`, "deleted? ?:k=v"}},
		{"a replaced container",
			[]commit{{0: root, 1: bucketOf(k, v)}, {0: mappingOf(str("t"), ref(2)), 2: bucketOf(k, w)}},
			[]string{"active t:k=w", "deleted t:k=v"}},
		{"a split moves a container", []commit{
			{0: root, 1: treeOf(ref(2)), 2: bucketOf(k, ref(4)), 4: bucketOf(k, v)},
			{4: bucketOf(k, w)},
			{1: treeOf(ref(2), k, ref(3)), 2: bucketOf(), 3: bucketOf(k, ref(4))}},
			[]string{"active t/k:k=w", "deleted t/k:k=v"}},
		{"a removal is undone", []commit{
			{0: root, 1: treeOf(ref(2)), 2: bucketOf(k, v)},
			{0: mappingOf(), 2: bucketOf(k, w)},
			{0: root, 2: bucketOf(k, v)}},
			[]string{"active t:k=v", "deleted t:k=v", "deleted? t:k=w", "tombstone t:k="}},
		{"a split in a tree whose removal is undone", []commit{
			{0: root, 1: treeOf(ref(2)), 2: bucketOf(k, v)},
			{1: treeOf(ref(4)), 2: "cBTrees.OOBTree\nOOBucket\n." + tuple(tuple(), ref(3)) + ".",
				3: bucketOf(k, w), 4: bucketOf()},
			{1: treeOf(ref(2)), 2: bucketOf(k, v)}},
			[]string{"active t:k=v", "deleted t:k=v", "deleted? t:k=w", "tombstone t:k="}},
		{"one path for two containers",
			[]commit{{0: mappingOf(str("1"), ref(1), "K\x01", ref(2)), 1: bucketOf(k, v), 2: bucketOf(k, w)}},
			[]string{"active 1:k=v", "active 1@2:k=w"}},
		{"an object leaves its container and lives on", []commit{
			{0: mappingOf(k, ref(1), w, tuple(ref(1))), 1: thingOf(dict())}, {0: mappingOf(w, tuple(ref(1)))}},
			[]string{`active $objects:1={"$class":"m.Thing"}`, `active :w=[{"$oid":"1"}]`,
				`deleted :k={"$class":"m.Thing"}`, `deleted :w=[{"$oid":"1"}]`, `tombstone :k=`}},
		{"other references keep nothing alive",
			[]commit{{0: mappingOf(k, "("+oidOf(7)+"lQ", w, "("+str("m")+tuple(str("db"), oidOf(8), "N")+"lQ")}},
			[]string{`active :k={"$oid":"7","$weak":true}`, `active :w={"$oid":"8","$database":"db"}`}},
		{"early ZODB", []commit{{0: tuple(tuple("U\x0bPersistence", "U\x11PersistentMapping"), "N") + "." +
			dict("U\x0a_container", dict("U\x01k", "U\x01v")) + "."}},
			[]string{"active :k=v"}},
		{"zlibstorage", []commit{{0: ".z" + deflate(mappingOf(k, v))}}, []string{"active :k=v"}},
		{"a value that expands", []commit{{0: mappingOf(k, v, w, "]"+strings.Repeat("2\x86", 80))}},
			[]string{"! object 0: shared references expand a value past its limit (at most 256 MiB)" + lost, "active :k=v"}},
	} {
		if got := carve(logOf(c.commits...)); !slices.Equal(got, c.want) {
			t.Errorf("%s: got\n%s\nwant\n%s", c.name, strings.Join(got, "\n"), strings.Join(c.want, "\n"))
		}
	}
}

// Only the second of two revisions in one transaction counts, and it is held against the transaction before.
func TestObjectStoredTwiceInOneTransaction(t *testing.T) {
	folder := func(title, value string) string {
		return "cm\nPersistentMapping\n." + dict(str("data"), dict(str("k"), str(value)), str("title"), str(title)) + "."
	}
	root := commit{0: mappingOf(str("t"), ref(1))}
	current := []string{`active :t={"$class":"m.PersistentMapping","title":"b"}`, "active t:k=w"}
	for _, earlier := range []commit{{1: folder("a", "v")}, {}} {
		log := logOf(root, earlier, commit{1: folder("b", "w")}, commit{1: folder("b", "w")})
		log.Revisions[len(log.Revisions)-1].Page--
		if got := carve(log); len(got) < 2 || !slices.Equal(got[:2], current) {
			t.Errorf("got %q, want %q first", got, current)
		}
	}
}

func TestLongPathsGiveWayToOIDs(t *testing.T) {
	objects := commit{5000: mappingOf(str("k"), str("v"))}
	for oid := range OID(5000) {
		objects[oid] = mappingOf(str("in"), ref(oid+1))
	}
	if got, want := carve(logOf(objects)), []string{"active $objects/5000:k=v"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSharingIsLimited(t *testing.T) {
	large := str(strings.Repeat("a", 1<<20))
	var byMemo, byReference []string
	for i := range 5000 {
		byMemo = append(byMemo, str(fmt.Sprint(i)), "h\x00")
		byReference = append(byReference, str(fmt.Sprint(i)), ref(1))
	}
	byMemo[1] = large + "q\x00"
	for want, objects := range map[string]commit{
		"shared references expand": {0: mappingOf(byMemo...)},
		"shared by so many keys":   {0: mappingOf(byReference...), 1: thingOf(large)},
		"its copies would be":      {0: mappingOf(byReference...), 1: ".z" + deflate(thingOf(large))},
	} {
		if got := carve(logOf(objects)); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %d lines, the first %.100q; want %q", len(got), got[0], want)
		}
	}
}

func TestUnlistedReferencesAreReported(t *testing.T) {
	padding := str(strings.Repeat("-", 200)) // a short node is always unpacked
	node := "cdurus.btree\nBNode\n." + dict(str("items"), "]", padding, "N", str("nodes"), "("+ref(2)+"l") + "."
	log := logOf(commit{0: mappingOf(str("t"), ref(1)), 1: node})
	log.Revisions[1].Childless = true
	if got := carve(log); len(got) != 1 || !strings.Contains(got[0], "lists none") {
		t.Errorf("got %q", got)
	}
}

// fixedLog is an audit log that names these collections, and has every key.
type fixedLog []string

func (l fixedLog) Collections() []string             { return l }
func (fixedLog) Value(string, []byte) ([]byte, bool) { return []byte(`{"p":[{}]}`), true }

// FuzzSurvey gives the fuzzer bare pickles, which the framing and checksums of a file would keep it from.
func FuzzSurvey(f *testing.F) {
	f.Add(mappingOf(str("t"), ref(1)), treeOf(ref(2), str("k"), ref(3)), bucketOf(str("a"), ref(3)),
		thingOf(dict(str("p"), tuple(ref(0)))), bucketOf(str("a"), "N"))
	f.Add("cdurus.btree\nBTree\n."+dict(str("root"), ref(1))+".",
		"cdurus.btree\nBNode\n."+dict(str("items"), "("+tuple(str("k"), ref(2))+"l", str("nodes"), "N")+".",
		thingOf("N"), "", ".z"+deflate(mappingOf()))
	f.Add(mappingOf(str("t"), ref(1)), thingOf(dict(str("data"), dict(str("k"), tuple(ref(2))), str("p"), ref(3))),
		thingOf(tuple(tuple(tuple(tuple(str("a"), ref(3)))))), thingOf(tuple("N", dict(str("p"), ref(1)))),
		thingOf(tuple(tuple(ref(3)), ref(3))))
	f.Fuzz(func(t *testing.T, root, a, b, c, d string) {
		log := func() Log {
			return logOf(commit{0: root, 1: a, 2: b, 3: c}, commit{2: d}, commit{1: d, 3: a}, commit{1: a})
		}
		if first, second := carve(log()), carve(log()); !slices.Equal(first, second) {
			t.Fatalf("two runs differ:\n%q\n%q", first, second)
		}
		for _, audit := range []fixedLog{{""}, {"t"}, {"", "t/a", "t/k/p"}} {
			opened := storeOf(log())
			opened.(containers.Store).CompareWith(audit, nil)
			carveStore(opened)
			g := opened.Survey(func(carver.Damage) {}).(*graph)
			g.Containers()
			g.ShowsReferences()
			g.Referent("3", "")
			g.LastCommit(&carver.Sink{Emit: func(*carver.Record) {}})
		}
	})
}
