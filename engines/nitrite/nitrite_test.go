package nitrite

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

var histories = []struct {
	name, version string
	recovered     int // past documents that are still whole
}{
	{"v4", "MVStore 3", 69},
	{"v4-lzf", "MVStore 3", 20},
	{"v4-deflate", "MVStore 3", 17},
	{"v3", "MVStore 1", 59},
	{"v3-lzf", "MVStore 1", 12},
}

func fixture(t testing.TB, name string) []byte {
	return enginetest.Bytes(t, "testdata/"+name+".db.zst")
}

func answers(t testing.TB, name string) []string {
	lines := strings.Split(strings.TrimSuffix(string(enginetest.Bytes(t, "testdata/"+name+".zst")), "\n"), "\n")
	slices.Sort(lines)
	return lines
}

func read(t testing.TB, data []byte) enginetest.Result {
	t.Helper()
	return enginetest.Read(t, New(), enginetest.Memory(data))
}

func opened(t testing.TB, data []byte) *store {
	t.Helper()
	s, err := open(enginetest.Memory(data).Data)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return slices.Contains(some, s) })
}

// everWritten returns "key=value" for each document of a history, whatever its collection.
func everWritten(t testing.TB, name string) map[string]bool {
	written := map[string]bool{}
	for _, line := range append(answers(t, name+".live"), answers(t, name+".past")...) {
		_, record, _ := strings.Cut(line, "/")
		written[record] = true
	}
	return written
}

func pair(r *carver.Record) string { return string(r.Key) + "=" + string(r.Value) }

func TestHistories(t *testing.T) {
	for _, history := range histories {
		t.Run(history.name, func(t *testing.T) {
			data := fixture(t, history.name)
			if s := opened(t, data); s.head.end == int64(len(data)) {
				t.Error("the newest chunk is the last")
			}
			got := read(t, data)
			live := answers(t, history.name+".live")
			if len(got.Damage) > 0 || got.Format.Version != history.version || len(got.Format.EngineFields) != 4 {
				t.Errorf("format %+v, damage %v", got.Format, got.Damage)
			}
			if active := got.Values(carver.Active); !slices.Equal(active, live) {
				t.Errorf("missing %.200q, unexpected %.200q", without(live, active), without(active, live))
			}
			deleted := without(got.Values(carver.Deleted), live)
			invented := without(deleted, answers(t, history.name+".past"))
			if len(invented) > 0 || len(deleted) != history.recovered {
				t.Errorf("%d past documents, want %d; invented %.200q", len(deleted), history.recovered, invented)
			}
			if !slices.ContainsFunc(deleted, func(s string) bool { return strings.HasPrefix(s, "dropped/") }) {
				t.Error("the dropped collection is not recovered under its name")
			}
			for _, r := range got.Records {
				if r.Status == carver.Tombstone {
					isGone := !slices.ContainsFunc(live, func(s string) bool { return strings.HasSuffix(s, pair(&r)) })
					if !isGone || !everWritten(t, history.name)[pair(&r)] {
						t.Fatalf("tombstone for %s", pair(&r))
					}
					continue
				}
				modified := fmt.Sprintf(`"_modified":%d`, r.Time.UnixMilli())
				if r.Uncertain || r.Unplaced || !strings.Contains(string(r.Value), modified) {
					t.Fatalf("record %+v", r)
				}
			}
		})
	}
}

func TestOffsetsHoldTheStream(t *testing.T) {
	data := fixture(t, "v4")
	w := new(worker)
	for _, r := range read(t, data).Records {
		w.startQuota(extent{r.Offset, r.Offset + r.Length}, 0)
		stream := value{kind: valueSerialized, data: data[r.Offset:][:r.Length]}
		if got, err := w.appendJSON(nil, stream); err != nil || !bytes.Equal(got, r.Value) {
			t.Fatalf("offset %d holds %.80q, %v; want %.80q", r.Offset, got, err, r.Value)
		}
	}
}

func TestFind(t *testing.T) {
	for _, history := range histories {
		data := fixture(t, history.name)
		s := opened(t, data)
		got := read(t, data)
		if names, ok := s.Collections(); !ok || !slices.Equal(names, []string{`a,"b"`, "data"}) {
			t.Errorf("%s: collections %q, %v", history.name, names, ok)
		}
		var found string
		out := &carver.Sink{Emit: func(r *carver.Record) { found = pair(r) }}
		for _, r := range got.Records {
			if r.Status != carver.Active {
				continue
			}
			page, ok := s.Find(r.Collection, r.Key, out)
			isPage := func(p carver.Page) bool { return p.ID == page.ID && p.Offset == page.Offset && p.Length == page.Length }
			if !ok || found != pair(&r) || !slices.ContainsFunc(got.Pages, isPage) {
				t.Fatalf("%s: Find(%s) gives %.80q in %+v, %v", history.name, r.Key, found, page, ok)
			}
			if _, ok := s.Find(r.Collection, append([]byte("+"), r.Key...), out); ok {
				t.Fatalf("%s: another spelling of a key is found", history.name)
			}
		}
		if _, ok := s.Find("data", []byte("1"), out); ok {
			t.Errorf("%s: an absent key is found", history.name)
		}
	}
}

