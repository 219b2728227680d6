package bolt

import (
	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// A commit writes its pages, syncs, and then writes its meta page. If power fails on a disk that reorders writes, or
// with syncing turned off, the meta page may be there without the pages. The commit is then torn. It has touched no
// page of the state before it, which the other meta page still names.

// beforeTornCommit returns the walk of the older meta page's tree, if that is whole and the last commit seems torn.
func (w *walker) beforeTornCommit() (*walker, bool) {
	if !w.HasHoles() || len(w.metas) < 2 || w.metas[0].root == w.metas[1].root {
		return nil, false
	}
	file := *w.File
	file.metas = w.metas[1:]
	older := file.walk()
	if len(older.faults) > 0 || w.lostOnePageAfterWriting() || w.wroteMostPages(older) {
		return nil, false
	}
	const cause = "the last commit, transaction %d, is torn: pages that it points to are missing; " +
		"reading the previous state, transaction %d, from the older meta page"
	metaPage := pageID(1)
	if w.isNewestMeta(0) {
		metaPage = 0
	}
	older.report(w.damaged(metaPage, cause, w.metas[0].txid, w.metas[1].txid).With(carver.DoubtsState))
	if len(w.faults) > 0 {
		older.report(w.faults[0].With(carver.LosesHistory)) // where it shows
	}
	return older, true
}

// lostOnePageAfterWriting reports whether the only fault is one page that was destroyed. The newest state is then
// the better one to read. A page that was never written looks otherwise: it still holds an older page, or, where
// the commit extended the file, zeros.
func (w *walker) lostOnePageAfterWriting() bool {
	if len(w.lostPages) != 1 || len(w.holes) != 1 {
		return false
	}
	lost := w.lostPages[0]
	if _, hasHeader := w.node(lost); hasHeader || lost >= w.pageCount() {
		return false
	}
	if w.holes[0].lostLeaf {
		page := w.image.Bytes[w.offset(lost):]
		return lost < w.metas[1].pages || !damage.IsBlank(page[:min(w.pageSize, int64(len(page)))])
	}
	// What hung below a lost branch or root is known to be all there only if the free list accounts for the rest.
	if w.free == nil {
		return false
	}
	for id := pageID(2); id < min(w.highWater(), pageID(len(w.free))); id++ {
		if id != lost && !w.free[id] && !w.states[id].live {
			return false
		}
	}
	return true
}

// wroteMostPages reports whether more is left of the newest commit than the whole older state has, as after a bulk
// load. What can be salvaged of it then tells more than the older state does.
func (w *walker) wroteMostPages(older *walker) bool {
	surviving := 0
	for id := older.highWater(); id < min(w.highWater(), w.pageCount()); id++ {
		if n, ok := w.node(id); ok && n.kind == leafPage {
			surviving++
		}
	}
	return surviving > len(older.claimed)
}

// TornCopyWarning says what [Map.IsTornCopy] means.
const TornCopyWarning = "the live tree leads to pages of other commits: " +
	"the file was probably copied while it was being written"

// IsTornCopy reports whether the live tree mixes pages of different moments. A copy reads the meta pages first, and
// by the time that it reaches the other pages, later commits may have reused some. Unlike damage, that leaves
// well-formed pages where the tree expects others.
func (m *Map) IsTornCopy() bool { return m.holdsOtherPage && len(m.metas) > 0 }

// explainFreePageInTree reports that the tree and the free list contradict each other, if they do. Someone may have
// turned a pointer to an old page. But if the previous tree has been written over too, the two are of different
// commits, as in a torn copy. Then only the pages on the free list are in doubt: a failed transaction writes there.
func (w *walker) explainFreePageInTree() {
	if w.freePageInTree == 0 {
		return
	}
	fault := w.damaged(w.freePageInTree, "page %d is both in the tree and on the free list", w.freePageInTree)
	if !w.previousIsOverwritten() {
		w.report(fault.With(carver.DoubtsState))
		return
	}
	w.report(fault)
	w.holdsOtherPage = true
	for id := range pagesIn(w.free) {
		if s := &w.states[id]; s.live {
			s.salvaged = true
			s.free = true
		}
	}
}

// previousIsOverwritten reports whether the older meta page leads to a page that was written after the last commit.
func (m *Map) previousIsOverwritten() bool {
	if len(m.metas) < 2 || m.metas[0].root == m.metas[1].root {
		return false
	}
	c := Commits{Map: m, trees: map[pageID]staleTree{}}
	_, hasHeader := m.node(c.readPreviousTree())
	return hasHeader
}
