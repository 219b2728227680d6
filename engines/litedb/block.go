package litedb

// block is an item of a data page: a document, or a piece of one.
//
//	8  | continues u8 | next address | payload |
//	7  | number u16 | extend page u32 | length u16 | payload |
//	6  | number u16 | extend page u32 | 16 addresses of index nodes | length u16 | payload |
type block struct {
	number    itemNumber
	position  position
	continues bool // it is not the first piece of its document
	next      address
	at        int // where the payload lies in the page
	payload   []byte
}

func (b block) isChained() bool { return b.next != nowhere }
func (b block) end() int        { return b.at + len(b.payload) }

func (v fileVersion) blockHeaderSize() int {
	switch v {
	case fileV8:
		return 6
	case fileV7:
		return 8
	default:
		return 104
	}
}

// slottedBlock reads a block of a whole version 8 page.
func (p page) slottedBlock(n itemNumber) (block, bool) {
	start, end, ok := p.slot(n)
	at := start + fileV8.blockHeaderSize()
	if !ok || at >= end || p.bytes[start] > 1 {
		return block{}, false
	}
	next := fileV8.address(p.bytes[start+1:])
	return block{n, position(n), p.bytes[start] == 1, next, at, p.bytes[at:end]}, next.page != 0
}

// packedBlock reads the block at an offset of an older page. It has a payload or an extend page, never both.
func (p page) packedBlock(start int) (block, bool) {
	at := start + p.version.blockHeaderSize()
	if at > len(p.bytes) {
		return block{}, false
	}
	b := block{number: itemNumber(u16(p.bytes, start)), next: address{page: pageID(u32(p.bytes, start+2))}, at: at}
	length := u16(p.bytes, at-2)
	if at+length > len(p.bytes) || b.isChained() == (length > 0) || b.next.page == 0 {
		return block{}, false
	}
	b.payload = p.bytes[at : at+length]
	return b, true
}

// blocks yields the blocks that can be read, whatever the page's header says.
func (p page) blocks(yield func(block) bool) {
	if p.version != fileV8 {
		for n, at := position(0), p.version.headerSize(); ; n++ {
			b, ok := p.packedBlock(at)
			b.position = n
			if !ok || !yield(b) {
				return
			}
			at = b.end()
		}
	} else if p.isWhole() {
		for n := range itemNumber(noSlot) {
			if b, ok := p.slottedBlock(n); ok && !yield(b) {
				return
			}
		}
	}
}

// listed yields the blocks that the header of a whole data page counts.
func (p page) listed(yield func(block) bool) {
	if p.version != fileV8 {
		left := p.itemCount()
		for b := range p.blocks {
			left--
			if left < 0 || !yield(b) {
				return
			}
		}
		return
	}
	for n := range itemNumber(p.slotCount()) {
		if b, ok := p.slottedBlock(n); ok && !yield(b) {
			return
		}
	}
}

// block finds a block of a whole data page by its number.
func (p page) block(n itemNumber) (block, bool) {
	if p.version == fileV8 {
		return p.slottedBlock(n)
	}
	for b := range p.listed {
		if b.number == n {
			return b, true
		}
	}
	return block{}, false
}

// contents is what a data page holds, short of reading its documents.
type contents struct {
	documents itemSet // the blocks at which one starts
	hasChains bool    // one of them goes on elsewhere
	isSound   bool    // the blocks add up to what the header says
}

func (p page) contents() contents {
	var c contents
	count := 0
	used := 0
	for b := range p.listed {
		count++
		used += p.version.blockHeaderSize() + len(b.payload)
		if !b.continues {
			c.documents.add(b.position)
			c.hasChains = c.hasChains || b.isChained()
		}
	}
	c.isSound = count == p.itemCount() && used <= len(p.bytes) && (p.version != fileV8 || used == u16(p.bytes, 24))
	return c
}

// blockDirectory lists the blocks of a whole data page of an older version, in the given buffer.
func (p page) blockDirectory(buffer *[maxItems]entry) directory {
	list := buffer[:0]
	for b := range p.listed {
		list = append(list, entry{b.number, uint16(b.at)})
	}
	return list
}

// piece returns what an address leads to within a chain: a continuing block, or an older version's extend page.
func (p page) piece(a address) (block, bool) {
	if p.version == fileV8 {
		if p.typeAs(a.page) != dataPage {
			return block{}, false
		}
		b, ok := p.slottedBlock(a.item)
		return b, ok && b.continues
	}
	at := p.version.headerSize()
	if p.typeAs(a.page) != extendPage || p.itemCount() == 0 || at+p.itemCount() > len(p.bytes) {
		return block{}, false
	}
	return block{continues: true, next: address{page: p.next()}, at: at, payload: p.bytes[at : at+p.itemCount()]}, true
}
