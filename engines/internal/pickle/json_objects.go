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
	plain := hasNames(v)
	for i := 0; plain && i < v.Len(); i += 2 {
		plain = !bytes.HasPrefix(v.Item(i).Bytes(), []byte("$"))
	}
	if plain {
		r.members(v, omit)
	} else {
		r.text(name)
		r.value(v)
	}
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
	if (date != nil && date[2] > 12) || (clock != nil && clock[0] > 23) { // the fold bit, which ISO 8601 cannot show
		return false
	}
	r.text(`,"$value":"`)
	if date != nil {
		r.digits("", int(date[0])<<8|int(date[1]), 1000)
		r.digits("-", int(date[2]), 10)
		r.digits("-", int(date[3]), 10)
	}
	if date != nil && clock != nil {
		r.text("T")
	}
	if clock != nil {
		r.digits("", int(clock[0]), 10)
		r.digits(":", int(clock[1]), 10)
		r.digits(":", int(clock[2]), 10)
		if micro := int(clock[3])<<16 | int(clock[4])<<8 | int(clock[5]); micro != 0 {
			r.digits(".", micro, 100000)
		}
	}
	r.text(`"`)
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
