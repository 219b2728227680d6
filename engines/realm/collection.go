package realm

import (
	"strconv"

	"radarfs/internal/jsontext"
)

// appendCollection renders what a slot points to: the collection of a column, or one inside a mixed value.
// A slot of zero is a collection that was never filled.
func (r *renderer) appendCollection(dst []byte, h holder, v *value) ([]byte, error) {
	container := v.dataType
	items := element{dataType: typeMixed, target: -1}
	intKeys := false
	if v.dataType == typeSlot {
		container = h.column.container
		items = h.column.element
		intKeys = h.column.intKeys
		items.listed = true
	}
	slot := int(v.first)
	switch isEmpty := v.parent.ref(slot) == 0; {
	case container == typeSubtable:
		return r.appendSubtable(dst, h.group(), nil, v)
	case container == typeNull:
		return r.appendSubtable(dst, h.group(), h.column.subtable, v)
	case container == typeDictionary && isEmpty:
		return append(dst, "{}"...), nil
	case container == typeDictionary:
		return r.appendDictionary(dst, h, &v.parent, slot, intKeys)
	case isEmpty:
		return append(dst, "[]"...), nil
	case container == typeSet && r.wantTypes:
		return r.appendTypedSet(dst, h, &v.parent, slot, items)
	}
	return r.appendList(dst, h, &v.parent, slot, items)
}

// appendTypedSet marks a set as one, unless it is empty, and so is left out like an empty list.
func (r *renderer) appendTypedSet(dst []byte, h holder, parent *node, slot int, of element) ([]byte, error) {
	start := len(dst)
	dst, err := r.appendList(append(dst, `{"$set":`...), h, parent, slot, of)
	if string(dst[start:]) == `{"$set":[]` {
		return append(dst[:start], "[]"...), err
	}
	return append(dst, '}'), err
}

func (r *renderer) appendList(dst []byte, h holder, parent *node, slot int, of element) ([]byte, error) {
	s := &h.group().source
	var items sequence
	var item value
	err := items.open(s, parent, slot, of)
	dst = append(dst, '[')
	for i := int64(0); err == nil && i < items.size; i++ {
		err = items.get(s, i, &item)
		if err == nil {
			dst, err = r.appendItem(dst, h, &item)
		}
	}
	return closeWith(dst, ']'), err
}

// appendItem renders a member of a collection, with its comma.
func (r *renderer) appendItem(dst []byte, h holder, item *value) ([]byte, error) {
	dst, err := r.appendValue(dst, h, item)
	const itemEffort = 4 // so that the limit comes within seconds, however short the items
	r.effort += itemEffort
	if err == nil && len(dst)+r.effort > r.ceiling {
		err = r.refuse(h.rows, tooLarge)
	}
	return append(dst, ','), err
}

// appendDictionary reads a pair of trees, of keys and of values. Before format 23 a dictionary is
// a cluster tree instead, with those two as its first columns.
func (r *renderer) appendDictionary(dst []byte, h holder, parent *node, slot int, intKeys bool) ([]byte, error) {
	s := &h.group().source
	var root node
	if err := s.refs(&root, parent, slot, 2); err != nil {
		return dst, err
	}
	dst = append(dst, '{')
	var err error
	if root.count == 2 && !root.isInner() {
		dst, err = r.appendEntries(dst, h, &root, 0, intKeys)
	} else {
		dst, err = r.appendClusteredEntries(dst, h, parent, slot, intKeys)
	}
	return closeWith(dst, '}'), err
}

func (r *renderer) appendClusteredEntries(dst []byte, h holder, parent *node, slot int, intKeys bool) ([]byte, error) {
	s := &h.group().source
	var clusters []node
	var err error
	w := clusterWalk{
		source: s,
		enter: func(*node) bool {
			r.effort += faultEffort / 8
			if r.effort > r.ceiling {
				err = r.refuse(h.rows, tooLarge)
			}
			return err == nil
		},
		visit: func(cluster *run) { clusters = append(clusters, cluster.node) },
		fault: func(fault error) { err = fault },
	}
	above := *parent
	w.walk(&above, slot, 0, 0)
	for i := 0; err == nil && i < len(clusters); i++ {
		dst, err = r.appendEntries(dst, h, &clusters[i], clusterKeys+1, intKeys)
	}
	return dst, err
}

// appendEntries renders the keys under a slot of parent, with the values under the next.
func (r *renderer) appendEntries(dst []byte, h holder, parent *node, slot int, intKeys bool) ([]byte, error) {
	s := &h.group().source
	keyType := element{dataType: typeString}
	if intKeys {
		keyType.dataType = typeInt
	}
	var keys, items sequence
	if err := keys.open(s, parent, slot, keyType); err != nil {
		return dst, err
	}
	if err := items.open(s, parent, slot+1, element{dataType: typeMixed, target: h.column.target}); err != nil {
		return dst, err
	}
	if keys.size != items.size {
		return dst, s.damaged(parent, "this dictionary has %d keys for %d values", keys.size, items.size)
	}
	var v value
	for i := range keys.size {
		if err := keys.get(s, i, &v); err != nil {
			return dst, err
		}
		if intKeys {
			dst = append(strconv.AppendInt(append(dst, '"'), v.first, 10), '"', ':')
		} else {
			dst = jsontext.AppendName(dst, v.bytes)
		}
		err := items.get(s, i, &v)
		if err == nil {
			dst, err = r.appendItem(dst, h, &v)
		}
		if err != nil {
			return dst, err
		}
	}
	return dst, nil
}
