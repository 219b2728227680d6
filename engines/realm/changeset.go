package realm

// A file that an SDK opened keeps a history: a B+tree of binaries, with one changeset for each commit that a reader
// may not have seen yet. The last is always that of the version's own commit. From format 10 a changeset names the
// objects and columns that the commit touched, and no values:
//
//	| opcode | integers | opcode | integers | …
//
// For example, 10 0 3, 13 c 7, 12 9 selects table 3, sets column c of its object 7, and removes its object 9.

// historyInRealm is the type of history of a file that is not synchronized. The sync client also changes links
// with no instruction, so its history would prove nothing.
const historyInRealm = 2

type opcode byte

const (
	opInsertTable      opcode = 1
	opEraseTable       opcode = 2
	opRenameTable      opcode = 3
	opSelectTable      opcode = 10
	opCreateObject     opcode = 11
	opRemoveObject     opcode = 12
	opSet              opcode = 13
	opClearTable       opcode = 15 // format 10
	opInsertColumn     opcode = 20
	opEraseColumn      opcode = 21
	opRenameColumn     opcode = 22
	opSetLinkType      opcode = 23 // format 10
	opSelectCollection opcode = 30
	opInsertItem       opcode = 31
	opSetItem          opcode = 32
	opMoveItem         opcode = 33
	opSwapItems        opcode = 34 // format 10
	opEraseItem        opcode = 35
	opClearItems       opcode = 36
	opInsertEntry      opcode = 37
	opSetEntry         opcode = 38
	opEraseEntry       opcode = 39
	opInsertMember     opcode = 40
	opEraseMember      opcode = 41
	opClearMembers     opcode = 42
	opTypedLinkChange  opcode = 43
	opClearEntries     opcode = 44
	opSelectNested     opcode = 45
)

// storedObject names an object in every version of the file.
type storedObject struct{ table, key int64 } // the table's index, and the object key

// touch is what a commit did to one object.
type touch struct {
	// columns has a bit for each leaf that was set. The last bit stands for all further ones too.
	columns uint64
	removed bool
}

func columnBit(slot int) uint64 { return 1 << min(slot, 63) }

// changeset is what one commit did.
type changeset struct {
	objects map[storedObject]touch
	grown   map[int64]bool // the tables in which it created an object
	// migrates says that the commit changed the schema or cleared a table, so that objects may not list all that changed.
	migrates bool
}

// maxChangesetObjects bounds the memory of a changeset, at about 50 bytes for each object.
const maxChangesetObjects = 1 << 22

// lastChangeset returns the changeset of the commit that made this version, or nil if there is none to be read.
func (g *group) lastChangeset() *changeset {
	if kind, _ := g.tagged(topHistoryType); kind != historyInRealm || g.ref(topHistory) == 0 {
		return nil
	}
	var history sequence
	var last value
	if history.open(&g.source, &g.node, topHistory, element{dataType: typeBinary}) != nil || history.size == 0 {
		return nil
	}
	if history.get(&g.source, history.size-1, &last) != nil {
		return nil
	}
	return parseChangeset(last.bytes)
}

// parseChangeset returns nil unless it understands every instruction.
func parseChangeset(instructions []byte) *changeset {
	c := &changeset{objects: map[storedObject]touch{}, grown: map[int64]bool{}}
	in := instructionReader{rest: instructions}
	table := int64(-1)
	add := func(key int64, more touch) {
		object := storedObject{table, key}
		t := c.objects[object]
		c.objects[object] = touch{t.columns | more.columns, t.removed || more.removed}
	}
	for len(in.rest) > 0 && !in.failed {
		switch op := in.opcode(); op {
		case opSelectTable:
			in.skip(1)
			table = tableIndex(in.integer())
		case opCreateObject:
			in.skip(1)
			c.grown[table] = true
		case opRemoveObject:
			add(in.integer(), touch{removed: true})
		case opSet, opSelectCollection, opSelectNested:
			column := columnKey(in.integer())
			add(in.integer(), touch{columns: columnBit(column.slot())})
			if op == opSelectNested {
				in.skip(in.integer())
			}
		case opInsertItem, opSetItem, opEraseItem, opClearItems,
			opInsertMember, opEraseMember, opClearMembers, opClearEntries:
			in.skip(1)
		case opMoveItem, opSwapItems, opTypedLinkChange:
			in.skip(2)
		case opInsertEntry, opSetEntry, opEraseEntry:
			in.skip(1)
			in.skipString()
			in.skip(1)
		case opInsertTable, opEraseTable, opRenameTable, opClearTable,
			opInsertColumn, opEraseColumn, opRenameColumn, opSetLinkType:
			c.migrates = true
			in.skip(1)
		default:
			return nil
		}
		if len(c.objects) > maxChangesetObjects {
			return nil
		}
	}
	if in.failed {
		return nil
	}
	return c
}

// instructionReader reads the parts of instructions. After a read past the end, it has failed and gives zeros.
type instructionReader struct {
	rest   []byte
	failed bool
}

func (r *instructionReader) opcode() opcode {
	op := opcode(r.rest[0])
	r.rest = r.rest[1:]
	return op
}

// integer reads seven bits from each byte, the lowest first. The last byte has six, and then the sign.
func (r *instructionReader) integer() int64 {
	const more, negative, maxLength = 0x80, 0x40, 10
	var n int64
	for i, b := range r.rest[:min(len(r.rest), maxLength)] {
		if b&more != 0 {
			n |= int64(b&^more) << (7 * i)
			continue
		}
		n |= int64(b&^negative) << (7 * i)
		r.rest = r.rest[i+1:]
		if b&negative != 0 {
			return -n - 1
		}
		return n
	}
	r.failed = true
	return 0
}

func (r *instructionReader) skip(integers int64) {
	for ; integers > 0 && !r.failed; integers-- {
		r.integer()
	}
}

func (r *instructionReader) skipString() {
	length := r.integer()
	if length < 0 || length > int64(len(r.rest)) {
		r.failed = true
		return
	}
	r.rest = r.rest[length:]
}
