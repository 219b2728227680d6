package rawimage

import (
	"bytes"
	"cmp"
	"debug/elf"
	"encoding/binary"
	"slices"
)

// alignedRanges divides an image into ranges in which a page can start every 512 bytes from the range's start.
// A disk is one such range. A memory dump puts headers between its segments, so an aligned address need not lie at
// an aligned offset: after a header of 32 bytes, pages start at 32, 544, 1056 and so on.
func alignedRanges(data []byte) []extent {
	segments := append(elfSegments(data), limeSegments(data)...)
	slices.SortStableFunc(segments, func(a, b segment) int { return cmp.Compare(a.offset, b.offset) })
	size := uint64(len(data))
	var found []extent
	var done uint64
	add := func(origin, end uint64) { // origin is any offset at which a page can start
		if start := done + (origin-done)%sectorSize; start < end {
			found = append(found, extent{int64(start), int64(end)})
		}
		done = max(done, end)
	}
	for _, s := range segments {
		if s.offset < size {
			add(0, s.offset)
			add(s.offset-s.address, s.offset+min(s.length, size-s.offset))
		}
	}
	add(0, size)
	return found
}

// A segment is a range of memory, as a dump's headers describe it.
type segment struct{ offset, length, address uint64 }

// elfSegments reads the program headers of a core file. Package elf would also want the section
// headers, which come last and are the first thing that a cut dump loses.
func elfSegments(data []byte) []segment {
	const (
		headerSize = 64
		manyPhdrs  = 0xFFFF // PN_XNUM: the count is in the first section header
	)
	if len(data) < headerSize || !bytes.HasPrefix(data, []byte(elf.ELFMAG)) {
		return nil
	}
	var order binary.ByteOrder = binary.LittleEndian
	if elf.Data(data[elf.EI_DATA]) == elf.ELFDATA2MSB {
		order = binary.BigEndian
	}
	width, word := uint64(8), order.Uint64
	if elf.Class(data[elf.EI_CLASS]) == elf.ELFCLASS32 {
		width = 4
		word = func(b []byte) uint64 { return uint64(order.Uint32(b)) }
	}
	size := uint64(len(data))
	table := word(data[24+width:])                    // e_phoff
	sections := word(data[24+2*width:])               // e_shoff
	stride := uint64(order.Uint16(data[30+3*width:])) // e_phentsize
	count := uint64(order.Uint16(data[32+3*width:]))  // e_phnum
	if elf.Type(order.Uint16(data[16:])) != elf.ET_CORE || stride < 5*width || table > size {
		return nil
	}
	if count == manyPhdrs && sections <= size-headerSize {
		count = uint64(order.Uint32(data[sections+12+4*width:]))
	}
	var segments []segment
	for i := range min(count, (size-table)/stride, maxSegments) {
		if p := data[table+i*stride:]; elf.ProgType(order.Uint32(p)) == elf.PT_LOAD {
			segments = append(segments, segment{
				offset: word(p[width:]), address: word(p[2*width:]), length: word(p[4*width:]),
			})
		}
	}
	return segments
}

// maxSegments lies far above the mappings that a process can have.
const maxSegments = 1 << 20

// limeSegments follows the headers of a LiME dump:
//
//	| "EMiL" | version:4 | first address:8 | last address:8 | zero:8 | memory … | "EMiL" …
func limeSegments(data []byte) []segment {
	const headerSize, signature = 32, "EMiL\x01\x00\x00\x00"
	var segments []segment
	size := uint64(len(data))
	for at := uint64(0); size-at >= headerSize && len(segments) < maxSegments; {
		if !bytes.HasPrefix(data[at:], []byte(signature)) {
			break
		}
		first, last := binary.LittleEndian.Uint64(data[at+8:]), binary.LittleEndian.Uint64(data[at+16:])
		at += headerSize
		s := segment{offset: at, address: first, length: min(last-first+1, size-at)}
		segments = append(segments, s)
		at += s.length
	}
	return segments
}
