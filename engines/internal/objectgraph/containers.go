package objectgraph

import (
	"slices"
	"strconv"
	"strings"

	"radarfs/internal/jsontext"
)

// A container is a collection of records, unless the application treats it as one value. With
// users["ann"] = PersistentMapping(role="admin"), the audit log may speak in either way:
//
//	{"collection": "users/ann", "key": "role", "new_value": "admin"}       a collection
//	{"collection": "users", "key": "ann", "new_value": {"role": "admin"}}  a value
//
// The choice rests on paths and on the log alone wherever it can, so that a snapshot and its baseline agree.

// nameContainers gives the containers their paths, in a fixed order, since the first to ask for a path gets it.
func (g *graph) nameContainers() {
	for id := range segmentID(len(g.segments)) {
		if g.objects[g.segments[id].object].container {
			g.placeOf(id)
		}
	}
}

// position says where an object lies within a record.
type position struct {
	container segmentID // none if no container lies on its route
	key       []byte
	rest      string // the attributes that lead on from the record's value
}

func (g *graph) positionOf(id segmentID) position {
	p := position{container: none}
	for s := &g.segments[id]; s.edge != none && len(p.rest) < maxPath; s = &g.segments[s.parent] {
		l := &g.links[g.edges[s.edge].link]
		label := g.label(l)
		if l.role == holds || l.role == inEntry {
			p.container, p.key = s.parent, label
			if l.role == inEntry {
				p.key = label[:l.keySize]
				p.rest = strings.TrimPrefix(string(label[l.keySize:])+p.rest, "/")
			}
			break
		}
		p.rest = "/" + string(label) + p.rest
	}
	p.rest = strings.TrimPrefix(p.rest, "/")
	return p
}

// loggedValue returns what the audit log gives for an object as part of some record's value, or nil.
func (g *graph) loggedValue(id segmentID) []byte {
	p := g.positionOf(id)
	if p.container == none {
		return nil
	}
	value, _ := g.audit.value(g.pathOf(p.container), p.key)
	for name := range strings.SplitSeq(p.rest, "/") {
		if name == "" || value == nil {
			break
		}
		if jsontext.At(value, 0) == '[' { // the name is a position or "data", and any element will do
			if _, err := strconv.Atoi(name); err != nil {
				continue
			}
			for element := range jsontext.Elements(value) {
				value = element
				break
			}
		} else {
			value = jsontext.Lookup(value, name)
		}
	}
	return value
}

// hasNamedSiblings reports whether the audit log names a container that lies in another record of the same
// collection, at the same position: orders/7/lines is a sibling of orders/8/lines.
func (g *graph) hasNamedSiblings(id segmentID) bool {
	p := g.positionOf(id)
	return p.container != none && g.pathOf(p.container) != "" && g.audit.namesLike(g.pathOf(p.container), p.rest)
}

// firstEntries returns the text of a revision's first few keys and values.
func (g *graph) firstEntries(id revisionID, most int) (keys, values [][]byte) {
	c := g.takeCarving()
	defer g.carvings.Put(c)
	s, err := g.load(id, &c.plain.state)
	if err != nil {
		return nil, nil
	}
	w := &c.plain.writer
	w.withLimit(s, func() {
		for i := range min(most, s.count()) {
			key, value := s.entry(i)
			keyText, _ := w.text(key, new([]byte)) // what is too large to render is not in the log either
			valueText, _ := w.text(value, new([]byte))
			keys = append(keys, append([]byte{}, keyText...))
			values = append(values, append([]byte{}, valueText...))
		}
	})
	return keys, values
}

// logsKeysOf reports whether the audit log has entries for a container's keys in a collection, by a sample of them.
// With no collection it asks about the entries that name none.
func (g *graph) logsKeysOf(top objectID, collection string) bool {
	return g.audit.hasEntriesIn(collection) && slices.ContainsFunc(g.sampleKeys(top), func(key []byte) bool {
		_, logged := g.audit.value(collection, key)
		return logged
	})
}

func (g *graph) sampleKeys(top objectID) [][]byte {
	const sampledNodes, keysOfNode = 4, 8
	sample, known := g.sampledKeys[top]
	if known {
		return sample
	}
	nodes := g.nodes.of(top)
	nodes = append([]objectID{top}, nodes[max(0, len(nodes)-sampledNodes):]...)
	for _, id := range nodes {
		// The newest revision that has entries.
		r := g.objects[id].last
		for r != none && (g.history[r].entries == 0 || !g.history[r].shape.readable()) {
			r = g.history[r].previous
		}
		if r != none {
			keys, _ := g.firstEntries(r, keysOfNode)
			sample = append(sample, keys...)
		}
	}
	g.sampledKeys[top] = sample
	return sample
}

