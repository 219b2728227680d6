package realm

import (
	"cmp"
	"fmt"
	"slices"

	"radarfs/carver"
)

// salvageByShape adds the clusters that fit no table that is left, under tables made up from their shapes.
// The ranges must hold only live nodes: a stale cluster may point to leaves that are now another's.
func (w *surveyor) salvageByShape(ranges extents, reached nodeSet) {
	s := w.newSalvager()
	g := &group{source: source{image: w.image}}
	for _, rows := range s.unreferencedClusters(&g.source, ranges, reached) {
		s.budget -= len(g.tables) * rows.node.count
		if !s.chargeSubtree(&rows.node) {
			return
		}
		if i := slices.IndexFunc(g.tables, func(t *table) bool { return t.suits(&rows) }); i >= 0 {
			rows.table = g.tables[i]
		} else {
			name := fmt.Sprintf("$table@%d", rows.node.at)
			t := &table{group: g, name: name, collection: name}
			if len(g.tables) == maxSalvageTables || !t.guessColumns([]run{rows}) || !t.isSurelyCluster(&rows) {
				continue
			}
			rows.table = t
			g.tables = append(g.tables, t)
		}
		w.parts = append(w.parts, part{run: rows, status: carver.Active, uncertain: true})
		reached.add(rows.node.at)
	}
}

// unreferencedClusters lists the nodes that have the outline of a cluster and belong to no other node, the least
// damaged first.
func (s *salvager) unreferencedClusters(from *source, ranges extents, reached nodeSet) (found []run) {
	owned := map[ref]bool{}
	lost := map[ref]int{}
	for n := range nodesIn(s.image.Bytes, ranges) {
		if !n.hasRefs() || n.isInner() {
			continue
		}
		refs, gone := 0, 0
		for at := range n.children {
			owned[at] = true
			refs = refs + 1
			if !parseNode(s.image.Bytes, at, new(node)) {
				gone++
			}
		}
		rows := run{node: *n, detached: true}
		if n.hasContext() || reached.has(n.at) || from.openCluster(&rows) != nil || rows.count == 0 || !rows.keysRise() {
			continue
		}
		if rows.keys.at == 0 {
			refs++
		}
		if refs == n.count && !rows.mayBeSpec() {
			found = append(found, rows)
			lost[n.at] = gone
		}
	}
	found = slices.DeleteFunc(found, func(rows run) bool { return owned[rows.node.at] })
	slices.SortStableFunc(found, func(a, b run) int { return cmp.Compare(lost[a.node.at], lost[b.node.at]) })
	return found
}

// mayBeSpec says that the keys could be the types in a spec, with its names and attributes for two columns.
func (r *run) mayBeSpec() bool {
	hasSlotsOfSpec := r.node.count > specAttributes && r.node.count <= specColumnKeys+1
	return hasSlotsOfSpec && r.keys.at != 0 && r.keys.unsigned(r.count-1) <= uint64(typeUUID)
}

// suits says that each leaf which a cluster still has is of its column's type and length.
func (t *table) suits(rows *run) bool {
	return rows.node.count == t.slots && !slices.ContainsFunc(slices.Concat(t.columns, t.backlinks), func(c *column) bool {
		var l leaf
		return t.group.open(&l.main, &rows.node, c.slot) == nil && t.group.openColumn(&l, rows, c) != nil
	})
}

// isSurelyCluster says that a guess from one node shows it to be a cluster. Integers alone do not: a leaf of lists
// looks the same.
func (t *table) isSurelyCluster(rows *run) bool {
	isDistinctive := func(c *column) bool { return c.dataType != typeInt && c.container == typeNull }
	hasWrongLength := func(c *column) bool {
		var l leaf
		return t.group.open(&l.main, &rows.node, c.slot) == nil && l.main.count != rows.count &&
			t.group.openColumn(&l, rows, c) != nil
	}
	return slices.ContainsFunc(t.columns, isDistinctive) && !slices.ContainsFunc(t.columns, hasWrongLength)
}
