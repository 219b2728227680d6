package typed

import "strings"

// undoMapping gives a logged object or array the outline that its stored form has.
func (z *Normalizer) undoMapping(n *node, at path) {
	held := z.kinds[at]
	if habit := z.habits.of(z.collection, at); held == 0 && habit.sets > habit.lists {
		held = setKind
	}
	switch {
	case held&setKind != 0 && n.syntax == str && !z.isStored(n, at):
		if set, ok := parsePythonSet(n.text); ok {
			n.become(set)
		}
	case held&(wrapperKind|instanceKind) != 0 && n.syntax == str && !z.isStored(n, at):
		if value, ok := parsePython(n.text); ok && !value.isScalar() {
			n.become(value)
			z.rename(n, at)
		}
	case held == objectKind && n.syntax == array && z.rules.Columns != nil: // JavaScript's entries of a map
		if members, ok := decodePairs(n); ok {
			n.become(members)
		}
	case held&wrapperKind != 0 && n.syntax == object && len(n.items) == 1 && isWrapperAttribute(n.items[0].name):
		n.become(n.items[0])
	case held&enumKind != 0 && held&listKind == 0 && n.syntax == array && len(n.items) == 1: // a named tuple of one
		n.become(n.items[0])
	case held&emptyKind != 0 && held&(listKind|setKind) == 0 && n.syntax == array && len(n.items) == 0:
		n.syntax = object
	case !z.rules.IDAsKey || n.syntax != object:
	case held&linkKind != 0: // the log has the whole of an object that is stored as a reference
		for _, id := range idProperties(n) {
			if z.readsAsStored(id, at) {
				n.become(*id)
				return
			}
		}
	case at != root && z.kinds[at.member("_id")] != 0 && n.member("_id") == nil:
		for _, id := range idProperties(n) {
			if z.kinds[at.member(id.name)] == 0 && !id.isNull() {
				id.name = "_id"
				n.sortMembers()
				break
			}
		}
	}
	z.dropLoggedClass(n, at)
}

// idProperties lists the members that a mapper could take for the id: first Id, and then each CLASSId.
func idProperties(n *node) (found []*node) {
	for i := range n.items {
		switch name := strings.ToLower(n.items[i].name); {
		case name == "id" || name == "_id":
			found = append([]*node{&n.items[i]}, found...)
		case strings.HasSuffix(name, "id"):
			found = append(found, &n.items[i])
		}
	}
	return found
}

func (z *Normalizer) readsAsStored(n *node, at path) bool {
	if normal, ok := z.read(n, at); ok {
		n = &normal
	}
	return !n.isNull() && z.isStored(n, at)
}

// dropIDProperty removes from a logged document the one property that the mapper stores as the key. It must have the
// key's value, and no stored version may have a field of its name.
func (z *Normalizer) dropIDProperty(n *node, key string) {
	if !z.rules.IDAsKey || n.syntax != object || n.member("_id") != nil {
		return
	}
	for _, id := range idProperties(n) {
		isKey := id.isScalar() && strings.EqualFold(id.text, key) || z.readsAsStored(id, root.member("_id"))
		// An object that is logged before it is stored does not have the id yet that the engine then gives it.
		isUnassigned := strings.EqualFold(id.name, "Id") && (id.isNull() || id.syntax == number && id.text == "0")
		if (isKey || isUnassigned) && z.kinds[root.member(id.name)] == 0 {
			n.remove(id.name)
			return
		}
	}
}
