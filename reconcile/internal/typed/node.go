package typed

import (
	"slices"
	"strings"

	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
)

// A node is a JSON value that can be rewritten in place.
type node struct {
	syntax syntax
	kinds  kinds  // what a stored value was, before it was put in its normal form
	name   string // of a member of an object
	text   string // a string's contents, a number in its canonical spelling, or a literal's JSON
	items  []node // an array's elements, or an object's members
}

// syntax is one of JSON's own types.
type syntax uint8

const (
	literal syntax = iota // null, true, false, or any JSON that is compared as it stands
	number
	str
	array
	object
)

var null = node{text: "null"}

func stringNode(text string) node { return node{syntax: str, text: text} }

// numberNode returns false unless text is a JSON number.
func numberNode(text string) (node, bool) {
	if end, fault := jsontext.NumberEnd([]byte(text), 0); fault != jsontext.Sound || end != len(text) {
		return node{}, false
	}
	return node{syntax: number, text: string(canonical.AppendNumber(nil, []byte(text)))}, true
}

// nonFinite returns false unless text is the name of a float that is no number.
func nonFinite(text string) (node, bool) {
	isNamed := text == "NaN" || text == "Infinity" || text == "-Infinity"
	return node{text: `{"$numberDouble":"` + text + `"}`, kinds: notFiniteKind}, isNamed
}

func (n *node) isNull() bool   { return n.syntax == literal && n.text == "null" }
func (n *node) isScalar() bool { return n.syntax < array }

// become replaces a value, and keeps its name.
func (n *node) become(other node) {
	other.name = n.name
	*n = other
}

// member returns nil if n is no object, or has no such member.
func (n *node) member(name string) *node {
	if n == nil || n.syntax != object {
		return nil
	}
	for i := range n.items {
		if n.items[i].name == name {
			return &n.items[i]
		}
	}
	return nil
}

// has reports whether n is an object with exactly these members.
func (n *node) has(names ...string) bool {
	isMissing := func(name string) bool { return n.member(name) == nil }
	return n.syntax == object && len(n.items) == len(names) && !slices.ContainsFunc(names, isMissing)
}

func (n *node) remove(name string) {
	n.items = slices.DeleteFunc(n.items, func(member node) bool { return member.name == name })
}

// maxNodes is the most scalars and containers in a value that is normalized. A larger one is compared as it stands.
const maxNodes = 1 << 20

// parse returns false for text that is not JSON, or is beyond the limits.
func parse(text []byte) (node, bool) {
	var room [24]node
	p := parser{text: text, open: room[:0]}
	n, end, ok := p.value(jsontext.SkipSpace(text, 0), 0)
	return n, ok && jsontext.SkipSpace(text, end) == len(text)
}

type parser struct {
	text  []byte
	nodes int
	open  []node // the items so far of the containers that are open, so that each list is allocated once
}

func (p *parser) value(start, depth int) (n node, end int, ok bool) {
	p.nodes++
	if p.nodes > maxNodes || depth >= jsontext.MaxDepth {
		return n, start, false
	}
	first := jsontext.At(p.text, start)
	if first == '{' || first == '[' {
		return p.container(start, depth)
	}
	end, fault := jsontext.ValueEnd(p.text, start)
	if fault != jsontext.Sound {
		return n, end, false
	}
	spelt := p.text[start:end]
	last := spelt[len(spelt)-1]
	switch {
	case first == '"':
		return stringNode(string(jsontext.Text(spelt, new([]byte)))), end, true
	case last >= '0' && last <= '9':
		var room [32]byte
		return node{syntax: number, text: string(canonical.AppendNumber(room[:0], spelt))}, end, true
	}
	if n, ok := nonFinite(string(spelt)); ok {
		return n, end, true
	}
	return node{text: string(spelt)}, end, true
}

func (p *parser) container(start, depth int) (n node, end int, ok bool) {
	n.syntax = array
	closing := byte(']')
	if p.text[start] == '{' {
		n.syntax, closing = object, '}'
	}
	first := len(p.open)
	at := jsontext.SkipSpace(p.text, start+1)
	for more := jsontext.At(p.text, at) != closing; more; {
		var name []byte
		if n.syntax == object {
			spelt, valueAt, escaped, fault := jsontext.Name(p.text, at)
			if fault != jsontext.Sound {
				return n, at, false
			}
			name, at = spelt, valueAt
			if escaped {
				name = jsontext.Unescape(nil, spelt)
			}
		}
		item, itemEnd, ok := p.value(at, depth+1)
		if !ok {
			return n, itemEnd, false
		}
		item.name = string(name)
		p.open = append(p.open, item)
		at = jsontext.SkipSpace(p.text, itemEnd)
		more = jsontext.At(p.text, at) == ','
		if more {
			at = jsontext.SkipSpace(p.text, at+1)
		}
	}
	if jsontext.At(p.text, at) != closing {
		return n, at, false
	}
	n.items = slices.Clone(p.open[first:])
	p.open = p.open[:first]
	if n.syntax == object && !n.sortMembers() { // in {"a":1,"a":2} the order decides which value a reader sees
		n = node{text: string(p.text[start : at+1])}
	}
	return n, at + 1, true
}

// sortMembers puts an object's members in order of name, and reports whether the names all differ.
func (n *node) sortMembers() bool {
	slices.SortStableFunc(n.items, func(a, b node) int { return strings.Compare(a.name, b.name) })
	for i := 1; i < len(n.items); i++ {
		if n.items[i].name == n.items[i-1].name {
			return false
		}
	}
	return true
}

// sortElements puts the elements of a set in order of their JSON. Equal elements all stay.
func (n *node) sortElements() {
	for i := range n.items {
		n.items[i].name = n.items[i].json() // an element has no name of its own
	}
	n.sortMembers()
	for i := range n.items {
		n.items[i].name = ""
	}
}

func (n *node) json() string { return string(n.appendJSON(nil)) }

func (n *node) appendJSON(dst []byte) []byte {
	switch n.syntax {
	case literal, number:
		return append(dst, n.text...)
	case str:
		return jsontext.AppendString(dst, n.text)
	}
	brackets := "[]"
	if n.syntax == object {
		brackets = "{}"
	}
	dst = append(dst, brackets[0])
	for i := range n.items {
		if i > 0 {
			dst = append(dst, ',')
		}
		if n.syntax == object {
			dst = append(jsontext.AppendString(dst, n.items[i].name), ':')
		}
		dst = n.items[i].appendJSON(dst)
	}
	return append(dst, brackets[1])
}
