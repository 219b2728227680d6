package javaser

import (
	"errors"
	"fmt"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// output is the state of rendering.
type output struct {
	json    []byte
	origin  int // where the value starts in json
	limit   int
	level   int // of JSON nesting
	deepest int
	calls   int
	text    []byte // a string in UTF-8
}

// ErrTooLarge says that a value was not rendered because of its size.
var ErrTooLarge = errors.New("a Java value grows beyond the limit on size when it is written out")

var (
	errTooDeep  = fmt.Errorf("a Java value is nested more than %d deep when it is written out", carver.MaxDepth)
	errEncoding = errors.New("a Java string is not in modified UTF-8")
)

// AppendJSON appends the value that Parse read, unless that takes more than limit bytes. It may be called once for
// each Parse. On an error the result still holds what was written, so that the caller can count the work.
func (d *Decoder) AppendJSON(dst []byte, limit int) ([]byte, error) {
	d.output = output{json: dst, origin: len(dst), limit: len(dst) + min(limit, carver.MaxValueSize), text: d.text}
	d.render(d.root)
	dst = d.json
	d.json = nil
	return dst, d.err
}

func (d *Decoder) refuse(err error) {
	if d.err == nil {
		d.err = err
	}
}

// fits reports whether rendering may go on with that many more bytes.
func (d *Decoder) fits(size int) bool {
	if size > d.limit-len(d.json) {
		d.refuse(ErrTooLarge)
	}
	return d.err == nil
}

func (d *Decoder) write(text string) { d.json = append(d.json, text...) }

func (d *Decoder) open(text string) {
	d.write(text)
	d.level++
	d.reach(d.level)
}

func (d *Decoder) reach(level int) {
	d.deepest = max(d.deepest, level)
	if level > carver.MaxDepth {
		d.refuse(errTooDeep)
	}
}

// close ends an array or object, each of whose members was followed by a comma.
func (d *Decoder) close(bracket byte) {
	d.level--
	if last := len(d.json) - 1; d.json[last] == ',' {
		d.json[last] = bracket
	} else {
		d.json = append(d.json, bracket)
	}
}

func (d *Decoder) render(r ref) {
	n := &d.nodes[r]
	if !d.fits(int(n.bytes.end - n.bytes.start)) {
		return
	}
	switch n.kind {
	case kindNull:
		d.write("null")
	case kindString, kindEnum:
		d.writeString(d.slice(n.bytes))
	case kindBlock:
		d.json = jsontext.AppendBinary(d.json, d.slice(n.bytes))
	case kindClass:
		d.write(`{"$javaClass":`)
		d.writeString(d.className(n))
		d.write("}")
	default:
		d.renderShared(n)
	}
	d.fits(0)
}

// renderShared renders an array or an object the first time, and from then on copies that text.
func (d *Decoder) renderShared(n *node) {
	switch {
	case n.rendered.end < 0:
		d.write(`{"$cycle":`)
		d.writeString(d.className(n))
		d.write("}")
	case n.rendered.end > 0:
		d.reach(d.level + int(n.height))
		if d.fits(int(n.rendered.end - n.rendered.start)) {
			d.json = append(d.json, d.json[d.origin:][n.rendered.start:n.rendered.end]...)
		}
	case d.calls >= carver.MaxDepth:
		d.refuse(errTooDeep)
	default:
		start := len(d.json)
		deepest := d.deepest
		n.rendered.end = -1
		d.deepest = d.level
		d.calls++
		switch {
		case n.kind == kindArray:
			d.renderArray(n)
		case d.WantTypes && d.renderTyped(n):
		case !d.renderKnown(n):
			d.renderFields(n)
		}
		d.calls--
		n.rendered = extent{int32(start - d.origin), int32(len(d.json) - d.origin)}
		n.height = int16(d.deepest - d.level)
		d.deepest = max(deepest, d.deepest)
	}
}

func (d *Decoder) utf8(stored []byte) []byte {
	if isPlainASCII(stored) {
		return stored
	}
	var ok bool
	d.text, ok = appendUTF8(d.text[:0], stored)
	if !ok {
		d.refuse(errEncoding)
	}
	return d.text
}

func (d *Decoder) writeString(stored []byte) {
	if isPlainASCII(stored) {
		d.json = jsontext.AppendString(d.json, stored)
	} else {
		d.json = jsontext.AppendText(d.json, d.utf8(stored))
	}
}

func (d *Decoder) writeName(stored []byte) {
	if d.fits(len(stored)) {
		d.json = jsontext.AppendName(d.json, d.utf8(stored))
	}
}

func (d *Decoder) renderArray(n *node) {
	code := d.className(n)[1]
	if primitiveSize[code] == 0 {
		d.renderList(d.childrenOf(n))
		return
	}
	if code == 'F' && d.WantTypes {
		d.renderFloats(d.slice(n.bytes))
		return
	}
	if code == 'C' && d.WantTypes {
		d.open(`{"$chars":`)
		defer d.close('}')
	}
	d.reach(d.level + 1)
	var ok bool
	d.json, ok = AppendPrimitives(d.json, code, d.slice(n.bytes), d.limit-len(d.json))
	if !ok {
		d.refuse(ErrTooLarge)
	}
}

func (d *Decoder) renderList(items []ref) {
	d.open("[")
	for _, item := range items {
		d.render(item)
		d.write(",")
	}
	d.close(']')
}

// renderMap takes keys and values in turn.
func (d *Decoder) renderMap(items []ref) {
	named := true
	for i := 0; i < len(items); i += 2 {
		named = named && d.nodes[items[i]].kind == kindString
	}
	if named {
		d.open("{")
		for i := 0; i < len(items); i += 2 {
			d.writeName(d.slice(d.nodes[items[i]].bytes))
			d.render(items[i+1])
			d.write(",")
		}
		d.close('}')
		return
	}
	d.open(`{"$map":`)
	d.open("[")
	for i := 0; i < len(items); i += 2 {
		d.renderList(items[i : i+2])
		d.write(",")
	}
	d.close(']')
	d.close('}')
}

// renderFields shows an object of any class, from its own layer up. A member that a lower layer
// has already named, as a hidden field is, gets its class's name in front.
func (d *Decoder) renderFields(n *node) {
	d.open(`{"$class":`)
	d.writeString(d.className(n))
	d.write(",")
	layers := d.childrenOf(n)
	var taken map[string]bool
	if len(layers) > 1 {
		taken = map[string]bool{}
	}
	for i := len(layers) - 1; i >= 0 && d.err == nil; i-- {
		layer := &d.nodes[layers[i]]
		member := func(name []byte) {
			if taken[string(name)] {
				name = fmt.Appendf(nil, "%s.%s", d.className(layer), name)
			} else if i > 0 {
				taken[string(name)] = true
			}
			d.writeName(name)
		}
		primitives := d.slice(layer.bytes)
		objects := d.childrenOf(layer)
		for _, f := range d.fieldsOf(layer) {
			member(d.slice(f.name))
			if d.err != nil {
				return
			}
			if size := primitiveSize[f.code]; size > 0 {
				d.writePrimitive(f.code, bigEndian(primitives[:size]))
				primitives = primitives[size:]
			} else {
				d.render(objects[0])
				objects = objects[1:]
			}
			d.write(",")
		}
		if len(objects) > 0 {
			member([]byte("$data"))
			d.renderList(objects)
			d.write(",")
		}
	}
	d.close('}')
}
