package realm

// A table of format 9 is a spec and a list of B+trees, one for each column, with each search index
// right after its column. The spec's subspecs and enumerations have entries only for the columns that need them.

// listColumn is the one column of a subtable that stands for a list of values.
const listColumn = "!ARRAY_VALUE"

// defineLegacy reads the spec that a slot of parent points to.
func (t *table) defineLegacy(parent *node, slot, depth int) error {
	g := t.group
	var spec, types, attrs, subspecs, enumerations node
	if err := g.refs(&spec, parent, slot, specAttributes+1); err != nil {
		return err
	}
	if depth == maxTreeDepth {
		return g.damaged(&spec, "subtables are nested more than %d deep", maxTreeDepth)
	}
	err := g.integers(&types, &spec, specTypes)
	if err == nil {
		err = g.integers(&attrs, &spec, specAttributes)
	}
	if err == nil && spec.ref(specSubspecs) != 0 {
		err = g.refs(&subspecs, &spec, specSubspecs, 0)
	}
	if err == nil && spec.ref(specEnumerations) != 0 {
		err = g.refs(&enumerations, &spec, specEnumerations, 0)
	}
	if err == nil {
		err = g.admitColumns(&types)
	}
	if err != nil {
		return err
	}
	tree, subspec, enumerated := 0, 0, 0
	for i := range types.count {
		c := t.newColumn(dataType(types.get(i)), attributes(attrs.get(i))&attrNullable, tree)
		tree++
		if attributes(attrs.get(i))&attrIndexed != 0 {
			tree++
		}
		switch c.dataType {
		case typeInt, typeBool, typeString, typeBinary, typeMixed, typeDateTime, typeTimestamp, typeFloat, typeDouble:
		case typeEnumeration:
			c.dataType = typeString
			c.enumeration = g.openEnumeration(&enumerations, enumerated, c.element)
			enumerated++
		case typeLink:
			c.target, _ = subspecs.tagged(subspec)
			subspec++
		case typeSubtable:
			c.subtable = &table{group: g, legacy: true, collection: t.name}
			if err := c.subtable.defineLegacy(&subspecs, subspec, depth+1); err != nil {
				return err
			}
			subspec++
		case typeBacklink:
			t.backlinks = append(t.backlinks, c)
			subspec = subspec + 2
			continue
		default:
			return g.damaged(&types, "column %d has type %d, which format 9 lacks", i, types.get(i))
		}
		t.columns = append(t.columns, c)
	}
	t.nameColumns(&spec)
	return nil
}

// defineHalfUpgraded reads a table that an upgrade from format 9 had begun on. That first rewrites
// the spec and drops the search indexes, then copies the rows into clusters, and last the links.
func (t *table) defineHalfUpgraded() error {
	g := t.group
	var spec, types, keys, trees, root node
	if err := g.refs(&spec, &t.node, tableSpec, specAttributes+1); err != nil {
		return err
	}
	if err := g.refs(&root, &t.node, tableClusters, 1); err != nil {
		return err
	}
	if rows, compact := root.tagged(clusterKeys); root.isInner() || !compact || rows > 0 {
		t.doubtful = true
		g.note(g.damaged(&t.node, "an upgrade of %q from format 9 was interrupted; its links are not read", t.name))
		err := t.defineColumns(&spec)
		t.defineLinks()
		return err
	}
	if err := g.integers(&types, &spec, specTypes); err != nil {
		return err
	}
	if err := g.refs(&trees, &t.node, tableLegacyColumns, 0); err != nil {
		return err
	}
	// Until the spec is rewritten, its column keys merely count.
	t.legacy = true
	if g.integers(&keys, &spec, specColumnKeys) != nil || keys.get(keys.count-1) == int64(keys.count-1) {
		return t.defineLegacy(&t.node, tableSpec, 0)
	}
	if err := t.defineColumns(&spec); err != nil {
		return err
	}
	t.defineLinks()
	return t.placeTrees(&spec, trees.count > types.count)
}

