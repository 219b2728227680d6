package objectgraph

import (
	"cmp"
	"container/heap"
	"errors"

	"radarfs/carver"
)

// way is a route from the root to an object.
type way struct {
	object  objectID
	via     linkID
	until   moment // the first of its links to go went then
	since   moment // its last link came then
	depth   int32
	doubted bool
}

// better prefers the way that stood longest, so a live one first; then a sound, a short and an old one.
// A second reference to a container thus leaves its path as it was.
func (w way) better(than way) bool {
	if w.until == than.until && w.doubted != than.doubted {
		return than.doubted
	}
	return cmp.Or(cmp.Compare(than.until, w.until), cmp.Compare(w.depth, than.depth),
		cmp.Compare(w.since, than.since), cmp.Compare(w.via, than.via)) < 0
}

// frontier is a heap of ways, the best on top.
type frontier []way

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].better(f[j]) }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(w any)        { *f = append(*f, w.(way)) }
func (f *frontier) Pop() any          { *f = (*f)[:len(*f)-1]; return nil }

// reach finds the best way to each object, and reports the faults now that it is known which are in the live state.
func (g *graph) reach(faults []fault, report func(carver.Damage)) {
	if root := g.find(rootOID); root != none && g.exists(root) {
		g.walk(way{object: root, via: none, until: forever})
	} else if g.holdsObjects() {
		report(g.Image.Damaged(0, int64(len(g.Image.Bytes)), "the root object is missing, so it is not known what is live"))
		g.Gaps = true
	}
	for _, f := range faults {
		if g.isLive(f.revision) {
			g.Gaps = true
			// What its earlier revisions hold may still be live.
			o := &g.objects[g.history[f.revision].object]
			o.suspect = o.suspect || g.history[f.revision].shape == unreadable
		}
	}
	g.checkTrees(report)
	if g.Gaps {
		g.reattach(faults)
		g.salvage()
	}
	for _, f := range faults {
		if _, dangling := errors.AsType[missingError](f.cause); !dangling || g.isLive(f.revision) {
			report(g.damaged(f.revision, f.cause))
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

// walk settles every object that can be reached from the start and is not settled yet.
func (g *graph) walk(start way) {
	g.take(start)
	var queue frontier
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
		doubted := source.doubted || (source.last != none && g.history[source.last].shape == unreadable)
		for via := source.links.from; via < source.links.to; via++ {
			l := &g.links[via]
			next := way{l.target, via, min(l.to, source.until), l.from, source.depth, doubted}
			if !l.role.staysInTree() {
				next.depth++
			}
			target := &g.objects[l.target]
			if next.since >= next.until || target.settled || (target.via != none && !next.better(g.wayTo(l.target))) {
				continue
			}
			switch g.take(next); {
			case target.links.from == target.links.to:
			case l.role.staysInTree() && next.until == source.until && doubted == source.doubted:
				nodes = append(nodes, l.target) // no way in the queue can be better
			default:
				heap.Push(&queue, next)
			}
		}
	}
}

func (g *graph) wayTo(id objectID) way {
	o := &g.objects[id]
	return way{id, o.via, o.until, g.links[o.via].from, o.depth, o.doubted}
}

func (g *graph) take(w way) {
	o := &g.objects[w.object]
	o.via, o.until, o.depth, o.doubted, o.head = w.via, w.until, w.depth, w.doubted, w.object
	if w.via != none && g.links[w.via].role.staysInTree() {
		o.head = g.objects[g.links[w.via].source].head
	}
}

// reached narrows a span to when the root led to an object.
func (g *graph) reached(id objectID, during span) span {
	const mostSteps = 256
	during = during.within(span{0, g.objects[id].until})
	if steps := mostSteps; during.to != forever && g.detached(id, during, &steps) {
		return span{during.from, during.from}
	}
	return during
}

// detached reports whether nothing led to an object throughout a span, although something did later:
// its removal was undone, say. When the steps run out, as in a cycle, it answers false.
func (g *graph) detached(id objectID, during span, steps *int) bool {
	o := &g.objects[id]
	if during = during.within(span{0, o.until}); during.empty() {
		return true
	}
	if o.via == none {
		return false
	}
	// The chain of buckets is a long way round, so it counts only where there is no other.
	for _, chained := range [...]bool{false, true} {
		linked := false
		for _, via := range g.linksTo(id) {
			l := &g.links[via]
			counts := (l.role == sibling) == chained
			if *steps--; *steps < 0 || (counts && !g.detached(l.source, during.within(l.span), steps)) {
				return false
			}
			linked = linked || counts
		}
		if linked {
			break
		}
	}
	return true
}

// checkTrees reports each live node that has two parents or lies below itself. Some other node has then lost its parent.
func (g *graph) checkTrees(report func(carver.Damage)) {
	for id := range g.objects {
		o := &g.objects[id]
		if !o.live() || o.last == none {
			continue
		}
		parents := 0
		for _, via := range g.linksTo(objectID(id)) {
			l := &g.links[via]
			if source := &g.objects[l.source]; l.role == child && l.to == forever && source.live() && g.history[source.last].shape != unreadable {
				if parents++; source.head == objectID(id) || g.history[o.last].shape == application {
					parents++
				}
			}
		}
		if parents > 1 {
			report(g.damaged(o.last, errors.New("a tree has it as a node where it cannot be one: twice, below itself, or with the wrong class")))
			g.Gaps, o.suspect = true, o.suspect || g.history[o.last].shape == application
		}
	}
}

// reattach takes as live, with doubt, the nodes that left a live tree in a transaction of which something is lost.
// A split moves nodes to a new parent, and that may be what was lost.
func (g *graph) reattach(faults []fault) {
	harmed := map[moment]bool{}
	for _, f := range faults {
		harmed[g.Revisions[f.revision].Page] = true
	}
	var tops []way
	for id := range objectID(len(g.objects)) {
		if o := &g.objects[id]; harmed[o.until] && o.via != none && g.exists(id) {
			o.settled = false
			if l := &g.links[o.via]; l.role.staysInTree() && g.objects[l.source].live() {
				tops = append(tops, way{id, o.via, forever, l.from, o.depth, true})
			}
		}
	}
	for _, top := range tops {
		if !g.objects[top.object].live() {
			g.walk(top)
		}
	}
}

// salvage takes as live, with doubt, what the root never led to: its link may have been in the damaged bytes.
// Objects that nothing refers to come first, since the rest may hang from them.
func (g *graph) salvage() {
	for _, topsOnly := range []bool{true, false} {
		for id := range objectID(len(g.objects)) {
			if g.objects[id].until == 0 && g.exists(id) && (!topsOnly || len(g.linksTo(id)) == 0) {
				g.walk(way{object: id, via: none, until: forever, doubted: true})
			}
		}
	}
}
