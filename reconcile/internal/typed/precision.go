package typed

import (
	"regexp"
	"strconv"
	"strings"
)

// Some logs cannot hold all the digits of a stored time: Gson writes 11:20:34.044 as "11:20:34 AM". In such a field,
// and only for a key that needs it, both sides are cut to the digits that the log has, and the examiner is told.

// decimals is a number of digits after the seconds.
type decimals int

// coarsePrecisions are those to which libraries cut a time, the finest first.
var coarsePrecisions = [...]decimals{6, 3, 0}

const clockKinds = instantKind | dateTimeKind | wallClockKind | timeKind

// cutTime drops the further digits from a time in its normal form.
func cutTime(text string, keep decimals) string {
	whole, fraction, _ := strings.Cut(text, ".")
	digits := strings.TrimSuffix(fraction, "Z")
	if len(digits) <= int(keep) {
		return text
	}
	return whole + strings.TrimRight("."+digits[:keep], ".0") + fraction[len(digits):]
}

// losesDigitsTo reports whether cutting one of the key's stored times shortens it, and gives a logged one.
func (z *Normalizer) losesDigitsTo(logged *node, at path, keep decimals) bool {
	if len(z.fractions) == 0 {
		return false
	}
	if z.cutTimes[keep] == nil {
		shortened := map[valueAt]bool{}
		for _, stored := range z.fractions {
			if text := cutTime(stored.value.text, keep); text != stored.value.text {
				shortened[valueAt{stored.at, scalar{str, text}}] = true
			}
		}
		if z.cutTimes == nil {
			z.cutTimes = map[decimals]map[valueAt]bool{}
		}
		z.cutTimes[keep] = shortened
	}
	return z.cutTimes[keep][valueAt{at, scalarOf(logged)}]
}

// noteLostDigits makes a field coarse for this key, if a logged time is a stored one that lost digits.
func (z *Normalizer) noteLostDigits(n *node, at path) {
	if _, isCoarse := z.coarse[at]; isCoarse || z.kinds[at]&clockKinds == 0 || len(z.fractions) == 0 {
		return
	}
	habit := z.habits.of(z.collection, at)
	keep, isCut := habit.precision()
	if z.rules.hasNoFraction(n) {
		keep, isCut = 0, true
	}
	if !isCut {
		return
	}
	for i := range spellings {
		if z.kinds[at]&clockKinds&spellings[i].of == 0 || habit.rulesOut(i) {
			continue
		}
		if normal, ok := spellings[i].read(z.rules, n); ok && z.losesDigitsTo(&normal, at, keep) {
			if z.coarse == nil {
				z.coarse = map[path]decimals{}
			}
			z.coarse[at] = keep
			z.mustRepeat = true
			z.omit(z.nameAt[at], LostDigits, strconv.Itoa(int(keep)))
			return
		}
	}
}

// cutIfCoarse cuts a stored time, if its field is coarse.
func (z *Normalizer) cutIfCoarse(n *node, at path) {
	if keep, isCoarse := z.coarse[at]; isCoarse && n.syntax == str && n.kinds&clockKinds != 0 {
		n.text = cutTime(n.text, keep)
	}
}

// cutLogged cuts a logged time in a coarse field too, since another of the key's entries may have all the digits.
func (z *Normalizer) cutLogged(n *node, at path) {
	if keep, isCoarse := z.coarse[at]; isCoarse && n.syntax == str && normalTime.MatchString(n.text) {
		n.text = cutTime(n.text, keep)
	}
}

var normalTime = regexp.MustCompile(`^([\d-]+T)?[\d:]{8}\.\d+Z?$`)

// hasNoFraction reports whether a logged time is in a spelling that has no place for a fraction of a second.
func (r *Rules) hasNoFraction(n *node) bool {
	_, isWordy := r.parseWordy(n)
	return isWordy && strings.Contains(n.text, ":") || n.has(calendarMembers...)
}

// noteCutTime counts a logged time that equals no stored one, if it is one that was cut.
func (o *observer) noteCutTime(z *Normalizer, n *node, at path) {
	for p, keep := range coarsePrecisions {
		for i := range spellings {
			if z.kinds[at]&clockKinds&spellings[i].of == 0 {
				continue
			}
			if normal, ok := spellings[i].read(z.rules, n); ok && z.losesDigitsTo(&normal, at, keep) {
				o.count(&o.habit(at).cut[p])
				o.count(&o.habit(at).used[i])
				return
			}
		}
	}
}

// precision returns the decimals of a field's format, if nearly all its records show that the format has too few.
// ISO 8601 can hold any number, so one record that differs in its milliseconds shows nothing.
func (h *habit) precision() (decimals, bool) {
	for p, keep := range coarsePrecisions {
		others := h.equal
		for _, finer := range h.cut[:p] {
			others += finer
		}
		if h.cut[p] >= minOutvoting*max(others, 1) {
			return keep, true
		}
	}
	return 0, false
}
