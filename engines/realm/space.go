package realm

import (
	"iter"
	"math/bits"

	"radarfs/carver"
)

// nodeSet has one bit for each offset at which a node can start.
type nodeSet []uint64

func newNodeSet(file []byte) nodeSet { return make(nodeSet, len(file)/nodeAlignment/64+1) }

func (s nodeSet) has(at ref) bool { return s[at/nodeAlignment/64]>>(at/nodeAlignment%64)&1 != 0 }
func (s nodeSet) add(at ref)      { s[at/nodeAlignment/64] |= 1 << (at / nodeAlignment % 64) }

// all yields the offsets in order.
func (s nodeSet) all(yield func(ref) bool) {
	for i, word := range s {
		for ; word != 0; word &= word - 1 {
			if !yield(ref(i*64+bits.TrailingZeros64(word)) * nodeAlignment) {
				return
			}
		}
	}
}

// spaceCheck accounts for every byte of the file. With no checksums, that is the one check that the format
// allows: each byte is in exactly one live node or free block, and each node has one parent.
type spaceCheck struct {
	image     *carver.Image
	reached   nodeSet
	rejected  extents      // nodes that have two parents, that run into the next, or whose end is blanked
	unclaimed extents      // bytes that are neither a live node nor free
	suspect   map[ref]bool // see source
	faults    []carver.Damage
}

// checkSpace follows every ref below a top node, whatever it means.
func checkSpace(image *carver.Image, t *top, free extents) *spaceCheck {
	c := &spaceCheck{image: image, reached: newNodeSet(image.Bytes), suspect: map[ref]bool{}}
	c.followRefs(t.node)
	c.checkCoverage(ref(min(t.size, int64(len(image.Bytes)))), free)
	c.rejected = newExtents(c.rejected)
	return c
}

func (c *spaceCheck) followRefs(root node) {
	file := c.image.Bytes
	twice := map[ref]bool{}
	budget := 2 * len(file) // only nodes that overlap can exceed it
	var n, child node
	c.reached.add(root.at)
	for pending := []ref{root.at}; len(pending) > 0; {
		parseNode(file, pending[len(pending)-1], &n)
		pending = pending[:len(pending)-1]
		if len(n.data) > budget {
			c.reject(&n, "this node overlaps others")
			continue
		}
		budget -= len(n.data)
		for at := range n.children {
			switch {
			case !parseNode(file, at, &child): // it shows as unclaimed bytes, and to whoever needs the node
			case !c.reached.has(at):
				c.reached.add(at)
				if child.hasRefs() {
					pending = append(pending, at)
				}
			case !twice[at]:
				twice[at] = true
				c.reject(&child, "this node has two parents")
			}
		}
	}
}

// reject excludes a node from reading. Only its header is marked, since a false length could cover sound nodes.
func (c *spaceCheck) reject(n *node, why string) {
	c.rejected = append(c.rejected, extent{n.at, n.at + nodeHeaderSize})
	c.faults = append(c.faults, c.image.Damaged(int64(n.at), n.size(), "%s", why).With(carver.DoubtsState))
}

func (c *spaceCheck) checkCoverage(size ref, free extents) {
	var gaps extents
	var n node
	end := ref(headerSize)
	ahead := free
	for at := range c.reached.all {
		if at < end {
			c.reject(&n, "this node runs into the next")
		} else if at > end {
			gaps = append(gaps, extent{end, at})
			c.checkTail(&n, free)
		}
		parseNode(c.image.Bytes, at, &n)
		end = n.end()
		for len(ahead) > 0 && ahead[0].end <= at {
			ahead = ahead[1:]
		}
		if len(ahead) > 0 && ahead[0].start < end {
			inFree := c.image.Damaged(int64(at), n.size(), "this live node lies in free space")
			c.faults = append(c.faults, inFree.With(carver.DoubtsState))
		}
	}
	if end < size {
		gaps = append(gaps, extent{end, size})
	}
	c.unclaimed = gaps.minus(free)
}

// checkTail looks at a node after which the next header is missing. If the node holds numbers and ends in zeros that
// go on over that header, a zeroed block began inside it, and it is rejected. Text shows that string by string.
// Bytes other than zeros do not show where they began, so the node before them is only suspect.
func (c *spaceCheck) checkTail(n *node, free extents) {
	const word = 8
	var next node
	if !free.overlaps(n.end(), n.end()+word) && !parseNode(c.image.Bytes, n.end(), &next) {
		c.suspect[n.at] = true
	}
	around, ok := c.image.Slice(int64(n.end())-word, 2*word)
	endsInZeros := ok && [2 * word]byte(around) == [2 * word]byte{}
	if endsInZeros && n.unit() != unitBlob && len(n.data) > 0 && !free.overlaps(n.end(), n.end()+word) {
		c.reject(n, "a run of zeros begins inside this node")
	}
}

// reportHoles reports the unclaimed bytes that are not even nodes. Whole nodes are no damage in
// themselves: the engine has leaked some, and a loss of their parent is reported there.
func (c *spaceCheck) reportHoles(report func(carver.Damage)) {
	for _, gap := range c.unclaimed {
		hole := extent{gap.start, gap.start}
		flush := func(next ref) {
			hole.end = next
			if hole.start < hole.end {
				report(c.image.Damaged(int64(hole.start), int64(hole.end-hole.start),
					"these bytes are neither a node nor free space").With(carver.DoubtsState))
			}
		}
		for n := range nodesIn(c.image.Bytes, extents{gap}) {
			flush(n.at)
			hole.start = n.end()
		}
		flush(gap.end)
	}
}

// nodesIn yields the nodes that lie wholly in some ranges, going from each to the next. The node is reused.
func nodesIn(file []byte, ranges extents) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		var n node
		for _, e := range ranges {
			for at := (e.start + nodeAlignment - 1) &^ (nodeAlignment - 1); at < min(e.end, ref(len(file))); {
				if !parseNode(file, at, &n) || n.end() > e.end {
					at += nodeAlignment
					continue
				}
				at = n.end()
				if !yield(&n) {
					return
				}
			}
		}
	}
}

// headersIn is nodesIn for space that was reused, where a stale header may span newer nodes: it tries every offset.
func headersIn(file []byte, ranges extents) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		var n node
		for _, e := range ranges {
			for at := e.start; at < min(e.end, ref(len(file))); at += nodeAlignment {
				if parseNode(file, at, &n) && !yield(&n) {
					return
				}
			}
		}
	}
}
