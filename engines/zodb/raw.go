package zodb

import "bytes"

// Locate follows the transactions for as long as they are sound. The file is taken to be whole
// unless another one starts there, since nothing records its length.
func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if !hasMagic(rest) {
		// A version that Open refuses is claimed too, so that it is listed. Four bytes alone could be noise.
		if hasOtherMagic(rest) {
			if t, ok := transactionAt(rest, magicSize); ok && closes(rest, t.start, t.trailer) {
				return t.end(), false, true
			}
		}
		return 0, false, false
	}
	for length = magicSize; ; {
		t, hasHeader := transactionAt(rest, length)
		if hasHeader && isSound(rest, t) {
			length = t.end()
			continue
		}
		begun := false
		if hasHeader {
			begun = t.records+32 <= int64(len(rest)) && uint64At(rest, t.records+24) == uint64(t.start)
		}
		if begun {
			return min(t.end(), int64(len(rest))), false, true
		}
		return length, true, length > magicSize
	}
}

// containerNames occur in the class pickle of every container of ZODB's own.
var containerNames = [][]byte{[]byte("BTrees."), []byte("Persistent")}

func firstContainer(data []byte, limit int) (first int, ok bool) {
	const deepest = 32 // that a name lies in a record's data
	first = limit
	for _, name := range containerNames {
		for from := recordHeaderSize; ; from++ {
			end := min(len(data), first+recordHeaderSize+deepest+len(name))
			if from >= end {
				break
			}
			skip := bytes.Index(data[from:end], name)
			if skip < 0 {
				break
			}
			from += skip
			for at := max(0, from-recordHeaderSize-deepest); at < min(first, from-recordHeaderSize); at++ {
				if _, _, _, whole := frame(data[at:]); whole {
					first, ok = at, true
				}
			}
		}
	}
	return first, ok
}

// frame takes a record with data, and steps over the end of its transaction and the start of the next.
func frame(data []byte) (from, to, next int, ok bool) {
	r, ok := recordAt(data, 0)
	if !ok || r.pointsBack || r.versioned || !r.looksWhole(data) {
		return 0, 0, 0, false
	}
	end := r.end
	if following, ok := recordAt(data, end); !ok || following.transaction != r.transaction {
		t, ok := transactionAt(data, end+trailerSize)
		if ok && t.records+16 <= int64(len(data)) && tid(uint64At(data, t.records+8)) == t.id {
			end = t.records
		}
	}
	return int(r.data), int(r.end), int(end), true
}
