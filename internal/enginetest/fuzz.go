package enginetest

import (
	"fmt"
	"testing"

	"radarfs/carver"
)

// Files returns the fixtures whose names fill the %s of a path.
func Files(t testing.TB, path string, names ...string) [][]byte {
	t.Helper()
	files := make([][]byte, len(names))
	for i, name := range names {
		files[i] = Bytes(t, fmt.Sprintf(path, name))
	}
	return files
}

// Fuzz runs the engine on mutations of the fixtures at the given paths. It suits files of a few KiB.
func Fuzz(f *testing.F, engine carver.Engine, seeds ...string) {
	for _, seed := range seeds {
		f.Add(Bytes(f, seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) { readEveryWay(t, engine, data) })
}

// FuzzEdits runs the engine on the files as an [Editor] changes them. It suits files of pages: the
// fuzzer is slow with large inputs, and most of its own mutations shift every page off its boundary.
func FuzzEdits(f *testing.F, engine carver.Engine, files ...[]byte) {
	editors := make([]Editor, len(files))
	for i, file := range files {
		editors[i] = NewEditor(file)
		for _, script := range Scripts() {
			f.Add(uint8(i), script)
		}
	}
	f.Fuzz(func(t *testing.T, file uint8, script []byte) {
		readEveryWay(t, engine, editors[int(file)%len(editors)].Edit(script))
	})
}

// readEveryWay reads data as a database, and then as a raw image.
func readEveryWay(t testing.TB, engine carver.Engine, data []byte) {
	evidence := Memory(data)
	Read(t, engine, evidence)
	image := evidence.Data
	for offset := 0; offset < len(data); offset += sector {
		if locator, ok := engine.(carver.Locator); ok {
			locator.Locate(image.Bytes[offset:])
		}
		if recognizer, ok := engine.(carver.PageRecognizer); ok {
			if id, length, ok := recognizer.Recognize(image.Bytes[offset:]); ok {
				page := carver.Page{ID: id, Image: image, Offset: int64(offset), Length: length}
				recognizer.CarveOrphan(page, collect(t, image, new([]carver.Record), func(carver.Damage) {}))
			}
		}
	}
}
