package realm

import (
	"cmp"
	"fmt"
	"strings"
)

// The slots of a top node. An export may stop after the size.
const (
	topNames = iota
	topTables
	topSize
	topFreeOffsets
	topFreeLengths
	topFreeVersions
	topVersion
	topHistoryType
	topHistory
	topEvacuation = 11 // how far the file has got in shrinking itself
	maxTopSlots   = 12
)

// version counts commits. It is zero in a file that does not.
type version uint64

// top is the root of one version of the file.
type top struct {
	node
	size    int64 // of the file, as this version had it
	version version
}

// parseTop answers false unless the node at an offset has the shape of a top node.
func parseTop(file []byte, at ref) (t top, ok bool) {
	if !parseNode(file, at, &t.node) || !t.hasRefs() || t.isInner() || t.hasContext() || t.count > maxTopSlots {
		return t, false
	}
	isRef := func(slot int) bool {
		return t.ref(slot) >= headerSize && t.ref(slot)%nodeAlignment == 0 && t.get(slot) < t.size
	}
	t.size, ok = t.tagged(topSize)
	if !ok || t.size < int64(t.end()) || !isRef(topNames) || !isRef(topTables) {
		return t, false
	}
	if t.count > topVersion {
		number, _ := t.tagged(topVersion)
		t.version = version(number)
	}
	return t, true
}

// isExported says that the node ends before the free list, as in a copy that was written out and never committed to.
func (t *top) isExported() bool {
	const slack = 64 // the size is reckoned before the node's width is known
	return t.count == topSize+1 && t.size-int64(t.end()) <= slack
}

// group is the tables of one version.
type group struct {
	source
	top
	tables     []*table // by index; nil for one that was removed or cannot be read
	unreadable []int    // the indexes of the tables that cannot be read
	faults     []error  // in reading the tables' definitions

	columns, nextID int          // count the columns that were admitted and defined
	entered         map[ref]bool // the nodes of cluster trees that were listed
	legacyCells     int64        // of the tables of format 9 that were listed
}

const (
	maxTables     = 1 << 16 // what the 16 bits of index in a table key can tell apart
	maxNameLength = 63
)

// openGroup reads the definitions of the tables under a top node.
func openGroup(from source, at ref) (*group, error) {
	top, ok := parseTop(from.image.Bytes, at)
	if !ok {
		if _, inside := from.image.Slice(int64(at), nodeHeaderSize); !inside {
			return nil, from.image.Damaged(0, headerSize, "the top node should be at offset %d, which is outside the file", at)
		}
		return nil, from.image.Damaged(int64(at), nodeHeaderSize, "the top node is gone")
	}
	g := &group{source: from, top: top}
	var list node
	if err := g.refs(&list, &top.node, topTables, 0); err != nil {
		return nil, err
	}
	if list.count > maxTables {
		return nil, g.damaged(&list, "%d tables are more than a file can have", list.count)
	}
	names, err := g.names(&top.node, topNames, list.count)
	g.note(err)
	g.tables = make([]*table, list.count)
	for i := range g.tables {
		if _, removed := list.tagged(i); removed {
			continue
		}
		t := &table{group: g, index: int64(i), name: fmt.Sprintf("$table%d", i), nameless: names == nil}
		t.doubtful = t.nameless
		if names != nil {
			t.name = names[i]
		}
		err := g.refs(&t.node, &list, i, 2)
		if err == nil {
			err = t.define()
		}
		g.note(err)
		if err == nil {
			g.tables[i] = t
		} else {
			g.unreadable = append(g.unreadable, i)
		}
	}
	g.nameCollections()
	g.readKeyTable()
	return g, nil
}

func (g *group) note(err error) {
	if err != nil {
		g.faults = append(g.faults, err)
	}
}

// table returns the table with that index, or nil.
func (g *group) table(index int64) *table {
	if index < 0 || index >= int64(len(g.tables)) {
		return nil
	}
	return g.tables[index]
}

// names reads exactly count names of tables or columns.
func (g *group) names(parent *node, slot, count int) ([]string, error) {
	var list node
	if err := g.open(&list, parent, slot); err != nil {
		return nil, err
	}
	return g.namesIn(&list, count)
}

