package nitrite

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"

	"radarfs/carver"
	"radarfs/engines/internal/expansion/expansiontest"
)

// withLeaves returns a store with one more chunk, an old one. Each of its leaves holds
// the first live document of the store, padded by a second entry of that many zeros.
func withLeaves(t *testing.T, leaves, padding int) []byte {
	t.Helper()
	data := fixture(t, "v4-deflate")
	s, err := open(&carver.Image{Bytes: data})
	if err != nil {
		t.Fatal(err)
	}
	v := s.survey(func(carver.Damage) {})
	w := newWorker(nil)
	defer w.release()
	var model page
	for _, sp := range v.spans {
		if i := slices.IndexFunc(sp.leaves, func(l leaf) bool { return l.liveness == live && l.keys > 0 }); i >= 0 {
			model = v.pageOfLeaf(sp.leaves[i])
		}
	}
	e, err := w.entries(&model)
	if err != nil {
		t.Fatal(err)
	}
	key, document, _ := e.next()
	serialized := func(b []byte) []byte {
		return append(binary.AppendUvarint([]byte{tagSerialized}, uint64(len(b))), b...)
	}
	zeros := append(binary.AppendUvarint([]byte{tagArray, 1}, uint64(padding)), make([]byte, padding)...)
	body := slices.Concat(serialized(key.data), []byte{tagTinyInt}, serialized(document.data), zeros)
	var packed bytes.Buffer
	deflater := zlib.NewWriter(&packed)
	if _, err := deflater.Write(body); errors.Join(err, deflater.Close()) != nil {
		t.Fatal(err)
	}
	rest := append(binary.AppendUvarint([]byte{0}, uint64(model.mapID)), 2, typeDeflate)
	rest = append(binary.AppendUvarint(rest, uint64(len(body)-packed.Len())), packed.Bytes()...)

	const (
		id         = 0x7777
		headerSize = 128
	)
	blocks := (headerSize+leaves*(6+len(rest))+footerSize)/blockSize + 1
	text := fmt.Sprintf("chunk:%x,len:%x,version:0", id, blocks)
	added := fmt.Appendf(nil, "%-*s\n", headerSize-1, fmt.Sprintf("%s,pages:%x,toc:1", text, leaves))
	for range leaves {
		mixed := uint32(id ^ len(added) ^ (6 + len(rest)))
		added = binary.BigEndian.AppendUint32(added, uint32(6+len(rest)))
		added = append(binary.BigEndian.AppendUint16(added, uint16(mixed^mixed>>16)), rest...)
	}
	added = append(added, make([]byte, blocks*blockSize-footerSize-len(added))...)
	footer := fmt.Sprintf("%s,fletcher:%x", text, fletcher32([]byte(text)))
	return fmt.Appendf(append(data, added...), "%-*s\n", footerSize-1, footer)
}

func TestLeavesShareOneAllowance(t *testing.T) {
	const padding = 16 << 20
	sound, _ := expansiontest.InEitherOrder(t, New(), fixture(t, "v4-deflate"))
	if read, _ := expansiontest.InEitherOrder(t, New(), withLeaves(t, 3, padding)); read != sound+2*3 {
		t.Errorf("three large leaves add %d records", read-sound)
	}
	data := withLeaves(t, 60, padding)
	read, refused := expansiontest.InEitherOrder(t, New(), data)
	if refused < 50 || refused > 56 || read != sound+2*(60-refused) {
		t.Errorf("sixty add %d records, and %d are refused", read-sound, refused)
	}
	if _, refused := expansiontest.Loose(engine{}, &carver.Image{Bytes: data}); refused < 50 || refused == 60 {
		t.Errorf("in a raw image, %d of the sixty are refused", refused)
	}
}
