package litedb

import (
	"bytes"
	"math"

	"radarfs/carver"
)

// latest stands for the live state where a commit is expected.
const latest commit = math.MaxUint32

// maxDocumentSize is a little over the most that LiteDB 5 stores.
const maxDocumentSize = 16 << 20

// blockRef names a block within one image.
type blockRef struct {
	frame frame
	item  position
}

// follow visits the pieces of a document after its first block, and says whether they came to a proper end.
//
// LiteDB writes every page of a document whenever it writes the document. So a past version lies
// wholly in the images of one commit, and a chain that leaves them is a repeat of an earlier version.
func (s *store) follow(first block, c commit, visit func(frame, block) bool) bool {
	mark := nowhere
	steps := 0
	for at := first.next; at != nowhere; {
		f := s.current(at.page)
		if c != latest {
			f = s.writtenBy(c, at.page)
		}
		b, ok := s.page(f).piece(at)
		if !ok || at == mark || !visit(f, b) {
			return false
		}
		steps++
		if steps&(steps-1) == 0 { // Brent's cycle detection: remember the address at each power of two
			mark = at
		}
		at = b.next
	}
	return true
}

// assemble appends the whole of a chained document.
func (s *store) assemble(dst []byte, first block, c commit) ([]byte, bool) {
	limit := len(dst) + min(carver.MaxValueSize, int(min(s.size(), math.MaxInt32)))
	dst = append(dst, first.payload...)
	ok := s.follow(first, c, func(_ frame, b block) bool {
		dst = append(dst, b.payload...)
		return len(dst) <= limit
	})
	return dst, ok
}

// assembleAsOf appends the whole of a version 8 document, as it was just after a commit which need not have written it.
func (s *store) assembleAsOf(dst []byte, first block, c commit) ([]byte, bool) {
	start := len(dst)
	dst = append(dst, first.payload...)
	for at := first.next; at != nowhere; {
		piece, ok := s.page(s.frameAsOf(c, at.page)).piece(at)
		dst = append(dst, piece.payload...)
		size := int64(len(dst) - start)
		if !ok || size >= 4 && size > min(int64(u32(dst, start)), maxDocumentSize, s.size()) {
			return dst, false
		}
		at = piece.next
	}
	return dst, true
}

func (s *store) size() int64 { return int64(s.frames) * int64(s.version.pageSize()) }

type chainVerdict uint8

const (
	wholeChain     chainVerdict = iota
	uncertainChain              // it adds up, but a piece may be another document's
	brokenChain
)

// chainCheck follows every chain once, so that carving costs no more than the file's size warrants.
type chainCheck struct {
	*survey
	losses blockLosses // of the frame in hand
	// budget is the number of bytes left to follow. In a sound file a byte is followed at most three times:
	// in the live state, in a past one, and in the commit that wrote it.
	budget int64

	claims map[claim]blockRef // the document that each piece belongs to
	pieces []blockRef
}

type claim struct {
	piece  blockRef
	isLive bool
}

func (v *survey) checkChains(report func(carver.Damage)) {
	c := chainCheck{survey: v, budget: 6 * v.size(), claims: map[claim]blockRef{}}
	for _, role := range [...]role{currentFrame, pastFrame} {
		for f := range v.frames {
			state := &v.states[f]
			c.losses = blockLosses{store: v.store, frame: f, report: report}
			switch {
			case state.role != role:
			case state.isSoundData() && state.hasChains:
				v.page(f).listed(func(b block) bool { return c.check(f, b) })
			case role == currentFrame && !state.isSoundData() && v.mustSalvage(state):
				v.page(f).blocks(func(b block) bool { return c.check(f, b) })
			}
		}
	}
}

func (c *chainCheck) check(f frame, first block) bool {
	if first.continues || !first.isChained() {
		return true
	}
	state := &c.states[f]
	document := blockRef{f, first.position}
	isLive := state.role == currentFrame
	if c.isRewritten(f, first) && c.measure(first, state.commit) != "" {
		const cause = "page %d has a long document whose commit lacks some of its pages"
		c.losses.report(c.damaged(f, cause, state.id).With(carver.DoubtsState))
		c.chains[document] = uncertainChain
	}
	if cause := c.measure(first, state.asOf()); cause != "" {
		c.chains[document] = brokenChain
		if isLive && state.isSoundData() {
			c.losses.add(first, cause)
		}
		return true
	}
	isShared := false
	for _, piece := range c.pieces {
		if other, taken := c.claims[claim{piece, isLive}]; taken {
			c.chains[other] = uncertainChain
			isShared = true
		}
		c.claims[claim{piece, isLive}] = document
		if c.states[piece.frame].role == unusedFrame { // an interrupted checkpoint may have replaced the piece
			c.chains[document] = uncertainChain
		}
	}
	if isShared {
		c.chains[document] = uncertainChain
		if isLive {
			c.losses.add(first, "it shares a block with another document")
		}
	}
	return true
}

// isRewritten says that a commit of the log changed the first block of a document, and so wrote all of it.
func (c *chainCheck) isRewritten(f frame, first block) bool {
	state := &c.states[f]
	if c.rolledBack || state.commit == 0 || state.before == noFrame || !c.states[state.before].isSoundData() {
		return false
	}
	old, ok := c.page(state.before).block(first.number)
	return !ok || old.next != first.next || !bytes.Equal(old.payload, first.payload)
}

// measure lists a chain's pieces, and returns what is wrong with it, if anything.
func (c *chainCheck) measure(first block, asOf commit) string {
	var opening [4]byte // the document's length, which may itself be split
	total := int64(len(first.payload))
	copy(opening[:], first.payload)
	c.pieces = c.pieces[:0]
	ended := c.follow(first, asOf, func(f frame, b block) bool {
		copy(opening[min(total, 4):], b.payload)
		total += int64(len(b.payload))
		c.budget -= int64(len(b.payload) + c.version.blockHeaderSize())
		c.pieces = append(c.pieces, blockRef{f, b.position})
		return c.budget >= 0 && total <= min(int64(u32(opening[:], 0)), carver.MaxValueSize)
	})
	switch {
	case c.budget < 0:
		return "the file's chains of blocks overlap too often to be followed"
	case total > carver.MaxValueSize:
		return "it is larger than the limit on one value"
	case !ended || total != int64(u32(opening[:], 0)):
		return "its chain of blocks is broken"
	}
	return ""
}