func (g *group) namesIn(list *node, count int) ([]string, error) {
	l := leaf{main: *list}
	if l.main.unit() != unitBytes || l.main.count != count {
		return nil, g.damaged(&l.main, "this node should hold %d names", count)
	}
	names := make([]string, count)
	for i := range names {
		var v value
		if err := l.shortString(&g.source, i, &v); err != nil {
			return nil, err
		}
		names[i] = string(v.bytes)
		if strings.Contains(names[i], "\x00") {
			return nil, g.damaged(&l.main, "name %d is blanked out", i)
		}
	}
	return names, nil
}

// classPrefix starts the name of each table that an SDK makes for a class of the application.
const classPrefix = "class_"

// bookkeeping are the tables that the SDKs and the sync client keep for themselves, each with a column that it must
// have.
var bookkeeping = map[string]string{
	"metadata":                         "version",
	"!UPDATE_PROGRESS":                 "links_migrated",
	"pk":                               "pk_property",
	"sync_internal_schemas":            "schema_version",
	"client_reset_metadata":            "",
	"schema_migration_metadata":        "",
	"flx_metadata":                     "",
	"flx_migration":                    "",
	"flx_subscriptions":                "",
	"flx_subscription_sets":            "",
	"flx_pending_bootstrap":            "",
	"flx_pending_bootstrap_progress":   "",
	"flx_pending_bootstrap_changesets": "",
}

// nameCollections drops the prefix of each class, unless another table has the name that would be left.
func (g *group) nameCollections() {
	taken := make(map[string]bool, len(g.tables))
	for _, t := range g.tables {
		if t == nil {
			continue
		}
		if column, listed := bookkeeping[t.name]; listed && (column == "" || t.doubtful || t.column(column) != nil) {
			t.bookkeeping = true
		} else if taken[t.name] {
			g.note(g.damaged(&t.node, "two tables are named %q", t.name))
			t.name = fmt.Sprintf("%s@%d", t.name, t.at)
			t.doubtful = true
		}
		taken[t.name] = !t.bookkeeping
	}
	for _, t := range g.tables {
		if t == nil {
			continue
		}
		t.collection = strings.TrimPrefix(t.name, classPrefix)
		if taken[t.collection] {
			t.collection = t.name
		}
	}
}

// name returns a string as the name of a table or a column, cut just past the longest that there can be.
func (v *value) name() string { return string(v.bytes[:min(len(v.bytes), maxNameLength+1)]) }

// columnNamedBy returns the column that a cell of the table "pk" names, or nil.
// The first Java SDKs wrote the column's position there, and not its name.
func (t *table) columnNamedBy(v *value) *column {
	if v.dataType != typeInt {
		return t.column(v.name())
	}
	if v.first < 0 || v.first >= int64(len(t.columns)) {
		return nil
	}
	return t.columns[v.first]
}

// readKeyTable takes primary keys from the table "pk", where format 9 keeps them.
func (g *group) readKeyTable() {
	byName := make(map[string]*table, len(g.tables))
	for _, t := range g.tables {
		if t != nil {
			byName[t.name] = t
		}
	}
	keys := byName["pk"]
	if keys == nil || !keys.bookkeeping || keys.column("pk_table") == nil || keys.column("pk_property") == nil {
		return
	}
	r := new(renderer)
	read := 0
	classes, properties := keys.column("pk_table"), keys.column("pk_property")
	for _, rows := range keys.runs(g.note) {
		for i := 0; i < rows.count && read < maxTables; i, read = i+1, read+1 {
			var class, property value
			err := r.cell(&rows, i, classes, &class)
			if err == nil {
				err = r.cell(&rows, i, properties, &property)
			}
			if err != nil {
				g.note(err)
				return
			}
			// Some SDKs write the class's name, and some the table's.
			if t := cmp.Or(byName[classPrefix+class.name()], byName[class.name()]); t != nil && t.key == nil {
				t.setKey(t.columnNamedBy(&property))
				delete(byName, t.name)
			}
		}
	}
}
