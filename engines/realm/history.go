package realm

import (
	"maps"
	"math"
	"slices"

	"radarfs/carver"
)

// An old top node is easy to find and cannot be believed: the engine reuses a freed block first for a
// node of the very same size, so an old tree may decode cleanly into rows that never existed.
// Two things prove that a node has not been written over.
//
// The chain of free lists. A commit writes only into what was free before it and is not free after.
// So the previous version is whole; and for as long as each version's own free list survives, it is
// known exactly which bytes have been written since the version before that. For example, if bytes 800 to 900
// are free in version 7 and in use in version 8, commit 8 wrote them, and a node of version 6 that lay there is lost.
//
// A version that a reader pins. Blocks that were freed after the oldest version that is still being read keep their
// commit's number in the live free list, and that version is whole. Those after it need not be, though
// their top nodes may look pinned too: the engine releases whatever lived only between two readers.
// Of them, only what the oldest shares and what the very next commit freed is read, and is uncertain.

// historyReader reads past versions, from the newest.
type historyReader struct {
	*surveyor
	current  *group
	newer    *group  // the version that was read last
	known    nodeSet // the nodes of the versions read so far
	doubtful bool    // what the live state lacks may not have been deleted, as when it is damaged
	budget   int64   // of nodes, columns and blocks, which a hostile file could have many versions share
	renderer *renderer
}

func (w *surveyor) surveyHistory(live *group, known nodeSet) {
	h := &historyReader{
		surveyor: w, current: live, newer: live, known: known, doubtful: w.damaged, renderer: new(renderer),
		budget: 1<<20 + 4*int64(len(w.image.Bytes)),
	}
	// An upgrade sorts sets anew, so that rows differ with no change by the application.
	h.doubtful = h.doubtful || w.header.idleFormat != w.header.format && w.header.idleFormat != 0
	oldest := h.followChain(live)
	// Early writers of format 9 left a commit's number on a block after it had become reusable.
	if w.header.format >= firstClusterFormat {
		h.followPinned(oldest)
	}
	if h.budget < 0 {
		w.report(w.image.Damaged(int64(live.at), live.node.size(),
			"the file has more past versions than can be read").With(carver.LosesHistory))
	}
}

// followChain returns the oldest version that it reached.
func (h *historyReader) followChain(live *group) version {
	newer, newerFree := live.top, h.free
	var newest ref // the top node of the version after newer
	past := source{image: h.image}
	for h.budget >= 0 {
		abandoned, known := h.abandonedAfter(&newer, newerFree.all, newest)
		if !known {
			break
		}
		past.excluded = past.excluded.plus(abandoned)
		freed := newerFree.freedBy[newer.version]
		older, ok := h.findTop(freed.minus(past.excluded), newer.version-1)
		if newer.version == 0 { // a writer that counts no versions vouches only for the header's other slot
			older, ok = parseTop(h.image.Bytes, h.header.idle)
			ok = ok && freed.covers(older.at, older.end())
		}
		if !ok {
			break
		}
		if newer.size < older.size {
			past.excluded = past.excluded.plus(extents{{ref(newer.size), math.MaxInt64}})
		}
		g, sound := h.readVersion(past, &older, freed)
		olderFree, err := past.openFreeList(&older)
		if newest == 0 && err == nil && sound && !h.doubtful && len(past.excluded) == 0 {
			h.previous = previousVersion{g, olderFree.all.plus(extents{{ref(older.size), math.MaxInt64}})}
		}
		if err != nil || !sound || older.version == 0 {
			return older.version
		}
		past.excluded = past.excluded.plus(olderFree.all.minus(newerFree.all))
		h.budget -= int64(len(past.excluded) + len(olderFree.all))
		newest = newer.at
		newer, newerFree = older, olderFree
	}
	return newer.version
}

