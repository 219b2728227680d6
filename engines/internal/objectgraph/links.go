package objectgraph

import (
	"errors"
	"hash/maphash"
	"math"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
)

// role says what a link is to the object that has it.
type role uint8

const (
	child       role = iota // a node of the same tree
	sibling                 // a bucket of the same tree, by way of the chain that joins them
	holds                   // the value of an entry; the label is its key
	inEntry                 // within the value of an entry; the label is its key, then the names that lead on
	inAttribute             // within an attribute; the label is the names and positions that lead to it
	inName                  // within a key or a class, where the object's identity counts and not its content
)

func (r role) staysInTree() bool { return r <= sibling }

// link is a reference that consecutive revisions of its source all have, under the same label.
type link struct {
	source, target objectID
	span
	label, labelSize uint32
	keySize          uint16 // of the label's start, for inEntry
	role             role
}

func (g *graph) label(l *link) []byte { return g.labels[l.label:][:l.labelSize] }

// findLinks adds a link for each reference in the state that the scanner has loaded.
func (s *scanner) findLinks() {
	state := s.state
	s.path = s.path[:0]
	s.seen = s.seen[:0]
	found := 0
	for i := 0; state.stride > 0 && i < state.children.Len(); i += state.stride {
		s.add(state.children.Item(i), child)
		found++
	}
	if state.hasNeighbor {
		found++
		if state.shape == mapping {
			s.add(state.neighbor, child)
		} else {
			s.add(state.neighbor, sibling)
		}
	}
	if found == state.reader.References() && state.count() == 0 {
		return
	}
	for i := range state.count() {
		key, value := state.entry(i)
		if key.Len() == 0 && value.Len() == 0 {
			continue
		}
		s.path = s.path[:0]
		s.step(key)
		s.keySize = len(s.path)
		if value.Kind() == pickle.Reference {
			s.add(value, holds)
		} else {
			s.search(value, inEntry, 0)
		}
		s.search(key, inName, 0)
	}
	s.path = s.path[:0]
	if state.shape == application {
		s.search(state.own, inAttribute, 0)
	} else {
		for name, value := range state.attributes {
			s.searchEntry(name, value, inAttribute, 0)
		}
	}
	s.search(state.class, inName, 0)
	s.search(state.arguments, inAttribute, 0)
}

var errDepth = errors.New("a value is nested more than " + strconv.Itoa(carver.MaxDepth) + " levels deep")

// search adds a link for each reference within a value.
func (s *scanner) search(v pickle.Value, role role, depth int) {
	if v.Kind() == pickle.Reference {
		s.add(v, role)
		return
	}
	if v.Len() == 0 || s.err != nil {
		return
	}
	if depth > 2*carver.MaxDepth { // an object and its state are one level of a value, but two here
		s.err = errDepth
		return
	}
	if missing := v.Ordinal() + 1 - len(s.seen); missing > 0 {
		s.seen = append(s.seen, make([]bool, missing)...)
	}
	if s.seen[v.Ordinal()] {
		return
	}
	s.seen[v.Ordinal()] = true
	_, slots := v.Attributes() // the two halves of such a state are no steps in a path
	isSequence := (v.Kind() == pickle.List || v.Kind() == pickle.Tuple) && slots.Kind() == pickle.Absent
	for i, length := 0, len(s.path); i < v.Len(); i++ {
		switch item := v.Item(i); {
		case v.Kind() == pickle.Dict:
			i++
			s.searchEntry(item, v.Item(i), role, depth+1)
		case item.Len() == 0:
		case v.Kind() == pickle.Instance && i == 0:
			s.search(item, inName, depth+1) // its class
		case isSequence:
			s.path = strconv.AppendInt(s.separate(), int64(i), 10)
			fallthrough
		default:
			s.search(item, role, depth+1)
			s.path = s.path[:length]
		}
	}
}

func (s *scanner) searchEntry(key, value pickle.Value, role role, depth int) {
	s.search(key, inName, depth)
	if value.Len() > 0 {
		length := len(s.path)
		s.step(key)
		s.search(value, role, depth)
		s.path = s.path[:length]
	}
}

func (s *scanner) separate() []byte {
	if len(s.path) == 0 {
		return s.path
	}
	return append(s.path, '/')
}

func (s *scanner) step(key pickle.Value) {
	if s.err == nil {
		var name []byte
		name, s.err = s.writer.text(key, &s.scratch)
		s.path = append(s.separate(), name...)
	}
}

// add notes a reference under the current path, or prolongs the link that the revision before had.
func (s *scanner) add(ref pickle.Value, role role) {
	oid, ok := target(ref)
	if !ok {
		s.noteDatabase(ref)
	}
	if !ok || s.err != nil {
		return
	}
	label := s.path
	if role > holds {
		label = label[:min(len(label), maxPath+1)] // too long to be used, whatever follows
	}
	if len(s.batch.labels)+len(label) > math.MaxInt32/4 {
		s.err = errExpansion
		return
	}
	id := s.find(oid)
	if id == none || !s.exists(id) {
		if s.lifetime.to == forever {
			s.faults = append(s.faults, fault{s.revision, missingError(s.Notation.format(oid))})
		}
		if id == none {
			return
		}
	}
	if s.latestLinks != nil {
		key := linkKey{id, role, maphash.Bytes(s.seed, label)}
		if old, ok := s.latestLinks[key]; ok && s.batch.links[old].to == s.lifetime.from {
			s.batch.links[old].to = s.lifetime.to
			return
		}
		s.latestLinks[key] = linkID(len(s.batch.links))
	}
	s.batch.links = append(s.batch.links, link{
		source: s.history[s.revision].object, target: id, span: s.lifetime,
		label: uint32(len(s.batch.labels)), labelSize: uint32(len(label)), role: role,
		keySize: uint16(min(s.keySize, maxPath+1)),
	})
	s.batch.labels = append(s.batch.labels, label...)
}

const longestDatabaseName = 100

// noteDatabase remembers the database of a reference that keeps nothing here alive, or "" for a weak one.
func (s *scanner) noteDatabase(v pickle.Value) {
	if ref, ok := parseReference(v.Item(0)); ok {
		if name := ref.database[:min(len(ref.database), longestDatabaseName)]; !s.databases[string(name)] {
			s.databases[string(name)] = true
		}
	}
}

func (g *graph) exists(id objectID) bool {
	last := g.objects[id].last
	return last != none && g.Revisions[last].Length > 0
}

type missingError string

func (e missingError) Error() string {
	return "it refers to object " + string(e) + ", which the file does not hold"
}

func (g *graph) linksFrom(id objectID) []link {
	return g.links[g.objects[id].links.from:g.objects[id].links.to]
}
