package mdb_test

import (
	"encoding/binary"
	"slices"
	"testing"

	"radarfs/carver"
)

// FuzzEdits changes real files by a short script, since blind mutation of a whole file seldom meets a field that matters.
// An edit is six bytes: what to do, a page, a place in it, and a value.
func FuzzEdits(f *testing.F) {
	type seed struct {
		fixture
		pageSize int
	}
	var seeds []seed
	for _, name := range []string{"lmdb/tiny", "lmdb/be32", "mdbx/tiny", "mdbx/256", "mdbx/duplicates", "lmdb/v3-be32"} {
		loaded := load(f, name)
		f.Add(uint8(len(seeds)), []byte{0, 5, 12, 0, 3, 0})
		f.Add(uint8(len(seeds)), []byte{3, 0, 0, 0, 0, 0, 3, 1, 0, 0, 0, 0, 3, 2, 0, 0, 0, 0, 2, 9, 1, 0, 7, 0})
		seeds = append(seeds, seed{loaded, loaded.open(f).Format().PageSize})
	}
	f.Fuzz(func(t *testing.T, which uint8, script []byte) {
		s := seeds[int(which)%len(seeds)]
		data := slices.Clone(s.data)
		pageAt := func(n int) []byte { return data[n%(len(data)/s.pageSize)*s.pageSize:][:s.pageSize] }
		length := len(data)
		for ; len(script) >= 6; script = script[6:] {
			page, place, value := pageAt(int(script[1])), int(binary.LittleEndian.Uint16(script[2:])), script[4:6]
			switch script[0] % 6 {
			case 0: // in the header or the directory
				copy(page[place%256:], value)
			case 1: // among the last nodes
				copy(page[len(page)-1-place%len(page):], value)
			case 2: // in the node of a directory entry
				at := int(binary.LittleEndian.Uint16(page[16+place%32*2:])) + place>>8%96
				copy(page[at%len(page):], value)
			case 3:
				clear(page)
			case 4: // another page's content, under this one's number
				copy(page[8:16], pageAt(place)[8:])
				copy(page[20:], pageAt(place)[20:])
			case 5:
				length = min(length, int(script[1])*s.pageSize+place%s.pageSize)
			}
		}
		s.read(t, data[:length])
		s.engine.(carver.Locator).Locate(data[:length])
		orphans(s.engine, data[:length])
	})
}
