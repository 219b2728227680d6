package inventory

import (
	"cmp"
	"slices"
)

// DropCopies sorts one key's records into the live ones and the others, each in the order of carving. It leaves out
// each past record that only repeats a live one or another past one. Such copies are common: to change one record, a
// copy-on-write engine writes the whole page again. The results use the memory of the argument.
func DropCopies(records []Record) (live, past []Record) {
	if len(records) > 1 {
		slices.SortFunc(records, func(a, b Record) int { return compareForCopies(&a, &b) })
		kept := records[:1]
		for _, r := range records[1:] {
			if !r.isCopyOf(&kept[len(kept)-1]) {
				kept = append(kept, r)
			}
		}
		records = kept
		slices.SortFunc(records, func(a, b Record) int {
			return cmp.Or(cmp.Compare(min(a.Kind, Past), min(b.Kind, Past)), carvingOrder(&a, &b))
		})
	}
	n := 0
	for n < len(records) && records[n].Kind == Live {
		n++
	}
	return records[:n:n], records[n:]
}

// compareForCopies puts copies next to each other, with the one to keep first.
func compareForCopies(a, b *Record) int {
	if a.Value != b.Value {
		return a.Value.Compare(b.Value)
	}
	return cmp.Or(
		cmp.Compare(a.Spelling, b.Spelling),
		cmp.Compare(b.Collection, a.Collection), // so that AnyCollection comes last
		cmp.Compare(a.Kind, b.Kind),
		cmp.Compare(a.Flags, b.Flags),
		carvingOrder(a, b),
	)
}

func (r *Record) isCopyOf(kept *Record) bool {
	if r.Kind == Live || r.Value != kept.Value || r.Spelling != kept.Spelling {
		return false
	}
	if r.Collection == kept.Collection {
		return true
	}
	// A record of no known collection is worth keeping only if it is more trustworthy than the placed one.
	return r.Collection == AnyCollection && (kept.Kind == Live || kept.Flags <= r.Flags)
}
