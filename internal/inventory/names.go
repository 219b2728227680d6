package inventory

import (
	"strings"
	"sync"
)

// CollectionID stands for a collection's name. IDs are given in no set order, so no output may depend on theirs.
type CollectionID uint32

// AnyCollection stands for a collection that is not known.
const AnyCollection CollectionID = 0

// CouldBe reports whether two collections could be the same: they are, or one is not known.
func (c CollectionID) CouldBe(other CollectionID) bool {
	return c == other || c == AnyCollection || other == AnyCollection
}

// Names gives collections their IDs, counting from one. It is safe for concurrent use.
type Names struct {
	// FoldCase says that names which differ only in letter case get one ID. Set it before the first use.
	FoldCase bool

	mu     sync.RWMutex
	ids    map[string]CollectionID
	names  []string
	folded map[string]CollectionID
	kept   int // how many of the names keep their spelling
}

// ID returns the ID of a name.
func (n *Names) ID(name string) CollectionID {
	n.mu.RLock()
	id, ok := n.ids[name]
	n.mu.RUnlock()
	if ok {
		return id
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if id, ok := n.ids[name]; ok {
		return id
	}
	if n.ids == nil {
		n.ids = map[string]CollectionID{}
		n.folded = map[string]CollectionID{}
	}
	folded := name
	if n.FoldCase {
		folded = strings.ToLower(strings.ToUpper(name))
	}
	id, ok = n.folded[folded]
	if !ok {
		n.names = append(n.names, name)
		id = CollectionID(len(n.names))
		n.folded[folded] = id
	} else if int(id) > n.kept {
		n.names[id-1] = min(n.names[id-1], name) // so that the spelling does not depend on which came first
	}
	n.ids[name] = id
	return id
}

// KeepSpellings fixes the spelling of the names so far, so that the log's letter case does not replace the database's.
func (n *Names) KeepSpellings() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.kept = len(n.names)
}

// Name returns the name of an ID. That of AnyCollection is empty.
func (n *Names) Name(id CollectionID) string {
	if id == AnyCollection {
		return ""
	}
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.names[id-1]
}

// Len is the number of names, and the highest ID.
func (n *Names) Len() int {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return len(n.names)
}

// NameCache spares one goroutine the lock, while it asks for the same name again and again.
type NameCache struct {
	Names *Names
	name  string
	id    CollectionID
}

// ID returns the ID of a name.
func (c *NameCache) ID(name string) CollectionID {
	if c.id == AnyCollection || name != c.name {
		c.name, c.id = name, c.Names.ID(name)
	}
	return c.id
}

// IDOfBytes is ID, with no copy of a name that is the same as the last.
func (c *NameCache) IDOfBytes(name []byte) CollectionID {
	if c.id != AnyCollection && string(name) == c.name {
		return c.id
	}
	return c.ID(string(name))
}
