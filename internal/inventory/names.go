package inventory

import "sync"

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
	mu    sync.RWMutex
	ids   map[string]CollectionID
	names []string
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
	}
	n.names = append(n.names, name)
	n.ids[name] = CollectionID(len(n.names))
	return n.ids[name]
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
