package bdb

import (
	"encoding/binary"
	"math"

	"radarfs/carver"
)

// walker follows the pointers from the meta page. To claim a page is to note the one tree that it belongs to.
type walker struct {
	*survey
	report      func(carver.Damage)
	bucketsSeen int64 // of all tables

	internalKeys []reference
}

// reference is an overflow item that an internal page uses as a key.
type reference struct {
	first  pageID
	length int64
	tree   *tree
}

// descent is the state of the walk of one btree.
type descent struct {
	tree     *tree
	salvaged bool
	// The last leaf and the one that it names as its next. Both are zero at the start, and unknown after a loss.
	last, expected pageID
	lost           bool
	leaves         []pageID // the sound ones, if each key is in the tree once
}

func (w *walker) walkFile() {
	if !w.hasMeta() {
		w.report(w.damaged(0, "the meta page is not valid; reading what leaves there are").With(carver.DoubtsState))
		w.walkWithoutMeta()
		return
	}
	if size, want := int64(len(w.image.Bytes)), w.counted()*int64(w.size); size < want {
		const cause = "the file is cut short: its meta page counts %d pages, or %d bytes"
		w.report(w.image.Damaged(size, want-size, cause, w.counted(), want).With(carver.LosesHistory))
	}
	w.hasSubdb = w.meta.hasBtreeFlag(subdbFlag)
	w.walkDatabase(0, w.meta, &tree{isMaster: w.hasSubdb}, false)
	if w.hasSubdb {
		w.walkSubdatabases()
	}
}

func (w *walker) walkDatabase(id pageID, m meta, t *tree, salvaged bool) {
	t.duplicates, t.compressed = m.has(duplicatesFlag), m.hasBtreeFlag(compressFlag)
	w.claim(id, t, salvaged)
	if err := m.refusal(); err != nil {
		t.isUnread = true
		w.report(w.damaged(id, "%s is not read: %v", t, err))
	}
	switch m.method {
	case btree:
		w.walkTree(m.root(), t, salvaged)
	case hash:
		w.walkBuckets(m, t, salvaged)
	}
}

// walkSubdatabases follows each record of the master database: a name, and a meta page's number, big-endian.
func (w *walker) walkSubdatabases() {
	type named struct {
		name string
		id   pageID
		from pageID
	}
	var found []named
	for id := range w.slots {
		if t := w.slots[id].tree; t == nil || !t.isMaster {
			continue
		}
		if p, ok := w.page(pageID(id)); ok && p.kind() == leafPage {
			w.carvePage(&p, 0, p.listed(), &carver.Sink{Report: w.report, Emit: func(r *carver.Record) {
				if r.Status == carver.Active {
					found = append(found, named{string(r.Key), metaPageNumber(r.Value), p.id()})
				}
			}})
		}
	}
	for _, sub := range found {
		t := &tree{name: sub.name}
		if m, ok := w.metaPage(sub.id); ok && w.isUnclaimed(sub.id) {
			w.walkDatabase(sub.id, m, t, w.slots[sub.from].salvaged)
		} else {
			w.lose(sub.id, t, "is not a meta page, or is that of another")
		}
	}
}

func metaPageNumber(value []byte) pageID {
	if len(value) != 4 {
		return 0
	}
	return pageID(binary.BigEndian.Uint32(value))
}

func (w *walker) isUnclaimed(id pageID) bool {
	return int64(id) < int64(len(w.slots)) && w.slots[id].tree == nil
}

func (w *walker) claim(id pageID, t *tree, salvaged bool) {
	s := &w.slots[id]
	s.tree, s.salvaged = t, salvaged
	w.lastReached = max(w.lastReached, id)
	if s.badSum {
		w.report(w.damaged(id, "page %d of %s does not match its checksum", id, t))
	}
}

func (w *walker) lose(id pageID, t *tree, why string) {
	w.report(w.damaged(id, "page %d of %s %s", id, t, why))
	w.noteBroken(t)
}

func (w *walker) noteBroken(t *tree) {
	if len(w.broken) == 0 || w.broken[len(w.broken)-1] != t {
		w.broken = append(w.broken, t)
	}
}

