package pickle

import (
	"bytes"
	"slices"
	"strconv"
	"unicode/utf8"

	"radarfs/internal/jsontext"
)

func (r *Renderer) instance(v Value) {
	r.class(v.Item(slotClass))
	if !r.dateOrTime(v.Item(slotClass), v.Item(slotArguments)) {
		r.optional(`,"$args":`, v.Item(slotArguments))
	}
	r.optional(`,"$kwargs":`, v.Item(slotKeywords))
	r.optional(`,"$items":`, v.Item(slotItems))
	switch state := v.State(); {
	case state.Kind() != Absent:
		r.optional(`,"$entries":`, v.Entries())
		r.state(`,"$state":`, state, "")
	case v.Entries().Kind() != Absent:
		r.state(`,"$entries":`, v.Entries(), "")
	}
	r.text("}")
}

func (r *Renderer) class(class Value) {
	r.text(`{"` + ClassField + `":`)
	if module, name := class.ClassName(); name != nil {
		r.dotted(module, name)
	} else {
		r.value(class)
	}
}

// ClassName returns the names in a Global or in a pair of strings, and nil for anything else.
func (v Value) ClassName() (module, name []byte) {
	switch {
	case v.Kind() == Global:
		module, name, _ = bytes.Cut(v.Bytes(), []byte("\n"))
	case v.Kind() == Tuple && v.Len() == 2 && v.Item(0).IsString() && v.Item(1).IsString():
		module, name = v.Item(0).Bytes(), v.Item(1).Bytes()
	}
	return module, name
}

func (r *Renderer) dotted(module, name []byte) {
	if !utf8.Valid(module) || !utf8.Valid(name) {
		r.out = jsontext.AppendBinary(r.out, slices.Concat(module, []byte("."), name))
		return
	}
	r.out = jsontext.AppendString(r.out, module)
	joint := len(r.out) - 1
	r.out = jsontext.AppendString(r.out[:joint], name)
	r.out[joint] = '.'
}

func (r *Renderer) optional(name string, v Value) {
	if v.Kind() > None && (v.Kind() < Tuple || v.Len() > 0) {
		r.text(name)
		r.value(v)
	}
}

// state writes attributes as members, as an audit log would name them, and anything else under the given name.
func (r *Renderer) state(name string, v Value, omit string) {
	ordinary, slots := v.Attributes()
	if (ordinary.Kind() == Dict || slots.Kind() == Dict) && arePlainNames(ordinary) && arePlainNames(slots) {
		r.members(ordinary, omit)
		r.members(slots, omit)
	} else {
		r.text(name)
		r.value(v)
	}
}

// arePlainNames reports whether attributes, if there are any, can be members beside those that start with "$".
func arePlainNames(attributes Value) bool {
	for i := 0; i < attributes.Len(); i += 2 {
		if bytes.HasPrefix(attributes.Item(i).Bytes(), []byte("$")) {
			return false
		}
	}
	return attributes.Kind() == Absent || hasNames(attributes)
}

// dateOrTime writes the arguments of a date or a time, which Python packs into bytes, so that they can be read.
func (r *Renderer) dateOrTime(class, arguments Value) bool {
	const dateSize, timeSize = 4, 6
	packed := arguments.Item(0).Bytes()
	var date, clock []byte
	switch name := class.Bytes(); {
	case arguments.Len() > 2 || !arguments.Item(0).IsString() || arguments.Item(0).Kind() == Text:
		return false
	case string(name) == "datetime\ndatetime" && len(packed) == dateSize+timeSize:
		date, clock = packed[:dateSize], packed[dateSize:]
	case string(name) == "datetime\ndate" && len(packed) == dateSize:
		date = packed
	case string(name) == "datetime\ntime" && len(packed) == timeSize:
		clock = packed
	default:
		return false
	}
	// The fold bit, in the month or else the hour, picks the later of two equal times when clocks are put back.
	const foldBit = 0x80
	var month, hour int
	folded := false
	if clock != nil {
		hour = int(clock[0])
	}
	if date != nil {
		month = int(date[2])
	}
	if date != nil && clock != nil {
		folded = month&foldBit != 0
		month &^= foldBit
	} else if clock != nil {
		folded = hour&foldBit != 0
		hour &^= foldBit
	}
	if month > 12 || hour > 23 {
		return false
	}
	r.text(`,"$value":"`)
	if date != nil {
		r.digits("", int(date[0])<<8|int(date[1]), 1000)
		r.digits("-", month, 10)
		r.digits("-", int(date[3]), 10)
	}
	if date != nil && clock != nil {
		r.text("T")
	}
	if clock != nil {
		r.digits("", hour, 10)
		r.digits(":", int(clock[1]), 10)
		r.digits(":", int(clock[2]), 10)
		if micro := int(clock[3])<<16 | int(clock[4])<<8 | int(clock[5]); micro != 0 {
			r.digits(".", micro, 100000)
		}
	}
	r.text(`"`)
	if folded {
		r.text(`,"$fold":1`)
	}
	r.optional(`,"$tzinfo":`, arguments.Item(1))
	return true
}

// digits writes n with zeros before it, to as many digits as least has.
func (r *Renderer) digits(before string, n, least int) {
	r.text(before)
	for ; least > max(n, 1); least /= 10 {
		r.text("0")
	}
	r.out = strconv.AppendInt(r.out, int64(n), 10)
}
