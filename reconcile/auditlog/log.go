// Package auditlog reads an application's audit log, in the forms in which logs really come,
// as one sequence of entries.
//
//	source.go    a file's bytes become UTF-8 text: unpacked and decoded (decode.go), and unwrapped (docker.go)
//	dialect.go   a dialect recognizes the file, and gives a framer and a parser for it (json.go is one)
//	frame.go     the framer cuts the text into frames, one for each entry, and into spans for parallel work
//	merge.go     the spans of several files are put in order, and what two files both hold is counted once
//	rotation.go  the files of one rotated log are put in order by their names, and missing ones are found (gap.go)
//	reader.go    the parser turns a frame into an Entry
//
// Each step keeps line numbers, so that an entry always points at its own file and line. The reader is
// strict: what cannot be parsed is reported as unreadable, and never repaired.
package auditlog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"radarfs/carver"
)

// Options say how to read a log.
type Options struct {
	Fields       map[Field]string // where another schema keeps a field: a name or a dotted path
	Encoding     string           // of files that are not UTF-8 or UTF-16, such as "windows-1252"
	Zone         *time.Location   // of times that name none; if nil they are UTC, with a warning
	Since, Until time.Time        // entries outside these times are left out; zero for no limit
	Stdin        io.Reader        // what the path "-" reads
}

// Log is the entries of some files, in order. It is safe for concurrent use.
type Log struct {
	options Options
	sources []*source
	layout  func() *layout
	readers sync.Pool

	mu    sync.Mutex
	facts *Facts
}

// Position orders entries. Two entries are at least [MinEntrySize] apart.
type Position uint64

// MinEntrySize is the length of the shortest possible entry, in bytes.
const MinEntrySize = 16

// Place is a line of a file, counted from one after unpacking.
type Place struct {
	File string
	Line int
}

// String returns "file:line".
func (p Place) String() string { return fmt.Sprintf("%s:%d", p.File, p.Line) }

// A span is a run of whole entries in one file. The log is its spans, end to end.
type span struct {
	source     *source
	start, end int
	base       Position
}

// A layout is the order in which the spans are read. A block is a run of spans that one goroutine reads.
type layout struct {
	spans    []span
	blocks   []int // the first span of each block, and then len(spans)
	end      Position
	merged   int // entries that two files both hold
	missing  []missingFile
	gaps     []Gap
	warnings []string
}

// Open opens the files, and those in the folders, that paths name. The path "-" is standard input.
func Open(paths []string, options Options) (*Log, error) {
	l := newLog(options)
	files, err := expand(paths)
	if err != nil {
		return nil, err
	}
	var unreadable error
	for _, file := range files {
		src, err := openSource(file, options)
		if err != nil {
			return nil, errors.Join(err, l.Close())
		}
		l.sources = append(l.sources, src)
		err = l.checkReadable(src)
		if err != nil && src.isBinary() {
			err = fmt.Errorf("%s: this is binary data, not an audit log; were the snapshot and the log swapped?", src.path)
			return nil, errors.Join(err, l.Close())
		}
		unreadable = cmp.Or(unreadable, err)
	}
	// With no entry at all, every record would be a finding.
	if unreadable != nil && !slices.ContainsFunc(l.sources, func(src *source) bool { return src.readable }) {
		return nil, errors.Join(unreadable, l.Close())
	}
	return l, nil
}

func newLog(options Options) *Log {
	l := &Log{options: options}
	l.layout = sync.OnceValue(l.arrange)
	l.readers.New = func() any { return l.NewReader() }
	return l
}

// checkReadable returns an error if a file has lines, and none of them is an entry.
func (l *Log) checkReadable(src *source) (first error) {
	reader := l.NewReader()
	for f := range src.frames(0, len(src.text)) {
		problem := reader.parse(src, f, false)
		if problem == "" {
			src.readable = true
			return nil
		}
		if first == nil {
			first = fmt.Errorf("%s: %s; no line of this file is an entry", src.place(f.start), problem)
		}
	}
	return first
}

func (l *Log) arrange() *layout {
	out := &layout{}
	l.merge(out)
	blockStart := Position(0)
	for i := range out.spans {
		if i == 0 || out.end-blockStart >= spanSize/2 {
			out.blocks = append(out.blocks, i)
			blockStart = out.end
		}
		out.spans[i].base = out.end
		out.end += Position(out.spans[i].end - out.spans[i].start)
	}
	out.blocks = append(out.blocks, len(out.spans))
	out.placeGaps()
	return out
}

// End is a position after every entry.
func (l *Log) End() Position { return l.layout().end }

func (l *layout) spanIndex(at Position) int {
	i, exact := slices.BinarySearchFunc(l.spans, at, func(s span, at Position) int { return cmp.Compare(s.base, at) })
	if !exact {
		i--
	}
	return i
}

// Place returns the file and line of the entry at a position.
func (l *Log) Place(at Position) Place {
	s := &l.layout().spans[l.layout().spanIndex(at)]
	return s.source.place(s.start + int(at-s.base))
}

// Images lists the files as they lie on disk. Standard input has the path "-".
func (l *Log) Images() []*carver.Image {
	images := make([]*carver.Image, len(l.sources))
	for i, src := range l.sources {
		images[i] = src.image
	}
	return images
}

// Verify returns an error if any file has changed since it was opened.
func (l *Log) Verify() (err error) {
	for _, src := range l.sources {
		err = errors.Join(err, src.image.Verify())
	}
	return err
}

// Close unmaps the files.
func (l *Log) Close() (err error) {
	for _, src := range l.sources {
		err = errors.Join(err, src.image.Close())
	}
	return err
}
