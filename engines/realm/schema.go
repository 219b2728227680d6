package realm

import (
	"sync"

	"radarfs/carver"
)

// Columns describes a class of the live version, so that links and migrations can be compared with a log.
func (s *survey) Columns(collection string) []carver.Column { return s.schema()[collection] }

// describeClasses lists the columns of each class whose definition is whole, by collection. The group may be nil.
func describeClasses(g *group) map[string][]carver.Column {
	if g == nil {
		return nil
	}
	classes := map[string][]carver.Column{}
	// An embedded class may contain itself, so each is described only when it is asked for.
	described := make([]func() []carver.Column, len(g.tables))
	for i, t := range g.tables {
		described[i] = sync.OnceValue(func() []carver.Column { return t.describe(described) })
	}
	for i, t := range g.tables {
		if t.holdsRecords() {
			classes[t.collection] = described[i]()
		}
	}
	return classes
}

// describe lists a table's columns. Others has a function that does so for each table of the group.
func (t *table) describe(others []func() []carver.Column) []carver.Column {
	if t == nil || t.doubtful {
		return nil
	}
	columns := make([]carver.Column, len(t.columns))
	for i, c := range t.columns {
		columns[i] = carver.Column{Name: c.name, PrimaryKey: c == t.key, Zero: c.zero()}
		switch target := t.group.table(c.target); {
		case c.dataType != typeLink || target == nil:
		case !target.embedded:
			columns[i].LinksTo = target.collection
		case c.container != typeDictionary:
			columns[i].Embedded = others[c.target]
		}
	}
	return columns
}

// zero renders what a row has in a column that was never set, as when a migration added it.
// It is empty for null and for the empty list, which a record leaves out.
func (c *column) zero() string {
	if c.container == typeDictionary {
		return "{}"
	}
	if c.container != typeNull || c.nullable {
		return ""
	}
	v := value{dataType: c.dataType}
	switch c.dataType {
	case typeInt, typeBool, typeString, typeBinary, typeFloat, typeDouble, typeDateTime, typeTimestamp:
	case typeDecimal:
		v.second = decimalBias << decimalExponent
	case typeObjectID:
		v.bytes = make([]byte, objectIDSize)
	case typeUUID:
		v.bytes = make([]byte, uuidSize)
	default:
		return ""
	}
	return string(appendScalar(nil, &v))
}
