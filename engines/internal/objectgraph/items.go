package objectgraph

import (
	"fmt"
	"maps"
	"slices"

	"radarfs/internal/containers"
)

// item is one thing to carve: some entries of a node, or one version of an object, as they were after a transaction.
type item struct {
	revision revisionID  // whose bytes the records point at
	at       commitIndex // the transaction
	place    placeID
	// link gives the key of an object or of one entry. An object that has none goes by its oid.
	link   linkID
	object objectID
	list   int32 // in graph.removals; none for all of the node's entries
	kind   itemKind
	status itemStatus
	// follows says that the node's revision before had the same path, just before this one,
	// or that the item before is the object's last version.
	follows bool
	large   bool // it is enough for a part of its own
}

type itemKind uint8

const (
	allEntries     itemKind = iota
	changedEntries          // those that differ from the node's revision before
	oneEntry                // a part of whose value has changed
	removedEntries          // tombstones for entries of the node's last revision before the transaction
	objectValue
	aliasValue    // an entry that holds a collection which has its path from elsewhere
	removedObject // a tombstone in $objects
)

type itemStatus uint8

const (
	past itemStatus = iota
	current
	unseen // the root never led to it
)

func statusDuring(s span) itemStatus {
	if s.to == forever {
		return current
	}
	return past
}

// listVersions fills g.items. other is the copy with which this file is compared, or nil.
func (g *graph) listVersions(other containers.Store) {
	p := &planner{graph: g, bytesLeft: g.copyLimit(), sizes: map[revisionID]int64{}}
	p.stepsLeft = g.stepLimit()
	g.items = make([]item, 0, len(g.Revisions)+len(g.Revisions)/8)
	p.findParts(other)
	p.listObjects()
	p.listEntries()
	p.listSeparate()
	g.listUnseen()
	if p.separated > 0 {
		g.Warnings = append(g.Warnings, fmt.Sprintf("%d objects are too large, too deep or too widely shared to be shown "+
			"within the records that refer to them; they are records of %s", p.separated, looseCollection))
	}
	g.lacksBlobs = !g.HasBlobs && slices.ContainsFunc(g.history, func(h history) bool { return h.blob })
	if g.lacksBlobs {
		g.Warnings = append(g.Warnings, "some values are blobs, but the file has no folder of blobs of its own; "+
			"copy blobs/ with it, or their contents cannot be compared")
	}
	const mostNamed = 10
	names := slices.Sorted(maps.Keys(g.otherDatabases))
	for _, name := range names[:min(len(names), mostNamed)] {
		g.Warnings = append(g.Warnings, fmt.Sprintf(
			"some values refer to objects in the database %q, which is another file; those objects are not compared", name))
	}
}

// listUnseen adds the revisions that are in no version: those of a transaction that was never finished,
// and those that were written while nothing led to their object.
func (g *graph) listUnseen() {
	for id := range revisionID(len(g.Revisions)) {
		h := &g.history[id]
		if h.uses > 0 || !h.shape.readable() {
			continue
		}
		it := item{revision: id, at: g.Revisions[id].Page, link: none, object: h.object, list: none, status: unseen}
		if h.entries > 0 {
			it.kind, it.place = allEntries, g.lastPlace(h.object, it.at)
			if h.diff != nil && g.history[h.previous].uses == 0 {
				it.kind = changedEntries
			}
			g.items = append(g.items, it)
		}
		if h.hasAttributes {
			it.kind, it.place = objectValue, loosePlace
			if h.shape == application {
				it.link = g.lastHolder(id)
			}
			if it.link != none {
				it.place = g.lastPlace(g.links[it.link].source, it.at)
			}
			g.items = append(g.items, it)
		}
	}
}

// lastPlace returns the path that a node's container had at a transaction, or else before it, or else after it.
func (g *graph) lastPlace(id objectID, at commitIndex) placeID {
	list := g.segmentsOf.of(g.objects[id].top)
	if len(list) == 0 || !g.isCollection(g.objects[id].top) {
		return unknownPlace
	}
	later, _ := slices.BinarySearchFunc(list, at, func(s segmentID, at commitIndex) int {
		if g.segments[s].from > at {
			return 1
		}
		return -1
	})
	return g.placeOf(list[max(later-1, 0)])
}

// lastHolder returns a link by which a container held a revision's object when it was written or before, or none.
func (g *graph) lastHolder(id revisionID) linkID {
	const mostSearched = 64
	links := g.incoming.of(g.history[id].object)
	found := linkID(none)
	for _, via := range links[:min(len(links), mostSearched)] {
		l := &g.links[via]
		if l.role == holds && l.from <= g.Revisions[id].Page && (found == none || l.from > g.links[found].from) {
			found = via
		}
	}
	return found
}