// followPinned reads the versions before a given one whose top nodes are still pinned by a reader.
func (h *historyReader) followPinned(before version) {
	var oldestUses extents // the bytes of the oldest pinned version
	file := extents{{headerSize, ref(len(h.image.Bytes))}}
	for _, by := range slices.Sorted(maps.Keys(h.free.freedBy)) {
		if by == 0 || by > before || h.budget < 0 {
			continue
		}
		freed := h.free.freedBy[by]
		held, ok := h.findTop(freed, by-1)
		if !ok {
			continue
		}
		h.budget -= int64(len(oldestUses) + len(freed))
		h.newer = h.current // these are read from the oldest on
		if oldestUses != nil {
			h.doubtful = true
			h.readVersion(source{image: h.image, excluded: file.minus(oldestUses.plus(freed))}, &held, freed)
			continue
		}
		from := source{image: h.image, excluded: h.free.freedBy[0]}
		itsFree, err := from.openFreeList(&held)
		oldestUses = (extents{{headerSize, ref(held.size)}}).minus(itsFree.all)
		if err != nil || len(oldestUses) == 0 {
			return
		}
		from.excluded = from.excluded.plus(itsFree.all)
		h.readVersion(from, &held, freed)
	}
}

// findTop looks for the top node of a version. An exported file's has no number.
func (h *historyReader) findTop(among extents, want version) (top, bool) {
	h.budget -= among.size() / nodeAlignment
	for n := range nodesIn(h.image.Bytes, among) {
		if t, ok := parseTop(h.image.Bytes, n.at); ok && (t.version == want || t.isExported()) && !h.known.has(t.at) {
			return t, true
		}
	}
	return top{}, false
}

// readVersion adds the rows that a version has and the newer ones lack. Freed is what the next commit freed.
// It is not sound if its nodes are not as the free lists and the changeset say, as when a commit was interrupted.
// The group is nil if it cannot be read.
func (h *historyReader) readVersion(from source, t *top, freed extents) (g *group, sound bool) {
	h.addTop(t, false)
	own, sound := h.findOwnNodes(&from, t, freed)
	g, err := openGroup(from, t.at)
	if err != nil {
		return nil, sound
	}
	g.pairWith(h.newer)
	h.budget -= int64(len(g.tables)+g.columns) * 16
	first := len(h.parts)
	changes := versionChanges{historyReader: h, at: map[ref]int{}}
	var embedded []run
	for _, table := range g.tables {
		switch {
		case table == nil || table.bookkeeping || table.doubtful || !own[table.at]:
		case table.legacy:
			for _, rows := range table.runs(func(error) {}) {
				changes.addRun(&rows)
			}
		default:
			w := clusterWalk{source: &g.source, table: table, visit: changes.addRun, fault: func(error) {}}
			w.enter = func(n *node) bool {
				isOwn := own[n.at]
				delete(own, n.at)
				return isOwn
			}
			if table.embedded {
				w.visit = func(rows *run) { embedded = append(embedded, *rows) }
			}
			w.walk(&table.node, tableClusters, 0, 0)
		}
	}
	for i := range embedded {
		for row := range embedded[i].count {
			changes.addOwner(embedded[i], row)
		}
	}
	skipRepeats(h.parts[first:])
	if sound && h.newer.version == g.version+1 {
		sound = h.checkAgainstChangeset(h.parts[first:], embedded)
	}
	for i := range h.parts[first:] {
		h.classify(&h.parts[first+i], sound)
	}
	h.newer = g
	return g, sound
}

// checkAgainstChangeset says that the next commit's changeset, if there is one, accounts for all in which a version's
// own clusters differ from the next. It notes the rows that this commit removed.
func (h *historyReader) checkAgainstChangeset(parts []part, embedded []run) bool {
	if len(parts) == 0 || h.header.format < firstClusterFormat {
		return true
	}
	changes := h.newer.lastChangeset()
	if changes == nil || changes.migrates {
		return true
	}
	h.budget -= int64(len(changes.objects))
	explains := func(rows *run, skip *rowSet) bool {
		h.renderer.compared = 0
		explained := h.renderer.explains(changes, rows, skip)
		h.budget -= h.renderer.compared
		return explained && h.budget >= 0
	}
	for i := range embedded {
		if !explains(&embedded[i], new(rowSet)) {
			return false
		}
	}
	for i := range parts {
		p := &parts[i]
		if !explains(&p.run, &p.skip) {
			return false
		}
		// An object that was created may have taken the key. And the live version shows by itself which keys it lacks.
		if p.table.key == nil || changes.grown[p.table.index] || h.newer == h.current {
			continue
		}
		for row := range p.count {
			if changes.objects[storedObject{p.table.index, p.objectKey(row)}].removed {
				p.removed.add(row)
			}
		}
	}
	return true
}

