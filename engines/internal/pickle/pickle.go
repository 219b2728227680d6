// Package pickle reads Python pickles of protocols 0 to 5 as data. Nothing is imported or run:
// a call becomes an [Instance] that holds the name of the callable and its arguments.
//
// A pickle is a program for a stack machine with a memo of earlier values:
//
//	80 03   }   q 00   X 01 00 00 00 k   q 01   K 07   s         .
//	PROTO   {}  PUT 0  "k"               PUT 1  7      SETITEM   STOP
//
// Values lie in flat arrays that a [Reader] reuses, and strings stay in the input,
// so that reading allocates nothing once the arrays have grown.
package pickle

import (
	"fmt"
	"math"
)

// Limits on the pickles that share one memo. They hold memory to a few hundred megabytes.
const (
	maxValues = 1 << 23
	maxSlots  = 1 << 25 // places in containers
)

// Kind is the type of a [Value].
type Kind uint8

// The kinds.
const (
	Absent Kind = iota // what asking for a part that a value lacks gives
	None
	Bool
	Int
	BigInt // past 64 bits; Bytes gives its decimal or 0x digits
	Float
	Text      // str of Python 3, unicode of Python 2
	OldString // str of Python 2, which may be text or not
	Bytes
	Global // a class or function; Bytes gives "module\nname"
	Tuple
	List
	Set
	Dict      // its items are keys and values in turn
	Reference // a persistent id, which is its one item
	Instance
)

// The items of an Instance.
const (
	slotClass = iota
	slotArguments
	slotKeywords
	slotState
	slotItems   // appended to it, as to a subclass of list
	slotEntries // set on it, as on a subclass of dict
	instanceSlots
)

// valueID is a position in Reader.nodes. Zero is the Absent value.
type valueID uint32

type node struct {
	kind     Kind
	decoded  bool   // a string that lies in Reader.decoded, not in the input
	at, size uint32 // a string's bytes, a container's slots, or the halves of a number
	room     uint32 // slots that a container may fill before it has to move
	from, to uint32 // the input that spells it
}

// Reader holds the values of pickles that share a memo. Once they are loaded it is safe for concurrent reading.
type Reader struct {
	// Stored, unless it is zero, is how many bytes the input took before it was decompressed.
	// The number of values and of opcodes is then kept in proportion to it.
	Stored int

	input      []byte
	nodes      []node
	slots      []valueID
	decoded    []byte
	stack      []valueID
	marks      []uint32
	memo       []valueID
	sparse     map[uint32]valueID // memo entries far beyond the others
	memoized   uint32
	references int
	steps      int
	copied     int // bytes and slots that were made from other values
}

// Reset forgets every value and the memo.
func (r *Reader) Reset() {
	r.nodes = append(r.nodes[:0], node{}) // the Absent value
	r.slots, r.decoded, r.memo = r.slots[:0], r.decoded[:0], r.memo[:0]
	r.sparse = nil
	r.memoized, r.references, r.copied, r.steps = 0, 0, 0, 0
}

// References counts the persistent ids that were loaded since Reset.
func (r *Reader) References() int { return r.references }

// Steps measures the work of loading since Reset: the values made, and the other opcodes run.
func (r *Reader) Steps() int { return max(len(r.nodes), r.steps) }

func (r *Reader) mostValues() int {
	const perStoredByte = 16
	if r.Stored == 0 || r.Stored > maxValues/perStoredByte {
		return maxValues
	}
	return min(maxValues, maxValues/8+perStoredByte*r.Stored)
}

// Error says where a pickle could not be read, and why.
type Error struct {
	Offset int
	Cause  string
}

// Error names the place and the cause.
func (e *Error) Error() string { return fmt.Sprintf("byte %d of the pickle: %s", e.Offset, e.Cause) }

// Value is one value of a [Reader], valid until its Reset. The zero Value must not be used.
type Value struct {
	reader *Reader
	id     valueID
}

func (v Value) node() *node { return &v.reader.nodes[v.id] }

// Kind returns the value's type.
func (v Value) Kind() Kind { return v.node().kind }

// IsString reports whether the value is text or bytes.
func (v Value) IsString() bool { return v.Kind() >= Text && v.Kind() <= Bytes }