// Nitrite reads a document from its pairs, so editing one changes what the application sees.
func TestPairsThatDisagreeAreShown(t *testing.T) {
	data := fixture(t, "v4")
	sound := read(t, data)
	r := sound.Records[slices.IndexFunc(sound.Records, func(r carver.Record) bool { return r.Status == carver.Active })]
	data[r.Offset+r.Length-3]-- // the last pair's value, a handle before two end marks
	changed := without(read(t, data).Values(carver.Active), sound.Values(carver.Active))
	if len(changed) != 1 || !strings.Contains(changed[0], "tuples.Pair") {
		t.Errorf("got %.300q", changed)
	}
}

func TestPlainStore(t *testing.T) {
	got := read(t, fixture(t, "plain"))
	want := []string{
		`kéys/-7=v`, `kéys/00000000-0000-0001-0000-000000000002=v`, `kéys/5000000000=v`, `kéys/c=v`, `kéys/k=v`,
		`values/arrays=[[1,-1],[true],["x"],[0.5],{"$binary":"AAAAAAAAAAAAAAAAAAAAAA=="},[["a"]]]`,
		`values/big=[0,1,-5,-100000000000000000000]`,
		`values/bytes=ab`,
		`values/decimal=[0,1,10,-0.050,1e3,123456789012345678901.5]`,
		`values/double=[0,1,-2,0.1]`,
		`values/float=[0,1,2,0.1,{"$numberDouble":"NaN"}]`,
		`values/int=[0,15,16,-1,2147483647,-2147483648]`,
		`values/long=[0,7,8,-9,9223372036854775807,-9223372036854775808]`,
		`values/others=[{"$date":"1970-01-02T00:00:00.001Z"},{"$uuid":"00000000-0000-0001-0000-000000000002"},[1,"a"]]`,
		`values/small=[true,false,-2,-300,"é",null]`,
		"values/text=more than fifteen units: é€😀\x00",
	}
	active := got.Values(carver.Active)
	if !slices.Equal(active, want) || !slices.Equal(got.Values(carver.Deleted), []string{"values/text=old"}) {
		t.Errorf("active %q, deleted %q", active, got.Values(carver.Deleted))
	}
	if f := got.Format; f.Version != "MVStore 2" || f.EngineFields != nil || len(f.Warnings) != 1 || len(got.Damage) > 0 {
		t.Errorf("format %+v, damage %v", f, got.Damage)
	}

	got = read(t, fixture(t, "custom"))
	if !slices.Equal(got.Values(carver.Active), []string{"default/a=b"}) || len(got.Damage) != 1 ||
		!strings.Contains(got.Damage[0].Cause, `"custom" cannot be read in full: it does not use MVStore's default types`) {
		t.Errorf("active %q, damage %v", got.Values(carver.Active), got.Damage)
	}
}

func withHeader(text string) []byte {
	block := make([]byte, blockSize)
	copy(block, fmt.Sprintf("%s,fletcher:%x\n", text, fletcher32([]byte(text))))
	return bytes.Repeat(block, headerBlocks)
}

