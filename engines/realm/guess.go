package realm

// guessColumns makes up for a lost spec from the shape of the table's fullest cluster among the first few.
// Strings, numbers and timestamps can be told apart. Booleans and links show as the integers that store them.
func (t *table) guessColumns() bool {
	const sampled = 8
	g := t.group
	var sample run
	entered := 0
	w := clusterWalk{
		source: &g.source,
		enter:  func(*node) bool { entered++; return entered <= sampled },
		fault:  func(error) {},
		visit: func(cluster *run) {
			if cluster.count > sample.count {
				sample = *cluster
			}
		},
	}
	if w.walk(&t.node, tableClusters, 0, 0); sample.count == 0 || g.admitColumns(&sample.node) != nil {
		return false
	}
	t.columns, t.backlinks, t.slots = nil, nil, 0
	for slot := clusterKeys + 1; slot < sample.node.count; slot++ {
		var l leaf
		for _, e := range guesses {
			if g.openColumn(&l, &sample, &column{element: e, slot: slot, container: typeNull}) == nil && l.decodes(&g.source) {
				c := t.newColumn(e.dataType, 0, slot)
				c.nullable = e.nullable
				t.columns = append(t.columns, c)
				break
			}
		}
	}
	t.slots = sample.node.count
	t.nameColumns(nil)
	return len(t.columns) > 0
}

// decodes says that every value of a leaf can be read.
func (l *leaf) decodes(s *source) bool {
	var v value
	for i := range l.count {
		if l.get(s, i, &v) != nil {
			return false
		}
	}
	return true
}

// guesses are the types that a leaf's shape can show, the most particular first.
var guesses = []element{
	{dataType: typeInt},
	{dataType: typeInt, nullable: true},
	{dataType: typeTimestamp, nullable: true},
	{dataType: typeObjectID, nullable: true},
	{dataType: typeUUID, nullable: true},
	{dataType: typeString, nullable: true},
	{dataType: typeDouble, nullable: true},
	{dataType: typeFloat, nullable: true},
	{dataType: typeMixed},
}
