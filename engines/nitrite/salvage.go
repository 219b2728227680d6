package nitrite

import (
	"cmp"
	"hash/maphash"
	"maps"
	"slices"
)

// guessRoots stands in for a layout that is lost. A chunk has the root of each map that changed as that map's first page.
func (d *descent) guessRoots() {
	done := map[mapID]bool{}
	for _, sp := range d.newestFirst() {
		if sp.chunk.version > d.head.version {
			continue
		}
		for _, id := range slices.Sorted(maps.Keys(sp.firsts)) {
			if _, known := d.roots[id]; known || done[id] || !d.holdsRecords(id, d.names) {
				continue
			}
			done[id] = true
			if root := sp.firsts[id]; root == 0 {
				d.broken[id] = true
			} else {
				d.mapID, d.standing = id, salvaged
				d.descend(root, 0)
			}
		}
	}
}

// salvageLeaves stands in for lost branches. Going from the newest leaf to the oldest, it takes
// each that the layout does not call dead, and that has no key of a leaf already taken.
func (d *descent) salvageLeaves() {
	if len(d.broken) == 0 {
		return
	}
	type mapKey struct {
		mapID mapID
		hash  uint64
	}
	var (
		e     expander
		keys  []mapKey
		taken = map[mapKey]bool{}
		seed  = maphash.MakeSeed()
	)
	readKeys := func(p *page) bool {
		body, err := e.expand(p, p.rest)
		r := reader{data: body, failed: err != nil}
		for keys = keys[:0]; len(keys) < p.keys && !r.failed; {
			start := r.at
			r.value(0)
			keys = append(keys, mapKey{p.mapID, maphash.Bytes(seed, body[start:r.at])})
		}
		return !r.failed
	}
	spans := d.newestFirst()
	for _, wantStale := range []bool{false, true} {
		for _, sp := range spans {
			for i := range sp.leaves {
				l := &sp.leaves[i]
				if !d.broken[l.mapID] || (l.standing == stale) != wantStale {
					continue
				}
				p := d.pageOfLeaf(*l)
				if (wantStale && !d.mayBeLive(sp.chunk, &p)) || !readKeys(&p) {
					continue
				}
				if wantStale && !slices.ContainsFunc(keys, func(k mapKey) bool { return taken[k] }) {
					l.standing = salvaged
				}
				for _, k := range keys { // an older leaf with one of these keys was replaced, even if this one was too
					taken[k] = true
				}
			}
		}
	}
}

func (d *descent) mayBeLive(c *chunk, p *page) bool {
	if c.version > d.head.version || d.byID[c.id] != c {
		return false
	}
	if !c.listed {
		return !d.allRoots
	}
	return c.live && !c.isDead(p.number)
}

// placeWrecks adds the live leaves that have lost their headers, so that the documents left in them are found.
func (d *descent) placeWrecks() {
	slices.SortStableFunc(d.wrecks, func(a, b leaf) int { return cmp.Compare(a.offset, b.offset) })
	touched := map[*span]bool{}
	for i, wreck := range d.wrecks {
		if wreck.offset >= d.size() {
			break
		}
		sp := d.spanAt(wreck.offset)
		hole, ok := sp.holeAt(wreck.offset)
		end := min(hole.end, wreck.offset+int64(wreck.length))
		if i+1 < len(d.wrecks) {
			end = min(end, d.wrecks[i+1].offset)
		}
		if ok && end > wreck.offset {
			wreck.length = int32(end - wreck.offset)
			sp.leaves, touched[sp] = append(sp.leaves, wreck), true
		}
	}
	for sp := range touched {
		slices.SortFunc(sp.leaves, func(a, b leaf) int { return cmp.Compare(a.offset, b.offset) })
	}
}