// placeTrees points the columns of a rewritten spec at the trees of format 9 that still hold their values.
func (t *table) placeTrees(spec *node, hasIndexes bool) error {
	g := t.group
	var attrs, subspecs node
	err := g.integers(&attrs, spec, specAttributes)
	if err == nil && spec.ref(specSubspecs) != 0 {
		err = g.refs(&subspecs, spec, specSubspecs, 0)
	}
	tree, subspec := 0, 0
	for i, c := range t.columns {
		c.slot = tree
		tree++
		if hasIndexes && attributes(attrs.get(i))&attrIndexed != 0 {
			tree++
		}
		if c.dataType == typeLink && subspecs.at != 0 {
			c.target, _ = subspecs.tagged(subspec)
			subspec++
		}
		if c.dataType != typeLink && c.container == typeList {
			c.subtable = &table{group: g, legacy: true}
			item := c.subtable.newColumn(c.dataType, 0, 0)
			item.name = listColumn
			item.nullable = c.nullable
			c.subtable.columns = []*column{item}
			c.dataType, c.container = typeSubtable, typeNull
		}
	}
	return err
}

// legacyRuns cuts a table into runs.
func (t *table) legacyRuns(fault func(error)) (runs []run) {
	all := run{table: t}
	if err := t.group.refs(&all.node, &t.node, tableLegacyColumns, 0); err != nil {
		fault(err)
		return nil
	}
	rows := t.legacyRows(&all.node, fault)
	// No sound file has more: a leaf of a thousand rows takes eight bytes, for each column.
	t.group.legacyCells += rows * int64(len(t.columns))
	if t.group.legacyCells > int64(len(t.group.image.Bytes))*maxLeafSize/nodeHeaderSize {
		fault(t.group.damaged(&all.node, "the %d rows of %q are more than the file can hold", rows, t.collection))
		return nil
	}
	for ; all.base < rows; all.base += maxRunRows {
		all.count = int(min(rows-all.base, maxRunRows))
		runs = append(runs, all)
	}
	return runs
}

// legacyRows counts the rows of a table by its longest column. A shorter one is damage, and shows when it is read.
func (t *table) legacyRows(trees *node, fault func(error)) (rows int64) {
	var first error
	counted := false
	for _, c := range t.columns {
		size, err := t.group.legacySize(trees, c)
		if err == nil {
			rows = max(rows, size)
			counted = true
		} else if first == nil {
			first = err
		}
	}
	if !counted && first != nil {
		fault(first)
	}
	return rows
}

// legacySize returns the length of a column, if the tree has the last element that it claims.
func (s *source) legacySize(trees *node, c *column) (int64, error) {
	parent, slot, e := *trees, c.slot, c.stored()
	if c.dataType == typeTimestamp || c.dataType == typeMixed { // several trees under one node
		if err := s.refs(&parent, trees, c.slot, 2); err != nil {
			return 0, err
		}
		slot, e = 1, element{dataType: typeSlot}
	}
	var q sequence
	if err := q.open(s, &parent, slot, e); err != nil || q.size == 0 {
		return 0, err
	}
	if q.size > int64(len(s.image.Bytes))*maxLeafSize/nodeHeaderSize {
		return 0, s.damaged(&q.root, "this column claims %d rows", q.size)
	}
	return q.size, q.seek(s, q.size-1)
}

// legacyCell decodes one cell of a table of format 9.
func (r *renderer) legacyCell(rows *run, i int, c *column, v *value) error {
	s := &rows.table.group.source
	position := rows.base + int64(i)
	if c.dataType != typeTimestamp && c.dataType != typeMixed {
		return r.treeCell(s, c, &rows.node, c.slot, c.stored(), position, v)
	}
	var parts node
	if err := s.refs(&parts, &rows.node, c.slot, 2); err != nil {
		return err
	}
	if c.dataType == typeMixed {
		return r.legacyMixed(s, c, &parts, position, v)
	}
	return r.legacyTimestamp(s, c, &parts, position, v)
}

// treeCell decodes one element of one of a column's trees.
func (r *renderer) treeCell(s *source, c *column, parent *node, slot int, e element, position int64, v *value) error {
	cached := r.cached(c.id + slot*len(r.leaves)/8)
	if cached.column != c || cached.parent != parent.at || cached.slot != slot {
		cached.column, cached.parent, cached.slot = c, parent.at, slot
		cached.err = cached.open(s, parent, slot, e)
	}
	if cached.err != nil {
		return cached.err
	}
	return cached.get(s, position, v)
}

