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

// census accounts for every byte of the file. With no checksums, that is the one check that the format
// allows: the live nodes and the free blocks tile the file, and each node has one parent.
type census struct {
	image     *carver.Image
	reached   nodeSet
	contested extents      // nodes that have two parents, that run into the next, or whose end is blanked
	unclaimed extents      // bytes that are neither a live node nor free
	frayed    map[ref]bool // see source
	faults    []carver.Damage
}

// takeCensus follows every ref below a top node, whatever it means.
func takeCensus(image *carver.Image, t *top, free extents) *census {
	c := &census{image: image, reached: newNodeSet(image.Bytes), frayed: map[ref]bool{}}
	c.reach(t.node)
	c.tile(ref(min(t.size, int64(len(image.Bytes)))), free)
	c.contested = newExtents(c.contested)
	return c
}

func (c *census) reach(root node) {
	file, twice := c.image.Bytes, map[ref]bool{}
	budget := 2 * len(file) // only nodes that overlap can exceed it
	var n, child node
	c.reached.add(root.at)
	for pending := []ref{root.at}; len(pending) > 0; {
		parseNode(file, pending[len(pending)-1], &n)
		pending = pending[:len(pending)-1]
		if len(n.data) > budget {
			c.contest(&n, "this node overlaps others")
			continue
		}
		budget -= len(n.data)
		for at := range n.children {
			switch {
			case !parseNode(file, at, &child): // it shows as unclaimed bytes, and to whoever needs the node
			case !c.reached.has(at):
				if c.reached.add(at); child.hasRefs() {
					pending = append(pending, at)
				}
			case !twice[at]:
				twice[at] = true
				c.contest(&child, "this node has two parents")
			}
		}
	}
}

// contest bars a node. Only its header is barred, lest a false length take sound nodes with it.
func (c *census) contest(n *node, why string) {
	c.contested = append(c.contested, extent{n.at, n.at + nodeHeaderSize})
	c.faults = append(c.faults, c.image.Damaged(int64(n.at), n.size(), "%s", why).With(carver.DoubtsState))
}

func (c *census) tile(size ref, free extents) {
	var gaps extents
	var n node
	end, ahead := ref(headerSize), free
	for at := range c.reached.all {
		if at < end {
			c.contest(&n, "this node runs into the next")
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
			c.faults = append(c.faults, c.image.Damaged(int64(at), n.size(), "this live node lies in free space").With(carver.DoubtsState))
		}
	}
	if end < size {
		gaps = append(gaps, extent{end, size})
	}
	c.unclaimed = gaps.minus(free)
}

// checkTail bars a node of numbers that ends in zeros which go on over the next node's header:
// the blanked block began inside it. Text shows that by itself, string by string.
// Bytes other than zeros do not show where they began, so the node before them is only frayed.
func (c *census) checkTail(n *node, free extents) {
	const word = 8
	var next node
	if !free.overlaps(n.end(), n.end()+word) && !parseNode(c.image.Bytes, n.end(), &next) {
		c.frayed[n.at] = true
	}
	around, ok := c.image.Slice(int64(n.end())-word, 2*word)
	if ok && n.unit() != unitBlob && len(n.data) > 0 && [2 * word]byte(around) == [2 * word]byte{} && !free.overlaps(n.end(), n.end()+word) {
		c.contest(n, "a run of zeros begins inside this node")
	}
}

// reportHoles reports the unclaimed bytes that are not even nodes. Whole nodes are no damage in
// themselves: the engine has leaked some, and a loss of their parent is reported there.
func (c *census) reportHoles(report func(carver.Damage)) {
	for _, gap := range c.unclaimed {
		hole := extent{gap.start, gap.start}
		flush := func(next ref) {
			if hole.end = next; hole.start < hole.end {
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
				if at = n.end(); !yield(&n) {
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
