package objectgraph

import (
	"bytes"
	"errors"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
)

// carving is the space in which one goroutine carves.
type carving struct {
	assembler
	plain level // renders a revision alone, with no parts
	out   *carver.Sink
	key   []byte

	template carver.Record // what the records of the current item share
	stamp    carver.Record // what a transaction's header says
	stamped  commitIndex   // that transaction, or forever
}

// takeCarving returns a space for carving. The caller puts it back into g.carvings.
func (g *graph) takeCarving() *carving {
	if c, ok := g.carvings.Get().(*carving); ok {
		return c
	}
	return &carving{assembler: assembler{graph: g}, plain: level{writer: newWriter(g.Notation)}}
}

func (g *graph) startCarving(out *carver.Sink) *carving {
	c := g.takeCarving()
	c.out, c.report = out, out.Report
	c.stamped = forever
	return c
}

func (c *carving) finish() {
	c.out, c.report = nil, nil
	c.carvings.Put(c)
}

func (g *graph) Carve(p carver.Part, out *carver.Sink) {
	c := g.startCarving(out)
	defer c.finish()
	part := g.parts[g.firstPart[p.Page]+int32(p.Index)]
	for _, id := range g.order[part.first:part.end] {
		it := &g.items[id]
		if err := c.item(it, part); err != nil {
			out.Report(g.damaged(it.revision, err))
		}
	}
}

func (c *carving) item(it *item, p part) error {
	c.prepare(it, c.transactionOf(it))
	switch it.kind {
	case objectValue, aliasValue, removedObject:
		return c.object(it)
	}
	return c.withState(it.revision, 0, func(l *level) error { return c.entries(it, l, p) })
}

// transactionOf returns the transaction that made an item's version. In the packed
// state, which has no history, that is the one that wrote its revision.
func (g *graph) transactionOf(it *item) commitIndex {
	if it.at <= g.origin {
		return g.Revisions[it.revision].Page
	}
	return it.at
}

// prepare fills the template for the records that an item has from a transaction.
func (c *carving) prepare(it *item, at commitIndex) {
	revision := &c.Revisions[it.revision]
	if at != c.stamped {
		c.stamped = at
		c.stamp = carver.Record{}
		if c.Stamp != nil {
			c.Stamp(c.Log.Pages[at], c.out.WantDetails, &c.stamp)
		}
	}
	t := &c.template
	*t = c.stamp
	t.Collection, t.Unplaced = c.paths[it.place], it.place == unknownPlace
	t.Offset, t.Length = revision.Offset, int64(revision.Length)
	holder := &c.objects[it.object]
	if it.link != none {
		holder = &c.objects[c.links[it.link].source]
	}
	t.Uncertain = it.status == unseen || holder.pastDamage || holder.unreliable || c.objects[it.object].unreliable
	switch {
	case it.kind == removedEntries || it.kind == removedObject:
		t.Status = carver.Tombstone
		t.Offset, t.Length = c.Log.Pages[at].Offset, c.Log.Pages[at].Length
		t.Uncertain = t.Uncertain || c.Gaps // a transaction that moved the key may be lost
	case it.status == current:
		t.Status = carver.Active
	default:
		t.Status = carver.Deleted
	}
	if revision.Void {
		t.Commit = carver.Uncommitted
	}
	if it.status != unseen && !t.Unplaced {
		t.Order = carver.Order(max(at, it.at)) + 1
	}
	if c.out.WantDetails {
		oid := carver.Detail{Name: "oid", Value: c.Notation.format(c.objects[it.object].oid)}
		t.Details = append(t.Details[:len(t.Details):len(t.Details)], oid)
	}
}

// isInDoubt reports whether the value that was just rendered may never have been whole.
func (c *carving) isInDoubt(r *carver.Record) bool {
	return c.partLost || (c.hasParts && c.Gaps && r.Status != carver.Active)
}

func (c *carving) object(it *item) (err error) {
	o := &c.objects[it.object]
	c.start(it)
	value := c.out.Scratch[:0]
	switch {
	case it.kind == aliasValue:
		value = c.Notation.appendParsed(value, reference{oid: o.oid})
	case it.kind == removedObject:
	case it.status == unseen:
		value, err = c.appendObject(value, it.revision, 0)
	default:
		value, err = c.appendObject(value, c.revisionAt(it.object, it.at), 0)
	}
	if err != nil {
		return err
	}
	c.out.Scratch = value
	record := &c.out.Record
	*record = c.template
	record.Value, record.Document = value, it.kind != removedObject
	record.Uncertain = record.Uncertain || c.isInDoubt(record)
	if it.link == none {
		c.key = c.Notation.append(c.key[:0], o.oid)
		record.Key = c.key
	} else {
		record.Key = c.label(&c.links[it.link])
	}
	c.out.Emit(record)
	return nil
}

