package realm

import (
	"fmt"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// The slots of a table's node. In format 9 it has only the first two.
const (
	tableSpec           = 0
	tableLegacyColumns  = 1
	tableClusters       = 2
	tableKey            = 3
	tableIndexes        = 4
	tableOppositeTable  = 7
	tableOppositeColumn = 8
	tablePrimaryKey     = 11
	tableFlags          = 12
	tableTombstones     = 13

	tableTypeMask, tableTypeEmbedded = 3, 1 // within the flags
)

// The slots of a spec.
const (
	specTypes = iota
	specNames
	specAttributes
	specSubspecs // only in format 9
	specEnumerations
	specColumnKeys
)

// attributes are the bits that qualify a column's type.
type attributes int64

const (
	attrIndexed    attributes = 1
	attrNullable   attributes = 16
	attrList       attributes = 32
	attrDictionary attributes = 64
	attrSet        attributes = 128
)

// table is the definition of a class.
type table struct {
	node
	group      *group
	name       string
	collection string
	columns    []*column // those of the application, in its order
	backlinks  []*column
	index      int64   // among its group's tables
	next       *table  // of a past version: the table in the next newer one, if it has the same definition
	key        *column // nil if there is no primary key
	slots      int     // that a cluster needs to hold every column

	legacy      bool
	embedded    bool
	bookkeeping bool
	doubtful    bool // part of the definition is lost, and was made up for
	nameless    bool // its name is lost
	numbered    bool // its columns' names are lost, and they go by numbers
}

// column is one property of a class.
type column struct {
	element
	name  string
	label []byte // the name as JSON, with its colon
	id    int    // counts the columns of a group
	slot  int    // of its leaf in a cluster; in format 9, of its tree among the table's

	container dataType // typeList, typeSet or typeDictionary; or typeNull for a single value
	intKeys   bool     // of a dictionary
	opposite  int      // of a link: the slot of its backlinks in the target's clusters
	subtable  *table   // the definition that the subtables of this column share
}

func (t *table) holdsRecords() bool { return t != nil && !t.embedded && !t.bookkeeping }

// isPositional says that the table's rows have no key but their positions.
func (t *table) isPositional() bool { return t.legacy && t.key == nil }

// order places the table's rows among the versions of their keys. It is zero if their version has no number.
func (t *table) order() carver.Order {
	if order := carver.Order(t.group.version); order < carver.MaxOrder-1 && !t.isPositional() {
		return order
	}
	return 0
}

func (t *table) column(name string) *column {
	for _, c := range t.columns {
		if c.name == name {
			return c
		}
	}
	return nil
}

// setKey makes a column the primary key, if its type allows.
func (t *table) setKey(c *column) {
	if c == nil || c.container != typeNull {
		return
	}
	switch c.dataType {
	case typeString, typeInt, typeObjectID, typeUUID:
		t.key = c
	}
}

// define reads the table's columns.
func (t *table) define() error {
	g := t.group
	if t.count <= tableClusters {
		t.legacy = true
		err := t.defineLegacy(&t.node, tableSpec, 0)
		if err != nil && t.guessLegacyColumns() {
			g.note(err)
			return nil
		}
		return err
	}
	if t.ref(tableLegacyColumns) != 0 {
		return t.defineHalfUpgraded()
	}
	flags, _ := t.tagged(tableFlags)
	t.embedded = flags&tableTypeMask == tableTypeEmbedded
	var spec node
	err := g.refs(&spec, &t.node, tableSpec, specColumnKeys+1)
	if err == nil {
		err = t.defineColumns(&spec)
	}
	if err != nil {
		if !t.guessColumns(t.samples()) {
			return err
		}
		g.note(err)
	}
	if key, ok := t.tagged(tablePrimaryKey); ok {
		for _, c := range t.columns {
			if c.slot == columnKey(key).slot() {
				t.setKey(c)
			}
		}
	}
	t.defineLinks()
	return nil
}

// columnKey packs a column's place in a cluster, its type and its attributes.
type columnKey int64

func (k columnKey) slot() int              { return int(k&0xffff) + 1 }
func (k columnKey) dataType() dataType     { return dataType(k >> 16 & 0x3f) }
func (k columnKey) attributes() attributes { return attributes(k >> 22 & 0xff) }

// defineColumns goes by the column keys, as the engine does. Only they are indispensable.
func (t *table) defineColumns(spec *node) error {
	g := t.group
	var keys, types, enumerations node
	if err := g.integers(&keys, spec, specColumnKeys); err != nil {
		return err
	}
	if err := g.admitColumns(&keys); err != nil {
		return err
	}
	if g.integers(&types, spec, specTypes) != nil {
		types = node{}
	}
	if spec.ref(specEnumerations) != 0 {
		if err := g.refs(&enumerations, spec, specEnumerations, 0); err != nil {
			return err
		}
	}
	var columns, backlinks []*column
	taken := make(map[int]bool, keys.count)
	for i := range keys.count {
		key := columnKey(keys.get(i))
		c := t.newColumn(key.dataType(), key.attributes(), key.slot())
		if taken[c.slot] || !c.dataType.isClustered() {
			return g.damaged(&keys, "column %d has type %d and leaf %d, which cannot be", i, key.dataType(), c.slot-1)
		}
		taken[c.slot] = true
		c.intKeys = c.container == typeDictionary && i < types.count && dataType(types.get(i)>>16) == typeInt
		if enumerations.ref(i) != 0 {
			c.enumeration = g.openEnumeration(&enumerations, i, c.element)
		}
		if c.dataType == typeBacklink {
			backlinks = append(backlinks, c)
		} else {
			columns = append(columns, c)
		}
	}
	t.columns, t.backlinks = columns, backlinks
	t.nameColumns(spec)
	return nil
}

// admitColumns bounds the columns of a group, whose tables could otherwise share one vast spec.
func (g *group) admitColumns(list *node) error {
	const maxColumns = 1 << 18
	if g.columns+list.count > min(maxColumns, len(g.image.Bytes)) {
		return g.damaged(list, "%d further columns are more than the file can hold", list.count)
	}
	g.columns += list.count
	return nil
}

func (t *table) newColumn(stored dataType, attrs attributes, slot int) *column {
	c := &column{slot: slot, container: typeNull, id: t.group.nextID}
	t.group.nextID++
	c.element = element{dataType: stored, nullable: attrs&attrNullable != 0, legacy: t.legacy, target: -1}
	switch {
	case stored == typeLinkList:
		c.dataType, c.container = typeLink, typeList
	case attrs&attrList != 0:
		c.container = typeList
	case attrs&attrSet != 0:
		c.container = typeSet
	case attrs&attrDictionary != 0:
		c.container = typeDictionary
	}
	t.slots = max(t.slots, slot+1)
	return c
}

// nameColumns gives the columns their names, or numbers if spec is nil or has lost them.
func (t *table) nameColumns(spec *node) {
	var names []string
	if spec != nil {
		var err error
		names, err = t.group.names(spec, specNames, len(t.columns))
		t.group.note(err)
	}
	t.numbered = names == nil
	t.doubtful = t.doubtful || t.numbered
	taken := make(map[string]bool, len(t.columns))
	for i, c := range t.columns {
		if names == nil {
			c.name = fmt.Sprintf("$column%d", c.number(i))
		} else if taken[names[i]] { // the engine allows two columns of one name, and JSON does not
			c.name = fmt.Sprintf("%s$column%d", names[i], i)
		} else {
			c.name = names[i]
		}
		taken[c.name] = true
		c.label = jsontext.AppendName(nil, []byte(c.name))
	}
}

// number is what a column with no name goes by: its leaf's index, which does not depend on which other columns are
// known. In format 9 it is the column's position.
func (c *column) number(position int) int {
	if c.legacy {
		return position
	}
	return c.slot - 1
}

// defineLinks reads which table and column is at the other end of each link and backlink.
func (t *table) defineLinks() {
	var tables, columns node
	for _, list := range [][]*column{t.columns, t.backlinks} {
		for _, c := range list {
			if c.dataType != typeLink && c.dataType != typeBacklink || t.count == 0 {
				continue
			}
			if tables.at == 0 {
				err := t.group.integers(&tables, &t.node, tableOppositeTable)
				if err == nil {
					err = t.group.integers(&columns, &t.node, tableOppositeColumn)
				}
				t.group.note(err)
				if err != nil {
					return
				}
			}
			if c.slot <= tables.count {
				c.target = tableIndex(tables.get(c.slot - 1))
				c.opposite = columnKey(columns.get(c.slot - 1)).slot()
			}
		}
	}
}

// tableIndex takes the index out of a table key, whose upper bits tell it from earlier tables in that place.
func tableIndex(key int64) int64 { return key & 0xffff }

// stored is the type of the column's own leaves: for collections and subtables, refs.
func (c *column) stored() element {
	if c.container != typeNull || c.subtable != nil {
		return element{dataType: typeSlot}
	}
	return c.element
}
