package reorder

import (
	"slices"

	"radarfs/reconcile/auditlog"
)

// extend appends each order that goes one line further. If it is hasty, it stops at the first that costs nothing.
func (s *search) extend(orders []*partialOrder, o *partialOrder, hasty bool) []*partialOrder {
	if s.mayLeaveOut[o.first] {
		without := *o
		without.use(o.first)
		orders = append(orders, &without)
	}
	inTurn, firstHasGap := s.take(o, o.first)
	orders = append(orders, inTurn)
	if len(o.ahead) >= maxAhead || hasty && inTurn.cost == o.cost {
		return orders
	}
	for _, line := range s.overtakers(o, firstHasGap) {
		next, hasGap := s.take(o, line)
		if !hasGap {
			orders = append(orders, next)
		}
		if hasty && next.cost == o.cost {
			return orders
		}
	}
	// Only these lines may have a gap out of their turn, since an unlogged change may have come just before them.
	for _, line := range [...]int{s.startOfChain(o, firstHasGap), s.nextWithNoWriter(o)} {
		if line != o.first {
			next, _ := s.take(o, line)
			orders = append(orders, next)
		}
	}
	return orders
}

// nextWithNoWriter returns a close line whose old value no line that is left writes, or else the first that is left.
func (s *search) nextWithNoWriter(o *partialOrder) int {
	isLeft := func(line int) bool { return !o.has(line) }
	for i := o.first + 1; i < min(o.first+maxChoices, len(s.lines)); i++ {
		line := &s.lines[i]
		if !line.needsValue() || o.has(i) || slices.ContainsFunc(s.writers.from(line.needs, o.first), isLeft) {
			continue
		}
		if s.mayOvertake(o, i) {
			return i
		}
		break
	}
	return o.first
}

// startOfChain goes back from the first line that is left, to the line that writes what it needs, and so on.
func (s *search) startOfChain(o *partialOrder, firstHasGap bool) int {
	chain := []int{o.first}
	for firstHasGap && len(chain) < maxAhead {
		line := &s.lines[chain[len(chain)-1]]
		if !line.needsValue() || line.needs == o.state.Digest {
			break
		}
		writers := s.writers.from(line.needs, o.first)
		i := slices.IndexFunc(writers, func(i int) bool { return !o.has(i) && !slices.Contains(chain, i) })
		if i < 0 || !s.mayOvertake(o, writers[i]) || s.lines[writers[i]].OmitsOldValue() && !o.state.Present() {
			break
		}
		chain = append(chain, writers[i])
	}
	return chain[len(chain)-1]
}

// overtakers lists the lines that are worth trying before the first that is left.
func (s *search) overtakers(o *partialOrder, firstHasGap bool) []int {
	first := &s.lines[o.first]
	var chosen []int
	choose := func(candidates []int, limit int, accepts func(*Line) bool) {
		for _, i := range candidates {
			line := &s.lines[i]
			isLike := func(j int) bool { return s.lines[j].isSameChange(line) && s.mayLeaveOut[j] == s.mayLeaveOut[i] }
			if limit == 0 || i == o.first || o.has(i) || isLike(o.first) || slices.ContainsFunc(chosen, isLike) ||
				!accepts(line) {
				continue
			}
			if !s.mayOvertake(o, i) {
				return
			}
			chosen = append(chosen, i)
			limit--
		}
	}
	// A line with no old value fits anywhere, so it needs some other reason to go first.
	hasReason := func(line *Line) bool {
		if !line.OmitsOldValue() {
			return true
		}
		return (o.state.Present() || line.Op == auditlog.Put) && (firstHasGap || s.policy.suggestsRace(first, line))
	}
	choose(s.readers.from(o.state.Digest, o.first), maxChoices, hasReason)
	if s.hasFieldLevel && o.last != nil {
		written := s.lines[o.last.line].gives
		for _, field := range written[:min(len(written), maxLookups)] {
			choose(s.readers.from(field, o.first), maxChoices, hasReason)
		}
	}
	if o.revision < len(s.record.Revisions) {
		choose(s.writers.from(s.record.Revisions[o.revision], o.first), 2, func(*Line) bool { return true })
	}
	if firstHasGap && first.needsValue() {
		choose(s.writers.from(first.needs, o.first), 2, hasReason)
	}
	// Nothing points at a line that names no old value, or that changes another field. So the next few are tried.
	isFree := func(line *Line) bool { return (!line.needsValue() || line.Op.OnFields()) && hasReason(line) }
	if firstHasGap || s.hasFieldLevel || first.Op == auditlog.Delete {
		var following []int
		for i := o.first + 1; i < min(o.first+maxLookups, len(s.lines)); i++ {
			following = append(following, i)
		}
		choose(following, maxFollowing, isFree)
	}
	return chosen
}

func (l *Line) isSameChange(other *Line) bool {
	return l.Op == other.Op && l.Old == other.Old && l.New == other.New && l.fields == other.fields
}

// mayOvertake reports whether a line is close in time to each earlier one that is left.
func (s *search) mayOvertake(o *partialOrder, line int) bool {
	if line-o.first > maxDistance {
		return false
	}
	for i := o.first; i < line; i++ {
		if !s.mayLeaveOut[i] && !s.policy.AreClose(s.lines[i].Time, s.lines[line].Time) && !o.has(i) {
			return false
		}
	}
	return s.policy.AreClose(s.lines[o.first].Time, s.lines[line].Time)
}
