package pickle

import (
	"slices"
	"unicode/utf8"
)

func (m *machine) value(id valueID) Value { return Value{m.Reader, id} }

// container pushes a new container of the items, which may still lie above the top of the stack.
func (m *machine) container(kind Kind, items []valueID) {
	id := valueID(len(m.nodes))
	m.nodes = append(m.nodes, node{})
	n := &m.nodes[id]
	n.kind, n.at, n.from = kind, uint32(len(m.slots)), uint32(m.op)
	m.fill(id, items)
	m.push(id)
}

// fill adds items to a container. Its slots stay together: it moves to the end, with room to double, when it must.
func (m *machine) fill(id valueID, items []valueID) {
	n := &m.nodes[id]
	if n.kind == Dict && len(items)%2 != 0 {
		m.fail("a key has no value")
		return
	}
	size := n.size + uint32(len(items))
	if size > n.room {
		at, room := n.at, size
		if int(n.at+n.room) != len(m.slots) {
			at, room = uint32(len(m.slots)), size+n.size
		}
		if at+room > maxSlots {
			m.fail("its containers hold more than %d items", maxSlots/4)
			return
		}
		m.slots = slices.Grow(m.slots, int(at+room)-len(m.slots))[:at+room]
		if at != n.at {
			copy(m.slots[at:], m.slots[n.at:n.at+n.size])
		}
		n.at, n.room = at, room
	}
	copy(m.slots[n.at+n.size:], items)
	n.size = size
	n.to = uint32(m.at)
	if len(items) > 0 && items[0] != 0 {
		n.from = min(n.from, m.nodes[items[0]].from)
	}
}

// extend adds items to the container or instance on top of the stack.
func (m *machine) extend(kind Kind, items []valueID) {
	target := m.top()
	if n := &m.nodes[target]; n.kind == Instance {
		n.to = uint32(m.at)
		slot := n.at + slotEntries
		if kind != Dict {
			slot, kind = n.at+slotItems, List
		}
		if m.slots[slot] == 0 {
			m.slots[slot] = valueID(len(m.nodes))
			m.nodes = append(m.nodes, node{kind: kind, from: uint32(m.op)})
		}
		target = m.slots[slot]
	}
	if m.nodes[target].kind != kind {
		m.fail("items are added to a value that cannot hold them")
		return
	}
	m.fill(target, items)
}

func (m *machine) global() {
	start := m.at
	m.line()
	m.line()
	m.stored(Global, start, max(m.at-1-start, 0))
}

func (m *machine) stackGlobal() {
	name, module := m.value(m.pop()), m.value(m.pop())
	if !name.IsString() || !module.IsString() {
		m.fail("the name of a class is not a string")
	} else if m.mayCopy(len(module.Bytes()) + len(name.Bytes())) {
		start := len(m.decoded)
		m.decoded = append(append(append(m.decoded, module.Bytes()...), '\n'), name.Bytes()...)
		m.made(Global, start)
	}
}

// mayCopy keeps the memo from turning a few bytes into any number of copies of a large value.
func (m *machine) mayCopy(size int) bool {
	m.copied += size
	if m.copied > min(8*len(m.input)+4096, 1<<29) {
		m.fail("it makes too many copies of the values in its memo")
	}
	return m.err == nil
}

func (m *machine) obj(items []valueID) {
	if len(items) == 0 {
		m.fail("an object has no class")
		return
	}
	class := items[0]
	m.container(Tuple, items[1:])
	m.call(class, m.pop(), 0)
}

// call pushes what stands for the result of a call.
func (m *machine) call(class, arguments, keywords valueID) {
	if m.nodes[arguments].kind != Tuple && m.nodes[arguments].kind != None { // ExtensionClass writes None for no arguments
		m.fail("the arguments of a call are not a tuple")
	}
	if m.err == nil && (m.nodes[class].kind != Global || keywords != 0 || !m.builtin(m.value(class), m.value(arguments))) {
		m.instance(class, arguments, keywords)
	}
}

func (m *machine) instance(class, arguments, keywords valueID) {
	m.container(Instance, []valueID{slotClass: class, slotArguments: arguments, slotKeywords: keywords, slotEntries: 0})
}

// builtin stands in for the calls by which early protocols spell what later ones have an opcode for,
// so that a value reads the same under every protocol.
func (m *machine) builtin(class, arguments Value) bool {
	first, count := arguments.Item(0), arguments.Len()
	switch string(class.Bytes()) {
	case "_codecs\nencode":
		return count == 2 && arguments.Item(1).Is("latin1") && m.latin1(first)
	case "__builtin__\nbytes", "builtins\nbytes", "__builtin__\nbytearray", "builtins\nbytearray":
		switch {
		case count == 0:
			m.stored(Bytes, 0, 0)
		case count == 1 && first.Kind() == Bytes:
			m.push(first.id)
		default:
			return count == 2 && arguments.Item(1).Is("latin-1") && m.latin1(first)
		}
		return true
	case "__builtin__\nset", "builtins\nset", "__builtin__\nfrozenset", "builtins\nfrozenset":
		if count != 1 || first.Kind() != List || !m.mayCopy(first.Len()) {
			return false
		}
		m.container(Set, m.slots[first.node().at:][:first.Len()])
		return true
	case "copy_reg\n_reconstructor", "copyreg\n_reconstructor":
		return count == 3 && m.reconstruct(first, arguments.Item(2))
	}
	return false
}

// reconstruct pushes an object whose base class, if it is not object itself, is a list or a dictionary.
func (m *machine) reconstruct(class, base Value) bool {
	slot := uint32(slotItems)
	switch base.Kind() {
	case None, List:
	case Dict:
		slot = slotEntries
	default:
		return false
	}
	m.instance(class.id, 0, 0)
	if m.err == nil && base.Len() > 0 {
		m.slots[m.nodes[m.top()].at+slot] = base.id
	}
	return true
}

// latin1 pushes the bytes that are the code points of some text.
func (m *machine) latin1(text Value) bool {
	if text.Kind() != Text || !m.mayCopy(len(text.Bytes())) {
		return false
	}
	start := len(m.decoded)
	for rest := text.Bytes(); len(rest) > 0; {
		c, size := utf8.DecodeRune(rest)
		if c > 0xff {
			m.decoded = m.decoded[:start]
			return false
		}
		m.decoded = append(m.decoded, byte(c))
		rest = rest[size:]
	}
	m.made(Bytes, start)
	m.nodes[m.top()].from = text.node().from
	return true
}

func (m *machine) build(state valueID) {
	n := &m.nodes[m.top()]
	if n.kind != Instance || m.slots[n.at+slotState] != 0 {
		m.fail("a state is given to something that is not a new object")
		return
	}
	m.slots[n.at+slotState] = state
	n.to = uint32(m.at)
}
