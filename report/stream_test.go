package report

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"radarfs/carver"
	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
	"radarfs/reconcile"
)

// TestMain allows five workers on any machine. Their greatest number is fixed when it is first asked for.
func TestMain(m *testing.M) {
	before := runtime.GOMAXPROCS(5)
	parallel.Workers()
	runtime.GOMAXPROCS(before)
	os.Exit(m.Run())
}

func useWorkers(t *testing.T, n int) {
	before := runtime.GOMAXPROCS(n)
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

func TestWriteToKeepsOrderWhenALaterBlockIsReadyFirst(t *testing.T) {
	useWorkers(t, 4)
	third := make(chan struct{})
	s := Stream{50, func(dst []byte, block int, _ flushFunc) []byte {
		switch block {
		case 0:
			<-third
		case 2:
			close(third)
		}
		return fmt.Appendf(dst, "%d,", block)
	}}
	var got, want strings.Builder
	for block := range s.blocks {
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
	d.room -= n
	if n < len(text) {
		d.refused++
		return n, io.ErrShortWrite
	}
	return n, nil
}

func TestALongValueIsWrittenInPiecesAndWhole(t *testing.T) {
	value := "v" + strings.Repeat("\x00€", flushAt/8) // some pieces would end inside a character
	stream := activeRecords(story{snapshot: "live - k " + value}.report(t).c.Snapshot())
	var got pieces
	if _, err := stream.WriteTo(&got); err != nil || len(got) < 2 {
		t.Fatalf("%d writes, %v", len(got), err)
	}
	text := bytes.Join(got, nil)
	equal(t, "the same as the mount's", bytes.Equal(text, stream.whole()), true)
	equal(t, "its size", stream.BlockSizes()[0], int64(len(text)))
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
	n, err := Stream{1000, func(dst []byte, _ int, _ flushFunc) []byte {
		rendered.Add(1)
		return append(dst, "four"...)
	}}.WriteTo(disk)
	if n != 10 || !errors.Is(err, io.ErrShortWrite) || disk.refused != 1 || rendered.Load() > 3+4 {
		t.Errorf("wrote %d bytes and gave %v, after %d failed writes and %d blocks", n, err, disk.refused, rendered.Load())
	}
}

func TestWriteToWritesNothingPastABlockThatPanics(t *testing.T) {
	useWorkers(t, 4)
	var got strings.Builder
	err := parallel.Guard(func() {
		_, _ = Stream{1000, func(dst []byte, block int, _ flushFunc) []byte {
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
	letters := func(n int) Stream { return each(n, func(dst []byte, _ int) []byte { return append(dst, 'x') }) }
	joined := join(letters(0), oneBlock([]byte("<")), letters(513), letters(0), oneBlock([]byte(">")))
	equal(t, "text", string(joined.whole()), "<"+strings.Repeat("x", 513)+">")
}

func TestFormatsDependOnTheInputsAlone(t *testing.T) {
	s := inserts(600)
	s.log = shop.log
	first := s.report(t)
	useWorkers(t, 5)
	second := s.report(t) // in another folder, and written later
	for _, format := range Formats() {
		var written bytes.Buffer
		_, err := format.render(second).WriteTo(&written)
		if err != nil || !bytes.Equal(written.Bytes(), format.render(first).whole()) {
			t.Errorf("%s differs between two runs (%v)", format.Name, err)
		}
	}
}

func BenchmarkFormats(b *testing.B) {
	r := inserts(100_000).report(b)
	for _, format := range Formats() {
		b.Run(format.Name, func(b *testing.B) {
			for b.Loop() {
				n, _ := format.render(r).WriteTo(io.Discard)
				b.SetBytes(n)
			}
		})
	}
}

func TestAttributesAreTheMembersOfARecordsLine(t *testing.T) {
	s := shop.report(t).c.Snapshot()
	record := carver.Record{
		Collection: "\xff", Key: []byte("k\n"), Value: []byte("v"), Uncertain: true,
		Offset: 3, Length: 4, Transaction: 5, Time: time.Unix(6, 7),
		Details: []carver.Detail{
			{Name: "user", Value: `"é"`}, {Name: "note", Value: "\xfe"}, {Name: "revision", Value: "8", Number: true},
		},
	}
	var want []Attribute
	line := recordWriter{snapshot: s, page: 1, flush: neverFlush}
	for name, value := range jsontext.Members(line.append(nil, &record)) {
		if string(name) != "value" {
			want = append(want, Attribute{string(name), string(jsontext.Text(value, new([]byte)))})
		}
	}
	got := Attributes(s, carver.Located{Record: record, Page: s.Pages()[1], PageMD5: s.PageMD5(1)})
	equal(t, "attributes", fmt.Sprintf("%q", got), fmt.Sprintf("%q", want))
}

func TestFindingsRefuseAnEndedContextAndAnUnknownFormat(t *testing.T) {
	options := shop.report(t).c.Options()
	c, err := reconcile.Open(options)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	ended, end := context.WithCancel(t.Context())
	end()
	_, err = New(c, Options{}).Findings(ended, Formats()[0])
	equal(t, "cancelled", errors.Is(err, context.Canceled), true)
	_, err = New(c, Options{}).Findings(t.Context(), Format{Name: "xml"})
	equal(t, "refused", err != nil, true)
}