func (g *graph) isCollection(id objectID) bool {
	return g.objects[id].container && !g.objects[id].asValue
}

// decideContainers says which containers are values, and which of the others have a record of their own.
func (g *graph) decideContainers() {
	g.nameContainers()
	named := map[objectID]bool{}
	for id, s := range g.segments {
		if !g.objects[s.object].container {
			continue
		}
		if s.edge == none || g.isRootTree(segmentID(id)) || g.audit.namesWithin(g.pathOf(segmentID(id))) {
			named[s.object] = true
		}
	}
	for id, s := range g.segments {
		if o := &g.objects[s.object]; o.container && !o.asValue && !named[s.object] {
			o.asValue = g.isLoggedAsValue(segmentID(id))
		}
	}
	for id, s := range g.segments {
		if !g.isCollection(s.object) {
			continue
		}
		o := &g.objects[s.object]
		o.listed = o.listed || g.needsRecord(segmentID(id))
		for above := s.parent; above != none; above = g.segments[above].parent {
			owner := &g.objects[g.segments[above].object]
			if owner.container || owner.ownsCollection {
				break
			}
			owner.ownsCollection = true
		}
	}
	g.held = make([]bool, len(g.objects))
	for _, e := range g.edges {
		if g.links[e.link].role == holds && g.isCollection(e.source) && len(g.segmentsDuring(e.source, e.span)) > 0 {
			g.held[e.target] = true
		}
	}
}

// isRootTree reports whether a container is a tree that the root holds. That is the usual collection,
// and a file that has no other kind is read without a question to the audit log.
func (g *graph) isRootTree(id segmentID) bool {
	s := &g.segments[id]
	return s.depth == 1 && g.links[g.edges[s.edge].link].role == holds && g.objects[s.object].family >= treeFamily
}

func (g *graph) isLoggedAsValue(id segmentID) bool {
	p := g.positionOf(id)
	if p.container == none || !g.audit.exists() {
		return false
	}
	collection := g.pathOf(p.container)
	switch {
	case g.objects[g.segments[p.container].object].asValue:
		return true
	case g.hasNamedSiblings(id):
		return false
	}
	owner, logged := g.audit.value(collection, p.key)
	switch {
	case p.rest != "" && owner != nil && g.loggedValue(id) == nil: // the log leaves this attribute out
		return false
	case collection != "" && g.audit.hasEntriesIn(collection):
		return true
	}
	// The root holds things of all kinds, and a log may name no collections, so here each key speaks for itself.
	return logged && !g.logsKeysOf(g.segments[id].object, "")
}

// needsRecord reports whether a collection has anything to compare besides its entries: attributes,
// being there although it is empty, or an audit log that may have recorded its making.
func (g *graph) needsRecord(id segmentID) bool {
	s := &g.segments[id]
	if g.objects[s.object].hasAttributes {
		return true
	}
	if s.edge == none || g.links[g.edges[s.edge].link].role != holds {
		return false
	}
	if s.to == forever && g.isEmpty(s.object) {
		return true
	}
	if s.to == forever && len(g.segmentsOf.of(s.object)) == 1 && g.isRootTree(id) && !g.replacesAnother(id) {
		return false
	}
	if collection := g.pathOf(s.parent); collection != "" && g.audit.hasEntriesIn(collection) {
		return true
	}
	_, logged := g.audit.value(g.pathOf(s.parent), g.label(&g.links[g.edges[s.edge].link]))
	return logged
}

// replacesAnother reports whether some other container had a segment's path before.
func (g *graph) replacesAnother(id segmentID) bool {
	taken := g.taken[g.placeOf(id)]
	return len(taken) > 0 && taken[0].from < g.segments[id].from
}

// isEmpty reports whether a container is known to have no entry now.
func (g *graph) isEmpty(top objectID) bool {
	empty := true
	g.eachNode(top, span{forever - 1, forever}, func(id objectID, _ span) {
		last := g.objects[id].last
		empty = empty && last != none && g.history[last].shape.readable() && g.history[last].entries == 0
	})
	return empty
}
