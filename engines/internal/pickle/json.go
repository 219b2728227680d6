package pickle

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// ClassField is the member that names the class of an object.
const ClassField = "$class"

// ErrTooLarge says that a value was not rendered for lack of [Room].
var ErrTooLarge = fmt.Errorf("shared references expand a value past its limit (at most %d MiB)",
	carver.MaxValueSize>>20)

var errTooDeep = fmt.Errorf("a value is nested more than %d levels deep", carver.MaxDepth)

// Room is how much more may be rendered. The memo lets a short pickle describe a vast value.
type Room struct {
	Bytes int64
	Steps int64 // one for each value, and more for a container that lies deep
}

// Renderer writes values as JSON. One goroutine uses it at a time.
//
//	tuple, list          […]
//	dict                 {…} if its keys are all text or all integers, else {"$dict":[[key,value],…]}, sorted
//	set, frozenset       {"$set":[…]}, sorted
//	bytes, bytearray     {"$binary":"base64"}; so is a Python 2 str that is not UTF-8
//	class, function      {"$global":"module.name"}
//	object               {"$class":"module.name", …its attributes}, with "$args", "$kwargs", "$items", "$entries",
//	                     or "$state" for a state that is not attributes; a date or time has "$value", in ISO 8601
//	enclosing container  {"$cycle":n}, n containers up
type Renderer struct {
	// Reference appends the JSON for a Reference. If it is nil or answers false, the id shows as {"$id":…}.
	Reference func(dst []byte, reference Value) ([]byte, bool)
	// Outer is the number of levels that enclose whatever is rendered. They count towards the limit on depth.
	Outer int
	Room

	out   []byte
	limit int64 // of len(out)
	open  []valueID
	err   error

	cycles  int // that were written
	written map[valueID]rendering
}

// rendering is a long container's text in the current output, which is copied if the memo gives it again.
type rendering struct {
	from, to, depth int
	steps           int64
}

// Append appends a value.
func (r *Renderer) Append(dst []byte, v Value) ([]byte, error) {
	r.begin(dst)
	r.value(v)
	return r.end(dst)
}

// AppendObject appends an object whose class and state were pickled apart. The class is a Global,
// a pair of names or a Reference. An attribute named omit is left out, unless that is empty. The state may be Absent.
func (r *Renderer) AppendObject(dst []byte, class, arguments, state Value, omit string) ([]byte, error) {
	r.begin(dst)
	r.class(class)
	r.optional(`,"$args":`, arguments)
	if state.Kind() != Absent {
		r.state(`,"$state":`, state, omit)
	}
	r.text("}")
	return r.end(dst)
}

// Depth is the number of levels that enclose the value that is being rendered. It is for the Reference function.
func (r *Renderer) Depth() int { return r.Outer + len(r.open) }

// Grant adds room for text that the Reference function appends and that was paid for elsewhere.
func (r *Renderer) Grant(bytes int64) {
	r.Bytes += bytes
	r.limit += bytes
}

func (r *Renderer) begin(dst []byte) {
	r.out = dst
	r.open = r.open[:0]
	r.err = nil
	r.written = nil
	r.limit = int64(len(dst)) + min(r.Bytes, carver.MaxValueSize)
}

func (r *Renderer) end(dst []byte) ([]byte, error) {
	ok := r.ok()
	out := r.out
	r.out = nil
	r.Bytes -= int64(len(out) - len(dst))
	if !ok {
		return dst, r.err
	}
	return out, nil
}

func (r *Renderer) ok() bool {
	if r.err == nil && (int64(len(r.out)) > r.limit || r.Steps < 0) {
		r.err = ErrTooLarge
	}
	return r.err == nil
}

func (r *Renderer) text(s string) { r.out = append(r.out, s...) }

// fits refuses a long string before it is written. Escapes can make it six times as long.
func (r *Renderer) fits(content []byte) bool {
	const escapeSize = 6
	room := r.limit - int64(len(r.out))
	if escapeSize*int64(len(content)) <= room {
		return true
	}
	room -= int64(len(content))
	if utf8.Valid(content) {
		for _, c := range content {
			if c < ' ' && c != '\n' && c != '\r' && c != '\t' {
				room -= escapeSize - 1
			}
		}
	}
	if room < 0 {
		r.err, r.Bytes = ErrTooLarge, -1
	}
	return room >= 0
}

func (r *Renderer) value(v Value) {
	r.Steps--
	if !r.ok() {
		return
	}
	switch v.Kind() {
	case Absent, None:
		r.text("null")
	case Bool:
		r.out = strconv.AppendBool(r.out, v.Int() != 0)
	case Int:
		r.out = strconv.AppendInt(r.out, v.Int(), 10)
	case BigInt:
		if bytes.IndexByte(v.Bytes(), 'x') < 0 {
			r.out = append(r.out, v.Bytes()...)
		} else {
			r.out = append(jsontext.AppendString(append(r.out, `{"$integer":`...), v.Bytes()), '}')
		}
	case Float:
		r.out = jsontext.AppendFloat(r.out, v.float(), 64)
	case Text, OldString:
		if r.fits(v.Bytes()) {
			r.out = jsontext.AppendText(r.out, v.Bytes())
		}
	case Bytes:
		r.out = jsontext.AppendBinary(r.out, v.Bytes())
	case Global:
		r.text(`{"$global":`)
		r.dotted(v.ClassName())
		r.text("}")
	default:
		r.container(v)
	}
}

