package objectgraph

import (
	"bytes"
	"errors"

	"radarfs/engines/internal/pickle"
)

// shape says what a revision is.
type shape uint8

const (
	unreadable  shape = iota // or not yet read
	removed                  // the note that an object ceased to exist
	application              // anything that is not a container
	mapping                  // a PersistentMapping, a PersistentDict, or the top of a Durus BTree
	node                     // of a tree, or a bucket that stands alone
)

// layout says where a container keeps its entries and children. The states are:
//
//	mapping        {"data": {key: value}}, or "_container" in early ZODB
//	ZODB bucket    ((key, value, …), next bucket?); a Set has keys alone
//	ZODB tree      None, or ((bucket's state,),), or ((child, key, child, …), first bucket)
//	Durus tree     {"root": node}
//	Durus node     {"items": [(key, value), …], "nodes": [child, …] or None}
type layout struct {
	shape shape

	items pickle.Value
	width int // items to an entry: 2, or 1 for a member of a set or a pair; 0 with no items
	pairs bool

	children pickle.Value
	stride   int // 1, or 2 if keys lie between the children; 0 with no children

	// neighbor is a reference to one more node of the same tree: the next or first bucket, or a Durus tree's root.
	neighbor    pickle.Value
	hasNeighbor bool

	// field is the attribute that holds a mapping's contents. Any other belongs to the application.
	field string
}

func (l *layout) count() int {
	if l.width == 0 {
		return 0
	}
	return l.items.Len() / l.width
}

// entry returns an Absent value for a member of a set.
func (l *layout) entry(i int) (key, value pickle.Value) {
	switch {
	case l.width == 2:
		return l.items.Item(2 * i), l.items.Item(2*i + 1)
	case l.pairs:
		return l.items.Item(i).Item(0), l.items.Item(i).Item(1)
	default:
		return l.items.Item(i), l.items.Item(-1)
	}
}

var errLayout = errors.New("its state does not have the form that its class writes")

// family is a kind of container, as the name of its class tells it.
type family uint8

const (
	unknownFamily family = iota
	mappingFamily
	bucketFamily
	setFamily
	treeFamily
	treeSetFamily
	durusTreeFamily
	durusNodeFamily
)

func familyOf(class pickle.Value) family {
	module, name := class.ClassName()
	switch {
	case bytes.HasPrefix(module, []byte("BTrees.")) && len(name) > 2:
		switch string(bytes.TrimSuffix(name[2:], []byte("Py"))) { // two letters give the types of key and value
		case "Bucket":
			return bucketFamily
		case "Set":
			return setFamily
		case "BTree":
			return treeFamily
		case "TreeSet":
			return treeSetFamily
		}
	case string(module) == "durus.btree" && string(name) == "BTree":
		return durusTreeFamily
	case string(module) == "durus.btree" && bytes.HasPrefix(name, []byte("BNode")):
		return durusNodeFamily
	case string(name) == "PersistentMapping", string(name) == "PersistentDict": // these have lived in many modules
		return mappingFamily
	}
	return unknownFamily
}

// inheritedFamily tells a subclass of a container by the form of its state, since a pickle names no base class.
func inheritedFamily(class, state pickle.Value) family {
	classOf := func(ref pickle.Value) family { return familyOf(ref.Item(0).Item(1)) }
	switch {
	case state.Kind() == pickle.Tuple && state.Len() == 2 && classOf(state.Item(1)) == bucketFamily:
		return treeFamily
	case state.Kind() == pickle.Tuple && state.Len() == 2 && classOf(state.Item(1)) == setFamily:
		return treeSetFamily
	case isSingle(state) && isSingle(state.Item(0)) && isSingle(state.Item(0).Item(0)):
		if _, name := class.ClassName(); bytes.Contains(name, []byte("Set")) {
			return treeSetFamily
		}
		return treeFamily
	case state.Kind() != pickle.Dict:
		return unknownFamily
	case classOf(state.Member("root")) == durusNodeFamily:
		return durusTreeFamily
	case state.Len() == 4 && state.Member("items").Kind() == pickle.List && state.Member("nodes").Kind() != pickle.Absent:
		if _, name := class.ClassName(); bytes.Contains(name, []byte("BNode")) {
			return durusNodeFamily
		}
	case state.Member("data").Kind() == pickle.Dict:
		for i := 0; i < state.Len(); i += 2 {
			if name := state.Item(i); !name.Is("data") && !bytes.HasPrefix(name.Bytes(), []byte("_")) {
				return unknownFamily
			}
		}
		return mappingFamily
	}
	return unknownFamily
}

