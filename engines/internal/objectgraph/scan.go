package objectgraph

import (
	"maps"

	"radarfs/internal/parallel"
)

// fault is a revision that could not be read, or the reference from one to an object that the file lacks.
type fault struct {
	revision revisionID
	cause    error
}

// batch is what the scan of some objects found. Positions of links and labels are relative to the batch at first.
type batch struct {
	links      []link
	labels     []byte
	faults     []fault
	candidates []candidate
}

type linkKey struct {
	target objectID
	role   role
	label  uint64 // a hash under a random seed
}

// scanner reads the revisions of objects, on one goroutine.
type scanner struct {
	*graph
	*batch
	state, previous *state // of a revision, and of the one before it
	writer          writer

	revision    revisionID
	lifetime    span
	latestLinks map[linkKey]linkID // nil for an object of one revision
	reusedMap   map[linkKey]linkID
	path        []byte
	keySize     int // of the key with which the path starts, within an entry
	scratch     []byte
	seen        []bool // containers within the state
	err         error

	oldKeys    map[keyHash]uint32
	oldOrder   []goneKey
	classNames map[string]string // each once, to save memory
	databases  map[string]bool   // the others that references name
}

// scan reads every revision, for its links and for what it changed. It may be called again.
func (g *graph) scan() (faults []fault, candidates []candidate) {
	const batchSize = 64
	batches := make([]batch, (len(g.objects)+batchSize-1)/batchSize)
	scanners := make([]scanner, parallel.Workers())
	for i := range scanners {
		scanners[i] = scanner{
			graph: g, state: new(state), previous: new(state), writer: newWriter(g.Notation),
			classNames: map[string]string{}, databases: map[string]bool{},
		}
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
		candidates = append(candidates, b.candidates...)
		*b = batch{}
	}
	g.otherDatabases = map[string]bool{}
	for i := range scanners {
		maps.Copy(g.otherDatabases, scanners[i].databases)
	}
	g.hasOtherReferences = len(g.otherDatabases) > 0
	delete(g.otherDatabases, "")
	s := scanners[0].state
	for id, revision := range g.Revisions {
		if revision.Void && revision.Length > 0 && s.load(g.data(revisionID(id), s)) == nil {
			g.history[id].note(s)
		}
	}
	g.incoming = groupBy(len(g.links), len(g.objects), func(id linkID) objectID { return g.links[id].target })
	return faults, candidates
}

func (h *history) note(s *state) {
	h.shape, h.family = s.shape, s.family
	h.entries = uint32(s.count())
	h.size = uint32(s.size)
	h.hasAttributes = s.hasAttributes()
	h.blob = s.isBlob()
}

func (s *scanner) object(o *object) {
	o.links.from = linkID(len(s.batch.links))
	s.latestLinks = nil
	if o.first != o.last {
		s.reusedMap = emptied(s.reusedMap)
		s.latestLinks = s.reusedMap
	}
	var hasShape [node + 1]bool
	for id := o.first; id != none; id = s.history[id].next {
		s.revision = id
		s.lifetime = s.graph.lifetime(id)
		s.state, s.previous = s.previous, s.state
		h := &s.history[id]
		if err := s.read(h); err != nil {
			h.shape = unreadable
			s.faults = append(s.faults, fault{id, err})
			s.keepLastLinks(o.links.from)
		}
		hasShape[h.shape] = true
		o.family = max(o.family, h.family)
		o.hasAttributes = o.hasAttributes || h.hasAttributes
	}
	o.container = hasShape[mapping] || hasShape[node] || (hasShape[stateless] && !hasShape[application])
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
	revision := &s.Revisions[s.revision]
	if revision.Length == 0 {
		h.shape = removed
		return nil
	}
	data, at, err := s.state.loadClass(s.data(s.revision, s.state))
	if err != nil {
		return err
	}
	if s.isPlainLeaf(h) {
		const usualEntries = 32
		h.shape, h.family = node, durusNodeFamily
		h.entries, h.size = usualEntries, revision.Length
		return nil
	}
	revision.Childless = false
	if err := s.state.loadValue(data, at); err != nil {
		return err
	}
	h.note(s.state)
	s.noteCandidate()
	s.err = nil
	if s.state.reader.References() > 0 && !s.lifetime.empty() {
		s.writer.withLimit(s.state, s.findLinks)
	}
	if s.err == nil && h.entries > partRecords {
		s.writer.withLimit(s.state, func() { s.err = s.writer.measure(&s.scratch) })
	}
	if s.err == nil && h.previous != none && s.history[h.previous].shape.readable() {
		if s.state.count()+s.previous.count() > 0 {
			h.diff = s.diff()
		}
		// A transaction may store an object twice, and then no reader saw the first.
		h.sameAttributes = !s.graph.lifetime(h.previous).empty() && sameAttributes(s.previous, s.state)
	}
	return s.err
}

// isPlainLeaf reports whether the revision is a Durus node about which unpacking would tell nothing:
// it has no references, no other revision to differ from, and too many bytes to be empty but too few to need dividing.
func (s *scanner) isPlainLeaf(h *history) bool {
	const longestEmpty, smallNode = 128, 8 << 10
	revision := &s.Revisions[s.revision]
	return revision.Childless && revision.Length > longestEmpty && revision.Length < smallNode &&
		h.previous == none && h.next == none && libraryFamily(s.state.class) == durusNodeFamily
}
