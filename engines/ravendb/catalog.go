package ravendb

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"radarfs/carver"
	"radarfs/engines/internal/blittable"
	"radarfs/engines/internal/expansion"
)

// An ownerHash is the hash of a table's name, which each of its pages carries.
type ownerHash uint64

type tableKind uint8

const (
	documents tableKind = iota
	tombstones
	revisions
)

var tablePrefixes = [...]string{
	documents:  "Collection.Documents.",
	tombstones: "Collection.Tombstones.",
	revisions:  "Collection.Revisions.",
}

// noCollection holds the documents whose metadata names none.
const noCollection = "@empty"

// A table holds one kind of row for one collection.
type table struct {
	kind       tableKind
	collection string
}

func (t table) name() string     { return tablePrefixes[t.kind] + strings.ToLower(t.collection) }
func (t table) owner() ownerHash { return ownerHash(xxhash.Sum64String(t.name())) }

// A catalog says what the rows of a page are, and how to unpack them.
type catalog struct {
	collections []string
	complete    bool // every collection is listed
	tables      map[ownerHash]*table
	packing
}

func (c *catalog) add(collection string) {
	c.collections = append(c.collections, collection)
	for kind := range tablePrefixes {
		t := &table{tableKind(kind), collection}
		c.tables[t.owner()] = t
	}
}

func (s *store) readCatalog() catalog {
	c := catalog{tables: map[ownerHash]*table{}}
	size := int64(len(s.data.Bytes))
	for _, j := range s.journals {
		size += int64(len(j.image.Bytes))
	}
	c.growth = expansion.ForFile(size, s.dryRun)
	if !s.hasRoot {
		return c
	}
	c.dictionaries = s.readDictionaries()
	collections, ok := s.root.subtree(collectionsTable)
	var byName tree
	if ok {
		byName, ok = collections.subtree("PK")
	}
	if !ok {
		s.note(s.damaged(collections.root, carver.LosesHistory,
			"the list of collections cannot be read; their names are taken from the rows"))
		return c
	}
	var decoder blittable.Decoder
	faults := byName.walk(func(n node) bool {
		name, ok := decoder.String(n.key)
		if ok {
			c.add(string(name))
		}
		return ok
	})
	for _, f := range faults {
		s.note(s.faulted(collectionsTable, f, carver.LosesHistory))
	}
	c.complete = len(faults) == 0
	return c
}

func (s *store) readDictionaries() dictionaries {
	t, ok := s.root.subtree(dictionariesTree)
	if !ok || t.count == 0 {
		return nil
	}
	found := dictionaries{}
	seen := map[pageNumber]bool{}
	faults := t.walk(func(n node) bool {
		value := n.value
		if n.isPointer && !seen[n.page] {
			seen[n.page] = true
			if p := s.at(n.page); p.isNumbered(n.page) && p.isOverflow() && p.size() <= maxDictionarySize && p.isSound() {
				value = p[pageHeaderSize:p.size()]
			}
		}
		if len(n.key) != 4 || len(value) < 2 {
			return false
		}
		found[int(binary.BigEndian.Uint32(n.key))] = &dictionary{value[1:]} // after the ratio that the server expects of it
		return true
	})
	for _, f := range faults {
		s.note(s.faulted(dictionariesTree, f, carver.LosesHistory)) // each row that needed it is reported itself
	}
	return found
}

func sortedPages[V any](byPage map[pageNumber]V) []pageNumber {
	return slices.Sorted(maps.Keys(byPage))
}
