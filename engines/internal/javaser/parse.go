// Package javaser reads a Java serialization stream as data, and renders it as JSON.
// No class is loaded and nothing is run.
//
//	stream:  AC ED 00 05, value
//	value:   null | reference | string | array | enum | class | object
//	object:  73, class descriptor, then one layer for each class from the topmost down
//	layer:   primitive fields, object fields; if the class has a writeObject method, data blocks and values up to 78
//
// Strings, descriptors, arrays and objects take handles in order of appearance, and a reference names a handle.
//
// A writeObject method ought to write the declared fields first, but some do not (Nitrite's among them), and the
// stream does not say so. Where the bytes allow both readings, each is tried.
//
// The JSON forms:
//
//	strings, characters, enum constants      strings
//	boxed numbers, BigInteger, BigDecimal    numbers
//	arrays, and the JDK's lists and sets     arrays; byte[] is {"$binary":…}
//	the JDK's maps, Nitrite's documents      objects, or {"$map":[[key,value],…]} unless every key is a string
//	Date, Instant; UUID                      {"$date":…}; {"$uuid":…}
//	LocalDate, LocalTime, LocalDateTime      {"$localDate":…}, {"$localTime":…}, {"$localDateTime":…}
//	a Class                                  {"$javaClass":NAME}
//	any other object                         {"$class":NAME, its fields…, "$data":[what writeObject added]}
//	a reference to an enclosing value        {"$cycle":CLASS}; other shared values are repeated
//
// A dynamic proxy goes by the name of its first interface. A sorted collection's comparator is not shown.
package javaser

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"radarfs/carver"
)

// Magic opens every stream.
const Magic = "\xac\xed\x00\x05"

const (
	tagNull       = 0x70
	tagReference  = 0x71
	tagDescriptor = 0x72
	tagObject     = 0x73
	tagString     = 0x74
	tagArray      = 0x75
	tagClass      = 0x76
	tagBlock      = 0x77
	tagEnd        = 0x78
	tagLongBlock  = 0x7a
	tagLongString = 0x7c
	tagProxy      = 0x7d
	tagEnum       = 0x7e

	firstHandle = 0x7e0000

	maxNodes     = 4 << 20 // of a stream's values, and of its references and its fields
	stepsPerByte = 8       // bounds the second readings, and the layers that take no bytes
)

type kind uint8

const (
	kindNull kind = iota
	kindString
	kindBlock
	kindClass
	kindArray
	kindEnum
	kindObject // its children are layers
	kindLayer  // its bytes are the primitive fields; its children the object fields, then what writeObject added
)

// ref is an index into Decoder.nodes. Zero is null.
type ref int32

// extent is a range of the stream, of the output, or of one of the decoder's lists.
type extent struct{ start, end int32 }

type node struct {
	kind      kind
	hasFields bool  // a layer holds the fields that its class declares
	height    int16 // levels of JSON, once it is rendered
	class     classRef
	bytes     extent
	children  extent
	rendered  extent // end is zero before rendering and negative during it
}

// Decoder holds one parsed stream. Its zero value is ready, and reusing it spares all allocation.
type Decoder struct {
	// WantTypes asks AppendJSON for the further forms that types.go lists.
	WantTypes bool

	stream []byte
	at     int
	depth  int
	steps  int
	err    error

	root     ref
	nodes    []node
	handles  []ref
	children []ref
	pending  []ref // children of the nodes that are being read
	classes  []class
	fields   []field

	output
}

// Parse reads the one value of the stream that starts at data[0], and returns the stream's length.
// The decoder refers to data until the next call.
func (d *Decoder) Parse(data []byte) (int, error) {
	d.stream = data[:min(len(data), carver.MaxValueSize)]
	d.at = 0
	d.depth = 0
	d.err = nil
	d.root = 0
	d.steps = 1024 + stepsPerByte*len(d.stream)
	d.nodes = append(d.nodes[:0], node{})
	d.classes = append(d.classes[:0], class{})
	d.handles = d.handles[:0]
	d.children = d.children[:0]
	d.pending = d.pending[:0]
	d.fields = d.fields[:0]
	if !bytes.HasPrefix(data, []byte(Magic)) {
		d.fail("the signature is missing")
		return 0, d.err
	}
	d.at = len(Magic)
	if root := d.value(); d.err == nil {
		d.root = root
	}
	return d.at, d.err
}

// fail keeps the first error. From then on every read gives zero.
func (d *Decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("byte %d of a Java serialization stream: %s", d.at, fmt.Sprintf(format, args...))
		d.at = len(d.stream)
	}
}

func (d *Decoder) take(n int64) extent {
	if n < 0 || n > int64(len(d.stream)-d.at) {
		d.fail("it ends inside a value")
		return extent{}
	}
	d.at += int(n)
	return extent{int32(d.at - int(n)), int32(d.at)}
}

func (d *Decoder) slice(e extent) []byte { return d.stream[e.start:e.end] }

