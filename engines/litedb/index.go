package litedb

import (
	"fmt"
	"maps"
	"slices"

	"radarfs/carver"
)

type collection struct {
	name     string // empty if it is lost
	isBroken bool   // its _id index cannot be trusted to reach every live document
}

func (c *collection) nameIfKnown() string {
	if c == nil {
		return ""
	}
	return c.name
}

// indexWalk marks the blocks to which the _id indexes lead.
type indexWalk struct {
	*survey
	directories []directory // a node is removed from these once visited, so no walk loops or repeats another
	report      func(carver.Damage)
	failures    map[failure]bool // so that a list of bad nodes is reported once
}

type failure struct {
	collection *collection
	cause      string
}

func (v *survey) walkIndexes(directories []directory, report func(carver.Damage)) {
	w := indexWalk{v, directories, report, map[failure]bool{}}
	collections := map[pageID]*collection{}
	for id, name := range v.names {
		collections[id] = &collection{name: name}
	}
	if !v.allNamed {
		v.findUnlistedCollections(collections)
	}
	var broken []*collection
	for _, id := range slices.Sorted(maps.Keys(collections)) {
		w.collection(id, collections[id])
		if collections[id].isBroken {
			broken = append(broken, collections[id])
		}
	}
	v.hasBrokenIndex = len(broken) > 0 || !v.allNamed
	for f := range v.frames {
		switch state := &v.states[f]; {
		case state.owner != nil || state.role != currentFrame:
		case v.version == fileV8 && state.kind == dataPage:
			state.owner = collections[v.page(f).collection()]
		case len(broken) == 1 && v.allNamed:
			state.owner = broken[0] // any other collection's index would have reached it
		}
	}
}

// findUnlistedCollections adds the collection pages that the header fails to list.
func (v *survey) findUnlistedCollections(collections map[pageID]*collection) {
	var older catalog
	if catalogs := v.catalogHistory(); len(catalogs) > 0 {
		older = catalogs[len(catalogs)-1].names
	}
	for f := range v.frames {
		if state := &v.states[f]; state.role == currentFrame && state.kind == collectionPage && collections[state.id] == nil {
			d, _ := v.page(f).definition(state.id)
			if d.name == "" {
				d.name = older[state.id]
			}
			collections[state.id] = &collection{name: d.name}
		}
	}
}

func (w indexWalk) collection(id pageID, c *collection) {
	d, ok := w.page(w.current(id)).definition(id)
	if !ok {
		w.fail(c, id, "its collection page cannot be read")
		return
	}
	if stop, ok := w.follow(c, d.head, d.tail, forward); !ok {
		w.fail(c, stop.page, fmt.Sprintf("its _id index breaks at item %d", stop.item))
		w.follow(c, d.tail, d.head, backward)
	}
}

// follow walks the lowest level of a skip list. If it does not reach the end, it returns where it stopped.
func (w indexWalk) follow(c *collection, start, end address, d direction) (stop address, ok bool) {
	for from, at := nowhere, start; ; {
		f := w.current(at.page)
		if f == noFrame {
			return at, false
		}
		i, ok := w.directories[f].find(at.item)
		if !ok || w.states[f].kind != indexPage {
			return at, false
		}
		n, ok := w.page(f).node(w.directories[f][i])
		// A link that is not returned has jumped over nodes, or into another list.
		if !ok || at != start && n.link(0, d.reverse()) != from {
			return at, false
		}
		w.directories[f][i].at = 0
		if at == end {
			return at, at != start
		}
		if at != start {
			w.mark(c, n.document, at)
		}
		from, at = at, n.link(0, d)
	}
}

// mark notes that a node leads to a block.
func (w indexWalk) mark(c *collection, a, from address) {
	f := w.current(a.page)
	if f == noFrame {
		w.fail(c, from.page, "its _id index leads to documents outside the file")
		return
	}
	state := &w.states[f]
	i := position(a.item)
	isListed := true
	if w.version != fileV8 {
		i, isListed = w.directories[f].find(a.item)
	}
	isListed = isListed && state.documents.has(i)
	if isListed && state.indexed.has(i) || state.owner != nil && state.owner != c {
		w.fail(c, from.page, "its _id index leads to a document that is already claimed")
		return
	}
	state.owner = c
	if isListed {
		state.indexed.add(i)
		return
	}
	state.lacksIndexed = true
	if state.kind != blankPage && !state.isMalformed() {
		c.isBroken = true // the page is sound, so the fault is the index's and the document lies elsewhere
	}
}

func (w indexWalk) fail(c *collection, id pageID, cause string) {
	if w.failures[failure{c, cause}] {
		return
	}
	w.failures[failure{c, cause}] = true
	c.isBroken = true
	d := w.data.Damaged(int64(len(w.data.Bytes)), 0, "")
	if f := w.current(id); f != noFrame {
		d = w.damaged(f, "")
	}
	d.Cause = fmt.Sprintf("collection %q, page %d: %s; its documents are salvaged from the data pages", c.name, id, cause)
	w.report(d)
}
