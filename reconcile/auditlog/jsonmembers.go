package auditlog

import (
	"bytes"
	"encoding/binary"

	"radarfs/internal/jsontext"
)

// A label is the text from the end of one value, or the object's start, to the next value: `, "key": `.
// One program writes a log, so the labels of a line are nearly always those of the line before.
// Comparing them with those is quicker than parsing them again.
type label struct {
	text  []byte
	field Field // notAField unless the value counts
	// The first sixteen bytes of text, as two words, and which bits of each belong to it.
	words, masks [2]uint64
}

const (
	maxLabels  = 64
	labelWords = 16 // bytes
)

func newLabel(text []byte, field Field) label {
	var head, mask [labelWords]byte
	for i := range copy(head[:], text) {
		mask[i] = 0xff
	}
	l := label{text: text, field: field}
	for i := range l.words {
		l.words[i], l.masks[i] = binary.LittleEndian.Uint64(head[8*i:]), binary.LittleEndian.Uint64(mask[8*i:])
	}
	return l
}

// readMembers finds the fields among an object's members, and returns where the object ends.
func (p *jsonParser) readMembers(object []byte) (end int, fault jsontext.Fault) {
	if end, ok := p.readLikeLast(object); ok {
		return end, jsontext.Sound
	}
	end, fault = p.readAnew(object)
	if fault != jsontext.Sound || len(p.labels) > maxLabels {
		p.labels = p.labels[:0]
	}
	return end, fault
}

// readLikeLast reads a sound object that has the very labels of the last one. It returns false for any other.
func (p *jsonParser) readLikeLast(object []byte) (i int, ok bool) {
	p.values = [fieldCount][]byte{}
	var unescaped fieldSet
	for n := range p.labels {
		l, rest := &p.labels[n], object[i:]
		if len(rest) < labelWords || len(l.text) > labelWords {
			if !bytes.HasPrefix(rest, l.text) {
				return 0, false
			}
		} else if binary.LittleEndian.Uint64(rest)&l.masks[0] != l.words[0] ||
			binary.LittleEndian.Uint64(rest[8:])&l.masks[1] != l.words[1] {
			return 0, false
		}
		start := i + len(l.text)
		var fault jsontext.Fault
		needsDecoding := true
		if c := jsontext.At(object, start); c == '"' {
			i, needsDecoding, fault = jsontext.StringEnd(object, start)
		} else if c > ' ' {
			i, fault = jsontext.ValueEnd(object, start)
		} else {
			return 0, false
		}
		if fault != jsontext.Sound {
			return 0, false
		}
		if l.field < notAField {
			p.values[l.field] = object[start:i]
			if !needsDecoding {
				unescaped |= 1 << l.field
			}
		}
	}
	p.unescaped = unescaped
	i = jsontext.SkipSpace(object, i)
	return i + 1, len(p.labels) > 0 && jsontext.At(object, i) == '}'
}

// readAnew parses an object's labels as well as its values, and keeps the labels for the next object.
func (p *jsonParser) readAnew(object []byte) (i int, fault jsontext.Fault) {
	var best [fieldCount + 1]nameMatch
	var bestLabel [fieldCount]int
	p.values, p.unescaped = [fieldCount][]byte{}, 0
	p.labels, p.repeated = p.labels[:0], notAField
	for {
		next := jsontext.SkipSpace(object, max(i, 1))
		if jsontext.At(object, next) == '}' {
			return next + 1, jsontext.Sound
		}
		if i > 0 && jsontext.At(object, next) != ',' {
			return next, jsontext.Malformed
		}
		field, match, start, fault := readName(object, i)
		if fault != jsontext.Sound {
			return start, fault
		}
		text := object[i:start]
		start = jsontext.SkipSpace(object, start)
		needsDecoding := true
		if jsontext.At(object, start) == '"' {
			i, needsDecoding, fault = jsontext.StringEnd(object, start)
		} else {
			i, fault = jsontext.ValueEnd(object, start)
		}
		if fault != jsontext.Sound {
			return i, fault
		}
		if match >= respelt && best[field] >= respelt {
			p.repeated = field
		}
		if match == noMatch || match < best[field] { // of two equal names the last counts, as it does for jq
			field = notAField
		}
		if field != notAField {
			if best[field] != noMatch && bestLabel[field] < len(p.labels) {
				p.labels[bestLabel[field]].field = notAField
			}
			p.values[field], best[field], bestLabel[field] = object[start:i], match, len(p.labels)
			p.unescaped |= 1 << field
			if needsDecoding {
				p.unescaped &^= 1 << field
			}
		}
		if len(p.labels) <= maxLabels {
			p.labels = append(p.labels, newLabel(text, field))
		}
	}
}

// readName parses the label at i, which is at a comma or the opening brace, perhaps after white space.
func readName(object []byte, i int) (field Field, match nameMatch, stop int, fault jsontext.Fault) {
	name, stop, escaped, fault := jsontext.Name(object, jsontext.SkipSpace(object, jsontext.SkipSpace(object, i)+1))
	if fault != jsontext.Sound {
		return notAField, noMatch, stop, fault
	}
	if escaped {
		name = jsontext.Unescape(nil, name)
	}
	field, match = fieldNamed(name)
	return field, match, stop, fault
}
