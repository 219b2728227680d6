package auditlog

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"time"
)

// Gap is a place in the log at which a rotated file is missing, so that any key may have had entries there.
type Gap struct {
	At    Position // entries are missing just before this
	Cause string   // a clause, such as "the rotated file audit.log.2 is missing"
}

// A missingFile is one or more files that a series lacks between two that it has.
type missingFile struct {
	before         series // the files up to the place
	earlier, later *file
	what           string
	// isRefuted says that the values carry on across the place, so that it is reported but explains nothing.
	isRefuted bool
}

// maxMissing is the longest run of missing numbers that is believed in names that may not be of rotation at all.
const maxMissing = 10

func (l *Log) missingFiles(s series) (missing []missingFile) {
	for i := 1; i < len(s); i++ {
		m := missingFile{before: s[:i], earlier: s[i-1], later: s[i]}
		a, b := m.earlier.name, m.later.name
		switch {
		case a == b:
		case a.date == b.date:
			m.what = l.missingNumbers(s, m.earlier, m.later)
		default:
			m.what, m.isRefuted = l.missingDates(s, m.earlier, m.later)
		}
		if m.what != "" {
			missing = append(missing, m)
		}
	}
	return missing
}

// missingNumbers names the numbers that lie between those of two files, or returns "".
func (l *Log) missingNumbers(s series, earlier, later *file) string {
	a, b := earlier.name.number, later.name.number
	switch {
	case a == noNumber && later.name.date == "": // the plain name came first, and the next is 1
		a = 0
	case b == noNumber && earlier.name.date == "":
		// Falling numbers end at 1. Rising ones end anywhere, and one number alone may be of either kind.
		if s[0].name.number < a || s[0].name.number == a && (!s.isSure() || l.carriesOn(earlier, later)) {
			return ""
		}
		b = 0
	case a == noNumber || b == noNumber:
		return ""
	}
	low, high := min(a, b)+1, max(a, b)-1
	mayBeChance := high-low >= maxMissing || !s.looksRotated()
	if low > high || mayBeChance && !s.isSure() {
		return ""
	}
	numbered := earlier.path
	if earlier.name.number == noNumber {
		numbered = later.path
	}
	if low == high {
		return "the rotated file " + renumbered(numbered, low) + " is missing"
	}
	return fmt.Sprintf("the rotated files %s to %s are missing", renumbered(numbered, low), renumbered(numbered, high))
}

// looksRotated reports whether the live file is there, or two numbers in a row are. Process ids give neither.
func (s series) looksRotated() bool {
	for i, f := range s {
		if f.name.isLive() || i > 0 && max(f.name.number-s[i-1].name.number, s[i-1].name.number-f.name.number) == 1 {
			return true
		}
	}
	return false
}

// carriesOn reports whether several keys show, and none denies, that nothing lies between two files.
func (l *Log) carriesOn(earlier, later *file) bool {
	const enough = 3
	links, breaks := l.chainAcross(earlier, later)
	return links >= enough && breaks == 0
}

// missingDates judges two files of different dates. A day may have no file because nothing happened on it,
// and a file that is rotated by size has no regular name at all. So the values must speak too.
func (l *Log) missingDates(s series, earlier, later *file) (what string, isRefuted bool) {
	const seemsMissing = "a rotated file seems to be missing"
	if earlier.name.date != "" && later.name.number > 1 && later.name.date != "" {
		return "the rotated file " + renumbered(later.path, later.name.number-1) + " is missing", false
	}
	from, hasFrom := earlier.name.day()
	to, hasTo := later.name.day()
	if hasFrom && hasTo {
		if to.Sub(from) < 2*s.shortestPeriod() {
			return "", false
		}
		return seemsMissing, l.carriesOn(earlier, later)
	}
	// The log falls silent for far longer than it usually does, and keys come back with values that it never gave them.
	const longPause, fewestBreaks = 10, 2
	if pause := float64(later.first) - float64(earlier.last); pause > longPause*earlier.meanPause() {
		if _, breaks := l.chainAcross(earlier, later); breaks >= fewestBreaks {
			return seemsMissing, false
		}
	}
	return "", false
}

// shortestPeriod is the least time between the days of a series. If it has only two, a day is assumed.
func (s series) shortestPeriod() time.Duration {
	var periods []time.Duration
	for i := 1; i < len(s); i++ {
		from, hasFrom := s[i-1].name.day()
		if to, hasTo := s[i].name.day(); hasFrom && hasTo && to.After(from) {
			periods = append(periods, to.Sub(from))
		}
	}
	if len(periods) < 2 {
		return 24 * time.Hour
	}
	return slices.Min(periods)
}

// meanPause estimates the time between two entries, in nanoseconds, from the length of the first.
func (f *file) meanPause() float64 {
	first, _ := f.frameFrom(0, len(f.text))
	entries := len(f.text) / max(first.end-first.start, MinEntrySize)
	return (float64(f.last) - float64(f.first)) / float64(max(entries, 1))
}

// placeGaps finds where in the merged log each missing file belongs: after the last span of the files before it.
func (out *layout) placeGaps() {
	ends := map[*source]Position{}
	for _, s := range out.spans {
		ends[s.source] = s.base + Position(s.end-s.start)
	}
	for _, m := range out.missing {
		gap := Gap{Cause: m.what}
		where := fmt.Sprintf("%s, between %s and %s", m.what, m.earlier.path, filepath.Base(m.later.path))
		for _, f := range m.before {
			if f.readable {
				gap.At = max(gap.At, ends[f.source])
			}
		}
		if m.isRefuted {
			out.warnings = append(out.warnings, where+"; but the values carry on, so perhaps nothing happened then")
			continue
		}
		out.gaps = append(out.gaps, gap)
		out.warnings = append(out.warnings, where+"; that is the likely cause of any finding from that time")
	}
	slices.SortStableFunc(out.gaps, func(a, b Gap) int { return cmp.Compare(a.At, b.At) })
}
