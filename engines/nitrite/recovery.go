package nitrite

import (
	"fmt"

	"radarfs/carver"
)

// A commit writes its chunk first, and then the store header if that is needed to find the chunk. A kill between the
// two leaves a whole chunk that the store never goes on from: it starts again at the version before, and gives the
// same version number to another chunk.

// checkHeadIsReachable reports a newest chunk that MVStore itself would not find. On opening a file, it takes the
// newer of the chunk that the store header names and the last chunk of the file, and follows each one's "next".
func (s *store) checkHeadIsReachable() {
	if len(s.damage) > 0 { // it may have cost a link of the chain, and is reported already
		return
	}
	whole := map[int64]*chunk{}
	var reached *chunk
	for _, c := range s.chunks {
		if c.isWhole() {
			whole[c.start/blockSize] = c
		}
		if c.isWhole() && (reached == nil || c.end > reached.end) {
			reached = c
		}
	}
	if reached == nil {
		return
	}
	if named := whole[int64(s.header.block)]; named != nil && named.version > reached.version {
		reached = named
	}
	for {
		next := whole[int64(reached.next)]
		if next == nil || next.version <= reached.version {
			break
		}
		reached = next
	}
	if reached.version < s.head.version {
		s.note(s.head.start, s.head.end-s.head.start, carver.DoubtsState,
			"the store header does not lead to the newest chunk, version %d, so the store itself may go back to "+
				"version %d; it was killed during a commit, or copied while it was being written",
			s.head.version, reached.version)
	}
}

// markAbandoned marks each chunk whose version the store gave out again after a crash.
// A chunk that was only moved has the same time in both places.
func markAbandoned(newestFirst []*chunk) {
	for i := 1; i < len(newestFirst); i++ {
		c, newer := newestFirst[i], newestFirst[i-1]
		isRewritten := newer.abandoned || c.hasHeader && newer.hasHeader && c.time < newer.time
		c.abandoned = c.version == newer.version && isRewritten
	}
}

// findAbandoned finds the abandoned chunks whose successors are overwritten. The layouts of the next few versions still
// describe such a successor, and give it another length or time.
func (v *survey) findAbandoned() {
	const versionsToTry = 4
	v.abandoned = map[*chunk]bool{}
	spans := v.newestFirst()
	e := v.stringReader()
	for i, sp := range spans {
		c := sp.chunk
		v.abandoned[c] = v.abandoned[c] || c.abandoned
		if c.listed || len(sp.leaves) == 0 {
			continue
		}
		key := fmt.Sprintf("chunk.%x", c.id)
		compare := func(name, entry string) {
			if name != key {
				return
			}
			if listed, ok := describedChunk(line(entry), c.start); ok && listed.version == c.version {
				v.abandoned[c] = v.abandoned[c] || listed.end != c.end || c.hasHeader && listed.time != c.time
			}
		}
		for _, later := range spans[max(0, i-versionsToTry):i] {
			for _, l := range later.leaves {
				if l.mapID == layoutMap && later.chunk.version > c.version && later.chunk.isWhole() {
					p := v.pageOfLeaf(l)
					_ = e.strings(&p, compare) // rubbish in an old layout is not damage
				}
			}
		}
	}
}
