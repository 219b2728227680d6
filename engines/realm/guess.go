package realm

import (
	"cmp"
	"slices"

	"radarfs/engines/internal/damage"
)

// A spec is written once and seldom moved, so it lies in the first blocks of the file, and is lost with them.
// The leaves then show their own types, nearly: booleans, links and enumerated strings show as the integers
// that store them, and a narrow decimal can pass for a float. All that is read so is uncertain.

// guesses are the types that a leaf's shape can show, the most particular first.
var guesses = []element{
	{dataType: typeInt},
	{dataType: typeInt, nullable: true},
	{dataType: typeTimestamp, nullable: true},
	{dataType: typeObjectID, nullable: true},
	{dataType: typeUUID, nullable: true},
	{dataType: typeString, nullable: true},
	{dataType: typeBinary, nullable: true},
	{dataType: typeDouble, nullable: true},
	{dataType: typeFloat, nullable: true},
	{dataType: typeDecimal, nullable: true},
	{dataType: typeMixed},
}

// legacyGuesses are those that format 9 has.
var legacyGuesses = []element{
	{dataType: typeInt},
	{dataType: typeInt, nullable: true},
	{dataType: typeString, nullable: true},
	{dataType: typeBinary, nullable: true},
	{dataType: typeDouble, nullable: true},
	{dataType: typeFloat, nullable: true},
	{dataType: typeTimestamp, nullable: true},
}

// samples returns the table's first few clusters, the fullest first.
func (t *table) samples() (clusters []run) {
	const sampled = 8
	entered := 0
	w := clusterWalk{
		source: &t.group.source,
		enter:  func(*node) bool { entered++; return entered <= sampled },
		fault:  func(error) {},
		visit: func(cluster *run) {
			if cluster.count > 0 {
				clusters = append(clusters, *cluster)
			}
		},
	}
	w.walk(&t.node, tableClusters, 0, 0)
	slices.SortStableFunc(clusters, func(a, b run) int { return cmp.Compare(b.count, a.count) })
	return clusters
}

// guessColumns makes up for a lost spec from the shape of some clusters.
func (t *table) guessColumns(samples []run) bool {
	g := t.group
	for i := range samples {
		if g.admitColumns(&samples[i].node) != nil {
			return false
		}
	}
	if len(samples) == 0 {
		return false
	}
	var opposites node
	if g.integers(&opposites, &t.node, tableOppositeColumn) != nil {
		opposites = node{}
	}
	t.columns = nil
	t.backlinks = nil
	t.slots = 0
	for slot := clusterKeys + 1; slot < samples[0].node.count; slot++ {
		e, attrs := g.guessColumn(samples, slot)
		switch columnKey(opposites.get(slot - 1)).dataType() {
		case typeBacklink:
			if e.dataType == typeBacklink { // every list is empty
				attrs = attrList
			}
			e = element{dataType: typeLink}
		case typeLink, typeLinkList:
			e, attrs = element{dataType: typeBacklink}, 0
		}
		c := t.newColumn(e.dataType, attrs, slot)
		c.nullable = e.nullable
		if e.dataType == typeBacklink {
			t.backlinks = append(t.backlinks, c)
		} else {
			t.columns = append(t.columns, c)
		}
	}
	t.nameColumns(nil)
	return len(t.columns) > 0
}

// guessColumn returns the type that suits most of a slot's leaves. If none suits any, it is one that
// fails to read them, so that the field shows as unreadable.
func (s *source) guessColumn(samples []run, slot int) (element, attributes) {
	var cells, lists []node
	var rows []int
	holdsRefs := false
	for i := range samples {
		var l leaf
		if s.open(&l.main, &samples[i].node, slot) != nil {
			continue
		}
		cells = append(cells, l.main)
		rows = append(rows, samples[i].count)
		if !l.main.hasRefs() || l.main.count != samples[i].count {
			continue
		}
		holdsRefs = true
		for row := range l.main.count {
			if _, isKey := l.main.tagged(row); isKey { // a lone backlink
				return element{dataType: typeBacklink}, 0
			}
		}
		for at := range l.main.children {
			var list node
			if parseNode(s.image.Bytes, at, &list) && list.count > 0 {
				lists = append(lists, list)
				break
			}
		}
	}
	if e, ok := bestGuess(len(cells), func(i int, e element) bool {
		l := leaf{main: cells[i]}
		return l.load(s, e) == nil && l.count == rows[i] && l.decodes(s)
	}); ok {
		return e, 0
	}
	if e, ok := bestGuess(len(lists), func(i int, e element) bool {
		var q sequence
		if q.start(s, &lists[i], e) != nil || q.size <= 0 {
			return false
		}
		return (!q.root.isInner() || q.seek(s, 0) == nil) && q.leaf.decodes(s)
	}); ok {
		return e, attrList
	}
	if holdsRefs && len(lists) == 0 { // backlinks or collections, and empty either way
		return element{dataType: typeBacklink}, 0
	}
	return guesses[0], 0
}

