package fusefs

// A catalogTree is a folder of files that a catalog names, with the folders of their collections.
type catalogTree struct {
	catalogFolder
	place
	catalog *lazy[*catalog]
	file    func(*item) file
	direct  *directLookup // if not nil, it answers some lookups before the catalog is made
}

// A nodeKind is the low bits of a node's number. It says what the other bits count.
type nodeKind uint8

const (
	folderNode nodeKind = iota // one of the catalog's folders
	itemNode                   // one of the catalog's items
	foundNode                  // one of the records that the direct lookup found
)

const kindBits = 2

func newCatalogTree(build func() (*catalog, error), file func(*item) file) *catalogTree {
	t := &catalogTree{catalog: newLazy(build), file: file}
	t.tree = t
	return t
}

func (t *catalogTree) attach(at place) { t.place = at }

func (t *catalogTree) inode(kind nodeKind, number uint32) inode {
	if kind == folderNode && number == 0 {
		return t.self
	}
	return t.base | inode(number)<<kindBits | inode(kind)
}

func (t *catalogTree) node(number uint64) node {
	n := uint32(number >> kindBits)
	switch nodeKind(number & (1<<kindBits - 1)) {
	case folderNode:
		return catalogFolder{t, n}
	case itemNode:
		return t.file(&t.catalog.value.items[n])
	default:
		return t.direct.file(n)
	}
}

// itemInode keeps the number of a file that the direct lookup found first.
func (t *catalogTree) itemInode(c *catalog, n uint32) inode {
	if found, ok := t.direct.earlier(childName{c.items[n].folder, c.items[n].name}); ok {
		return t.inode(foundNode, found)
	}
	return t.inode(itemNode, n)
}

func (t *catalogTree) whole(cancel interruption) (*catalog, error) {
	t.direct.close()
	return t.catalog.get(cancel)
}

type catalogFolder struct {
	tree   *catalogTree
	number uint32
}

func (catalogFolder) isNode() {}

// parent is asked for only once the folder has been listed.
func (f catalogFolder) parent() inode {
	if f.number == 0 {
		return f.tree.above
	}
	return f.tree.inode(folderNode, f.tree.catalog.value.folders[f.number].above)
}

func (f catalogFolder) lookup(cancel interruption, name string) (inode, error) {
	child := childName{f.number, name}
	if kind, number, ok := f.tree.direct.lookup(child); ok {
		return f.tree.inode(kind, number), nil
	}
	c, err := f.tree.whole(cancel)
	if err != nil {
		return 0, err
	}
	if number, ok := c.numbers[child]; ok {
		return f.tree.inode(folderNode, number), nil
	}
	if slot := *c.slot(child); slot != 0 {
		return f.tree.itemInode(c, slot-1), nil
	}
	return 0, nil
}

func (f catalogFolder) list(cancel interruption, n int, yield func(string, inode) bool) error {
	c, err := f.tree.whole(cancel)
	if err != nil {
		return err
	}
	children := c.folders[f.number].children
	for ; n < len(children); n++ {
		if !yield(c.folders[children[n]].name, f.tree.inode(folderNode, children[n])) {
			return nil
		}
	}
	for i := int(c.starts[f.number]) + n - len(children); i < int(c.starts[f.number+1]); i++ {
		if !yield(c.items[i].name, f.tree.itemInode(c, uint32(i))) {
			break
		}
	}
	return nil
}
