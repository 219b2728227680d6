package objectlog

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"radarfs/internal/containers"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// Change is a finding, as far as the review needs it.
type Change struct {
	containers.Name
	Op       auditlog.Op // Insert, Update or Delete
	Old, New []byte      // JSON, or nil
	// Previous is the key's entry before the change. Its Line is zero if there is none.
	Previous      auditlog.Place
	InLog         bool      // the log has an entry on either side
	After, Before time.Time // the times of those, or zero
	// IsStored says that some record or tombstone shows it, and not the log alone.
	IsStored bool
	// Removal is the offset of the transaction that removed the key, or zero if that is not known.
	Removal int64
}

// Verdict is what the review says of a change.
type Verdict uint8

// The verdicts.
const (
	Stands       Verdict = iota
	Explained            // by the set-up of containers, or by an entry for a whole container
	LacksBlob            // one side has a blob whose content is not in the evidence, and there is no other difference
	MayHaveMoved         // the key may have come with a container that the snapshot never had
)

// HoldsObjects reports whether the case is of an object database.
func (l *Log) HoldsObjects() bool { return len(l.files) > 0 }

// A review judges the changes of one case.
type review struct {
	*Log
	hasLog, hasBaseline bool
	isOlder             bool // the snapshot was cut, or has a container that the log has removed
	wholeByPath         map[string][]wholeEntry
	// loggedParents has each collection in which the log speaks of some container.
	loggedParents map[string]bool
	// taken has the members that went with a container whose removal was logged, by their path from it.
	taken     map[string][]*Change
	explained map[looseUpdate]int
}

// Review judges each change. It follows a call of Scan.
func (l *Log) Review(ctx context.Context, changes []Change) ([]Verdict, error) {
	r := review{
		Log: l, hasLog: l.log.End() > 0, hasBaseline: len(l.files) > 1,
		wholeByPath: map[string][]wholeEntry{}, loggedParents: map[string]bool{}, taken: map[string][]*Change{},
		explained: map[looseUpdate]int{},
	}
	l.mutex.RLock()
	for _, at := range slices.Sorted(maps.Keys(l.wholeLogs)) {
		e := l.wholeLogs[at]
		r.wholeByPath[e.container.Path] = append(r.wholeByPath[e.container.Path], e)
		if e.container.Name != (containers.Name{}) {
			r.loggedParents[e.container.Name.Collection] = true
		}
	}
	l.mutex.RUnlock()
	r.isOlder = l.files[0].Condition().Behind
	for _, entries := range r.wholeByPath {
		last := entries[len(entries)-1]
		r.isOlder = r.isOlder || (last.removes && last.container.liveIn[0])
	}
	verdicts := make([]Verdict, len(changes))
	for i := range changes {
		if c := &changes[i]; r.wentWithContainer(c) || r.isSetUp(c) {
			verdicts[i] = Explained
		} else if r.differsByBlobs(c) {
			verdicts[i] = LacksBlob
		}
	}
	for i := range changes {
		switch {
		case verdicts[i] != Stands:
		case r.cameWithContainer(&changes[i]):
			verdicts[i] = Explained
		case r.mayHaveMoved(&changes[i]):
			verdicts[i] = MayHaveMoved
		}
	}
	return verdicts, r.explainByCopies(ctx, changes, verdicts)
}

// eachAncestor calls visit with a change's collection and each one above, until it returns true.
func eachAncestor(c *Change, visit func(path, rest string) bool) bool {
	whole := containers.Join(c.Collection, c.Key)
	for path := c.Collection; path != ""; path = path[:max(strings.LastIndexByte(path, '/'), 0)] {
		if visit(path, whole[len(path):]) {
			return true
		}
	}
	return false
}

// wentWithContainer reports whether a key was deleted by an entry that removed or replaced a container above it.
func (r *review) wentWithContainer(c *Change) bool {
	return c.Op == auditlog.Delete && eachAncestor(c, func(path, rest string) bool {
		for _, e := range r.wholeEntries(path) {
			if !e.clears || !r.liesWithin(e, c) {
				continue
			}
			// The file may show that the key went before its container did.
			own := r.paths.byPath[c.Collection]
			if e.removes && c.Removal != 0 && own != nil && !slices.Contains(own.Removals, c.Removal) {
				continue
			}
			r.taken[rest] = append(r.taken[rest], c)
			return true
		}
		return false
	})
}

// wholeEntries returns the entries for a container. Of one that packing has dropped, they may not be known yet.
func (r *review) wholeEntries(path string) []wholeEntry {
	entries, known := r.wholeByPath[path]
	if known || r.paths.byPath[path] != nil || !r.hasLog {
		return entries
	}
	cut := strings.LastIndexByte(path, '/')
	for _, collection := range slices.Compact([]string{path[:max(cut, 0)], ""}) {
		r.index.eachEntry(collection, []byte(path[cut+1:]), func(e *auditlog.Entry) bool {
			if e.Op == auditlog.Delete {
				entries = append(entries, wholeEntry{line: e.Position, time: e.Time, clears: true, removes: true})
			}
			return true
		})
	}
	r.wholeByPath[path] = entries
	return entries
}

