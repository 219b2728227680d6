package bdb

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/endian"
)

type method uint32

// An access method is told by its magic number. Recno has btree's, and a flag.
const (
	btree method = 0x053162
	hash  method = 0x061561
	queue method = 0x042253
	heap  method = 0x074582
)

const (
	metaSize       = 512
	metaChecksumAt = 492

	checksumFlag   = 0x01
	partitionFlags = 0x02 | 0x04
	slicedFlag     = 0x08

	duplicatesFlag = 0x01
	recnoFlag      = 0x02 // the rest are btree's
	subdbFlag      = 0x20
	compressFlag   = 0x80
)

// meta is the first page of a file or of a sub-database.
type meta struct {
	bytes  []byte
	order  endian.Order
	method method
}

func readMeta(b []byte) (meta, bool) {
	if len(b) < 20 {
		return meta{}, false
	}
	for _, o := range [...]endian.Order{endian.Little, endian.Big} {
		switch m := method(o.Uint32(b[12:])); m {
		case btree, hash, queue, heap:
			return meta{bytes: b[:min(len(b), metaSize)], order: o, method: m}, true
		}
	}
	return meta{}, false
}

// isVersion185 knows the files of release 1.85 and 1.86, whose magic number and version come first.
func isVersion185(b []byte) bool {
	for _, o := range [...]endian.Order{endian.Little, endian.Big} {
		if len(b) >= 8 && (method(o.Uint32(b)) == btree || method(o.Uint32(b)) == hash) && o.Uint32(b[4:]) <= 3 {
			return true
		}
	}
	return false
}

func (m meta) id() pageID       { return pageID(m.order.Uint32(m.bytes[8:])) }
func (m meta) version() uint32  { return m.order.Uint32(m.bytes[16:]) }
func (m meta) pageSize() int    { return int(m.order.Uint32(m.bytes[20:])) }
func (m meta) lastPage() pageID { return pageID(m.order.Uint32(m.bytes[32:])) }
func (m meta) root() pageID     { return pageID(m.order.Uint32(m.bytes[88:])) }

func (m meta) has(flag uint32) bool { return m.order.Uint32(m.bytes[48:])&flag != 0 }

func (m meta) hasBtreeFlag(flag uint32) bool { return m.method == btree && m.has(flag) }

func (m meta) buckets() int64 { return int64(m.order.Uint32(m.bytes[72:])) + 1 }

// spare is the distance from a bucket's number to its page, for the buckets that one doubling of the table added.
func (m meta) spare(doubling int) pageID {
	return pageID(m.order.Uint32(m.bytes[96+4*min(doubling, 31):]))
}

func (m meta) bucketPage(bucket uint32) pageID { return pageID(bucket) + m.spare(bits.Len32(bucket)) }

// bucketOf is right unless the application has set a hash function of its own.
func (m meta) bucketOf(key []byte) uint32 {
	bucket := hashKey(key) & m.order.Uint32(m.bytes[76:])
	if int64(bucket) >= m.buckets() {
		bucket &= m.order.Uint32(m.bytes[80:])
	}
	return bucket
}

// usesDefaultHash goes by the hash of a fixed string, which the meta page stores for this purpose.
func (m meta) usesDefaultHash() bool {
	return m.order.Uint32(m.bytes[92:]) == hashKey([]byte("%$sniglet^&\x00"))
}

// hashKey is FNV-1 from a basis of zero.
func hashKey(key []byte) (h uint32) {
	for _, b := range key {
		h = h*16777619 ^ uint32(b)
	}
	return h
}

// refusal says why a database cannot be read, or is nil.
func (m meta) refusal() error {
	const onlyKeyed = "only btree and hash databases are read; db_dump prints its records"
	switch {
	case m.method == queue:
		return errors.New("this is a Berkeley DB queue database; " + onlyKeyed)
	case m.method == heap:
		return errors.New("this is a Berkeley DB heap database; " + onlyKeyed)
	case m.version() > 10:
		return fmt.Errorf("this Berkeley DB %s has format version %d; versions up to 10 are read", m.method, m.version())
	case m.version() < 7 || (m.version() < 8 && m.method == btree):
		return fmt.Errorf("this Berkeley DB %s has format version %d, from before release 3.1; run db_upgrade on a copy",
			m.method, m.version())
	case len(m.bytes) < metaSize:
		return fmt.Errorf("this Berkeley DB file is cut short within its meta page, at %d bytes", len(m.bytes))
	case m.bytes[24] != 0:
		return errors.New("this Berkeley DB file is encrypted; its records cannot be read without the password")
	case m.hasBtreeFlag(recnoFlag):
		return errors.New("this is a Berkeley DB recno database; " + onlyKeyed)
	case m.bytes[26]&partitionFlags != 0:
		return errors.New("this Berkeley DB database is partitioned; " +
			"its records are in the __dbp.* files beside it, so examine each of those")
	case m.bytes[26]&slicedFlag != 0:
		return errors.New("this Berkeley DB database is sliced; " +
			"its records are in the __db.slice* folders, so examine the file in each")
	}
	return nil
}

