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
	switch {
	case !rules.EnumsAsNames || stored.syntax != str:
		return false
	case logged.syntax == str && foldName(logged.text) == foldName(stored.text): // inReview for InReview
		return enumName.MatchString(stored.text)
	}
	// A value that is no member, such as flags with none set, is stored as its number in quotes.
	return logged.syntax == number && enumNumber.MatchString(logged.text) &&
		(enumName.MatchString(stored.text) || stored.text == logged.text)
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
	if !slices.ContainsFunc(slices.Collect(maps.Keys(h.enumPairs)), func(pair [2]scalar) bool {
		return pair[0].text != pair[1].text
	}) {
		return // numbers that were only put in quotes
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

// Enum is a field whose members the log and the database spell differently.
type Enum struct {
	Field   string // `"Stage" of "orders"`
	Members string // "0 is Open, 1 is Packed (in one record only)"
}

// Enums describes each enum whose members were learnt, in order.
func (h *Habits) Enums() (enums []Enum) {
	for id, field := range h.fields {
		var members []string
		for logged, stored := range field.enum {
			member := fmt.Sprintf("%.40s is %.40s", logged.text, stored.text)
			if field.enumPairs[[2]scalar{logged, stored}] == 1 {
				member += " (in one record only)"
			}
			members = append(members, member)
		}
		if members != nil {
			slices.Sort(members)
			enums = append(enums, Enum{fieldName(id.collection, field.name), strings.Join(members, ", ")})
		}
	}
	slices.SortFunc(enums, func(a, b Enum) int { return cmp.Compare(a.Field+a.Members, b.Field+b.Members) })
	return enums
}
