package objectgraph

import (
	"hash/maphash"

	"radarfs/engines/internal/pickle"
	"radarfs/internal/parallel"
)

// fault is a revision that could not be read, or the reference from one to an object that the file lacks.
type fault struct {
	revision revisionID
	cause    error
}

// batch is what the scan of some objects found. Positions of links and labels are relative to the batch at first.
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
	state  state
	writer writer
	seed   maphash.Seed

	revision    revisionID
	lifetime    span
	latestLinks map[linkKey]linkID // nil for an object of one revision
	reusedMap   map[linkKey]linkID
	path        []byte
	scratch     []byte
	seen        []bool // containers within the state
	err         error
}

// scan reads the links of every object.
func (g *graph) scan() []fault {
	const batchSize = 64
	batches := make([]batch, (len(g.objects)+batchSize-1)/batchSize)
	scanners := make([]scanner, parallel.Workers())
	for i := range scanners {
		scanners[i] = scanner{graph: g, seed: maphash.MakeSeed(), writer: newWriter(g.Notation)}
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
		links += len(batches[i].links)
		labels += len(batches[i].labels)
	}
	g.links, g.labels = make([]link, 0, links), make([]byte, 0, labels)
	var faults []fault
	for i := range batches {
		b := &batches[i]
		for id := i * batchSize; id < min((i+1)*batchSize, len(g.objects)); id++ {
			o := &g.objects[id]
			o.links.from += linkID(len(g.links))
			o.links.to += linkID(len(g.links))
		}
		for _, l := range b.links {
			l.label += uint32(len(g.labels))
			g.links = append(g.links, l)
		}
		g.labels = append(g.labels, b.labels...)
		faults = append(faults, b.faults...)
		*b = batch{}
	}
	s := &scanners[0].state
	for id, revision := range g.Revisions {
		if revision.Void && revision.Length > 0 && s.load(g.data(revisionID(id), s)) == nil {
			g.history[id].shape = s.shape
			g.history[id].entries = uint32(s.count())
		}
	}
	g.indexIncoming()
	return faults
}

func (s *scanner) object(o *object) {
	const smallMap = 1024 // clearing a map costs as much as its greatest size
	o.links.from = linkID(len(s.batch.links))
	s.latestLinks = nil
	if o.first != o.last {
		if s.reusedMap == nil || len(s.reusedMap) > smallMap {
			s.reusedMap = map[linkKey]linkID{}
		}
		clear(s.reusedMap)
		s.latestLinks = s.reusedMap
	}
	isTree := false
	for id := o.first; id != none; id = s.history[id].next {
		s.revision = id
		s.lifetime = s.graph.lifetime(id)
		if err := s.read(&s.history[id]); err != nil {
			s.faults = append(s.faults, fault{id, err})
			s.keepLastLinks(o.links.from)
		}
		isTree = isTree || s.history[id].shape == node
	}
	// A subclass of a tree cannot be told by its state while it is empty.
	for id := o.first; isTree && id != none; id = s.history[id].next {
		if s.history[id].shape != application {
			continue
		}
		if err := s.state.load(s.data(id, &s.state)); err == nil && s.state.value.Kind() == pickle.None {
			s.history[id].shape = node
		}
	}
	o.links.to = linkID(len(s.batch.links))
}

// keepLastLinks keeps the links of the last readable revision alive, if the newest one is unreadable.
func (s *scanner) keepLastLinks(first linkID) {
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
	data, at, err := s.state.loadClass(s.data(s.revision, &s.state))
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
	h.shape = s.state.shape
	h.entries = uint32(s.state.count())
	h.large = s.state.size > groupBytes
	s.err = nil
	if s.state.reader.References() > 0 && !s.lifetime.empty() {
		s.writer.withLimit(&s.state, s.findLinks)
	}
	if s.err == nil && h.entries > partRecords {
		s.writer.withLimit(&s.state, func() { s.err = s.writer.measure(&s.scratch) })
	}
	if s.err != nil {
		h.shape = unreadable
	}
	return s.err
}
