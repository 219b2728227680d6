package bdb

// sameKeyMark is a first byte that no integer has.
const sameKeyMark = 0xFC

// decompress emits the records that one item of a compressed btree holds, and reports whether it read them all.
// The first record's key is the item's own; each further one is told as a change to the one before it.
//
//	first       | value length | value |
//	new key     | shared key bytes | further key bytes | value length | rest of key | value |
//	duplicate   | 0xFC | shared value bytes | further value bytes | rest of value |
func decompress(firstKey, stream []byte, emit func(key, value []byte)) bool {
	budget := len(firstKey) + maxExpansion*len(stream)
	in := integers{rest: stream, ok: true}
	value := in.take(in.next())
	if !in.ok {
		return false
	}
	emit(firstKey, value)
	key := append([]byte(nil), firstKey...)
	var ownValue []byte
	for len(in.rest) > 0 {
		if in.rest[0] == sameKeyMark {
			in.take(1)
			shared, rest := in.next(), in.take(in.next())
			if !in.ok || shared > len(value) {
				return false
			}
			ownValue = append(append(ownValue[:0], value[:shared]...), rest...)
			value = ownValue
		} else {
			shared := in.next()
			further := in.next()
			length := in.next()
			rest := in.take(further)
			value = in.take(length)
			if !in.ok || shared > len(key) {
				return false
			}
			key = append(key[:shared], rest...)
		}
		budget -= len(key) + len(value)
		if budget < 0 {
			return false
		}
		emit(key, value)
	}
	return true
}

// integers reads a stream in which the leading ones of an integer's first byte count its further bytes.
// Each length continues from the largest value of the one before. After a fault, ok stays false.
type integers struct {
	rest []byte
	ok   bool
}

func (in *integers) take(n int) []byte {
	if !in.ok || n > len(in.rest) {
		in.ok = false
		return nil
	}
	taken := in.rest[:n:n]
	in.rest = in.rest[n:]
	return taken
}

func (in *integers) next() int {
	base := 0
	for further := 0; further < 4 && len(in.rest) > 0; further++ {
		if in.rest[0]&(0x80>>further) != 0 {
			base += 1 << (7 * (further + 1))
			continue
		}
		n := int(in.rest[0] & (0x7F >> further))
		in.take(1)
		for _, b := range in.take(further) {
			n = n<<8 | int(b)
		}
		return base + n
	}
	in.ok = false // five bytes and more are for lengths past carver.MaxValueSize
	return 0
}
