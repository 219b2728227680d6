package objectgraph

import (
	"errors"
	"hash/maphash"
	"math"
	"slices"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
)

// role says what a link is to the object that has it.
type role uint8

const (
	child   role = iota // a node of the same tree
	sibling             // a bucket of the same tree, by way of the chain that joins them
	holds               // the value of an entry; the label is its key
	refers              // any other; the label is the keys and attributes that lead to it
)

func (r role) staysInTree() bool { return r <= sibling }

// link is a reference that consecutive revisions of its source all have, under the same label.
type link struct {
	source, target objectID
	span
	label, labelSize uint32
	role             role
}

func (g *graph) label(l *link) []byte { return g.labels[l.label:][:l.labelSize] }

// findLinks adds a link for each reference in the state that the scanner has loaded.
func (s *scanner) findLinks() {
	state := &s.state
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
		if value.Kind() == pickle.Reference {
			s.add(value, holds)
		} else {
			s.search(value, 0)
		}
		s.search(key, 0)
	}
	s.path = s.path[:0]
	switch state.shape {
	case application:
		s.search(state.value, 0)
	case mapping:
		for i := 0; i < state.value.Len(); i += 2 {
			if !state.value.Item(i).Is(state.field) {
				s.searchEntry(state.value.Item(i), state.value.Item(i+1), 0)
			}
		}
	}
	s.search(state.class, 0)
	s.search(state.arguments, 0)
}

var errDepth = errors.New("a value is nested more than " + strconv.Itoa(carver.MaxDepth) + " levels deep")

// search adds a link for each reference within a value.
func (s *scanner) search(v pickle.Value, depth int) {
	if v.Kind() == pickle.Reference {
		s.add(v, refers)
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
	for i, length := 0, len(s.path); i < v.Len(); i++ {
		switch item := v.Item(i); {
		case v.Kind() == pickle.Dict:
			i++
			s.searchEntry(item, v.Item(i), depth+1)
		case item.Len() == 0:
		case v.Kind() == pickle.List || v.Kind() == pickle.Tuple:
			s.path = strconv.AppendInt(s.separate(), int64(i), 10)
			fallthrough
		default:
			s.search(item, depth+1)
			s.path = s.path[:length]
		}
	}
}

func (s *scanner) searchEntry(key, value pickle.Value, depth int) {
	s.search(key, depth)
	if value.Len() > 0 {
		length := len(s.path)
		s.step(key)
		s.search(value, depth)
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
	if !ok || s.err != nil {
		return
	}
	label := s.path
	if role == refers {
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
	})
	s.batch.labels = append(s.batch.labels, label...)
}

func (g *graph) exists(id objectID) bool {
	last := g.objects[id].last
	return last != none && g.Revisions[last].Length > 0
}

type missingError string

func (e missingError) Error() string {
	return "it refers to object " + string(e) + ", which the file does not hold"
}

// indexIncoming sorts the links by target, with a counting sort, and those of one target by time.
func (g *graph) indexIncoming() {
	g.firstIncoming = make([]int32, len(g.objects)+2)
	for i := range g.links {
		g.firstIncoming[g.links[i].target+2]++
	}
	for i := 1; i < len(g.firstIncoming); i++ {
		g.firstIncoming[i] += g.firstIncoming[i-1]
	}
	g.incoming = make([]linkID, len(g.links))
	for i := range g.links {
		next := &g.firstIncoming[g.links[i].target+1]
		g.incoming[*next] = linkID(i)
		*next++
	}
	for id := range g.objects {
		if links := g.linksTo(objectID(id)); len(links) > 1 {
			slices.SortStableFunc(links, func(a, b linkID) int { return int(g.links[a].from) - int(g.links[b].from) })
		}
	}
}

func (g *graph) linksTo(id objectID) []linkID {
	return g.incoming[g.firstIncoming[id]:g.firstIncoming[id+1]]
}
