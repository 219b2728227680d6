package nitrite

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
)

const (
	chunkMagic     = "chunk:"
	maxChunkHeader = 1024
	footerSize     = 128
	maxChunkID     = 1<<26 - 1
	maxChunkBlocks = 1 << 20 // a position has 32 bits for the offset
	maxBlock       = 1 << 40
)

type chunkID uint32

// chunk is one stored version, as far as its header, its footer or the layout tells of it.
type chunk struct {
	id         chunkID
	version    uint64
	start, end int64 // as it was written; the file may now be shorter
	hasHeader  bool
	hasFooter  bool
	hasBlock   bool // its lines give its block, as before format 3

	abandoned bool // a crash cut its commit short, and the store went on without it

	// From the header or the layout.
	headerSize int64
	pages      uint64
	hasTOC     bool
	layout     position
	next       uint64 // the block at which the next chunk was expected
	time       int64  // in milliseconds from the store's creation

	// From the layout.
	listed    bool
	live      bool
	deadPages []byte // a bit for each page number
}

func (c *chunk) isWhole() bool { return c.hasHeader && c.hasFooter }

func (c *chunk) isDead(page uint64) bool {
	return page/8 < uint64(len(c.deadPages)) && c.deadPages[page/8]>>(page%8)&1 != 0
}

// describedChunk reads the text that a chunk's header and its entry in the layout share.
func describedChunk(l line, start int64) (*chunk, bool) {
	c := &chunk{start: start}
	id := uint64(0)
	blocks := uint64(0)
	for name, value := range l.pairs() {
		n, _ := parseHex(value)
		switch string(name) {
		case "chunk":
			id = n
		case "len":
			blocks = n
		case "version":
			c.version = n
		case "pages":
			c.pages = n
		case "root":
			c.layout = position(n)
		case "next":
			c.next = n
		case "time":
			c.time = int64(n)
		case "toc":
			c.hasTOC = true
		case "block":
			c.hasBlock = true
		}
	}
	c.id = chunkID(id)
	c.end = start + int64(blocks)*blockSize
	return c, id > 0 && id <= maxChunkID && blocks > 0 && blocks <= maxChunkBlocks
}

// readChunk reads the header at start, and looks for the footer that goes with it.
func readChunk(data []byte, start int64) (*chunk, bool) {
	if start < 0 || start >= int64(len(data)) || !bytes.HasPrefix(data[start:], []byte(chunkMagic)) {
		return nil, false
	}
	// The layout's values start the same way and may fall on a block boundary, but only a header is padded.
	padded, _, ok := bytes.Cut(data[start:min(start+maxChunkHeader, int64(len(data)))], []byte(" \n"))
	text := bytes.TrimRight(padded, " ")
	if !ok || slices.ContainsFunc(text, func(c byte) bool { return c <= ' ' || c > 'z' }) {
		return nil, false
	}
	c, ok := describedChunk(text, start)
	if !ok {
		return nil, false
	}
	c.hasHeader = true
	c.headerSize = int64(len(padded) + 2)
	if footer, ok := footerLine(data, c.end); ok && footer.number("chunk") == uint64(c.id) {
		c.hasFooter = true
		c.version = footer.number("version") // only the footer has a checksum
	}
	return c, true
}

func footerLine(data []byte, end int64) (line, bool) {
	if end < footerSize || end > int64(len(data)) || !bytes.HasPrefix(data[end-footerSize:], []byte(chunkMagic)) {
		return nil, false
	}
	return checkedLine(data[end-footerSize : end])
}

// readFooter returns the chunk whose footer ends at end.
func readFooter(data []byte, end int64) (*chunk, bool) {
	l, ok := footerLine(data, end)
	if !ok {
		return nil, false
	}
	id := l.number("chunk")
	block := l.number("block")
	blocks := l.number("len")
	c := &chunk{id: chunkID(id), version: l.number("version"), end: end, hasFooter: true, hasBlock: block != 0}
	c.start = end - int64(blocks)*blockSize
	if c.hasBlock {
		c.start = int64(block) * blockSize
	}
	inFile := block < maxBlock && blocks <= maxChunkBlocks && c.start >= headerBlocks*blockSize && c.start < end
	return c, inFile && id > 0 && id <= maxChunkID && end-c.start <= maxChunkBlocks*blockSize
}

// findChunks lists every chunk of which a header or a footer is left. It steps over whole chunks, and so
// reads little of the file. One that was written into the middle of a dead one is found as MVStore finds it:
// from the store header's block, and from each chunk's guess at the next.
func findChunks(data []byte, headerBlock uint64) []*chunk {
	var chunks []*chunk
	whole := map[int64]*chunk{}
	for at := int64(headerBlocks * blockSize); at < int64(len(data)); at += blockSize {
		if c, ok := readChunk(data, at); ok && c.hasFooter {
			whole[at] = c
			at = c.end - blockSize
			continue
		} else if ok {
			chunks = append(chunks, c)
		}
		if c, ok := readFooter(data, at+blockSize); ok {
			chunks = append(chunks, c)
		}
	}
	outer := slices.SortedFunc(maps.Values(whole), byOffset)
	follow := func(block uint64) {
		for block >= headerBlocks && block < maxBlock && whole[int64(block)*blockSize] == nil {
			c, ok := readChunk(data, int64(block)*blockSize)
			if !ok || !c.hasFooter {
				return
			}
			// Within a later chunk, these bytes can only be part of a value.
			if i, _ := slices.BinarySearchFunc(outer, c, byOffset); i == 0 || outer[i-1].version >= c.version {
				return
			}
			whole[c.start] = c
			block = c.next
		}
	}
	follow(headerBlock)
	for _, c := range outer {
		follow(c.next)
	}
	chunks = slices.AppendSeq(chunks, maps.Values(whole))
	slices.SortFunc(chunks, byOffset)
	return chunks
}

func byOffset(a, b *chunk) int {
	return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.end, b.end), byAge(a, b), cmp.Compare(a.id, b.id))
}

// byAge puts the newest chunk first. Of two with one version, it is the more complete, or else the one written later.
func byAge(a, b *chunk) int {
	return cmp.Or(
		cmp.Compare(b.version, a.version), cmp.Compare(b.completeness(), a.completeness()), cmp.Compare(b.time, a.time))
}

func (c *chunk) completeness() (rank int) {
	if c.hasFooter {
		rank += 2
	}
	if c.hasHeader {
		rank++
	}
	return rank
}

// inferFormat tells the format from the chunks' lines, for a file that has lost both store headers.
func inferFormat(chunks []*chunk) uint64 {
	format := uint64(1)
	for _, c := range chunks {
		if !c.hasBlock {
			return 3
		}
		if c.hasTOC {
			format = 2
		}
	}
	return format
}
