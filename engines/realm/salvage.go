package realm

import (
	"slices"

	"github.com/zeebo/xxh3"

	"radarfs/carver"
)

// maxSalvageTables bounds how many tables of one width an unreferenced cluster is tried against.
const maxSalvageTables = 256

// salvage adds the clusters in some ranges that no tree reaches, each to the one table that it fits.
func (w *surveyor) salvage(tables []*table, ranges extents, reached nodeSet) {
	bySlots := map[int][]*table{}
	for _, t := range tables {
		if t != nil && !t.legacy && len(t.columns) > 0 && len(bySlots[t.slots]) < maxSalvageTables {
			bySlots[t.slots] = append(bySlots[t.slots], t)
		}
	}
	s := w.newSalvager()
	var found []part
	for n := range headersIn(w.image.Bytes, ranges) {
		if !n.hasRefs() || n.isInner() || n.hasContext() {
			continue
		}
		rows, ok := s.place(n, bySlots[n.count])
		if !ok {
			continue
		}
		reached.add(n.at) // so that it is not taken for a past cluster, or for another table's
		if rows.table.holdsRecords() && !rows.table.group.entered[n.at] && s.chargeSubtree(n) {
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
	budget   int // of leaves to try and of slots to follow
}

func (w *surveyor) newSalvager() *salvager {
	return &salvager{surveyor: w, renderer: new(renderer), budget: 1<<20 + len(w.image.Bytes)}
}

// place finds the one table of which a node can be a cluster.
func (s *salvager) place(n *node, candidates []*table) (rows run, ok bool) {
	for _, t := range candidates {
		tried := run{table: t, node: *n, detached: true}
		s.budget -= t.slots
		if s.budget < 0 {
			return rows, false
		}
		if t.group.openCluster(&tried) != nil || tried.count == 0 || !tried.keysRise() || !tried.fits() {
			continue
		}
		if ok {
			return rows, false
		}
		rows, ok = tried, true
	}
	return rows, ok
}

func (r *run) keysRise() bool {
	for i := 1; i < r.keys.count; i++ {
		if r.keys.unsigned(i-1) >= r.keys.unsigned(i) {
			return false
		}
	}
	return true
}

// fits says that each leaf has its column's type and the right length.
func (r *run) fits() bool {
	var l leaf
	for _, c := range slices.Concat(r.table.columns, r.table.backlinks) {
		if r.table.group.openColumn(&l, r, c) != nil || l.dataType == typeSlot && !l.main.hasRefs() {
			return false
		}
	}
	return true
}

// chargeSubtree takes all that lies below a cluster off the budget. Versions of one cluster share leaves, so the budget
// allows the file to be shown several times over, but not without end.
func (s *salvager) chargeSubtree(cluster *node) bool {
	const repeats = 16
	var n node
	for pending := []ref{cluster.at}; len(pending) > 0 && s.budget >= 0; {
		at := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if parseNode(s.image.Bytes, at, &n) {
			waiting := len(pending)
			pending = slices.AppendSeq(pending, n.children)
			s.budget -= len(n.data)/repeats + len(pending) - waiting
		}
	}
	return s.budget >= 0
}

// dropRepeats adds salvaged parts so that each primary key is live once. A further row with that key
// is a past one, or a copy.
func (s *salvager) dropRepeats(found []part) {
	type recordID struct {
		collection string
		key        xxh3.Uint128
	}
	seen := map[recordID]bool{}
	// repeats notes the keys of a part, and returns the rows whose keys were noted before.
	repeats := func(p *part) (rows rowSet) {
		for i := 0; p.table.key != nil && i < p.count; i++ {
			var v value
			if s.renderer.cell(&p.run, i, p.table.key, &v) == nil {
				id := recordID{p.table.collection, xxh3.Hash128(appendKey(nil, &v))}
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
