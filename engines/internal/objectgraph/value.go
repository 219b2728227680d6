package objectgraph

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
	"radarfs/internal/jsontext"
)

// maxBlobSize is the largest blob that a value holds in full. A larger one shows as its size and its SHA-256.
const maxBlobSize = 16 << 20

// ErrNoBlobs is what [Log.Blob] returns if the file's blobs were not copied with it. That is no damage to what was.
var ErrNoBlobs = errors.New("the evidence has no folder of blobs")

func (g *graph) blob(id revisionID) ([]byte, error) {
	if g.Blob == nil {
		return nil, ErrNoBlobs
	}
	return g.Blob(g.Revisions[id].OID, g.Log.Pages[g.Revisions[id].Page])
}

// level is the space in which one revision is rendered. Each of its parts takes a further one.
type level struct {
	state  state
	writer writer
	// granted marks the references whose parts have been written. The planner has paid for that, but only once:
	// the memo can repeat a reference any number of times, and the repeats count towards the state's own limit.
	granted map[int]bool
}

// assembler renders values with their parts, as they were after one transaction.
type assembler struct {
	*graph
	report func(carver.Damage)
	levels []*level
	used   int // levels

	at        commitIndex
	withParts bool
	path      []objectID  // the objects that are being rendered, outermost first
	newest    commitIndex // the last transaction that wrote any part
	hasParts  bool
	partLost  bool
}

// start begins a record's value.
func (a *assembler) start(it *item) {
	a.at = it.at
	a.withParts = it.status != unseen
	a.path = a.path[:0]
	a.newest = 0
	a.hasParts, a.partLost = false, false
}

// withState loads a revision into the next level, and calls use with a writer that is held to its limit.
func (a *assembler) withState(id revisionID, depth int, use func(*level) error) error {
	if a.used == len(a.levels) {
		l := &level{writer: newWriter(a.Notation)}
		l.writer.renderer.Reference = func(dst []byte, v pickle.Value) ([]byte, bool) { return a.appendReference(dst, v, l) }
		a.levels = append(a.levels, l)
	}
	l := a.levels[a.used]
	s, err := a.load(id, &l.state)
	if err != nil {
		return err
	}
	l.writer.renderer.Outer = depth
	if len(l.granted) > 0 {
		l.granted = emptied(l.granted)
	}
	a.used++
	l.writer.withLimit(s, func() { err = use(l) })
	a.used--
	return err
}

// appendReference appends the object that a reference leads to if that is a part, and else the reference.
func (a *assembler) appendReference(dst []byte, v pickle.Value, from *level) ([]byte, bool) {
	id := objectID(none)
	if oid, ok := target(v); ok && a.withParts {
		id = a.find(oid)
	}
	a.partLost = a.partLost || (id != none && a.objects[id].unreliable && !a.held[id])
	if id == none || !a.isPart(id) || slices.Contains(a.path, id) || len(a.path) > maxPartDepth {
		return a.Notation.appendReference(dst, v)
	}
	a.hasParts = true
	revision := a.revisionAt(id, a.at)
	if revision == none || !a.history[revision].shape.readable() { // the survey has reported it
		a.partLost = true
		return a.Notation.appendReference(dst, v)
	}
	text, err := a.appendObject(dst, revision, from.writer.renderer.Depth())
	if err == nil && len(text) > carver.MaxValueSize {
		err = pickle.ErrTooLarge
	}
	if err != nil {
		a.report(a.damaged(revision, err))
		a.partLost = true
		return a.Notation.appendReference(dst, v)
	}
	if !from.granted[v.Ordinal()] {
		if from.granted == nil {
			from.granted = map[int]bool{}
		}
		from.granted[v.Ordinal()] = true
		from.writer.renderer.Grant(2 * int64(len(text)-len(dst))) // sorting a set takes its size again
	}
	return text, true
}

// appendObject appends the value of an object, given the revision that it has.
func (a *assembler) appendObject(dst []byte, revision revisionID, depth int) ([]byte, error) {
	id := a.history[revision].object
	a.newest = max(a.newest, a.Revisions[revision].Page)
	a.path = append(a.path, id)
	defer func() { a.path = a.path[:len(a.path)-1] }()
	if a.history[revision].blob {
		return a.appendBlob(dst, revision), nil
	}
	start := len(dst)
	withEntries := a.objects[id].asValue && a.withParts
	err := a.withState(revision, depth, func(l *level) (err error) {
		omit := l.writer.state.field
		if withEntries && l.writer.state.family == durusSetFamily { // as it is where its class is no container
			omit = ""
			withEntries = false
		}
		dst, err = l.writer.object(dst, omit)
		return err
	})
	if err != nil || !withEntries {
		return dst, err
	}
	entries, isSet, err := a.renderEntries(id, depth+3) // as deep as "$dict" puts them
	if err != nil {
		return dst, err
	}
	return appendEntries(dst, entries, isSet, sharesName(dst[start:], entries)), nil
}

