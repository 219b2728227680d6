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
	stateless                // None, which is all that an empty tree stores
	mapping                  // a PersistentMapping, a PersistentDict, or the top of a Durus BTree
	node                     // of a tree, or a bucket that stands alone
)

func (s shape) readable() bool    { return s >= application }
func (s shape) isContainer() bool { return s >= mapping }

// layout says where a container keeps its entries and children. The states are:
//
//	mapping        {"data": {key: value}}, or "_container" in early ZODB
//	ZODB bucket    ((key, value, …), next bucket?); a Set has keys alone
//	ZODB tree      None, or ((bucket's state,),), or ((child, key, child, …), first bucket)
//	Durus set      {"s": {member, …}}, which is a value unless the audit log has entries for its members
//	Durus tree     {"root": node}
//	Durus node     {"items": [(key, value), …], "nodes": [child, …] or None}
//
// A ZODB tree stores no attributes, so a subclass that has some pickles a pair of the tree's state and a dictionary.
type layout struct {
	shape  shape
	family family

	items pickle.Value
	width int // items to an entry: 2, or 1 for a member of a set or a pair; 0 with no items
	pairs bool

	children pickle.Value
	stride   int // 1, or 2 if keys lie between the children; 0 with no children

	// neighbor is a reference to one more node of the same tree: the next or first bucket, or a Durus tree's root.
	neighbor    pickle.Value
	hasNeighbor bool

	// own is the part of the state that belongs to the application, less the attribute named field,
	// which holds a mapping's contents. It is Absent if there is none.
	own   pickle.Value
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

// attributes yields the names and values in own, if it consists of attributes.
func (l *layout) attributes(yield func(name, value pickle.Value) bool) {
	ordinary, slots := l.own.Attributes()
	for _, dict := range [...]pickle.Value{ordinary, slots} {
		for i := 0; i < dict.Len(); i += 2 {
			if name := dict.Item(i); (l.field == "" || !name.Is(l.field)) && !yield(name, dict.Item(i+1)) {
				return
			}
		}
	}
}

// hasAttributes reports whether a state holds more than a container's contents.
func (l *layout) hasAttributes() bool {
	for range l.attributes {
		return true
	}
	return l.shape == application
}

// attribute returns one attribute of a state, or an Absent value.
func attribute(state pickle.Value, name string) pickle.Value {
	ordinary, slots := state.Attributes()
	if value := slots.Member(name); value.Kind() != pickle.Absent {
		return value
	}
	return ordinary.Member(name)
}

var errLayout = errors.New("its state does not have the form that its class writes")

// family is the kind of container that a class is, or inherits from.
type family uint8

const (
	unknownFamily family = iota
	noFamily             // it is known to be no container
	durusSetFamily
	mappingFamily
	bucketFamily
	setFamily
	treeFamily
	treeSetFamily
	durusTreeFamily
	durusNodeFamily
)

func (f family) isSet() bool { return f == setFamily || f == treeSetFamily || f == durusSetFamily }

// libraryFamily knows the classes that ZODB and Durus themselves define.
func libraryFamily(class pickle.Value) family {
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
	case string(module) == "ZODB.blob" && string(name) == "Blob":
		return noFamily
	}
	return unknownFamily
}

// possibleFamily returns the container whose form a state has. That is no proof: see classes.go.
func possibleFamily(state pickle.Value) family {
	if attribute(state, "data").Kind() == pickle.Dict {
		return mappingFamily
	}
	if attribute(state, "s").Kind() == pickle.Set {
		return durusSetFamily
	}
	if root := attribute(state, "root"); root.Kind() == pickle.Reference {
		if class := classOfReference(root); class == durusNodeFamily || class == unknownFamily {
			return durusTreeFamily
		}
	}
	if state.Len() == 4 && state.Member("items").Kind() == pickle.List && state.Member("nodes").Kind() != pickle.Absent {
		return durusNodeFamily
	}
	if state.Kind() != pickle.Tuple {
		return unknownFamily
	}
	for _, f := range [...]family{treeFamily, treeSetFamily, bucketFamily, setFamily} {
		if l, ok := layoutAs(f, state); ok && l.shape == node && (l.stride == 0 || l.hasNeighbor) {
			return f
		}
	}
	return unknownFamily
}

// classOfReference returns the family of the class that most references carry beside the oid.
func classOfReference(reference pickle.Value) family { return libraryFamily(reference.Item(0).Item(1)) }

func isSingle(v pickle.Value) bool { return v.Kind() == pickle.Tuple && v.Len() == 1 }

// layoutOf reads a state as its class is known to write it, or else as the container whose form it has.
func layoutOf(class, state pickle.Value, decided classFamilies) (layout, error) {
	known := libraryFamily(class)
	kind := known
	if known == unknownFamily {
		kind = possibleFamily(state)
		if kind != unknownFamily {
			kind = decided.adjust(class, kind)
		}
	}
	if l, ok := layoutAs(kind, state); ok {
		return l, nil
	}
	switch {
	case known > mappingFamily: // an application may reuse a mapping's name, but not the others
		return layout{}, errLayout
	case known == unknownFamily && state.Kind() == pickle.None:
		return layout{shape: stateless, own: state.Item(-1)}, nil
	}
	return layout{shape: application, own: state}, nil
}

func layoutAs(kind family, state pickle.Value) (l layout, ok bool) {
	l = layout{shape: node, family: kind, own: state.Item(-1)}
	width := 2
	if kind.isSet() {
		width = 1
	}
	switch kind {
	case mappingFamily:
		ok = l.mapping(state)
	case durusSetFamily:
		l.shape, l.own, l.field = mapping, state, "s"
		l.items, l.width = attribute(state, l.field), width
		ok = l.items.Kind() == pickle.Set
	case bucketFamily, setFamily:
		ok = l.bucket(state, width)
	case treeFamily, treeSetFamily:
		ok = l.tree(l.withoutAttributes(state), width)
	case durusTreeFamily:
		l.shape, l.own, l.field = mapping, state, "root"
		ok = l.setNeighbor(attribute(state, "root"))
	case durusNodeFamily:
		ok = l.durusNode(state)
	}
	return l, ok
}

// withoutAttributes takes apart the pair of a tree's state and a dictionary, in either order.
func (l *layout) withoutAttributes(state pickle.Value) pickle.Value {
	for i := 0; i < 2 && state.Kind() == pickle.Tuple && state.Len() == 2; i++ {
		if state.Item(i).Kind() == pickle.Dict && state.Item(1-i).Kind() == pickle.Tuple {
			l.own = state.Item(i)
			return state.Item(1 - i)
		}
	}
	return state
}

func (l *layout) mapping(state pickle.Value) bool {
	l.shape, l.own, l.field = mapping, state, "data"
	if attribute(state, l.field).Kind() == pickle.Absent {
		l.field = "_container"
	}
	l.items, l.width = attribute(state, l.field), 2
	if l.items.Kind() == pickle.Instance && l.items.State().Len() == 0 { // such as an OrderedDict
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
