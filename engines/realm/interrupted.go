package realm

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"radarfs/carver"
)

// While the header selects version N, commit N+1 writes into what N has as free, and so over the nodes of N-1. It
// prefers a block of just the right size, which is often the old copy of the very leaf that it is changing. If it is
// then killed, N-1 still decodes cleanly, and shows values that were never committed. Two things give that away:
//
//   - The commit got as far as its top node. Its free list then says exactly which bytes it wrote.
//   - A row of N-1 differs from that of N in a column which the changeset of commit N does not name.
//
// A copy of a file in use has the header first, and the rest from later on. Commit N+1 does it no harm, but commit
// N+2 writes over the nodes of N itself. Its live rows may then mix leaves of different moments, or of other rows.

// maxUnusedTops bounds the top nodes that are kept from the search of the unused space.
const maxUnusedTops = 64

// findUnusedTops notes the top nodes that lie outside the live version, the newest first.
func (w *surveyor) findUnusedTops(live *group, unclaimed extents) {
	file := w.image.Bytes
	unused := w.free.all.plus(unclaimed).plus(extents{{ref(live.size), ref(len(file))}})
	for n := range headersIn(file, unused) {
		if t, ok := parseTop(file, n.at); ok && t.version != 0 && t.at != live.at {
			w.unusedTops = append(w.unusedTops, t)
		}
	}
	slices.SortStableFunc(w.unusedTops, func(a, b top) int { return cmp.Compare(b.version, a.version) })
	w.unusedTops = w.unusedTops[:min(len(w.unusedTops), maxUnusedTops)]
}

// laterCommit returns the first of some top nodes that is of a commit after a given one. A top node counts only with
// its own free list, so that a Realm file that was once stored as a binary does not.
func (w *surveyor) laterCommit(tops []top, after version) (top, bool) {
	from := source{image: w.image}
	for _, t := range tops {
		if after == 0 || t.version <= after {
			continue
		}
		if free, err := from.openFreeList(&t); t.at == w.header.idle || err == nil && len(free.freedBy[t.version]) > 0 {
			return t, true
		}
	}
	return top{}, false
}

// inspect finds out whether a commit was under way, or the file was copied while commits went on.
func (w *surveyor) inspect(live *group) {
	tops := w.unusedTops
	if w.damaged { // a later top node may then lie anywhere
		tops = w.versions()
	}
	later, ok := w.laterCommit(tops, live.version)
	if !ok {
		return
	}
	w.condition.Behind = true
	if later.version > live.version+1 || w.damaged {
		w.reportOvertaken(later)
	} else if later.at != w.header.idle { // Format warns of that one
		w.condition.Warnings = append(w.condition.Warnings, fmt.Sprintf(
			"the header selects version %d, but the file also holds version %d: "+
				"a commit was interrupted, or the file was copied while it was being written",
			live.version, later.version))
	}
}

// inspectUnrooted is inspect for a file whose current version leads to no tables. Either top node may be gone.
func (w *surveyor) inspectUnrooted(current, previous *top) {
	selected := current.version
	if selected == 0 && previous.version != 0 {
		selected = previous.version + 1
	}
	if later, ok := w.laterCommit(w.versions(), selected); ok {
		w.reportOvertaken(later)
	}
}

func (w *surveyor) reportOvertaken(later top) {
	w.condition.Torn = true
	w.report(w.image.Damaged(int64(later.at), later.node.size(),
		"the file was copied while it was being written, or rolled back: this is version %d, "+
			"which is later than the header's and may have written over it", later.version).With(carver.DoubtsState))
}

// abandonedAfter returns the bytes that were written by commits which began from a version and were never selected.
// Next is the top node of the commit that did follow it, if one did. It answers false if the bytes are not known.
func (h *historyReader) abandonedAfter(t *top, itsFree extents, next ref) (written extents, known bool) {
	from := source{image: h.image}
	for _, abandoned := range h.unusedTops {
		if t.version == 0 || abandoned.version != t.version+1 || abandoned.at == next {
			continue
		}
		free, err := from.openFreeList(&abandoned)
		if err != nil || len(free.freedBy[abandoned.version]) == 0 {
			return written, false
		}
		written = written.plus(itsFree.minus(free.all))
		h.budget -= int64(len(free.all) + len(written))
	}
	return written, true
}

// explains says that a commit's changeset accounts for each difference between a past cluster and the version that
// the commit made. It also says so of what it cannot read, and of the rows that it is told to skip.
func (r *renderer) explains(changes *changeset, past *run, skip *rowSet) bool {
	t := past.table
	if t.next == nil {
		return true
	}
	var next run
	for i := range past.count {
		if skip.has(i) {
			continue
		}
		key := past.objectKey(i)
		touched := changes.objects[storedObject{t.index, key}]
		if touched.removed {
			continue
		}
		j, err := r.follow(t.next, key, &next)
		if err != nil {
			continue
		}
		if j == absent {
			return false
		}
		for k, c := range t.columns {
			isShared := i == j && past.node.ref(c.slot) == next.node.ref(c.slot)
			if !isShared && touched.columns&columnBit(c.slot) == 0 &&
				r.differ(holder{past, i, c}, holder{&next, j, t.next.columns[k]}) {
				return false
			}
		}
	}
	return true
}

// differ says that two cells can both be read, and hold different values.
func (r *renderer) differ(a, b holder) bool {
	var first, second value
	if r.cell(a.rows, a.index, a.column, &first) != nil || r.cell(b.rows, b.index, b.column, &second) != nil {
		return false
	}
	if first.equals(&second) {
		return false
	}
	if first.parent.at == 0 || second.parent.at == 0 {
		return true
	}
	// A collection moves with no change when the file shrinks.
	r.startRow()
	r.allowance, r.ceiling = maxFound, maxFound
	one, err := r.appendValue(nil, a, &first)
	other, otherErr := r.appendValue(nil, b, &second)
	r.compared += int64(len(one) + len(other) + r.effort)
	return err == nil && otherErr == nil && len(r.faults) == 0 && !bytes.Equal(one, other)
}
