package objectgraph

import (
	"cmp"
	"container/heap"
	"slices"

	"radarfs/carver"
)

// segment is a span in which the root led to an object by one route. The segments of an object do not overlap.
//
// A folder that is made as site/drafts in transaction 3 and becomes site/published in transaction 9 has
// the segments [3, 9) and [9, forever). So has each object within it.
type segment struct {
	object objectID
	span
	edge   edgeID    // the route's last; none where it starts
	parent segmentID // of that edge's source
	depth  int32
	place  placeID // none until its path is needed
}

// routes is the history of how the root led to each object.
type routes struct {
	// origin is the first transaction after which the file holds a whole state.
	origin     commitIndex
	segments   []segment // each after its parent
	segmentsOf groups[segmentID]
	places
}

// offer is a route that may become a segment, for whatever part of its span no better route has taken.
type offer struct {
	segment
	// rank is 2 for a route through damage. It is 1 for one that the application is unlikely to think of as the
	// object's own: a mere reference to what a container holds, or a path that the audit log does not use.
	rank uint8
	link linkID // its last, whose position is that of the reference in the file
}

// offerQueue is a heap. The oldest route wins, so a second reference to a container leaves its path as it was.
type offerQueue []offer

func (q offerQueue) Len() int      { return len(q) }
func (q offerQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *offerQueue) Push(o any)   { *q = append(*q, o.(offer)) }
func (q *offerQueue) Pop() any     { *q = (*q)[:len(*q)-1]; return nil }
func (q offerQueue) Less(i, j int) bool {
	a, b := &q[i], &q[j]
	return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.from, b.from), cmp.Compare(a.depth, b.depth),
		cmp.Compare(a.link, b.link), cmp.Compare(a.parent, b.parent)) < 0
}

// followHistory finds the segments of every object. Moving a container moves all that is within it, so a small file
// can describe a vast history. Past a limit only the last state is followed, and other revisions have no order.
func (g *graph) followHistory() {
	g.nodes = groupBy(len(g.objects), len(g.objects), func(id objectID) objectID {
		if g.isTop(id) {
			return none
		}
		return g.objects[id].top
	})
	if g.followFrom(g.Packed, 1<<20+32*(len(g.Revisions)+len(g.links))) && g.costOfMoves() <= g.copyLimit() {
		return
	}
	const cause = "its containers were moved or restored so often that the order of past revisions is not worked out"
	g.report(g.Image.Damaged(0, int64(len(g.Image.Bytes)), cause).With(carver.LosesHistory))
	// In a single state each link is followed once.
	g.followFrom(commitIndex(len(g.Log.Pages)-1), 1+8*(len(g.objects)+len(g.links)))
}

// copyLimit is the number of bytes that the records of a file may repeat, because objects are shared or moved.
func (g *graph) copyLimit() int64 { return 1<<30 + 256*int64(len(g.Image.Bytes)) }

// costOfMoves is about how many bytes of entries are emitted again because their node came to a new path.
func (g *graph) costOfMoves() (cost int64) {
	for id := range objectID(len(g.objects)) {
		o := &g.objects[id]
		moves := len(g.segmentsOf.of(o.top)) + max(len(g.inTree.of(id)), 1) - 2
		if !o.container || moves <= 0 {
			continue
		}
		var largest int64
		for r := o.first; r != none; r = g.history[r].next {
			largest = max(largest, int64(g.history[r].size)+16*int64(g.history[r].entries))
		}
		cost = min(cost+int64(moves)*(recordCost+min(largest, 1<<31)), 1<<62)
	}
	return cost
}

func (g *graph) followFrom(origin commitIndex, steps int) bool {
	g.routes = routes{origin: origin, places: newPlaces()}
	if !g.findNodes(origin, &steps) || !g.findEdges(&steps) {
		return false
	}
	g.segments = make([]segment, 0, len(g.edges)+1)
	f := follower{graph: g, reached: newSpanSets(len(g.objects)), steps: steps}
	start := func(id objectID) {
		f.follow(segment{object: id, span: span{origin, forever}, edge: none, parent: none, place: none})
	}
	root := g.find(rootOID)
	if root != none && g.objects[root].live() {
		start(root)
	}
	for id := range objectID(len(g.objects)) {
		if o := &g.objects[id]; id != root && o.live() && o.via == none { // it was salvaged
			start(id)
		}
	}
	g.segmentsOf = groupBy(len(g.segments), len(g.objects), func(id segmentID) objectID { return g.segments[id].object })
	for id := range objectID(len(g.objects)) {
		if list := g.segmentsOf.of(id); len(list) > 1 {
			slices.SortFunc(list, func(a, b segmentID) int { return cmp.Compare(g.segments[a].from, g.segments[b].from) })
		}
	}
	return f.steps > 0
}

// segmentsDuring returns the segments of an object that overlap a span, in order.
func (g *graph) segmentsDuring(id objectID, during span) []segmentID {
	list := g.segmentsOf.of(id)
	first, _ := slices.BinarySearchFunc(list, during.from, func(s segmentID, at commitIndex) int {
		if g.segments[s].to > at {
			return 1
		}
		return -1
	})
	end := first
	for end < len(list) && g.segments[list[end]].from < during.to {
		end++
	}
	return list[first:end]
}

// follower gives each object, for each transaction, to the best route that then led to it.
type follower struct {
	*graph
	reached spanSets
	steps   int
	queue   offerQueue
	ready   []segment // routes that have no rival, and need not wait in the queue
	missing []span
}

func (f *follower) follow(start segment) {
	f.ready = append(f.ready, start)
	for len(f.ready)+len(f.queue) > 0 && f.steps > 0 {
		if len(f.ready) == 0 {
			f.ready = append(f.ready, f.queue[0].segment)
			heap.Pop(&f.queue)
		}
		s := f.ready[len(f.ready)-1]
		f.ready = f.ready[:len(f.ready)-1]
		reached := f.reached.of(s.object)
		f.steps -= len(reached.overlapping(s.span))
		f.missing = reached.appendMissing(f.missing[:0], s.span)
		for _, s.span = range f.missing {
			f.reached.add(s.object, s.span)
			f.segments = append(f.segments, s)
			f.extend(segmentID(len(f.segments) - 1))
		}
	}
}

// extend offers the routes that are one edge longer than a segment.
func (f *follower) extend(parent segmentID) {
	from := f.segments[parent]
	f.ready = slices.Grow(f.ready, len(f.outgoing.of(from.object)))
	for _, id := range slices.Backward(f.outgoing.of(from.object)) { // since f.ready is a stack
		f.steps--
		e := &f.edges[id]
		next := segment{e.target, e.within(from.span), id, parent, from.depth + 1, none}
		switch {
		case next.empty() || !f.isTop(e.target):
		case len(f.edgesTo(e.target)) == 1:
			f.ready = append(f.ready, next)
		case !f.reached.of(e.target).covers(next.span):
			heap.Push(&f.queue, offer{next, f.rank(next), e.link})
		}
	}
}

func (f *follower) rank(s segment) uint8 {
	l, target := &f.links[f.edges[s.edge].link], &f.objects[s.object]
	switch {
	case f.objects[l.source].pastDamage && !target.pastDamage:
		return 2
	case target.container && f.audit.namesCollections():
		if f.audit.namesWithin(f.pathThrough(s.parent, l)) {
			return 0
		}
		return 1
	case l.role != holds:
		return 1
	}
	return 0
}
