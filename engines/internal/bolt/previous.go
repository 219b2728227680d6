package bolt

import (
	"hash/maphash"

	"radarfs/carver"
)

// readPreviousTree follows the older meta page, to find which pages the last commit wrote and which it replaced.
// If that tree or its free list has been written over, it returns a page that shows it, and otherwise zero.
func (c *Commits) readPreviousTree() (misfit pageID) {
	previous := c.metas[1]
	t := c.measure(previous.root, 0)
	clear(c.trees) // they were measured without knowing what the last commit wrote
	if n, ok := c.node(previous.root); !ok || (n.kind == leafPage && n.count > 0 && !t.inRootBucket) {
		return previous.root
	}
	if !t.whole {
		return t.lastMisfit
	}
	if t.pastMark {
		return previous.root
	}
	shared := make([]bool, len(c.states))
	c.inPrevious = make([]bool, len(c.states))
	c.descend(previous.root, make([]bool, len(c.states)),
		func(id pageID) { c.inPrevious[id] = true },
		func(id pageID) { shared[id] = true })
	c.written = make([]bool, len(c.states))
	for _, page := range c.claimed { // each comes after its parent
		shared[page.id] = shared[page.id] || shared[page.parent]
		c.written[page.id] = !shared[page.id]
	}
	if misfit := c.checkPreviousFreelist(); misfit != 0 {
		c.written, c.inPrevious = nil, nil
		return misfit
	}
	c.PreviousIsWhole = true
	return 0
}

// checkPreviousFreelist holds the previous tree against its free list, and returns a page that does not fit, or zero.
func (c *Commits) checkPreviousFreelist() pageID {
	previous := c.metas[1]
	var free []bool
	if previous.freelist != noFreelist {
		n, ok := c.node(previous.freelist)
		if ok && n.kind == freelistPage {
			free = c.freePages(n, previous.pages)
		}
		if free == nil {
			return max(previous.freelist, 2)
		}
	}
	for _, page := range c.claimed {
		// The last commit took its pages from that list, or from the end of the file. The others were in use.
		isNew := page.id >= previous.pages || (free != nil && free[page.id])
		if isNew != c.written[page.id] && (isNew || free != nil) {
			return previous.root
		}
	}
	for id := range pagesIn(c.inPrevious) {
		if free != nil && free[id] {
			return id
		}
	}
	return 0
}

// previousIsProved reports whether the previous tree, which is whole, cannot be that of a failed transaction instead.
// That is so if the last commit put its root or its free list past the old end of the file: a later transaction's
// free list would have those pages, and this one keeps below that end.
func (c *Commits) previousIsProved() bool {
	last, previous := c.metas[0], c.metas[1]
	hasFreelists := previous.freelist != noFreelist && last.freelist != noFreelist
	return hasFreelists && max(last.root, last.freelist) >= previous.pages
}

// LastChanges hands emit a record for each key that the last commit inserted, updated or deleted, if that is known:
// the records that are on the pages which it wrote or on those which it replaced, but not on both.
func (c *Commits) LastChanges(out *carver.Sink, emit func(*carver.Record)) {
	if !c.PreviousIsWhole {
		return
	}
	carveChangedPages := func(visit func(r *carver.Record, isNew bool)) {
		for i := range c.pages {
			page := &c.pages[i]
			for part := uint32(0); part < page.Parts && (c.written[page.ID] || c.inPrevious[page.ID]); part++ {
				c.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, out, func(r *carver.Record) { visit(r, page.Live) })
			}
		}
	}
	// The hash is seeded, since the records are the adversary's to choose. A collision would only lose a remark.
	seed := maphash.MakeSeed()
	digest := func(r *carver.Record) uint64 {
		parts := [...]uint64{maphash.String(seed, r.Collection), maphash.Bytes(seed, r.Key), maphash.Bytes(seed, r.Value)}
		return maphash.Comparable(seed, parts)
	}
	isKept := map[uint64]bool{} // of each record on a replaced page
	carveChangedPages(func(r *carver.Record, isNew bool) {
		if !isNew {
			isKept[digest(r)] = false
		}
	})
	carveChangedPages(func(r *carver.Record, isNew bool) {
		if !isNew {
			return
		}
		d := digest(r)
		if _, wasThere := isKept[d]; wasThere {
			isKept[d] = true
		} else {
			emit(r)
		}
	})
	carveChangedPages(func(r *carver.Record, isNew bool) {
		if !isNew && !isKept[digest(r)] {
			emit(r)
		}
	})
}
