package realm

import (
	"encoding/binary"
	"math"
)

// dataType is the type of a column or a value, by the number that the file gives it.
type dataType int16

const (
	typeNull        dataType = -1
	typeInt         dataType = 0
	typeBool        dataType = 1
	typeString      dataType = 2
	typeEnumeration dataType = 3 // format 9
	typeBinary      dataType = 4
	typeSubtable    dataType = 5 // format 9
	typeMixed       dataType = 6
	typeDateTime    dataType = 7 // format 9
	typeTimestamp   dataType = 8
	typeFloat       dataType = 9
	typeDouble      dataType = 10
	typeDecimal     dataType = 11
	typeLink        dataType = 12
	typeLinkList    dataType = 13 // before format 24
	typeBacklink    dataType = 14
	typeObjectID    dataType = 15
	typeTypedLink   dataType = 16
	typeUUID        dataType = 17
	typeList        dataType = 19
	typeSet         dataType = 20
	typeDictionary  dataType = 21

	typeSlot dataType = 64 // not stored: an element of a node of refs, whatever it holds
)

// isClustered says that a cluster can have a column of this type.
func (t dataType) isClustered() bool {
	return typeInt <= t && t <= typeUUID && t != typeEnumeration && t != typeSubtable && t != typeDateTime
}

const (
	objectIDSize = 12
	uuidSize     = 16

	nullBool   = 3
	nullFloat  = 0x7fc000aa
	nullDouble = 0x7ff80000000000aa
)

// element is all that is needed to decode a leaf.
type element struct {
	dataType    dataType
	nullable    bool
	legacy      bool  // of format 9
	listed      bool  // in a list or set, where a link cannot be null and is stored as it is
	unchecked   bool  // strings that are not searched for blanked sectors: binaries, ids and enumerations
	target      int64 // the index of the table that a link leads to
	enumeration *enumeration
}

// value is one decoded cell.
type value struct {
	dataType dataType
	// first is the integer, the bits of a float, the seconds, the low half of a decimal or a link's
	// object key; second the nanoseconds, the high half or the link's table.
	first, second int64
	bytes         []byte // of a string, a binary, an ObjectId or a UUID
	at, length    int64  // where it is stored; set for what can be a primary key
	shared        bool   // the bytes are an enumeration's, and other cells show them too

	parent node // of a collection, whose ref is in slot first
}

// leaf is a run of values of one column, or of one collection.
type leaf struct {
	element
	count               int
	main, second, third node
	nulls               node // of medium strings
}

// load checks the node in l.main against the element type, and opens the nodes below it.
func (l *leaf) load(s *source, e element) error {
	l.element = e
	l.count = l.main.count
	n := &l.main
	isPlain := n.unit() == unitBits && !n.hasRefs()
	var fits bool
	switch e.dataType {
	case typeString, typeBinary:
		return l.loadStrings(s)
	case typeInt, typeBool, typeDateTime:
		if l.leadsWithNull() {
			l.count--
		}
		fits = isPlain && l.count >= 0
	case typeLink:
		fits = isPlain
	case typeTypedLink:
		l.count = n.count / 2
		fits = isPlain
	case typeFloat:
		fits = n.unit() == unitBytes && (n.width == 4 || n.count == 0)
	case typeDouble:
		fits = n.unit() == unitBytes && (n.width == 8 || n.count == 0)
	case typeDecimal:
		fits = n.unit() == unitBytes && (n.width == 0 || n.width == 4 || n.width == 8 || n.width == 16)
	case typeObjectID, typeUUID:
		block := 1 + 8*l.fixedSize()
		l.count = (n.count - (n.count+block-1)/block) / l.fixedSize()
		fits = n.unit() == unitBytes && len(n.data) == n.count
	case typeTimestamp:
		return l.loadTimestamps(s)
	case typeMixed:
		return l.loadMixed(s)
	case typeSlot, typeBacklink:
		fits = n.unit() == unitBits
	}
	if !fits || n.isInner() {
		return s.damaged(n, "this node is not a leaf of type %d", e.dataType)
	}
	return nil
}

// leadsWithNull says that element 0 is not a value, but the number that stands for null in this leaf.
func (l *leaf) leadsWithNull() bool { return l.nullable && (l.dataType != typeBool || l.legacy) }

func (l *leaf) fixedSize() int {
	if l.dataType == typeUUID {
		return uuidSize
	}
	return objectIDSize
}

func (l *leaf) loadTimestamps(s *source) error {
	if !l.main.hasRefs() || l.main.count != 2 {
		return s.damaged(&l.main, "this node is not a leaf of timestamps")
	}
	if err := s.integers(&l.second, &l.main, 0); err != nil {
		return err
	}
	if err := s.integers(&l.third, &l.main, 1); err != nil {
		return err
	}
	l.count = l.third.count
	if l.second.count != l.count+1 {
		return s.damaged(&l.main, "the seconds and nanoseconds of these timestamps differ in number")
	}
	return nil
}

// get decodes the value at an index below l.count.
func (l *leaf) get(s *source, i int, v *value) error {
	n := &l.main
	v.dataType = l.dataType
	isNull := false
	switch l.dataType {
	case typeString, typeBinary:
		return l.getString(s, i, v)
	case typeInt, typeBool, typeDateTime:
		if l.leadsWithNull() {
			i++
			v.first = n.get(i)
			isNull = v.first == n.get(0)
		} else {
			v.first = n.get(i)
			isNull = l.nullable && v.first == nullBool
		}
		v.at, v.length = int64(n.at)+nodeHeaderSize+int64(i)*int64(n.width)/8, int64(n.width+7)/8
	case typeFloat:
		v.first = int64(binary.LittleEndian.Uint32(n.data[4*i:]))
		isNull = l.nullable && v.first == nullFloat
	case typeDouble:
		v.first = int64(binary.LittleEndian.Uint64(n.data[8*i:]))
		isNull = l.nullable && v.first == nullDouble
	case typeDecimal:
		d := decimalAt(n, i)
		v.first = int64(d.low)
		v.second = int64(d.high)
		isNull = d == nullDecimal
	case typeTimestamp:
		v.first, v.second = l.second.get(i+1), l.third.get(i)
		isNull = v.first == l.second.get(0)
	case typeObjectID, typeUUID:
		// Each block is a byte of null flags and then eight values.
		size := l.fixedSize()
		block := i / 8 * (1 + 8*size)
		start := block + 1 + i%8*size
		v.bytes = n.data[start : start+size]
		isNull = l.nullable && n.data[block]>>(i%8)&1 != 0
		v.at, v.length = int64(n.at)+nodeHeaderSize+int64(start), int64(size)
	case typeLink:
		v.first, v.second = n.get(i), l.target
		if !l.listed {
			v.first--
		}
		isNull = v.first == -1
	case typeTypedLink:
		v.dataType, v.first, v.second = typeLink, n.get(2*i+1)-1, tableIndex(n.get(2*i)-1)
		isNull = n.get(2*i) == 0
	case typeMixed:
		return l.getMixed(s, i, v)
	default:
		v.dataType, v.first, v.parent = typeSlot, int64(i), *n
	}
	if isNull {
		v.dataType = typeNull
	}
	return nil
}

func (v *value) float() float64 {
	if v.dataType == typeFloat {
		return float64(math.Float32frombits(uint32(v.first)))
	}
	return math.Float64frombits(uint64(v.first))
}
