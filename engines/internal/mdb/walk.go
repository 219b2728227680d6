package mdb

import "radarfs/carver"

// walk marks the pages that some trees reach. Each page is entered once over all walks, which bounds their cost.
type walk struct {
	*survey
	state   state
	doubted bool
	report  func(carver.Damage) // for the live state only

	faults int
	faultCounts
}

// route is the way by which a walk comes to a page.
type route struct {
	owner  ownerIndex
	height int
	txn    Txn // of the page or header that points here
	keys   keyRange
}

func (w *walk) header(h Header) {
	if w.state == live {
		w.trees = append(w.trees, h.Main)
	}
	w.tree(h.Main, route{owner: mainTree, txn: h.Txn})
	w.tree(h.Free, route{owner: freeList, txn: h.Txn})
}

// tree walks one tree, holds what it finds against the tree's own count, and returns the number of entries.
func (w *walk) tree(t Tree, via route) (entries uint64) {
	faults := w.faults
	if !t.empty {
		entries = w.descend(t.root, via)
	}
	if entries != t.entries && faults == w.faults && !w.doubted {
		w.fault(t.root, via, "heads %d entries, where %d are recorded", entries, t.entries)
	}
	return entries
}

func (w *walk) descend(id carver.PageID, via route) (entries uint64) {
	if cause := w.obstacle(id, via); cause != "" {
		w.fault(id, via, "%s", cause)
		return 0
	}
	at := &w.info[id]
	p, _ := w.page(id)
	at.state = w.state
	at.owner = via.owner
	at.doubted = w.doubted || at.traits.has(isTorn)
	if at.traits.has(isTorn) {
		w.fault(id, via, "has nodes that do not fit together; those still whole are read")
	}
	if w.state == live && p.txn() > w.head.Txn {
		w.owners[via.owner].faulty = true
		w.reportLate(id, p.txn())
	}
	if o := &w.owners[via.owner]; at.kind == kindLeaf && o.role.holdsKeys() {
		w.holdsBareKeys = w.holdsBareKeys || !at.traits.has(hasValueBytes)
		if w.state == live && !at.traits.has(isTorn) {
			o.leaves = append(o.leaves, id)
		}
	}
	via.txn = p.txn()
	switch {
	case at.kind == kindBranch:
		return w.branch(&p, at.traits, via)
	case at.kind == kindLeaf && at.traits.has(hasLarge|hasDatabase|hasDuplicates|isTorn):
		return w.leaf(&p, at.traits, via)
	}
	return uint64(p.count())
}

// obstacle says why a page cannot be the one that a tree means, if it cannot.
func (w *walk) obstacle(id carver.PageID, via route) string {
	if uint64(id) >= w.length() {
		return "lies past the end of the file"
	}
	if uint64(id) >= uint64(len(w.info)) {
		return "was never allocated"
	}
	at := w.info[id]
	duplicates := w.owners[via.owner].role == roleDuplicates
	switch {
	case at.state != unreached:
		return "is reached twice"
	case at.kind == kindUnknown:
		return "has no page header, or that of another page"
	case at.kind == kindMeta, at.kind == kindOverflow, at.kind == kindFixedLeaf && !duplicates,
		duplicates && at.traits.has(hasValueBytes):
		return "is a page of another kind: " + at.kind.String()
	case via.height >= maxHeight:
		return "lies deeper than any tree can be"
	case w.state == past:
		if p, _ := w.page(id); p.txn() > via.txn || at.traits.has(isTorn) || p.flags()&pageInTransaction != 0 {
			return "has been reused"
		}
	}
	return ""
}

func (w *walk) branch(p *page, t traits, via route) (entries uint64) {
	via.height++
	keys := via.keys
	// The order of a torn page's nodes is lost, and the values of one key all lie under that key.
	narrows := !t.has(isTorn) && w.owners[via.owner].role != roleDuplicates
	i := 0
	for n := range p.nodes(t) {
		i++
		if narrows {
			via.keys = keys
			if i > 1 {
				via.keys.from = p.key(n)
			}
			if i < p.count() {
				next, _ := p.node(i)
				via.keys.to = p.key(next)
			}
		}
		entries += w.descend(p.child(n), via)
	}
	return entries
}

func (w *walk) leaf(p *page, t traits, via route) (entries uint64) {
	role := w.owners[via.owner].role
	for n := range p.nodes(t) {
		key := p.key(n)
		via.keys = keyRange{key, key}
		switch flags := n.flags(); {
		case flags == nodePlain:
			entries++
		case flags == nodeLarge && role != roleDuplicates:
			entries++
			w.overflow(p, n, via)
		case flags == nodeDatabase && role == roleMain:
			entries++
			w.database(p, n)
		case flags == nodeDuplicatesPage && role.holdsKeys():
			inner := p.inline(n)
			entries += uint64(inner.count())
		case flags == nodeDuplicatesTree && role.holdsKeys():
			entries += w.duplicates(p, n, via.owner)
		default:
			w.fault(p.id(), via, "has a node with flags %#x, which do not belong in that tree", flags)
		}
	}
	return entries
}

func (w *walk) database(p *page, n node) {
	t := w.Tree(p.data(n))
	o := w.addOwner(owner{role: roleNamed, flags: t.flags, collection: w.databaseName(p.key(n))})
	if w.state == live {
		w.trees = append(w.trees, t)
	}
	faults := w.faults // its faults do not excuse the main tree's count
	w.tree(t, route{owner: o, txn: p.txn()})
	w.faults = faults
}

func (w *walk) duplicates(p *page, n node, parent ownerIndex) uint64 {
	o := w.owners[parent].duplicatesOf(p.key(n))
	return w.tree(w.Tree(p.data(n)), route{owner: w.addOwner(o), txn: p.txn(), keys: keyRange{o.key, o.key}})
}

// overflow gives a large node its pages.
func (w *walk) overflow(p *page, n node, via route) {
	id := p.overflowID(n)
	_, head, ok := w.large(p, n)
	if !ok || uint64(id)+w.pagesFor(n) > uint64(len(w.info)) {
		w.fault(id, via, "should start a value of %d bytes, but is no overflow page or is cut short", n.valueSize())
		return
	}
	if w.info[id].state != unreached {
		w.fault(id, via, "is reached twice")
		return
	}
	if w.state == past && head.txn() > via.txn {
		return
	}
	if w.state == live && head.txn() > w.head.Txn {
		w.reportLate(id, head.txn())
	}
	// The head is marked even if the rest fails, so that no second node walks the same pages.
	w.info[id].state = w.state
	w.info[id].owner = via.owner
	if w.state == past && uint64(w.unbrokenSpan(id)) < w.pagesFor(n) {
		return
	}
	for i := range w.info[id+1 : uint64(id)+w.pagesFor(n)] {
		at := &w.info[int(id)+1+i]
		if at.state != unreached {
			w.fault(id, via, "starts a value that runs into pages in other use")
			return
		}
		*at = pageInfo{state: w.state} // whatever these bytes look like, they are part of a value
	}
	w.claims[id] = claim{node: p.offset + int64(n.at), size: n.valueSize()}
}
