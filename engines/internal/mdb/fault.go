package mdb

import (
	"fmt"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// faultCounts counts the faults that are reported together.
type faultCounts struct {
	reported int
	pastEnd  faultGroup // pages that a cut has taken
	further  faultGroup // faults after damage.MostReports
}

// faultGroup is a number of faults, and the worst effect among them.
type faultGroup struct {
	pages  int
	effect carver.Effect
}

func (l *faultGroup) add(effect carver.Effect) {
	l.pages++
	if l.pages == 1 || effect == carver.LosesRecords {
		l.effect = effect
	}
}

// fault reports a page that the live state needs and cannot have. In an earlier tree that is to be expected.
func (w *walk) fault(id carver.PageID, via route, format string, args ...any) {
	w.faults++
	if w.state != live {
		return
	}
	o := &w.owners[via.owner]
	effect := carver.LosesRecords
	if o.role == roleFreeList {
		effect = carver.LosesHistory
	} else {
		o.faulty = true
		w.lostKeys.add(via.owner, o, via.keys)
	}
	switch {
	case uint64(id) >= w.length():
		w.pastEnd.add(effect)
	case w.reported == damage.MostReports:
		w.further.add(effect)
	default:
		w.reported++
		w.report(w.damaged(id, "page %d of %s %s", id, o.title(), fmt.Sprintf(format, args...)).With(effect))
	}
}

// finish reports the faults that were only counted.
func (w *walk) finish() {
	size := int64(len(w.image.Bytes))
	if w.pastEnd.pages > 0 {
		cut := w.image.Damaged(size, 0,
			"the live state points to pages past the end of the file, %d in all", w.pastEnd.pages)
		w.report(cut.With(w.pastEnd.effect))
	}
	if w.further.pages > 0 {
		w.report(w.image.Damaged(0, size, "%d further faults are not listed", w.further.pages).With(w.further.effect))
	}
}

func (o *owner) title() string {
	switch {
	case o.role == roleFreeList:
		return "the free list"
	case o.unplaced:
		return "a salvaged tree"
	case o.collection != "":
		return fmt.Sprintf("database %.80q", o.collection)
	}
	return "the main tree"
}

func (w *walk) reportLate(id carver.PageID, txn Txn) {
	if !w.hasLatePage {
		w.hasLatePage = true
		w.report(w.damaged(id,
			"page %d was written by transaction %d, after the header's %d: the file was copied while in use, or altered",
			id, txn, w.head.Txn))
	}
}
