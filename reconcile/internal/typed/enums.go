package typed

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

var (
	enumName   = regexp.MustCompile(`^[A-Za-z_][\w.]*(, [A-Za-z_]\w*)*$`) // Open, Stage.OPEN, or flags: Read, Write
	enumNumber = regexp.MustCompile(`^-?\d{1,10}$`)
)

// couldBeEnum reports whether one side could be the name of an enum's member, and the other its value.
func couldBeEnum(rules *Rules, held kinds, logged, stored scalar) bool {
	if held&enumKind != 0 {
		return logged.syntax == str && enumName.MatchString(logged.text)
	}
	return rules.EnumsAsNames && logged.syntax == number && enumNumber.MatchString(logged.text) &&
		stored.syntax == str && enumName.MatchString(stored.text)
}

func (h *habit) addEnumPair(pair [2]scalar, n int) {
	if h.enumPairs == nil {
		h.enumPairs = map[[2]scalar]int{}
	}
	if len(h.enumPairs) <= maxEnumPairs {
		h.enumPairs[pair] += n
	}
}

// settleEnum decides which logged value stands for which stored one. Neither file says so, but each stands for only one
// of the other. So the most frequent pairs are accepted first, and a pair is not if it contradicts one that is as
// frequent. A record that was changed to another member then stays unequal.
func (h *habit) settleEnum() {
	total := 0
	for _, n := range h.enumPairs {
		total += n
	}
	if total < minOutvoting*max(h.asIs, 1) || len(h.enumPairs) > maxEnumPairs {
		return
	}
	h.enum = map[scalar]scalar{}
	left := slices.SortedFunc(maps.Keys(h.enumPairs), func(a, b [2]scalar) int {
		return cmp.Or(h.enumPairs[b]-h.enumPairs[a], cmp.Compare(a[0].text, b[0].text), cmp.Compare(a[1].text, b[1].text))
	})
	for len(left) > 0 {
		pair := left[0]
		isContested := false
		left = slices.DeleteFunc(left[1:], func(other [2]scalar) bool {
			contradicts := other[0] == pair[0] || other[1] == pair[1]
			isContested = isContested || contradicts && h.enumPairs[other] == h.enumPairs[pair]
			return contradicts
		})
		if !isContested {
			h.enum[pair[0]] = pair[1]
		}
	}
}

// MayHaveEnums reports whether some pair looked like two names of an enum's member.
func (h *Habits) MayHaveEnums() bool {
	return slices.ContainsFunc(h.order, func(id fieldID) bool { return h.fields[id].enumPairs != nil })
}

// Enums describes each enum whose members were learnt, in order: `Stage of "orders": 0 is Open, 1 is Packed`.
func (h *Habits) Enums() (lines []string) {
	for id, field := range h.fields {
		var members []string
		for logged, stored := range field.enum {
			members = append(members, fmt.Sprintf("%.40s is %.40s", logged.text, stored.text))
		}
		if members != nil {
			slices.Sort(members)
			name := cmp.Or(field.name, "[]")
			lines = append(lines, fmt.Sprintf("%.80q of %.80q: %s", name, id.collection, strings.Join(members, ", ")))
		}
	}
	slices.Sort(lines)
	return lines
}
