package bdb

// walkWithoutMeta looks for the list of sub-databases, which is rooted at page 1. Other leaves are left to salvage.
func (w *walker) walkWithoutMeta() {
	for id := 1; id < len(w.slots) && !w.hasSubdb; id++ {
		_, w.hasSubdb = w.metaPage(pageID(id))
	}
	if w.hasSubdb {
		w.walkTree(1, &tree{isMaster: true}, true)
		w.walkSubdatabases()
	} else {
		w.noteBroken(&tree{duplicates: true})
	}
}

// salvage claims the pages in use that nothing leads to. A page that is freed loses its type, so a leaf that
// still has it belongs to the live state, though the path to it is gone.
func (w *walker) salvage() {
	if w.hasSubdb {
		for i := range w.slots {
			if m, ok := w.metaPage(pageID(i)); ok && w.isUnclaimed(pageID(i)) && int64(i) < w.counted() {
				w.report(w.damaged(pageID(i), "page %d is the meta page of a sub-database whose name is lost", i))
				w.walkDatabase(pageID(i), m, &tree{unplaced: true}, true)
			}
		}
	}
	var unreached []pageID
	for i := range min(int64(len(w.slots)), w.counted()) {
		if p, ok := w.unreached(pageID(i)); ok && p.entries() > 0 {
			unreached = append(unreached, pageID(i))
		}
	}
	for _, id := range unreached {
		w.assignByLinks(id)
	}
	// Leaves come first, since they lead to the trees of their duplicates.
	for _, wantPairs := range []bool{true, false} {
		t := w.onlyBrokenTree(wantPairs)
		for _, id := range unreached {
			if p, ok := w.unreached(id); ok && p.kind().holdsPairs() == wantPairs {
				w.assign(&p, t)
			}
		}
	}
	// Before release 4.3 an internal page shared its overflow keys with a leaf, so the leaves have had the first claim.
	for _, key := range w.internalKeys {
		w.claimOverflow(key, 0)
	}
}

// unreached returns a leaf that no tree has claimed.
func (w *walker) unreached(id pageID) (page, bool) {
	if !w.isUnclaimed(id) {
		return page{}, false
	}
	p, ok := w.page(id)
	return p, ok && (p.kind().holdsPairs() || p.kind().holdsValues())
}

// assignByLinks assigns an unreached page, and those that it is linked to, to the tree of a neighbour.
func (w *walker) assignByLinks(id pageID) {
	for _, direction := range [][2]func(*page) pageID{{(*page).prev, (*page).next}, {(*page).next, (*page).prev}} {
		back, on := direction[0], direction[1]
		p, ok := w.unreached(id)
		if !ok {
			return
		}
		neighbour, ok := w.page(back(&p))
		if !ok || int64(neighbour.id()) >= int64(len(w.slots)) {
			continue
		}
		t := w.slots[neighbour.id()].tree
		for t != nil && ok && p.kind() == neighbour.kind() && back(&p) == neighbour.id() {
			w.assign(&p, t)
			neighbour = p
			p, ok = w.unreached(on(&neighbour))
		}
	}
}

// onlyBrokenTree returns the one tree that unreached leaves, or unreached pages of duplicates, can be from.
// Failing that, leaves get a tree without a name, and duplicates, whose key is lost, get none.
func (w *walker) onlyBrokenTree(wantPairs bool) *tree {
	if wantPairs && !w.hasSubdb && w.hasMeta() {
		return w.slots[0].tree
	}
	var sole *tree
	for _, t := range w.broken {
		if t.isMaster || (t.keyPage == 0) != wantPairs {
			continue
		}
		if sole != nil && sole != t {
			sole = nil
			break
		}
		sole = t
	}
	if sole == nil && wantPairs {
		return &tree{unplaced: true, duplicates: true}
	}
	return sole
}

func (w *walker) assign(p *page, t *tree) {
	switch {
	case t == nil:
		w.report(w.damaged(p.id(), "page %d holds duplicates whose key is lost", p.id()))
		return
	case w.hasSubdb && w.listsSubdatabases(p):
		t = &tree{isMaster: true}
	case len(w.broken) == 0:
		w.lose(p.id(), t, "is in use, but nothing leads to it")
	}
	w.claimLeaf(p, t, true)
}

func (w *walker) listsSubdatabases(p *page) bool {
	for i := 1; i < p.listed(); i += 2 {
		it := p.item(i)
		if it.kind != plainItem {
			return false
		}
		if _, ok := w.metaPage(metaPageNumber(p.data(it))); !ok {
			return false
		}
	}
	return p.kind() == leafPage && p.listed() > 1
}
