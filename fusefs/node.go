package fusefs

import (
	"maps"
	"slices"
)

// An inode number is a family in its top bits, and below them a number that the family understands.
type inode uint64

const rootInode inode = 1

const familyShift = 48

// A node is a dir, a folder or a file.
type node interface{ isNode() }

// A family is a set of nodes that can each be made from a number.
type family interface {
	node(number uint64) node
}

// A folder has children.
type folder interface {
	node
	parent() inode
	// lookup returns zero if there is no such child.
	lookup(w waiter, name string) (inode, error)
	// list yields the children from the nth on.
	list(w waiter, n int, yield func(name string, child inode) bool) error
}

// A file has content.
type file interface {
	node
	open(w waiter) (content, error)
}

// A sizedFile knows its size without being opened.
type sizedFile interface {
	file
	size() int64
}

// A describedFile has extended attributes.
type describedFile interface {
	file
	attributes() []attribute
}

type attribute struct {
	name  string
	value []byte
}

// A sprout is a folder whose descendants are a family of their own.
type sprout interface {
	folder
	family
	root(at place)
}

// A place is where a sprout stands in the tree.
type place struct{ self, above, base inode }

// dir declares a folder whose children are fixed.
type dir map[string]node

func (dir) isNode() {}

type fixedFolder struct {
	above    inode
	names    []string
	children []inode
}

func (*fixedFolder) isNode()         {}
func (f *fixedFolder) parent() inode { return f.above }

func (f *fixedFolder) lookup(_ waiter, name string) (inode, error) {
	if i, ok := slices.BinarySearch(f.names, name); ok {
		return f.children[i], nil
	}
	return 0, nil
}

func (f *fixedFolder) list(_ waiter, n int, yield func(string, inode) bool) error {
	for n < len(f.names) && yield(f.names[n], f.children[n]) {
		n++
	}
	return nil
}

// fixedNodes is the family of the nodes that the layout declares, numbered from one.
type fixedNodes []node

func (f *fixedNodes) node(number uint64) node { return (*f)[number-1] }

// plant numbers a declared node and its children.
func (t *tree) plant(n node, above inode) inode {
	t.fixed = append(t.fixed, n)
	self := inode(len(t.fixed))
	switch n := n.(type) {
	case dir:
		f := &fixedFolder{above: above, names: slices.Sorted(maps.Keys(n))}
		t.fixed[self-1] = f
		for _, name := range f.names {
			f.children = append(f.children, t.plant(n[name], self))
		}
	case sprout:
		n.root(place{self, above, inode(len(t.families)) << familyShift})
		t.families = append(t.families, n)
	}
	return self
}

func (t *tree) node(i inode) node {
	return t.families[i>>familyShift].node(uint64(i) & (1<<familyShift - 1))
}