// follow returns the page that a pointer leads to, or reports why it cannot.
func (w *walker) follow(id pageID, t *tree, suits func(*page) bool) (page, bool) {
	p, ok := w.page(id)
	switch {
	case int64(id) >= int64(len(w.slots)):
		w.lose(id, t, "lies past the end of the file")
	case !ok:
		w.lose(id, t, "has no header")
	case !w.isUnclaimed(id):
		w.lose(id, t, "is already in use elsewhere")
	case !suits(&p):
		w.lose(id, t, "is not the kind of page that is pointed to")
	default:
		return p, true
	}
	return page{}, false
}

func (w *walker) walkTree(root pageID, t *tree, salvaged bool) {
	d := descent{tree: t, salvaged: salvaged}
	w.descend(&d, root, math.MaxUint8+1)
	if !d.lost && d.expected != 0 {
		w.lose(d.last, t, "is the last leaf, but names another after it")
	}
	if len(d.leaves) > 0 {
		w.checkOrder(t, d.leaves)
	}
}

// descend claims a page and all below it. Levels fall on the way down, which bounds the depth.
func (w *walker) descend(d *descent, id pageID, above int) {
	p, ok := w.follow(id, d.tree, func(p *page) bool {
		if p.kind().isInternal() {
			return p.level() > leafLevel && p.level() < above
		}
		if d.tree.keyPage == 0 {
			return d.tree.isUnread || p.kind() == leafPage
		}
		return d.tree.isUnread || p.kind().holdsValues()
	})
	if !ok {
		d.lost = true
		return
	}
	if !p.kind().isInternal() {
		if !d.lost && (p.prev() != d.last || (d.last != 0 && d.expected != id)) {
			w.lose(id, d.tree, "is not linked to the leaf that comes before it in the tree")
		}
		d.last, d.expected = id, p.next()
		d.lost = false
		w.claimLeaf(&p, d.tree, d.salvaged)
		if p.kind() == leafPage && !d.tree.duplicates && !w.slots[id].unsound && p.entries() > 0 {
			d.leaves = append(d.leaves, id)
		}
		return
	}
	w.claim(id, d.tree, d.salvaged)
	unsound := w.slots[id].unsound || p.entries() == 0
	if unsound {
		w.lose(id, d.tree, "is an internal page whose items are out of place")
	}
	for i := range p.listed() {
		it := p.item(i)
		if it.kind == badItem || (unsound && !w.isUnclaimed(p.child(it))) {
			d.lost = true
			continue
		}
		if it.kind == overflowItem {
			w.internalKeys = append(w.internalKeys, reference{p.target(it), p.length(it), d.tree})
		}
		w.descend(d, p.child(it), p.level())
	}
}

// claimLeaf also follows the page's overflow items and duplicate trees.
// Faults in the items themselves are found when the page is carved.
func (w *walker) claimLeaf(p *page, t *tree, salvaged bool) {
	w.claim(p.id(), t, salvaged)
	s := w.slots[p.id()]
	if s.unsound {
		w.lose(p.id(), t, "is cut short, or its items are out of place")
	}
	if !s.refers && !s.unsound {
		return
	}
	for i := range p.listed() {
		switch it := p.item(i); {
		case it.kind == overflowItem:
			w.claimOverflow(reference{p.target(it), p.length(it), t}, p.offset+int64(it.at))
		case it.kind == duplicateTree && i%2 == 1 && p.kind().holdsPairs() && !t.isMaster && t.keyPage == 0:
			values := *t
			values.keyPage, values.keyEntry = p.id(), i-1
			values.deleted, values.duplicates = it.wasDeleted, true
			w.walkTree(p.target(it), &values, salvaged)
		}
	}
}

func (w *walker) claimOverflow(r reference, owner int64) {
	leaf := pageID(owner / int64(w.size))
	badSum := false
	whole := w.overflow(r.first, r.length, func(id pageID, _ []byte) bool {
		if !w.isUnclaimed(id) {
			return false
		}
		w.claim(id, r.tree, false)
		w.slots[id].leaf = leaf
		badSum = badSum || w.slots[id].badSum
		return true
	})
	if !whole && leaf != 0 {
		w.brokenLeaves = append(w.brokenLeaves, leaf)
	}
	if whole && r.first != 0 {
		w.slots[r.first].owner, w.slots[r.first].badSum = owner, badSum
	}
}
