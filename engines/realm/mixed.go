package realm

// A leaf of mixed values is refs to one code for each value, and to the arrays that codes index.
//
//	code  | value or index | which array: 3 bits | type + 1: 5 bits |     zero is null
const (
	mixedCodes = iota
	mixedIntegers
	mixedPairs
	mixedStrings
	mixedCollections
)

func (l *leaf) loadMixed(s *source) error {
	if !l.main.hasRefs() || l.main.isInner() || l.main.count <= mixedStrings {
		return s.damaged(&l.main, "this node is not a leaf of mixed values")
	}
	err := s.integers(&l.second, &l.main, mixedCodes)
	l.count = l.second.count
	return err
}

func (l *leaf) getMixed(s *source, i int, v *value) error {
	code := l.second.get(i)
	array, index := int(code>>5&7), code>>8
	v.dataType = dataType(code&0x1f) - 1
	v.first = index
	var payload node
	var err error
	// holds checks that the code names the right array, and that the array reaches so far.
	holds := func(want int, count int) bool {
		return err == nil && array == want && 0 <= index && index < int64(count)
	}
	switch v.dataType {
	case typeNull, typeBool, typeInt, typeFloat, typeDouble, typeLink:
		if array == mixedCodes && v.dataType <= typeBool {
			return nil
		}
		err = s.integers(&payload, &l.main, mixedIntegers)
		if holds(mixedIntegers, payload.count) {
			v.first, v.second = payload.get(int(index)), l.target
			return nil
		}
	case typeTimestamp, typeDecimal, typeTypedLink:
		err = s.integers(&payload, &l.main, mixedPairs)
		if holds(mixedPairs, payload.count/2) {
			v.first, v.second = payload.get(2*int(index)), payload.get(2*int(index)+1)
			if v.dataType == typeTypedLink {
				v.dataType, v.first, v.second = typeLink, v.second, tableIndex(v.first)
			}
			return nil
		}
	case typeString, typeBinary, typeObjectID, typeUUID:
		var texts leaf
		err = s.open(&texts.main, &l.main, mixedStrings)
		if err == nil {
			err = texts.load(s, element{dataType: typeString, unchecked: v.dataType != typeString})
		}
		if holds(mixedStrings, texts.count) {
			return texts.getAs(s, int(index), v)
		}
	case typeList, typeSet, typeDictionary:
		err = s.refs(&v.parent, &l.main, mixedCollections, 0)
		if holds(mixedCollections, v.parent.count) {
			return nil
		}
	}
	if err != nil {
		return err
	}
	return s.damaged(&l.second, "mixed value %d has the impossible code %#x", i, code)
}

// getAs reads a string as the bytes of a value of v's type.
func (l *leaf) getAs(s *source, i int, v *value) error {
	as := v.dataType
	if err := l.get(s, i, v); err != nil {
		return err
	}
	if as == typeObjectID && len(v.bytes) != objectIDSize || as == typeUUID && len(v.bytes) != uuidSize {
		return s.damaged(&l.main, "id %d has %d bytes", i, len(v.bytes))
	}
	v.dataType = as
	return nil
}
