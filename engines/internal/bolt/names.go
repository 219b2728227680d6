package bolt

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// A collection is named by its bucket's path, joined with "/". But a bucket's own name may hold a "/", so the
// top-level bucket "acl/deny" and the bucket "deny" inside "acl" would be one collection, although an application
// that reads one never sees the other. Where a file has both, one keeps the path (see namesakes.go), and the other's
// name is percent-encoded: "acl%2Fdeny" for the top-level one, or "acl/%64eny" for the nested one.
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

	ambiguous bool // a log may mean another bucket by this path, or this one by another path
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

// pathIndex says, for the plain path of each bucket, which bucket has that path.
type pathIndex map[string]pathOwner

type pathOwner struct {
	nameLength int  // of its own name at the end of the path: 8 for the bucket "acl/deny", 4 for "deny" inside "acl"
	ambiguous  bool // another bucket has as good a claim to the path
}

var nameEscaper = strings.NewReplacer("%", "%25", "/", "%2F")

// escape percent-encodes each "/" of a name or, if there is none, its first byte.
func escape(name []byte) string {
	if hasSeparator(name) {
		return nameEscaper.Replace(string(name))
	}
	return fmt.Sprintf("%%%02X%s", name[0], nameEscaper.Replace(string(name[1:])))
}

// child returns a nested bucket, under a path that no other bucket has.
func (paths pathIndex) child(parent bucket, name []byte) bucket {
	b := parent.child(name)
	if !b.placed || len(name) == 0 {
		return b
	}
	owner, known := paths[b.path]
	ambiguous := parent.ambiguous || owner.ambiguous
	keepsName := !known || owner.nameLength == len(name)
	if !keepsName || (parent.escaped && hasSeparator(name)) {
		for escaped, taken := escape(name), true; taken; escaped = nameEscaper.Replace(escaped) {
			b = parent.child([]byte(escaped))
			_, taken = paths[b.path]
		}
		b.escaped = true
	}
	b.ambiguous = ambiguous
	return b
}

// separateClashingPaths renames the buckets that share a path with another, in the live tree or the one before it.
func (w *walker) separateClashingPaths() {
	if !w.hasSeparatorInName {
		return
	}
	namesakes := map[string][]bucketEntry{}
	for _, entry := range w.allEntries {
		path := w.buckets[entry.parent].child(entry.name).path
		hasSameName := func(other bucketEntry) bool { return len(other.name) == len(entry.name) }
		if path == "" || slices.ContainsFunc(namesakes[path], hasSameName) {
			continue
		}
		namesakes[path] = append(namesakes[path], entry)
		if len(namesakes[path]) == 2 {
			w.clashes = append(w.clashes, path)
		}
	}
	w.paths = pathIndex{}
	for path, entries := range namesakes {
		w.paths[path] = pathOwner{nameLength: len(entries[0].name)}
	}
	counter := recordCounter{File: w.File, budget: 4 * int64(len(w.image.Bytes))}
	for _, path := range w.clashes {
		w.paths[path] = w.chooseOwner(namesakes[path], &counter)
	}
	for i, entry := range w.entries {
		w.buckets[int(rootBucket)+1+i] = w.paths.child(w.buckets[entry.parent], entry.name)
	}
	for _, entry := range w.allEntries {
		if b := w.paths.child(w.buckets[entry.parent], entry.name); b.ambiguous {
			w.ambiguous = append(w.ambiguous, b.path)
		}
	}
	slices.Sort(w.ambiguous)
	w.ambiguous = slices.Compact(w.ambiguous)
}

// AmbiguousCollections lists, in order, the collections that a log may know by one another's names.
func (m *Map) AmbiguousCollections() []string { return m.ambiguous }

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
