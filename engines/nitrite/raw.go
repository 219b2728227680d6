package nitrite

import (
	"bytes"
	"math"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
)

const (
	sectorSize = 512
	maxGap     = 256 << 20 // how far Locate looks for the footer of a chunk that has lost its header
)

// Locate wants both store headers, since the second alone would pass for a store that starts one block later.
func (engine) Locate(rest []byte) (length int64, complete, ok bool) {
	if !bytes.HasPrefix(rest, []byte(storeMagic)) || !bytes.HasPrefix(blockAt(rest, 1), []byte(storeMagic)) {
		return 0, false, false
	}
	header, ok := readStoreHeader(blockAt(rest, 0))
	if !ok {
		return 0, false, false
	}
	if header.checkSupported() != nil {
		return min(headerBlocks*blockSize, int64(len(rest))), false, true // Open says why it cannot be read
	}
	length = min(storeEnd(rest), int64(len(rest)))
	s, err := open(&carver.Image{Bytes: rest[:length]})
	if err != nil {
		return 0, false, false
	}
	complete = len(s.damage) == 0
	if complete {
		s.Survey(func(carver.Damage) { complete = false })
	}
	return length, complete, true
}

// storeEnd follows the chunks for as long as each starts within what came before it.
func storeEnd(data []byte) int64 {
	end := int64(headerBlocks * blockSize)
	unfinished := end // where a chunk that has no footer would end
	for at := end; at < min(end+maxGap, int64(len(data))); at += blockSize {
		if bytes.HasPrefix(data[at:], []byte(storeMagic)) { // another store starts here
			break
		}
		if c, ok := readChunk(data, at); ok {
			if at > max(end, unfinished) {
				break
			}
			if c.hasFooter {
				end = c.end
				at = c.end - blockSize
				continue
			}
			unfinished = max(unfinished, c.end)
		}
		if c, ok := readFooter(data, at+blockSize); ok {
			if c.start > max(end, unfinished) {
				break
			}
			end = c.end
		}
	}
	return max(end, unfinished)
}

// Recognize accepts a chunk as far as its pages follow one another. MVStore does not align its pages, so
// it also accepts any sector in which a document or an LZF leaf starts, with those that follow closely.
func (engine) Recognize(rest []byte) (id carver.PageID, end int64, ok bool) {
	if c, ok := readChunk(rest, 0); ok {
		var last page
		end = orphanPages(c, rest, func(p page) { last = p })
		onlyTrailerLeft := c.end-end < 2*blockSize+8*int64(c.pages) // the table of contents and the padding
		if last.offset > 0 && c.hasFooter && onlyTrailerLeft {
			return carver.PageID(c.id), c.end, true
		}
		id = carver.PageID(c.id)
		end = last.offset
		if end == c.headerSize { // the last page probably runs into another file's block
			end = 0
		}
	}
	// The next call comes at the boundary after the end, so all that starts before it is taken now.
	limit := func() int64 {
		return min((max(end, 1)+sectorSize-1)/sectorSize*sectorSize+maxLeafLead, int64(len(rest)))
	}
	at := nextStream(rest, extent{end, limit()})
	if at == limit() {
		return id, end, end > 0
	}
	w := newWorker(expansion.InOrder[int64](math.MaxInt64 / 2)) // nothing is rendered here, and LZF has a limit of its own
	defer w.release()
	for ; at < limit(); at = nextStream(rest, extent{max(at+1, end), limit()}) {
		if p, _, ok := w.looseLeaf(rest, end, at); ok {
			end = p.end()
		} else if place, ok := w.bareDocument(rest, at); ok {
			end = place.end
		}
	}
	return id, end, end > 0
}

// orphanPages visits the pages that follow a chunk's header without a break, and returns where they end.
func orphanPages(c *chunk, data []byte, visit func(page)) (end int64) {
	for end = c.start + c.headerSize; ; {
		p, ok := c.pageAt(data, end, c.hasTOC)
		if !ok {
			return end
		}
		visit(p)
		end = p.end()
	}
}

func (engine) CarveOrphan(found carver.Page, out *carver.Sink) {
	w := newWorker(expansion.InOrder[int64](expansion.Share(found)))
	defer w.release()
	w.refused = func(e extent) { out.Report(expansion.Refused(found.Image, e.start, e.end-e.start)) }
	within := extent{found.Offset, found.Offset + int64(len(found.Bytes()))}
	data := found.Image.Bytes[:within.end]
	o := looseOrigin()
	if c, ok := readChunk(data, within.start); ok {
		placed := o
		placed.chunk = c
		placed.record.Transaction = c.version
		placed.record.Uncertain = !c.hasFooter
		within.start = orphanPages(c, data, func(p page) {
			if p.isBranch() || p.mapID == layoutMap {
				return
			}
			entries, err := w.entries(&p)
			if err != nil && !p.isCompressed() {
				w.carveBare(data, extent{p.offset, p.end()}, placed, out)
			}
			for i := 0; err == nil && i < p.keys; i++ {
				key, value, place := entries.next()
				_ = w.emit(key, value, place, &placed, out) // an index's entries are refused here
			}
		})
	}
	w.carveLoose(data, within, o, out)
}

// OrphanFields lists the fields that equality leaves out of a document from a loose page.
func (engine) OrphanFields() []string { return []string{"_id", "_revision", "_modified", "_source"} }
