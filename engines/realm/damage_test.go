package realm

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func TestDamage(t *testing.T) {
	for _, name := range []string{"types", "trees", "export"} {
		t.Run(name, func(t *testing.T) { enginetest.Damage(t, New(), fixture(t, name)) })
	}
	enginetest.Damage(t, New(), formatNine())
}

func nodeAt(t *testing.T, file []byte, at ref) (n node) {
	t.Helper()
	if !parseNode(file, at, &n) {
		t.Fatalf("no node at %d", at)
	}
	return n
}

func setSlot(t *testing.T, file []byte, at ref, slot int, value int64) {
	t.Helper()
	n := nodeAt(t, file, at)
	size := int(n.width / 8)
	copy(n.data[slot*size:(slot+1)*size], binary.LittleEndian.AppendUint64(nil, uint64(value)))
	if n.get(slot) != value {
		t.Fatalf("%d does not fit the node at %d", value, at)
	}
}

func tableOf(t *testing.T, file []byte, top ref, collection string) *table {
	t.Helper()
	g, err := openGroup(source{image: enginetest.Memory(file).Data}, top)
	if err != nil {
		t.Fatal(err)
	}
	return g.tables[slices.IndexFunc(g.tables, func(t *table) bool { return t.collection == collection })]
}

func hasDamage(result enginetest.Result, cause string) bool {
	return slices.ContainsFunc(result.Damage, func(d carver.Damage) bool { return strings.Contains(d.Cause, cause) })
}

// Each of these leaves every row's own bytes alone, so every row must still come out, and no certain past one be added.
func TestRowsOutliveTheNodesAboveThem(t *testing.T) {
	for cause, harm := range map[string]func(file []byte, tags *table, root node){
		"the header is gone": func(file []byte, _ *table, _ node) { clear(file[:headerSize]) },
		"gone or cut short":  func(file []byte, _ *table, root node) { clear(file[root.at:root.end()]) },
		"neither a node":     func(file []byte, tags *table, _ node) { clear(file[tags.at:tags.end()]) },
		"has two parents": func(file []byte, _ *table, root node) {
			setSlot(t, file, root.at, innerChildren+1, int64(root.at))
		},
		"two slots point": func(file []byte, _ *table, root node) {
			setSlot(t, file, root.at, innerChildren+1, root.get(innerChildren))
		},
	} {
		t.Run(cause, func(t *testing.T) {
			file := fixture(t, "export")
			tags := tableOf(t, file, parseHeader(file).current, "Tag")
			harm(file, tags, nodeAt(t, file, tags.ref(tableClusters)))
			result := read(t, file)
			prices := map[string]int{}
			for _, r := range result.Records {
				if r.Status == carver.Active && strings.HasPrefix(string(r.Value), `{"n":`) {
					prices[string(r.Value)]++
				}
			}
			if !hasDamage(result, cause) || len(prices) != 593 || len(result.Values(carver.Deleted)) > 0 {
				t.Errorf("%d of 593 tags, damage %v", len(prices), result.Damage)
			}
		})
	}
}

func TestALostTopNodeFallsBackToThePreviousVersion(t *testing.T) {
	file := fixture(t, "trees")
	clear(file[parseHeader(file).current:][:nodeHeaderSize])
	result := read(t, file)
	active, _ := carved(t, result)
	missing := without(readBack(t, "export", carver.Active), active)
	if len(missing) > 0 || !hasDamage(result, "the top node is gone") {
		t.Errorf("missing %.300q, damage %v", missing, result.Damage)
	}
	if slices.ContainsFunc(result.Records, func(r carver.Record) bool { return !r.Uncertain }) {
		t.Error("a record is certain")
	}
}

func TestACutExportKeepsTheTablesBeforeTheCut(t *testing.T) {
	file := fixture(t, "export")
	result := read(t, file[:len(file)-footerSize-32])
	active, _ := carved(t, result)
	isTag := func(row string) bool { return !strings.HasPrefix(row, "Tag/") }
	same(t, "tags", slices.DeleteFunc(active, isTag), slices.DeleteFunc(readBack(t, "export", carver.Active), isTag))
	if !hasDamage(result, "footer") {
		t.Error(result.Damage)
	}
}

