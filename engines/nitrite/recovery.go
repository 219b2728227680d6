package nitrite

import "radarfs/carver"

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
