package zodb

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph/graphtest"
	"radarfs/internal/enginetest"
)

var (
	fixture   = graphtest.Fixture
	read      = graphtest.Reader(New())
	readSound = graphtest.SoundReader(New())
)

func find(t *testing.T, result enginetest.Result, value string) carver.Record {
	t.Helper()
	i := slices.IndexFunc(result.Records, func(r carver.Record) bool { return bytes.Contains(r.Value, []byte(value)) })
	if i < 0 {
		t.Fatalf("no record holds %q", value)
	}
	return result.Records[i]
}

var features = []string{
	`/alias={"$oid":"0x01"}`,
	`/app={"$class":"__main__.Thing","orders":{"$oid":"0x0c"},` +
		`"log":{"$class":"persistent.list.PersistentList","data":["made"]}}`,
	`/folder={"$class":"__main__.Folder","__name__":"top"}`,
	`/title=shop`,
	`app/orders/["eu",1]=` + "\xff\x00",
	`bucket/weak={"$oid":"0x0b","$weak":true}`,
	`bucket/when={"$class":"datetime.date","$value":"2026-03-01"}`,
	`counts/-1=10`,
	`counts/2=20`,
	`final/text=second`,
	`folder/inner/k={"n":[1,2.5,null]}`,
	`narrow/n=1`,
	`tags/new=`,
	`users/ann={"$class":"__main__.Thing","name":"Ann","age":31}`,
	`users/cy={"$class":"__main__.Thing","name":"Cy"}`,
}

func TestFeatures(t *testing.T) {
	result := readSound(t, fixture(t, "features.fs"))
	graphtest.Same(t, result.Values(carver.Active), features)
	graphtest.Same(t, graphtest.Past(result.Records), []string{
		`counts/2=99`,
		`draft/text=first`,
		`draft/text=second`,
		`gone/secret=kept`,
		`tags/old=`,
		`users/ann={"$class":"__main__.Thing","name":"Ann","age":30}`,
		`users/bob={"$class":"__main__.Thing","name":"Bob","address":{"$class":"__main__.Thing","city":"Oslo"}}`,
	})
	if !find(t, result, "never seen").Uncertain {
		t.Error("a value that was written as its container was removed is certain")
	}
	graphtest.Same(t, result.Values(carver.Tombstone), []string{"draft/text=", "gone/secret=", "tags/old=", "users/bob="})
	if find(t, result, "shop").Document || !find(t, result, "Cy").Document {
		t.Error("a string is a document, or an object is not")
	}
}

