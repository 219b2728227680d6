package enginetest

import (
	"slices"
	"testing"

	"radarfs/carver"
)

// FuzzPatches changes a few bytes of a sound file, which reaches deeper than changing its length does.
// A patch's first byte counts in strides, such as pages.
func FuzzPatches(f *testing.F, engine carver.Engine, stride int, files [][]byte) {
	for i := range files {
		f.Add(uint8(i), []byte{2, 20, 0, 1})
	}
	f.Fuzz(func(t *testing.T, file uint8, patches []byte) {
		data := slices.Clone(files[int(file)%len(files)])
		for ; len(patches) >= 4; patches = patches[4:] {
			data[(int(patches[0])*stride+int(patches[1])+int(patches[2])<<8)%len(data)] = patches[3]
		}
		Read(t, engine, Memory(data))
	})
}
