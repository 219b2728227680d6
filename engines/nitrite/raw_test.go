package nitrite

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data) // it never fails
	return data
}

// Between them, Carve and Slack find each whole document that a search of the bytes does.
func TestSlack(t *testing.T) {
	for _, name := range []string{"v4", "v3"} {
		data := fixture(t, name)
		written := everWritten(t, name)
		got := read(t, data)
		found := map[int64]bool{}
		for _, r := range got.Records {
			found[r.Offset] = true
		}
		for _, r := range got.Slack {
			if found[r.Offset] || !written[pair(&r)] || !r.Uncertain || !r.Unplaced || r.Status != carver.Deleted {
				t.Errorf("%s: slack gives %+v", name, r)
			}
			found[r.Offset] = true
		}
		w := new(worker)
		for at := range int64(len(data)) {
			if !bytes.HasPrefix(data[at:], []byte(objectMagic)) {
				continue
			}
			if _, ok := w.bareDocument(data, at); ok && !found[at] {
				t.Errorf("%s: the document at %d is missed", name, at)
			}
		}
		if len(got.Slack) == 0 {
			t.Errorf("%s: the fixture has no slack", name)
		}
	}
}

func TestLocate(t *testing.T) {
	for _, history := range histories {
		data := fixture(t, history.name)
		image := slices.Concat(noise(3*sectorSize), data, noise(2*blockSize), fixture(t, "plain")[headerBlocks*blockSize:])
		for at := 0; at < len(image); at += sectorSize {
			length, complete, ok := engine{}.Locate(image[at:])
			if ok != (at == 3*sectorSize) || (ok && (!complete || length != int64(len(data)))) {
				t.Errorf("%s, at %d: %d of %d bytes, complete %v, found %v", history.name, at, length, len(data), complete, ok)
			}
		}
		if _, complete, ok := (engine{}).Locate(data[:opened(t, data).head.end-sectorSize]); !ok || complete {
			t.Errorf("%s, cut: complete %v, found %v", history.name, complete, ok)
		}
		if New().Detect(enginetest.Memory(slices.Concat(noise(4*blockSize), data))) != carver.NoMatch {
			t.Errorf("%s: an image is taken for the store in it", history.name)
		}
	}
}

func TestLocateClaimsAFormatThatCannotBeRead(t *testing.T) {
	image := slices.Concat(withHeader("H:2,blockSize:1000,format:4"), noise(blockSize))
	length, complete, ok := engine{}.Locate(image)
	if err := read(t, image[:length]).Err; !ok || complete || err == nil || !strings.Contains(err.Error(), "format 4") {
		t.Errorf("found %v, complete %v, error %v", ok, complete, err)
	}
}

// orphans returns each distinct "key=value" of a raw image, and whether it is certain.
func orphans(data []byte) map[string]bool {
	image := enginetest.Memory(data).Data
	found := map[string]bool{}
	out := &carver.Sink{Emit: func(r *carver.Record) { found[pair(r)] = found[pair(r)] || !r.Uncertain }}
	for at := int64(0); at < int64(len(data)); at += sectorSize {
		if id, length, ok := (engine{}).Recognize(data[at:]); ok {
			engine{}.CarveOrphan(carver.Page{ID: id, Image: image, Offset: at, Length: length}, out)
			at += (length - 1) / sectorSize * sectorSize
		}
	}
	return found
}

func TestOrphans(t *testing.T) {
	if found := orphans(noise(4 << 20)); len(found) > 0 {
		t.Errorf("noise gives %v", found)
	}
	for _, history := range histories {
		data := fixture(t, history.name)
		written := everWritten(t, history.name)
		found := orphans(slices.Concat(noise(sectorSize), data[headerBlocks*blockSize:]))
		for _, r := range read(t, data).Records {
			if r.Status == carver.Active && !found[pair(&r)] {
				t.Fatalf("%s: %.80q is missed or uncertain", history.name, pair(&r))
			}
		}
		for record := range found {
			if !written[record] {
				t.Errorf("%s: invented %.200q", history.name, record)
			}
		}
	}
}

// With its blocks scattered, a file still gives each document that lay within one block.
func TestScatteredBlocks(t *testing.T) {
	for _, name := range []string{"v4", "v3", "v4-lzf", "v3-lzf"} {
		data := fixture(t, name)
		written := everWritten(t, name)
		var image []byte
		for _, block := range rand.New(rand.NewPCG(1, 2)).Perm(len(data) / blockSize) {
			image = append(append(image, blockAt(data, int64(block))...), noise(sectorSize)...)
		}
		found := orphans(image)
		within := 0
		missed := 0
		for _, r := range read(t, data).Records {
			if (r.Offset-maxLeafLead)/blockSize == (r.Offset+r.Length-1)/blockSize {
				within++
				if _, ok := found[pair(&r)]; !ok {
					missed++
				}
			}
		}
		if within == 0 || missed > 0 {
			t.Errorf("%s: %d of %d are missed", name, missed, within)
		}
		for record, certain := range found {
			if certain && !written[record] {
				t.Errorf("%s: invented %.200q", name, record)
			}
		}
	}
}

func BenchmarkRecognizeNoise(b *testing.B) {
	data := noise(1 << 20)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		for at := 0; at < len(data); at += sectorSize {
			engine{}.Recognize(data[at:])
		}
	}
}