// sharesName reports whether an attribute of an object has the name of one of its entries.
func sharesName(object []byte, entries []renderedEntry) bool {
	for name := range jsontext.Members(object) {
		_, found := slices.BinarySearchFunc(entries, jsontext.AppendString(nil, name), func(e renderedEntry, key []byte) int {
			return bytes.Compare(e.key, key)
		})
		if found {
			return true
		}
	}
	return false
}

func (a *assembler) appendBlob(dst []byte, id revisionID) []byte {
	dst = append(dst, `{"`+pickle.ClassField+`":"ZODB.blob.Blob",`...)
	content, err := a.blob(id)
	switch {
	case err != nil:
		if !errors.Is(err, ErrNoBlobs) && a.withParts {
			a.report(a.damaged(id, err))
			a.partLost = true
		}
		var stamp carver.Record
		if a.Stamp != nil {
			a.Stamp(a.Log.Pages[a.Revisions[id].Page], false, &stamp)
		}
		dst = a.Notation.append(append(dst, `"$oid":"`...), a.Revisions[id].OID)
		return fmt.Appendf(dst, `","$tid":"0x%016x"}`, stamp.Transaction)
	case len(content) > maxBlobSize:
		return fmt.Appendf(dst, `"$size":%d,"$sha256":"%x"}`, len(content), sha256.Sum256(content))
	}
	return append(jsontext.AppendBase64(append(dst, `"$binary":`...), content), '}')
}

// renderedEntry is a key and a value as JSON.
type renderedEntry struct {
	key, value []byte
	kind       pickle.Kind // of the key
}

// renderEntries renders what a container held, in the order of its keys' JSON.
func (a *assembler) renderEntries(top objectID, depth int) (entries []renderedEntry, isSet bool, err error) {
	size := 0
	render := func(l *level) error {
		s := l.writer.state
		isSet = isSet || s.family.isSet()
		for i := range s.count() {
			key, value := s.entry(i)
			e := renderedEntry{kind: key.Kind()}
			var keyErr, valueErr error
			e.key, keyErr = l.writer.appendJSON(nil, key)
			e.value, valueErr = l.writer.appendJSON(nil, value)
			size += len(e.key) + len(e.value)
			if size > carver.MaxValueSize {
				return pickle.ErrTooLarge
			}
			if keyErr != nil || valueErr != nil {
				return errors.Join(keyErr, valueErr)
			}
			entries = append(entries, e)
		}
		return nil
	}
	a.eachNode(top, span{a.at, a.at + 1}, func(node objectID, _ span) {
		revision := a.revisionAt(node, a.at)
		switch {
		case revision == none || !a.history[revision].shape.readable():
			a.partLost = true
		case err == nil:
			a.newest = max(a.newest, a.Revisions[revision].Page)
			err = a.withState(revision, depth, render)
		}
	})
	slices.SortStableFunc(entries, func(x, y renderedEntry) int { return bytes.Compare(x.key, y.key) })
	return entries, isSet, err
}

// appendEntries adds a container's entries to the JSON object that ends dst, in the forms of [pickle.Renderer].
func appendEntries(dst []byte, entries []renderedEntry, isSet, keepApart bool) []byte {
	if len(entries) == 0 {
		return dst
	}
	isInteger := func(e renderedEntry) bool { return e.kind == pickle.Int }
	isName := func(e renderedEntry) bool { return e.key[0] == '"' && e.key[1] != '$' }
	all := func(test func(renderedEntry) bool) bool {
		return !slices.ContainsFunc(entries, func(e renderedEntry) bool { return !test(e) })
	}
	// Each entry is written as: before, key, between, value, after.
	opening, before, between, after, closing := `"$dict":[`, "[", ",", "]", "]"
	switch named := all(isName) || all(isInteger); {
	case isSet:
		opening, before, between, after = `"$set":[`, "", "", ""
	case named:
		opening, before, between, after, closing = "", "", ":", "", ""
		if keepApart {
			opening, closing = `"$entries":{`, "}"
		}
		if isInteger(entries[0]) {
			before, between = `"`, `":`
		}
	}
	dst = append(append(dst[:len(dst)-1], ','), opening...)
	for _, e := range entries {
		dst = append(append(append(dst, before...), e.key...), between...)
		if !isSet {
			dst = append(dst, e.value...)
		}
		dst = append(append(dst, after...), ',')
	}
	return append(append(dst[:len(dst)-1], closing...), '}')
}
