package objectgraph

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"

	"radarfs/carver"
)

type inflater struct {
	source bytes.Reader
	stream io.Reader
}

var inflaters = sync.Pool{New: func() any { return new(inflater) }}

// Inflate appends the content of a zlib stream, and verifies its checksum.
func Inflate(dst, packed []byte) ([]byte, error) {
	z := inflaters.Get().(*inflater)
	defer inflaters.Put(z)
	z.source.Reset(packed)
	var err error
	if resetter, ok := z.stream.(zlib.Resetter); ok {
		err = resetter.Reset(&z.source, nil)
	} else {
		z.stream, err = zlib.NewReader(&z.source)
	}
	for err == nil {
		if len(dst) > carver.MaxValueSize {
			return dst[:0], fmt.Errorf("it unpacks to more than %d MiB", carver.MaxValueSize>>20)
		}
		dst = slices.Grow(dst, 4096)
		var n int
		n, err = z.stream.Read(dst[len(dst):cap(dst)])
		dst = dst[:len(dst)+n]
	}
	if !errors.Is(err, io.EOF) {
		return dst[:0], fmt.Errorf("it cannot be unpacked: %w", err)
	}
	return dst, nil
}
