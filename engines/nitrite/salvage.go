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

// guessRoots finds the roots of the maps when the newest layout is lost. An earlier layout gives the roots of the
// maps that have not changed since. For each other map, the root is its first page in the newest chunk that has any.
func (d *treeWalk) guessRoots() {
	roots, asOf := d.olderRoots()
	guessed := map[mapID]bool{}
	for _, sp := range d.newestFirst() {
		for id, root := range sp.firsts {
			if _, known := d.roots[id]; !known && !guessed[id] && sp.chunk.version > asOf && sp.chunk.version <= d.head.version {
				roots[id] = root
				guessed[id] = true
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(roots)) {
		if _, known := d.roots[id]; known || !d.holdsRecords(id, d.names) {
			continue
		}
		if roots[id] != 0 {
			d.mapID = id
			d.liveness = salvaged
			d.descend(roots[id], 0)
		} else if guessed[id] {
			d.broken[id] = true
		}
	}
}

// olderRoots returns the roots of the newest earlier layout that can be read in full, and its version.
func (d *treeWalk) olderRoots() (map[mapID]position, uint64) {
	tries := 0
	for _, sp := range d.newestFirst() {
		if c := sp.chunk; c.isWhole() && c.version < d.head.version && tries < maxOlderTries {
			tries++
			roots := map[mapID]position{}
			quiet := *d.store
			quiet.keep = func(carver.Damage) {} // rubbish in an old layout is not damage
			if quiet.readStrings(c.layout, layoutMap, func(key, value string) { takeRoot(roots, key, value) }) {
				return roots, c.version
			}
		}
	}
	return map[mapID]position{}, 0
}

// noteHeaderless remembers where a live page has lost its header. If it was a branch, all of the hole after it is
// searched, because the children that changed with a branch are stored right after it.
func (d *treeWalk) noteHeaderless(at position) {
	if !d.isInHole(at) {
		return
	}
	offset, length := d.placeOf(at)
	if at.isBranch() {
		length = math.MaxInt32
	}
	if offset < d.size() {
		d.headerless = append(d.headerless, leaf{offset: offset, length: int32(length), mapID: d.mapID, liveness: headerless})
	}
}

// addHeaderless lists the pages that have lost their headers among the leaves, so that the documents left in them are
// found.
func (d *treeWalk) addHeaderless() {
	byOffset := func(a, b leaf) int { return cmp.Compare(a.offset, b.offset) }
	slices.SortStableFunc(d.headerless, byOffset)
	touched := map[*span]bool{}
	for i, l := range d.headerless {
		sp := d.spanAt(l.offset)
		hole, _ := sp.holeAt(l.offset)
		end := min(hole.end, l.offset+int64(l.length))
		if i+1 < len(d.headerless) {
			end = min(end, d.headerless[i+1].offset)
		}
		if end > l.offset && sp.chunk != nil {
			l.length = int32(end - l.offset)
			sp.leaves = append(sp.leaves, l)
			touched[sp] = true
		}
	}
	for sp := range touched {
		slices.SortFunc(sp.leaves, byOffset)
	}
}

// salvage works out which leaves are live in the maps that have lost a branch.
type salvage struct {
	*treeWalk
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
func (d *treeWalk) salvageLeaves() {
	if len(d.broken) == 0 {
		return
	}
	d.replaced = map[int64]bool{}
	s := salvage{
		treeWalk: d, seed: maphash.MakeSeed(), taken: map[mapKey]bool{}, older: map[mapID]olderTree{}, steps: d.size(),
	}
	s.worker.growth = d.growth
	spans := d.newestFirst()
	s.findOlderTrees(spans)
	for _, wantReached := range []bool{true, false} {
		for _, sp := range spans {
			for i := range sp.leaves {
				l := &sp.leaves[i]
				switch isReached := l.liveness == live || l.liveness == salvaged; {
				case !d.broken[l.mapID] || isReached != wantReached:
				case l.liveness == headerless:
					s.takeHeaderless(*l)
				case isReached:
					s.takeKeys(*l)
				case s.mayBeLive(sp.chunk, *l) && s.takeKeys(*l):
					l.liveness = salvaged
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
		allNew = allNew && !s.taken[key]
		s.taken[key] = true
	}
	return allNew
}

func (s *salvage) takeHeaderless(l leaf) {
	data := s.image.Bytes[:l.offset+int64(l.length)]
	end := int64(len(data))
	for at := nextStream(data, extent{l.offset, end}); at < end; at = nextStream(data, extent{at + 1, end}) {
		if _, ok := s.worker.bareDocument(data, at); ok {
			id, _ := s.worker.java.Integer("_id")
			key := mapKey{l.mapID, uint64(id)}
			s.replaced[at] = s.taken[key]
			s.taken[key] = true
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
			isWanted := s.broken[id] && !found && tries[id] < maxOlderTries
			if root := sp.firsts[id]; isWanted && root != 0 && sp.chunk.version <= s.head.version {
				tries[id]++
				leaves := map[int64]bool{}
				if s.listTree(root, id, leaves, 0) {
					s.older[id] = olderTree{sp.chunk.version, leaves}
				}
			}
		}
	}
}

// listTree collects the offsets of a tree's leaves, if all its branches are sound.
func (s *salvage) listTree(at position, id mapID, leaves map[int64]bool, depth int) bool {
	const maxHeight = 64
	s.steps -= 8
	if s.steps < 0 || depth > maxHeight {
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
