package bolt

import (
	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/engines/internal/endian"
)

const (
	sectorSize = 512
	blockSize  = 4096 // the usual page, and the unit in which a file system or a kernel scatters a file
)

// LocateOtherVersion reports whether rest[0] is the first meta page of a format version that [Open] refuses.
// It returns the length of the two meta pages, which is all that can be told.
func LocateOtherVersion(rest []byte) (length int64, ok bool) {
	const metaPageFlag, highestLikely = 0x04, 100
	m, hasMagic := readMeta(rest)
	if !hasMagic || m.version == version || m.version == 0 || m.version > highestLikely {
		return 0, false
	}
	ok = m.order.Uint64(rest) == 0 && m.order.Uint16(rest[8:]) == metaPageFlag &&
		m.pageSize >= minPageSize && m.pageSize <= maxPageSize
	return min(2*m.pageSize, int64(len(rest))), ok
}

// Locate opens the file whose first meta page is at rest[0].
func Locate(rest []byte) (f *File, length int64, ok bool) {
	if len(rest) < metaEnd || (rest[headerSize] != magic&0xFF && rest[headerSize] != magic>>24) {
		return nil, 0, false
	}
	if first, _ := readMeta(rest); !first.valid || first.order.Uint64(rest) != 0 {
		return nil, 0, false
	}
	image := &carver.Image{Bytes: rest}
	f, err := Open(image)
	if err != nil {
		return nil, 0, false
	}
	length = min(max(f.offset(f.metas[0].pages), 2*f.pageSize), int64(len(rest)))
	image.Bytes = rest[:length]
	return f, length, true
}

// IsComplete reports whether the meta pages and each page of the live tree are in place.
func (f *File) IsComplete() bool {
	complete := true
	f.Map(func(carver.Damage) { complete = false })
	return complete
}

// orphan reads a leaf at rest[0] with no file around it. The node is cut to the bytes that seem to be its own.
// The first `proved` bytes surely are: they share a page with the header, or end in the zero padding that bbolt writes.
func orphan(rest []byte, offset int64) (n node, proved int64, ok bool) {
	if len(rest) < sectorSize || rest[8]^rest[9] != byte(leafPage) {
		return node{}, 0, false
	}
	n, ok = readNode(rest, offset, endian.Order(rest[8] == 0))
	if !ok || n.kind != leafPage || n.count == 0 || n.id() < 2 || n.id() >= maxPageID || !n.isPacked() {
		return node{}, 0, false
	}
	end := n.dataEnd()
	span := int64(n.span())
	pageSize := int64(sectorSize)
	for pageSize*span < end {
		pageSize *= 2
	}
	if pageSize > maxPageSize || pageSize*(span-1) > end {
		return node{}, 0, false
	}
	padded := (end + sectorSize - 1) / sectorSize * sectorSize
	proved = min(pageSize, blockSize)
	if padded <= n.size() && damage.IsBlank(n.bytes[end:padded]) && !n.meetsHeader(padded) && n.isSorted() {
		if span == 1 {
			proved = padded
			pageSize = max(pageSize, blockSize)
		}
		for padded < pageSize*span && padded+sectorSize <= n.size() && damage.IsBlank(n.bytes[padded:padded+sectorSize]) {
			padded += sectorSize
		}
		return n.cut(padded), proved, true
	}
	n = n.cut(proved)
	return n, proved, end > proved && n.isPacked() && n.isSorted()
}

// meetsHeader reports whether another leaf or branch begins within the node's first bytes.
func (n *node) meetsHeader(size int64) bool {
	for at := int64(sectorSize); at < size; at += sectorSize {
		if other, ok := readNode(n.bytes[at:], 0, n.order); ok && other.id() >= 2 && other.id() < maxPageID &&
			other.listed() > 0 && other.element(0).key == other.dataStart() {
			return true
		}
	}
	return false
}

// Recognize reports whether a leaf starts at rest[0], and whether it is etcd's.
func Recognize(rest []byte) (id carver.PageID, length int64, isEtcd, ok bool) {
	n, _, ok := orphan(rest, 0)
	if !ok {
		return 0, 0, false, false
	}
	return carver.PageID(n.id()), n.size(), n.holdsRevision(), true
}

// CarveOrphan hands emit the records of a leaf that Recognize accepted. Overflow pages need not follow their
// leaf in a raw image, so a record that reaches into them is uncertain.
func CarveOrphan(page carver.Page, out *carver.Sink, emit func(*carver.Record)) {
	n, proved, ok := orphan(page.Bytes(), page.Offset)
	if !ok {
		return
	}
	r := reader{image: page.Image, out: out, emit: emit, status: carver.Orphan}
	for i := range n.count {
		r.uncertain = n.element(i).end > proved
		r.whole(&n, i, i+1)
	}
}
