package objectgraph

import (
	"slices"
	"strconv"
	"strings"

	"radarfs/carver"
	"radarfs/internal/containers"
)

var (
	_ containers.Store        = (*store)(nil)
	_ containers.Survey       = (*graph)(nil)
	_ carver.Inspector        = (*graph)(nil)
	_ carver.LastCommitLister = (*graph)(nil)
)

func (g *graph) Condition() carver.Condition {
	return carver.Condition{Warnings: g.Warnings, Behind: g.EndsEarly}
}

func (g *graph) Containers() []containers.Container { return g.containers() }

// nameOf returns the entry that a segment's last link is, or zero if that is an attribute.
func (g *graph) nameOf(s *segment) containers.Name {
	if l := &g.links[g.edges[s.edge].link]; l.role == holds {
		return containers.Name{Collection: g.pathOf(s.parent), Key: string(g.label(l))}
	}
	return containers.Name{}
}

func (g *graph) listContainers() (list []containers.Container) {
	type key struct {
		path string
		kind containers.Kind
	}
	index := map[key]int{}
	entry := func(path string, kind containers.Kind) *containers.Container {
		i, ok := index[key{path, kind}]
		if !ok {
			i = len(list)
			index[key{path, kind}] = i
			list = append(list, containers.Container{Path: path, Kind: kind})
		}
		return &list[i]
	}
	attributes := map[objectID][]string{}
	addAttributes := func(c *containers.Container, id objectID) {
		if _, known := attributes[id]; !known && g.objects[id].hasAttributes {
			attributes[id] = g.attributeNames(id)
		}
		c.Attributes = append(c.Attributes, attributes[id]...)
		slices.Sort(c.Attributes)
		c.Attributes = slices.Compact(c.Attributes)
		c.Attributes = c.Attributes[:min(len(c.Attributes), mostAttributeNames)]
	}
	for id := range segmentID(len(g.segments)) {
		s := &g.segments[id]
		if s.edge == none || !g.isCollection(s.object) || g.placeOf(id) == unknownPlace {
			continue
		}
		c := entry(g.pathOf(id), containers.Collection)
		c.Live = c.Live || s.to == forever
		if s.to != forever {
			c.Removals = append(c.Removals, g.Log.Pages[s.to].Offset)
		}
		c.IsSet = c.IsSet || g.objects[s.object].family.isSet()
		if g.objects[s.object].family == mappingFamily {
			c.Field = "data"
		}
		if g.placeOf(id) != g.placeOf(s.parent) {
			c.Name = g.nameOf(s)
			c.HasRecord = c.HasRecord || (g.objects[s.object].listed && c.Name != containers.Name{})
			addAttributes(c, s.object)
		} else if owner := &g.segments[s.parent]; owner.edge != none { // it stands for its owner
			c.Name = g.nameOf(owner)
			c.HasRecord = c.Name != containers.Name{}
			addAttributes(c, owner.object)
			c.Field, _, _ = strings.Cut(string(g.label(&g.links[g.edges[s.edge].link])), "/")
		}
	}
	for i := range g.items {
		it := &g.items[i]
		kind := containers.Alias
		if it.kind == objectValue && g.objects[it.object].ownsCollection {
			kind = containers.Owner
		} else if it.kind != aliasValue {
			continue
		}
		if it.link != none && it.status != unseen {
			name := containers.Name{Collection: g.paths[it.place], Key: string(g.label(&g.links[it.link]))}
			c := entry(containers.Join(name.Collection, name.Key), kind)
			c.Name, c.HasRecord = name, true
			c.Live = c.Live || it.status == current
		}
	}
	return list
}

const mostAttributeNames = 256

// attributeNames returns the names of an object's attributes, from a limited number of its revisions.
func (g *graph) attributeNames(id objectID) (names []string) {
	const mostRevisions = 64
	c := g.takeCarving()
	defer g.carvings.Put(c)
	loaded := 0
	for r := g.objects[id].last; r != none && loaded < mostRevisions; r = g.history[r].previous {
		if h := &g.history[r]; !h.hasAttributes || h.sameAttributes || !h.shape.readable() {
			continue
		}
		loaded++
		s, err := g.load(r, &c.plain.state)
		if err != nil {
			continue
		}
		for name := range s.attributes {
			if len(names) < mostAttributeNames && !slices.ContainsFunc(names, name.Is) {
				names = append(names, string(name.Bytes()))
			}
		}
	}
	return names
}

func (g *graph) ShowsReferences() bool {
	if g.hasOtherReferences || g.lacksBlobs {
		return true
	}
	for i := range g.links {
		l := &g.links[i]
		isValue := l.role == inEntry || l.role == inAttribute || (l.role == holds && !g.isCollection(g.objects[l.source].top))
		// A part that several objects refer to may enclose itself.
		if isValue && (!g.isPart(l.target) || g.objects[l.source].depth >= g.objects[l.target].depth) {
			return true
		}
	}
	return false
}

func (g *graph) Referent(oid, database string) (r containers.Referent) {
	if database != "" {
		return containers.Referent{Elsewhere: g.otherDatabases[database[:min(len(database), longestDatabaseName)]]}
	}
	number, err := strconv.ParseUint(oid, 0, 64)
	id := g.find(OID(number))
	if err != nil || id == none {
		return r
	}
	if g.isCollection(id) {
		return containers.Referent{IsCollection: true}
	}
	const mostNames = 64
	for _, e := range g.edgesTo(id) {
		if l := &g.links[e.link]; l.role == holds && g.isCollection(e.source) {
			for _, s := range g.segmentsDuring(e.source, e.span) {
				if len(r.Records) < mostNames {
					r.Records = append(r.Records, containers.Name{Collection: g.pathOf(s), Key: string(g.label(l))})
				}
			}
		}
	}
	if o := &g.objects[id]; o.separate {
		r.Records = append(r.Records, containers.Name{Collection: looseCollection, Key: g.Notation.format(o.oid)})
	}
	r.IsPart = len(r.Records) == 0
	return r
}
