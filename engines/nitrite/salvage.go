package nitrite

import (
	"cmp"
	"hash/maphash"
	"maps"
	"math"
	"slices"

	"radarfs/carver"
)

// maxOlderTries bounds the search for an earlier version that can still be read.
const maxOlderTries = 8

// guessRoots stands in for a layout that is lost. An earlier layout serves for the maps that have not changed
// since. For the others, a chunk has the root of each map that changed as that map's first page.
func (d *descent) guessRoots() {
	roots, asOf := d.olderRoots()
	guessed := map[mapID]bool{}
	for _, sp := range d.newestFirst() {
		for id, root := range sp.firsts {
			if _, known := d.roots[id]; !known && !guessed[id] && sp.chunk.version > asOf && sp.chunk.version <= d.head.version {
				roots[id], guessed[id] = root, true
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(roots)) {
		if _, known := d.roots[id]; known || !d.holdsRecords(id, d.names) {
			continue
		}
		if roots[id] != 0 {
			d.mapID, d.standing = id, salvaged
			d.descend(roots[id], 0)
		} else if guessed[id] {
			d.broken[id] = true
		}
	}
}

// olderRoots returns the roots of the newest earlier layout that can be read in full, and its version.
func (d *descent) olderRoots() (map[mapID]position, uint64) {
	tries := 0
	for _, sp := range d.newestFirst() {
		if c := sp.chunk; c.isWhole() && c.version < d.head.version && tries < maxOlderTries {
			tries++
			roots, quiet := map[mapID]position{}, *d.store
			quiet.keep = func(carver.Damage) {} // rubbish in an old layout is not damage
			if quiet.readStrings(c.layout, layoutMap, func(key, value string) { takeRoot(roots, key, value) }) {
				return roots, c.version
			}
		}
	}
	return map[mapID]position{}, 0
}

// noteWreck remembers where a live page has lost its header. After a branch come those of its children that changed with it.
func (d *descent) noteWreck(at position) {
	if !d.isInHole(at) {
		return
	}
	offset, length := d.placeOf(at)
	if at.isBranch() {
		length = math.MaxInt32
	}
	if offset < d.size() {
		d.wrecks = append(d.wrecks, leaf{offset: offset, length: int32(length), mapID: d.mapID, standing: wrecked})
	}
}

// placeWrecks lists the wrecks among the leaves, so that the documents left in them are found.
func (d *descent) placeWrecks() {
	byOffset := func(a, b leaf) int { return cmp.Compare(a.offset, b.offset) }
	slices.SortStableFunc(d.wrecks, byOffset)
	touched := map[*span]bool{}
	for i, wreck := range d.wrecks {
		sp := d.spanAt(wreck.offset)
		hole, _ := sp.holeAt(wreck.offset)
		end := min(hole.end, wreck.offset+int64(wreck.length))
		if i+1 < len(d.wrecks) {
			end = min(end, d.wrecks[i+1].offset)
		}
		if end > wreck.offset && sp.chunk != nil {
			wreck.length = int32(end - wreck.offset)
			sp.leaves, touched[sp] = append(sp.leaves, wreck), true
		}
	}
	for sp := range touched {
		slices.SortFunc(sp.leaves, byOffset)
	}
}

// salvage stands in for lost branches.
type salvage struct {
	*descent
	worker worker
	seed   maphash.Seed
	taken  map[mapKey]bool
	older  map[mapID]olderTree
	steps  int64 // left for the search of older trees
}

// mapKey is a map's key: a NitriteId's number, or the hash of anything else.
type mapKey struct {
	mapID mapID
	key   uint64
}

// olderTree is a map as of an earlier version. A leaf that had left it by then never came back.
type olderTree struct {
	version uint64
	leaves  map[int64]bool // by offset
}

// salvageLeaves goes from the newest leaf of each broken map to the oldest, and takes
// each that is not known to be dead and has no key of one that came before.
func (d *descent) salvageLeaves() {
	if len(d.broken) == 0 {
		return
	}
	d.replaced = map[int64]bool{}
	s := salvage{descent: d, seed: maphash.MakeSeed(), taken: map[mapKey]bool{}, older: map[mapID]olderTree{}, steps: d.size()}
	s.worker.growth = d.growth
	spans := d.newestFirst()
	s.findOlderTrees(spans)
	for _, wantReached := range []bool{true, false} {
		for _, sp := range spans {
			for i := range sp.leaves {
				l := &sp.leaves[i]
				switch isReached := l.standing == live || l.standing == salvaged; {
				case !d.broken[l.mapID] || isReached != wantReached:
				case l.standing == wrecked:
					s.takeWreck(*l)
				case isReached:
					s.takeKeys(*l)
				case s.mayBeLive(sp.chunk, *l) && s.takeKeys(*l):
					l.standing = salvaged
				}
			}
		}
	}
}

// takeKeys reports whether all of a leaf's keys are new. Even if not, an older leaf with one of them was replaced.
func (s *salvage) takeKeys(l leaf) (allNew bool) {
	p := s.pageOfLeaf(l)
	body, err := s.worker.expand(&p, p.rest)
	if err != nil {
		return false
	}
	r := reader{data: body}
	allNew = true
	for range p.keys {
		start := r.at
		id, isID := s.worker.id(r.value(0))
		key := mapKey{l.mapID, uint64(id)}
		if r.failed {
			return false
		} else if !isID {
			key.key = maphash.Bytes(s.seed, body[start:r.at])
		}
		allNew, s.taken[key] = allNew && !s.taken[key], true
	}
	return allNew
}

func (s *salvage) takeWreck(l leaf) {
	data := s.image.Bytes[:l.offset+int64(l.length)]
	end := int64(len(data))
	for at := nextStream(data, extent{l.offset, end}); at < end; at = nextStream(data, extent{at + 1, end}) {
		if _, ok := s.worker.bareDocument(data, at); ok {
			id, _ := s.worker.java.Integer("_id")
			key := mapKey{l.mapID, uint64(id)}
			s.replaced[at], s.taken[key] = s.taken[key], true
		}
	}
}

func (s *salvage) mayBeLive(c *chunk, l leaf) bool {
	older, hasOlder := s.older[l.mapID]
	switch {
	case c.version > s.head.version || s.byID[c.id] != c:
		return false
	case hasOlder && c.version <= older.version && !older.leaves[l.offset]:
		return false
	case !c.listed:
		return !s.allRoots
	}
	return c.live && !c.isDead(s.pageOfLeaf(l).number)
}

func (s *salvage) findOlderTrees(newestFirst []*span) {
	tries := map[mapID]int{}
	for _, sp := range newestFirst {
		for _, id := range slices.Sorted(maps.Keys(sp.firsts)) {
			_, found := s.older[id]
			if root := sp.firsts[id]; s.broken[id] && !found && root != 0 && sp.chunk.version <= s.head.version && tries[id] < maxOlderTries {
				tries[id]++
				if leaves := map[int64]bool{}; s.listTree(root, id, leaves, 0) {
					s.older[id] = olderTree{sp.chunk.version, leaves}
				}
			}
		}
	}
}

// listTree collects the offsets of a tree's leaves, if all its branches are sound.
func (s *salvage) listTree(at position, id mapID, leaves map[int64]bool, depth int) bool {
	const maxHeight = 64
	if s.steps -= 8; s.steps < 0 || depth > maxHeight {
		return false
	}
	if !at.isBranch() {
		if c := s.byID[at.chunk()]; c != nil {
			leaves[c.start+at.offset()] = true
		}
		return true
	}
	p, err := s.pageOf(at, id)
	if sound, seen := s.branches[p.offset]; err != nil || (seen && !sound) {
		return false
	}
	children, _, ok := p.children()
	s.steps -= int64(p.keys)
	return ok && !slices.ContainsFunc(children, func(c child) bool { return !s.listTree(c.position, id, leaves, depth+1) })
}
