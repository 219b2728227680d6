package litedb

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestLocate(t *testing.T) {
	for _, name := range []string{"shop5.db", "shop4.db", "interrupted4.db"} {
		data := fixture(t, name)
		length, complete, ok := engine{}.Locate(slices.Concat(data, noise(1<<14)))
		if length != int64(len(data)) || !complete || !ok {
			t.Errorf("%s: %d of %d bytes, complete %v, found %v", name, length, len(data), complete, ok)
		}
		for _, rest := range [][]byte{data[:3<<13], slices.Concat(data[:3<<13], noise(len(data)))} {
			if _, complete, ok := (engine{}).Locate(rest); complete || !ok {
				t.Errorf("%s in part: complete %v, found %v", name, complete, ok)
			}
		}
	}
	log := fixture(t, "history-log.db")
	for at := 0; at < len(log); at += 512 {
		if _, _, ok := (engine{}).Locate(log[at:]); ok {
			t.Errorf("found a database at %d of a log", at)
		}
	}
}

func TestLocateClaimsAVersionThatCannotBeRead(t *testing.T) {
	data := fixture(t, "shop5.db")
	data[59] = 9
	length, complete, ok := engine{}.Locate(data)
	_, err := New().Open(enginetest.Memory(data[:length]))
	if !ok || complete || err == nil || !strings.Contains(err.Error(), "file version 9") {
		t.Errorf("found %v, complete %v, error %v", ok, complete, err)
	}
}

func TestOrphanPages(t *testing.T) {
	for name := range shops {
		data := fixture(t, name)
		var want, got []string
		for _, r := range read(t, data).Records {
			if len(r.Details) == 0 {
				want = append(want, string(r.Value))
			}
		}
		image := &carver.Image{Bytes: slices.Concat(noise(512), data, noise(512))}
		for at := 0; at < len(image.Bytes); at += 512 {
			if id, length, ok := (engine{}).Recognize(image.Bytes[at:]); ok {
				engine{}.CarveOrphan(carver.Page{ID: id, Image: image, Offset: int64(at), Length: length},
					&carver.Sink{Emit: func(r *carver.Record) { got = append(got, string(r.Value)) }})
			}
		}
		expect(t, name, got, want...)
	}
}

func TestNoiseIsNoPage(t *testing.T) {
	data := noise(4 << 20)
	for at := 0; at < len(data)-8; at += 64 {
		data[at+4] = byte(dataPage)
		if _, _, ok := (engine{}).Recognize(data[at:]); ok {
			t.Fatalf("noise at %d passes", at)
		}
	}
}
