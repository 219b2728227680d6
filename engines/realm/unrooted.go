package realm

import (
	"cmp"
	"fmt"
	"slices"
)

// surveyUnrooted reads a file whose header or current top node is gone. It takes the newest top node
// that still leads to tables, and then the clusters that this does not reach. All of it is uncertain.
func (w *surveyor) surveyUnrooted() {
	file := extents{{headerSize, ref(len(w.image.Bytes))}}
	g := w.newestGroup(file)
	if g == nil {
		w.report(w.image.Damaged(0, int64(len(w.image.Bytes)), "no top node is left; rows are salvaged from the clusters that remain"))
		w.salvage(w.strayTables(file), file, newNodeSet(w.image.Bytes))
		return
	}
	w.report(w.image.Damaged(int64(g.at), g.node.size(), "version %d is read, the newest that is left; rows may be missing or out of date", g.version))
	for _, err := range g.faults {
		w.fault(err)
	}
	c, err := w.account(g)
	incomplete := w.addRows(g, true)
	// If only the header is gone, the newest top node is the current one, and its free space holds only the past.
	isCurrent := !hasHeader(w.image.Bytes) && err == nil && len(c.faults) == 0 && g.size >= int64(len(w.image.Bytes))-footerSize
	tables, ranges := incomplete, c.unclaimed
	if !isCurrent { // later commits wrote into what this version has as free, or past its end
		tables, ranges = slices.Clone(g.tables), ranges.plus(w.free.all).plus(file.minus(extents{{0, ref(g.size)}}))
	}
	w.salvage(append(tables, w.replaceUnreadable(g, ranges)...), ranges, c.reached)
	if g.barred = c.contested; isCurrent {
		w.surveyHistory(g, c.reached)
	}
}

// newestGroup prefers the header's other slot, which is one commit behind, to what a search finds.
func (w *surveyor) newestGroup(file extents) *group {
	const maxTried = 16
	var tops []top
	for n := range headersIn(w.image.Bytes, file) {
		if t, ok := parseTop(w.image.Bytes, n.at); ok && (t.version != 0 || t.isExported() || t.count == topFreeLengths+1) {
			tops = append(tops, t)
		}
	}
	slices.SortStableFunc(tops, func(a, b top) int { return cmp.Compare(b.version, a.version) })
	if idle, ok := parseTop(w.image.Bytes, w.header.idle); ok {
		tops = slices.Insert(tops, 0, idle)
	}
	for _, t := range tops[:min(len(tops), maxTried)] {
		if g, err := openGroup(source{image: w.image}, t.at); err == nil && slices.ContainsFunc(g.tables, (*table).holdsRecords) {
			return g
		}
	}
	return nil
}

// replaceUnreadable finds definitions for the tables whose own nodes are lost: in the previous version, or stray.
func (w *surveyor) replaceUnreadable(g *group, unclaimed extents) (tables []*table) {
	if len(g.unreadable) == 0 {
		return nil
	}
	previous, err := openGroup(source{image: w.image}, w.header.idle)
	for _, index := range g.unreadable {
		if err != nil || previous.table(int64(index)) == nil {
			return w.strayTables(unclaimed)
		}
		tables = append(tables, previous.tables[index])
	}
	return tables
}

// strayTables makes up a group from the tables' nodes and the specs that lie in some ranges.
func (w *surveyor) strayTables(ranges extents) []*table {
	g := &group{source: source{image: w.image}}
	names, defined := g.firstNames(), map[ref]bool{}
	var specs []node
	for n := range headersIn(w.image.Bytes, ranges) {
		key, hasKey := n.tagged(tableKey)
		switch index := int(tableIndex(key)); {
		case !n.hasRefs() || n.isInner() || n.hasContext():
		case n.count == specColumnKeys+1:
			specs = append(specs, *n)
		case hasKey && n.count > tablePrimaryKey && n.count <= tableTombstones+1 && index < maxSalvageTables && !defined[n.ref(tableSpec)]:
			t := &table{node: *n, group: g, name: fmt.Sprintf("$table%d", index)}
			if index < len(names) {
				t.name = names[index]
			}
			if t.define() == nil && !t.doubtful {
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
	return g.tables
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