func TestALostLeafCostsOneFieldOfOneCluster(t *testing.T) {
	file := fixture(t, "export")
	tags := tableOf(t, file, parseHeader(file).current, "Tag")
	first := tags.runs(func(err error) { t.Fatal(err) })[0]
	clear(file[first.node.ref(tags.column("price").slot):][:nodeHeaderSize])
	result := read(t, file)
	marked := 0
	for _, r := range result.Records {
		if r.Uncertain != strings.Contains(string(r.Value), `"price":{"$unreadable":`) {
			t.Fatalf("uncertain is %t for %s", r.Uncertain, r.Value)
		} else if r.Uncertain {
			marked++
		}
	}
	if marked != first.count || len(result.Records) != len(readBack(t, "export", carver.Active)) ||
		len(result.Damage) == 0 {
		t.Errorf("%d of %d records are marked, damage %v", marked, len(result.Records), result.Damage)
	}
}

func TestALostSpecIsGuessed(t *testing.T) {
	b := newBuilder(24)
	at := b.table(0, b.refs(tag(1), b.short("ann"), b.ints(0, 7)), 0, 0, true,
		property{name: "id", of: typeString}, property{name: "age", of: typeInt, attrs: attrNullable})
	file := b.finish([]string{"class_A"}, at)
	definition := nodeAt(t, file, ref(at))
	clear(file[definition.ref(tableSpec):][:nodeHeaderSize])
	result := read(t, file)
	same(t, "active", result.Values(carver.Active), []string{`A/ann={"$column0":"ann","$column1":7}`})
	if !result.Records[0].Uncertain {
		t.Error("the record is certain")
	}
}

// The first blocks hold the header and the schema. A row outlives them if its cluster and its leaves do.
func TestRowsOutliveTheFirstBlocks(t *testing.T) {
	const lost = 4096
	// texts returns the strings of a row, which need no schema to be told.
	texts := func(r carver.Record) (found []string) {
		var fields map[string]any
		if err := json.Unmarshal(r.Value, &fields); err != nil {
			t.Fatal(err)
		}
		for _, field := range fields {
			if text, ok := field.(string); ok && text != "" {
				found = append(found, text)
			}
		}
		slices.Sort(found)
		return found
	}
	for _, name := range fixtures {
		file := fixture(t, name)
		sound := read(t, file)
		var existed [][]string
		for _, r := range sound.Records {
			existed = append(existed, texts(r))
		}
		clear(file[:lost])
		got := read(t, file)
		rows := map[int64]int{}
		for _, r := range got.Records {
			if !r.Uncertain {
				t.Fatalf("%s: %s/%s is certain", name, r.Collection, r.Key)
			}
			if row := texts(r); !slices.ContainsFunc(existed, func(was []string) bool { return len(without(row, was)) == 0 }) {
				t.Errorf("%s: invented %.200s", name, r.Value)
			}
		}
		for _, p := range got.Pages {
			rows[p.Offset] = int(p.Parts)
		}
		for _, p := range sound.Pages {
			if p.Type != "cluster" || !p.Live || p.Offset < lost || rows[p.Offset] > 0 {
				continue
			}
			if cluster := nodeAt(t, file, ref(p.Offset)); cluster.ref(clusterKeys+1) >= lost {
				t.Errorf("%s: the cluster of %s at %d is lost", name, p.Collection, p.Offset)
			}
		}
	}
}

// twoClusters writes a table whose schema and first leaf lie before an offset, and whose other nodes lie after it.
func twoClusters(b *builder) (table, schemaEnd int64) {
	properties := []property{
		{name: "id", of: typeString},
		{name: "city", of: typeString},
		{name: "sizes", of: typeDouble, attrs: attrList},
	}
	schema := b.table(0, 0, 0, 0, true, properties...)
	cities := b.short("Oslo", "Rome")
	schemaEnd = b.next()
	sizes := b.node(nodeFlags(unitBytes<<3)|4, 2, binary.LittleEndian.AppendUint64(make([]byte, 8), math.Float64bits(1.5)))
	root := b.inner(0, tag(1), tag(3),
		b.refs(tag(2), b.short("ann", "bob"), cities, b.refs(0, 0)),
		b.refs(tag(1), b.short("cy"), b.short("Bern"), b.refs(sizes)))
	var n node
	parseNode(b.file, ref(schema), &n)
	key := n.get(tablePrimaryKey)
	return b.refs(n.get(tableSpec), 0, root, tag(0), 0, tag(0), tag(0), 0, 0, tag(0), 0, key, tag(0), 0), schemaEnd
}

