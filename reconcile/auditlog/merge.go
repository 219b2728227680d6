package auditlog

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"radarfs/internal/canonical"
	"radarfs/internal/parallel"
)

// A file is a source with the times at which it starts and ends.
type file struct {
	*source
	pieces      []span
	first, last Time
}

// merge puts the files in order of time. Those whose times overlap are merged entry by entry.
func (l *Log) merge() (spans []span, repeats int) {
	if len(l.sources) == 1 {
		return l.sources[0].spans(), 0
	}
	files := make([]file, len(l.sources))
	parallel.For(len(files), func(_, i int) { files[i] = l.measure(l.sources[i]) })
	slices.SortStableFunc(files, func(a, b file) int {
		return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(a.last, b.last), cmp.Compare(rotation(b.path), rotation(a.path)))
	})
	for len(files) > 0 {
		n, last := 1, files[0].last
		for ; n < len(files) && files[n].first <= last && last != NoTime; n++ {
			last = max(last, files[n].last)
		}
		if n == 1 {
			spans = append(spans, files[0].pieces...)
		} else {
			merged, dropped := l.interleave(files[:n])
			spans, repeats = append(spans, merged...), repeats+dropped
		}
		files = files[n:]
	}
	return spans, repeats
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
				if last = max(last, reader.entry.Time); first == NoTime {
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

// An item is an entry of a file that is being merged, or a whole span of one that no other file reaches.
type item struct {
	frame
	time     Time
	identity canonical.Digest // zero for a whole span
}

// interleave merges files by time, keeping each one's own order, and drops what an earlier file also holds.
func (l *Log) interleave(files []file) (spans []span, repeats int) {
	queues := make([][]item, len(files))
	held := map[canonical.Digest]int{} // the most copies that any earlier file has
	for i := range files {
		seen := map[canonical.Digest]int{}
		for _, it := range l.items(files, i) {
			if it.identity != (canonical.Digest{}) {
				if seen[it.identity]++; seen[it.identity] <= held[it.identity] {
					repeats++
					continue
				}
			}
			queues[i] = append(queues[i], it)
		}
		for identity, n := range seen {
			held[identity] = max(held[identity], n)
		}
	}
	for {
		next := -1
		for i, queue := range queues {
			if len(queue) > 0 && (next < 0 || queue[0].time < queues[next][0].time) {
				next = i
			}
		}
		if next < 0 {
			return spans, repeats
		}
		it, src := queues[next][0], files[next].source
		queues[next] = queues[next][1:]
		if n := len(spans) - 1; n >= 0 && spans[n].source == src && spans[n].end == it.start && it.end-spans[n].start <= spanSize {
			spans[n].end = it.end
		} else {
			spans = append(spans, span{source: src, start: it.start, end: it.end})
		}
	}
}

// items lists the entries of one of the files. Each starts where the one before it ends.
func (l *Log) items(files []file, index int) []item {
	f := files[index]
	pieces := make([][]item, len(f.pieces))
	parallel.For(len(pieces), func(_, i int) {
		reader, hasher, s := l.NewReader(), canonical.NewHasher(canonical.Rules{}), f.pieces[i]
		now, earliest, latest, start := NoTime, Time(math.MaxInt64), NoTime, s.start
		for fr := range f.frames(s.start, s.end) {
			if reader.parse(f.source, fr, false) == "" && reader.entry.Time != NoTime {
				now = reader.entry.Time
				earliest, latest = min(earliest, now), max(latest, now)
			}
			pieces[i], start = append(pieces[i], item{frame: frame{start, fr.end}, time: now}), fr.end
		}
		reached := func(other file) bool {
			return other.source != f.source && other.first <= latest && other.last >= earliest
		}
		if !slices.ContainsFunc(files, reached) {
			pieces[i] = []item{{frame: frame{s.start, s.end}, time: min(earliest, latest)}}
			return
		}
		for n, it := range pieces[i] {
			fr, _ := f.frameFrom(it.start, it.end)
			if pieces[i][n].identity = canonical.Bytes(f.text[fr.start:fr.end]); reader.parse(f.source, fr, false) == "" {
				pieces[i][n].identity = reader.entry.identity(hasher)
			}
		}
	})
	return slices.Concat(pieces...)
}

// identity is the same for two copies of an entry, however each file spells it.
func (e *Entry) identity(hasher *canonical.Hasher) canonical.Digest {
	text := fmt.Appendf(nil, "%d %d %q", e.Time, e.Op, e.User)
	if e.Op != harmless {
		text = fmt.Appendf(text, "%q %q %v %v", e.Collection, e.Key, e.Old.Digest(hasher, true), e.New.Digest(hasher, true))
	}
	return canonical.Bytes(text)
}
