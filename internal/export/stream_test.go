package export

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
)

func useWorkers(t *testing.T, n int) {
	before := runtime.GOMAXPROCS(n)
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

func TestWriteToKeepsOrderWhenALaterBlockIsReadyFirst(t *testing.T) {
	useWorkers(t, 4)
	third := make(chan struct{})
	s := Stream{Blocks: 50, Append: func(dst []byte, block int) []byte {
		switch block {
		case 0:
			<-third
		case 2:
			close(third)
		}
		return fmt.Appendf(dst, "%d,", block)
	}}
	var got, want strings.Builder
	for block := range s.Blocks {
		fmt.Fprintf(&want, "%d,", block)
	}
	n, err := s.WriteTo(&got)
	equal(t, "error", err, nil)
	equal(t, "length", int(n), want.Len())
	equal(t, "text", got.String(), want.String())
}

// A fullDisk takes some bytes, and then fails.
type fullDisk struct{ room, refused int }

func (d *fullDisk) Write(text []byte) (int, error) {
	n := min(len(text), d.room)
	if d.room -= n; n < len(text) {
		d.refused++
		return n, io.ErrShortWrite
	}
	return n, nil
}

func TestALongValueIsWrittenInPiecesAndWhole(t *testing.T) {
	value := "v" + strings.Repeat("\x00€", drainAt/8) // some pieces would end inside a character
	stream := Active(story{snapshot: "live - k " + value}.report(t).Case.Snapshot())
	var got pieces
	if _, err := stream.WriteTo(&got); err != nil || len(got) < 2 {
		t.Fatalf("%d writes, %v", len(got), err)
	}
	text := bytes.Join(got, nil)
	equal(t, "the same as the mount's", bytes.Equal(text, stream.Bytes()), true)
	equal(t, "its size", stream.Sizes()[0], int64(len(text)))
	equal(t, "the value is whole", string(jsontext.Text(jsontext.Lookup(text, "value"), new([]byte))) == value, true)
}

type pieces [][]byte

func (p *pieces) Write(text []byte) (int, error) {
	*p = append(*p, bytes.Clone(text))
	return len(text), nil
}

func TestWriteToStopsAtTheFirstFailure(t *testing.T) {
	useWorkers(t, 4)
	var rendered atomic.Int64
	disk := &fullDisk{room: 10}
	n, err := Stream{Blocks: 1000, Append: func(dst []byte, _ int) []byte { rendered.Add(1); return append(dst, "four"...) }}.WriteTo(disk)
	if n != 10 || !errors.Is(err, io.ErrShortWrite) || disk.refused != 1 || rendered.Load() > 3+4 {
		t.Errorf("wrote %d bytes and gave %v, after %d failed writes and %d blocks", n, err, disk.refused, rendered.Load())
	}
}

func TestWriteToWritesNothingPastABlockThatPanics(t *testing.T) {
	useWorkers(t, 4)
	var got strings.Builder
	err := parallel.Guard(func() {
		_, _ = Stream{Blocks: 1000, Append: func(dst []byte, block int) []byte {
			if block == 5 {
				panic("torn")
			}
			return fmt.Append(dst, block)
		}}.WriteTo(&got)
	})
	if err == nil || !strings.Contains(err.Error(), "torn") || !strings.HasPrefix("01234", got.String()) {
		t.Errorf("wrote %q and gave %v", got.String(), err)
	}
}

func TestJoinSkipsEmptyStreams(t *testing.T) {
	letters := func(n int) Stream { return Each(n, func(dst []byte, _ int) []byte { return append(dst, 'x') }) }
	equal(t, "text", string(Join(letters(0), Text([]byte("<")), letters(513), letters(0), Text([]byte(">"))).Bytes()), "<"+strings.Repeat("x", 513)+">")
}

func TestFormatsDependOnTheInputsAlone(t *testing.T) {
	s := inserts(600)
	s.log = shop.log
	first := s.report(t)
	useWorkers(t, 5)
	second := s.report(t) // in another folder, and written later
	for _, format := range Formats() {
		var written bytes.Buffer
		if _, err := format.Render(second).WriteTo(&written); err != nil || !bytes.Equal(written.Bytes(), format.Render(first).Bytes()) {
			t.Errorf("%s differs between two runs (%v)", format.Name, err)
		}
	}
}

func BenchmarkFormats(b *testing.B) {
	r := inserts(100_000).report(b)
	r.Case.Result()
	for _, format := range Formats() {
		b.Run(format.Name, func(b *testing.B) {
			for b.Loop() {
				n, _ := format.Render(r).WriteTo(io.Discard)
				b.SetBytes(n)
			}
		})
	}
}
