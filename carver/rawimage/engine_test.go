package rawimage

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines"
)

func TestShuffledPages(t *testing.T) {
	for _, s := range samples {
		if s.block == 0 {
			continue
		}
		t.Run(s.engine, func(t *testing.T) {
			data := s.bytes(t)
			live, all := read(t, write(t, data), carver.Options{})
			if s.engine == "zodb" || s.engine == "durus" { // a value that is an object lies in a record of its own
				maps.DeleteFunc(live, func(pair string, _ bool) bool {
					return strings.Contains(pair, `"$class":"__main__.`)
				})
			}
			blocks := slices.Collect(slices.Chunk(data, s.block))[1:] // without the header
			random := rand.New(rand.NewPCG(1, 2))
			random.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
			records, warnings := orphans(t, write(t, bytes.Join(blocks, noise(sectorSize))))
			recovered := recordSet{}
			for _, r := range records {
				switch {
				case r.Status != carver.Orphan:
					t.Fatalf("%q is %v", r.Key, r.Status)
				case s.engine == "etcd" && engineOf(r) == "bbolt": // the server's own buckets
				case engineOf(r) != s.engine || !all[pair(&r)] && !r.Uncertain:
					t.Errorf("%s invents %.200q", engineOf(r), pair(&r))
				case live[pair(&r)]:
					recovered[pair(&r)] = true
				}
			}
			// What is lost spans several blocks.
			if len(live) == 0 || len(recovered) < len(live)*8/10 || len(warnings) > 0 {
				t.Errorf("%d of %d live records are recovered; warnings %q", len(recovered), len(live), warnings)
			}
		})
	}
}

func TestCopiesCountOnceWhereverAChunkEnds(t *testing.T) {
	for _, engine := range []string{"litedb", "zodb", "nitrite"} {
		data := sampleOf(t, engine)
		want, _ := orphans(t, write(t, data))
		split := append(make([]byte, chunkSize-len(data)/2/sectorSize*sectorSize-sectorSize), data...)
		for _, image := range [][]byte{split, slices.Concat(split, data)} {
			if got, _ := orphans(t, write(t, image)); len(got) != len(want) || len(want) == 0 {
				t.Errorf("%s: %d records, want %d", engine, len(got), len(want))
			}
		}
	}
}

func TestEngineFieldsMakeNoCopyDistinct(t *testing.T) {
	data := sampleOf(t, "nitrite")
	want, _ := orphans(t, write(t, data))
	stamp := bytes.Split(bytes.Split(want[0].Value, []byte(`"_modified":`))[1], []byte(","))[0]
	var millis int64
	for _, digit := range bytes.TrimRight(stamp, "}") {
		millis = 10*millis + int64(digit-'0')
	}
	high := []byte{0, 0, byte(millis >> 40), byte(millis >> 32), byte(millis >> 24)}
	later := bytes.ReplaceAll(data, high, append(slices.Clone(high[:4]), high[4]+1))
	if changed, _ := orphans(t, write(t, later)); len(changed) == 0 || bytes.Equal(changed[0].Value, want[0].Value) {
		t.Fatal("the copy has the same _modified")
	}
	if got, _ := orphans(t, write(t, slices.Concat(data, later))); len(got) != len(want) {
		t.Errorf("%d records, want %d", len(got), len(want))
	}
}

// named says that all of an engine's records are in one collection.
type named struct{ recognizer }

func (n named) CarveOrphan(page carver.Page, out *carver.Sink) {
	n.recognizer.CarveOrphan(page, &carver.Sink{Report: out.Report, Emit: func(r *carver.Record) {
		r.Collection = "orders"
		r.Unplaced = false
		out.Emit(r)
	}})
}

func TestNoRecordTakesAnotherDatabasesCollection(t *testing.T) {
	var candidates []carver.Engine
	for _, r := range implementing[recognizer](engines.All()) {
		candidates = append(candidates, r)
		if r.Name() == "litedb" {
			candidates[len(candidates)-1] = named{r}
		}
	}
	path := write(t, slices.Concat(sampleOf(t, "litedb"), sampleOf(t, "lmdb")))
	raw := New(candidates, func(string) {})
	s, err := carver.Open(path, carver.Options{Engines: []carver.Engine{raw}, Forced: true})
	must(t, err)
	defer s.Close()
	others := 0
	for _, r := range s.Remnants() {
		if s.Pages()[s.PageOf(r.Part)].Type == "lmdb" {
			others++
			if r.Collection != "" {
				t.Fatalf("an LMDB record is in %q", r.Collection)
			}
		}
	}
	if others == 0 {
		t.Error("no LMDB record")
	}
}

func TestUnreadDatabaseIsMentioned(t *testing.T) {
	_, warnings := orphans(t, write(t, slices.Concat(noise(1024), sampleOf(t, "realm"), sampleOf(t, "bbolt"))))
	if len(warnings) != 1 || !strings.Contains(warnings[0], "realm starts at offset 1024") {
		t.Errorf("warnings %q", warnings)
	}
}
