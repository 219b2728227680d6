package javaser

import "bytes"

func (d *Decoder) object() ref {
	c := d.class()
	r := d.addWithHandle(kindObject, c, extent{})
	mark := len(d.pending)
	switch flags := d.classes[c].flags; {
	case flags&flagExternal == 0:
		d.layers(c)
	case flags&flagBlocks != 0:
		d.layer(c, false)
	default:
		d.fail("class %q is externalized without block marks, so only its own code can read it", d.slice(d.classes[c].name))
	}
	d.adopt(r, mark)
	return r
}

// layers reads what a class and those above it wrote.
func (d *Decoder) layers(c classRef) {
	if !d.spend() {
		return
	}
	if super := d.classes[c].super; super != 0 {
		d.layers(super)
	}
	class := &d.classes[c]
	next := d.peek()
	switch {
	case class.flags&flagWrites == 0:
		if class.fields.start < class.fields.end {
			d.layer(c, true)
		}
	case class.primitiveBytes == 0: // object fields look like any other contents, so they can be told afterwards
		d.layer(c, false)
		layer := &d.nodes[d.pending[len(d.pending)-1]]
		layer.hasFields = d.startsWithValues(layer, int(d.classes[c].objectFields))
	case next < tagNull || next > tagEnum || bytes.HasPrefix(d.slice(class.name), []byte("java.")):
		d.layer(c, true)
	default:
		d.eitherLayer(c, next != tagBlock && next != tagLongBlock)
	}
}

func (d *Decoder) startsWithValues(layer *node, count int) bool {
	children := d.childrenOf(layer)
	if len(children) < count {
		return false
	}
	for _, r := range children[:count] {
		if d.nodes[r].kind == kindBlock {
			return false
		}
	}
	return true
}

// eitherLayer reads a layer that may or may not start with its declared fields. It tries the likelier reading first.
// If that fails, it puts the decoder back as it was and tries the other.
func (d *Decoder) eitherLayer(c classRef, hasFields bool) {
	at := d.at
	depth := d.depth
	nodes := len(d.nodes)
	handles := len(d.handles)
	children := len(d.children)
	pending := len(d.pending)
	classes := len(d.classes)
	fields := len(d.fields)
	d.layer(c, hasFields)
	if d.err == nil || d.steps < 0 {
		return
	}
	d.err = nil
	d.at = at
	d.depth = depth
	d.nodes = d.nodes[:nodes]
	d.handles = d.handles[:handles]
	d.children = d.children[:children]
	d.pending = d.pending[:pending]
	d.classes = d.classes[:classes]
	d.fields = d.fields[:fields]
	d.steps -= 16 // a failure costs more than a value
	d.layer(c, !hasFields)
}

func (d *Decoder) layer(c classRef, hasFields bool) {
	r := d.add(kindLayer, c, extent{})
	mark := len(d.pending)
	if hasFields {
		d.nodes[r].hasFields = true
		d.nodes[r].bytes = d.take(int64(d.classes[c].primitiveBytes))
		d.values(int(d.classes[c].objectFields))
	}
	if d.classes[c].flags&(flagWrites|flagExternal) != 0 {
		d.contents()
	}
	d.adopt(r, mark)
	d.pending = append(d.pending, r)
}