// liesWithin reports whether an entry comes between the entries on either side of a change.
func (r *review) liesWithin(e wholeEntry, c *Change) bool {
	if place := r.log.Place(e.line); place.File == c.Previous.File && place.Line <= c.Previous.Line {
		return false
	}
	at := e.time.UTC()
	return at.IsZero() || (!at.Before(c.After) && (c.Before.IsZero() || !at.After(c.Before)))
}

// cameWithContainer reports whether a key was inserted by a logged move: it went with one container, and is now at the
// same place and has the same value in another, whose making was logged without its contents.
func (r *review) cameWithContainer(c *Change) bool {
	return c.Op == auditlog.Insert && len(r.taken) > 0 && eachAncestor(c, func(path, rest string) bool {
		if !slices.ContainsFunc(r.wholeByPath[path], func(e wholeEntry) bool { return e.makes && r.liesWithin(e, c) }) {
			return false
		}
		i := slices.IndexFunc(r.taken[rest], func(gone *Change) bool {
			return gone.Old != nil && r.equal(c.Collection, c.New, gone.Old)
		})
		if i >= 0 {
			r.taken[rest] = slices.Delete(r.taken[rest], i, i+1)
		}
		return i >= 0
	})
}

// mayHaveMoved reports whether only the log knows a key, in a container that it made and that the snapshot never had,
// while there are signs that the copy is older than the log's end. The container may have been moved there.
func (r *review) mayHaveMoved(c *Change) bool {
	return c.Op == auditlog.Insert && !c.IsStored && r.isOlder && eachAncestor(c, func(path, _ string) bool {
		return slices.ContainsFunc(r.wholeByPath[path], func(e wholeEntry) bool {
			return e.makes && !e.container.isStored && r.liesWithin(e, c)
		})
	})
}

// isSetUp reports whether a change is only how the application, or this program, arranges its containers.
func (r *review) isSetUp(c *Change) bool {
	if c.Collection == containers.Loose {
		// Such an object comes and goes with the references to it, and those are compared.
		if c.Op != auditlog.Update {
			return true
		}
		update := looseUpdate{c.Key, string(c.Old), string(c.New)}
		r.explained[update]++
		return r.explained[update] <= r.references.looseUpdates[update]
	}
	container := r.paths.at(c.Name)
	if container == nil {
		return false
	}
	isPlain := container.Kind == containers.Collection && !hasAttributes(c.Old) && !hasAttributes(c.New)
	switch {
	case c.Op == auditlog.Update:
		return r.hasLog && r.gainsOnlyCollections(c)
	case !isPlain && container.Kind == containers.Collection && len(container.Attributes) == 0:
		return false // the key held something else at that time
	case isPlain && container.liveIn == [2]bool{true, true} && !c.InLog:
		return true // it was filled or emptied, and only an empty one is sure to have a record
	case isPlain && c.Op == auditlog.Delete && container.unrecorded && container.liveIn[0]:
		return true
	case c.InLog || r.loggedParents[c.Collection] || !r.hasLog:
		return false
	case c.Op == auditlog.Delete:
		return !r.hasBaseline
	}
	isUsed := r.logNamesWithin(container.Path)
	if !isPlain && c.Collection != "" && r.logNames(c.Collection) {
		// It has a value, like the records beside it that the log does have.
		return isUsed && container.Kind == containers.Collection
	}
	return isUsed || !r.hasBaseline
}

// hasAttributes reports whether a value is anything but an object with only a class.
func hasAttributes(value []byte) bool {
	if value == nil {
		return false
	}
	if value[0] != '{' {
		return string(value) != "[]"
	}
	for name := range jsontext.Members(value) {
		if string(name) != "$class" {
			return true
		}
	}
	return false
}

func (r *review) logNames(collection string) bool {
	_, found := slices.BinarySearch(r.index.Collections(), collection)
	return found
}

// logNamesWithin reports whether the log may have entries in a container or below it.
func (r *review) logNamesWithin(path string) bool {
	names := r.index.Collections()
	i, _ := slices.BinarySearch(names, path+"/")
	return r.logNames(path) || (i < len(names) && strings.HasPrefix(names[i], path+"/"))
}

// gainsOnlyCollections reports whether an update did no more than give an object collections as further attributes.
func (r *review) gainsOnlyCollections(c *Change) bool {
	if jsontext.At(c.Old, 0) != '{' || jsontext.At(c.New, 0) != '{' {
		return false
	}
	s := speller{Log: r.Log, record: c.Name}
	rest := []byte{'{'}
	gains := false
	for name, value := range jsontext.Members(c.New) {
		if isReference(value) && s.referentOf(value).IsCollection && jsontext.Lookup(c.Old, string(name)) == nil {
			gains = true
		} else {
			rest = appendMember(rest, name, value)
		}
	}
	return gains && r.equal(c.Collection, append(rest, '}'), c.Old)
}

func (r *review) differsByBlobs(c *Change) bool {
	if c.Old == nil || c.New == nil || bytes.Contains(c.Old, blobStart) == bytes.Contains(c.New, blobStart) {
		return false
	}
	without, with := c.Old, c.New
	if bytes.Contains(with, blobStart) {
		without, with = with, without
	}
	s := speller{Log: r.Log, record: c.Name}
	return bytes.Equal(without, s.respell(without, with, false))
}
