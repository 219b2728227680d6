package typed

import (
	"slices"

	"radarfs/carver"
)

// applyColumns makes null of each member of a document that says nothing, given the fields that its collection now
// declares. So a record is the same before and after a migration, and after a link in it was cleared.
// Null is written, rather than the member removed, so that an entry that sets only this field still sets it.
func (z *Normalizer) applyColumns(n *node, columns []carver.Column, v Value) {
	if n.syntax != object || columns == nil {
		return
	}
	for i := range n.items {
		member := &n.items[i]
		at := slices.IndexFunc(columns, func(c carver.Column) bool { return c.Name == member.name })
		if at < 0 {
			if !member.isNull() {
				z.Omitted[Omission{Collection: v.Collection, Field: member.name, Cause: Undeclared}] = true
			}
			member.become(null)
			continue
		}
		column := &columns[at]
		switch {
		case column.LinksTo != "":
			z.applyLinks(member, column.LinksTo, v)
		case column.Embedded != nil && member.syntax == array:
			for j := range member.items {
				z.applyColumns(&member.items[j], column.Embedded(), v)
			}
		case column.Embedded != nil:
			z.applyColumns(member, column.Embedded(), v)
		}
		if column.Zero != "" && member.json() == z.zero(column.Zero) {
			member.become(null)
		}
	}
}

func (z *Normalizer) zero(spelt string) string {
	normal, ok := z.zeros[spelt]
	if !ok {
		n, _ := parse([]byte(spelt))
		z.rules.decode(&n)
		normal = n.json()
		z.zeros[spelt] = normal
	}
	return normal
}

// applyLinks spells each link in a field as its target's key, and takes out those that the engine has cleared.
func (z *Normalizer) applyLinks(n *node, target string, v Value) {
	keyField := z.rules.KeyField
	primary := slices.IndexFunc(z.rules.Columns(target), func(c carver.Column) bool { return c.PrimaryKey })
	if primary >= 0 {
		keyField = z.rules.Columns(target)[primary].Name
	}
	if key := n.member(keyField); keyField != "" && key != nil && key.kinds&linkKind == 0 {
		n.become(*key) // the log has the whole target
	}
	switch n.syntax {
	case number, str:
		n.syntax = str
		key := n.text
		if z.rules.KeyByField != nil && (primary >= 0 || n.kinds&linkKind != 0) {
			key = z.rules.KeyByField(target, n.text)
		}
		if primary < 0 { // the engine's own number for the target means nothing to a log
			n.text = key
		}
		if v.Cleared != nil && v.Cleared(target, key) {
			n.become(null)
		}
	case array, object:
		for i := range n.items {
			z.applyLinks(&n.items[i], target, v)
		}
		n.items = slices.DeleteFunc(n.items, func(item node) bool { return item.isNull() })
	}
}
