package realm

import (
	"bytes"

	"radarfs/carver"
)

// A leaf of strings has one of four forms, chosen by its longest value. Binaries have the middle two.
//
//	short       cells of one width, whose last byte counts the padding
//	medium      refs to: the end of each value, one blob of them all, and null flags
//	long        one ref to a blob for each value; the node has the context flag
//	enumerated  integers, which index a list of strings in the spec
func (l *leaf) loadStrings(s *source) error {
	n := &l.main
	switch {
	case n.isInner():
	case n.hasRefs() && n.hasContext():
		return nil
	case n.hasRefs() && (n.count == 2 || n.count == 3):
		return l.loadMedium(s)
	case n.hasRefs() || l.dataType == typeBinary:
	case n.unit() == unitBytes, n.unit() == unitBits && l.enumeration != nil:
		return nil
	}
	return s.damaged(n, "this node is not a leaf of strings")
}

// loadMedium leaves the ends in second, the blob in third, and the null flags, if any, in nulls.
func (l *leaf) loadMedium(s *source) error {
	if err := s.integers(&l.second, &l.main, 0); err != nil {
		return err
	}
	if err := s.open(&l.third, &l.main, 1); err != nil {
		return err
	}
	l.count = l.second.count
	l.nulls = node{}
	if l.main.count == 3 {
		if err := s.integers(&l.nulls, &l.main, 2); err != nil {
			return err
		}
	}
	if l.third.unit() != unitBlob || l.second.get(l.count-1) != int64(l.third.count) ||
		l.nulls.at != 0 && l.nulls.count != l.count {
		return s.damaged(&l.main, "the offsets, bytes and null flags of these strings do not agree")
	}
	return nil
}

func (l *leaf) getString(s *source, i int, v *value) (err error) {
	v.bytes = nil
	v.at = int64(l.main.at)
	v.shared = false
	switch n := &l.main; {
	case n.unit() == unitBytes:
		err = l.shortString(s, i, v)
	case !n.hasRefs():
		return l.enumeration.get(s, n, i, v)
	case n.hasContext():
		err = l.longString(s, i, v)
	default:
		err = l.mediumString(s, i, v)
	}
	if err != nil {
		return err
	}
	if v.dataType == typeNull && !l.nullable {
		v.dataType = l.dataType
	}
	v.length = int64(len(v.bytes))
	if v.dataType == typeString && !l.unchecked && mayBeBlanked(v.bytes) {
		return s.checkNotBlanked(v)
	}
	return nil
}

// isTorn reports whether a leaf of strings has one with no end. What overwrote that may have begun in the string
// before.
func (l *leaf) isTorn() bool {
	switch n := &l.main; {
	case l.dataType != typeString:
	case n.unit() == unitBytes:
		width := int(n.width)
		for i := 0; width > 0 && i < l.count; i++ {
			cell := n.data[i*width : (i+1)*width]
			if length := width - 1 - int(cell[width-1]); length < -1 || length >= 0 && cell[length] != 0 {
				return true
			}
		}
	case n.hasRefs() && !n.hasContext():
		last := int64(0)
		for i := range l.count {
			end := l.second.get(i)
			if end < last || end > int64(len(l.third.data)) || end > last && l.third.data[end-1] != 0 {
				return true
			}
			last = end
		}
	}
	return false
}

func (l *leaf) shortString(s *source, i int, v *value) error {
	n := &l.main
	width := int(l.main.width)
	if width == 0 {
		v.dataType = typeNull
		return nil
	}
	cell := n.data[i*width : (i+1)*width]
	v.at = int64(n.at) + nodeHeaderSize + int64(i*width)
	switch length := width - 1 - int(cell[width-1]); {
	case length == -1:
		v.dataType = typeNull
	case length < 0 || cell[length] != 0:
		return s.image.Damaged(v.at, int64(width), "this string has no end")
	default:
		v.bytes = cell[:length]
	}
	return nil
}

