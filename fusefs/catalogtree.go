package fusefs

// A catalogTree is a folder of files that a catalog names, with the folders of their collections.
type catalogTree struct {
	catalogFolder
	place
	catalog *lazy[*catalog]
	file    func(*item) file
	// shortcut, if not nil, answers some lookups before the catalog is made.
	shortcut *shortcut
}

// The low bits of a node's number say what the others count.
const (
	aFolder = iota
	anItem
	aFind
	kindBits = 2
)

func newCatalogTree(build func() *catalog, file func(*item) file) *catalogTree {
	t := &catalogTree{catalog: newLazy(build), file: file}
	t.tree = t
	return t
}

func (t *catalogTree) root(at place) { t.place = at }

func (t *catalogTree) inode(kind int, number uint32) inode {
	if kind == aFolder && number == 0 {
		return t.self
	}
	return t.base | inode(number)<<kindBits | inode(kind)
}

func (t *catalogTree) node(number uint64) node {
	switch n := uint32(number >> kindBits); number & (1<<kindBits - 1) {
	case aFolder:
		return catalogFolder{t, n}
	case anItem:
		return t.file(&t.catalog.value.items[n])
	default:
		return t.shortcut.file(n)
	}
}

// itemInode keeps the number of a file that the shortcut found first.
func (t *catalogTree) itemInode(c *catalog, n uint32) inode {
	if find, ok := t.shortcut.earlier(childName{c.items[n].folder, c.items[n].name}); ok {
		return t.inode(aFind, find)
	}
	return t.inode(anItem, n)
}

func (t *catalogTree) whole(w waiter) (*catalog, error) {
	t.shortcut.close()
	return t.catalog.get(w)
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
	return f.tree.inode(aFolder, f.tree.catalog.value.folders[f.number].above)
}

func (f catalogFolder) lookup(w waiter, name string) (inode, error) {
	child := childName{f.number, name}
	if kind, number, ok := f.tree.shortcut.lookup(child); ok {
		return f.tree.inode(kind, number), nil
	}
	c, err := f.tree.whole(w)
	if err != nil {
		return 0, err
	}
	if number, ok := c.numbers[child]; ok {
		return f.tree.inode(aFolder, number), nil
	}
	if slot := *c.slot(child); slot != 0 {
		return f.tree.itemInode(c, slot-1), nil
	}
	return 0, nil
}

func (f catalogFolder) list(w waiter, n int, yield func(string, inode) bool) error {
	c, err := f.tree.whole(w)
	if err != nil {
		return err
	}
	children := c.folders[f.number].children
	for ; n < len(children); n++ {
		if !yield(c.folders[children[n]].name, f.tree.inode(aFolder, children[n])) {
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
