package realm

import (
	"cmp"
	"fmt"
	"slices"
)

// surveyUnrooted reads a file whose header, current top node or list of tables is gone. It takes the newest top node
// that still leads to tables, and then the clusters that this does not reach. All of it is uncertain.
func (w *surveyor) surveyUnrooted() {
	file := extents{{headerSize, ref(len(w.image.Bytes))}}
	current, previous := w.lastTops()
	if hasHeader(w.image.Bytes) {
		w.inspectUnrooted(&current, &previous)
	}
	g := w.firstGroup(current, previous)
	// Older versions may have been written over, so what is left of the current one comes before them.
	if g == nil && current.at != 0 && w.surveyTableless(&current) {
		return
	}
	if g == nil {
		g = w.firstGroup(w.versions()...)
	}
	if g == nil {
		w.report(w.image.Damaged(0, int64(len(w.image.Bytes)),
			"no top node is left; rows are salvaged from the clusters that remain"))
		reached := newNodeSet(w.image.Bytes)
		w.salvage(w.unreferencedTables(file).tables, file, reached)
		if w.header.streaming { // that form has no stale nodes
			w.salvageByShape(file, reached)
		}
		return
	}
	w.report(w.image.Damaged(int64(g.at), g.node.size(),
		"version %d is read, the newest that is left; rows may be missing or out of date", g.version))
	w.repairDefinitions(g)
	c, err := w.checkAsLive(g)
	incomplete := w.addRows(g, true)
	// If only the header is gone, the newest top node is the current one, and its free space holds only the past.
	spansFile := g.size >= int64(len(w.image.Bytes))-footerSize
	isCurrent := !hasHeader(w.image.Bytes) && err == nil && len(c.faults) == 0 && spansFile
	tables := incomplete
	ranges := c.unclaimed
	if !isCurrent { // later commits wrote into what this version has as free, or past its end
		tables = slices.Clone(g.tables)
		ranges = ranges.plus(w.free.all).plus(file.minus(extents{{0, ref(g.size)}}))
	}
	w.salvage(append(tables, w.replaceUnreadable(g, ranges)...), ranges, c.reached)
	g.excluded = c.rejected
	if isCurrent {
		w.salvageByShape(ranges, c.reached)
		w.surveyHistory(g, c.reached)
	}
}

// newestTops searches the whole file.
func newestTops(file []byte) (tops []top) {
	const maxTried = 16
	for n := range headersIn(file, extents{{headerSize, ref(len(file))}}) {
		if t, ok := parseTop(file, n.at); ok && (t.version != 0 || t.isExported() || t.count == topFreeLengths+1) {
			tops = append(tops, t)
		}
	}
	slices.SortStableFunc(tops, func(a, b top) int { return cmp.Compare(b.version, a.version) })
	return tops[:min(len(tops), maxTried)]
}

// firstGroup returns the first of some versions that still leads to tables, or nil.
func (w *surveyor) firstGroup(tops ...top) *group {
	for _, t := range tops {
		g, err := openGroup(source{image: w.image}, t.at)
		if err == nil && slices.ContainsFunc(g.tables, (*table).holdsRecords) {
			return g
		}
	}
	return nil
}

// lastTops returns the top nodes of the two versions that no commit has written over. One that is gone is zero.
// With no header, the newest is taken for the current one if it spans the file.
func (w *surveyor) lastTops() (current, previous top) {
	file := w.image.Bytes
	if hasHeader(file) {
		if t, ok := parseTop(file, w.header.current); ok {
			current = t
		}
		if t, ok := parseTop(file, w.header.idle); ok {
			previous = t
		}
		return current, previous
	}
	tops := w.versions()
	if len(tops) == 0 || 2*tops[0].size < int64(len(file)) { // the engine may have set aside as much again
		return current, previous
	}
	if len(tops) > 1 && tops[1].version+1 == tops[0].version {
		previous = tops[1]
	}
	return tops[0], previous
}

