// Package objectlog restates an audit log in the terms of an object database's records.
//
// An application thinks of objects, and logs them whole. The engine gives records, in which a collection has a record
// for each entry, and a shared object is only referred to. So two kinds of entry are restated:
//
//	insert site news {"title":"News","a":1}     insert site news {"title":"News"}      (whole.go)
//	                                            insert site/news a 1
//
//	insert orders 7 {"buyer":{"name":"Ann"}}    insert orders 7 {"buyer":{"$oid":"0x05"}}    (references.go)
//
// For any other engine it passes the entries on as they are.
package objectlog

import (
	"bytes"
	"context"
	"sync"

	"radarfs/carver"
	"radarfs/internal/containers"
	"radarfs/reconcile/auditlog"
)

// Equal reports whether a logged value spells a stored one. Both are JSON.
type Equal func(collection string, stored, logged []byte) bool

// A Visitor returns the function that gets one worker's entries. derived marks a further entry of a line.
type Visitor = func(worker int) func(e *auditlog.Entry, derived bool)

// Log is an audit log, restated for a snapshot and its baseline. It is safe for concurrent use.
type Log struct {
	log   *auditlog.Log
	files []*carver.Snapshot // the snapshot, then any baseline; none if they hold no objects
	equal Equal
	index *index

	preparing  sync.Mutex
	prepared   bool
	paths      *paths
	references references

	mutex     sync.RWMutex
	restated  map[auditlog.Position]*auditlog.Entry // those that come from an entry for a whole container
	wholeLogs map[auditlog.Position]wholeEntry
}

// New must be called before the files are carved, since their records may depend on the log. baseline may be nil.
func New(log *auditlog.Log, snapshot, baseline *carver.Snapshot, equal Equal) *Log {
	l := &Log{
		log: log, equal: equal, index: &index{log: log},
		restated: map[auditlog.Position]*auditlog.Entry{}, wholeLogs: map[auditlog.Position]wholeEntry{},
	}
	store, ok := snapshot.Store().(containers.Store)
	if !ok {
		return l
	}
	l.files = append(l.files, snapshot)
	var earlier containers.Store
	if baseline != nil {
		earlier, ok = baseline.Store().(containers.Store)
		if ok {
			earlier.CompareWith(l.index, store)
			l.files = append(l.files, baseline)
		}
	}
	store.CompareWith(l.index, earlier)
	return l
}

func surveyOf(file *carver.Snapshot) containers.Survey { return file.Survey().(containers.Survey) }

func (l *Log) prepare(ctx context.Context) error {
	l.preparing.Lock()
	defer l.preparing.Unlock()
	if l.prepared {
		return nil
	}
	l.paths = newPaths(l.files, l.index)
	err := l.findReferences(ctx)
	l.prepared = err == nil
	return err
}

// Scan reads every entry, on all cores. The n-th further entry of a line has the line's position plus n.
func (l *Log) Scan(ctx context.Context, visitor Visitor) error {
	if len(l.files) == 0 {
		return l.log.ScanContext(ctx, func(worker int) func(*auditlog.Entry) {
			visit := visitor(worker)
			return func(e *auditlog.Entry) { visit(e, false) }
		})
	}
	if err := l.prepare(ctx); err != nil {
		return err
	}
	if len(l.references.entries) == 0 {
		return l.scanDivided(ctx, visitor)
	}
	return l.scanDivided(ctx, func(worker int) func(*auditlog.Entry, bool) {
		visit := visitor(worker)
		return func(e *auditlog.Entry, derived bool) {
			if respelled := l.references.entries[e.Position]; respelled != nil {
				e = respelled
			}
			visit(e, derived)
		}
	})
}

// A Reader reads again an entry that Scan gave. One goroutine uses it at a time.
type Reader struct {
	log   *Log
	lines *auditlog.Reader
}

// NewReader returns a reader of the restated entries.
func (l *Log) NewReader() *Reader { return &Reader{l, l.log.NewReader()} }

// At returns the entry at a position. It is valid until the next call, and the caller must not change it.
func (r *Reader) At(at auditlog.Position) *auditlog.Entry {
	if len(r.log.files) == 0 {
		return r.lines.At(at)
	}
	if e := r.log.references.entries[at]; e != nil {
		return e
	}
	r.log.mutex.RLock()
	e := r.log.restated[at]
	r.log.mutex.RUnlock()
	if e != nil {
		return e
	}
	return r.lines.At(at)
}

func cloneEntry(e *auditlog.Entry) *auditlog.Entry {
	c := *e
	c.Key, c.User, c.Collection = bytes.Clone(e.Key), bytes.Clone(e.User), bytes.Clone(e.Collection)
	c.Old.Text, c.New.Text = bytes.Clone(e.Old.Text), bytes.Clone(e.New.Text)
	return &c
}