// Is reports whether the value is a string with that content.
func (v Value) Is(text string) bool { return v.IsString() && string(v.Bytes()) == text }

// Bytes returns the content of a string, Global or BigInt, and nil for anything else.
func (v Value) Bytes() []byte {
	n := v.node()
	switch {
	case n.kind != BigInt && (n.kind < Text || n.kind > Global):
		return nil
	case n.decoded:
		return v.reader.decoded[n.at : n.at+n.size : n.at+n.size]
	default:
		return v.reader.input[n.at : n.at+n.size : n.at+n.size]
	}
}

// Int returns the value of an Int or a Bool.
func (v Value) Int() int64 { return int64(v.bits()) }

func (v Value) bits() uint64   { return uint64(v.node().at)<<32 | uint64(v.node().size) }
func (v Value) float() float64 { return math.Float64frombits(v.bits()) }

// Len counts the items of a container. A Dict has two for each entry.
func (v Value) Len() int {
	if n := v.node(); n.kind >= Tuple {
		return int(n.size)
	}
	return 0
}

// Item returns one item of a container, or an Absent value.
func (v Value) Item(i int) Value {
	if n := v.node(); n.kind >= Tuple && uint(i) < uint(n.size) {
		return Value{v.reader, v.reader.slots[int(n.at)+i]}
	}
	return Value{v.reader, 0}
}

// Member returns what a Dict holds under a string, or an Absent value. As in Python, the last entry wins.
func (v Value) Member(name string) Value {
	if v.Kind() == Dict {
		for i := v.Len() - 2; i >= 0; i -= 2 {
			if v.Item(i).Is(name) {
				return v.Item(i + 1)
			}
		}
	}
	return Value{v.reader, 0}
}

// State returns what an Instance was built from, or an Absent value.
func (v Value) State() Value { return v.slot(slotState) }

// Entries returns the Dict of what was set on an Instance such as an OrderedDict, or an Absent value.
func (v Value) Entries() Value { return v.slot(slotEntries) }

func (v Value) slot(i int) Value {
	if v.Kind() != Instance {
		return Value{v.reader, 0}
	}
	return v.Item(i)
}

// Span returns the range of the input that spells the value. For one from the memo, that is its first spelling.
func (v Value) Span() (from, to int) { return int(v.node().from), int(v.node().to) }

// Ordinal numbers the values of one Reader densely. A value from the memo keeps its number.
func (v Value) Ordinal() int { return int(v.id) }

// Attributes returns the Dicts of an object's state. A class with __slots__ pickles a pair: its __dict__ or None,
// and its slots. Either result may be Absent, and both are if the state has another form.
func (v Value) Attributes() (ordinary, slots Value) {
	absent := Value{v.reader, 0}
	switch {
	case v.Kind() == Dict:
		return v, absent
	case v.Kind() != Tuple || v.Len() != 2 || v.Item(1).Kind() != Dict:
	case v.Item(0).Kind() == None:
		return absent, v.Item(1)
	case v.Item(0).Kind() == Dict:
		return v.Item(0), v.Item(1)
	}
	return absent, absent
}

// Same reports whether two values are spelled alike. They may belong to different Readers. It takes time in
// proportion to the bytes that spell v, and so may answer false for values that draw much from the memo.
func (v Value) Same(w Value) bool {
	if v.Kind() < Tuple {
		return v.sameScalar(w)
	}
	from, to := v.Span()
	steps := 64 + 2*(to-from)
	return v.same(w, 0, &steps)
}

func (v Value) same(w Value, depth int, steps *int) bool {
	const deepest = 64
	*steps -= 1 + len(v.Bytes())/64
	if *steps < 0 || depth > deepest {
		return false
	}
	if v.Kind() < Tuple {
		return v.sameScalar(w)
	}
	if v.Kind() != w.Kind() || v.Len() != w.Len() {
		return false
	}
	for i := range v.Len() {
		if !v.Item(i).same(w.Item(i), depth+1, steps) {
			return false
		}
	}
	return true
}

func (v Value) sameScalar(w Value) bool {
	switch kind := v.Kind(); {
	case kind != w.Kind():
		return false
	case kind == BigInt || kind >= Text:
		return string(v.Bytes()) == string(w.Bytes())
	default:
		return v.bits() == w.bits()
	}
}
