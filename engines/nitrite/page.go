package nitrite

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/klauspost/compress/zlib"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/lzf"
)

// position names a page: | chunk: 26 bits | offset: 32 | size class: 5 | is a branch: 1 |
type position uint64

func (p position) chunk() chunkID { return chunkID(p >> 38) }
func (p position) offset() int64  { return int64(uint32(p >> 6)) }
func (p position) isBranch() bool { return p&1 != 0 }

// isSamePage leaves the size class out of the comparison.
func (p position) isSamePage(other position) bool { return p>>6 == other>>6 }

// maxLength is the most bytes that the page's size class allows.
func (p position) maxLength() int64 {
	class := int64(p >> 1 & 31)
	if class == 31 {
		return math.MaxInt32
	}
	return (2 + class&1) << (class>>1 + 4)
}

type mapID uint32

const layoutMap mapID = 0

const (
	typeBranch  = 1
	typeLZF     = 2
	typeDeflate = 6

	minPageSize     = 9
	maxDeflateRatio = 1032
)

// page is a node of a B-tree.
type page struct {
	offset int64 // in the file
	bytes  []byte
	number uint64
	mapID  mapID
	keys   int
	kind   byte
	rest   []byte // what follows the type
}

func (p *page) isBranch() bool     { return p.kind&typeBranch != 0 }
func (p *page) isCompressed() bool { return p.kind&typeLZF != 0 }
func (p *page) end() int64         { return p.offset + int64(len(p.bytes)) }

// readPage reads the page header at data[at], without regard to its check value.
func readPage(data []byte, at int64, numbered bool) (p page, ok bool) {
	if at < 0 || int64(len(data))-at < minPageSize {
		return p, false
	}
	length := int64(int32(binary.BigEndian.Uint32(data[at:])))
	if length < minPageSize || length > int64(len(data))-at {
		return p, false
	}
	p.offset = at
	p.bytes = data[at : at+length]
	r := reader{data: p.bytes, at: 6}
	if numbered {
		p.number = r.varint()
	}
	id := r.varint()
	keys := r.varint()
	p.mapID = mapID(id)
	p.keys = int(keys)
	p.kind = byte(r.fixed(1))
	p.rest = p.bytes[r.at:]
	packing := p.kind &^ typeBranch
	isKnownPacking := packing == 0 || packing == typeLZF || packing == typeDeflate
	return p, !r.failed && id <= math.MaxInt32 && keys < uint64(length) && isKnownPacking
}

// pageAt returns the chunk's page at that offset of the file. The page's check value must match the chunk's id, the
// offset and the page's length.
func (c *chunk) pageAt(data []byte, at int64, numbered bool) (page, bool) {
	data = data[:min(c.end-footerSize, int64(len(data)))]
	if int64(len(data))-at < minPageSize {
		return page{}, false
	}
	mixed := uint32(c.id) ^ uint32(at-c.start) ^ binary.BigEndian.Uint32(data[at:])
	if uint16(mixed^mixed>>16) != binary.BigEndian.Uint16(data[at+4:]) {
		return page{}, false
	}
	return readPage(data, at, numbered)
}

// extent is a range of the file.
type extent struct{ start, end int64 }

// walk visits the chunk's pages that lie wholly in a range, finding its way again after any that cannot be read.
// It returns the ranges that no page covers, and the number of pages.
func (c *chunk) walk(
	data []byte, within extent, numbered bool, visit func(p page, afterHole bool),
) (holes []extent, pages uint64) {
	data = data[:within.end]
	covered := max(within.start, c.start+c.headerSize)
	for at := covered; at < within.end && (pages < c.pages || c.pages == 0 || len(holes) > 0); {
		p, ok := c.pageAt(data, at, numbered)
		if !ok {
			at++
			continue
		}
		if at > covered {
			holes = append(holes, extent{covered, at})
		}
		visit(p, len(holes) > 0)
		pages++
		at = p.end()
		covered = p.end()
	}
	if covered < within.end {
		holes = append(holes, extent{covered, within.end})
	}
	return holes, pages
}

// child is a branch's pointer, with the number of entries under it.
type child struct {
	position position
	entries  uint64
}

// children returns a branch's pointers, and the stored keys that follow them.
func (p *page) children() ([]child, []byte, bool) {
	if p.keys >= len(p.rest)/9 {
		return nil, nil, false
	}
	r := reader{data: p.rest}
	children := make([]child, p.keys+1)
	for i := range children {
		children[i].position = position(r.fixed(8))
	}
	for i := range children {
		children[i].entries = r.varint()
	}
	return children, p.rest[r.at:], !r.failed
}

// expander decompresses pages into a buffer that it reuses.
type expander struct {
	growth   allowance
	refused  func(extent) // if set, it is told of each item that is not read because of its growth
	buffer   []byte
	source   bytes.Reader
	inflater io.ReadCloser
}

func (e *expander) refuse(c claim) {
	if e.refused != nil {
		e.refused(extent{c.Item, c.Item + int64(c.Stored)})
	}
}

// expand returns the keys and values of a page, given their stored form.
func (e *expander) expand(p *page, stored []byte) ([]byte, error) {
	if !p.isCompressed() {
		return stored, nil
	}
	r := reader{data: stored}
	saved := r.varint()
	packed := stored[r.at:]
	ratio := uint64(lzf.MaxRatio)
	unpack := lzf.Expand
	if p.kind&typeDeflate == typeDeflate {
		ratio, unpack = maxDeflateRatio, e.inflate
	}
	if r.failed || saved > ratio*uint64(len(packed)) {
		return nil, errors.New("its compressed bytes cannot expand to the stated size")
	}
	size := saved + uint64(len(packed))
	c := claim{On: e.growth, Item: p.offset, Stored: len(p.bytes)}
	if most := min(c.Most(), carver.MaxValueSize); int64(size) > most {
		e.refuse(c)
		return nil, fmt.Errorf("it expands to %d bytes, beyond the limit of %d", size, most)
	}
	if c.Limit(int64(size)) < int64(size) {
		e.refuse(c)
		return nil, expansion.ErrSpent
	}
	c.Charge(int64(size))
	e.buffer = slices.Grow(e.buffer[:0], int(size))[:size]
	return e.buffer, unpack(e.buffer, packed)
}

func (e *expander) inflate(dst, src []byte) (err error) {
	e.source.Reset(src)
	if resetter, ok := e.inflater.(zlib.Resetter); ok {
		err = resetter.Reset(&e.source, nil)
	} else {
		e.inflater, err = zlib.NewReader(&e.source)
	}
	if err == nil {
		_, err = io.ReadFull(e.inflater, dst)
	}
	if err != nil {
		return fmt.Errorf("its Deflate data is unreadable: %w", err)
	}
	if n, err := e.inflater.Read(make([]byte, 1)); n > 0 || !errors.Is(err, io.EOF) { // this verifies the checksum
		return errors.New("its Deflate data fails its checksum, or is longer than stated")
	}
	return nil
}
