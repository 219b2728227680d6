// Package blittable renders RavenDB's binary documents as JSON.
//
// A document is read from its end. Everything lies before whatever names it, and is found by
// its distance back from there:
//
//	| values … root object | names … | name table | root offset | table offset | root token |
//	                                                ^ two varints, read backwards
//
//	token       bits 0-3 the type, 4-5 the width of distances, 6-7 the width of name numbers
//	name table  a token, then a distance for each name
//	object      count, then (distance, name number, token) for each member, sorted by name
//	array       count, then (distance, token) for each item
//	string      length, UTF-8, count of escapes, the gap before each byte that JSON escapes
//	compressed  plain length, packed length, bytes, escapes
//	vector      element type, padding length, count u32, two spare bytes, padding, elements
//
// Members are rendered in the order in which they were written. As the server does, a vector
// is rendered as an array, and NaN and the infinities as the strings "NaN", "Infinity" and
// "-Infinity". A raw blob becomes {"$binary":…}.
package blittable

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// A token gives a value's type and, for a container, the widths of its entries.
type token byte

const (
	typeObject token = 1 + iota
	typeArray
	typeInteger
	typeNumber
	typeString
	typeCompressed
	typeBoolean
	typeNull
	typeEmbedded
	typeBlob
	typeVector
)

var widths = [4]int{0, 1, 2, 4}

func (t token) kind() token        { return t & 15 }
func (t token) distanceWidth() int { return widths[t>>4&3] }
func (t token) nameWidth() int     { return widths[t>>6] }

// A document may render to this many bytes for each stored one. LZ4 reaches 255, and a name is
// stored once however often it is used.
const (
	maxGrowth    = 1024
	freeOfGrowth = 64 << 10
)

var (
	errTrailer = errors.New("the document's trailer is malformed")
	errOutside = errors.New("a value lies outside its document")
	errShared  = errors.New("the document's values overlap")
	errTooDeep = fmt.Errorf("the document is nested more than %d levels deep", carver.MaxDepth)
	errName    = errors.New("a member's name is not in the name table")
)

// ErrTooLarge says that a document was not rendered because of its size.
var ErrTooLarge = errors.New("the document grows past the limit for its size")

// Decoder renders documents, and keeps its buffers between them. The zero value is ready.
type Decoder struct {
	out       []byte
	limit     int // on len(out)
	unclaimed int // stored bytes that no value has used yet: values that share bytes run out of them
	members   []member
	inflated  []byte
	unescaped []byte
}

type member struct {
	at, name uint32
	token    token
}

// document is one blittable with its name table; an embedded one has its own.
type document struct {
	bytes     []byte
	root      member
	table     int
	names     []byte
	nameWidth int
}

// MostJSON is the size beyond which a document is never rendered.
func MostJSON(stored []byte) int64 {
	return min(carver.MaxValueSize, freeOfGrowth+maxGrowth*int64(len(stored)))
}

// AppendJSON appends the document to dst as compact JSON of at most limit bytes. On an error it returns dst as it was.
func (d *Decoder) AppendJSON(dst, stored []byte, limit int64) ([]byte, error) {
	d.out = dst
	d.members = d.members[:0]
	d.unclaimed = len(stored)
	d.limit = len(dst) + int(min(limit, MostJSON(stored)))
	err := d.document(stored, 0)
	out := d.out
	d.out = nil
	if err != nil {
		return dst, err
	}
	return out, nil
}

// Text returns the string at a path of member names, or false if there is none.
// The result is valid until the decoder's next use.
func (d *Decoder) Text(stored []byte, path ...string) ([]byte, bool) {
	doc, err := open(stored)
	if err != nil {
		return nil, false
	}
	d.limit = freeOfGrowth + len(stored)
	at := doc.root
	for _, want := range path {
		if at.token.kind() != typeObject {
			return nil, false
		}
		d.members = d.members[:0]
		d.unclaimed = len(stored)
		if d.readMembers(&doc, at) != nil {
			return nil, false
		}
		i := slices.IndexFunc(d.members, func(m member) bool {
			name, _, _ := Counted(doc.name(m.name))
			return string(name) == want
		})
		if i < 0 {
			return nil, false
		}
		at = d.members[i]
	}
	if kind := at.token.kind(); kind != typeString && kind != typeCompressed {
		return nil, false
	}
	text, _, err := d.text(stored[at.at:], at.token)
	return text, err == nil
}

func open(stored []byte) (document, error) {
	if len(stored) == 0 {
		return document{}, errTrailer
	}
	rootToken := token(stored[len(stored)-1])
	table, rest, ok1 := CutLastVarint(stored[:len(stored)-1])
	root, rest, ok2 := CutLastVarint(rest)
	if !ok1 || !ok2 || root >= table || table >= len(rest) || rootToken.kind() != typeObject {
		return document{}, errTrailer
	}
	doc := document{bytes: rest, root: member{at: uint32(root), token: rootToken}, table: table, names: rest[table+1:]}
	doc.nameWidth = token(rest[table]).distanceWidth()
	if doc.nameWidth == 0 {
		return document{}, errTrailer
	}
	return doc, nil
}

// name returns the bytes from that name's start on, or nil.
func (doc *document) name(number uint32) []byte {
	at := int64(number) * int64(doc.nameWidth)
	if at+int64(doc.nameWidth) > int64(len(doc.names)) {
		return nil
	}
	distance := unsigned(doc.names[at:], doc.nameWidth)
	if int64(distance) > int64(doc.table) {
		return nil
	}
	return doc.bytes[doc.table-int(distance) : doc.table]
}