func TestALeafThatIsLostWithTheSchemaCostsOnlyItself(t *testing.T) {
	for name, more := range map[string]func(file []byte, table node){
		"A/ann A/bob A/cy": func([]byte, node) {},
		"$table0/ann $table0/bob $table0/cy": func(file []byte, table node) {
			clear(file[table.end():parseHeader(file).current])
		},
		"$table@": func(file []byte, table node) {
			clear(file[table.ref(tableClusters):parseHeader(file).current])
		},
	} {
		b := newBuilder(24)
		at, schemaEnd := twoClusters(b)
		file := b.finish([]string{"class_A"}, at)
		more(file, nodeAt(t, file, ref(at)))
		clear(file[headerSize:schemaEnd])
		var keys, values []string
		for _, r := range read(t, file).Records {
			keys = append(keys, r.Collection+"/"+string(r.Key))
			values = append(values, string(r.Value))
			if !r.Uncertain || r.Status != carver.Active {
				t.Errorf("%s: %s is %s, and uncertain is %t", name, r.Key, r.Status, r.Uncertain)
			}
		}
		unreadable := fmt.Sprintf(`"$column1":{"$unreadable":%d}}`, schemaEnd-40)
		same(t, name, values, []string{
			`{"$column0":"ann",` + unreadable,
			`{"$column0":"bob",` + unreadable,
			`{"$column0":"cy","$column1":"Bern","$column2":[0,1.5]}`,
		})
		if !strings.HasPrefix(strings.Join(keys, " "), name) {
			t.Errorf("%s: the keys are %q", name, keys)
		}
	}
}

func TestALostSpecOfFormatNineIsGuessed(t *testing.T) {
	file := formatNine()
	clear(file[headerSize:tableOf(t, file, parseHeader(file).current, "Person").ref(tableSpec)])
	result := read(t, file)
	same(t, "active", result.Values(carver.Active), []string{
		`Person/0={"$column0":"ann","$column1":"hi","$column2":1,"$column3":1,` +
			`"$column4":{"$date":"1970-01-02T00:00:00.000005Z"},"$column5":3,"$column6":0}`,
		`Person/1={"$column0":"bob","$column2":0,"$column5":0,"$column6":60}`,
		`Person/2={"$column0":"cy","$column1":"","$column2":1,"$column3":0,` +
			`"$column4":{"$date":"1969-12-31T23:59:58.5Z"},"$column5":0,"$column6":0}`,
		`Pet/0={"name":"Rex"}`,
		`Pet/1={"name":"Tom"}`,
	})
	for _, r := range result.Records {
		if r.Uncertain != (r.Collection == "Person") {
			t.Errorf("uncertain is %t for %s/%s", r.Uncertain, r.Collection, r.Key)
		}
	}
}

func TestLostNamesAreTakenFromAnotherVersion(t *testing.T) {
	b := newBuilder(24)
	id, age := property{name: "id", of: typeString}, property{name: "adult", of: typeBool}
	older := b.table(0, b.refs(tag(1), b.short("old"), b.ints(0)), 0, 0, true, id, age)
	b.refs(b.short("class_A"), b.refs(older), tag(1<<20), 0, 0, 0, tag(7))
	at := b.table(0, b.refs(tag(1), b.short("ann"), b.ints(1), b.short("Oslo")), 0, 0, true,
		id, age, property{name: "city", of: typeString})
	file := b.finish([]string{"class_A"}, at)
	definition, root := nodeAt(t, file, ref(at)), nodeAt(t, file, parseHeader(file).current)
	clear(file[definition.ref(tableSpec):][:nodeHeaderSize])
	clear(file[root.ref(topNames):][:nodeHeaderSize])
	result := read(t, file)
	same(t, "active", result.Values(carver.Active), []string{`A/ann={"id":"ann","adult":true,"$column2":"Oslo"}`})
	if !result.Records[0].Uncertain {
		t.Error("the record is certain")
	}
}

