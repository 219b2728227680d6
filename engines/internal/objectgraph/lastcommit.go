package objectgraph

import (
	"hash/maphash"
	"slices"

	"radarfs/carver"
)

// LastCommit implements [carver.LastCommitLister]. A commit also writes what it leaves as it was, such as the other
// entries of a bucket, so each of its records is held against those that the same nodes and objects had before.
func (g *graph) LastCommit(out *carver.Sink) {
	last := g.origin
	for _, revision := range slices.Backward(g.Revisions) {
		if !revision.Void {
			last = revision.Page
			break
		}
	}
	if last <= g.origin { // packing has left no trace of what it changed
		return
	}
	var before, after []item
	for i, it := range g.items {
		if it.at != last || it.status == unseen {
			continue
		}
		after = append(after, it)
		if it.kind == objectValue && it.follows {
			before = append(before, g.items[i-1])
		}
	}
	for id, s := range g.segments {
		if s.from >= last || s.to < last || !g.isCollection(s.object) {
			continue
		}
		g.eachNode(s.object, span{last - 1, last + 1}, func(node objectID, present span) {
			r := g.revisionAt(node, last-1)
			if r == none || present.from >= last || !g.history[r].shape.readable() {
				return
			}
			if min(present.to, s.to, g.lifetime(r).to) == last {
				before = append(before, item{
					kind: allEntries, revision: r, at: last - 1, place: g.placeOf(segmentID(id)), link: none, object: node,
				})
			}
		})
	}

	type content struct{ collection, key, value uint64 }
	contentOf := func(r *carver.Record) content {
		return content{maphash.String(g.seed, r.Collection), maphash.Bytes(g.seed, r.Key), maphash.Bytes(g.seed, r.Value)}
	}
	old := map[content]bool{}
	g.carveItems(before, func(r *carver.Record) { old[contentOf(r)] = true })
	g.carveItems(after, func(r *carver.Record) {
		if r.Status == carver.Tombstone || !old[contentOf(r)] {
			out.Emit(r)
		}
	})
}

func (g *graph) carveItems(items []item, emit func(*carver.Record)) {
	c := g.startCarving(&carver.Sink{Emit: emit, Report: func(carver.Damage) {}})
	defer c.finish()
	for i := range items {
		_ = c.item(&items[i], part{}) // Carve has reported it
	}
}
