package litedb

import (
	"bytes"
	"strings"

	"radarfs/engines/internal/damage"
)

const signature = "** This is a LiteDB file **"

// statedVersion returns the byte after the signature, which directly follows the page's header.
func statedVersion(file []byte) (fileVersion, bool) {
	for _, v := range [...]fileVersion{fileV8, fileV7} {
		at := v.headerSize() + len(signature)
		if len(file) > at && string(file[v.headerSize():at]) == signature {
			return fileVersion(file[at]), true
		}
	}
	return 0, false
}

// header is page 0.
//
//	8  32 signature | 59 version | 64 last page u32 | 68 created i64 | 84 compare options u32 |
//	   191 invalid u8 | 192 BSON of each collection's name and page
//	7  25 signature | 52 version | 59 last page u32 | 65 password hash (20) | 85 salt (16) |
//	   101 count u8, then each collection's name and page | 4095 recover u8
//	6  as 7, with the count at 85 and no flag
type header struct{ page }

func (p page) header() (header, bool) {
	if p.typeAs(0) != headerPage {
		return header{}, false
	}
	rest, isSigned := bytes.CutPrefix(p.bytes[p.version.headerSize():], []byte(signature))
	return header{p}, isSigned && fileVersion(rest[0]) == p.version
}

func (h header) lastPage() pageID {
	if h.version == fileV8 {
		return pageID(u32(h.bytes, 64))
	}
	return pageID(u32(h.bytes, 59))
}

func (h header) created() []byte     { return h.bytes[68:76] }
func (h header) hasPassword() bool   { return h.version != fileV8 && !damage.IsBlank(h.bytes[65:85]) }
func (h header) isInvalid() bool     { return h.version == fileV8 && h.bytes[191] != 0 }
func (h header) needsRollback() bool { return h.version == fileV7 && h.bytes[len(h.bytes)-1] != 0 }

// ignoresCase reads .NET's CompareOptions. Older versions have no collation, and tell cases apart.
func (h header) ignoresCase() bool {
	const (
		ignoreCase        = 1
		ordinalIgnoreCase = 1 << 28
	)
	return h.version == fileV8 && u32(h.bytes, 84)&(ignoreCase|ordinalIgnoreCase) != 0
}

// catalog gives the name of the collection at each page.
type catalog map[pageID]string

func (h header) catalogBytes() []byte {
	switch h.version {
	case fileV8:
		return h.bytes[192:]
	case fileV7:
		return h.bytes[101:]
	default:
		return h.bytes[85:]
	}
}

// catalog returns the collections up to the first entry that cannot be read, and whether that is all of them.
func (h header) catalog() (names catalog, whole bool) {
	names = catalog{}
	r := fields{rest: h.catalogBytes()}
	add := func(name []byte) bool {
		id := r.pageID()
		if _, taken := names[id]; taken || r.failed || id == 0 || len(name) == 0 {
			return false
		}
		names[id] = strings.ToValidUTF8(string(name), "\uFFFD")
		return true
	}
	if h.version != fileV8 {
		for range r.byte() {
			if !add(r.counted()) {
				return names, false
			}
		}
		return names, true
	}
	const bsonInt32 = 0x10
	size := len(r.rest)
	length := u32(r.take(4), 0)
	if length == 0 { // a new file, whose catalog has never been written
		return names, damage.IsBlank(r.rest)
	}
	kind := r.byte()
	for ; kind == bsonInt32; kind = r.byte() {
		if !add(r.terminated()) {
			return names, false
		}
	}
	return names, kind == 0 && !r.failed && int64(size-len(r.rest)) == int64(length)
}

// definition is what a collection page says. Only the older versions store the name there.
//
//	8  96 count u8, then for each index:
//	   | number u8 | type u8 | name 00 | expression 00 | unique u8 | head | tail | 5 more |
//	7  25 name | documents i64 | free page u32 | field=expression | unique u8 | head | tail | …
//	6  25 name | free page u32 | documents u32 | field | head | tail | …
type definition struct {
	name       string
	head, tail address // of the _id index
}

func (p page) definition(id pageID) (definition, bool) {
	if p.typeAs(id) != collectionPage {
		return definition{}, false
	}
	v := p.version
	if v == fileV8 {
		r := fields{rest: p.bytes[96:]}
		for range r.byte() {
			r.take(2)
			field := r.terminated()
			r.terminated()
			r.take(1)
			d := definition{head: r.address(v), tail: r.address(v)}
			r.take(5)
			if string(field) == "_id" {
				return d, !r.failed
			}
		}
		return definition{}, false
	}
	r := fields{rest: p.bytes[v.headerSize():]}
	name := strings.ToValidUTF8(string(r.counted()), "\uFFFD")
	r.take(8)
	if v == fileV7 {
		r.take(4)
	}
	field := r.counted()
	if v == fileV7 {
		r.take(1)
	}
	d := definition{name, r.address(v), r.address(v)}
	return d, !r.failed && bytes.HasPrefix(field, []byte("_id"))
}

// fields reads consecutive fields. Past the end it fails, and gives zeros.
type fields struct {
	rest   []byte
	failed bool
}

func (r *fields) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.failed = nil, true
		return zeros[:n]
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *fields) byte() byte                    { return r.take(1)[0] }
func (r *fields) pageID() pageID                { return pageID(u32(r.take(4), 0)) }
func (r *fields) address(v fileVersion) address { return v.address(r.take(v.addressSize())) }

// counted reads text that follows its length.
func (r *fields) counted() []byte { return r.take(int(min(u32(r.take(4), 0), uint32(len(zeros))))) }

// terminated reads text that ends in a zero.
func (r *fields) terminated() []byte {
	text, rest, found := bytes.Cut(r.rest, []byte{0})
	r.rest = rest
	r.failed = r.failed || !found
	return text
}
