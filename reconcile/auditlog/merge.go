package auditlog

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"radarfs/internal/parallel"
)

// A file is a source with what decides its place among the others.
type file struct {
	*source
	name        rotatedName
	pieces      []span
	first, last Time    // of its entries
	sample      *sample // nil until it is needed

	series *file // the oldest file of its series, or nil
	age    int   // how many files of its series are newer
	// from and until are first and last, but never before the end of an older file of its series.
	from, until Time
}

func (f *file) isNewerInSeries(other *file) bool {
	return f.series != nil && f.series == other.series && f.age < other.age
}

// merge puts the files in order: those of one series by their names, and otherwise by time.
// Those whose times overlap are merged entry by entry.
func (l *Log) merge(out *layout) {
	if len(l.sources) == 1 {
		out.spans = l.sources[0].spans()
		return
	}
	files := make([]*file, len(l.sources))
	parallel.For(len(files), func(_, i int) { files[i] = l.measure(l.sources[i]) })
	isUntimed := slices.ContainsFunc(files, func(f *file) bool { return f.readable && f.first == NoTime })
	for _, f := range files {
		if isUntimed { // one file has no times, so the times of the others cannot give the order either
			f.first, f.last = NoTime, NoTime
		}
		f.from, f.until = f.first, f.last
		if f.name.isSure {
			f.age = max(f.name.number, 0) // for a file that is in no series, such as old.log.1 beside new.log
		}
	}
	for _, s := range l.findSeries(files) {
		s.place(out)
		out.missing = append(out.missing, l.missingFiles(s)...)
	}
	order := func(a, b *file) int {
		return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.until, b.until), cmp.Compare(b.age, a.age))
	}
	slices.SortStableFunc(files, order)
	for i := 1; i < len(files); i++ {
		a, b := files[i-1], files[i]
		if order(a, b) == 0 && a.first == a.last && a.readable && b.readable && !bytes.Equal(a.text, b.text) {
			const warning = "neither times nor rotation numbers put %s before %s, so they were read in the order given"
			out.warnings = append(out.warnings, fmt.Sprintf(warning, a.path, b.path))
		}
	}
	for len(files) > 0 {
		n, until := 1, files[0].until
		for ; n < len(files) && files[n].from <= until && until != NoTime; n++ {
			until = max(until, files[n].until)
		}
		if n == 1 {
			out.spans = append(out.spans, files[0].pieces...)
		} else {
			l.interleave(files[:n], out)
		}
		files = files[n:]
	}
}

func (l *Log) measure(src *source) *file {
	f := &file{source: src, name: parseRotatedName(src.path), pieces: src.spans(), first: NoTime, last: NoTime}
	reader := l.NewReader()
	times := func(s span) (first, last Time) {
		first, last = NoTime, NoTime
		for fr := range src.frames(s.start, s.end) {
			if reader.parse(src, fr, false) == "" && reader.entry.Time != NoTime {
				last = max(last, reader.entry.Time)
				if first == NoTime {
					first = last
				}
			}
		}
		return first, last
	}
	for i := 0; i < len(f.pieces) && f.first == NoTime; i++ {
		f.first, _ = times(f.pieces[i])
	}
	for i := len(f.pieces) - 1; i >= 0 && f.last == NoTime && f.first != NoTime; i-- {
		_, f.last = times(f.pieces[i])
	}
	return f
}
