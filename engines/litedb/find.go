package litedb

import (
	"bytes"
	"maps"
	"slices"

	"radarfs/carver"
)

func (s *store) isFindable() bool { return s.allNamed && len(s.damage) == 0 }

func (s *store) Collections() (names []string, ok bool) {
	if !s.isFindable() {
		return nil, false
	}
	for id, name := range s.names {
		d, head, ok := s.indexOf(id)
		if !ok {
			return nil, false
		}
		if head.link(0, forward) != d.tail {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), true
}

func (s *store) indexOf(collection pageID) (d definition, head node, ok bool) {
	d, ok = s.page(s.current(collection)).definition(collection)
	if ok {
		head, ok = s.node(d.head)
	}
	return d, head, ok
}

func (s *store) node(a address) (node, bool) {
	p := s.page(s.current(a.page))
	if p.typeAs(a.page) != indexPage {
		return node{}, false
	}
	var buffer [maxItems]entry
	nodes := p.nodeDirectory(&buffer)
	i, ok := nodes.find(a.item)
	if !ok {
		return node{}, false
	}
	return p.node(nodes[i])
}

// Find searches the skip list for each value that the key's text can stand for.
func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	if !s.isFindable() {
		return carver.Page{}, false
	}
	var found []address
	for _, id := range slices.Sorted(maps.Keys(s.names)) {
		if s.names[id] != collection {
			continue
		}
		_, head, ok := s.indexOf(id)
		if !ok {
			return carver.Page{}, false
		}
		for _, p := range probes(key) {
			if n, ok := s.search(head, p); ok && !slices.Contains(found, n.document) {
				found = append(found, n.document)
			}
		}
	}
	if len(found) != 1 {
		return carver.Page{}, false
	}
	return s.emitFound(found[0], collection, key, out)
}

// search descends a skip list. A wrong guess at the order can only make it miss.
func (s *store) search(from node, p probe) (node, bool) {
	const maxSteps = 4096 // against a loop; a sound list needs about twice the logarithm of its length
	level := from.levels() - 1
	for steps := 0; level >= 0 && steps < maxSteps; steps++ {
		next, ok := s.node(from.link(level, forward))
		if !ok || next.levels() <= level {
			level--
			continue
		}
		switch order := p(next.keyType, next.key); {
		case order == 0:
			return next, true
		case order < 0:
			from = next
		default:
			level--
		}
	}
	return node{}, false
}

func (s *store) emitFound(a address, collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	f := s.current(a.page)
	p := s.page(f)
	if p.typeAs(a.page) != dataPage || !p.contents().isSound {
		return carver.Page{}, false
	}
	b, ok := p.block(a.item)
	if !ok || b.continues {
		return carver.Page{}, false
	}
	matches := false
	checked := carver.Sink{WantDetails: out.WantDetails, Emit: func(r *carver.Record) {
		matches = bytes.Equal(r.Key, key)
		if matches {
			out.Emit(r)
		}
	}}
	like := carver.Record{Collection: collection, Order: s.orderOf(0)}
	if list := s.revisions[a.page]; len(list) > 0 {
		like.Order = s.orderOf(list[len(list)-1].commit)
	}
	if err := s.emit(f, b, latest, &like, &checked); err != nil || !matches {
		return carver.Page{}, false
	}
	page := s.describe(f, a.page, dataPage)
	page.Live = true
	page.Parts = 1
	page.Collection = collection
	return page, true
}