// An interrupted commit writes into the previous version, and leaves no trace in the free list.
func TestAnOverwrittenPreviousVersionAccusesNobody(t *testing.T) {
	file := fixture(t, "trees")
	notes := tableOf(t, file, parseHeader(file).idle, "Note")
	root := nodeAt(t, file, notes.ref(tableClusters))
	clear(file[root.ref(innerChildren+1):][:nodeHeaderSize])
	result := read(t, file)
	for _, r := range result.Records {
		if r.Uncertain != (r.Status == carver.Deleted) {
			t.Errorf("uncertain is %t for the %s record %s", r.Uncertain, r.Status, r.Key)
		}
	}
	if len(result.Values(carver.Deleted)) == 0 {
		t.Error("the changed embedded object is not recovered")
	}
}

func TestARollbackIsPointedOut(t *testing.T) {
	file := fixture(t, "trees")
	file[23] ^= 1
	if warnings := read(t, file).Format.Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "rolled back") {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestHostileFiles(t *testing.T) {
	// single makes a table of one row and one column.
	single := func(b *builder, leaf int64, p property) []byte {
		return b.finish([]string{"A"}, b.table(0, b.refs(tag(1), leaf), 0, 0, false, p))
	}
	list := property{name: "list", of: typeInt, attrs: attrList}
	// embedding makes an owner of embedded object 0, which holds a list of further ones.
	embedding := func(b *builder, links ...int64) []byte {
		owner := b.table(0, b.refs(tag(1), b.ints(1)), 0, 0, false,
			property{name: "in", of: typeLink, target: 1, opposite: 1})
		inside := b.table(1, b.refs(tag(1), b.refs(b.ints(links...)), b.refs(tag(0))), 0, tableTypeEmbedded, false,
			property{name: "in", of: typeLink, attrs: attrList, target: 1, opposite: 1}, property{of: typeBacklink})
		return b.finish([]string{"A", "B"}, owner, inside)
	}
	for cause, build := range map[string]func(*builder) []byte{
		"claims 16777215 elements": func(b *builder) []byte { return single(b, b.refs(b.node(0, 1<<24-1, nil)), list) },
		"two parents": func(b *builder) []byte {
			tree, size := b.ints(1, 2), int64(2)
			for range 50 {
				tree = b.inner(tag(size), tree, tree, tag(2*size))
				size = 2 * size
			}
			return single(b, b.refs(tree), list)
		},
		"does not fit its table": func(b *builder) []byte {
			return b.finish([]string{"A"}, b.table(0, b.refs(tag(1<<40)), 0, 0, false))
		},
		"nested more deeply": func(b *builder) []byte {
			mixed := b.refs(b.ints(0), 0, 0, 0)
			for range carver.MaxDepth {
				mixed = b.refs(b.ints(mixedCollections<<5|int64(typeList+1)), 0, 0, 0, b.refs(mixed))
			}
			return single(b, mixed, property{name: "any", of: typeMixed})
		},
		"twice in its owner": func(b *builder) []byte { return embedding(b, 0) },
		"is not there":       func(b *builder) []byte { return embedding(b, 8) },
		"limit on expansion": func(b *builder) []byte {
			const clusters = 256
			root := []int64{0, tag(1), tag(clusters * maxRunRows)}
			for range clusters {
				root = append(root, b.refs(tag(maxRunRows), b.node(0, maxRunRows, nil)))
			}
			long := b.array(flagRefs|flagContext, b.blob(strings.Repeat("x", 2<<20)+"\x00"))
			return b.finish([]string{"A"}, b.table(0, b.inner(root...), 0, 0, false,
				property{name: "e", of: typeString, enumeration: long}))
		},
	} {
		t.Run(cause, func(t *testing.T) {
			if result := read(t, build(newBuilder(24))); !hasDamage(result, cause) {
				t.Errorf("damage: %v", result.Damage)
			}
		})
	}
}

// FuzzRewiring changes what random mutation seldom keeps valid: where a slot points, and what a node says it is.
// Each six bytes of the input pick a node, one of its slots or its flags or count, and a new value.
func FuzzRewiring(f *testing.F) {
	files := [][]byte{formatNine(), formatTwentyTwo(), fixture(f, "types")}
	nodes := make([][]node, len(files))
	for i, file := range files {
		for n := range headersIn(file, extents{{headerSize, ref(len(file))}}) {
			nodes[i] = append(nodes[i], *n)
		}
		f.Add(uint8(i), []byte("\x09\x00\x05\x01\x03\x00"))
	}
	f.Fuzz(func(t *testing.T, which uint8, edits []byte) {
		file, all := slices.Clone(files[int(which)%len(files)]), nodes[int(which)%len(files)]
		for ; len(edits) >= 6; edits = edits[6:] {
			n := all[int(binary.LittleEndian.Uint16(edits))%len(all)]
			operand := int64(binary.LittleEndian.Uint16(edits[4:]))
			size := max(int(n.width/8), 1)
			switch kind := edits[2] % 8; {
			case kind < 2:
				file[int(n.at)+4+3*int(kind)] = byte(operand)
			case len(n.data) >= size:
				if kind > 3 {
					operand = int64(all[int(operand)%len(all)].at)
				} else if kind == 3 {
					operand = -operand << (edits[3] % 64)
				}
				slot := int(n.at) + nodeHeaderSize + int(edits[3])%(len(n.data)/size)*size
				copy(file[slot:slot+size], binary.LittleEndian.AppendUint64(nil, uint64(operand)))
			}
		}
		enginetest.Read(t, New(), enginetest.Memory(file))
	})
}

func TestNoGarbledStringBesideABrokenOneIsCertain(t *testing.T) {
	data := fixture(t, "export")
	existed := enginetest.Read(t, New(), enginetest.Memory(data)).Values(carver.Active)
	tried := 0
	for n := range nodesIn(data, extents{{headerSize, ref(len(data))}}) {
		width := int(n.width)
		if n.unit() != unitBytes || width < 4 || n.count < 2 || n.data[0] == 0 || tried == 8 {
			continue
		}
		// The first string gets another first letter, and the second loses its end.
		damaged := slices.Clone(data)
		cells := damaged[n.at+nodeHeaderSize:]
		cells[0], cells[2*width-1] = '~', '~'
		got := enginetest.Read(t, New(), enginetest.Memory(damaged))
		if !hasDamage(got, "has no end") {
			continue
		}
		tried++
		got.Records = slices.DeleteFunc(got.Records, func(r carver.Record) bool { return r.Uncertain })
		for _, value := range got.Values(carver.Active) {
			if _, found := slices.BinarySearch(existed, value); !found {
				t.Fatalf("damage to the node at %d: %s is certain", n.at, value)
			}
		}
	}
	if tried == 0 {
		t.Error("no string was broken")
	}
}

func TestNumbersBeforeAnOverwrittenHeaderAreUncertain(t *testing.T) {
	data := fixture(t, "export")
	existed := enginetest.Read(t, New(), enginetest.Memory(data)).Values(carver.Active)
	tried := 0
	for _, r := range enginetest.Read(t, New(), enginetest.Memory(data)).Pages {
		if r.Type != "cluster" || tried > 40 {
			continue
		}
		cluster := nodeAt(t, data, ref(r.Offset))
		for slot := clusterKeys + 1; slot < cluster.count; slot++ {
			var n node
			if !parseNode(data, cluster.ref(slot), &n) || n.hasRefs() || n.unit() != unitBits || len(n.data) < 64 {
				continue
			}
			tried++
			damaged := slices.Clone(data)
			copy(damaged[n.end()-16:], strings.Repeat("\x11", 20))
			got := enginetest.Read(t, New(), enginetest.Memory(damaged))
			got.Records = slices.DeleteFunc(got.Records, func(r carver.Record) bool { return r.Uncertain })
			for _, value := range got.Values(carver.Active) {
				if _, found := slices.BinarySearch(existed, value); !found {
					t.Fatalf("damage to the node at %d: %s is certain", n.at, value)
				}
			}
		}
	}
	if tried == 0 {
		t.Error("no leaf of numbers was found")
	}
}
