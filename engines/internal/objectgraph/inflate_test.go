package objectgraph

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	klauspost "github.com/klauspost/compress/zlib"
)

func compress(data []byte, level int) []byte {
	var packed bytes.Buffer
	writer, _ := zlib.NewWriterLevel(&packed, level)
	_, _ = writer.Write(data)
	_ = writer.Close()
	return packed.Bytes()
}

// skewed returns bytes with rare symbols, which get long codes, and with repeats at every distance.
func skewed(size int) []byte {
	random := rand.New(rand.NewPCG(1, uint64(size)))
	var data []byte
	for len(data) < size {
		data = append(data, byte(random.ExpFloat64()*12))
		if random.IntN(20) == 0 {
			from := len(data) - 1 - random.IntN(min(len(data), 1<<random.IntN(16)))
			for i := range random.IntN(1 << random.IntN(10)) {
				data = append(data, data[from+i])
			}
		}
	}
	return data
}

func TestInflate(t *testing.T) {
	for _, size := range []int{0, 1, 30, 700, 300_000} {
		data := skewed(size)
		for level := zlib.HuffmanOnly; level <= zlib.BestCompression; level++ {
			got, err := Inflate([]byte("before"), compress(data, level))
			if err != nil || string(got) != "before"+string(data) {
				t.Errorf("%d bytes at level %d: %d bytes, error %v", len(data), level, len(got), err)
			}
		}
	}
}

func TestInflateRefusesDamage(t *testing.T) {
	data := skewed(700)
	packed := compress(data, zlib.DefaultCompression)
	for at := range packed {
		if _, err := Inflate(nil, packed[:at]); err == nil {
			t.Errorf("a cut at %d passes", at)
		}
		flipped := bytes.Clone(packed)
		flipped[at] ^= 1 << (at % 8)
		if got, err := Inflate(nil, flipped); err == nil && !bytes.Equal(got, data) {
			t.Errorf("a flip at %d passes", at)
		}
	}
}

func TestInflateIsLimited(t *testing.T) {
	if _, err := Inflate(nil, compress(make([]byte, freeGrowth+8<<20), zlib.BestSpeed)); !errors.Is(err, errInflated) {
		t.Errorf("error %v", err)
	}
}

func FuzzInflate(f *testing.F) {
	for level := range 4 {
		f.Add(compress(skewed(20<<(2*level)), level))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		got, err := Inflate(nil, packed)
		reader, wantErr := zlib.NewReader(bytes.NewReader(packed))
		if wantErr != nil || packed[1]&0x20 != 0 {
			if err == nil {
				t.Fatal("a bad header passes")
			}
			return
		}
		want, wantErr := io.ReadAll(reader)
		sameError := (err == nil) == (wantErr == nil) && errors.Is(err, errChecksum) == errors.Is(wantErr, zlib.ErrChecksum)
		if !sameError || (err == nil && !bytes.Equal(got, want)) {
			t.Fatalf("got %d bytes, %v; the standard library gives %d bytes, %v", len(got), err, len(want), wantErr)
		}
	})
}

// libraryInflater returns a function like [Inflate] that reuses one reader of klauspost/compress.
func libraryInflater() func(dst, packed []byte) ([]byte, error) {
	var (
		source bytes.Reader
		reader io.ReadCloser
	)
	return func(dst, packed []byte) (_ []byte, err error) {
		source.Reset(packed)
		if reader == nil {
			reader, err = klauspost.NewReader(&source)
		} else {
			err = reader.(klauspost.Resetter).Reset(&source, nil)
		}
		if err != nil {
			return dst, err
		}
		content := bytes.NewBuffer(dst)
		_, err = content.ReadFrom(reader)
		return content.Bytes(), err
	}
}

// BenchmarkInflate sets this package's decoder beside the library's, on states like those of Durus's tree nodes.
// There are many of them, so that the processor cannot learn the branches that one takes.
func BenchmarkInflate(b *testing.B) {
	const entry = "X\x12\x00\x00\x00Supplier#%09dq%cX\x0a\x00\x00\x00PERU_%05dq%c\x86q%c"
	random := rand.New(rand.NewPCG(1, 2))
	streams := make([][]byte, 256)
	for n := range streams {
		var node []byte
		for i := range 15 {
			node = fmt.Appendf(node, entry, 15*n+i, 3*i, random.IntN(100_000), 3*i+1, 3*i+2)
		}
		streams[n] = compress(node, zlib.DefaultCompression)
	}
	run := func(name string, inflate func(dst, packed []byte) ([]byte, error)) {
		b.Run(name, func(b *testing.B) {
			var node []byte
			var err error
			for n := 0; b.Loop(); n++ {
				node, err = inflate(node[:0], streams[n%len(streams)])
				if err != nil {
					b.Fatal(err)
				}
			}
			b.SetBytes(int64(len(node)))
		})
	}
	run("own", Inflate)
	run("klauspost", libraryInflater())
}
