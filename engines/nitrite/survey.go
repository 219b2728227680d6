package nitrite

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// A part closes when it has this many records or stored bytes.
const (
	partRecords = 256
	partBytes   = 256 << 10
)

// liveness says whether a leaf belongs to the newest version, and how that is known.
type liveness uint8

const (
	stale      liveness = iota
	live                // the tree reaches it
	salvaged            // the tree is broken, and probably reached it
	headerless          // the tree points here, but no page header is left
)

// leaf is the little that is kept of each leaf page.
type leaf struct {
	offset   int64
	length   int32
	keys     int32
	mapID    mapID
	liveness liveness
}

// span is a range of the file that holds what is left of one chunk, or of none.
type span struct {
	extent
	chunk  *chunk
	leaves []leaf // in order of offset
	parts  []int  // the first leaf of each
	holes  []extent
	pages  uint64
	firsts map[mapID]position // each map's first page, which is its root; zero if a hole comes before it
}

type survey struct {
	*store
	spans     []span // one for each of pages
	pages     []carver.Page
	names     map[mapID]string // with those of the maps that were dropped
	isNitrite bool
	abandoned map[*chunk]bool // see recovery.go
	history   func() *history // built on first need; nil in a dry run
	replaced  map[int64]bool  // the offsets of documents in headerless leaves whose keys a newer leaf has too
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey { return s.survey(report) }

func (s *store) survey(report func(carver.Damage)) *survey {
	for _, damage := range s.damage {
		report(damage)
	}
	v := &survey{store: s, spans: s.divide(), names: maps.Clone(s.names), isNitrite: s.isNitrite()}
	parallel.For(len(v.spans), func(_, i int) { v.listLeaves(&v.spans[i]) })
	for i := range v.spans {
		v.checkPageCount(&v.spans[i], report)
	}
	v.findAbandoned()
	v.findDroppedNames()
	v.markLive(report)
	v.history = sync.OnceValue(v.newHistory)
	for i := range v.spans {
		v.spans[i].divideLeaves()
		v.pages = append(v.pages, v.describe(&v.spans[i]))
	}
	return v
}

func (v *survey) Pages() []carver.Page { return v.pages }

// divide cuts the file into spans. A block that several chunks once covered holds the bytes of the last to be written.
func (s *store) divide() []span {
	blocks := (s.size() + blockSize - 1) / blockSize
	owners := make([]*chunk, blocks)
	skip := make([]int64, blocks+1) // from a block towards the next that has no owner
	nextFree := func(block int64) int64 {
		for ; skip[block] != 0; block += skip[block] {
			skip[block] += skip[block+skip[block]]
		}
		return block
	}
	lastWrittenFirst := slices.Clone(s.chunks)
	slices.SortStableFunc(lastWrittenFirst, s.byWriteOrder)
	for _, c := range lastWrittenFirst {
		for block := nextFree(min(c.start/blockSize, blocks)); block < min(c.end/blockSize, blocks); block = nextFree(block) {
			owners[block] = c
			skip[block] = 1
		}
	}
	var spans []span
	for block, owner := range owners {
		start := int64(block) * blockSize
		if block <= headerBlocks || owner != owners[block-1] {
			spans = append(spans, span{extent: extent{start: start}, chunk: owner})
		}
		spans[len(spans)-1].end = min(start+blockSize, s.size())
	}
	return spans
}

// byWriteOrder puts first the chunk that was written later. Versions alone do not tell, since a chunk keeps its
// version when it is moved.
func (s *store) byWriteOrder(a, b *chunk) int {
	rank := func(c *chunk) int {
		switch {
		case c.isWhole() && c.live:
			return 0
		case c.isWhole():
			return 1
		case c.live || c.version > s.head.version:
			return 2
		case c.hasFooter:
			return 3
		}
		return 4
	}
	// Where two overlap, the one that ends first has a footer inside the other, which would have erased it.
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.end, b.end), byAge(a, b))
}

func (v *survey) listLeaves(sp *span) {
	if sp.chunk == nil {
		if sp.start >= headerBlocks*blockSize {
			sp.holes = []extent{sp.extent}
		}
		return
	}
	sp.firsts = map[mapID]position{}
	last := ^mapID(0)
	wanted := false
	sp.holes, sp.pages = sp.chunk.walk(v.image.Bytes, sp.extent, v.numbered(), func(p page, afterHole bool) {
		if p.mapID != last {
			last = p.mapID
			wanted = !isBookkeeping(v.names[p.mapID])
			if _, seen := sp.firsts[p.mapID]; !seen && !afterHole && sp.start == sp.chunk.start {
				sp.firsts[p.mapID] = sp.chunk.positionOf(&p)
			} else if !seen {
				sp.firsts[p.mapID] = 0
			}
		}
		if wanted && !p.isBranch() {
			l := leaf{offset: p.offset, length: int32(len(p.bytes)), keys: int32(p.keys), mapID: p.mapID}
			sp.leaves = append(sp.leaves, l)
		}
	})
}

