package javaser

import "radarfs/carver"

const (
	flagWrites   = 0x01 // the class has a writeObject method
	flagExternal = 0x04
	flagBlocks   = 0x08 // its external form is in blocks, with an end mark
)

// classRef is an index into Decoder.classes. Zero is no class.
type classRef int32

type class struct {
	name           extent // for a proxy, that of its first interface
	fields         extent // in Decoder.fields, primitives first
	primitiveBytes int32
	objectFields   int32
	super          classRef
	ancestors      int16
	flags          byte
	complete       bool // its descriptor has been read to the end
}

type field struct {
	name extent
	code byte // the JVM's letter for its type
}

var primitiveSize = [256]uint8{'B': 1, 'Z': 1, 'C': 2, 'S': 2, 'I': 4, 'F': 4, 'J': 8, 'D': 8}

// class reads a descriptor, or a reference to one.
func (d *Decoder) class() classRef {
	c := d.optionalClass()
	if c == 0 {
		d.fail("a value has no class")
	}
	return c
}

func (d *Decoder) optionalClass() classRef {
	r := d.value()
	if r == 0 {
		return 0
	}
	n := &d.nodes[r]
	if n.kind != kindClass || !d.classes[n.class].complete { // so no class is its own ancestor
		d.fail("a class descriptor is expected")
		return 0
	}
	return n.class
}

// descriptor reads a name, a serial version, flags and fields.
func (d *Decoder) descriptor() ref {
	c := class{name: d.take(d.uint16())}
	d.take(8)
	c.flags = d.uint8()
	r := d.newClass()
	c.fields.start = int32(len(d.fields))
	for count := d.uint16(); count > 0 && d.spend(); count-- {
		f := field{code: d.uint8(), name: d.take(d.uint16())}
		switch size := primitiveSize[f.code]; {
		case len(d.fields) > maxNodes:
			d.fail("it declares too many fields")
		case size > 0 && c.objectFields == 0:
			c.primitiveBytes += int32(size)
		case f.code == 'L' || f.code == '[':
			c.objectFields++
			d.string()
		default:
			d.fail("a field has the type code %#02x, unknown or out of order", f.code)
		}
		d.fields = append(d.fields, f)
	}
	c.fields.end = int32(len(d.fields))
	return d.finishClass(r, c)
}

func (d *Decoder) proxyDescriptor() ref {
	r := d.newClass()
	c := class{}
	for i, count := int64(0), d.int32(); i < count && d.spend(); i++ {
		name := d.take(d.uint16())
		if i == 0 {
			c.name = name
		}
	}
	return d.finishClass(r, c)
}

func (d *Decoder) newClass() ref {
	d.classes = append(d.classes, class{})
	return d.addWithHandle(kindClass, classRef(len(d.classes)-1), extent{})
}

// finishClass reads past the annotation, which tells a class loader where to look, and then the superclass.
func (d *Decoder) finishClass(r ref, c class) ref {
	mark := len(d.pending)
	d.contents()
	d.pending = d.pending[:mark]
	c.super = d.optionalClass()
	c.ancestors = d.classes[c.super].ancestors + 1
	if c.ancestors > carver.MaxDepth {
		d.fail("a class has more than %d superclasses", carver.MaxDepth)
	}
	c.complete = d.err == nil
	d.classes[d.nodes[r].class] = c
	return r
}

func (d *Decoder) className(n *node) []byte { return d.slice(d.classes[n.class].name) }

func (d *Decoder) fieldsOf(layer *node) []field {
	if !layer.hasFields {
		return nil
	}
	fields := d.classes[layer.class].fields
	return d.fields[fields.start:fields.end]
}

// added returns what a layer's writeObject method wrote after the fields.
func (d *Decoder) added(layer *node) []ref {
	if layer.hasFields {
		return d.childrenOf(layer)[d.classes[layer.class].objectFields:]
	}
	return d.childrenOf(layer)
}

// objectField returns the value of a layer's field of that name.
func (d *Decoder) objectField(layer *node, name string) (ref, bool) {
	fields := d.fieldsOf(layer)
	if len(fields) == 0 {
		return 0, false
	}
	for i, f := range fields[len(fields)-int(d.classes[layer.class].objectFields):] {
		if string(d.slice(f.name)) == name {
			return d.childrenOf(layer)[i], true
		}
	}
	return 0, false
}

// primitiveField returns the bits of a layer's field of that name and type.
func (d *Decoder) primitiveField(layer *node, code byte, name string) (uint64, bool) {
	data := d.slice(layer.bytes)
	for _, f := range d.fieldsOf(layer) {
		size := primitiveSize[f.code]
		if f.code == code && string(d.slice(f.name)) == name {
			return bigEndian(data[:size]), true
		}
		data = data[size:]
	}
	return 0, false
}

func bigEndian(data []byte) (bits uint64) {
	for _, b := range data {
		bits = bits<<8 | uint64(b)
	}
	return bits
}
