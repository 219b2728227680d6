// Package bolt reads the copy-on-write B+tree file of bbolt, for the engines that keep their records in one.
//
// A file is a row of pages of one size, in the byte order of the machine that wrote it. Pages 0 and 1 are
// meta pages, written in turn; the valid one with the higher transaction number names the root bucket.
//
//	page     | id:8 flags:2 count:2 overflow:4 | elements | key value key value … | zeros |
//	meta     | magic:4 version:4 page size:4 flags:4 root:8 sequence:8 freelist:8 pages:8 txid:8 FNV-1a:8 |
//	branch   element: | pos:4 key size:4 child:8 |               pos counts from the element itself
//	leaf     element: | flags:4 pos:4 key size:4 value size:4 |  flag 1 says that the value is a bucket
//	bucket   | root:8 sequence:8 |                               a root of 0 is followed by an inline leaf
//
// A page runs on over `overflow` further pages, which have no header. It is always written whole from a
// zeroed buffer, with its keys in order and packed without gaps, so a page has no slack of its own.
//
// Version 2 is that of every release of Bolt and bbolt since 2014. Version 1 is refused.
package bolt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"

	"radarfs/carver"
	"radarfs/engines/internal/endian"
)

const (
	magic   = 0xED0CDAED
	version = 2

	metaEnd    = headerSize + 64
	noFreelist = ^pageID(0)

	minPageSize = 256
	maxPageSize = 16 << 20
)

// File is an opened bbolt file.
type File struct {
	image    *carver.Image
	order    endian.Order
	pageSize int64
	metas    []meta // the valid ones, newest first
	damage   []carver.Damage
}

type meta struct {
	order    endian.Order
	version  uint32
	pageSize int64
	root     pageID
	freelist pageID
	pages    pageID // the high-water mark: no committed transaction has used a page from here on
	txid     uint64
	valid    bool
}

// readMeta reads the meta page at b[0]. It answers false if there is not even a magic number.
func readMeta(b []byte) (meta, bool) {
	if len(b) < metaEnd {
		return meta{}, false
	}
	b = b[headerSize:metaEnd]
	o := endian.Order(binary.BigEndian.Uint32(b) == magic)
	if o.Uint32(b) != magic {
		return meta{}, false
	}
	m := meta{
		order:    o,
		version:  o.Uint32(b[4:]),
		pageSize: int64(o.Uint32(b[8:])),
		root:     pageID(o.Uint64(b[16:])),
		freelist: pageID(o.Uint64(b[32:])),
		pages:    pageID(o.Uint64(b[40:])),
		txid:     o.Uint64(b[48:]),
	}
	sum := fnv.New64a()
	sum.Write(b[:56])
	m.valid = m.version == version && sum.Sum64() == o.Uint64(b[56:]) &&
		m.pageSize >= minPageSize && m.pageSize <= maxPageSize && m.pages < maxPageID
	return m, true
}

// readMetas reads both meta pages. When the first cannot say where the second is, each likely place is tried.
func readMetas(b []byte) (metas [2]meta, hasMagic bool) {
	metas[0], hasMagic = readMeta(b)
	try := func(size int64) bool {
		m, ok := readMeta(b[min(size, int64(len(b))):])
		if ok && m.pageSize == size {
			metas[1] = m
			hasMagic = true
		}
		return metas[1].valid
	}
	if (hasMagic && try(metas[0].pageSize)) || metas[0].valid {
		return metas, hasMagic
	}
	for size := int64(minPageSize); size <= maxPageSize && !try(size); {
		size *= 2
	}
	return metas, hasMagic
}

// Detect says how much an image looks like a bbolt file.
func Detect(image *carver.Image) carver.Match {
	if _, hasMagic := readMetas(image.Bytes); hasMagic {
		return carver.MatchHeader
	}
	if _, _, ok := guessGeometry(image.Bytes); ok {
		return carver.MatchPages
	}
	return carver.NoMatch
}

