package nitrite

import (
	"slices"
	"strconv"

	"radarfs/carver"
)

func (s *store) Collections() ([]string, bool) {
	var names []string
	for id, name := range s.names {
		if root := s.roots[id]; root != 0 && s.holdsRecords(id, s.names) {
			p, err := s.pageOf(root, id)
			if err != nil {
				return nil, false
			}
			if p.isBranch() || p.keys > 0 {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names), len(s.damage) == 0
}

// Find descends by NitriteId. The order of any other key is its Java class's, so those are left to the survey.
func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	want, err := strconv.ParseInt(string(key), 10, 64)
	id, ok := s.mapNamed(collection)
	if err != nil || !ok || strconv.FormatInt(want, 10) != string(key) || len(s.damage) > 0 {
		return carver.Page{}, false
	}
	w := newWorker(s.growth)
	defer w.release()
	at := s.roots[id]
	for range carver.MaxDepth {
		p, err := s.pageOf(at, id)
		if err != nil {
			break
		}
		if !p.isBranch() {
			c := s.byID[at.chunk()]
			o := s.origin(c, carver.Active)
			o.record.Collection = collection
			o.record.Order = c.order()
			if !c.isWhole() || !w.findInLeaf(&p, want, &o, out) {
				break
			}
			return s.describe(&span{extent: extent{c.start, c.end}, chunk: c}), true
		}
		at, ok = w.childFor(&p, want)
		if !ok {
			break
		}
	}
	return carver.Page{}, false
}

func (s *store) mapNamed(collection string) (found mapID, ok bool) {
	matches := 0
	for id, name := range s.names {
		if name == collection && s.holdsRecords(id, s.names) {
			found = id
			matches++
		}
	}
	return found, matches == 1
}

// childFor picks the child before the first key that is greater than the one wanted.
func (w *worker) childFor(p *page, want int64) (position, bool) {
	children, stored, ok := p.children()
	if !ok {
		return 0, false
	}
	keys, err := w.expand(p, stored)
	if err != nil {
		return 0, false
	}
	r := reader{data: keys}
	for _, child := range children[:p.keys] {
		if id, ok := w.id(r.value(0)); !ok || id > want {
			return child.position, ok
		}
	}
	return children[p.keys].position, true
}

func (w *worker) findInLeaf(p *page, want int64, o *origin, out *carver.Sink) bool {
	entries, err := w.entries(p)
	skipped := discard()
	for i := 0; err == nil && i < p.keys; i++ {
		key, value, place := entries.next()
		if id, ok := w.id(key); ok && id == want {
			return w.emit(key, value, place, o, out) == nil
		}
		_ = w.emit(key, value, place, o, skipped) // it takes its part of the page's quota, as in Carve
	}
	return false
}
