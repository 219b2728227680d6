package objectgraph

import (
	"bytes"
	"strings"

	"radarfs/carver"
)

// maxPath is the longest path that names a collection. A container with a longer one is named "$objects/OID".
const maxPath = 1024

// place is an object's path from the root.
type place struct {
	path  string
	known bool
	// since is when it came to have this path, if it had another before.
	since commitIndex
}

// name gives each container its path.
func (g *graph) name() {
	taken := map[string]objectID{looseCollection: none}
	if root := g.find(rootOID); root != none {
		taken[""] = root
	}
	for i := range g.history {
		if h := &g.history[i]; h.shape == mapping || h.shape == node {
			g.objects[h.object].place = g.placeOf(h.object, taken)
		}
	}
	for i := range g.links { // the holder may have no readable revision left
		if l := &g.links[i]; l.role == holds && g.objects[l.source].place == none {
			g.objects[l.source].place = g.placeOf(l.source, taken)
		}
	}
}

func (g *graph) placeOf(id objectID, taken map[string]objectID) int32 {
	id = g.objects[id].top
	o := &g.objects[id]
	if o.place != none {
		return o.place
	}
	var p place
	switch {
	case o.via == none:
		p.known = o.oid == rootOID
	case o.depth > carver.MaxDepth:
		p = place{path: g.byOID(o), known: true}
	default:
		via := &g.links[o.via]
		p = g.places[g.placeOf(via.source, taken)]
		p.since = max(p.since, g.movedAt(id))
		if label := g.label(via); len(p.path)+len(label) >= maxPath {
			p.path = g.byOID(o)
		} else if p.path == "" {
			p.path = validText(label)
		} else {
			p.path += "/" + validText(label)
		}
	}
	// Keys such as "a/b", or 1 beside "1", can give two live containers one path.
	if p.known && o.live() && o.last != none && g.history[o.last].shape != application {
		if owner, ok := taken[p.path]; ok && owner != id {
			p.path += "@" + g.Notation.format(o.oid)
		}
		taken[p.path] = id
	}
	o.place = int32(len(g.places))
	g.places = append(g.places, p)
	return o.place
}

func (g *graph) byOID(o *object) string { return looseCollection + "/" + g.Notation.format(o.oid) }

func validText(label []byte) string { return strings.ToValidUTF8(string(label), "\ufffd") }

// movedAt returns when an object got its present name, if it had another before. A link with the same
// label from the same container is the same name: a split has only moved the entry to another bucket.
func (g *graph) movedAt(id objectID) commitIndex {
	present := &g.links[g.objects[id].via]
	first := forever
	for _, via := range g.linksTo(id) {
		l := &g.links[via]
		if g.objects[l.source].top == g.objects[present.source].top && bytes.Equal(g.label(l), g.label(present)) {
			if first < l.from {
				return l.from
			}
			break
		}
		if l.to != forever && g.objects[l.source].until > 0 {
			first = min(first, l.from)
		}
	}
	return 0
}

// locate sets the collection and the status of a container's record, given the span in which the root led to it.
func (g *graph) locate(container objectID, visible span, into *carver.Record) {
	o := &g.objects[container]
	p := &g.places[o.place]
	into.Collection, into.Unplaced = p.path, false
	if !p.known || (!visible.empty() && visible.to <= p.since) {
		into.Collection, into.Unplaced = "", true
	}
	setStatus(o, visible, into)
}

func setStatus(o *object, visible span, into *carver.Record) {
	into.Status = carver.Deleted
	into.Uncertain = o.pastDamage || o.unreliable || visible.empty()
	if visible.to == forever {
		into.Status = carver.Active
	}
}
