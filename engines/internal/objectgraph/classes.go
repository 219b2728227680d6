package objectgraph

import (
	"bytes"
	"slices"

	"radarfs/engines/internal/pickle"
	"radarfs/internal/jsontext"
)

// A pickle names an object's class, but not what that class inherits from. So a state of an application's own class
// is first read as the container whose form it has, and then each such class is judged by all its instances:
//
//	{"data": {…}}             a subclass of a mapping, or an object with an attribute of that name?
//	((("a", "b"),),),)        a tree that maps a to b, or a TreeSet of both?
//	(("a", "b"),)             a bucket, or an object with a __getstate__ of its own?
//
// The file decides where it can: a tree is the parent of its buckets, a tree's items come in pairs, and all those of a
// set are in order. Where it cannot, the audit log does.

// classFamilies holds, by "module\nname", the classes that are not quite what their states look like.
type classFamilies map[string]family

// adjust returns how to read a state that has the form of some family.
func (f classFamilies) adjust(class pickle.Value, form family) family {
	if len(f) == 0 {
		return form
	}
	var buffer [128]byte
	decided, ok := f[string(appendClassName(buffer[:0], class))]
	switch {
	case !ok:
		return form
	case decided == noFamily:
		return noFamily
	case form == treeFamily:
		return treeSetFamily
	case form == bucketFamily:
		return setFamily
	}
	return form
}

func appendClassName(dst []byte, class pickle.Value) []byte {
	module, name := class.ClassName()
	return append(append(append(dst, module...), '\n'), name...)
}

// candidate is a revision of an application's own class that has the form of a container.
type candidate struct {
	class    string
	revision revisionID
	form     family
	members  likelihood // that its items are the members of a set
	// private says that a mapping's other attributes all start with an underscore, as __name__ and __parent__ do.
	private bool
}

// likelihood is what one state says of whether its class is a set.
type likelihood uint8

const (
	possible likelihood = iota
	likely              // so many items are in order that it is hardly chance
	impossible
	certain
)

func (s *scanner) noteCandidate() {
	state := s.state
	if !state.shape.isContainer() || libraryFamily(state.class) != unknownFamily {
		return
	}
	s.scratch = appendClassName(s.scratch[:0], state.class)
	class, ok := s.classNames[string(s.scratch)]
	if !ok {
		class = string(s.scratch)
		s.classNames[class] = class
	}
	c := candidate{class: class, revision: s.revision, form: state.family, private: true}
	for name := range state.attributes {
		c.private = c.private && bytes.HasPrefix(name.Bytes(), []byte("_"))
	}
	if state.shape == node && !state.pairs {
		c.members = state.likelihoodOfSet()
	}
	s.candidates = append(s.candidates, c)
}

func (l *layout) likelihoodOfSet() likelihood {
	const manyItems = 6
	if l.hasNeighbor {
		switch classOfReference(l.neighbor) {
		case setFamily:
			return certain
		case bucketFamily:
			return impossible
		}
	}
	if l.width == 0 {
		return possible
	}
	if l.items.Len()%2 == 1 {
		return certain
	}
	result := possible
	if l.items.Len() >= manyItems {
		result = likely
	}
	for i := 1; i < l.items.Len(); i++ {
		a, b := l.items.Item(i-1), l.items.Item(i)
		switch {
		case a.IsString() != b.IsString(): // Python cannot order these
			return impossible
		case a.IsString() && bytes.Compare(a.Bytes(), b.Bytes()) >= 0:
			return impossible
		case a.Kind() == pickle.Int && b.Kind() == pickle.Int && a.Int() >= b.Int():
			return impossible
		case !a.IsString() && (a.Kind() != pickle.Int || b.Kind() != pickle.Int):
			result = possible
		}
	}
	return result
}

// decideClasses judges each class, and reports whether any must be read again.
func (g *graph) decideClasses(candidates []candidate) bool {
	byClass := map[string][]candidate{}
	for _, c := range candidates {
		byClass[c.class] = append(byClass[c.class], c)
	}
	g.nameContainers()
	families := classFamilies{}
	for class, states := range byClass {
		switch {
		case !g.isContainerClass(states):
			families[class] = noFamily
		case g.isSetClass(states):
			families[class] = setFamily
		}
	}
	g.families = families
	return len(families) > 0
}

