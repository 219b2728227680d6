package objectgraph

import "radarfs/internal/containers"

// holding is a span in which an object was the value of one record.
type holding struct {
	span
	link  linkID // none in $objects
	place placeID
	alias bool
}

// findParts rules out the objects that cannot be parts of other records.
func (p *planner) findParts(other containers.Store) {
	for id := range objectID(len(p.objects)) {
		if o := &p.objects[id]; p.held[id] {
			o.separate = true // listObjects sees to it
		} else if other != nil && len(p.edgesTo(id)) > 0 && other.Holds(uint64(o.oid)) {
			p.makeSeparate(id)
		}
	}
	for _, s := range p.segments {
		if s.edge == none {
			p.makeSeparate(s.object)
		}
	}
	for id := range objectID(len(p.objects)) {
		o := &p.objects[id]
		sharers := 0
		last := objectID(none)
		for _, e := range p.edgesTo(id) {
			switch role := p.links[e.link].role; {
			case role == inName:
				p.makeSeparate(id)
			case e.source != last && p.objects[e.source].depth <= o.depth: // a deeper one points back at its owner
				sharers++
				last = e.source
			}
		}
		const smallPart = 4 << 10
		if sharers > maxSharers && p.isPart(id) && o.last != none &&
			(len(p.linksFrom(id)) > 0 || p.history[o.last].size > smallPart) {
			p.separate(id)
		}
	}
}

func (p *planner) makeSeparate(id objectID) {
	if !p.objects[id].separate {
		p.objects[id].separate = true
		p.pending = append(p.pending, id)
	}
}

// separate makes an object a record of its own because of a limit.
func (p *planner) separate(id objectID) {
	if !p.objects[id].separate {
		p.separated++
		p.makeSeparate(id)
	}
}

// isPart reports whether an object is written within whatever refers to it.
func (g *graph) isPart(id objectID) bool {
	return !g.objects[id].separate && g.isTop(id) && !g.isCollection(id)
}

// listObjects adds the versions of the objects that collections hold or once held. Live ones are served first.
func (p *planner) listObjects() {
	var holdings []holding
	for _, live := range []bool{true, false} {
		for id := range objectID(len(p.objects)) {
			o := &p.objects[id]
			if o.live() == live && (p.held[id] || o.listed) {
				holdings = p.appendHoldings(holdings[:0], id)
				p.listRecords(id, holdings)
			}
		}
	}
}

// listSeparate adds the versions of the separate objects. Their own parts may turn out to be separate too.
func (p *planner) listSeparate() {
	for i := 0; i < len(p.pending); i++ {
		if id := p.pending[i]; !p.isCollection(id) {
			p.listRecords(id, p.appendLoose(nil, id, nil))
		}
	}
}

func (p *planner) appendHoldings(holdings []holding, id objectID) []holding {
	o := &p.objects[id]
	isCollection := p.isCollection(id) || !p.isTop(id)
	var one [1]span
	held := spanSet(one[:0])
	for i, e := range p.edgesTo(id) {
		if p.links[e.link].role != holds || !p.isCollection(e.source) {
			continue
		}
		for _, source := range p.segmentsDuring(e.source, e.span) {
			h := holding{span: e.within(p.segments[source].span), link: e.link, place: p.placeOf(source)}
			if !isCollection {
				holdings = append(holdings, h)
				held = held.with(h.span)
				continue
			}
			var own spanSet // when this edge gave the collection its path
			for _, s := range p.segmentsDuring(id, h.span) {
				if p.segments[s].edge == p.firstEdge[id]+edgeID(i) {
					own = own.with(p.segments[s].within(h.span))
				}
			}
			for _, piece := range own.appendMissing(nil, h.span) {
				holdings = append(holdings, holding{piece, h.link, h.place, true})
			}
			for _, piece := range own {
				if o.listed {
					holdings = append(holdings, holding{piece, h.link, h.place, false})
					held = held.with(piece)
				}
			}
		}
	}
	if !isCollection || o.hasAttributes {
		return p.appendLoose(holdings, id, held)
	}
	return holdings
}

// appendLoose appends the spans in which the root led to an object, and no collection held it.
func (g *graph) appendLoose(holdings []holding, id objectID, held spanSet) []holding {
	first := len(holdings)
	for _, s := range g.segmentsOf.of(id) {
		for _, piece := range held.appendMissing(nil, g.segments[s].span) {
			if last := len(holdings) - 1; last >= first && holdings[last].to == piece.from {
				holdings[last].to = piece.to
			} else {
				holdings = append(holdings, holding{span: piece, link: none, place: loosePlace})
			}
		}
	}
	return holdings
}
