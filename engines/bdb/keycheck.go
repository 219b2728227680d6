package bdb

import (
	"bytes"

	"radarfs/engines/internal/damage"
	"radarfs/internal/parallel"
)

// The checks here look for keys that were edited in place, with a hex editor for example. Such a page is still well
// formed, but the key no longer hashes to its bucket, or no longer sorts between its neighbours.

// checkBuckets reports the hash pages that hold a key of another bucket.
func (w *walker) checkBuckets() {
	const run = 256
	parallel.ForRuns(len(w.slots), run, func(_, start, end int) {
		for id := start; id < end; id++ {
			if s := &w.slots[id]; s.tree != nil && s.tree.table != nil && !s.unsound && !s.salvaged {
				p, ok := w.page(pageID(id))
				s.misplacedKey = ok && p.kind().isHash() && !p.belongsTo(s.tree.table, s.bucket)
			}
		}
	})
	for id := range w.slots {
		if s := &w.slots[id]; s.misplacedKey && s.tree.table != nil && !s.badSum {
			w.report(w.damaged(pageID(id), "page %d of %s has a key that belongs in another bucket", id, s.tree))
		}
	}
}

func (p *page) belongsTo(table *meta, bucket uint32) bool {
	for i, end := 0, p.size; i < p.entries(); i, end = i+2, p.entry(i+1) {
		if at := p.entry(i); p.bytes[at] == plainType && table.bucketOf(p.bytes[at+hashItemHeader:end]) != bucket {
			return false
		}
	}
	return true
}

// checkOrder reports the leaves of a btree without duplicates that hold a key out of its place.
func (w *walker) checkOrder(t *tree, ids []pageID) {
	for _, leaf := range damage.MisplacedKeys(leaves{w.survey, ids}) {
		id := ids[leaf]
		w.slots[id].misplacedKey = true
		if !w.slots[id].badSum {
			w.report(w.damaged(id, "page %d of %s has a key that is out of order, or that the tree holds twice", id, t))
		}
	}
}

// leaves implements [damage.Leaves].
type leaves struct {
	survey *survey
	ids    []pageID
}

func (l leaves) Len() int { return len(l.ids) }

func (l leaves) Count(leaf int) int {
	p, _ := l.survey.rawPage(l.ids[leaf])
	return p.entries() / 2
}

func (l leaves) Key(leaf, i int) []byte {
	p, _ := l.survey.rawPage(l.ids[leaf])
	if it := p.item(2 * i); it.kind == plainItem {
		return p.data(it)
	}
	return nil
}

func (leaves) Compare(a, b []byte) int { return bytes.Compare(a, b) }

func (l leaves) Rises(leaf int) bool { return l.survey.slots[l.ids[leaf]].rises }
