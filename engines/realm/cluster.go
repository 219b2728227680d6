package realm

// A cluster tree holds a table's rows in the order of their object keys.
//
//	inner node  | offsets of the children's keys, or zero | tagged depth | tagged rows | children |
//	cluster     | keys, or a tagged count for the keys 0 to n-1 | one leaf for each column |
//
// An object key is a row's own key plus every offset above it.
const (
	innerOffsets = iota
	innerDepth
	innerRows
	innerChildren

	clusterKeys = 0

	// clusterBits is the logarithm of the most rows in a cluster, and of the most children of an inner node.
	clusterBits = 8
	maxRunRows  = 1 << clusterBits
)

// run is up to 256 rows that are read together: a cluster, or a stretch of a table of format 9.
type run struct {
	table *table
	node  node  // the cluster; in format 9, the list of the table's columns
	keys  node  // absent if the rows' own keys count from zero
	base  int64 // added to those keys; in format 9, the position of the first row
	count int
	// detached says that no tree leads to the cluster, so that base is not known.
	detached bool
}

func (r *run) objectKey(i int) int64 {
	if r.keys.at == 0 {
		return r.base + int64(i)
	}
	return r.base + int64(r.keys.unsigned(i))
}

// index returns the row with an object key, or false.
func (r *run) index(key int64) (int, bool) {
	own := uint64(key - r.base)
	if r.keys.at == 0 {
		return int(own), own < uint64(r.count)
	}
	i := r.keys.upperBound(own) - 1
	return i, i >= 0 && r.keys.unsigned(i) == own
}

// openCluster completes a run whose node and base are set.
func (s *source) openCluster(r *run) error {
	count, compact := r.node.tagged(clusterKeys)
	r.keys = (node{})
	if !compact {
		if err := s.integers(&r.keys, &r.node, clusterKeys); err != nil {
			return err
		}
		count = int64(r.keys.count)
	}
	if count > maxRunRows || count > 0 && r.table != nil && r.node.count < r.table.slots {
		return s.damaged(&r.node, "a cluster of %d rows and %d columns does not fit its table", count, r.node.count-1)
	}
	r.count = int(count)
	return nil
}

// inner is an inner node of a cluster tree.
type inner struct {
	node
	offsets node  // absent if the children are evenly spaced
	shift   uint8 // the logarithm of that spacing
}

func (s *source) openInner(n *inner) error {
	depth, ok := n.tagged(innerDepth)
	if !ok || depth < 1 || depth > maxTreeDepth || n.count <= innerChildren || n.count > innerChildren+maxRunRows {
		return s.damaged(&n.node, "this is not an inner node of a cluster tree")
	}
	n.shift = uint8(min(depth*clusterBits, 64))
	n.offsets = (node{})
	if n.ref(innerOffsets) == 0 {
		return nil
	}
	if err := s.integers(&n.offsets, &n.node, innerOffsets); err != nil {
		return err
	}
	if n.offsets.count != n.count-innerChildren {
		return s.damaged(&n.node, "this inner node has %d offsets for %d children", n.offsets.count, n.count-innerChildren)
	}
	return nil
}

func (n *inner) offset(child int) int64 {
	if n.offsets.at == 0 {
		return int64(child) << n.shift
	}
	return int64(n.offsets.unsigned(child))
}

// childFor returns the child under which a key would be, counted from this node's base; -1 if none.
func (n *inner) childFor(key int64) int {
	if n.offsets.at == 0 {
		return int(min(uint64(key)>>n.shift, uint64(n.count-innerChildren-1)))
	}
	return n.offsets.upperBound(uint64(key)) - 1
}

// clusterWalk visits the clusters of a tree in order.
type clusterWalk struct {
	*source
	table *table           // nil for the tree of a dictionary
	enter func(*node) bool // asked before each node; false leaves it out
	visit func(*run)
	fault func(error)
}

// walk returns how many rows lie under a slot of parent, or false if some were left out or lost.
func (w *clusterWalk) walk(parent *node, slot int, base int64, depth int) (rows int64, whole bool) {
	var n inner
	err := w.refs(&n.node, parent, slot, 1)
	switch {
	case err != nil:
	case !w.enter(&n.node):
		return 0, false
	case !n.isInner():
		cluster := run{table: w.table, node: n.node, base: base}
		err = w.openCluster(&cluster)
		if err == nil {
			w.visit(&cluster)
			return int64(cluster.count), true
		}
	case depth == maxTreeDepth:
		err = w.damaged(&n.node, "the cluster tree is more than %d levels deep", maxTreeDepth)
	default:
		err = w.openInner(&n)
		if err == nil {
			return w.walkChildren(&n, base, depth)
		}
	}
	w.fault(err)
	return 0, false
}

func (w *clusterWalk) walkChildren(n *inner, base int64, depth int) (rows int64, whole bool) {
	whole = true
	for child := range n.count - innerChildren {
		below, ok := w.walk(&n.node, innerChildren+child, base+n.offset(child), depth+1)
		rows = rows + below
		whole = whole && ok
	}
	if claimed, _ := n.tagged(innerRows); whole && claimed != rows {
		w.fault(w.damaged(&n.node, "this inner node counts %d rows, but has %d", claimed, rows))
		whole = false
	}
	return rows, whole
}

// runs lists the rows of a table. A node that is reached again is followed only once.
func (t *table) runs(fault func(error)) (runs []run) {
	if t.legacy {
		return t.legacyRuns(fault)
	}
	g := t.group
	if g.entered == nil {
		g.entered = make(map[ref]bool)
	}
	w := clusterWalk{source: &g.source, table: t, fault: fault}
	w.enter = func(n *node) bool {
		again := g.entered[n.at]
		g.entered[n.at] = true
		if again {
			fault(g.damaged(n, "two slots point to this node of %q, so that another is lost", t.collection))
		}
		return !again
	}
	w.visit = func(r *run) {
		if r.count > 0 {
			runs = append(runs, *r)
		}
	}
	w.walk(&t.node, tableClusters, 0, 0)
	return runs
}

const absent = -1

// locate descends one of the table's trees to the cluster that holds an object key, and returns the row, or absent.
func (t *table) locate(tree int, key int64, r *run) (int, error) {
	s := &t.group.source
	var n inner
	parent, slot, base := t.node, tree, int64(0)
	for range maxTreeDepth {
		if err := s.refs(&n.node, &parent, slot, 1); err != nil {
			return 0, err
		}
		if !n.isInner() {
			*r = run{table: t, node: n.node, base: base}
			if err := s.openCluster(r); err != nil {
				return 0, err
			}
			if i, ok := r.index(key); ok {
				return i, nil
			}
			break
		}
		if err := s.openInner(&n); err != nil {
			return 0, err
		}
		child := n.childFor(key - base)
		if child < 0 {
			break
		}
		parent, slot, base = n.node, innerChildren+child, base+n.offset(child)
	}
	return absent, nil
}
