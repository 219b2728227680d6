package realm

import (
	"strconv"

	"radarfs/carver"
)

// rowSet has one bit for each row of a run.
type rowSet [maxRunRows / 64]uint64

func (s *rowSet) add(i int)      { s[i/64] |= 1 << (i % 64) }
func (s *rowSet) remove(i int)   { s[i/64] &^= 1 << (i % 64) }
func (s *rowSet) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }

// part is a run of rows and what is known of them.
type part struct {
	run
	status    carver.Status
	uncertain bool
	commit    carver.Commit
	order     carver.Order // zero unless the rows are surely those of their version
	removed   rowSet       // the rows of which it is known that the next version has none with their key
	skip      rowSet
}

// carve emits the rows of a part.
func (r *renderer) carve(p *part, out *carver.Sink) {
	var reported map[int64]bool
	report := func(err error) {
		if d := asDamage(err); p.status == carver.Active && !reported[d.Offset] {
			if reported == nil {
				reported = make(map[int64]bool)
			}
			reported[d.Offset] = true
			out.Report(d)
		}
	}
	for i := 0; i < p.count && r.allowance >= 0; i++ {
		if p.skip.has(i) {
			continue
		}
		// A past row counts only if it is whole. Of a live one, whatever is left is shown.
		if r.render(p, i, out) && (len(r.faults) == 0 || p.status == carver.Active) {
			out.Emit(&out.Record)
			if p.removed.has(i) && r.render(p, i, out) {
				out.Record.Status = carver.Tombstone
				out.Record.Order++
				out.Emit(&out.Record)
			}
		}
		for _, fault := range r.faults {
			report(fault)
		}
		if r.refused != nil {
			report(r.refused)
		}
	}
}

// render fills out.Record with a row, and answers false if nothing of it can be shown.
func (r *renderer) render(p *part, i int, out *carver.Sink) bool {
	t := p.table
	r.startRow()
	r.wantTypes = out.WantTypes
	text, err := r.appendObject(out.Scratch[:0], &p.run, i)
	out.Scratch = text
	if err != nil || r.readable == 0 && len(r.faults) > 0 {
		return false
	}
	record := &out.Record
	valueLength := len(text)
	*record = carver.Record{
		Collection: t.collection, Status: p.status, Document: true, Commit: p.commit, Order: p.order,
		Uncertain: p.uncertain || t.doubtful || len(r.faults) > 0 || r.torn,
		Offset:    int64(p.node.at), Length: p.node.size(), Details: record.Details[:0],
	}
	var key value
	switch {
	case t.key != nil && r.cell(&p.run, i, t.key, &key) == nil:
		text = appendKey(text, &key)
		if key.length > 0 {
			record.Offset, record.Length = key.at, key.length
		}
	case t.key == nil && !p.detached:
		text = strconv.AppendInt(text, p.objectKey(i), 10)
	default: // the key is lost, so the row is named for its place
		text = strconv.AppendInt(append(text, "$row"...), int64(p.node.at), 10)
		text = strconv.AppendInt(append(text, '.'), p.objectKey(i), 10)
	}
	out.Scratch = text
	record.Value = text[:valueLength:valueLength]
	record.Key = text[valueLength:]
	if out.WantDetails {
		p.describe(i, record)
	}
	return true
}

func (p *part) describe(i int, record *carver.Record) {
	add := func(name string, number int64) {
		record.Details = append(record.Details, carver.Detail{Name: name, Value: strconv.FormatInt(number, 10), Number: true})
	}
	switch {
	case p.table.legacy:
		add("row", p.objectKey(i))
	case !p.detached:
		add("object_key", p.objectKey(i))
	}
	if v := p.table.group.version; p.status == carver.Deleted && v != 0 && !p.detached {
		add("in_version", int64(v))
	}
}