func (r *renderer) legacyTimestamp(s *source, c *column, parts *node, position int64, v *value) error {
	var nanoseconds value
	if err := r.treeCell(s, c, parts, 1, element{dataType: typeInt}, position, &nanoseconds); err != nil {
		return err
	}
	err := r.treeCell(s, c, parts, 0, element{dataType: typeInt, nullable: true}, position, v)
	if v.dataType != typeNull {
		v.dataType, v.second = typeTimestamp, nanoseconds.first
	}
	return err
}

// legacyMixed reads trees of types, of tagged data, of strings and binaries, and of timestamps.
// The tag takes a bit of the data, so the sign of a number is in its type.
func (r *renderer) legacyMixed(s *source, c *column, parts *node, position int64, v *value) error {
	const (
		types, data, blobs, timestamps          = 0, 1, 2, 3
		negativeDouble, negativeInt    dataType = 11, 12
		signBit                                 = -1 << 63
	)
	var stored value
	if err := r.treeCell(s, c, parts, types, element{dataType: typeInt}, position, &stored); err != nil {
		return err
	}
	if err := r.treeCell(s, c, parts, data, element{dataType: typeSlot}, position, v); err != nil {
		return err
	}
	number, _ := v.parent.tagged(int(v.first))
	switch as := dataType(stored.first); as {
	case typeInt, typeBool, typeDateTime, typeFloat, typeDouble:
		v.dataType, v.first = as, number
	case negativeInt:
		v.dataType, v.first = typeInt, number|signBit
	case negativeDouble:
		v.dataType, v.first = typeDouble, number|signBit
	case typeString, typeBinary:
		if err := r.treeCell(s, c, parts, blobs, element{dataType: typeBinary, legacy: true}, number, v); err != nil {
			return err
		}
		v.dataType = as
		v.shared = true
		if as == typeString && len(v.bytes) > 0 {
			v.bytes = v.bytes[:len(v.bytes)-1]
		}
	case typeTimestamp:
		var pair node
		if err := s.refs(&pair, parts, timestamps, 2); err != nil {
			return err
		}
		return r.legacyTimestamp(s, c, &pair, number, v)
	case typeSubtable:
		v.dataType = typeSubtable
	default:
		return s.damaged(parts, "mixed value %d has type %d", position, stored.first)
	}
	return nil
}

// appendSubtable renders as an array the subtable that v points to. Without a shared definition it has its own.
func (r *renderer) appendSubtable(dst []byte, in *group, shared *table, v *value) ([]byte, error) {
	if v.parent.ref(int(v.first)) == 0 {
		return append(dst, "[]"...), nil
	}
	rows := &r.frame(r.depth).subtable
	*rows = run{table: shared, count: 1}
	err := in.refs(&rows.node, &v.parent, int(v.first), 0)
	if err == nil && shared == nil {
		// Defining changes a group, and this one is being read by others.
		own := &group{source: in.source, tables: in.tables, columns: in.columns}
		rows.table = &table{node: rows.node, group: own, legacy: true}
		err = rows.table.defineLegacy(&rows.table.node, tableSpec, 0)
		if err == nil && len(own.faults) > 0 {
			err = own.faults[0]
		}
		r.effort += own.columns - in.columns
		if err == nil {
			err = in.refs(&rows.node, &rows.table.node, tableLegacyColumns, 0)
		}
	}
	if err != nil {
		return dst, err
	}
	count := rows.table.legacyRows(&rows.node, func(fault error) { err = fault })
	columns := rows.table.columns
	r.effort += len(columns)
	dst = append(dst, '[')
	var item value
	for ; rows.base < count && err == nil; rows.base++ {
		if len(columns) == 1 && columns[0].name == listColumn {
			err = r.cell(rows, 0, columns[0], &item)
			if err == nil {
				dst, err = r.appendValue(dst, holder{rows, 0, columns[0]}, &item)
			}
		} else {
			dst, err = r.appendObject(dst, rows, 0)
		}
		dst = append(dst, ',')
		if err == nil && len(dst)+r.effort > r.ceiling {
			err = r.refuse(rows, tooLarge)
		}
	}
	return closeWith(dst, ']'), err
}