func (m method) String() string {
	if m == hash {
		return "hash"
	}
	return "btree"
}

func (m meta) layout() (layout, bool) {
	l := layout{order: m.order, size: m.pageSize(), header: plainHeader}
	if m.bytes[26]&checksumFlag != 0 {
		l.header = summedHeader
	}
	return l, isPageSize(l.size)
}

// store is an opened file.
type store struct {
	layout
	image *carver.Image
	meta  meta // its bytes are nil if it is destroyed

	log         []logFile // of its environment, oldest first
	logWarnings []string
}

func open(image *carver.Image) (*store, error) {
	s := &store{image: image}
	m, signed := readMeta(image.Bytes)
	if signed {
		if err := m.refusal(); err != nil {
			return nil, err
		}
		// The meta page is believed unless the page after it disagrees and the others agree on something else.
		l, ok := m.layout()
		s.layout, s.meta = l, m
		if ok {
			if p, ok := s.page(1); ok && p.isSound() {
				return s, nil
			}
		}
		if guessed, found := guessLayout(image.Bytes); ok && (!found || guessed == l) {
			return s, nil
		}
	} else if isVersion185(image.Bytes) {
		return nil, errors.New("this is a Berkeley DB 1.85 file, whose format is not read; " +
			"convert a copy with db_dump185 and db_load")
	}
	l, ok := guessLayout(image.Bytes)
	if !ok {
		return nil, errors.New("there is no sound Berkeley DB meta page, and no other page can be recognized")
	}
	return &store{layout: l, image: image}, nil
}

// guessLayout finds the layout under which the most early pages are sound leaves that bear their own number.
func guessLayout(b []byte) (best layout, ok bool) {
	const sample = 256
	most := 0
	for size := minPageSize; size <= maxPageSize; size *= 2 {
		found := map[layout]int{}
		for id := 1; id < sample && (id+1)*size <= len(b); id++ {
			if p, ok := recognize(b[id*size : (id+1)*size]); ok && p.size == size && p.id() == pageID(id) {
				found[p.layout]++
				if found[p.layout] > most {
					most, best = found[p.layout], p.layout
				}
			}
		}
	}
	return best, most > 0
}

func (s *store) hasMeta() bool { return s.meta.bytes != nil }

func (s *store) Format() carver.Format {
	version := "unknown"
	if s.hasMeta() {
		version = fmt.Sprintf("%s %d", s.meta.method, s.meta.version())
	}
	traits := s.order.String()
	if s.header == summedHeader {
		traits += ", checksums"
	}
	format := carver.Format{Version: fmt.Sprintf("%s (%s)", version, traits), PageSize: s.size, Unrooted: !s.hasMeta()}
	format.Warnings = slices.Clone(s.logWarnings)
	if s.isTransactional() && len(s.log) == 0 {
		format.Warnings = append(format.Warnings, withoutLogWarning("whose log files are not read"))
	}
	return format
}

// pageCount includes a last page that is cut short.
func (s *store) pageCount() int64 {
	return (int64(len(s.image.Bytes)) + int64(s.size) - 1) / int64(s.size)
}

func (s *store) offset(id pageID) int64 { return int64(id) * int64(s.size) }

// rawPage returns what the file has of a page, if that is at least its header.
func (s *store) rawPage(id pageID) (page, bool) {
	b, ok := s.image.Slice(s.offset(id), min(int64(s.size), int64(len(s.image.Bytes))-s.offset(id)))
	return page{layout: s.layout, bytes: b, offset: s.offset(id)}, ok && len(b) >= summedHeader
}

// page is rawPage for a page that bears its own number. No pointer leads to page 0.
func (s *store) page(id pageID) (page, bool) {
	p, ok := s.rawPage(id)
	return p, ok && id != 0 && p.id() == id
}

// metaPage returns the meta page of a sub-database.
func (s *store) metaPage(id pageID) (meta, bool) {
	p, ok := s.page(id)
	if !ok || len(p.bytes) < metaSize || !p.kind().isMeta() {
		return meta{}, false
	}
	m, ok := readMeta(p.bytes)
	return m, ok && m.order == s.order
}

// damaged describes the loss of one page. For a page that the file lacks, it points at the file's end.
func (s *store) damaged(id pageID, format string, args ...any) carver.Damage {
	size := int64(len(s.image.Bytes))
	offset := min(s.offset(id), size)
	return s.image.Damaged(offset, min(int64(s.size), size-offset), format, args...)
}
