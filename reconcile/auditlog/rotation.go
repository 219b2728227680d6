package auditlog

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
)

// A series is the files that rotation has made of one log, oldest first.
//
// Their names give their order, since a clock can be set back. But names leave a choice: logrotate gives the oldest
// file the highest number, and log4j 2 the lowest. Names of logrotate's form have its order unless the times firmly
// show the other; for other forms the times decide. Values overrule both, if they clearly differ:
// in the true order, an entry's old value is the new value of the entry before it for that key.
type series []*file

// findSeries groups files by the name of their live log, and puts each group in order.
// It leaves out a group whose files turn out to have been written side by side.
func (l *Log) findSeries(files []*file) (found []series) {
	isLive := map[string]bool{}
	for _, f := range files {
		isLive[f.name.live] = true
	}
	for _, f := range files {
		if name := filepath.Base(f.path); isLive[name] { // beside node2.log.1, node2.log is not number 2 of node.log
			f.name = rotatedName{live: name, number: noNumber}
		}
	}
	for _, group := range groupBy(files, func(f *file) string { return f.name.live }) {
		// One log's old files may lie in another folder. But if a name comes twice, each folder is another host's.
		groups := [][]*file{group}
		if len(groupBy(group, func(f *file) rotatedName { return f.name })) < len(group) {
			groups = groupBy(group, func(f *file) string { return filepath.Dir(f.path) })
		}
		for _, group := range groups {
			if s := l.order(group); s != nil {
				found = append(found, s)
			}
		}
	}
	return found
}

// groupBy keeps the order of the files, within groups and among them.
func groupBy[Key comparable](files []*file, keyOf func(*file) Key) (groups [][]*file) {
	index := map[Key]int{}
	for _, f := range files {
		i, ok := index[keyOf(f)]
		if !ok {
			i = len(groups)
			index[keyOf(f)] = i
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], f)
	}
	return groups
}

// order returns nil if the files are no series.
func (l *Log) order(files []*file) series {
	if !slices.ContainsFunc(files, func(f *file) bool { return f.name != files[0].name }) {
		return nil
	}
	orders := possibleOrders(files)
	usual := orders[0]
	isLogrotates := usual.hasLogrotateNames()
	keepsUsual := isLogrotates && !slices.ContainsFunc(orders[1:], usual.isRefutedBy)
	if !keepsUsual {
		slices.SortStableFunc(orders, func(a, b series) int {
			return cmp.Or(cmp.Compare(a.stepsBack(), b.stepsBack()), cmp.Compare(a.distance(), b.distance()))
		})
	}
	best := orders[0]
	if best.stepsBack() == 0 && best.isSure() && best.hasTimes() {
		if links, breaks := l.chainAcross(best[0], best[1]); links > 0 && breaks == 0 {
			return best // without sampling every file
		}
	}
	joins := l.chainAtJoins(best)
	for _, s := range orders[1:] {
		if other := l.chainAtJoins(s); other.isClearlyBetter(joins) {
			best, joins = s, other
		}
	}
	if best.stepsBack() == 0 {
		return best
	}
	// A writer that goes on with the renamed file, while others have opened the new one, writes beside them.
	inOrder, byTime := l.chainInOrder(best), l.chainByTime(files)
	mended := inOrder.breaks - byTime.breaks
	if byTime.links > inOrder.links && mended > 0 && 2*mended > joins.breaks && 4*joins.breaks > joins.links {
		return nil
	}
	if !best.isSure() && !isLogrotates && inOrder.links <= byTime.links {
		return nil
	}
	return best
}

