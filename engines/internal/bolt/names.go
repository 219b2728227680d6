package bolt

import (
	"bytes"
	"fmt"
	"strings"
)

// A collection is named by its bucket's path, joined with "/". But a bucket's own name may hold a "/", so the
// top-level bucket "acl/deny" and the bucket "deny" inside "acl" would be one collection, although an application
// that reads one never sees the other. Where a file has both, the "/" within a name is written "%2F": "acl%2Fdeny".
// Where it has only one, the name stays as the application's log would spell it.

type bucketID uint32

const (
	unknownBucket bucketID = iota
	rootBucket
)

type bucket struct {
	path    string
	placed  bool // the path is known
	escaped bool // a name in the path is escaped
	depth   int
}

// bucketEntry says where a bucket is listed.
type bucketEntry struct {
	parent bucketID
	name   []byte
}

// child returns a nested bucket with its plain path.
func (b bucket) child(name []byte) bucket {
	switch {
	case !b.placed:
		return bucket{depth: b.depth + 1}
	case b.depth == 0:
		return bucket{path: string(name), placed: true, depth: 1}
	}
	return bucket{path: b.path + "/" + string(name), placed: true, escaped: b.escaped, depth: b.depth + 1}
}

func (b bucket) String() string {
	switch {
	case !b.placed:
		return "a bucket of unknown name"
	case b.depth == 0:
		return "the root bucket"
	}
	return fmt.Sprintf("bucket %.200q", b.path)
}

func hasSeparator(name []byte) bool { return bytes.IndexByte(name, '/') >= 0 }

// pathIndex gives, for the plain path of each bucket, the length of the bucket's own name at the end of that path:
// 8 for the bucket "acl/deny", 4 for "deny" inside "acl", and clash if there are both.
type pathIndex map[string]int

const clash = -1

var nameEscaper = strings.NewReplacer("%", "%25", "/", "%2F")

// child returns a nested bucket, under a path that no other bucket has.
func (paths pathIndex) child(parent bucket, name []byte) bucket {
	b := parent.child(name)
	if !b.placed || !hasSeparator(name) {
		return b
	}
	if length, known := paths[b.path]; !parent.escaped && (!known || length == len(name)) {
		return b
	}
	for escaped := string(name); ; {
		escaped = nameEscaper.Replace(escaped)
		b = parent.child([]byte(escaped))
		if _, taken := paths[b.path]; !taken {
			b.escaped = true
			return b
		}
	}
}

// separateClashingPaths renames the buckets that share a path with another, in the live tree or the one before it.
func (w *walker) separateClashingPaths() {
	if !w.hasSeparatorInName {
		return
	}
	w.paths = pathIndex{}
	for _, entry := range w.allEntries {
		path := w.buckets[entry.parent].child(entry.name).path
		length, known := w.paths[path]
		switch {
		case path == "" || length == clash:
		case known && length != len(entry.name):
			w.paths[path] = clash
			w.clashes = append(w.clashes, path)
		default:
			w.paths[path] = len(entry.name)
		}
	}
	for i, entry := range w.entries {
		w.buckets[int(rootBucket)+1+i] = w.paths.child(w.buckets[entry.parent], entry.name)
	}
}

// Clashes lists the paths that more than one bucket would have, if names were not escaped.
func (m *Map) Clashes() []string { return m.clashes }

// noteEntry notes a bucket, whether it is inline or not.
func (w *walker) noteEntry(parent bucketID, name []byte) {
	w.allEntries = append(w.allEntries, bucketEntry{parent, name})
	w.hasSeparatorInName = w.hasSeparatorInName || hasSeparator(name)
}

// addBucket notes a bucket that has pages of its own.
func (w *walker) addBucket(parent bucketID, name []byte) bucketID {
	w.buckets = append(w.buckets, w.buckets[parent].child(name))
	w.entries = append(w.entries, bucketEntry{parent, name})
	return bucketID(len(w.buckets) - 1)
}
