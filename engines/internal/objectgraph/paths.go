package objectgraph

import (
	"strings"

	"radarfs/carver"
	"radarfs/internal/containers"
)

// maxPath is the longest path that names a collection. A container with a longer one is named "$objects/OID".
const maxPath = 1024

// The places that every file has.
const (
	unknownPlace placeID = iota // of what the root does not lead to
	rootPlace
	loosePlace
)

// places numbers the paths from the root.
type places struct {
	paths []string
	ids   map[string]placeID
	// taken says when some container had each path.
	taken map[placeID]spanSet
}

func newPlaces() places {
	return places{
		paths: []string{unknownPlace: "", rootPlace: "", loosePlace: looseCollection},
		ids:   map[string]placeID{"": rootPlace, looseCollection: loosePlace},
		taken: map[placeID]spanSet{rootPlace: {{0, forever}}, loosePlace: {{0, forever}}},
	}
}

func (p *places) placeAt(path string) placeID {
	id, ok := p.ids[path]
	if !ok {
		id = placeID(len(p.paths))
		p.ids[path] = id
		p.paths = append(p.paths, path)
	}
	return id
}

func validText(label []byte) string { return strings.ToValidUTF8(string(label), "\ufffd") }

func (g *graph) pathOf(id segmentID) string { return g.paths[g.placeOf(id)] }

// pathThrough returns the path that a link adds its label to.
func (g *graph) pathThrough(parent segmentID, l *link) string {
	label := g.label(l)
	return containers.Join(g.pathOf(parent), validText(label[:min(len(label), maxPath)]))
}

func (g *graph) placeOf(id segmentID) placeID {
	if g.segments[id].place == none {
		g.segments[id].place = g.findPlace(g.segments[id])
	}
	return g.segments[id].place
}

func (g *graph) findPlace(s segment) placeID {
	o := &g.objects[s.object]
	byOID := func() placeID { return g.placeAt(looseCollection + "/" + g.Notation.format(o.oid)) }
	switch {
	case s.edge == none && o.oid == rootOID:
		return rootPlace
	case s.edge == none:
		return unknownPlace
	case s.depth > carver.MaxDepth:
		return byOID()
	case g.placeOf(s.parent) == unknownPlace:
		return unknownPlace
	}
	path := g.pathThrough(s.parent, &g.links[g.edges[s.edge].link])
	if len(path) > maxPath || g.links[g.edges[s.edge].link].labelSize > maxPath {
		return byOID()
	}
	if !o.container {
		return g.placeAt(path)
	}
	if g.standsForOwner(s, path) {
		path = g.pathOf(s.parent)
	}
	// Keys such as "a/b", or 1 beside "1", can give two containers one path at the same time.
	place := g.placeAt(path)
	if len(g.taken[place].overlapping(s.span)) > 0 {
		place = g.placeAt(path + "@" + g.Notation.format(o.oid))
	}
	g.taken[place] = g.taken[place].with(s.span)
	return place
}

// standsForOwner reports whether a container is the attribute in which a folder keeps its items. The application then
// logs them as site/news, and not as site/news/data.
func (g *graph) standsForOwner(s segment, path string) bool {
	l := &g.links[g.edges[s.edge].link]
	owner := g.pathOf(s.parent)
	if l.role != inAttribute || g.objects[l.source].container || owner == "" || !g.audit.hasEntriesIn(owner) ||
		g.audit.hasEntriesIn(path) {
		return false
	}
	if g.logsKeysOf(s.object, owner) {
		return true
	}
	const mostAttributes = 256
	siblings := g.outgoing.of(l.source)
	for _, id := range siblings[:min(len(siblings), mostAttributes)] {
		e := &g.edges[id]
		isAncestor := g.objects[e.target].depth < g.objects[l.source].depth
		if e.target != s.object && g.objects[e.target].container && !isAncestor && !e.within(s.span).empty() &&
			!g.audit.hasEntriesIn(g.pathThrough(s.parent, &g.links[e.link])) {
			return false // the owner's path might be that container's as well
		}
	}
	return true
}
