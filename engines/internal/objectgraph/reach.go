package objectgraph

import (
	"cmp"
	"container/heap"
	"errors"
)

// route is a chain of links from the root to an object.
type route struct {
	object     objectID
	via        linkID      // its last link
	until      commitIndex // when the first of its links was removed
	since      commitIndex // when its last link was made
	depth      int32
	pastDamage bool
}

// better prefers the route that lasted longest, so a live one first; then an undamaged, a short and an old one.
// A second reference to a container thus leaves its path as it was.
func (w route) better(than route) bool {
	if w.until == than.until && w.pastDamage != than.pastDamage {
		return than.pastDamage
	}
	return cmp.Or(cmp.Compare(than.until, w.until), cmp.Compare(w.depth, than.depth),
		cmp.Compare(w.since, than.since), cmp.Compare(w.via, than.via)) < 0
}

// routeQueue is a heap of routes, the best on top.
type routeQueue []route

func (f routeQueue) Len() int           { return len(f) }
func (f routeQueue) Less(i, j int) bool { return f[i].better(f[j]) }
func (f routeQueue) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *routeQueue) Push(w any)        { *f = append(*f, w.(route)) }
func (f *routeQueue) Pop() any          { *f = (*f)[:len(*f)-1]; return nil }

// reach finds the best route to each object, and reports the faults now that it is known which are in the live state.
func (g *graph) reach(faults []fault) {
	if root := g.find(rootOID); root != none && g.exists(root) {
		g.walk(route{object: root, via: none, until: forever})
	} else if g.holdsObjects() {
		const cause = "the root object is missing, so it is not known what is live"
		g.report(g.Image.Damaged(0, int64(len(g.Image.Bytes)), cause))
		g.Gaps = true
	}
	for _, f := range faults {
		if g.isLive(f.revision) {
			g.Gaps = true
			// What its earlier revisions hold may still be live.
			o := &g.objects[g.history[f.revision].object]
			o.unreliable = o.unreliable || g.history[f.revision].shape == unreadable
		}
	}
	g.checkTrees()
	if g.Gaps {
		g.reattach()
		g.salvage()
	}
	for _, f := range faults {
		if _, dangling := errors.AsType[missingError](f.cause); !dangling || g.isLive(f.revision) {
			g.report(g.damaged(f.revision, f.cause))
		}
	}
}

func (g *graph) holdsObjects() bool {
	for i := range g.objects {
		if g.objects[i].last != none {
			return true
		}
	}
	return false
}

// walk finds the best route to each object that can be reached from the start and has none yet.
// It is Dijkstra's algorithm, in which the nodes of one tree pass the queue by.
func (g *graph) walk(start route) {
	g.take(start)
	var queue routeQueue
	for nodes := []objectID{start.object}; len(nodes)+len(queue) > 0; {
		if len(nodes) == 0 {
			nodes = append(nodes, queue[0].object)
			heap.Pop(&queue)
		}
		id := nodes[len(nodes)-1]
		nodes = nodes[:len(nodes)-1]
		source := &g.objects[id]
		if source.settled {
			continue
		}
		source.settled = true
		pastDamage := source.pastDamage || (source.last != none && g.history[source.last].shape == unreadable)
		for via := source.links.from; via < source.links.to; via++ {
			l := &g.links[via]
			next := route{l.target, via, min(l.to, source.until), l.from, source.depth, pastDamage}
			if !l.role.staysInTree() {
				next.depth++
			}
			target := &g.objects[l.target]
			if next.since >= next.until || target.settled || (target.via != none && !next.better(g.routeTo(l.target))) {
				continue
			}
			g.take(next)
			switch {
			case target.links.from == target.links.to:
			case l.role.staysInTree() && next.until == source.until && pastDamage == source.pastDamage:
				nodes = append(nodes, l.target) // no route in the queue can be better
			default:
				heap.Push(&queue, next)
			}
		}
	}
}

func (g *graph) routeTo(id objectID) route {
	o := &g.objects[id]
	return route{id, o.via, o.until, g.links[o.via].from, o.depth, o.pastDamage}
}

func (g *graph) take(w route) {
	o := &g.objects[w.object]
	o.via, o.until, o.depth, o.pastDamage = w.via, w.until, w.depth, w.pastDamage
	o.top = w.object
	if w.via != none && g.links[w.via].role.staysInTree() {
		o.top = g.objects[g.links[w.via].source].top
	}
}

var errMisplacedNode = errors.New(
	"a tree has it as a node where it cannot be one: twice, below itself, or with the wrong class")

// checkTrees reports each live node that has two parents or lies below itself.
// Some other node has then lost its parent.
func (g *graph) checkTrees() {
	for id := range g.objects {
		o := &g.objects[id]
		if !o.live() || o.last == none {
			continue
		}
		parents := 0
		for _, via := range g.incoming.of(objectID(id)) {
			l := &g.links[via]
			source := &g.objects[l.source]
			if l.role != child || l.to != forever || !source.live() || g.history[source.last].shape == unreadable {
				continue
			}
			parents++
			if source.top == objectID(id) || g.history[o.last].shape == application {
				parents++
			}
		}
		if parents > 1 {
			g.report(g.damaged(o.last, errMisplacedNode))
			g.Gaps = true
			o.unreliable = o.unreliable || g.history[o.last].shape == application
		}
	}
}

// reattach takes as live, but uncertain, the nodes that left a live tree in a transaction that is partly unreadable.
// A split moves nodes to a new parent, and that may be what was lost.
func (g *graph) reattach() {
	var tops []route
	for id := range objectID(len(g.objects)) {
		if o := &g.objects[id]; g.damagedCommits[o.until] && o.via != none && g.exists(id) {
			o.settled = false
			if l := &g.links[o.via]; l.role.staysInTree() && g.objects[l.source].live() {
				l.to = forever
				tops = append(tops, route{id, o.via, forever, l.from, o.depth, true})
			}
		}
	}
	for _, top := range tops {
		if !g.objects[top.object].live() {
			g.walk(top)
		}
	}
}

// salvage takes as live, but uncertain, what the root never led to: its link may have been in the damaged bytes.
// Objects that nothing refers to come first, since the rest may hang from them.
func (g *graph) salvage() {
	for _, topsOnly := range []bool{true, false} {
		for id := range objectID(len(g.objects)) {
			if g.objects[id].until == 0 && g.exists(id) && (!topsOnly || len(g.incoming.of(id)) == 0) {
				g.walk(route{object: id, via: none, until: forever, pastDamage: true})
			}
		}
	}
}
