package fusefs

import (
	"hash/maphash"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"radarfs/carver"
)

// A folderTree is the folders of some collections: "shop/items" is the folder "items" in the folder "shop".
// Folders are known by their positions in the list, in which the top one is first.
type folderTree struct {
	folders      []collectionFolder
	numbers      map[childName]uint32
	byCollection map[string]uint32
}

type collectionFolder struct {
	name, collection string
	above            uint32
	children         []uint32
}

type childName struct {
	folder uint32
	name   string
}

func newFolderTree(collections []string) *folderTree {
	o := &folderTree{
		folders:      make([]collectionFolder, 1),
		numbers:      map[childName]uint32{},
		byCollection: map[string]uint32{},
	}
	o.add(collections)
	return o
}

// add makes the folders that are new. Those that were there keep their numbers.
func (o *folderTree) add(collections []string) {
	for _, collection := range slices.Sorted(slices.Values(collections)) {
		at := uint32(0)
		for _, name := range folderNames(collection) {
			next, ok := o.numbers[childName{at, name}]
			if !ok {
				next = uint32(len(o.folders))
				o.numbers[childName{at, name}] = next
				o.folders[at].children = append(o.folders[at].children, next)
				o.folders = append(o.folders, collectionFolder{name: name, above: at})
			}
			at = next
		}
		o.folders[at].collection = collection
		o.byCollection[collection] = at
	}
}

// An item is one file of a catalog. It holds no content, only the way to it.
type item struct {
	name   string
	ref    carver.Ref
	size   uint32
	folder uint32 // while it is being gathered, its collection's number in the batch
}

// A batch gathers items on one goroutine, without an allocation for each.
type batch struct {
	items       []item
	collections []string
	names       strings.Builder
	scratch     []byte
}

func (b *batch) add(collection string, key []byte, suffix string, ref carver.Ref, size int) {
	if n := len(b.collections); n == 0 || b.collections[n-1] != collection {
		b.collections = append(b.collections, collection)
	}
	b.scratch = fitName(appendName(b.scratch[:0], key), suffix)
	if b.names.Cap()-b.names.Len() < len(b.scratch) {
		b.names = strings.Builder{}
		b.names.Grow(64 << 10)
	}
	start := b.names.Len()
	b.names.Write(b.scratch)
	b.items = append(b.items, item{b.names.String()[start:], ref, uint32(size), uint32(len(b.collections) - 1)})
}

// A catalog names many files, in the folders of their collections.
type catalog struct {
	*folderTree
	items  []item   // by folder, and then in the order of their refs
	starts []uint32 // of each folder's items, and then their number
	slots  []uint32 // a hash table of one more than each item's number
}

var nameSeed = maphash.MakeSeed()

// newCatalog merges batches, each in the order of its refs.
// Files that would share a name are numbered from @2, before the extension: k.json, k@2.json.
func newCatalog(folders *folderTree, batches []batch, extension string) *catalog {
	c := &catalog{folderTree: folders}
	met := map[string]bool{}
	total := 0
	for i := range batches {
		for _, collection := range batches[i].collections {
			met[collection] = true
		}
	}
	c.add(slices.Collect(maps.Keys(met)))
	c.starts = make([]uint32, len(c.folders)+1)
	for i := range batches {
		b := &batches[i]
		numbers := make([]uint32, len(b.collections))
		for n, collection := range b.collections {
			numbers[n] = c.byCollection[collection]
		}
		for n := range b.items {
			b.items[n].folder = numbers[b.items[n].folder]
			c.starts[b.items[n].folder+1]++
		}
		total += len(b.items)
	}
	for folder := range c.folders {
		c.starts[folder+1] += c.starts[folder]
	}
	c.items = make([]item, total)
	next := slices.Clone(c.starts)
	for range total {
		var first *batch
		for i := range batches {
			if b := &batches[i]; len(b.items) > 0 && (first == nil || b.items[0].ref.Compare(first.items[0].ref) < 0) {
				first = b
			}
		}
		it := first.items[0]
		first.items = first.items[1:]
		c.items[next[it.folder]] = it
		next[it.folder]++
	}
	c.index(extension)
	return c
}

func (c *catalog) index(extension string) {
	c.slots = make([]uint32, 1<<bits.Len(uint(len(c.items)+len(c.items)/2)))
	repeats := map[childName]int{}
	for i := range c.items {
		it := &c.items[i]
		wanted := childName{it.folder, it.name}
		slot := c.slot(wanted)
		for *slot != 0 || len(c.folders[it.folder].children) > 0 && c.numbers[childName{it.folder, it.name}] != 0 {
			repeats[wanted]++
			stem := strings.TrimSuffix(wanted.name, extension)
			it.name = string(fitName([]byte(stem), "@"+strconv.Itoa(repeats[wanted]+1)+extension))
			slot = c.slot(childName{it.folder, it.name})
		}
		*slot = uint32(i + 1)
	}
}

// slot returns the slot that holds a name, or the empty one that would.
func (c *catalog) slot(child childName) *uint32 {
	mask := uint64(len(c.slots) - 1)
	for at := maphash.String(nameSeed, child.name) + uint64(child.folder)*0x9e3779b97f4a7c15; ; at++ {
		slot := &c.slots[at&mask]
		if *slot == 0 || c.items[*slot-1].folder == child.folder && c.items[*slot-1].name == child.name {
			return slot
		}
	}
}
