package ravendb

import (
	"fmt"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"radarfs/carver"
	"radarfs/engines/internal/expansion/expansiontest"
)

func compressed(t testing.TB, r testRow, number []byte, options ...zstd.EOption) testRow {
	t.Helper()
	encoder, err := zstd.NewWriter(nil, options...)
	if err != nil {
		t.Fatal(err)
	}
	return testRow{r.id, append(encoder.EncodeAll(r.stored, nil), number...), true}
}

func TestCompressedRows(t *testing.T) {
	d := newDatabase()
	var samples [][]byte
	for i := range 100 {
		samples = append(samples, d.document(fmt.Sprint("sample/", i*i), fmt.Sprint("label ", i*7919)).stored)
	}
	dictionary, err := zstd.BuildDict(zstd.BuildDictOptions{
		ID: 77, Contents: samples, History: samples[0], Offsets: [3]int{1, 4, 8},
	})
	if err != nil {
		t.Fatal(err)
	}
	run := d.add(flagOverflow, 0)
	le.PutUint32(d.page(run)[atOverflowSize:], uint32(1+copy(d.page(run)[pageHeaderSize+1:], dictionary)))
	seal(d.page(run))
	d.objects = []node{d.tree(dictionariesTree, node{key: []byte{0, 0, 1, 44}, page: run, isPointer: true})}

	got := readBytes(t, d.finish(
		d.document("plain", "w"),
		compressed(t, d.document("bare", "x"), []byte{0}),
		compressed(t, d.document("trained", "y"), []byte{0x02, 0xac}, zstd.WithEncoderDict(dictionary)), // 300
		compressed(t, d.document("orphaned", "z"), []byte{9}),
		compressed(t, testRow{id: "bomb", stored: make([]byte, 8<<20)}, []byte{0}),
	))
	same(t, "live", got.Values(carver.Active), []string{item("plain", "w"), item("bare", "x"), item("trained", "y")})
	mustReport(t, got, carver.LosesRecords, "dictionary 9, which is missing")
	mustReport(t, got, carver.LosesRecords, "past the limit")
}

// inflatedRow is a document whose change vector makes it size bytes longer, and which compresses to almost nothing.
func inflatedRow(t *testing.T, d *database, id string, size int) testRow {
	var fields [maxFields][]byte
	splitFields(d.document(id, "x").stored, &fields)
	fields[4] = make([]byte, size)
	stored := []byte{documentFields}
	at := 4 * documentFields
	for _, f := range fields[:documentFields] {
		stored = le.AppendUint32(stored, uint32(at))
		at = at + len(f)
	}
	return compressed(t, testRow{id: id, stored: append(stored, slices.Concat(fields[:]...)...)}, []byte{0},
		zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(128<<10))
}

func TestRowsShareOneAllowance(t *testing.T) {
	d := newDatabase()
	bomb := inflatedRow(t, d, "bomb", 300<<10)
	rows := []testRow{d.document("plain", "w")}
	for i := range 600 {
		rows = append(rows, testRow{fmt.Sprint("bomb", i), bomb.stored, true}) // rows that are alike each pay
	}
	data := d.finish(rows...)
	read, refused := expansiontest.InEitherOrder(t, New(), data)
	if read < 400 || refused == 0 || read+refused != len(rows) {
		t.Errorf("%d rows are read and %d refused", read, refused)
	}

	image := &carver.Image{Bytes: append(data, make([]byte, 8<<20)...)}
	read, refused = expansiontest.Loose(engine{}, image)
	if read == 0 || read > 30 || read+refused != len(rows) {
		t.Errorf("in a raw image, %d rows are read and %d refused", read, refused)
	}
}
