package realm

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// formatNine has a class with a primary key, and one without.
func formatNine() []byte {
	b := newBuilder(9)
	listSpec := b.refs(b.ints(int64(typeInt)), b.short(listColumn), b.ints(int64(attrNullable)))
	ownSpec := b.refs(b.ints(int64(typeBool)), b.short("on"), b.ints(0))
	spec := b.refs(
		b.ints(2, 2, 3, 1, 8, 12, 13, 5, 6, 7, 14),
		b.short("id", "note", "colour", "flag", "when", "friend", "pets", "scores", "any", "born"),
		b.ints(1, 16, 0, 16, 16, 0, 0, 0, 0, 0, 0),
		b.refs(tag(0), tag(1), listSpec, tag(0), tag(5)),
		b.refs(b.short("red", "green")))
	trees := b.refs(
		b.inner(tag(2), b.short("ann", "bob"), b.short("cy"), tag(3)),
		b.array(flagRefs|flagContext, b.ints(0x616e6e58, 0x626f6258, 0x63795800), tag(0), tag(1), tag(2)),
		b.refs(b.ints(3, 4, 5), b.blob("hi\x00\x00\x00"), b.ints(1, 0, 1)),
		b.inner(b.ints(1), b.ints(1), b.ints(0, 1), tag(3)),
		b.ints(7, 1, 7, 0),
		b.refs(b.ints(-9, 86400, -9, -1), b.ints(5000, 0, -500_000_000)),
		b.ints(3, 0, 0),
		b.refs(b.ints(1, 0), 0, 0),
		b.refs(0, b.refs(b.ints(99, 4, 99)), 0),
		b.refs(b.ints(11, 2, 5),
			b.refs(tag(int64(math.Float64bits(2.5))), tag(0), b.refs(ownSpec, b.refs(b.ints(1)))),
			b.refs(b.ints(5), b.blob("text\x00"))),
		b.ints(0, 60, 0),
		b.refs(0, 0, tag(0)))
	pets := b.refs(b.refs(b.ints(2), b.short("name"), b.ints(0)), b.refs(b.short("Rex", "Tom")))
	keys := b.refs(b.refs(b.ints(2, 2), b.short("pk_table", "pk_property"), b.ints(0, 0)),
		b.refs(b.short("Person"), b.short("id")))
	return b.finish([]string{"class_Person", "class_Pet", "pk"}, b.refs(spec, trees), pets, keys)
}

func TestFormatNine(t *testing.T) {
	result := read(t, formatNine())
	same(t, "active", result.Values(carver.Active), []string{
		`Person/ann={"id":"ann","note":"hi","colour":"green","flag":true,"when":{"$date":"1970-01-02T00:00:00.000005Z"},` +
			`"friend":{"$link":{"collection":"Person","key":"cy"}},` +
			`"pets":[{"$link":{"collection":"Pet","key":"1"}},{"$link":{"collection":"Pet","key":"0"}}],` +
			`"any":-2.5,"born":{"$date":"1970-01-01T00:00:00Z"}}`,
		`Person/bob={"id":"bob","colour":"red","scores":[4,null],"any":"text","born":{"$date":"1970-01-01T00:01:00Z"}}`,
		`Person/cy={"id":"cy","note":"","colour":"green","flag":false,"when":{"$date":"1969-12-31T23:59:58.5Z"},` +
			`"any":[{"on":true}],"born":{"$date":"1970-01-01T00:00:00Z"}}`,
		`Pet/0={"name":"Rex"}`,
		`Pet/1={"name":"Tom"}`,
	})
	warnings := result.Format.Warnings
	if len(result.Damage) > 0 || len(warnings) != 1 || !strings.Contains(warnings[0], `["Pet"]`) {
		t.Errorf("damage %v, warnings %q", result.Damage, warnings)
	}
}

// restamp gives each node of a file the first four bytes that an older release of the engine wrote.
func restamp(file []byte, stamp func(*node) string) []byte {
	old := slices.Clone(file)
	for n := range nodesIn(file, extents{{headerSize, ref(len(file) - footerSize)}}) {
		copy(old[n.at:], stamp(n))
	}
	return old
}

func capacityStamp(n *node) string {
	return string(binary.BigEndian.AppendUint32(nil, uint32(n.size()+64)<<8))
}

func TestOlderFormats(t *testing.T) {
	want := read(t, formatNine()).Values(carver.Active)
	for name, stamp := range map[string]func(*node) string{
		"magic":    func(*node) string { return nodeMagic },
		"decimal":  func(*node) string { return decimalMagic },
		"early":    func(*node) string { return earlyMagic },
		"capacity": capacityStamp,
	} {
		for format := byte(2); format <= 9; format++ {
			file := restamp(formatNine(), stamp)
			file[20] = format
			result := read(t, file)
			same(t, name, result.Values(carver.Active), want)
			length, complete, ok := engine{}.Locate(file)
			if len(result.Damage) > 0 || !ok || !complete || length != int64(len(file)) {
				t.Errorf("%s, format %d: damage %v; located %t, %d bytes", name, format, result.Damage, ok, length)
			}
		}
		file := restamp(formatNine(), stamp)
		clear(file[:headerSize])
		if New().Detect(enginetest.Memory(file)) != carver.MatchPages {
			t.Errorf("%s: the file is not recognized without its header", name)
		}
	}
}

