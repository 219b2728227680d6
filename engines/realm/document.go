package realm

import (
	"strconv"

	"radarfs/carver"
)

// renderer turns rows into JSON. One goroutine uses it at a time. What it caches changes no result.
type renderer struct {
	leaves  [cachedLeaves]cachedLeaf // by column
	targets [61]run                  // by table: the cluster that a link last led to
	key     []byte
	frames  []*frame // by depth; on the stack, the recursion would send them to the heap

	// allowance is how many more shared bytes the part may show. Enumerated strings and the keys of linked objects are
	// stored once and shown wherever they are used, so a small hostile file could otherwise give endless output.
	allowance int64
	// ceiling is the most bytes and effort that a row may take.
	ceiling int
	// wantTypes is [carver.Sink.WantTypes].
	wantTypes bool
	// compared counts the bytes that were rendered only to compare two collections.
	compared int64

	// These are of the row being rendered.
	faults   []error // one for each field that is unreadable
	readable int     // fields
	torn     bool    // a field comes from a leaf that damage has touched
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
	torn   bool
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

// frame is the rows that one level of nesting is reading.
type frame struct{ linked, subtable run }

func (r *renderer) frame(depth int) *frame {
	for len(r.frames) <= depth {
		r.frames = append(r.frames, new(frame))
	}
	return r.frames[depth]
}

func (r *renderer) startRow() {
	r.faults = r.faults[:0]
	r.readable = 0
	r.refused = nil
	r.depth = 0
	r.effort = 0
	r.nested = 0
	r.torn = false
	if len(r.seen) > 0 {
		r.seen = nil
	}
}

// cell decodes one column of one row.
func (r *renderer) cell(rows *run, i int, c *column, v *value) error {
	if rows.table.legacy {
		return r.legacyCell(rows, i, c, v)
	}
	s := &rows.table.group.source
	cached := r.cached(c.id)
	if cached.column != c || cached.parent != rows.node.at {
		cached.column, cached.parent = c, rows.node.at
		cached.err = s.openColumn(&cached.leaf, rows, c)
		cached.torn = cached.err == nil && (cached.leaf.isTorn() || s.isSuspect(&cached.leaf))
	}
	if cached.err != nil {
		return cached.err
	}
	r.torn = r.torn || cached.torn
	return cached.leaf.get(s, i, v)
}

func (s *source) isSuspect(l *leaf) bool {
	if len(s.suspect) == 0 {
		return false
	}
	return s.suspect[l.main.at] || l.main.hasRefs() && (s.suspect[l.second.at] || s.suspect[l.third.at])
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
		r.effort++
		switch {
		case r.refused != nil:
			return dst, r.refused
		case len(dst)+r.effort > r.ceiling:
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
	case typeFloat:
		if r.wantTypes {
			return append(appendScalar(append(dst, `{"$float32":`...), v), '}'), nil
		}
	case typeString, typeBinary:
		if v.shared {
			if err := r.chargeShared(h.rows, len(v.bytes)); err != nil {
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
	tooRepeated limit = "repeats shared values beyond the limit on expansion; the rest of its cluster is not read"

	freeSharedBytes = 256  // bytes at a time, which count against no allowance
	faultEffort     = 1024 // about the memory and time that a fault takes, in bytes of output
)

func (r *renderer) refuse(rows *run, why limit) error {
	r.refused = rows.table.group.damaged(&rows.node, "a row of %q %s", rows.table.collection, why)
	return r.refused
}

func (r *renderer) descend(rows *run) error {
	const room = 4 // for the wrappers of links and dates
	r.depth++
	if r.depth > carver.MaxDepth-room {
		return r.refuse(rows, tooDeep)
	}
	return nil
}

// chargeShared accounts for bytes that are stored once, and shown wherever they are referred to.
func (r *renderer) chargeShared(rows *run, length int) error {
	r.allowance -= int64(max(length-freeSharedBytes, 0))
	if r.allowance < 0 {
		return r.refuse(rows, tooRepeated)
	}
	return nil
}
