package objectgraph

import (
	"bytes"
	"errors"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
)

// carving is the space in which one goroutine carves.
type carving struct {
	*graph
	out      *carver.Sink
	template carver.Record // what the records of the current revision share
	stamped  int           // details of the template that are the transaction's
	writer   writer
	key      []byte

	states [2]state // of a revision and the one before it
}

// takeCarving returns a space for carving. The caller puts it back into g.carvings.
func (g *graph) takeCarving() *carving {
	if c, ok := g.carvings.Get().(*carving); ok {
		return c
	}
	return &carving{graph: g, writer: newWriter(g.Notation)}
}

func (g *graph) Carve(p carver.Part, out *carver.Sink) {
	c := g.takeCarving()
	c.out = out
	c.template = carver.Record{}
	if g.Stamp != nil {
		g.Stamp(g.Log.Pages[p.Page], out.WantDetails, &c.template)
	}
	c.stamped = len(c.template.Details)
	part := g.parts[g.firstPart[p.Page]+int32(p.Index)]
	for id := part.first; id < part.end; id++ {
		if g.history[id].shape <= removed {
			continue
		}
		if err := c.revision(id, part); err != nil {
			out.Report(g.damaged(id, err))
		}
	}
	c.out = nil
	g.carvings.Put(c)
}

func (c *carving) load(id revisionID, space *state) (*state, error) {
	if c.recordCount(id) > partRecords {
		return c.large.get(c.graph, id)
	}
	return space, space.load(c.data(id, space))
}

func (c *carving) revision(id revisionID, p part) error {
	s, err := c.load(id, &c.states[0])
	if err != nil {
		return err
	}
	c.writer.withLimit(s, func() { err = c.records(id, s, p) })
	return err
}

func (c *carving) records(id revisionID, s *state, p part) error {
	revision, h := &c.Revisions[id], &c.history[id]
	c.template.Offset, c.template.Length = revision.Offset, int64(revision.Length)
	if c.out.WantDetails {
		oid := carver.Detail{Name: "oid", Value: c.Notation.format(revision.OID)}
		c.template.Details = append(c.template.Details[:c.stamped:c.stamped], oid)
	}
	if h.shape == application {
		return c.application(id, p)
	}
	if p.to == 0 {
		p.to = uint32(s.count())
	}
	c.locate(h.object, c.visible(id), &c.template)
	err := c.writer.entries(int(p.from), int(p.to), c.earlier(id, int(p.from)), &c.template, &c.key, c.out)
	if p.from == 0 && s.hasAttributes() {
		err = errors.Join(err, c.render(func(value []byte) { c.loose(id, value) }))
	}
	if revision.Childless && s.reader.References() > 0 {
		return errors.New("its state refers to other objects, but its record lists none")
	}
	return err
}

// earlier returns the revision before a past one, if that gave its entries in just the way this one would.
// Each past value is thus emitted from the transaction that put it into the container, and not from every later one.
func (c *carving) earlier(id revisionID, at int) repeats {
	previous := c.history[id].previous
	if previous == none || c.template.Status == carver.Active || c.history[previous].shape != c.history[id].shape {
		return repeats{}
	}
	var then carver.Record
	c.locate(c.history[id].object, c.visible(previous), &then)
	if then.Unplaced != c.template.Unplaced || (then.Uncertain && !c.template.Uncertain) {
		return repeats{}
	}
	s, err := c.load(previous, &c.states[1])
	if err != nil {
		return repeats{}
	}
	return repeats{&s.layout, max(0, at-lookahead/2)}
}

// lookahead is how far apart an entry may lie in two revisions and still be seen as a repeat.
const lookahead = 32

// repeats finds the entries of one revision in another, where both have them in the same order.
type repeats struct {
	in   *layout
	next int
}

func (r *repeats) has(key, value pickle.Value) bool {
	if r.in == nil {
		return false
	}
	for i, end := r.next, min(r.next+lookahead, r.in.count()); i < end; i++ {
		if oldKey, oldValue := r.in.entry(i); key.SameScalar(oldKey) {
			r.next = i + 1
			return value.SameScalar(oldValue)
		}
	}
	return false
}

// entries emits a range of a container's entries. Those that hold an object are left to that object's revisions.
func (w *writer) entries(
	from, to int, skip repeats, template *carver.Record, keySpace *[]byte, out *carver.Sink,
) (first error) {
	s := w.state
	for i := from; i < to && !w.isFull(); i++ {
		key, value := s.entry(i)
		if _, holds := target(value); holds || skip.has(key, value) {
			continue
		}
		record := &out.Record
		*record = *template
		var err error
		record.Key, err = w.text(key, keySpace)
		start, end := key.Span()
		if err == nil && value.Kind() != pickle.Absent {
			record.Value, err = w.text(value, &out.Scratch)
			record.Document = !value.IsString()
			valueStart, valueEnd := value.Span()
			start, end = min(start, valueStart), max(end, valueEnd)
		}
		if err != nil {
			if first == nil {
				first = err
			}
			continue
		}
		if !s.compressed {
			record.Offset, record.Length = template.Offset+int64(start), int64(end-start)
		}
		out.Emit(record)
	}
	return first
}

func (c *carving) render(use func(value []byte)) (err error) {
	c.out.Scratch, err = c.writer.object(c.out.Scratch[:0])
	if err == nil {
		use(c.out.Scratch)
	}
	return err
}

// application emits a revision under each key that held its object meanwhile, or else under its oid.
func (c *carving) application(id revisionID, p part) error {
	links := c.linksTo(c.history[id].object)
	if p.to == 0 {
		p.to = uint32(len(links))
	}
	return c.render(func(value []byte) {
		for i := int(p.from); i < int(p.to); i++ {
			l := &c.links[links[i]]
			held, ok := c.held(id, l)
			if !ok || (held.to != forever && i+1 < len(links) && c.continues(id, l, &c.links[links[i+1]])) {
				continue
			}
			record := c.document(c.label(l), value)
			c.locate(l.source, held, record)
			record.Uncertain = record.Uncertain || c.objects[c.history[id].object].unreliable
			c.out.Emit(record)
		}
		live := c.isLive(id)
		if p.from == 0 && !slices.ContainsFunc(links, func(via linkID) bool {
			held, ok := c.held(id, &c.links[via])
			return ok && (!live || held.to == forever)
		}) {
			c.loose(id, value)
		}
	})
}

// held reports whether a link held a revision as the value of an entry, and when the root led to both.
func (c *carving) held(id revisionID, l *link) (visible span, ok bool) {
	both := l.within(c.lifetime(id))
	if l.role != holds || both.empty() {
		return span{}, false
	}
	return c.reached(l.source, both), true
}

// continues reports whether the next link is the same entry, moved to another node.
func (c *carving) continues(id revisionID, l, next *link) bool {
	held, ok := c.held(id, next)
	return ok && !held.empty() && c.objects[l.source].place == c.objects[next.source].place &&
		!c.objects[next.source].pastDamage && bytes.Equal(c.label(l), c.label(next))
}

func (c *carving) loose(id revisionID, value []byte) {
	o := &c.objects[c.history[id].object]
	c.key = c.Notation.append(c.key[:0], o.oid)
	record := c.document(c.key, value)
	record.Collection, record.Unplaced = looseCollection, false
	setStatus(o, c.visible(id), record)
	c.out.Emit(record)
}

func (c *carving) document(key, value []byte) *carver.Record {
	record := &c.out.Record
	*record = c.template
	record.Key, record.Value, record.Document = key, value, true
	return record
}