// An upgrade leaves the nodes that it need not change, such as the names of tables, as they were.
func TestUpgradedFileKeepsOldNodes(t *testing.T) {
	file := fixture(t, "types")
	current, _ := parseTop(file, parseHeader(file).current)
	names := nodeAt(t, file, current.ref(topNames))
	copy(file[names.at:], capacityStamp(&names))
	result := read(t, file)
	active, _ := carved(t, result)
	same(t, "active", active, readBack(t, "types", carver.Active))
	if len(result.Damage) > 0 {
		t.Errorf("damage %v", result.Damage)
	}
}

func TestNodeMustFitItsCapacity(t *testing.T) {
	b := newBuilder(2)
	at := b.ints(1, 2, 3)
	for stamp, want := range map[string]bool{
		"\x00\x00\x20\x00": true, "\x00\x00\x18\x00": false, "\x00\x00\x24\x00": false,
		"\x00\x00\x20\x01": false, "\x00\x00\x00\x00": false,
	} {
		copy(b.file[at:], stamp)
		if got := parseNode(b.file, ref(at), new(node)); got != want {
			t.Errorf("%q: got %t", stamp, got)
		}
	}
}

func TestPrimaryKeyNamedByPosition(t *testing.T) {
	for position, key := range map[int64]string{1: "ann", 2: "0", -1: "0"} {
		b := newBuilder(2)
		people := b.refs(b.refs(b.ints(0, 2), b.short("age", "id"), b.ints(0, 0)), b.refs(b.ints(7), b.short("ann")))
		keys := b.refs(b.refs(b.ints(2, 0), b.short("pk_table", "pk_property"), b.ints(0, 0)),
			b.refs(b.short("class_Person"), b.ints(position)))
		result := read(t, b.finish([]string{"class_Person", "pk"}, people, keys))
		same(t, "active", result.Values(carver.Active), []string{"Person/" + key + `={"age":7,"id":"ann"}`})
	}
}

// formatTwentyTwo has what the fixtures' writer cannot make: a dictionary as a cluster tree, the old type of
// link lists, an enumeration, a binary in chunks, a link to a tombstone, a removed table and two names that collide.
func formatTwentyTwo() []byte {
	b := newBuilder(22)
	entry := func(key string, number int64) int64 {
		return b.refs(b.ints(77), b.short(key), b.refs(b.ints(number<<8|1), 0, 0, 0))
	}
	dictionary := b.inner(b.ints(0, 1<<40), tag(1), tag(2), entry("a", 1), entry("b", -2))
	chunks := b.array(flagRefs|flagContext, b.blob("abc"), b.blob("def"))
	row := b.refs(b.ints(1<<50), b.ints(42), b.refs(dictionary), b.refs(b.ints(1<<50, -5)), b.ints(1),
		b.array(flagRefs|flagContext, chunks))
	tombstone := b.refs(b.ints(-5), b.ints(43), b.refs(0), b.refs(0), b.ints(0), b.array(flagRefs|flagContext, 0))
	things := b.table(1, row, tombstone, 0, true,
		property{name: "_id", of: typeInt},
		property{name: "map", of: typeMixed, attrs: attrDictionary},
		property{name: "others", of: typeLinkList, attrs: attrList, target: 1},
		property{name: "kind", of: typeString, enumeration: b.short("x", "y")},
		property{name: "data", of: typeBinary})
	plain := b.table(2, b.refs(tag(1), b.ints(9)), 0, 0, false, property{name: "n", of: typeInt})
	return b.finish([]string{"", "class_thing", "thing"}, tag(1), things, plain)
}

func TestFormatTwentyTwo(t *testing.T) {
	result := read(t, formatTwentyTwo())
	same(t, "active", result.Values(carver.Active), []string{
		`class_thing/42={"_id":42,"map":{"a":1,"b":-2},"others":[{"$link":{"collection":"class_thing","key":"42"}},` +
			`{"$link":{"collection":"class_thing","key":"43","unresolved":true}}],"kind":"y","data":{"$binary":"YWJjZGVm"}}`,
		`thing/0={"n":9}`,
	})
	if len(result.Damage) > 0 || result.Format.Version != "22 (streaming)" {
		t.Errorf("damage %v, version %q", result.Damage, result.Format.Version)
	}
}

// The first commit of an upgrade rewrites the spec and adds empty clusters, and leaves the rows where they were.
func TestInterruptedUpgrade(t *testing.T) {
	b := newBuilder(9)
	trees := b.refs(b.ints(1), b.refs(b.refs(b.ints(4, 5))))
	at := b.table(0, b.refs(tag(0)), 0, 0, false,
		property{name: "kind", of: typeString, enumeration: b.short("x", "y")},
		property{name: "list", of: typeInt, attrs: attrList})
	file := b.finish([]string{"class_A"}, at)
	setSlot(t, file, ref(at), tableLegacyColumns, trees)
	result := read(t, file)
	same(t, "active", result.Values(carver.Active), []string{`A/0={"kind":"y","list":[4,5]}`})
	if len(result.Damage) > 0 {
		t.Error(result.Damage)
	}
}