// entries emits the entries that an item names, or a part's range of them.
func (c *carving) entries(it *item, l *level, p part) (first error) {
	w := &l.writer
	s := w.state
	positions, listed := c.positions(it)
	from, to := int(p.from), int(p.to)
	switch {
	case to > 0:
	case listed:
		to = len(positions)
	default:
		to = s.count()
	}
	for i := from; i < to && !w.isFull(); i++ {
		position := i
		if listed {
			position = int(positions[i])
		}
		key, value := s.entry(position)
		var err error
		switch {
		case it.kind == removedEntries:
			err = c.removal(w, key, value)
		case value.Kind() < pickle.Tuple && key.Kind() < pickle.Tuple && it.kind != oneEntry:
			err = w.emitEntry(key, value, &c.template, c.out)
		default:
			err = c.entryWithParts(it, l, key, value)
		}
		if first == nil {
			first = err
		}
	}
	if c.Revisions[it.revision].Childless && s.reader.References() > 0 {
		return errors.New("its state refers to other objects, but its record lists none")
	}
	return first
}

func (c *carving) removal(w *writer, key, value pickle.Value) (err error) {
	if oid, ok := target(value); ok {
		if id := c.find(oid); id != none && c.isCollection(id) && !c.objects[id].listed {
			return nil
		}
	}
	c.withParts = false
	record := &c.out.Record
	*record = c.template
	record.Key, err = w.text(key, &w.keyText)
	if err == nil {
		c.out.Emit(record)
	}
	return err
}

// entryWithParts emits an entry that may have references. One whose whole value is an object is left to that object.
func (c *carving) entryWithParts(it *item, l *level, key, value pickle.Value) error {
	w := &l.writer
	if _, holds := target(value); holds {
		return nil
	}
	c.start(it)
	if it.kind == oneEntry {
		link := &c.links[it.link]
		text, err := w.text(key, &w.keyText)
		if err != nil || !bytes.Equal(text[:min(len(text), maxPath+1)], c.label(link)[:link.keySize]) {
			return nil
		}
	}
	if it.status == current {
		c.at = forever - 1
	}
	record := &c.out.Record
	if err := w.fillEntry(key, value, &c.template, c.out); err != nil {
		return err
	}
	record.Uncertain = record.Uncertain || c.isInDoubt(record)
	if c.newest <= c.stamped {
		c.out.Emit(record)
		return nil
	}
	// A part was written after the node was, so the record belongs to that later transaction.
	newest := c.newest
	c.prepare(it, newest)
	record.Transaction, record.Time, record.Details = c.template.Transaction, c.template.Time, c.template.Details
	record.Order = c.template.Order
	c.out.Emit(record)
	var err error
	if newest > max(it.at, c.origin) { // and the node's own revision gave it an earlier version
		earlier := *it
		earlier.status = past
		c.prepare(&earlier, c.transactionOf(it))
		l.granted = emptied(l.granted)
		err = c.entryWithParts(&earlier, l, key, value)
	}
	c.prepare(it, c.transactionOf(it))
	return err
}

// fillEntry puts an entry of the writer's state into the sink's record.
func (w *writer) fillEntry(key, value pickle.Value, template *carver.Record, out *carver.Sink) (err error) {
	record := &out.Record
	*record = *template
	record.Key, err = w.text(key, &w.keyText)
	start, end := key.Span()
	if err == nil && value.Kind() != pickle.Absent {
		record.Value, err = w.text(value, &out.Scratch)
		record.Document = !value.IsString()
		valueStart, valueEnd := value.Span()
		start, end = min(start, valueStart), max(end, valueEnd)
	}
	if !w.state.compressed {
		record.Offset, record.Length = template.Offset+int64(start), int64(end-start)
	}
	return err
}

func (w *writer) emitEntry(key, value pickle.Value, template *carver.Record, out *carver.Sink) error {
	err := w.fillEntry(key, value, template, out)
	if err == nil {
		out.Emit(&out.Record)
	}
	return err
}