// checkPageCount reports the holes of a chunk that the layout vouches for.
func (v *survey) checkPageCount(sp *span, report func(carver.Damage)) {
	if c := sp.chunk; c != nil && c.live && sp.pages < c.pages && len(sp.holes) > 0 {
		hole := sp.holes[0]
		report(v.image.Damaged(hole.start, hole.end-hole.start,
			"only %d of the %d pages of chunk %d can be read", sp.pages, c.pages, c.id).With(carver.LosesHistory))
	}
}

// newestFirst lists the spans that have a chunk.
func (v *survey) newestFirst() []*span {
	var spans []*span
	for i := range v.spans {
		if v.spans[i].chunk != nil {
			spans = append(spans, &v.spans[i])
		}
	}
	slices.SortStableFunc(spans, func(a, b *span) int { return byAge(a.chunk, b.chunk) })
	return spans
}

// findDroppedNames looks in older versions for the names of maps that have been dropped. That is safe because a map's
// id is never given out again. Then it forgets the leaves that hold no records.
func (v *survey) findDroppedNames() {
	unnamed := map[mapID]bool{}
	for i := range v.spans {
		for id := range v.spans[i].firsts {
			if _, named := v.names[id]; !named && v.holdsRecords(id, v.names) {
				unnamed[id] = true
			}
		}
	}
	e := v.stringReader()
	old := map[mapID]string{}
	for _, sp := range v.newestFirst() {
		for _, l := range sp.leaves {
			if len(unnamed) == 0 || l.mapID != v.metaMap {
				continue
			}
			clear(old)
			p := v.pageOfLeaf(l)
			if err := e.strings(&p, func(key, value string) { takeName(old, key, value) }); err != nil {
				continue
			}
			for id, name := range old {
				if unnamed[id] {
					v.names[id] = name
					delete(unnamed, id)
				}
			}
		}
	}
	for i := range v.spans {
		sp := &v.spans[i]
		sp.leaves = slices.DeleteFunc(sp.leaves, func(l leaf) bool { return !v.holdsRecords(l.mapID, v.names) })
	}
}

func (v *survey) pageOfLeaf(l leaf) page {
	p, _ := readPage(v.image.Bytes, l.offset, v.numbered()) // as the walk has done before
	return p
}

// spanAt returns the span that holds an offset within the file.
func (v *survey) spanAt(offset int64) *span {
	byLastByte := func(sp span, offset int64) int { return cmp.Compare(sp.end-1, offset) }
	i, _ := slices.BinarySearchFunc(v.spans, offset, byLastByte)
	return &v.spans[i]
}

func (sp *span) leafAt(offset int64) *leaf {
	byStart := func(l leaf, offset int64) int { return cmp.Compare(l.offset, offset) }
	i, ok := slices.BinarySearchFunc(sp.leaves, offset, byStart)
	if !ok {
		return nil
	}
	return &sp.leaves[i]
}

func (sp *span) divideLeaves() {
	records := partRecords
	size := 0
	for i, l := range sp.leaves {
		if records >= partRecords || size >= partBytes {
			sp.parts = append(sp.parts, i)
			records = 0
			size = 0
		}
		records = records + int(l.keys)
		size = size + int(l.length)
	}
}

func (s *store) describe(sp *span) carver.Page {
	p := carver.Page{
		ID: carver.PageID(sp.start / blockSize), Image: s.image, Offset: sp.start, Length: sp.end - sp.start,
		Parts: uint32(len(sp.parts)),
	}
	switch c := sp.chunk; {
	case sp.start < headerBlocks*blockSize:
		p.Type = "store header"
		p.Live = true
	case c == nil:
		p.Type = "free"
	case c.isWhole() && sp.extent == extent{c.start, c.end}:
		p.Type = "chunk"
		p.Live = c.live
	default:
		p.Type = "part of a chunk"
		p.Live = c.live
	}
	p.Live = p.Live || slices.ContainsFunc(sp.leaves, func(l leaf) bool { return l.liveness != stale })
	return p
}