func (r *Renderer) container(v Value) {
	const levelsInStep = 16 // of the search for a cycle
	const worthCopying = 1024
	r.Steps -= int64(len(r.open) / levelsInStep)
	if at := slices.Index(r.open, v.id); at >= 0 {
		r.cycles++
		r.out = append(strconv.AppendInt(append(r.out, `{"$cycle":`...), int64(len(r.open)-at), 10), '}')
		return
	}
	if r.Depth() >= carver.MaxDepth {
		r.err = errTooDeep
		return
	}
	if old, ok := r.written[v.id]; ok && len(r.open) <= old.depth {
		r.repeat(old)
		return
	}
	from, steps, cycles := len(r.out), r.Steps, r.cycles
	r.open = append(r.open, v.id)
	switch v.Kind() {
	case Set:
		r.sorted(`{"$set":[`, v, 1)
	case Dict:
		r.dict(v)
	case Reference:
		r.reference(v)
	case Instance:
		r.instance(v)
	default:
		r.array(v, 0, v.Len())
	}
	r.open = r.open[:len(r.open)-1]
	if len(r.out)-from >= worthCopying && r.cycles == cycles && r.err == nil { // a cycle's text depends on its place
		if r.written == nil {
			r.written = map[valueID]rendering{}
		}
		r.written[v.id] = rendering{from, len(r.out), len(r.open), steps - r.Steps}
	}
}

// repeat takes as much room as it would to render the container again.
func (r *Renderer) repeat(old rendering) {
	size := old.to - old.from
	r.Steps -= old.steps
	if int64(len(r.out)+size) > r.limit {
		r.err, r.Bytes = ErrTooLarge, -1
	} else if r.ok() {
		r.out = append(r.out, r.out[old.from:old.to]...)
	}
}

func (r *Renderer) array(v Value, from, to int) {
	r.text("[")
	for i := from; i < to && r.ok(); i++ {
		if i > from {
			r.text(",")
		}
		r.value(v.Item(i))
	}
	r.text("]")
}

// sorted writes items, or pairs of them, in the order of their JSON. Python's own order
// changes from one process to the next, and an unchanged value must not look changed.
func (r *Renderer) sorted(opening string, v Value, width int) {
	r.text(opening)
	start := len(r.out)
	type span struct{ from, to int }
	spans := make([]span, 0, 16)
	for i := 0; i < v.Len() && r.ok(); i += width {
		from := len(r.out)
		if width == 1 {
			r.value(v.Item(i))
		} else {
			r.array(v, i, i+width)
		}
		spans = append(spans, span{from, len(r.out)})
		r.text(",")
	}
	end := len(r.out)
	if len(spans) > 1 { // each level of nested sets moves the bytes again
		r.limit -= int64(end - start)
		r.Bytes -= int64(end - start)
	}
	if len(spans) > 1 && r.ok() {
		slices.SortFunc(spans, func(a, b span) int { return bytes.Compare(r.out[a.from:a.to], r.out[b.from:b.to]) })
		for _, s := range spans {
			r.out = append(r.out, r.out[s.from:s.to+1]...)
		}
		copy(r.out[start:], r.out[end:])
		r.written = nil // some have moved
	}
	r.out = append(r.out[:max(start, end-1)], "]}"...)
}

func (r *Renderer) dict(v Value) {
	if !hasNames(v) {
		r.sorted(`{"$dict":[`, v, 2)
		return
	}
	start := len(r.out)
	r.members(v, "")
	if len(r.out) == start {
		r.text("{")
	}
	r.out[start] = '{'
	r.text("}")
}

// hasNames reports whether a value is a Dict whose keys can be JSON names, with no two becoming one.
func hasNames(v Value) bool {
	for i := 0; i < v.Len(); i += 2 {
		key := v.Item(i)
		if v.Item(0).Kind() == Int {
			if key.Kind() != Int {
				return false
			}
		} else if (key.Kind() != Text && key.Kind() != OldString) || key.Is(ClassField) {
			return false
		}
	}
	return v.Kind() == Dict
}

// members writes a comma before each entry.
func (r *Renderer) members(v Value, omit string) {
	for i := 0; i < v.Len() && r.ok(); i += 2 {
		switch key := v.Item(i); {
		case key.Kind() == Int:
			r.out = append(strconv.AppendInt(append(r.out, `,"`...), key.Int(), 10), `":`...)
		case omit != "" && key.Is(omit):
			continue
		default:
			r.out = jsontext.AppendName(append(r.out, ','), key.Bytes())
		}
		r.value(v.Item(i + 1))
	}
}

func (r *Renderer) reference(v Value) {
	if r.Reference != nil {
		if out, ok := r.Reference(r.out, v); ok {
			r.out = out
			return
		}
	}
	r.text(`{"$id":`)
	r.value(v.Item(0))
	r.text("}")
}