func TestRefusals(t *testing.T) {
	for want, data := range map[string][]byte{
		"is encrypted":                 fixture(t, "encrypted"),
		"H2 SQL database":              fixture(t, "sql"),
		"format 4 is not supported":    withHeader("H:2,blockSize:1000,format:4"),
		"block size of 512":            withHeader("H:2,blockSize:200,format:3"),
		"neither a header nor a chunk": []byte("H:2,blockSize"),
	} {
		isClaimed := New().Detect(enginetest.Memory(data)) == carver.MatchHeader
		if err := read(t, data).Err; err == nil || !strings.Contains(err.Error(), want) || !isClaimed {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	got := read(t, withHeader("H:2,blockSize:1000,format:3"))
	if got.Err != nil || len(got.Damage) > 0 || len(got.Format.Warnings) != 1 {
		t.Errorf("a store without chunks: %+v", got)
	}
}

func FuzzEdits(f *testing.F) {
	enginetest.FuzzEdits(f, New(), enginetest.Files(f, "testdata/%s.db.zst", "plain", "custom", "sql", "v3-lzf")...)
}

// FuzzLeaf reaches the values and the search of slack, which mutations of a whole file seldom do.
func FuzzLeaf(f *testing.F) {
	for _, name := range []string{"plain", "v4", "v4-lzf", "v4-deflate", "v3"} {
		v := opened(f, fixture(f, name)).Survey(func(carver.Damage) {}).(*survey)
		sp := v.newestFirst()[0]
		for _, l := range sp.leaves[:min(2, len(sp.leaves))] {
			f.Add(v.pageOfLeaf(l).bytes[6:], v.numbered())
		}
	}
	f.Fuzz(func(t *testing.T, body []byte, numbered bool) {
		read(t, storeAround(body, numbered))
	})
}

// storeAround builds a store whose collection is one page, given from after its check value.
func storeAround(body []byte, numbered bool) []byte {
	const headerSize = 200
	format := 1
	number := ""
	if numbered {
		format = 3
		number = "\x00"
	}
	chunk := bytes.Repeat([]byte(" "), headerSize)
	add := func(body string) position {
		at := len(chunk)
		length := len(body) + 6
		mixed := 1 ^ at ^ length
		mixed ^= mixed >> 16
		chunk = binary.BigEndian.AppendUint32(chunk, uint32(length))
		chunk = binary.BigEndian.AppendUint16(chunk, uint16(mixed))
		chunk = append(chunk, body...)
		return 1<<38 | position(at)<<6 | 31<<1
	}
	stringLeaf := func(id byte, texts ...string) position {
		body := number + string([]byte{id, byte(len(texts) / 2), 0})
		for _, text := range texts {
			body += string([]byte{byte(len(text))}) + text
		}
		return add(body)
	}
	root := fmt.Sprintf("%x", add(string(body)))
	id := byte(0)
	if p, ok := readPage(chunk, headerSize, numbered); ok {
		id = byte(p.mapID)
	}
	name := fmt.Sprintf("map.%x", id)
	rootKey := fmt.Sprintf("root.%x", id)
	var layout position
	if numbered {
		layout = stringLeaf(0, "root.1", rootKey, fmt.Sprintf("%x", stringLeaf(1, name, "name:data")), root)
	} else {
		layout = stringLeaf(0, name, rootKey, "name:data", root)
	}
	blocks := (len(chunk) + footerSize + blockSize - 1) / blockSize
	chunk = append(chunk, make([]byte, blocks*blockSize-len(chunk))...)
	copy(chunk, fmt.Sprintf("%-*s\n", headerSize-1, fmt.Sprintf("chunk:1,len:%x,root:%x,version:1", blocks, layout)))
	footer := fmt.Sprintf("chunk:1,len:%x,version:1", blocks)
	copy(chunk[len(chunk)-footerSize:], fmt.Sprintf("%s,fletcher:%x\n", footer, fletcher32([]byte(footer))))
	return append(withHeader(fmt.Sprintf("H:2,blockSize:1000,format:%d", format)), chunk...)
}

func TestLimits(t *testing.T) {
	const head = "\x00\x02\x01" // page 0 of map 2, with one key
	sound := read(t, storeAround([]byte(head+"\x00\x41\x42"), true))
	if len(sound.Damage) > 0 || !slices.Equal(sound.Values(carver.Active), []string{"data/1=2"}) {
		t.Fatalf("a sound page gives %+v", sound)
	}
	for want, body := range map[string]string{
		"cannot expand to the stated size": head + "\x02\xff\xff\xff\x7f\x00a",
		"beyond the limit":                 head + "\x06\xff\xff\xff\xff\x01" + strings.Repeat("x", 1<<20),
		"default types":                    head + "\x00\x41" + strings.Repeat("\x0e\x08\x01", 2*carver.MaxDepth) + "\x41",
		"number too long":                  head + "\x00\x41\x06\x80\x40" + strings.Repeat("x", 1<<13),
	} {
		got := read(t, storeAround([]byte(body), true))
		if len(got.Records) > 0 || len(got.Damage) != 1 || !strings.Contains(got.Damage[0].Cause, want) {
			t.Errorf("%d records and %v, want %q", len(got.Records), got.Damage, want)
		}
	}
}

func BenchmarkCarve(b *testing.B) {
	for _, history := range histories {
		b.Run(history.name, func(b *testing.B) {
			data := fixture(b, history.name)
			v := opened(b, data).Survey(func(carver.Damage) {})
			out := &carver.Sink{Emit: func(*carver.Record) {}}
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				for i, page := range v.Pages() {
					for index := range page.Parts {
						v.Carve(carver.Part{Page: carver.PageIndex(i), Index: index}, out)
					}
				}
			}
		})
	}
}
