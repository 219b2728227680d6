package fusefs

import (
	"maps"
	"slices"
)

// An inode number has two parts, so that a node can be made again from its number alone:
//
//	| 16 bits: which nodeGroup | 48 bits: a number that the group understands |
type inode uint64

const rootInode inode = 1

const groupShift = 48

// A node is a dir, a folder or a file.
type node interface{ isNode() }

// A nodeGroup is a set of nodes that can each be made from a number.
type nodeGroup interface {
	node(number uint64) node
}

// A folder has children.
type folder interface {
	node
	parent() inode
	// lookup returns zero if there is no such child.
	lookup(cancel interruption, name string) (inode, error)
	// list yields the children from the nth on.
	list(cancel interruption, n int, yield func(name string, child inode) bool) error
}

// A file has content.
type file interface {
	node
	open(cancel interruption) (content, error)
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

// A subtree is a folder that numbers its own descendants, as a group.
type subtree interface {
	folder
	nodeGroup
	attach(at place)
}

// A place is where a subtree stands in the tree.
type place struct {
	self, above inode
	base        inode // the top bits of its descendants' numbers
}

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

func (f *fixedFolder) lookup(_ interruption, name string) (inode, error) {
	if i, ok := slices.BinarySearch(f.names, name); ok {
		return f.children[i], nil
	}
	return 0, nil
}

func (f *fixedFolder) list(_ interruption, n int, yield func(string, inode) bool) error {
	for n < len(f.names) && yield(f.names[n], f.children[n]) {
		n++
	}
	return nil
}

// fixedNodes is the group of the nodes that the layout declares, numbered from one.
type fixedNodes []node

func (f *fixedNodes) node(number uint64) node { return (*f)[number-1] }

// addNode numbers a declared node and its children.
func (t *tree) addNode(n node, above inode) inode {
	t.fixed = append(t.fixed, n)
	self := inode(len(t.fixed))
	switch n := n.(type) {
	case dir:
		f := &fixedFolder{above: above, names: slices.Sorted(maps.Keys(n))}
		t.fixed[self-1] = f
		for _, name := range f.names {
			f.children = append(f.children, t.addNode(n[name], self))
		}
	case subtree:
		n.attach(place{self, above, inode(len(t.groups)) << groupShift})
		t.groups = append(t.groups, n)
	}
	return self
}

func (t *tree) node(i inode) node {
	return t.groups[i>>groupShift].node(uint64(i) & (1<<groupShift - 1))
}
