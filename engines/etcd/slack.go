package etcd

import (
	"bytes"

	"google.golang.org/protobuf/encoding/protowire"

	"radarfs/carver"
)

// Slack needs none of bbolt's elements: a revision's number has a fixed shape, and its message gives its own lengths.
// The bytes could also be a value that holds a copy of some other store, so what is found is uncertain.
func (v *survey) Slack(index carver.PageIndex, out *carver.Sink) {
	if int(index) >= v.dataPages {
		return
	}
	b := v.tree.Unlisted(index)
	for at := 0; at+numberSize < len(b); at++ {
		skip := bytes.IndexByte(b[at+separatorAt:], '_')
		if skip < 0 {
			return
		}
		at += skip
		var rev revision
		if size, ok := rev.readUnlisted(b[at:]); ok {
			offset := v.pages[index].Offset + int64(at)
			out.Record = carver.Record{Status: carver.Deleted, Uncertain: true, Offset: offset, Length: int64(size)}
			rev.emit(&out.Record, out)
			at += size - 1
		}
	}
}

func startsRevision(b []byte) bool {
	return len(b) > numberSize && b[separatorAt] == '_' && readNumber(b).isLikely()
}

// readUnlisted decodes a revision whose length is not known. etcd writes each field once and in order,
// and after the last comes the next revision or the page's padding.
func (r *revision) readUnlisted(b []byte) (size int, ok bool) {
	if !startsRevision(b) {
		return 0, false
	}
	*r = revision{number: readNumber(b), tombstone: b[numberSize] == tombstoneMark}
	size = numberSize
	if r.tombstone {
		size++
	}
	for last := protowire.Number(0); size < len(b) && b[size] != 0; {
		field := protowire.Number(b[size] >> 3)
		if field <= last || field > leaseField {
			return 0, false
		}
		n := r.readField(b[size:])
		if n < 0 {
			return 0, false
		}
		size += n
		last = field
	}
	rest := b[size:min(size+numberSize+1, len(b))]
	followed := len(bytes.TrimLeft(rest, "\x00")) == 0 || (startsRevision(rest) && readNumber(rest).compare(r.number) > 0)
	return size, followed && len(rest) > 0 && len(r.key) > 0 && r.isConsistent()
}
