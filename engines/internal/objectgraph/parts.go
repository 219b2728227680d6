package objectgraph

import (
	"errors"
	"slices"
	"sync"

	"radarfs/carver"
)

// The size of a part. Showing one record unpacks its whole part again, so revisions are grouped sparingly.
const (
	partRecords  = 1024 // a revision of more is divided
	groupRecords = 128
	groupBytes   = 64 << 10
)

// part is a run of whole revisions, or a range of the entries or incoming links of a single one.
type part struct {
	first, end revisionID
	from, to   uint32 // to is zero for whole revisions
}

// recordCount is how many records a revision may give.
func (g *graph) recordCount(id revisionID) uint32 {
	const usualNode = 32
	switch h := &g.history[id]; {
	case h.shape == application:
		return uint32(max(1, len(g.linksTo(h.object))))
	case g.Revisions[id].Childless:
		return usualNode
	default:
		return max(1, h.entries)
	}
}

// divide marks the live pages, and cuts each into parts.
func (g *graph) divide(report func(carver.Damage)) {
	g.limitSharing(report)
	g.firstPart = make([]int32, len(g.Log.Pages))
	var records, size int64 // of the last part
	for id := range revisionID(len(g.Revisions)) {
		revision := &g.Revisions[id]
		if g.history[id].shape <= removed {
			continue
		}
		page := &g.Log.Pages[revision.Page]
		page.Live = page.Live || g.isLive(id)
		if page.Parts == 0 {
			g.firstPart[revision.Page] = int32(len(g.parts))
		}
		recordCount, length := g.recordCount(id), int64(revision.Length)
		if g.history[id].large {
			length = max(length, groupBytes)
		}
		records += int64(recordCount)
		size += length
		switch {
		case recordCount > partRecords:
			for from := uint32(0); from < recordCount; from += partRecords {
				g.parts = append(g.parts, part{id, id + 1, from, min(from+partRecords, recordCount)})
			}
		case page.Parts == 0 || records > groupRecords || size > groupBytes:
			g.parts = append(g.parts, part{first: id, end: id + 1})
			records, size = int64(recordCount), length
		default:
			g.parts[len(g.parts)-1].end = id + 1
		}
		page.Parts = uint32(len(g.parts)) - uint32(g.firstPart[revision.Page])
	}
}

var errShared = errors.New("it is shared by so many keys that its copies would be over 256 times the file's size")

// limitSharing keeps the cost linear. Each revision of an object is a record under every key that holds it,
// so a small file could ask for any number of copies. Live revisions are served first.
func (g *graph) limitSharing(report func(carver.Damage)) {
	budget := 1<<30 + 256*int64(len(g.Image.Bytes))
	for _, live := range []bool{true, false} {
		for id := range revisionID(len(g.Revisions)) {
			h := &g.history[id]
			if h.shape != application || g.isLive(id) != live {
				continue
			}
			links := g.linksTo(h.object)
			cost := int64(len(links)) * 8
			if cost <= budget {
				budget -= cost
				cost = g.costOfCopies(id, links)
			}
			if cost > budget {
				report(g.damaged(id, errShared))
				h.shape = unreadable
				continue
			}
			budget -= cost
		}
	}
}

// costOfCopies is about how many bytes the records of a revision come to, under the links that hold it.
func (g *graph) costOfCopies(id revisionID, links []linkID) (cost int64) {
	const recordCost = 256 // beyond its key and value
	const fewCopies = 4    // for more, what the value grows to is worth finding out
	var copies int64
	for _, via := range links {
		if l := &g.links[via]; l.role == holds && !l.within(g.lifetime(id)).empty() {
			copies++
			cost += recordCost + int64(l.labelSize)
		}
	}
	size := int64(g.Revisions[id].Length)
	if copies > fewCopies {
		size = max(size, g.renderedSize(id, g.growth))
	}
	return cost + copies*size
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
