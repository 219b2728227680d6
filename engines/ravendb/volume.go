package ravendb

import (
	"radarfs/carver"
)

// A volume is the data file as the journals leave it.
type volume struct {
	data    *carver.Image
	overlay map[pageNumber]*version
}

// A version is a page as the last transaction to write it left it. Each page of an overflow run has one.
type version struct {
	bytes  page // to the end of its run; of an empty page of rows, the header alone
	writer *transaction
	offset int64 // in the writer's journal, or noOffset if it is stored compressed or as a diff
	rows   []*storedRow

	isInner bool // it is a later page of a run, and so has no header whatever it looks like
}

const noOffset = -1

// inFile returns the data file from a page's start on: less than a page if the file is cut there.
func (v *volume) inFile(n pageNumber) page {
	if n >= pagesIn(int64(len(v.data.Bytes))) {
		return nil
	}
	return v.data.Bytes[n.offset():]
}

// at returns the current bytes from a page's start on, unverified.
func (v *volume) at(n pageNumber) page {
	if newer := v.overlay[n]; newer != nil {
		return newer.bytes
	}
	return v.inFile(n)
}

// single returns a page that is sound and is no overflow run.
func (v *volume) single(n pageNumber) (page, bool) {
	p := v.at(n)
	if !p.isNumbered(n) || p.isOverflow() || !p.isSound() {
		return nil, false
	}
	return p[:pageSize], true
}

// flaw says why a page is not what was expected of it.
func (v *volume) flaw(n pageNumber) string {
	switch p := v.at(n); {
	case len(p) == 0:
		return "lies past the end of the file"
	case len(p) < pageSize || p.isNumbered(n) && p.size() > int64(len(p)):
		return "is cut short"
	case !p.isNumbered(n):
		return "has lost its header"
	case p.isOverflow() || !p.isSound(): // a run is not hashed again: its length is the file's to choose
		return "fails its checksum"
	}
	return "is not the kind of page that belongs there"
}

// damaged describes a page, in the file that holds its current version.
func (v *volume) damaged(n pageNumber, effect carver.Effect, format string, args ...any) carver.Damage {
	image, offset, length := v.data, min(n, maxPageNumber).offset(), int64(pageSize)
	if newer := v.overlay[n]; newer != nil {
		image, offset = newer.writer.image, newer.offset
		if offset == noOffset {
			offset, length = newer.writer.offset, newer.writer.length()
		}
	}
	return image.Damaged(offset, length, format, args...).With(effect)
}

func (v *volume) faulted(tree string, f fault, effect carver.Effect) carver.Damage {
	return v.damaged(f.page, effect, "page %d of the tree %s %s", f.page, tree, f.cause)
}