func TestTransactionDetails(t *testing.T) {
	record := find(t, readSound(t, fixture(t, "features.fs")), `"age":31`)
	want := fmt.Sprintf(`[{tid 0x%016x false} {user clerk false} {description birthday false} `+
		`{extension {"ticket":7} false} {oid 0x0b false}]`, record.Transaction)
	if got := fmt.Sprint(record.Details); got != want || !record.Time.Equal(tid(record.Transaction).time()) {
		t.Errorf("got %s at %v, want %s", got, record.Time, want)
	}
	if got, want := tid(0x03f7_1234_8000_0000).time(), time.Date(2024, 3, 8, 0, 20, 30, 0, time.UTC); !got.Equal(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestPacked(t *testing.T) {
	data := fixture(t, "packed.fs")
	copy(data, "FS21")
	result := readSound(t, data)
	graphtest.Same(t, result.Values(carver.Active), features)
	graphtest.Same(t, graphtest.Past(result.Records), nil)
	if result.Format.Version != "FS21" {
		t.Errorf("version %q", result.Format.Version)
	}
}

func TestChurnAgreesWithZODB(t *testing.T) {
	var want struct{ Live, Past []string }
	if err := json.Unmarshal(fixture(t, "churn.json"), &want); err != nil {
		t.Fatal(err)
	}
	data := fixture(t, "churn.fs")
	result := readSound(t, data)
	graphtest.Same(t, result.Values(carver.Active), want.Live)
	graphtest.Same(t, graphtest.Past(result.Records), want.Past)
	active := 0
	for _, r := range result.Records {
		stored := data[r.Offset:][:r.Length]
		isText := !r.Document && r.Status != carver.Tombstone
		if isText && (!bytes.Contains(stored, r.Key) || !bytes.Contains(stored, r.Value)) {
			t.Fatalf("%s=%s is not in %q", r.Key, r.Value, stored)
		}
		if r.Status == carver.Active {
			active++
		}
	}
	if active != len(want.Live) {
		t.Errorf("%d active records for %d keys", active, len(want.Live))
	}
}

func TestLargeMappingsHaveManyParts(t *testing.T) {
	result := readSound(t, fixture(t, "large.fs"))
	if got := len(result.Values(carver.Active)); got != 2499+1100 {
		t.Errorf("%d active records", got)
	}
	graphtest.Same(t, graphtest.Past(result.Records), []string{"numbers/2400=6", "numbers/3=3"})
	if parts := result.Pages[len(result.Pages)-1].Parts; parts != 4 {
		t.Errorf("2,499 entries and a removal make %d parts", parts)
	}
	if got := len(result.Records); got != 2499+1100+2500+1+1 {
		t.Errorf("%d records: the repeats of the second revision are not skipped", got)
	}
}

func TestTornTransaction(t *testing.T) {
	data := fixture(t, "features.fs")
	pages := readSound(t, data).Pages
	last := pages[len(pages)-1].Offset
	want := readSound(t, data[:last]).Values(carver.Active)
	for size := last + 1; size < int64(len(data)); size++ {
		result := read(t, data[:size])
		if len(result.Damage) != 1 || result.Damage[0].Offset != last || result.Damage[0].Effect != carver.LosesRecords {
			t.Fatalf("%d bytes: damage %v", size, result.Damage)
		}
		graphtest.Same(t, result.Values(carver.Active), want)
	}
}

// ZODB writes a transaction with the status 'c', and changes that once all of it is on disk.
func TestUnfinishedTransactionIsNoStateAndNoDamage(t *testing.T) {
	data := fixture(t, "features.fs")
	for _, page := range readSound(t, data).Pages[3:] {
		want := graphtest.Certain(readSound(t, data[:page.Offset]).Records)
		killed := slices.Clone(data)
		killed[page.Offset+16] = byte(unfinished)
		for size := page.Offset + page.Length; size > page.Offset+16; size -= 7 {
			graphtest.Same(t, graphtest.Certain(readSound(t, killed[:size]).Records), want)
		}
	}
}

func TestDamage(t *testing.T) {
	for _, name := range []string{"churn.fs", "packed.fs"} {
		enginetest.Damage(t, New(), fixture(t, name))
	}
}

func TestDamagedFramingCostsNoOtherRecord(t *testing.T) {
	data := fixture(t, "features.fs")
	page := readSound(t, data).Pages[3]
	for name, spoil := range map[string]func([]byte){
		"signature":         func(d []byte) { clear(d[:magicSize]) },
		"first transaction": func(d []byte) { clear(d[:150]) },
		"header":            func(d []byte) { clear(d[page.Offset:][:transactionHeaderSize]) },
		"longer length":     func(d []byte) { d[page.Offset+10] = 1 },
		"shorter length":    func(d []byte) { d[page.Offset+15] ^= 8 },
		"trailer":           func(d []byte) { d[page.Offset+page.Length-1]++ },
	} {
		t.Run(name, func(t *testing.T) {
			damaged := slices.Clone(data)
			spoil(damaged)
			result := read(t, damaged)
			if New().Detect(enginetest.Memory(damaged)) == carver.NoMatch || len(result.Damage) == 0 {
				t.Fatalf("error %v, damage %v", result.Err, result.Damage)
			}
			graphtest.Same(t, result.Values(carver.Active), features)
		})
	}
}

// The lengths, the status and the offsets of a transaction guard each other.
func TestFlippedFramingIsNoticed(t *testing.T) {
	data := fixture(t, "features.fs")
	for _, page := range readSound(t, data).Pages[1:] {
		header, _ := transactionAt(data, page.Offset)
		start, record := page.Offset, header.records
		for _, at := range []int64{start + 15, start + 16, start + 18, record + 31, record + 33, record + 41} {
			damaged := slices.Clone(data)
			damaged[at] ^= 4
			if result := read(t, damaged); len(result.Damage) == 0 {
				t.Errorf("a flip at %d of transaction %d is not reported", at-page.Offset, page.ID)
			}
		}
	}
}

// Each record that has a predecessor is given the oid of each other object in turn.
func TestWrongOIDIsNoticed(t *testing.T) {
	data := fixture(t, "features.fs")
	sound := readSound(t, data)
	existed := map[string]bool{}
	for _, r := range sound.Records {
		existed[string(r.Key)+"="+string(r.Value)] = true
	}
	tried := 0
	for _, page := range sound.Pages[1:] {
		header, _ := transactionAt(data, page.Offset)
		for r, ok := recordAt(data, header.records); ok && r.end <= header.trailer; r, ok = recordAt(data, r.end) {
			for oid := byte(1); oid < 20 && uint64At(data, r.start+16) != 0; oid++ {
				damaged := slices.Clone(data)
				damaged[r.start+7] = oid
				if oid == data[r.start+7] {
					continue
				}
				tried++
				got := read(t, damaged)
				blamesOID := func(d carver.Damage) bool { return strings.Contains(d.Cause, "oids is wrong") }
				if !slices.ContainsFunc(got.Damage, blamesOID) {
					t.Fatalf("oid %d at %d: damage %v", oid, r.start, got.Damage)
				}
				for _, record := range got.Records {
					if pair := string(record.Key) + "=" + string(record.Value); !record.Uncertain && !existed[pair] {
						t.Errorf("oid %d at %d: %s is invented", oid, r.start, pair)
					}
				}
			}
		}
	}
	if tried == 0 {
		t.Error("no record has a predecessor")
	}
}

func TestBlankedOIDDoesNotReplaceTheRoot(t *testing.T) {
	data := fixture(t, "churn.fs")
	sound := readSound(t, data)
	header, _ := transactionAt(data, sound.Pages[len(sound.Pages)-1].Offset)
	clear(data[header.records:][:8])
	got := read(t, data)
	live, want := len(got.Values(carver.Active)), len(sound.Values(carver.Active))
	if len(got.Damage) == 0 || live < want*9/10 {
		t.Errorf("%d of %d records are live; damage %v", live, want, got.Damage)
	}
}

func TestBadBackPointer(t *testing.T) {
	data := fixture(t, "features.fs")
	pointer := len(data) - trailerSize - pointerSize
	binary.BigEndian.PutUint64(data[pointer:], uint64(pointer-recordHeaderSize))
	if result := read(t, data); len(result.Damage) == 0 || !strings.Contains(result.Damage[0].Cause, "back pointer") {
		t.Errorf("damage %v", result.Damage)
	}
}

func TestRefusals(t *testing.T) {
	data := fixture(t, "features.fs")
	first, _ := transactionAt(data, magicSize)
	for want, spoil := range map[string]func([]byte){
		"FS10 is not supported": func(d []byte) { copy(d, "FS10") },
		"encrypted":             func(d []byte) { copy(d[first.records+recordHeaderSize:], ".e") },
		"not a ZODB":            func(d []byte) { copy(d[512:], data); clear(d[:512]) },
	} {
		changed := slices.Clone(data)
		spoil(changed)
		if err := read(t, changed).Err; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOtherVersionIsLocated(t *testing.T) {
	data := fixture(t, "features.fs")
	copy(data, "FS40")
	length, complete, ok := (engine{}).Locate(data)
	if err := read(t, data[:length]).Err; !ok || complete || err == nil || !strings.Contains(err.Error(), "FS40") {
		t.Errorf("found %v, complete %v, error %v", ok, complete, err)
	}
	if _, _, ok := (engine{}).Locate([]byte("FS40 is also how this sentence of plain text happens to start")); ok {
		t.Error("text is taken for a FileStorage")
	}
}

func TestRawImage(t *testing.T) {
	data := fixture(t, "churn.fs")
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, after := range [][]byte{nil, noise, make([]byte, 4096)} {
		length, complete, ok := (engine{}).Locate(slices.Concat(data, after))
		if length != int64(len(data)) || !complete || !ok {
			t.Errorf("located %d of %d bytes: %v, %v", length, len(data), complete, ok)
		}
	}
	if _, complete, ok := (engine{}).Locate(data[:len(data)-20]); complete || !ok {
		t.Errorf("a cut file: complete %v, found %v", complete, ok)
	}

	found := graphtest.Loose(t, New(), slices.Concat(noise, data[512:], noise))
	known := map[string]bool{}
	for _, r := range readSound(t, data).Records {
		pair := string(r.Key) + "=" + string(r.Value)
		known[pair] = true
		if r.Collection == "plain" && r.Status == carver.Active && !found[pair] {
			t.Errorf("%s is not recovered", pair)
		}
	}
	for pair := range found {
		if !known[pair] {
			t.Errorf("%s is invented", pair)
		}
	}
}

func FuzzEngine(f *testing.F) {
	enginetest.Fuzz(f, New(), "testdata/features.fs.zst", "testdata/packed.fs.zst")
}

func BenchmarkCarve(b *testing.B) { enginetest.Benchmark(b, New(), fixture(b, "churn.fs")) }