// classify says how far a past part can be believed.
func (h *historyReader) classify(p *part, sound bool) {
	// Deleting a row of format 9 moves the last one to its position, which is all the key that some have.
	p.uncertain = h.doubtful || !sound || p.table.isPositional()
	if !sound && !h.doubtful { // only a commit that was never selected writes where the free lists do not say
		p.commit = carver.Uncommitted
	}
	if !p.uncertain {
		p.order = p.table.order()
	}
	if p.order == 0 {
		p.removed = rowSet{}
	}
}

// findOwnNodes finds the nodes that a version does not share with a newer one, and returns those that hold refs.
// If none was written over, their sizes add up to exactly what the next commit freed; sound says that they do.
func (h *historyReader) findOwnNodes(from *source, t *top, freed extents) (own map[ref]bool, sound bool) {
	file := h.image.Bytes
	own = map[ref]bool{t.at: true}
	sound = true
	met := map[ref]bool{t.at: true}
	missing := freed.size() - t.node.size()
	whole := true
	h.known.add(t.at)
	var n, child node
	var twice []extent
	for pending := []ref{t.at}; len(pending) > 0 && h.budget >= 0; {
		parseNode(file, pending[len(pending)-1], &n)
		pending = pending[:len(pending)-1]
		for at := range n.children {
			switch ok := parseNode(file, at, &child); {
			case from.excluded.overlaps(at, at+nodeHeaderSize), ok && from.excluded.overlaps(at, child.end()):
				whole = false
			case !ok:
				sound = false
			case met[at]:
				sound = false
				twice = append(twice, extent{at, at + nodeHeaderSize})
			case h.known.has(at):
				met[at] = true
			default:
				met[at] = true
				h.known.add(at)
				h.budget -= child.size()
				if freed.covers(at, child.end()) {
					missing -= child.size()
				}
				if child.hasRefs() {
					own[at] = true
					pending = append(pending, at)
				}
			}
		}
	}
	from.excluded = from.excluded.plus(twice)
	if len(h.current.excluded) > 0 {
		from.excluded = from.excluded.plus(h.current.excluded)
	}
	h.budget -= int64(len(from.excluded))
	// The commit that ends a shrinking also frees the note of its progress, which it had just written.
	const maxNoteSize = 256
	if t.ref(topEvacuation) != 0 && 0 < missing && missing <= maxNoteSize {
		missing = 0
	}
	return own, sound && h.budget >= 0 && (missing == 0 || !whole)
}

// versionChanges gathers the past parts of one version.
type versionChanges struct {
	*historyReader
	at map[ref]int // the part of each cluster
}

func (c *versionChanges) addRun(rows *run) {
	c.budget -= int64(rows.count)
	if rows.count == 0 || c.budget < 0 {
		return
	}

	c.at[rows.node.at] = len(c.parts)
	c.parts = append(c.parts, part{run: *rows, status: carver.Deleted})
}

// addOwner adds the record that an embedded object is in, whose own cluster may not have changed.
func (c *versionChanges) addOwner(rows run, i int) {

	for depth := 0; rows.table.embedded; depth++ {
		var ok bool
		c.budget -= int64(len(rows.table.backlinks))
		if depth == carver.MaxDepth || c.budget < 0 {
			return
		}
		i, ok = c.renderer.toOwner(&rows, i)
		if !ok {
			return
		}
	}
	if _, added := c.at[rows.node.at]; !added && rows.table.holdsRecords() && !rows.table.doubtful {
		c.addRun(&rows)
		if c.budget >= 0 {
			c.parts[len(c.parts)-1].skip = rowSet{math.MaxUint64, math.MaxUint64, math.MaxUint64, math.MaxUint64}
		}
	}
	if index, added := c.at[rows.node.at]; added {
		c.parts[index].skip.remove(i)
	}
}

// toOwner moves rows from an embedded object to the object that holds it.
func (r *renderer) toOwner(rows *run, i int) (int, bool) {
	for _, back := range rows.table.backlinks {
		owner := rows.table.group.table(back.target)
		if key, ok := r.backlink(rows, i, back); ok && owner != nil && !owner.legacy {
			i, err := r.follow(owner, key, rows)
			return i, err == nil && i != absent
		}
	}
	return 0, false
}
