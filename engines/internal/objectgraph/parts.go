package objectgraph

import (
	"cmp"
	"slices"
	"sync"

	"radarfs/carver"
)

// The size of a part. Showing one record unpacks its whole part again, so items are grouped sparingly.
const (
	partRecords  = 1024 // an item of more is divided
	groupRecords = 128
	groupBytes   = 64 << 10
)

// part is a run of whole items, or a range of the entries that a single one names.
type part struct {
	first, end int32  // in graph.order
	from, to   uint32 // to is zero for whole items
}

// positions lists the entries that an item names, or answers false if it names all of them.
func (g *graph) positions(it *item) ([]uint32, bool) {
	switch it.kind {
	case changedEntries:
		return g.history[it.revision].diff.changed, true
	case removedEntries:
		return g.removals[it.list], true
	}
	return nil, false
}

// recordCount is how many records an item may give.
func (g *graph) recordCount(it *item) uint32 {
	if positions, ok := g.positions(it); ok {
		return uint32(len(positions))
	}
	if it.kind == allEntries {
		return g.history[it.revision].entries
	}
	return 1
}

// pageOf returns the transaction that holds an item's bytes. A removal has none, and belongs to the one that made it.
func (g *graph) pageOf(it *item) carver.PageIndex {
	if it.kind == removedEntries || it.kind == removedObject {
		return it.at
	}
	return g.Revisions[it.revision].Page
}

// divide marks the live pages, and cuts the items of each page into parts.
func (g *graph) divide() {
	for id := range revisionID(len(g.Revisions)) {
		if g.history[id].shape.readable() && g.isLive(id) {
			g.Log.Pages[g.Revisions[id].Page].Live = true
		}
	}
	byPage := groupBy(len(g.items), len(g.Log.Pages), func(id itemID) int32 { return int32(g.pageOf(&g.items[id])) })
	g.order = byPage.members
	g.firstPart = make([]int32, len(g.Log.Pages))
	for page := range g.Log.Pages {
		first, end := byPage.starts[page], byPage.starts[page+1]
		slices.SortFunc(g.order[first:end], func(a, b itemID) int {
			return cmp.Or(cmp.Compare(g.items[a].revision, g.items[b].revision), cmp.Compare(a, b))
		})
		g.firstPart[page] = int32(len(g.parts))
		g.addParts(first, end)
		g.Log.Pages[page].Parts = uint32(len(g.parts)) - uint32(g.firstPart[page])
	}
}

func (g *graph) addParts(first, end int32) {
	var records, size int64 // of the last part
	for i := first; i < end; i++ {
		it := &g.items[g.order[i]]
		count, length := g.recordCount(it), int64(g.history[it.revision].size)
		if it.large {
			length = max(length, groupBytes)
		}
		records += int64(count)
		size += length
		switch {
		case count > partRecords:
			for from := uint32(0); from < count; from += partRecords {
				g.parts = append(g.parts, part{i, i + 1, from, min(from+partRecords, count)})
			}
		case i == first || records > groupRecords || size > groupBytes:
			g.parts = append(g.parts, part{first: i, end: i + 1})
			records, size = int64(count), length
		default:
			g.parts[len(g.parts)-1].end = i + 1
		}
	}
}

// load unpacks a revision into the space given, unless it is large enough to be kept and shared.
func (g *graph) load(id revisionID, space *state) (*state, error) {
	if g.history[id].entries > partRecords {
		return g.large.get(g, id)
	}
	return space, space.load(g.data(id, space))
}

// largeStates keeps the last few revisions that have many parts, so that each part need not unpack all of one again.
type largeStates struct {
	mutex  sync.Mutex
	recent []*largeState
}

type largeState struct {
	revision revisionID
	load     func() (*state, error)
}

func (l *largeStates) get(g *graph, id revisionID) (*state, error) {
	const kept = 4
	l.mutex.Lock()
	var found *largeState
	if i := slices.IndexFunc(l.recent, func(s *largeState) bool { return s.revision == id }); i >= 0 {
		found = l.recent[i]
		l.recent = slices.Delete(l.recent, i, i+1)
	} else {
		found = &largeState{id, sync.OnceValues(func() (*state, error) {
			s := new(state)
			return s, s.load(g.data(id, s))
		})}
	}
	l.recent = slices.Insert(l.recent[:min(len(l.recent), kept-1)], 0, found)
	l.mutex.Unlock()
	return found.load()
}
