package realm

import (
	"cmp"

	"radarfs/internal/jsontext"
)

// appendLink renders an embedded object in full, and any other by its collection and key.
func (r *renderer) appendLink(dst []byte, h holder, tableIndex, key int64) ([]byte, error) {
	g := h.group()
	target := g.table(tableIndex)
	if target == nil {
		return dst, g.damaged(&h.rows.node, "%q links to a table that is not there", h.column.name)
	}
	// A link to an object that sync has deleted, or not yet sent, leads to a tombstone that keeps its primary key.
	unresolved := key < -1
	rows := &r.frame(r.depth).linked
	var i int
	if target.key != nil || target.embedded {
		var err error
		i, err = r.follow(target, key, rows)
		if err != nil {
			return dst, err
		}
		if i == absent {
			return dst, g.damaged(&h.rows.node, "%q links to object %d of %q, which is not there",
				h.column.name, key, target.collection)
		}
	}
	if target.embedded {
		return r.appendEmbedded(dst, h, rows, i)
	}
	v := value{dataType: typeInt, first: key}
	if target.key != nil {
		if err := r.cell(rows, i, target.key, &v); err != nil {
			return dst, err
		}
		if err := r.chargeShared(h.rows, len(v.bytes)); err != nil {
			return dst, err
		}
	}
	dst = append(dst, `{"$link":{"collection":`...)
	r.key = append(r.key[:0], target.collection...)
	dst = append(jsontext.AppendText(dst, r.key), `,"key":`...)
	r.key = appendKey(r.key[:0], &v)
	dst = jsontext.AppendText(dst, r.key)
	if unresolved {
		dst = append(dst, `,"unresolved":true`...)
	}
	return append(dst, "}}"...), nil
}

// follow finds the row that an object key, or in format 9 a position, leads to; or absent.
func (r *renderer) follow(target *table, key int64, rows *run) (int, error) {
	if target.legacy {
		*rows = run{table: target, base: key, count: 1}
		return 0, target.group.refs(&rows.node, &target.node, tableLegacyColumns, 0)
	}
	if key < 0 {
		return target.locate(tableTombstones, key, rows)
	}
	last := &r.targets[target.at/nodeAlignment%ref(len(r.targets))]
	if last.table == target {
		if i, ok := last.index(key); ok {
			*rows = *last
			return i, nil
		}
	}
	i, err := target.locate(tableClusters, key, rows)
	if err == nil && i != absent {
		*last = *rows
	}
	return i, err
}

// appendEmbedded renders an embedded object inside its owner. It checks that the object has only one, since an
// object that many rows shared would be rendered once for each of them.
func (r *renderer) appendEmbedded(dst []byte, h holder, rows *run, i int) ([]byte, error) {
	g := h.group()
	const few = 16
	r.nested++
	if r.nested > few {
		id := objectID{rows.table, rows.objectKey(i)}
		if r.seen[id] {
			return dst, g.damaged(&rows.node, "embedded object %d is twice in its owner", id.key)
		}
		if r.seen == nil {
			r.seen = make(map[objectID]bool)
		}
		r.seen[id] = true
	}
	confirmed := false
	for _, back := range rows.table.backlinks {
		if back.slot != h.column.opposite || h.rows.detached {
			continue
		}
		if owner, ok := r.backlink(rows, i, back); ok && owner == h.rows.objectKey(h.index) {
			confirmed = true
		} else if ok {
			return dst, g.damaged(&rows.node,
				"embedded object %d has another owner than the one that links to it", rows.objectKey(i))
		}
	}
	if confirmed {
		return r.appendObject(dst, rows, i)
	}
	// Any number of rows may lead here, so the object counts against the allowance, like a shared string.
	start := len(dst) + r.effort
	ceiling := r.ceiling
	r.ceiling = int(min(int64(ceiling), int64(start)+r.allowance+freeSharedBytes))
	dst, err := r.appendObject(dst, rows, i)
	r.ceiling = ceiling
	return dst, cmp.Or(r.chargeShared(h.rows, len(dst)+r.effort-start), err)
}

// backlink returns the one object that links to a row through a column, or false if there is not exactly one.
func (r *renderer) backlink(rows *run, i int, back *column) (int64, bool) {
	var v value
	if r.cell(rows, i, back, &v) != nil {
		return 0, false
	}
	return v.parent.tagged(i)
}