// bestGuess returns the first guess that suits the most of some leaves.
func bestGuess(leaves int, suits func(int, element) bool) (best element, ok bool) {
	most := 0
	for _, e := range guesses {
		suited := 0
		for i := range leaves {
			if suits(i, e) {
				suited++
			}
		}
		if suited > most {
			best, most = e, suited
		}
		if most == leaves {
			break
		}
	}
	return best, most > 0
}

// decodes says that the first values of a leaf can be read. A string of nothing but NULs is rather a float of zero.
func (l *leaf) decodes(s *source) bool {
	if l.dataType == typeBinary { // any bytes will do
		return true
	}
	var v value
	l.unchecked = true
	for i := range min(l.count, maxRunRows) {
		isShortString := l.dataType == typeString && l.main.unit() == unitBytes
		if l.get(s, i, &v) != nil || isShortString && len(v.bytes) > 0 && damage.IsBlank(v.bytes) {
			return false
		}
	}
	return true
}

// guessLegacyColumns is guessColumns for format 9. It leaves out lists, which look like backlinks. It needs one column
// that is not of integers: a leaf of those may lead with its null, and so does not show how many rows there are.
func (t *table) guessLegacyColumns() bool {
	g := t.group
	var spec, trees node
	if g.open(&spec, &t.node, tableSpec) == nil && (!spec.hasRefs() || spec.count <= specAttributes) {
		return false // the spec is not lost, but something else: this is no table
	}
	if g.refs(&trees, &t.node, tableLegacyColumns, 0) != nil || g.admitColumns(&trees) != nil {
		return false
	}
	// size returns the length of a tree if its ends decode as a type, or else zero.
	size := func(slot int, e element) int64 {
		e.legacy = true
		rows, err := g.legacySize(&trees, &column{element: e, slot: slot, container: typeNull})
		parent := trees
		if e.dataType == typeTimestamp { // its first tree is of seconds
			if g.refs(&parent, &trees, slot, 2) != nil || parent.count != 2 {
				return 0
			}
			slot = 0
			e = element{dataType: typeInt, nullable: true, legacy: true}
		}
		var q sequence
		if err != nil || q.open(&g.source, &parent, slot, e) != nil || q.size != rows {
			return 0
		}
		if q.seek(&g.source, 0) != nil || !q.leaf.decodes(&g.source) {
			return 0
		}
		return rows
	}
	var rows int64
	for slot := 0; slot < trees.count && rows == 0; slot++ {
		for _, e := range legacyGuesses {
			if e.dataType != typeInt && e.dataType != typeTimestamp {
				rows = max(rows, size(slot, e))
			}
		}
	}
	t.columns, t.backlinks = nil, nil
	for slot := 0; slot < trees.count && rows > 0; slot++ {
		i := slices.IndexFunc(legacyGuesses, func(e element) bool { return size(slot, e) == rows })
		if isLost := g.open(new(node), &trees, slot) != nil; i >= 0 || isLost {
			e := legacyGuesses[max(i, 0)]
			c := t.newColumn(e.dataType, 0, slot)
			c.nullable = e.nullable
			t.columns = append(t.columns, c)
		}
	}
	t.nameColumns(nil)
	return rows > 0
}

// copyDefinitions takes the names and types that the tables have lost from another version, which has copies
// of its own if the schema changed in between. The tables stay doubtful.
func (g *group) copyDefinitions(other *group) {
	for i, t := range g.tables {
		from := other.table(int64(i))
		if t == nil || from == nil || t.legacy || from.legacy || t.get(tableKey) != from.get(tableKey) {
			continue
		}
		if t.nameless && !from.nameless && (from.bookkeeping || from.collection != from.name) {
			t.name, t.nameless = from.name, false
		}
		if t.numbered && !from.numbered {
			t.copyColumns(from)
		}
	}
}

// copyColumns adopts a definition if each of its columns suits the table's leaves. Those added since keep their
// numbers.
func (t *table) copyColumns(from *table) {
	g := t.group
	samples := t.samples()
	for _, c := range from.columns {
		if !slices.ContainsFunc(samples, func(rows run) bool {
			var l leaf
			return g.openColumn(&l, &rows, c) == nil
		}) {
			return
		}
	}
	bySlot := make(map[int]*column, t.slots)
	for _, c := range slices.Concat(t.columns, t.backlinks) {
		bySlot[c.slot] = c
	}
	for _, known := range slices.Concat(from.columns, from.backlinks) {
		if c := bySlot[known.slot]; c != nil {
			id := c.id
			*c = *known
			c.id = id
		}
	}
	all := slices.Concat(t.columns, t.backlinks)
	slices.SortFunc(all, func(a, b *column) int { return cmp.Compare(a.slot, b.slot) })
	t.columns = nil
	t.backlinks = nil
	t.numbered = false
	for _, c := range all {
		if c.dataType == typeBacklink {
			t.backlinks = append(t.backlinks, c)
		} else {
			t.columns = append(t.columns, c)
		}
	}
	key := t.key
	t.key = nil
	t.setKey(key)
}
