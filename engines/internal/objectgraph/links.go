package objectgraph

import (
	"errors"
	"hash/maphash"
	"math"
	"slices"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
	"radarfs/internal/parallel"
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

// link is a reference that stood through a run of revisions of its source.
type link struct {
	source, target objectID
	span
	label, labelSize uint32
	role             role
}

func (g *graph) label(l *link) []byte { return g.labels[l.label:][:l.labelSize] }

// fault is a revision that could not be read, or the reference from one to an object that the file lacks.
type fault struct {
	revision revisionID
	cause    error
}

// batch is what the scan of some objects found. Its links count from its own start until it joins the graph.
type batch struct {
	links  []link
	labels []byte
	faults []fault
}

type linkKey struct {
	target objectID
	role   role
	label  uint64 // a hash under a random seed
}

// scanner finds the links of objects, on one goroutine.
type scanner struct {
	*graph
	*batch
	state    state
	renderer pickle.Renderer
	seed     maphash.Seed

	revision revisionID
	lifetime span
	standing map[linkKey]linkID // nil for an object of one revision
	spare    map[linkKey]linkID
	path     []byte
	scratch  []byte
	seen     []bool // containers within the state
	err      error
}

// scan reads the links of every object.
func (g *graph) scan() []fault {
	const batchSize = 64
	batches := make([]batch, (len(g.objects)+batchSize-1)/batchSize)
	scanners := make([]scanner, parallel.Workers())
	for i := range scanners {
		scanners[i] = scanner{graph: g, seed: maphash.MakeSeed(), renderer: pickle.Renderer{Reference: g.Notation.appendReference}}
	}
	parallel.For(len(batches), func(worker, i int) {
		s := &scanners[worker]
		s.batch = &batches[i]
		for id := i * batchSize; id < min((i+1)*batchSize, len(g.objects)); id++ {
			s.object(&g.objects[id])
		}
	})

	var links, labels int
	for i := range batches {
		links, labels = links+len(batches[i].links), labels+len(batches[i].labels)
	}
	g.links, g.labels = make([]link, 0, links), make([]byte, 0, labels)
	var faults []fault
	for i := range batches {
		b := &batches[i]
		for id := i * batchSize; id < min((i+1)*batchSize, len(g.objects)); id++ {
			o := &g.objects[id]
			o.links.from, o.links.to = o.links.from+linkID(len(g.links)), o.links.to+linkID(len(g.links))
		}
		for _, l := range b.links {
			l.label += uint32(len(g.labels))
			g.links = append(g.links, l)
		}
		g.labels, faults = append(g.labels, b.labels...), append(faults, b.faults...)
		*b = batch{}
	}
	for id := range g.Revisions {
		if g.Revisions[id].Void && g.Revisions[id].Length > 0 && scanners[0].state.load(g.data(revisionID(id))) == nil {
			g.history[id].shape, g.history[id].entries = scanners[0].state.shape, uint32(scanners[0].state.count())
		}
	}
	g.indexIncoming()
	return faults
}

func (s *scanner) object(o *object) {
	const smallMap = 1024 // clearing a map costs as much as its greatest size
	o.links.from = linkID(len(s.batch.links))
	if s.standing = nil; o.first != o.last {
		if s.spare == nil || len(s.spare) > smallMap {
			s.spare = map[linkKey]linkID{}
		}
		clear(s.spare)
		s.standing = s.spare
	}
	isTree := false
	for id := o.first; id != none; id = s.history[id].next {
		s.revision, s.lifetime = id, s.graph.lifetime(id)
		if err := s.read(&s.history[id]); err != nil {
			s.faults = append(s.faults, fault{id, err})
			s.carryLinks(o.links.from)
		}
		isTree = isTree || s.history[id].shape == node
	}
	// A subclass of a tree cannot be told by its state while it is empty.
	for id := o.first; isTree && id != none; id = s.history[id].next {
		if s.history[id].shape == application && s.state.load(s.data(id)) == nil && s.state.value.Kind() == pickle.None {
			s.history[id].shape = node
		}
	}
	o.links.to = linkID(len(s.batch.links))
}

// carryLinks lets the links of the last sound revision stand for those of a newest one that is unreadable.
func (s *scanner) carryLinks(first linkID) {
	if s.lifetime.to != forever {
		return
	}
	sound := s.revision
	for s.history[sound].previous != none && s.history[s.history[sound].previous].shape == unreadable {
		sound = s.history[sound].previous
	}
	for i := int(first); i < len(s.batch.links); i++ {
		if l := &s.batch.links[i]; l.to == s.Revisions[sound].Page {
			l.to = forever
		}
	}
}

func (s *scanner) read(h *history) error {
	const smallNode = 8 << 10 // compressed; a larger one is unpacked to count its entries
	revision := &s.Revisions[s.revision]
	if revision.Length == 0 {
		h.shape = removed
		return nil
	}
	data, at, err := s.state.loadClass(s.data(s.revision))
	if err != nil {
		return err
	}
	if revision.Childless && revision.Length < smallNode && familyOf(s.state.class) == durusNodeFamily {
		h.shape = node
		return nil
	}
	revision.Childless = false
	if err := s.state.loadValue(data, at); err != nil {
		return err
	}
	h.shape, h.entries = s.state.shape, uint32(s.state.count())
	s.err, s.renderer.Budget = nil, s.state.budget()
	if s.state.reader.References() > 0 && !s.lifetime.empty() {
		s.findLinks()
	}
	if s.err == nil && h.entries > partRecords {
		s.measure()
	}
	if s.err != nil {
		h.shape = unreadable
	}
	return s.err
}

// measure holds a container of many parts to one budget, which each part alone could not do.
func (s *scanner) measure() {
	s.renderer.Budget = s.state.budget()
	for i := range s.state.count() {
		key, value := s.state.entry(i)
		_, _ = text(&s.renderer, key, &s.scratch) // carving reports a single value that is too deep or too large
		_, _ = text(&s.renderer, value, &s.scratch)
		if s.renderer.Budget < 0 {
			s.err = errExpansion
			return
		}
	}
}

func (s *scanner) findLinks() {
	state := &s.state
	s.path, s.seen = s.path[:0], s.seen[:0]
	found := 0
	for i := 0; state.stride > 0 && i < state.children.Len(); i += state.stride {
		s.add(state.children.Item(i), child)
		found++
	}
	if state.hasLead {
		if found++; state.shape == mapping {
			s.add(state.lead, child)
		} else {
			s.add(state.lead, sibling)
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
	if length := len(s.path); value.Len() > 0 {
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
		name, s.err = text(&s.renderer, key, &s.scratch)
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
	if s.standing != nil {
		key := linkKey{id, role, maphash.Bytes(s.seed, label)}
		if old, ok := s.standing[key]; ok && s.batch.links[old].to == s.lifetime.from {
			s.batch.links[old].to = s.lifetime.to
			return
		}
		s.standing[key] = linkID(len(s.batch.links))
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

// indexIncoming sorts the links by target.
func (g *graph) indexIncoming() {
	g.arrivals = make([]int32, len(g.objects)+2)
	for i := range g.links {
		g.arrivals[g.links[i].target+2]++
	}
	for i := 1; i < len(g.arrivals); i++ {
		g.arrivals[i] += g.arrivals[i-1]
	}
	g.incoming = make([]linkID, len(g.links))
	for i := range g.links {
		next := &g.arrivals[g.links[i].target+1]
		g.incoming[*next] = linkID(i)
		*next++
	}
	for id := range g.objects {
		if links := g.linksTo(objectID(id)); len(links) > 1 {
			slices.SortStableFunc(links, func(a, b linkID) int { return int(g.links[a].from) - int(g.links[b].from) })
		}
	}
}

func (g *graph) linksTo(id objectID) []linkID { return g.incoming[g.arrivals[id]:g.arrivals[id+1]] }