func (d *Decoder) peek() byte {
	if d.at < len(d.stream) {
		return d.stream[d.at]
	}
	return 0
}

func (d *Decoder) uint8() byte {
	if d.at < len(d.stream) {
		d.at++
		return d.stream[d.at-1]
	}
	d.take(1)
	return 0
}

func (d *Decoder) uint16() int64 {
	if b := d.stream[d.at:]; len(b) >= 2 {
		d.at += 2
		return int64(binary.BigEndian.Uint16(b))
	}
	d.take(2)
	return 0
}

func (d *Decoder) int32() int64 {
	if b := d.stream[d.at:]; len(b) >= 4 {
		d.at += 4
		return int64(int32(binary.BigEndian.Uint32(b)))
	}
	d.take(4)
	return 0
}

func (d *Decoder) add(k kind, c classRef, data extent) ref {
	d.nodes = append(d.nodes, node{})
	n := &d.nodes[len(d.nodes)-1] // filling it in place is measurably faster than copying it in
	n.kind = k
	n.class = c
	n.bytes = data
	return ref(len(d.nodes) - 1)
}

func (d *Decoder) addWithHandle(k kind, c classRef, data extent) ref {
	r := d.add(k, c, data)
	d.handles = append(d.handles, r)
	return r
}

// adopt takes the nodes in d.pending[mark:] and makes them the children of parent.
func (d *Decoder) adopt(parent ref, mark int) {
	if mark == len(d.pending) {
		return
	}
	start := len(d.children)
	d.children = append(d.children, d.pending[mark:]...)
	d.pending = d.pending[:mark]
	d.nodes[parent].children = extent{int32(start), int32(len(d.children))}
}

func (d *Decoder) childrenOf(n *node) []ref { return d.children[n.children.start:n.children.end] }

// spend charges one step of work, and reports whether reading may go on.
func (d *Decoder) spend() bool {
	d.steps--
	if d.steps < 0 || len(d.nodes) > maxNodes || len(d.pending)+len(d.children) > 2*maxNodes {
		d.steps = -1
		d.fail("it holds too many values")
	}
	return d.err == nil
}

func (d *Decoder) value() ref {
	if !d.spend() {
		return 0
	}
	tag := d.uint8()
	switch tag {
	case tagNull:
		return 0
	case tagReference:
		handle := d.int32() - firstHandle
		if handle < 0 || handle >= int64(len(d.handles)) {
			d.fail("a reference names no earlier value")
			return 0
		}
		return d.handles[handle]
	case tagString:
		return d.addWithHandle(kindString, 0, d.take(d.uint16()))
	case tagLongString:
		return d.addWithHandle(kindString, 0, d.take(d.int32()<<32|d.int32()&0xffffffff))
	}
	d.depth++
	if d.depth > carver.MaxDepth {
		d.steps = -1
		d.fail("it is nested more than %d deep", carver.MaxDepth)
		return 0
	}
	var r ref
	switch tag {
	case tagObject:
		r = d.object()
	case tagDescriptor:
		r = d.descriptor()
	case tagProxy:
		r = d.proxyDescriptor()
	case tagArray:
		r = d.array()
	case tagClass:
		r = d.addWithHandle(kindClass, d.class(), extent{})
	case tagEnum:
		r = d.addWithHandle(kindEnum, d.class(), extent{})
		name := d.string()
		d.nodes[r].bytes = name
	default:
		d.fail("%#02x does not start a value", tag)
	}
	d.depth--
	return r
}

func (d *Decoder) string() extent {
	r := d.value()
	if d.nodes[r].kind != kindString {
		d.fail("a string is expected")
	}
	return d.nodes[r].bytes
}

func (d *Decoder) array() ref {
	c := d.class()
	r := d.addWithHandle(kindArray, c, extent{})
	count := d.int32()
	name := d.slice(d.classes[c].name)
	if len(name) < 2 || name[0] != '[' || count < 0 {
		d.fail("an array has no element type or no length")
		return r
	}
	if size := primitiveSize[name[1]]; size > 0 {
		d.nodes[r].bytes = d.take(count * int64(size))
		return r
	}
	mark := len(d.pending)
	d.values(int(count))
	d.adopt(r, mark)
	return r
}

func (d *Decoder) values(count int) {
	for ; count > 0 && d.err == nil; count-- {
		r := d.value()
		d.pending = append(d.pending, r)
	}
}

// contents reads data blocks and values up to the end mark.
func (d *Decoder) contents() {
	for d.err == nil {
		var r ref
		switch d.peek() {
		case tagEnd:
			d.at++
			return
		case tagBlock:
			d.at++
			r = d.add(kindBlock, 0, d.take(int64(d.uint8())))
			d.spend()
		case tagLongBlock:
			d.at++
			r = d.add(kindBlock, 0, d.take(d.int32()))
			d.spend()
		default:
			r = d.value()
		}
		d.pending = append(d.pending, r)
	}
}