// surveyTableless reads a version whose top node leads to no table. Its free list still tells the live
// nodes from the stale, so that they can be taken as they are found. It answers false if that list is lost too.
func (w *surveyor) surveyTableless(t *top) bool {
	from := source{image: w.image}
	if _, err := from.openFreeList(t); err != nil {
		return false
	}
	w.report(w.image.Damaged(int64(t.at), t.node.size(),
		"the tables of version %d are gone; rows are salvaged from the nodes that it has in use", t.version))
	c, _ := w.checkAsLive(&group{source: from, top: *t})
	g := w.unreferencedTables(c.unclaimed)
	w.repairDefinitions(g)
	w.addRows(g, true)
	for at := range g.entered {
		c.reached.add(at)
	}
	w.salvage(g.tables, c.unclaimed, c.reached)
	w.salvageByShape(c.unclaimed, c.reached)
	return true
}

// repairDefinitions reports the faults in a group's definitions, and takes what is lost from other versions if it can.
func (w *surveyor) repairDefinitions(g *group) {
	if slices.ContainsFunc(g.tables, func(t *table) bool { return t != nil && (t.nameless || t.numbered) }) {
		for _, t := range w.versions() {
			if other, err := openGroup(source{image: w.image}, t.at); err == nil {
				g.copyDefinitions(other)
			}
		}
		g.nameCollections()
	}
	for _, err := range g.faults {
		w.fault(err)
	}
}

// replaceUnreadable finds definitions for the tables whose own nodes are lost: in the previous version,
// or among the nodes that nothing refers to.
func (w *surveyor) replaceUnreadable(g *group, unclaimed extents) (tables []*table) {
	if len(g.unreadable) == 0 {
		return nil
	}
	_, before := w.lastTops()
	previous, err := openGroup(source{image: w.image}, before.at)
	for _, index := range g.unreadable {
		if err != nil || previous.table(int64(index)) == nil {
			return w.unreferencedTables(unclaimed).tables
		}
		tables = append(tables, previous.tables[index])
	}
	return tables
}

// unreferencedTables makes up a group from the tables' nodes and the specs that lie in some ranges.
func (w *surveyor) unreferencedTables(ranges extents) *group {
	g := &group{source: source{image: w.image}}
	names := g.firstNames()
	defined := map[ref]bool{}
	var specs []node
	for n := range headersIn(w.image.Bytes, ranges) {
		key, hasKey := n.tagged(tableKey)
		switch index := int(tableIndex(key)); {
		case !n.hasRefs() || n.isInner() || n.hasContext():
		case n.count == specColumnKeys+1:
			specs = append(specs, *n)
		case hasKey && n.count > tablePrimaryKey && n.count <= tableTombstones+1 &&
			index < maxSalvageTables && !defined[n.ref(tableSpec)]:
			t := &table{node: *n, group: g, name: fmt.Sprintf("$table%d", index), nameless: index >= len(names)}
			if !t.nameless {
				t.name = names[index]
			}
			known := g.table(int64(index))
			if t.define() == nil && (!t.doubtful || known == nil) {
				g.tables = append(g.tables, make([]*table, max(index+1-len(g.tables), 0))...)
				g.tables[index], defined[n.ref(tableSpec)] = t, true
			}
		}
	}
	for i := range specs {
		t := &table{group: g, name: fmt.Sprintf("$table@%d", specs[i].at)}
		if !defined[specs[i].at] && len(g.tables) < maxTables && t.defineColumns(&specs[i]) == nil && !t.doubtful {
			g.tables = append(g.tables, t)
		}
	}
	g.nameCollections()
	return g
}

// firstNames returns the table names if they are the file's first node, as they are until a table is added.
func (g *group) firstNames() []string {
	var first node
	if !parseNode(g.image.Bytes, headerSize, &first) || first.count > maxTables {
		return nil
	}
	names, _ := g.namesIn(&first, first.count)
	return names
}