func (d *Decoder) document(stored []byte, depth int) error {
	doc, err := open(stored)
	if err != nil {
		return err
	}
	return d.value(&doc, doc.root, depth)
}

func (d *Decoder) value(doc *document, m member, depth int) error {
	rest := doc.bytes[m.at:]
	used := 0
	switch m.token.kind() {
	case typeObject, typeArray, typeEmbedded:
		return d.container(doc, m, depth+1)
	case typeString, typeCompressed:
		text, n, err := d.text(rest, m.token)
		if err != nil {
			return err
		}
		used = n
		if isPlain(text) {
			d.out = append(append(append(d.out, '"'), text...), '"')
		} else {
			d.out = jsontext.AppendText(d.out, text)
		}
	case typeInteger:
		var v int64
		v, used = binary.Varint(rest)
		if used <= 0 {
			return errOutside
		}
		d.out = strconv.AppendInt(d.out, v, 10)
	case typeNumber, typeBlob:
		text, after, ok := Counted(rest)
		if !ok {
			return errOutside
		}
		used = len(rest) - len(after)
		if m.token.kind() == typeBlob {
			d.out = jsontext.AppendBinary(d.out, text)
			break
		}
		d.out, ok = appendNumber(d.out, text)
		if !ok {
			return fmt.Errorf("%.40q is not a number", text)
		}
	case typeBoolean:
		d.out = strconv.AppendBool(d.out, rest[0] == 1)
	case typeNull:
		d.out = append(d.out, "null"...)
	case typeVector:
		var err error
		d.out, used, err = appendVector(d.out, rest)
		if err != nil {
			return err
		}
	default:
		return fmt.Errorf("a value has the unknown type %d", m.token.kind())
	}
	return d.claim(used)
}

func (d *Decoder) claim(stored int) error {
	d.unclaimed -= stored
	if d.unclaimed < 0 {
		return errShared
	}
	if len(d.out) > d.limit {
		return ErrTooLarge
	}
	return nil
}

func (d *Decoder) container(doc *document, m member, depth int) error {
	switch {
	case depth > carver.MaxDepth:
		return errTooDeep
	case m.token.kind() == typeObject:
		return d.object(doc, m, depth)
	case m.token.kind() == typeArray:
		return d.array(doc, m, depth)
	}
	inner, _, ok := Counted(doc.bytes[m.at:])
	if !ok {
		return errOutside
	}
	return d.document(inner, depth)
}

// entries returns a container's entries, each of the given size.
func (d *Decoder) entries(doc *document, m member, size int) ([]byte, error) {
	count, rest, ok := cutVarint(doc.bytes[m.at:])
	if !ok || int64(count)*int64(size) > int64(len(rest)) || count > 0 && m.token.distanceWidth() == 0 {
		return nil, errOutside
	}
	return rest[:count*size], d.claim(1 + count*size)
}

// readMembers adds an object's members to d.members, in the order in which they were written.
func (d *Decoder) readMembers(doc *document, m member) error {
	distanceWidth, nameWidth := m.token.distanceWidth(), m.token.nameWidth()
	size := distanceWidth + nameWidth + 1
	entries, err := d.entries(doc, m, size)
	if err != nil {
		return err
	}
	first := len(d.members)
	for ; len(entries) > 0; entries = entries[size:] {
		distance := unsigned(entries, distanceWidth)
		if distance > m.at || nameWidth == 0 {
			return errOutside
		}
		name := unsigned(entries[distanceWidth:], nameWidth)
		d.members = append(d.members, member{m.at - distance, name, token(entries[size-1])})
	}
	sortByPlace(d.members[first:])
	return nil
}

// sortByPlace sorts a few members in line, which is several times as fast as calling a comparison.
func sortByPlace(members []member) {
	if len(members) > 24 {
		slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.at, b.at) })
		return
	}
	for i, m := range members {
		for ; i > 0 && members[i-1].at > m.at; i-- {
			members[i] = members[i-1]
		}
		members[i] = m
	}
}

func (d *Decoder) object(doc *document, m member, depth int) error {
	first := len(d.members)
	if err := d.readMembers(doc, m); err != nil {
		return err
	}
	d.out = append(d.out, '{')
	for i, end := first, len(d.members); i < end; i++ {
		if i > first {
			d.out = append(d.out, ',')
		}
		name, _, err := d.text(doc.name(d.members[i].name), typeString)
		if err != nil {
			return errName
		}
		if isPlain(name) {
			d.out = append(append(append(d.out, '"'), name...), '"', ':')
		} else {
			d.out = jsontext.AppendName(d.out, name)
		}
		if err := d.value(doc, d.members[i], depth); err != nil {
			return err
		}
	}
	d.out = append(d.out, '}')
	d.members = d.members[:first]
	return nil
}

func (d *Decoder) array(doc *document, m member, depth int) error {
	width := m.token.distanceWidth()
	entries, err := d.entries(doc, m, width+1)
	if err != nil {
		return err
	}
	d.out = append(d.out, '[')
	for at := 0; at < len(entries); at += width + 1 {
		if at > 0 {
			d.out = append(d.out, ',')
		}
		distance := unsigned(entries[at:], width)
		if distance > m.at {
			return errOutside
		}
		if err := d.value(doc, member{at: m.at - distance, token: token(entries[at+width])}, depth); err != nil {
			return err
		}
	}
	d.out = append(d.out, ']')
	return nil
}