func (g *graph) isContainerClass(states []candidate) bool {
	logged, byForm := notLogged, true
	for i, c := range states {
		id := g.history[c.revision].object
		if c.form == mappingFamily {
			byForm = byForm && c.private
		} else {
			byForm = false
		}
		switch {
		case c.form == treeFamily && len(g.nodes.of(id)) == 0 && g.history[c.revision].entries > 0, c.form == treeSetFamily:
			return true // nothing else nests its items in three tuples of one
		case i > 0 && id == g.history[states[i-1].revision].object:
		case g.isInSoundTree(id) || g.objects[id].oid == rootOID:
			return true
		default:
			logged = max(logged, g.howLogged(id, c))
			if logged == asContainer {
				return true
			}
		}
	}
	return logged == asEmptyContainer || (logged == notLogged && byForm)
}

// isInSoundTree reports whether an object is the parent or the child of another that has the form of a node.
func (g *graph) isInSoundTree(id objectID) bool {
	isSound := func(l *link) bool {
		above, below := g.revisionAt(l.source, l.from), g.revisionAt(l.target, l.to-1)
		if l.role != child || below == none || g.history[below].shape != node {
			return false
		}
		return (g.history[above].family >= durusTreeFamily) == (g.history[below].family == durusNodeFamily)
	}
	for _, l := range g.linksFrom(id) {
		if isSound(&l) {
			return true
		}
	}
	for _, via := range g.incoming.of(id) {
		if isSound(&g.links[via]) {
			return true
		}
	}
	return false
}

// treatment is what the audit log takes an object for, from the weakest sign to the strongest.
type treatment uint8

const (
	notLogged        treatment = iota
	asEmptyContainer           // it has no entries, and the log gives it no attribute for them
	asObject
	asContainer
)

func (g *graph) howLogged(id objectID, c candidate) treatment {
	if !g.audit.exists() {
		return notLogged
	}
	result := notLogged
	for _, s := range g.segmentsOf.of(id) {
		if g.audit.hasEntriesIn(g.pathOf(s)) || g.holdsNamedCollection(s) {
			return asContainer
		}
		value := g.loggedValue(s)
		switch {
		case c.form == mappingFamily && jsontext.Lookup(value, "data") != nil:
			result = asObject
		case g.logsKeysOf(id, ""):
			return asContainer
		case value == nil:
		case c.form != mappingFamily:
			result = asObject
		case !g.objects[id].hasAttributes || g.hasNamedSiblings(s) || hasAnyMember(value, g.sampleKeys(id)):
			return asContainer
		case len(g.sampleKeys(id)) == 0:
			result = max(result, asEmptyContainer)
		default: // the log leaves its data out
			result = asObject
		}
	}
	return result
}

func hasAnyMember(object []byte, names [][]byte) bool {
	for member := range jsontext.Members(object) {
		if slices.ContainsFunc(names, func(name []byte) bool { return bytes.Equal(name, member) }) {
			return true
		}
	}
	return false
}

// holdsNamedCollection reports whether the audit log names a path that passes through one of an object's entries.
func (g *graph) holdsNamedCollection(s segmentID) bool {
	if !g.audit.namesWithin(g.pathOf(s)) {
		return false
	}
	for _, id := range g.outgoing.of(g.segments[s].object) {
		if l := &g.links[g.edges[id].link]; l.role == holds && g.audit.namesWithin(g.pathThrough(s, l)) {
			return true
		}
	}
	return false
}

func (g *graph) isSetClass(states []candidate) bool {
	const mostAsked = 64
	members := possible
	for _, c := range states {
		members = max(members, c.members)
	}
	if members >= impossible || !g.audit.exists() {
		return members == certain || members == likely
	}
	asked := 0
	for _, c := range states {
		if h := &g.history[c.revision]; h.shape == node && c.form != durusNodeFamily && h.entries > 0 && asked < mostAsked {
			asked++
			if logged := g.loggedAsSet(c.revision); logged != possible {
				return logged == certain
			}
		}
	}
	return members == likely
}

// loggedAsSet asks the audit log about a node that was read as a map: is its first value a key?
func (g *graph) loggedAsSet(id revisionID) likelihood {
	keys, values := g.firstEntries(id, 1)
	for _, s := range g.segmentsOf.of(g.objects[g.history[id].object].top) {
		if len(keys) == 0 {
			break
		}
		first, firstLogged := g.audit.value(g.pathOf(s), keys[0])
		_, secondLogged := g.audit.value(g.pathOf(s), values[0])
		whole := jsontext.At(g.loggedValue(s), 0)
		var text []byte
		if first != nil {
			text = jsontext.Text(first, new([]byte))
		}
		switch {
		case firstLogged && bytes.Equal(text, values[0]):
			return impossible
		case secondLogged || whole == '[':
			return certain
		case firstLogged && len(text) > 0:
			return impossible
		}
	}
	return possible
}
