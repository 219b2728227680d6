package realm

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/zeebo/xxh3"

	"radarfs/carver"
)

// surveyUnrooted reads a file whose header or current top node is gone. It takes the newest top node
// that still leads to tables, and then the clusters that this does not reach. All of it is uncertain.
func (w *surveyor) surveyUnrooted() {
	file := extents{{headerSize, ref(len(w.image.Bytes))}}
	g := w.newestGroup(file)
	if g == nil {
		w.report(w.image.Damaged(0, int64(len(w.image.Bytes)), "no top node is left; rows are salvaged from the clusters that remain"))
		w.salvage(w.groupOfSpecs(file), file)
		return
	}
	w.report(w.image.Damaged(int64(g.at), g.node.size(), "version %d is read instead, the newest that is left; rows may be missing or out of date", g.version))
	c, _ := w.surveyGroup(g, true)
	// The commits since then wrote into what this version has as free, or past its end.
	w.salvage(g, c.unclaimed.plus(w.free.all).plus(file.minus(extents{{0, ref(g.size)}})))
	g.barred = c.contested
}

// newestGroup prefers the header's other slot, which is one commit behind, to what a search finds.
func (w *surveyor) newestGroup(file extents) *group {
	const maxTried = 16
	var tops []top
	for n := range headersIn(w.image.Bytes, file) {
		if t, ok := parseTop(w.image.Bytes, n.at); ok && (t.version != 0 || t.count == topSize+1 || t.count == topFreeLengths+1) {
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

// groupOfSpecs makes up a table for each spec in the file. Its name and its primary key are not known.
func (w *surveyor) groupOfSpecs(file extents) *group {
	g := &group{source: source{image: w.image}}
	for n := range headersIn(w.image.Bytes, file) {
		if !n.hasRefs() || n.count != specColumnKeys+1 || len(g.tables) == maxSalvageTables {
			continue
		}
		t := &table{group: g, collection: fmt.Sprintf("$table@%d", n.at)}
		if t.defineColumns(n) == nil && !t.doubtful && len(t.columns) > 0 {
			t.doubtful = true
			g.tables = append(g.tables, t)
		}
	}
	return g
}

// maxSalvageTables bounds how many tables of one width a stray cluster is tried against.
const maxSalvageTables = 256

// salvage adds the clusters in some ranges that no tree reaches, each to the one table that it fits.
func (w *surveyor) salvage(g *group, ranges extents) {
	bySlots := map[int][]*table{}
	for _, t := range g.tables {
		if t != nil && !t.legacy && len(t.columns) > 0 && len(bySlots[t.slots]) < maxSalvageTables {
			bySlots[t.slots] = append(bySlots[t.slots], t)
		}
	}
	s := salvager{surveyor: w, renderer: new(renderer), used: newNodeSet(w.image.Bytes), budget: 1<<20 + len(w.image.Bytes)}
	var found []part
	for n := range headersIn(w.image.Bytes, ranges) {
		if !n.hasRefs() || n.isInner() || n.hasContext() || g.entered[n.at] {
			continue
		}
		if rows, ok := s.place(n, bySlots[n.count]); ok && rows.table.holdsRecords() && s.claimLeaves(n) {
			found = append(found, part{run: rows, status: carver.Active, uncertain: true})
		}
	}
	if len(found) > 0 {
		s.dropRepeats(found)
	}
}

type salvager struct {
	*surveyor
	renderer *renderer
	used     nodeSet // the nodes of salvaged clusters
	budget   int     // of leaves to try and of slots to follow
}

// place finds the one table of which a node can be a cluster.
func (s *salvager) place(n *node, candidates []*table) (rows run, ok bool) {
	for _, t := range candidates {
		tried := run{table: t, node: *n, adrift: true}
		if s.budget -= t.slots; s.budget < 0 {
			return rows, false
		}
		if t.group.openCluster(&tried) != nil || tried.count == 0 || !tried.fits() {
			continue
		}
		if ok {
			return rows, false
		}
		rows, ok = tried, true
	}
	return rows, ok
}

// fits says that the keys rise, and that each leaf has its column's type and the right length.
func (r *run) fits() bool {
	for i := 1; i < r.keys.count; i++ {
		if r.keys.unsigned(i-1) >= r.keys.unsigned(i) {
			return false
		}
	}
	var l leaf
	for _, c := range slices.Concat(r.table.columns, r.table.backlinks) {
		if r.table.group.openColumn(&l, r, c) != nil || l.dataType == typeSlot && !l.main.hasRefs() {
			return false
		}
	}
	return true
}

// claimLeaves answers false if showing a cluster would mostly repeat those salvaged before it.
// Versions of one cluster share leaves, so some of that is allowed.
func (s *salvager) claimLeaves(cluster *node) bool {
	var n node
	for pending := []ref{cluster.at}; len(pending) > 0; {
		at := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; !parseNode(s.image.Bytes, at, &n) {
			continue
		}
		if s.used.has(at) {
			if s.budget -= 1 + len(n.data)/16; s.budget < 0 {
				return false
			}
		}
		s.used.add(at)
		if n.hasRefs() {
			if s.budget -= n.count / 4; s.budget < 0 {
				return false
			}
		}
		pending = slices.AppendSeq(pending, n.children)
	}
	return true
}

// dropRepeats adds salvaged parts so that each primary key is live once. A further row with that key
// is a past one, or a copy.
func (s *salvager) dropRepeats(found []part) {
	type recordID struct {
		table *table
		key   xxh3.Uint128
	}
	seen := map[recordID]bool{}
	// repeats notes the keys of a part, and returns the rows whose keys were noted before.
	repeats := func(p *part) (rows rowSet) {
		for i := 0; p.table.key != nil && i < p.count; i++ {
			var v value
			if s.renderer.cell(&p.run, i, p.table.key, &v) == nil {
				id := recordID{p.table, xxh3.Hash128(appendKey(nil, &v))}
				if seen[id] {
					rows.add(i)
				}
				seen[id] = true
			}
		}
		return rows
	}
	for i := range s.parts {
		repeats(&s.parts[i])
	}
	for _, p := range found {
		p.skip = repeats(&p)
		s.parts = append(s.parts, p)
		if p.skip != (rowSet{}) {
			p.status = carver.Deleted
			for i := range p.skip {
				p.skip[i] = ^p.skip[i]
			}
			s.parts = append(s.parts, p)
		}
	}
}