// possibleOrders lists the orders that the names allow, the most usual first.
func possibleOrders(files []*file) []series {
	sorted := func(compareNumbers func(a, b int) int, liveIsLast bool) series {
		place := func(n rotatedName) int {
			if n.isLive() == liveIsLast {
				return 1
			}
			return 0
		}
		return slices.SortedStableFunc(slices.Values(files), func(a, b *file) int {
			return cmp.Or(
				cmp.Compare(place(a.name), place(b.name)),
				cmp.Compare(a.name.date, b.name.date),
				compareNumbers(a.name.number, b.name.number))
		})
	}
	falling := sorted(func(a, b int) int { return cmp.Compare(b, a) }, true)
	rising := sorted(cmp.Compare[int], true)
	switch {
	case slices.ContainsFunc(files, func(f *file) bool { return f.name.date != "" }):
		// Within a date, the file that has no number is the first for some loggers, and the last for others.
		noNumberLast := sorted(func(a, b int) int { return cmp.Compare(uint(a), uint(b)) }, true)
		return []series{rising, noNumberLast, falling}
	case falling.isSure():
		return []series{falling, rising}
	}
	return []series{falling, rising, sorted(cmp.Compare[int], false)} // Serilog and winston start with the plain name
}

func (s series) isSure() bool {
	return !slices.ContainsFunc(s, func(f *file) bool { return !f.name.isSure && !f.name.isLive() })
}

// hasLogrotateNames says that each number follows a dot, where a higher one is usually older. The files audit.1.log and
// audit.2.log may also be two writers', so they count only beside audit.log, and only if their times do not overlap.
func (s series) hasLogrotateNames() bool {
	numbered := slices.DeleteFunc(slices.Clone(s), func(f *file) bool { return f.name.isLive() })
	if slices.ContainsFunc(numbered, func(f *file) bool { return !f.name.isDotted }) {
		return false
	}
	if s.isSure() {
		return true
	}
	slices.SortFunc(numbered, func(a, b *file) int { return cmp.Compare(a.first, b.first) })
	return len(numbered) > 1 && len(numbered) < len(s) && numbered.stepsBack() == 0
}

// isRefutedBy says that the times fit another order so much better that a clock which was set back cannot explain it.
// One step back fewer is not enough, since setting a clock back once can put a whole file before the one it follows.
func (s series) isRefutedBy(other series) bool {
	steps, otherSteps := s.stepsBack(), other.stepsBack()
	if steps >= 2*otherSteps+2 {
		return true
	}
	hasLive := slices.ContainsFunc(s, func(f *file) bool { return f.name.isLive() })
	return steps > 0 && otherSteps == 0 && hasLive && other.isContinuous()
}

// isContinuous says that no pause between two files is longer than both files together.
func (s series) isContinuous() bool {
	continuous := true
	s.neighbours(func(earlier, later *file) {
		if later.first-earlier.last > (earlier.last-earlier.first)+(later.last-later.first)+jitter {
			continuous = false
		}
	})
	return continuous
}

func (s series) hasTimes() bool {
	return slices.ContainsFunc(s, func(f *file) bool { return f.first != NoTime && f.first != s[0].first })
}

// neighbours visits each file that has entries, with the one before it.
func (s series) neighbours(visit func(earlier, later *file)) {
	var earlier *file
	for _, f := range s {
		if !f.readable {
			continue
		}
		if earlier != nil {
			visit(earlier, f)
		}
		earlier = f
	}
}

// stepsBack counts the files that start before the one before them ends.
func (s series) stepsBack() (steps int) {
	s.neighbours(func(earlier, later *file) {
		if later.first != NoTime && later.first+jitter < earlier.last {
			steps++
		}
	})
	return steps
}

// distance adds up the time from the end of each file to the start of the next, forwards or backwards.
func (s series) distance() (nanoseconds float64) {
	s.neighbours(func(earlier, later *file) { nanoseconds += math.Abs(float64(later.first) - float64(earlier.last)) })
	return nanoseconds
}

// place gives each file its age, and times at which the series never runs backwards.
func (s series) place(out *layout) {
	age := 0
	for i, f := range slices.Backward(s) {
		if i+1 < len(s) && s[i+1].name != f.name { // audit.log.1 and audit.log.1.gz are copies
			age++
		}
		f.series, f.age = s[0], age
	}
	s.neighbours(func(earlier, later *file) {
		if later.last != NoTime && later.last+jitter < earlier.last && later.first != earlier.first {
			const warning = "%s is read after %s, as their names say, although its times are earlier; " +
				"was the clock set back?"
			out.warnings = append(out.warnings, fmt.Sprintf(warning, later.path, earlier.path))
		}
		later.from = max(later.from, earlier.until)
		later.until = max(later.until, earlier.until)
	})
}
