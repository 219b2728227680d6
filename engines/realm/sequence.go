package realm

const (
	// maxTreeDepth is more levels than any tree of 64-bit positions has.
	maxTreeDepth = 64
	// maxLeafSize is the most elements that the engine puts in one leaf of a B+tree.
	maxLeafSize = 1000
)

// sequence reads a B+tree by position: a list, a set, half a dictionary, or a column of format 9.
//
//	inner node  | offsets of the children after the first, or tagged elements a child | children | tagged total |
type sequence struct {
	root  node
	size  int64
	first int64 // the position of the leaf's first element
	leaf  leaf  // the one that was last read
}

// open starts on the tree that a slot of parent points to.
func (q *sequence) open(s *source, parent *node, slot int, e element) error {
	if err := s.open(&q.root, parent, slot); err != nil {
		return err
	}
	if err := q.start(s, &q.root, e); err != nil {
		return err
	}
	return q.checkLeaf(s)
}

func (q *sequence) start(s *source, root *node, e element) error {
	q.root = *root
	q.first = 0
	if !root.isInner() {
		q.leaf.main = *root
		err := q.leaf.load(s, e)
		q.size = int64(q.leaf.count)
		return err
	}
	q.leaf.element = e
	q.leaf.count = 0
	var ok bool
	if !root.hasRefs() || root.count < 3 {
		return s.damaged(root, "this inner node has no children")
	}
	q.size, ok = root.tagged(root.count - 1)
	if !ok {
		return s.damaged(root, "this inner node has no total")
	}
	return nil
}

// checkLeaf refuses the millions of elements that a leaf of width zero can claim in eight bytes.
func (q *sequence) checkLeaf(s *source) error {
	if q.leaf.count > maxLeafSize && q.leaf.count > len(q.leaf.main.data) {
		return s.damaged(&q.leaf.main, "this leaf claims %d elements", q.leaf.count)
	}
	return nil
}

func (q *sequence) get(s *source, position int64, v *value) error {
	if position < q.first || position-q.first >= int64(q.leaf.count) {
		if err := q.seek(s, position); err != nil {
			return err
		}
	}
	return q.leaf.get(s, int(position-q.first), v)
}

// seek loads the leaf that holds a position.
func (q *sequence) seek(s *source, position int64) error {
	if position < 0 || position >= q.size {
		return s.damaged(&q.root, "this tree of %d elements should have one at position %d", q.size, position)
	}
	err := q.descend(s, position)
	if err != nil {
		q.leaf.count = 0
	}
	return err
}

func (q *sequence) descend(s *source, position int64) error {
	n, rest := q.root, position
	for depth := 0; n.isInner(); depth++ {
		if !n.hasRefs() || depth == maxTreeDepth {
			return s.damaged(&n, "this inner node leads to no leaf")
		}
		var child int64
		if each, compact := n.tagged(0); compact && each > 0 {
			child, rest = rest/each, rest%each
		} else {
			var offsets node
			if err := s.integers(&offsets, &n, 0); err != nil {
				return err
			}
			child = int64(offsets.upperBound(uint64(rest)))
			rest -= int64(offsets.unsigned(int(child) - 1))
		}
		if child >= int64(n.count-2) || rest < 0 {
			return s.damaged(&n, "this inner node has too few children")
		}
		parent := n
		if err := s.open(&n, &parent, 1+int(child)); err != nil {
			return err
		}
	}
	q.leaf.main = n
	q.first = position - rest
	if err := q.leaf.load(s, q.leaf.element); err != nil {
		return err
	}
	if count := int64(q.leaf.count); rest >= count || count > q.size-q.first {
		return s.damaged(&n, "this leaf has %d elements, which is not what its parent says", count)
	}
	return q.checkLeaf(s)
}
