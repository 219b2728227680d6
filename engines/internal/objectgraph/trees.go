package objectgraph

import (
	"bytes"
	"cmp"
	"slices"
)

// edge is a reference from one object to another, where a whole tree counts as one object.
// It outlasts a link: a split that moves an entry to another bucket ends a link and starts one, within one edge.
type edge struct {
	source, target objectID
	span
	link linkID // its last one, for the label and the role
}

// trees is the graph with the nodes of each tree taken together.
type trees struct {
	inTree spanSets         // when each node belonged to its tree
	nodes  groups[objectID] // by the top of their tree, which is not among them

	edges     []edge // by target
	firstEdge []edgeID
	outgoing  groups[edgeID] // by source
}

func (g *graph) isTop(id objectID) bool { return g.objects[id].top == id }

// eachNode calls visit with a container and with each node of it, for each piece of a span in which it had that node.
func (g *graph) eachNode(top objectID, during span, visit func(objectID, span)) {
	visit(top, during)
	for _, id := range g.nodes.of(top) {
		for _, present := range g.inTree.of(id).overlapping(during) {
			visit(id, present.within(during))
		}
	}
}

func (g *graph) edgesTo(id objectID) []edge { return g.edges[g.firstEdge[id]:g.firstEdge[id+1]] }

// findNodes learns when each node was in its tree, from a transaction on. It gives up when the steps run out.
func (g *graph) findNodes(from commitIndex, steps *int) bool {
	type visit struct {
		node objectID
		span
	}
	g.inTree = newSpanSets(len(g.objects))
	var children, siblings []visit
	var missing []span
	follow := func(v visit) {
		for _, l := range g.linksFrom(v.node) {
			*steps--
			next := visit{l.target, l.within(v.span)}
			switch {
			case !l.role.staysInTree() || next.empty() || g.isTop(l.target):
			case g.objects[l.target].top != g.objects[v.node].top:
			case l.role == child:
				children = append(children, next)
			default:
				siblings = append(siblings, next)
			}
		}
	}
	for top := range objectID(len(g.objects)) {
		if len(g.nodes.of(top)) > 0 {
			follow(visit{top, span{from, forever}})
		}
		// The chain of buckets adds something only to a damaged tree, and would be a long way round, so it comes last.
		for len(children)+len(siblings) > 0 && *steps > 0 {
			queue := &children
			if len(children) == 0 {
				queue = &siblings
			}
			v := (*queue)[len(*queue)-1]
			*queue = (*queue)[:len(*queue)-1]
			missing = g.inTree.of(v.node).appendMissing(missing[:0], v.span)
			for _, piece := range missing {
				g.inTree.add(v.node, piece)
				follow(visit{v.node, piece})
			}
		}
	}
	return *steps > 0
}

// findEdges turns the links that leave a tree into edges. It gives up when the steps run out.
func (g *graph) findEdges(steps *int) bool {
	leaving := 0
	for i := range g.links {
		if !g.links[i].role.staysInTree() {
			leaving++
		}
	}
	g.edges = make([]edge, 0, leaving)
	g.firstEdge = make([]edgeID, len(g.objects)+1)
	for target := range objectID(len(g.objects)) {
		first := len(g.edges)
		for _, id := range g.incoming.of(target) {
			l := &g.links[id]
			switch {
			case l.role.staysInTree():
			case g.isTop(l.source):
				g.edges = append(g.edges, edge{l.source, target, l.span, id})
			default:
				for _, present := range g.inTree.of(l.source).overlapping(l.span) {
					*steps--
					g.edges = append(g.edges, edge{g.objects[l.source].top, target, present.within(l.span), id})
				}
			}
			if *steps <= 0 {
				return false
			}
		}
		g.edges = g.edges[:first+len(g.joinEdges(g.edges[first:]))]
		g.firstEdge[target+1] = edgeID(len(g.edges))
	}
	g.outgoing = groupBy(len(g.edges), len(g.objects), func(id edgeID) objectID { return g.edges[id].source })
	return true
}

// joinEdges makes one of those edges to a target that are alike and follow each other without a gap.
func (g *graph) joinEdges(edges []edge) []edge {
	if len(edges) < 2 {
		return edges
	}
	compare := func(a, b edge) int {
		if a.source != b.source {
			return cmp.Compare(a.source, b.source)
		}
		first, second := &g.links[a.link], &g.links[b.link]
		return cmp.Or(cmp.Compare(first.role, second.role), bytes.Compare(g.label(first), g.label(second)))
	}
	slices.SortStableFunc(edges, func(a, b edge) int { return cmp.Or(compare(a, b), cmp.Compare(a.from, b.from)) })
	joined := edges[:1]
	for _, e := range edges[1:] {
		if last := &joined[len(joined)-1]; e.from > last.to || compare(*last, e) != 0 {
			joined = append(joined, e)
		} else if e.to > last.to {
			last.to = e.to
			last.link = e.link
		}
	}
	return joined
}
