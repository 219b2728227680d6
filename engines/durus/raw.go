package durus

import "bytes"

// Locate follows the transactions for as long as they are whole. The file is taken to be complete
// unless another one starts there, since nothing records its length.
func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	f := formatByMagic(rest)
	if f == nil {
		// A version that Open refuses is claimed too, so that it is listed.
		return min(int64(len(rest)), shelf.headerSize), false, refusal(rest) != nil
	}
	index := f.indexOffset(rest)
	indexed := false
	for at := f.headerSize; ; {
		if at == index {
			if end, ok := f.indexAt(rest, at); ok {
				at, length = end, end
				indexed = true
			}
		}
		t, whole := f.transactionAt(rest, at)
		switch {
		case !whole && !t.isEmpty():
			return t.last, false, true
		case !whole && length == 0 && f.begins(rest, t.first): // the very first record is cut short
			return t.first + f.prefixSize + objectHeaderSize, false, true
		case !whole || at-length > longestPause:
			return length, indexed && !f.begins(rest, t.first), length > 0
		case !t.isEmpty():
			length = t.end
		}
		at = t.end
	}
}

// longestPause is how many bytes of empty transactions may lie within a file. More are the zeros that follow it.
const longestPause = 256

// begins reports whether a record starts here, whether or not the rest of it is there.
func (f *format) begins(data []byte, at int64) bool {
	at += f.prefixSize + objectHeaderSize
	return at < int64(len(data)) && bytes.HasPrefix(data[at:], ownClass[:3])
}

// ownClass starts the class pickle of every container of Durus's own.
var ownClass = []byte("\x80\x02cdurus.")

// In a raw image a record is taken from its object on, which both formats share.
func firstContainer(data []byte, limit int) (at int, ok bool) {
	end := min(len(data), limit+objectHeaderSize+len(ownClass)-1)
	for from := objectHeaderSize; from < end; from++ {
		skip := bytes.Index(data[from:end], ownClass)
		if skip < 0 {
			break
		}
		from += skip
		if _, _, _, ok := frame(data[from-objectHeaderSize:]); ok {
			return from - objectHeaderSize, true
		}
	}
	return 0, false
}

// frame takes an object. The next starts after its references and some sizes, all of which come in fours.
func frame(data []byte) (from, to, next int, ok bool) {
	const farthest = 1024
	end := objectHeaderSize + numberAt(data, oidSize, 4)
	if end <= objectHeaderSize || end > int64(len(data)) || !bytes.HasPrefix(data[objectHeaderSize:], ownClass[:3]) {
		return 0, 0, 0, false
	}
	to = int(end)
	for at := to + objectHeaderSize; at < min(len(data), to+farthest); at += 4 {
		if bytes.HasPrefix(data[at:], ownClass[:3]) {
			return objectHeaderSize, to, at - objectHeaderSize, true
		}
	}
	return objectHeaderSize, to, to, true
}
