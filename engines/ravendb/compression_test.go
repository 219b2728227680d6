package ravendb

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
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
	dictionary, err := zstd.BuildDict(zstd.BuildDictOptions{ID: 77, Contents: samples, History: samples[0], Offsets: [3]int{1, 4, 8}})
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

func TestRowsShareOneBudgetOfExpansion(t *testing.T) {
	p := &packing{budget: expansion.NewBudget(0)}
	frame := compressed(t, testRow{stored: make([]byte, 200<<10)}, nil).stored
	var r reader
	read := func(i int) error {
		// A skippable frame makes each row a different one.
		skipped := le.AppendUint32([]byte("\x50\x2a\x4d\x18\x04\x00\x00\x00"), uint32(i))
		return r.read(entry{bytes: slices.Concat(frame, skipped, []byte{0}), compressed: true}, p)
	}
	var err error
	for i := range 1000 {
		err = read(i)
	}
	if again := read(0); !errors.Is(err, expansion.ErrSpent) || !errors.Is(again, errFields) {
		t.Errorf("the last row gives %v, and the first, read again, %v", err, again)
	}
}
