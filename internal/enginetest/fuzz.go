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
	f.Fuzz(func(t *testing.T, data []byte) {
		Read(t, engine, Memory(data))
		readAsImage(t, engine, data)
	})
}

// FuzzEdits runs the engine on the files as an [Editor] changes them. It suits files of pages: the
// fuzzer is slow with large inputs, and most of its own mutations shift every page off its boundary.
func FuzzEdits(f *testing.F, engine carver.Engine, files ...[]byte) {
	const asImage, lookups = 192, 6 // so that most runs go to the tree, and none is long
	editors := make([]Editor, len(files))
	for i, file := range files {
		editors[i] = NewEditor(file)
		for _, script := range Scripts() {
			f.Add(uint8(i), script)
		}
		f.Add(uint8(asImage+i), []byte{})
	}
	f.Fuzz(func(t *testing.T, file uint8, script []byte) {
		if data := editors[int(file)%len(editors)].Edit(script); file < asImage {
			read(t, engine, Memory(data), lookups)
		} else {
			readAsImage(t, engine, data)
		}
	})
}

// readAsImage looks for databases and loose pages at each sector.
func readAsImage(t testing.TB, engine carver.Engine, data []byte) {
	image := Memory(data).Data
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
