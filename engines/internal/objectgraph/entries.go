package objectgraph

import (
	"slices"

	"radarfs/internal/parallel"
)

// change is the items that one transaction gives one collection.
type change struct {
	arriving []itemID
	leaving  []item
}

type changeKey struct {
	place placeID
	at    commitIndex
}

// listEntries adds the versions and the removals of the entries of every collection.
//
// A key that leaves a node has not always left its collection: a split moves keys to a new bucket, and an application
// may put a new container in the place of an old one. So a key is removed only if it arrives in no other node that
// has the same path after the same transaction.
func (p *planner) listEntries() {
	first := itemID(len(p.items))
	var leaving []item
	for id, s := range p.segments {
		if !p.isCollection(s.object) {
			continue
		}
		place := p.placeOf(segmentID(id))
		p.eachNode(s.object, s.span, func(node objectID, present span) {
			leaving = p.listNode(node, present, place, leaving)
			p.listChangedParts(node, present, place)
		})
	}

	var changes []*change
	byKey := map[changeKey]*change{}
	for _, it := range leaving {
		key := changeKey{it.place, it.at}
		if p.damagedCommits[it.at] || it.place == unknownPlace { // the keys may have gone to a node that cannot be read
			continue
		}
		if byKey[key] == nil {
			byKey[key] = new(change)
			changes = append(changes, byKey[key])
		}
		byKey[key].leaving = append(byKey[key].leaving, it)
	}
	for id := first; int(id) < len(p.items) && len(changes) > 0; id++ {
		it := &p.items[id]
		if c := byKey[changeKey{it.place, it.at}]; c != nil && it.kind != oneEntry {
			c.arriving = append(c.arriving, id)
		}
	}
	removed := make([][][]uint32, len(changes))
	parallel.For(len(changes), func(_, i int) { removed[i] = p.findRemoved(changes[i]) })
	for i, c := range changes {
		for j, it := range c.leaving {
			if positions := removed[i][j]; len(positions) > 0 {
				it.kind = removedEntries
				it.list = int32(len(p.removals))
				p.removals = append(p.removals, positions)
				p.items = append(p.items, it)
			}
		}
	}
}

// listNode adds the entries that a node had within a span. It appends to leaving an item for each time that keys left
// it: allEntries where the node itself went, and changedEntries where its next revision lacks some.
func (g *graph) listNode(node objectID, present span, place placeID, leaving []item) []item {
	g.revisionsDuring(node, present, func(id revisionID, during span) {
		h := &g.history[id]
		if !h.shape.readable() {
			return
		}
		h.uses = max(h.uses, 1)
		it := item{revision: id, at: during.from, place: place, link: none, object: node, list: none}
		// The diff is of use only if the revision before was seen here, just before this one.
		it.follows = h.diff != nil && during.from > present.from && !g.lifetime(h.previous).empty()
		if it.follows && during.to != forever {
			it.kind = changedEntries
		}
		if h.entries > 0 && (it.kind == allEntries || len(h.diff.changed) > 0) {
			added := it
			added.status = statusDuring(during)
			g.items = append(g.items, added)
		}
		if during.to == forever || h.entries == 0 {
			return
		}
		it.at, it.kind = during.to, allEntries
		if during.to < present.to {
			next := &g.history[h.next]
			if next.diff != nil && !g.lifetime(h.next).empty() {
				it.kind = changedEntries
				if len(next.diff.gone) == 0 {
					return
				}
			}
		}
		leaving = append(leaving, it)
	})
	return leaving
}

// findRemoved returns, for each item that leaves, the positions of its keys that arrive nowhere.
func (g *graph) findRemoved(change *change) [][]uint32 {
	c := g.takeCarving()
	defer g.carvings.Put(c)
	eachKey := func(id revisionID, use func(position int, hash keyHash)) {
		if s, err := g.load(id, &c.plain.state); err == nil { // carving reports a node that cannot be read
			c.plain.writer.hashKeys(s, 0, s.count(), g.seed, use)
		}
	}
	gone := make([][]goneKey, len(change.leaving))
	missing := map[keyHash]bool{}
	for i, it := range change.leaving {
		if it.kind == changedEntries {
			gone[i] = g.history[g.history[it.revision].next].diff.gone
		} else {
			eachKey(it.revision, func(position int, hash keyHash) {
				gone[i] = append(gone[i], goneKey{hash, uint32(position)})
			})
		}
		for _, key := range gone[i] {
			missing[key.hash] = true
		}
	}
	for _, id := range change.arriving {
		it := &g.items[id]
		switch {
		case len(missing) == 0:
		case it.follows:
			for _, hash := range g.history[it.revision].diff.added {
				delete(missing, hash)
			}
		default:
			eachKey(it.revision, func(_ int, hash keyHash) { delete(missing, hash) })
		}
	}
	positions := make([][]uint32, len(gone))
	for i, keys := range gone {
		for _, key := range keys {
			if missing[key.hash] {
				positions[i] = append(positions[i], key.position)
			}
		}
	}
	return positions
}

// listChangedParts adds the versions of those entries of a node whose values have parts, as {"owner": ann} has.
// A part can change while the node does not.
func (p *planner) listChangedParts(node objectID, present span, place placeID) {
	for id := p.objects[node].links.from; id < p.objects[node].links.to; id++ {
		l := &p.links[id]
		during := l.within(present)
		if l.role != inEntry || during.empty() || !p.isPart(l.target) {
			continue
		}
		p.begin(p.objects[node].top)
		p.visit(l.target, during)
		p.findCommits()
		cost := p.cost(0)
		// The entry is rendered again whenever the node changes it, which matters only if its parts are large.
		if once := cost / int64(max(len(p.commits), 1)); once > groupBytes {
			p.revisionsDuring(node, during, func(revisionID, span) { cost += once })
		}
		cost += int64(len(p.commits)) * int64(p.history[p.revisionAt(node, during.from)].entries)
		if p.steps <= 0 || cost > p.bytesLeft/4 {
			p.separate(l.target)
			continue
		}
		p.bytesLeft -= cost
		p.countUses(0)
		for _, commit := range slices.DeleteFunc(p.commits, func(c commitOf) bool { return c.at == during.from }) {
			if r := p.revisionAt(node, commit.at); p.history[r].shape.readable() {
				p.items = append(p.items, item{
					kind: oneEntry, revision: r, at: commit.at, place: place, link: id, object: node, list: none, large: p.large,
				})
			}
		}
	}
}
