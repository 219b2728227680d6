package objectgraph

import (
	"slices"
	"strings"
	"sync"

	"radarfs/internal/containers"
)

// auditOutline answers questions about paths. With no audit log, nothing is named and nothing is logged.
type auditOutline struct {
	log         containers.AuditLog
	collections func() []string // sorted
	alike       map[[2]string]bool
}

func newAuditOutline(log containers.AuditLog) auditOutline {
	return auditOutline{log: log, alike: map[[2]string]bool{}, collections: sync.OnceValue(func() []string {
		if log == nil {
			return nil
		}
		return log.Collections()
	})}
}

func (a *auditOutline) exists() bool { return len(a.collections()) > 0 }

func (a *auditOutline) namesCollections() bool {
	names := a.collections()
	return len(names) > 0 && names[len(names)-1] != ""
}

func (a *auditOutline) hasEntriesIn(collection string) bool {
	_, found := slices.BinarySearch(a.collections(), collection)
	return found
}

// below returns the collections whose paths go on from a path.
func (a *auditOutline) below(path string) []string {
	first, _ := slices.BinarySearch(a.collections(), path+"/")
	end, _ := slices.BinarySearch(a.collections(), path+string(rune('/'+1)))
	return a.collections()[first:end]
}

// namesWithin reports whether the log names a path, or one that goes on from it.
func (a *auditOutline) namesWithin(path string) bool {
	return path != "" && (a.hasEntriesIn(path) || len(a.below(path)) > 0)
}

// namesLike reports whether the log names collection/KEY/rest for some key, or a path that goes on from that.
func (a *auditOutline) namesLike(collection, rest string) bool {
	const mostSearched = 4096
	below := a.below(collection)
	if rest == "" || len(below) == 0 {
		return len(below) > 0
	}
	found, known := a.alike[[2]string{collection, rest}]
	if !known {
		found = slices.ContainsFunc(below[:min(len(below), mostSearched)], func(path string) bool {
			return strings.Contains(path[len(collection)+1:]+"/", "/"+rest+"/")
		})
		a.alike[[2]string{collection, rest}] = found
	}
	return found
}

// value also finds an entry that names no collection.
func (a *auditOutline) value(collection string, key []byte) (value []byte, logged bool) {
	for _, name := range [...]string{collection, ""} {
		if !logged && a.hasEntriesIn(name) {
			value, logged = a.log.Value(name, key)
		}
	}
	return value, logged
}