// Open reads the meta pages. A file with no valid one still opens if its other pages show their size.
func Open(image *carver.Image) (*File, error) {
	f := &File{image: image}
	metas, hasMagic := readMetas(image.Bytes)
	for _, m := range metas {
		if m.valid && (len(f.metas) == 0 || m.order == f.order) {
			f.metas = append(f.metas, m)
			f.order, f.pageSize = m.order, m.pageSize
		}
	}
	switch len(f.metas) {
	case 2:
		if f.metas[1].txid > f.metas[0].txid {
			f.metas[0], f.metas[1] = f.metas[1], f.metas[0]
		}
	case 1:
		lost := pageID(0)
		if metas[0].valid {
			lost = 1
		}
		const cause = "meta page %d is not valid; reading transaction %d from the other, which may not be the last"
		f.damage = append(f.damage, f.damaged(lost, cause, lost, f.metas[0].txid).With(carver.DoubtsState))
	default:
		return f, f.openWithoutMeta(metas, hasMagic)
	}
	return f, nil
}

func (f *File) openWithoutMeta(metas [2]meta, hasMagic bool) error {
	if v := metas[0].version; v != version && v != 0 && (metas[1].version == v || metas[1].version == 0) {
		return fmt.Errorf("bbolt format version %d is not supported; only version %d is read", v, version)
	}
	order, pageSize, ok := guessGeometry(f.image.Bytes)
	if !ok {
		if hasMagic {
			return errors.New("both bbolt meta pages are damaged or cut short, and no other page can be recognized")
		}
		return errors.New("not a bbolt file: it has no meta page, and no other page can be recognized")
	}
	f.order, f.pageSize = order, pageSize
	const cause = "neither meta page is valid; reading the likeliest tree among the other pages, which may not be the last"
	f.damage = append(f.damage, f.image.Damaged(0, 2*f.pageSize, cause).With(carver.DoubtsState))
	return nil
}

// guessGeometry finds the page size and byte order of a file without meta pages. Each page's header holds the page's
// number, so the right guess is the one under which most of the first pages lie where their number says.
func guessGeometry(b []byte) (best endian.Order, pageSize int64, ok bool) {
	const sample = 256
	most := 0
	for size := int64(512); size <= 1<<16; size *= 2 {
		for _, o := range []endian.Order{endian.Little, endian.Big} {
			found := 0
			for id := int64(2); id < sample && id*size < int64(len(b)); id++ {
				if n, ok := readNode(b[id*size:], 0, o); ok && n.id() == pageID(id) && n.count > 0 && n.isPacked() {
					found++
				}
			}
			if found > most {
				most = found
				best, pageSize = o, size
			}
		}
	}
	return best, pageSize, most > 0
}

// Format reports what the meta pages say.
func (f *File) Format() carver.Format {
	return carver.Format{
		Version:  fmt.Sprintf("%d (%s)", version, f.order),
		PageSize: int(f.pageSize),
		Unrooted: len(f.metas) == 0,
	}
}

// IsBackup reports whether Tx.WriteTo made the file, which gives both meta pages the same tree and free list.
// Without a free list an empty commit does that too. But a commit puts an odd transaction on page 1, and a backup
// always has its newest on page 0.
func (f *File) IsBackup() bool {
	if len(f.metas) < 2 {
		return false
	}
	last, previous := f.metas[0], f.metas[1]
	if last.txid <= 1 || last.root != previous.root || last.freelist != previous.freelist {
		return false
	}
	return last.freelist != noFreelist || (last.txid%2 == 1 && f.isNewestMeta(0))
}

func (f *File) isNewestMeta(id pageID) bool {
	found, _ := readMeta(f.image.Bytes[f.offset(id):])
	return len(f.metas) > 0 && found == f.metas[0]
}

func (f *File) offset(id pageID) int64 { return int64(id) * f.pageSize }

// pageCount includes a last page that is cut short.
func (f *File) pageCount() pageID { return f.pagesFor(int64(len(f.image.Bytes))) }

func (f *File) pagesFor(size int64) pageID { return pageID((size + f.pageSize - 1) / f.pageSize) }

// node returns the page with that number, with its overflow pages, if its header is valid and has that number.
func (f *File) node(id pageID) (node, bool) {
	if id < 2 || id >= f.pageCount() {
		return node{}, false
	}
	n, ok := readNode(f.image.Bytes[f.offset(id):], f.offset(id), f.order)
	if !ok || n.id() != id {
		return node{}, false
	}
	return n.cut(int64(n.span()) * f.pageSize), true
}

// damaged describes the loss of one page. For a page that the file lacks, it points at the file's end.
func (f *File) damaged(id pageID, format string, args ...any) carver.Damage {
	size := int64(len(f.image.Bytes))
	if id >= f.pageCount() {
		return f.image.Damaged(size, 0, format, args...)
	}
	return f.image.Damaged(f.offset(id), min(f.pageSize, size-f.offset(id)), format, args...)
}
