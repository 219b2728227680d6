package carver

import (
	"bytes"
	"crypto/md5"
	"slices"
)

// Located is a record with the page that holds it.
type Located struct {
	Record
	Page    Page
	PageMD5 [md5.Size]byte
}

// finder returns the store's shortcut, unless the options name keys differently from the engine.
func (s *Snapshot) finder() (Finder, bool) {
	finder, ok := s.store.(Finder)
	return finder, ok && s.options.KeyField == ""
}

// Collections lists the collections that hold live records, if the engine can without carving.
func (s *Snapshot) Collections() (names []string, ok bool) {
	finder, ok := s.finder()
	if !ok {
		return nil, false
	}
	names, ok = finder.Collections()
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !s.Selects(name) }), ok
}

// Find descends the engine's own tree to a live record. False does not mean that there is none.
func (s *Snapshot) Find(collection string, key []byte) (found Located, ok bool) {
	finder, ok := s.finder()
	if !ok || !s.Selects(collection) {
		return Located{}, false
	}
	sink := &Sink{WantDetails: true, Emit: func(r *Record) { found.Record = r.Clone() }, Report: func(Damage) {}}
	page, ok := finder.Find(collection, key, sink)
	if !ok || !bytes.Equal(found.Key, key) {
		return Located{}, false
	}
	found.Page, found.PageMD5 = page, md5.Sum(page.Bytes())
	return found, true
}
