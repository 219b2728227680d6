package bolt

import (
	"bytes"
	"slices"
	"strings"

	"radarfs/carver"
)

// tree is a bucket's root node, and the page that holds that node.
type tree struct {
	root, page node
	bucket     bucket // that the page belongs to
}

func (f *File) rootTree() (tree, bool) {
	if len(f.metas) == 0 {
		return tree{}, false
	}
	n, ok := f.node(f.metas[0].root)
	return tree{root: n, page: n, bucket: bucket{placed: true}}, ok
}

// descend returns the leaf in which a key belongs, if each node on the way is sound.
func (f *File) descend(n node, key []byte) (node, bool) {
	var keys keyRange
	for range maxHeight {
		if !n.isSound() || !fitsRange(n, keys) {
			break
		}
		if n.kind == leafPage {
			return n, true
		}
		if n.count == 0 {
			break
		}
		i := max(n.floor(key), 0)
		child, ok := f.node(n.child(i))
		if !ok {
			break
		}
		keys = n.childRange(i, keys)
		n = child
	}
	return node{}, false
}

// lookup is one search by name.
type lookup struct {
	*File
	uncertain bool // damage was in the way
}

// get returns the element with that key and the leaf that lists it.
func (l *lookup) get(t tree, key []byte) (node, element, bool) {
	leaf, ok := l.descend(t.root, key)
	if !ok {
		l.uncertain = true
	} else if i := leaf.floor(key); i >= 0 && bytes.Equal(leaf.key(i), key) {
		return leaf, leaf.element(i), true
	}
	return node{}, element{}, false
}

// open returns the bucket of that name within t, which is the tree of parent.
func (l *lookup) open(t tree, parent bucket, name []byte) (tree, bool) {
	leaf, e, ok := l.get(t, name)
	if !ok || !e.isBucket() {
		return tree{}, false
	}
	root, n, ok := leaf.bucketRoot(e)
	found := tree{root: n, page: leaf, bucket: parent}
	if root != 0 {
		n, ok = l.node(root)
		found = tree{root: n, page: n, bucket: parent.child(name)}
	}
	l.uncertain = l.uncertain || !ok
	return found, ok
}

// Find implements [carver.Finder]. It takes each "/" for a step into a nested bucket, and so leaves a bucket whose
// own name has one, or that shares its path with such a bucket, to the survey.
func (f *File) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	root, ok := f.rootTree()
	if !ok || strings.Count(collection, "/") >= carver.MaxDepth || f.hasNamesake(collection) {
		return carver.Page{}, false
	}
	l := lookup{File: f}
	at, parent := root, root.bucket
	for name := range bytes.SplitSeq([]byte(collection), []byte("/")) {
		at, ok = l.open(at, parent, name)
		if !ok {
			return carver.Page{}, false
		}
		parent = parent.child(name)
	}
	leaf, e, ok := l.get(at, key)
	if !ok || e.isBucket() {
		return carver.Page{}, false
	}
	if leaf.offset != at.root.offset {
		at.page = leaf
	}
	r := reader{out: out, emit: out.Emit, bucket: bucket{path: collection, placed: true}}
	r.record(&leaf, e, false)
	return carver.Page{
		ID:         carver.PageID(at.page.id()),
		Image:      f.image,
		Offset:     at.page.offset,
		Length:     at.page.size(),
		Type:       leafType,
		Live:       true,
		Parts:      uint32((at.page.count + partSize - 1) / partSize),
		Standalone: true,
		Collection: at.bucket.path,
	}, true
}

// HasBucket reports whether a top-level bucket has that name, and whether the root bucket could be read to tell.
func (f *File) HasBucket(name string) (has, known bool) {
	root, ok := f.rootTree()
	if !ok || f.leadsToPlainRecords(root.root) {
		return false, false
	}
	l := lookup{File: f}
	_, e, ok := l.get(root, []byte(name))
	return ok && e.isBucket(), !l.uncertain
}

// Collections implements [carver.Finder]. Any leaf may hold a nested bucket, so it reads the element flags of
// them all, but no key or value; where that would take long it gives up.
func (f *File) Collections() ([]string, bool) {
	const mostPages = 1 << 15
	root, ok := f.rootTree()
	c := bucketLister{File: f, budget: min(mostPages*4096, 2*int64(len(f.image.Bytes)))}
	if !ok || !c.visit(root.root, root.bucket, 0) || slices.ContainsFunc(c.names, f.hasNamesake) {
		return nil, false
	}
	slices.Sort(c.names)
	return slices.Compact(c.names), true
}

// bucketLister collects the paths of the live buckets that hold a record.
type bucketLister struct {
	*File
	budget int64 // bytes of nodes and of paths
	names  []string
}

// visit lists the buckets at and below a node of bucket b. It answers false on damage, or when the budget is spent.
func (c *bucketLister) visit(n node, b bucket, depth int) bool {
	c.budget -= min(n.size(), max(c.pageSize, n.dataStart())) + int64(len(b.path))
	if c.budget < 0 || depth > carver.MaxDepth || n.kind == freelistPage || n.listed() < n.count {
		return false
	}
	named := len(c.names) > 0 && c.names[len(c.names)-1] == b.path
	for i := range n.count {
		var below node
		var ok bool
		inner := b
		switch {
		case n.kind == branchPage:
			below, ok = c.node(n.child(i))
		case n.holdsBucket(i):
			var root pageID
			root, below, ok = n.bucketRoot(n.element(i))
			if root != 0 {
				below, ok = c.node(root)
			}
			inner = b.child(n.key(i))
			ok = ok && !hasSeparator(n.key(i)) // only the survey knows whether such a name is escaped
		case !named:
			c.names = append(c.names, b.path)
			named = true
			continue
		default:
			continue
		}
		if !ok || !c.visit(below, inner, depth+1) {
			return false
		}
	}
	return true
}
