package auditlog

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"radarfs/internal/parallel"
)

// A file is a source with the times at which it starts and ends.
type file struct {
	*source
	pieces      []span
	first, last Time
}

// merge puts the files in order of time. Those whose times overlap are merged entry by entry.
func (l *Log) merge(out *layout) {
	if len(l.sources) == 1 {
		out.spans = l.sources[0].spans()
		return
	}
	files := make([]file, len(l.sources))
	parallel.For(len(files), func(_, i int) { files[i] = l.measure(l.sources[i]) })
	if slices.ContainsFunc(files, func(f file) bool { return f.readable && f.first == NoTime }) {
		for n := range files { // one file has no times, so the times of the others cannot give the order either
			files[n].first, files[n].last = NoTime, NoTime
		}
	}
	order := func(a, b file) int {
		return cmp.Or(
			cmp.Compare(a.first, b.first),
			cmp.Compare(a.last, b.last),
			cmp.Compare(rotation(b.path), rotation(a.path)))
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
		n, last := 1, files[0].last
		for ; n < len(files) && files[n].first <= last && last != NoTime; n++ {
			last = max(last, files[n].last)
		}
		if n == 1 {
			out.spans = append(out.spans, files[0].pieces...)
		} else {
			l.interleave(files[:n], out)
		}
		files = files[n:]
	}
}

var rotated = regexp.MustCompile(`\.(\d{1,3})(\.gz|\.zst)?$`)

// rotation returns logrotate's number for a file. The higher it is, the older the file.
func rotation(path string) (number int) {
	if match := rotated.FindStringSubmatch(filepath.Base(path)); match != nil {
		number, _ = strconv.Atoi(match[1])
	}
	return number
}

func (l *Log) measure(src *source) file {
	f := file{source: src, pieces: src.spans(), first: NoTime, last: NoTime}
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
