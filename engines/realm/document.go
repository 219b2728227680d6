package realm

import (
	"strconv"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// renderer turns rows into JSON. One goroutine uses it at a time. What it caches changes no result.
type renderer struct {
	leaves  [cachedLeaves]cachedLeaf // by column
	targets [61]run                  // by table: the cluster that a link last led to
	key     []byte

	// allowance is how many more bytes the part may show that are not its own, and that a hostile
	// file could have shown over and over: enumerated strings, and the keys of linked objects.
	allowance int64

	// These are of the row being rendered.
	faults   []error // one for each field that is unreadable
	readable int     // fields
	refused  error   // the row is past a limit
	depth    int
	effort   int               // counts work that writes nothing, against the same limit as bytes
	nested   int               // embedded objects
	seen     map[objectID]bool // those after the first few
}

const cachedLeaves = 256

// cachedLeaf is a column's leaf in one cluster; in format 9, one of its trees.
type cachedLeaf struct {
	column *column
	parent ref
	slot   int
	err    error
	sequence
}

type objectID struct {
	table *table
	key   int64
}

// holder is the cell that holds a value, or the collection that the value is in.
type holder struct {
	rows   *run
	index  int
	column *column
}

func (h holder) group() *group { return h.rows.table.group }

func (r *renderer) cached(id int) *cachedLeaf { return &r.leaves[uint(id)%uint(len(r.leaves))] }

func (r *renderer) startRow() {
	r.faults, r.readable, r.refused, r.depth, r.effort, r.nested = r.faults[:0], 0, nil, 0, 0, 0
	if len(r.seen) > 0 {
		r.seen = nil
	}
}

// cell decodes one column of one row.
func (r *renderer) cell(rows *run, i int, c *column, v *value) error {
	if rows.table.legacy {
		return r.legacyCell(rows, i, c, v)
	}
	s, cached := &rows.table.group.source, r.cached(c.id)
	if cached.column != c || cached.parent != rows.node.at {
		cached.column, cached.parent = c, rows.node.at
		cached.err = s.openColumn(&cached.leaf, rows, c)
	}
	if cached.err != nil {
		return cached.err
	}
	return cached.leaf.get(s, i, v)
}

func (s *source) openColumn(l *leaf, cluster *run, c *column) error {
	if err := s.open(&l.main, &cluster.node, c.slot); err != nil {
		return err
	}
	if err := l.load(s, c.stored()); err != nil {
		return err
	}
	if l.count != cluster.count {
		return s.damaged(&l.main, "this leaf has %d values for %d rows", l.count, cluster.count)
	}
	return nil
}

// appendObject renders a row. Null and the empty list are left out, as they equal an absent field.
// A field that cannot be read shows the offset of the damage, and is added to r.faults.
// The only error is that of a limit.
func (r *renderer) appendObject(dst []byte, rows *run, i int) ([]byte, error) {
	if err := r.descend(rows); err != nil {
		return dst, err
	}
	dst = append(dst, '{')
	var v value
	for _, c := range rows.table.columns {
		field := len(dst)
		err := r.cell(rows, i, c, &v)
		if err == nil && v.dataType != typeNull {
			dst, err = r.appendValue(append(dst, c.label...), holder{rows, i, c}, &v)
			if err == nil && v.dataType == typeSlot && string(dst[field+len(c.label):]) == "[]" {
				dst = dst[:field]
			}
		}
		switch r.effort++; {
		case r.refused != nil:
			return dst, r.refused
		case len(dst)+r.effort > carver.MaxValueSize:
			return dst, r.refuse(rows, tooLarge)
		case err != nil:
			r.faults = append(r.faults, err)
			r.effort += faultEffort
			dst = append(append(dst[:field], c.label...), `{"$unreadable":`...)
			dst = append(strconv.AppendInt(dst, rows.table.group.image.Base+asDamage(err).Offset, 10), '}')
		default:
			r.readable++
		}
		if len(dst) > field {
			dst = append(dst, ',')
		}
	}
	r.depth--
	return closeWith(dst, '}'), nil
}

// closeWith ends an object or array whose members each have a comma after them.
func closeWith(dst []byte, bracket byte) []byte {
	if dst[len(dst)-1] == ',' {
		dst = dst[:len(dst)-1]
	}
	return append(dst, bracket)
}

func (r *renderer) appendValue(dst []byte, h holder, v *value) ([]byte, error) {
	switch v.dataType {
	case typeLink:
		return r.appendLink(dst, h, v.second, v.first)
	case typeSlot, typeList, typeSet, typeDictionary, typeSubtable:
		if err := r.descend(h.rows); err != nil {
			return dst, err
		}
		dst, err := r.appendCollection(dst, h, v)
		r.depth--
		return dst, err
	case typeString, typeBinary:
		if v.shared {
			if err := r.borrow(h.rows, len(v.bytes)); err != nil {
				return dst, err
			}
		}
	}
	return appendScalar(dst, v), nil
}

// limit names what a row has too much of.
type limit string

const (
	tooDeep     limit = "is nested more deeply than the limit"
	tooLarge    limit = "is larger than the limit on one value"
	tooRepeated limit = "repeats long strings of other rows beyond the limit on expansion"

	faultEffort = 1024 // about the memory and time that a fault takes, in bytes of output
)

func (r *renderer) refuse(rows *run, why limit) error {
	r.refused = rows.table.group.damaged(&rows.node, "a row of %q %s", rows.table.collection, why)
	return r.refused
}

func (r *renderer) descend(rows *run) error {
	const room = 4 // for the wrappers of links and dates
	if r.depth++; r.depth > carver.MaxDepth-room {
		return r.refuse(rows, tooDeep)
	}
	return nil
}

// borrow accounts for bytes that are stored once, and shown wherever they are referred to.
func (r *renderer) borrow(rows *run, length int) error {
	const free = 256
	if r.allowance -= int64(max(length-free, 0)); r.allowance < 0 && length > free {
		return r.refuse(rows, tooRepeated)
	}
	return nil
}

// appendLink renders an embedded object in full, and any other by its collection and key.
func (r *renderer) appendLink(dst []byte, h holder, tableIndex, key int64) ([]byte, error) {
	g := h.group()
	target := g.table(tableIndex)
	if target == nil {
		return dst, g.damaged(&h.rows.node, "%q links to a table that is not there", h.column.name)
	}
	// A link to an object that sync has deleted, or not yet sent, leads to a tombstone that keeps its primary key.
	unresolved := key < -1
	var rows run
	var i int
	if target.key != nil || target.embedded {
		var err error
		if i, err = r.follow(target, key, &rows); err != nil {
			return dst, err
		}
		if i == absent {
			return dst, g.damaged(&h.rows.node, "%q links to object %d of %q, which is not there", h.column.name, key, target.collection)
		}
	}
	if target.embedded {
		return r.appendEmbedded(dst, h, &rows, i)
	}
	v := value{dataType: typeInt, first: key}
	if target.key != nil {
		if err := r.cell(&rows, i, target.key, &v); err != nil {
			return dst, err
		}
		if err := r.borrow(h.rows, len(v.bytes)); err != nil {
			return dst, err
		}
	}
	dst = append(dst, `{"$link":{"collection":`...)
	r.key = append(r.key[:0], target.collection...)
	dst = append(jsontext.AppendText(dst, r.key), `,"key":`...)
	r.key = appendKey(r.key[:0], &v)
	if dst = jsontext.AppendText(dst, r.key); unresolved {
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

// appendEmbedded renders an object inside its one owner. Holding a file to that keeps the cost linear.
func (r *renderer) appendEmbedded(dst []byte, h holder, rows *run, i int) ([]byte, error) {
	g := h.group()
	const few = 16
	if r.nested++; r.nested > few {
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
		if back.slot != h.column.opposite || h.rows.adrift {
			continue
		}
		if owner, ok := r.backlink(rows, i, back); ok && owner == h.rows.objectKey(h.index) {
			confirmed = true
		} else if ok {
			return dst, g.damaged(&rows.node, "embedded object %d has another owner than the one that links to it", rows.objectKey(i))
		}
	}
	start := len(dst)
	dst, err := r.appendObject(dst, rows, i)
	if err == nil && !confirmed {
		err = r.borrow(h.rows, len(dst)-start)
	}
	return dst, err
}

// backlink returns the one object that links to a row through a column, or false if there is not exactly one.
func (r *renderer) backlink(rows *run, i int, back *column) (int64, bool) {
	var v value
	if r.cell(rows, i, back, &v) != nil {
		return 0, false
	}
	return v.parent.tagged(i)
}
