package census

import (
	"cmp"
	"slices"
)

// DropCopies removes from one key's rows each past record that is a copy of a live one or of
// an earlier past one. It returns the others in the order of carving, in the same memory.
func DropCopies(rows []Row) []Row {
	if len(rows) < 2 {
		return rows
	}
	slices.SortFunc(rows, func(x, y Row) int {
		a, b := &x.Fact, &y.Fact
		if a.Value != b.Value {
			return a.Value.Compare(b.Value)
		}
		return cmp.Or(cmp.Compare(a.Spelling, b.Spelling), cmp.Compare(b.Collection, a.Collection), // Anywhere last
			cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Flags, b.Flags), order(a, b))
	})
	kept := rows[:1]
	for i := 1; i < len(rows); i++ {
		last, fact := &kept[len(kept)-1].Fact, &rows[i].Fact
		isCopy := fact.Kind != Live && fact.Value == last.Value && fact.Spelling == last.Spelling &&
			(fact.Collection == last.Collection || fact.Collection == Anywhere && (last.Kind == Live || last.Flags <= fact.Flags))
		if !isCopy {
			kept = append(kept, rows[i])
		}
	}
	slices.SortFunc(kept, func(x, y Row) int { return order(&x.Fact, &y.Fact) })
	return kept
}

func order(a, b *Fact) int {
	return cmp.Or(cmp.Compare(a.Part, b.Part), cmp.Compare(a.Ordinal, b.Ordinal))
}
