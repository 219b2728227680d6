package fusefs

import (
	"sync"
	"sync/atomic"

	"radarfs/carver"
)

// A directLookup finds live records by descending the engine's own tree, so that opening one needs no catalog.
// It keeps what it finds, since those inode numbers must last. A nil directLookup finds nothing.
type directLookup struct {
	snapshot    *carver.Snapshot
	collections func() []string
	folders     func() *folderTree

	closed atomic.Bool // no more is added, so the rest can be read without the lock
	mu     sync.Mutex
	found  []carver.Located
	byName map[childName]uint32
	bytes  int
}

// Past these the catalog is the cheaper way.
const (
	maxFound      = 4096
	maxFoundBytes = 16 << 20
)

func newDirectLookup(s *carver.Snapshot) *directLookup {
	c := &directLookup{snapshot: s, byName: map[childName]uint32{}}
	c.collections = sync.OnceValue(func() []string {
		if names, ok := s.Collections(); ok {
			return names
		}
		c.close()
		return nil
	})
	c.folders = sync.OnceValue(func() *folderTree { return newFolderTree(c.collections()) })
	return c
}

func (c *directLookup) close() {
	if c != nil && !c.closed.Load() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.closed.Store(true)
	}
}

func (c *directLookup) lookup(child childName) (kind nodeKind, number uint32, ok bool) {
	if c == nil || c.closed.Load() {
		return 0, 0, false
	}
	folders := c.folders()
	if number, ok := folders.numbers[child]; ok {
		return folderNode, number, true
	}
	key, ok := keyOf(child.name)
	if !ok || c.closed.Load() {
		return 0, 0, false
	}
	collection := folders.folders[child.folder].collection
	if at, ok := folders.byCollection[collection]; !ok || at != child.folder {
		return 0, 0, false
	}
	record, ok := c.snapshot.Find(collection, key)
	c.mu.Lock()
	defer c.mu.Unlock()
	if number, known := c.byName[child]; known || !ok || c.closed.Load() {
		return foundNode, number, known
	}
	number = uint32(len(c.found))
	c.found = append(c.found, record)
	c.byName[child] = number
	c.bytes += len(record.Value)
	c.closed.Store(len(c.found) >= maxFound || c.bytes >= maxFoundBytes)
	return foundNode, number, true
}

// earlier returns the number of a record that was found before the lookup was closed.
func (c *directLookup) earlier(child childName) (number uint32, ok bool) {
	if c != nil {
		number, ok = c.byName[child]
	}
	return number, ok
}

func (c *directLookup) file(number uint32) file {
	c.mu.Lock()
	defer c.mu.Unlock()
	return foundFile{c.snapshot, c.found[number]}
}

type foundFile struct {
	snapshot *carver.Snapshot
	record   carver.Located
}

func (foundFile) isNode()                              {}
func (f foundFile) size() int64                        { return int64(len(f.record.Value)) }
func (f foundFile) open(interruption) (content, error) { return bytesContent(f.record.Value), nil }
func (f foundFile) attributes() []attribute            { return provenance(f.snapshot, f.record) }
