package litedb

import (
	"radarfs/carver"
	"radarfs/engines/internal/bson"
	"radarfs/engines/internal/damage"
)

// Locate finds a data file by its header. The copies of the header in a log start no database.
func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if len(rest) < fileV7.pageSize() || pageType(rest[4]) != headerPage {
		return 0, false, false
	}
	v, ok := statedVersion(rest)
	size := v.pageSize()
	if ok && (v < fileV6 || v > fileV8) && u32(rest, 0) == 0 {
		return int64(size), false, true // Open names the version that it cannot read
	}
	if !ok || v < fileV6 || v > fileV8 || len(rest) < size {
		return 0, false, false
	}
	h, ok := page{rest[:size], v}.header()
	if !ok || h.isLogged() {
		return 0, false, false
	}
	length = (int64(h.lastPage()) + 1) * int64(size)
	if length > int64(len(rest)) {
		return int64(len(rest)), false, true
	}
	if h.needsRollback() {
		length += journalLength(rest[length:], h)
	}
	for id := pageID(1); id <= h.lastPage() && !h.hasPassword(); id++ {
		t := page{rest[int(id)*size:][:size], v}.typeAs(id)
		if isLockPage := t == blankPage && id == 1 && v == fileV7; t >= blankPage && !isLockPage {
			return length, false, true
		}
	}
	return length, true, true
}

// journalLength measures the old images that follow an interrupted commit. Their ids descend to the header's.
func journalLength(rest []byte, h header) int64 {
	size := h.version.pageSize()
	at := 0
	for above := h.lastPage() + 1; above > 0 && at+size <= len(rest); at += size {
		p := page{rest[at : at+size], h.version}
		if p.id() >= above || p.typeAs(p.id()) >= blankPage {
			break
		}
		above = p.id()
	}
	return int64(at)
}

func (engine) Recognize(rest []byte) (id carver.PageID, length int64, ok bool) {
	p, ok := recognize(rest)
	if !ok {
		return 0, 0, false
	}
	return carver.PageID(p.id()), int64(len(p.bytes)), true
}

// recognize accepts a data page whose blocks add up to its header, and that holds a whole document.
func recognize(rest []byte) (page, bool) {
	if len(rest) < fileV7.pageSize() || pageType(rest[4]) != dataPage {
		return page{}, false
	}
	for _, v := range [...]fileVersion{fileV8, fileV7, fileV6} {
		p := page{rest[:min(len(rest), v.pageSize())], v}
		if p.isWhole() && p.hasPlausibleHeader() && p.contents().isSound && p.holdsDocument() {
			return p, true
		}
	}
	return page{}, false
}

func (p page) hasPlausibleHeader() bool {
	if p.version == fileV8 {
		used := u16(p.bytes, 24)
		inHoles := u16(p.bytes, 26)
		firstFree := u16(p.bytes, 28)
		return firstFree == p.version.headerSize()+used+inHoles && firstFree <= len(p.bytes) && p.bytes[commitFlagAt] <= 1
	}
	reserved := p.bytes[17:p.version.headerSize()]
	return p.itemCount() < maxItems && u16(p.bytes, 15) < len(p.bytes) && damage.IsBlank(reserved)
}

func (p page) holdsDocument() bool {
	for b := range p.listed {
		if !b.continues && !b.isChained() {
			if _, err := bson.AppendJSON(nil, b.payload); err == nil {
				return true
			}
		}
	}
	return false
}

// CarveOrphan emits the documents that lie wholly in the page. A chain's other pages cannot be told from older images.
func (engine) CarveOrphan(orphan carver.Page, out *carver.Sink) {
	p, ok := recognize(orphan.Bytes())
	if !ok {
		return
	}
	for b := range p.listed {
		if !b.continues && !b.isChained() {
			out.Scratch = out.Scratch[:0]
			out.Record = carver.Record{
				Status: carver.Deleted, Unplaced: true, Offset: orphan.Offset + int64(b.at), Length: int64(len(b.payload)),
			}
			_ = render(b.payload, out) // rubbish in a page that nothing vouches for is not damage
		}
	}
}

// OrphanFields lists the fields that equality leaves out of a document from a loose page.
func (engine) OrphanFields() []string { return []string{"_id"} }