func (l *leaf) mediumString(s *source, i int, v *value) error {
	// Format 9 flags the strings that are present, but the binaries that are null.
	flagsPresent := l.legacy && l.dataType == typeString
	if l.nulls.at != 0 && (l.nulls.get(i) != 0) != flagsPresent && (l.nullable || !flagsPresent) {
		v.dataType = typeNull
		return nil
	}
	start, end := l.second.get(i-1), l.second.get(i)
	if start < 0 || start > end || end > int64(len(l.third.data)) {
		return s.damaged(&l.second, "string %d lies outside its blob", i)
	}
	v.bytes, v.at = l.third.data[start:end], int64(l.third.at)+nodeHeaderSize+start
	return l.dropTerminator(s, v)
}

func (l *leaf) longString(s *source, i int, v *value) error {
	if l.main.ref(i) == 0 {
		v.dataType = typeNull
		return nil
	}
	var blob node
	if err := s.open(&blob, &l.main, i); err != nil {
		return err
	}
	v.bytes, v.at = blob.data, int64(blob.at)+nodeHeaderSize
	switch {
	case blob.hasRefs() && blob.hasContext() && l.dataType == typeBinary:
		return s.joinChunks(&blob, v)
	case blob.unit() != unitBlob:
		return s.damaged(&blob, "this node should be a blob")
	}
	return l.dropTerminator(s, v)
}

// joinChunks reads a binary that is too long for the 24-bit count of one node.
func (s *source) joinChunks(list *node, v *value) error {
	v.bytes = nil
	for i := range list.count {
		var chunk node
		if err := s.open(&chunk, list, i); err != nil {
			return err
		}
		if chunk.unit() != unitBlob || len(v.bytes)+len(chunk.data) > min(carver.MaxValueSize, len(s.image.Bytes)) {
			return s.damaged(list, "these are not the chunks of a binary of at most %d bytes", carver.MaxValueSize)
		}
		v.bytes = append(v.bytes, chunk.data...)
	}
	return nil
}

func (l *leaf) dropTerminator(s *source, v *value) error {
	if l.dataType == typeBinary {
		return nil
	}
	last := len(v.bytes) - 1
	if last < 0 || v.bytes[last] != 0 {
		return s.image.Damaged(v.at, int64(len(v.bytes)), "this string has no end")
	}
	v.bytes = v.bytes[:last]
	return nil
}

const sector = 512

// mayBeBlanked says that a sector of zeros could run into the text.
func mayBeBlanked(text []byte) bool {
	if len(text) > sector {
		return bytes.IndexByte(text, 0) >= 0
	}
	return len(text) > 0 && (text[0] == 0 || text[len(text)-1] == 0)
}

// checkNotBlanked refuses a string that a whole sector of zeros runs into. Text may hold a NUL, but
// that many are a hole in the file, which nothing else would show inside a node of several sectors.
func (s *source) checkNotBlanked(v *value) error {
	for at := v.at &^ (sector - 1); at < v.at+v.length; at += sector {
		if data, ok := s.image.Slice(at, sector); ok && data[0] == 0 && bytes.Equal(data[1:], data[:sector-1]) {
			return s.image.Damaged(at, sector, "a sector of zeros lies where text should be")
		}
	}
	return nil
}

// enumeration is the distinct strings of a column that stores only their indexes.
type enumeration struct {
	root    node
	element element
	err     error
}

func (g *group) openEnumeration(parent *node, slot int, of element) *enumeration {
	e := &enumeration{element: element{dataType: typeString, nullable: of.nullable, legacy: of.legacy, unchecked: true}}
	e.err = g.open(&e.root, parent, slot)
	return e
}

func (e *enumeration) get(s *source, indexes *node, i int, v *value) error {
	if e.err != nil {
		return e.err
	}
	var texts sequence
	if err := texts.start(s, &e.root, e.element); err != nil {
		return err
	}
	err := texts.get(s, indexes.get(i), v)
	v.shared = true
	return err
}