func isSingle(v pickle.Value) bool { return v.Kind() == pickle.Tuple && v.Len() == 1 }

func layoutOf(class, state pickle.Value) (layout, error) {
	known := familyOf(class)
	kind := known
	if known == unknownFamily {
		kind = inheritedFamily(class, state)
	}
	l := layout{shape: node}
	ok := false
	switch kind {
	case mappingFamily:
		ok = l.mapping(state)
	case bucketFamily:
		ok = l.bucket(state, 2)
	case setFamily:
		ok = l.bucket(state, 1)
	case treeFamily:
		ok = l.tree(state, 2)
	case treeSetFamily:
		ok = l.tree(state, 1)
	case durusTreeFamily:
		l.shape, l.field = mapping, "root"
		ok = l.setNeighbor(state.Member("root"))
	case durusNodeFamily:
		ok = l.durusNode(state)
	}
	switch {
	case ok:
		return l, nil
	case known == unknownFamily || known == mappingFamily: // an application may reuse the name, or store more
		return layout{shape: application}, nil
	default:
		return layout{}, errLayout
	}
}

func (l *layout) mapping(state pickle.Value) bool {
	l.shape, l.field, l.width = mapping, "data", 2
	if state.Member(l.field).Kind() == pickle.Absent {
		l.field = "_container"
	}
	l.items = state.Member(l.field)
	if l.items.Kind() == pickle.Instance {
		l.items = l.items.Entries()
	}
	return l.items.Kind() == pickle.Dict
}

func (l *layout) setNeighbor(ref pickle.Value) bool {
	l.neighbor = ref
	_, l.hasNeighbor = target(ref)
	return l.hasNeighbor
}

func (l *layout) bucket(state pickle.Value, width int) bool {
	l.items, l.width = state.Item(0), width
	return state.Kind() == pickle.Tuple && l.items.Kind() == pickle.Tuple && l.items.Len()%width == 0 &&
		(state.Len() == 1 || (state.Len() == 2 && l.setNeighbor(state.Item(1))))
}

func (l *layout) tree(state pickle.Value, width int) bool {
	switch {
	case state.Kind() == pickle.None:
		return true
	case isSingle(state) && isSingle(state.Item(0)) && state.Item(0).Item(0).Kind() == pickle.Tuple:
		return l.bucket(state.Item(0).Item(0), width)
	}
	l.children, l.stride = state.Item(0), 2
	return state.Kind() == pickle.Tuple && l.children.Kind() == pickle.Tuple && l.children.Len()%2 == 1 &&
		l.childrenAreObjects() && (state.Len() == 1 || (state.Len() == 2 && l.setNeighbor(state.Item(1))))
}

func (l *layout) durusNode(state pickle.Value) bool {
	l.items, l.width, l.pairs = state.Member("items"), 1, true
	for i := range l.items.Len() {
		if pair := l.items.Item(i); pair.Kind() != pickle.Tuple || pair.Len() != 2 {
			return false
		}
	}
	l.children, l.stride = state.Member("nodes"), 1
	return l.items.Kind() == pickle.List &&
		(l.children.Kind() == pickle.None || (l.children.Kind() == pickle.List && l.childrenAreObjects()))
}

func (l *layout) childrenAreObjects() bool {
	for i := 0; i < l.children.Len(); i += l.stride {
		if _, ok := target(l.children.Item(i)); !ok {
			return false
		}
	}
	return true
}
