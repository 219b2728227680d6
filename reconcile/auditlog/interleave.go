package auditlog

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"radarfs/internal/canonical"
	"radarfs/internal/parallel"
)

// An item is an entry of a file that is being merged, or a whole span whose times no other file overlaps.
type item struct {
	frame
	time       Time
	identity   canonical.Digest // zero for a whole span
	unreadable bool
}

// jitter is how far the times at the end of one file may run past those at the start of the next.
// Several writers read the clock in one order, and reach the log in another.
const jitter = Time(time.Second)

// follows reports whether a file takes over from an earlier one, rather than being written beside it.
func (f *file) follows(earlier *file) bool {

	barelyOverlaps := earlier.last-f.first <= jitter && f.first > earlier.first
	return f.isNewerInSeries(earlier) || f.last >= earlier.last && barelyOverlaps
}

// overlap returns how many items at the start of a file repeat the end of an earlier one.
// If the file may be a copy of part of the earlier one, it may repeat any run of that.
// An entry that only recurs elsewhere is no overlap: with times in whole seconds, two honest entries can be alike.
func overlap(earlier, later []item, mayBeCopy bool) int {
	budget := 8 * (len(earlier) + len(later))
	for start := 0; start < len(earlier) && budget > 0; start++ {
		a, b := start, 0
		matched := 0
		for ; a < len(earlier) && b < len(later); budget-- {
			if earlier[a].unreadable && a > start { // a copy may tear the line at which it is cut
				a++
			} else if later[b].unreadable {
				b++
			} else if earlier[a].identity == later[b].identity && later[b].identity != (canonical.Digest{}) {
				a, b = a+1, b+1
				matched = b
			} else {
				break
			}
		}
		for a < len(earlier) && earlier[a].unreadable {
			a++
		}
		if matched > 0 && (a == len(earlier) || b == len(later) && mayBeCopy) {
			return matched
		}
	}
	return 0
}

// interleave merges files by time, keeping each one's own order, and drops what an earlier file also holds.
func (l *Log) interleave(files []*file, out *layout) {
	all, queues := make([][]item, len(files)), make([][]item, len(files))
	for i := range files {
		all[i] = l.items(files, i)
		repeated, notBefore := 0, NoTime
		for n := range i {
			earlier := files[n]
			if earlier.until < files[i].from {
				continue
			}
			mayBeCopy := earlier.age <= files[i].age || files[i].last < earlier.last
			repeats := overlap(all[n], all[i], mayBeCopy)
			repeated = max(repeated, repeats)
			if repeats > 0 || files[i].follows(earlier) {
				for _, it := range queues[n] {
					notBefore = max(notBefore, it.time)
				}
			}
		}
		for n, it := range all[i] {
			if n >= repeated || it.unreadable {
				it.time = max(it.time, notBefore)
				queues[i] = append(queues[i], it)
			} else {
				out.merged++
			}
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
			return
		}
		out.extend(files[next].source, queues[next][0].frame)
		queues[next] = queues[next][1:]
	}
}

// extend adds a frame to the last span if it follows that directly and there is room, or else as a span of its own.
func (l *layout) extend(src *source, f frame) {
	if len(l.spans) > 0 {
		last := &l.spans[len(l.spans)-1]
		if last.source == src && last.end == f.start && f.end-last.start <= spanSize {
			last.end = f.end
			return
		}
	}
	l.spans = append(l.spans, span{source: src, start: f.start, end: f.end})
}

// items lists the entries of one of the files. Each starts where the one before it ends.
func (l *Log) items(files []*file, index int) []item {
	f := files[index]
	pieces := make([][]item, len(f.pieces))
	parallel.For(len(pieces), func(_, i int) {
		reader := l.NewReader()
		hasher := canonical.NewHasher(canonical.Rules{})
		s := f.pieces[i]
		start := s.start
		now := NoTime
		earliest, latest := Time(math.MaxInt64), NoTime
		for fr := range f.frames(s.start, s.end) {
			if reader.parse(f.source, fr, false) == "" && reader.entry.Time != NoTime {
				now = reader.entry.Time
				earliest, latest = min(earliest, now), max(latest, now)
			}
			pieces[i] = append(pieces[i], item{frame: frame{start, fr.end}, time: now})
			start = fr.end
		}
		reached := func(other *file) bool {
			return other.source != f.source && other.first <= latest && other.last >= earliest
		}
		if !slices.ContainsFunc(files, reached) {
			pieces[i] = []item{{frame: frame{s.start, s.end}, time: min(earliest, latest)}}
			return
		}
		for n, it := range pieces[i] {
			fr, _ := f.frameFrom(it.start, it.end)
			pieces[i][n].unreadable = reader.parse(f.source, fr, false) != ""
			if !pieces[i][n].unreadable {
				pieces[i][n].identity = reader.entry.identity(hasher)
			}
		}
	})
	return slices.Concat(pieces...)
}

// identity is the same for two copies of an entry, however each file spells it.
func (e *Entry) identity(hasher *canonical.Hasher) canonical.Digest {
	var room [128]byte
	text := append(binary.LittleEndian.AppendUint64(room[:0], uint64(e.Time)), byte(e.Op))
	parts := [...]canonical.Digest{canonical.Bytes(e.User), {}, {}, {}, {}}
	if e.Op != harmless {
		parts[1], parts[2] = canonical.Bytes(e.Collection), canonical.Bytes(e.Key)
		parts[3] = hasher.Logged(e.Old.Text, e.Old.Binary, true)
		parts[4] = hasher.Logged(e.New.Text, e.New.Binary, true)
	}
	for _, part := range parts {
		text = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(text, part.Hi), part.Lo)
	}
	return canonical.Bytes(text)
}
