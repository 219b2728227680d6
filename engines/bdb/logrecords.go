package bdb

// The records that change pages. Each names the pages that it changes, with the lsn that each had before,
// and says enough both to make the change and to take it back. Their names and fields are those that db_printlog shows.
type recordKind uint32

const (
	dbregRegister recordKind = 2
	txnRegop      recordKind = 10
	txnCkp        recordKind = 11
	txnChild      recordKind = 12
	hamInsdel     recordKind = 21
	hamNewpage    recordKind = 22
	hamSplitdata  recordKind = 24
	hamReplace    recordKind = 25
	hamCopypage   recordKind = 28
	hamMetagroup  recordKind = 29
	dbAddrem      recordKind = 41
	dbBig         recordKind = 43
	dbOvref       recordKind = 44
	dbNoop        recordKind = 48
	dbPgAlloc     recordKind = 49
	dbPgFree      recordKind = 50
	dbPgFreedata  recordKind = 52
	bamAdj        recordKind = 55
	bamCadjust    recordKind = 56
	bamCdel       recordKind = 57
	bamRepl       recordKind = 58
	dbPgInit      recordKind = 60
	bamSplit      recordKind = 62
	bamRsplit     recordKind = 63
	bamIrep       recordKind = 67
	dbRelink      recordKind = 147
	dbMerge       recordKind = 148
	dbPgno        recordKind = 149
)

// decoders has an entry for each kind of record that can bear on keys or values. The others change only
// cursors, the list of free pages and the like.
var decoders = [...]func(*decoder){
	hamInsdel: (*decoder).hamInsdel, hamNewpage: (*decoder).hamNewpage, hamSplitdata: (*decoder).hamSplitdata,
	hamReplace: (*decoder).hamReplace, hamCopypage: (*decoder).hamCopypage, hamMetagroup: (*decoder).hamMetagroup,
	dbAddrem: (*decoder).addrem, dbBig: (*decoder).big, dbOvref: (*decoder).ovref, dbNoop: (*decoder).touchNext,
	dbPgAlloc: (*decoder).pgAlloc, dbPgFree: (*decoder).pgFree, dbPgFreedata: (*decoder).pgFree,
	dbPgInit: (*decoder).pgInit, dbRelink: (*decoder).relink, dbMerge: (*decoder).merge, dbPgno: (*decoder).pgno,
	bamAdj: (*decoder).adj, bamCadjust: (*decoder).touchNext, bamCdel: (*decoder).cdel, bamRepl: (*decoder).repl,
	bamSplit: (*decoder).split, bamRsplit: (*decoder).rsplit, bamIrep: (*decoder).touchNext,
}

func (k recordKind) changesPages() bool { return int(k) < len(decoders) && decoders[k] != nil }

// fileID returns the number under which the database of a record that changes pages was registered.
func (r logRecord) fileID() fileID {
	f := r.fields()
	if r.kind().startsWithOpcode() {
		f.skip(1)
	}
	return fileID(f.number())
}

func (k recordKind) startsWithOpcode() bool {
	return k == dbAddrem || k == dbBig || k == hamInsdel || k == hamNewpage
}

// A decoder turns a record into an edit for each page that it changes.
type decoder struct {
	fields
	layout  layout // of the data file, whose byte order the items and pages within a record have
	kind    recordKind
	version uint32
	opcode  uint32
	edits   []edit
}

// decode returns edits that are valid until it is called again. A record that is too short gives none.
func (d *decoder) decode(r logRecord) []edit {
	d.fields, d.edits = r.fields(), d.edits[:0]
	d.kind, d.version = r.kind(), r.file.version
	if d.kind.startsWithOpcode() {
		d.opcode = d.number()
	}
	d.skip(1) // the file id
	decoders[d.kind](d)
	if !d.ok {
		return nil
	}
	return d.edits
}

func (d *decoder) add(page pageID, before lsn, e edit) {
	e.page, e.before = page, before
	d.edits = append(d.edits, e)
}

// touch notes a change to a page's links or counts, which leaves its items alone. Page 0 means none.
func (d *decoder) touch(page pageID, before lsn) {
	if page != 0 {
		d.add(page, before, edit{})
	}
}

// touchNext is touch for the next two fields.
func (d *decoder) touchNext() {
	page := d.page()
	d.touch(page, d.lsn())
}

// mode is the operation in an opcode. From release 5.0 the lowest byte holds the page's type.
func (d *decoder) mode(opcode uint32) uint32 {
	if d.version < logVersion50 {
		return opcode
	}
	return opcode >> 8
}

// lsnOfImage returns the lsn that a logged copy of a page starts with.
func (d *decoder) lsnOfImage(header []byte) lsn {
	if len(header) < plainHeader {
		d.ok = false
		return 0
	}
	return readLSN(d.layout.order, header)
}

func (d *decoder) addrem() {
	const add = 1
	page := d.page()
	e := edit{action: removeEntries, index: d.index(), count: 1}
	d.skip(1)
	header := d.bytes()
	e.entries[0] = btreeEntry(d.layout.order, header, d.bytes())
	if d.mode(d.opcode) == add {
		e.action = addEntries
	}
	d.add(page, d.lsn(), e)
}

func (d *decoder) big() {
	const add, remove, extend = 3, 4, 7
	page := d.page()
	previous := d.page()
	next := d.page()
	payload := content{kind: overflowPage, data: d.bytes(), next: next}
	before := d.lsn()
	switch d.mode(d.opcode) {
	case add:
		d.add(page, before, edit{action: setContent, new: payload})
		if previous != 0 {
			d.add(previous, d.lsn(), edit{action: setNext, old: content{next: next}, new: content{next: page}})
		}
	case remove:
		d.add(page, before, edit{action: restoreContent, old: payload})
	case extend:
		d.add(page, before, edit{action: appendContent, new: payload})
	}
}

func (d *decoder) ovref() {
	page := d.page()
	d.skip(1)
	d.touch(page, d.lsn())
}

func (d *decoder) pgAlloc() {
	d.skip(3)
	before := d.lsn()
	page := d.page()
	d.add(page, before, edit{action: setContent, new: content{kind: pageKind(d.number())}})
}

func (d *decoder) pgFree() {
	page := d.page()
	d.skip(3)
	old := content{header: d.bytes()}
	if d.kind == dbPgFreedata {
		d.skip(2)
		old.data = d.bytes()
	}
	d.add(page, d.lsnOfImage(old.header), edit{action: setContent, old: old})
}

func (d *decoder) pgInit() {
	page := d.page()
	old := content{header: d.bytes()}
	old.data = d.bytes()
	before := d.lsnOfImage(old.header)
	empty := content{kind: leafPage}
	if d.ok && pageKind(old.header[25]).isHash() {
		empty.kind = hashPage
	}
	d.add(page, before, edit{action: setContent, old: old, new: empty})
}

// relink takes a page out of its chain, or puts another in its place.
func (d *decoder) relink() {
	page := d.page()
	replacement := d.page()
	previous := d.page()
	previousBefore := d.lsn()
	next := d.page()
	d.touch(next, d.lsn())
	if replacement == 0 {
		replacement = next
	}
	if previous != 0 {
		d.add(previous, previousBefore, edit{action: setNext, old: content{next: page}, new: content{next: replacement}})
	}
}

// merge moves all of one page to the end of another, or to an empty one, as compacting does.
func (d *decoder) merge() {
	to := d.page()
	toBefore := d.lsn()
	from := d.page()
	fromBefore := d.lsn()
	moved := content{header: d.bytes()}
	moved.data = d.bytes()
	e := edit{action: appendContent, new: moved}
	if d.number() != 0 {
		e.action = setContent
	}
	d.add(to, toBefore, e)
	d.add(from, fromBefore, edit{action: setContent, old: moved})
}

func (d *decoder) pgno() {
	page := d.page()
	before := d.lsn()
	e := edit{action: repoint, index: d.index()}
	e.old.next = d.page()
	e.new.next = d.page()
	d.add(page, before, e)
}

// adj lists a key once more, or once less: the duplicates on a page share one copy of it.
func (d *decoder) adj() {
	page := d.page()
	before := d.lsn()
	e := edit{action: unshareKey, index: d.index()}
	e.offset = d.index()
	if d.number() != 0 {
		e.action = shareKey
	}
	d.add(page, before, e)
}

func (d *decoder) cdel() {
	page := d.page()
	before := d.lsn()
	d.add(page, before, edit{action: flagDeleted, index: d.index() + 1})
}

// repl replaces the middle of a value. The bytes that the old and the new one share at each end are not logged.
func (d *decoder) repl() {
	page := d.page()
	before := d.lsn()
	e := edit{action: replaceBytes, index: d.index()}
	e.entries[0].wasDeleted = d.number() != 0
	e.entries[0].data = d.bytes()
	e.entries[1].data = d.bytes()
	e.offset = d.index()
	d.add(page, before, e)
}

// split logs the page as it was, and the entry at which it is cut. A root keeps its number, and gets two new children.
func (d *decoder) split() {
	if d.version >= logVersion50 {
		d.skip(1)
	}
	left := d.page()
	leftBefore := d.lsn()
	right := d.page()
	rightBefore := d.lsn()
	cut := d.index()
	d.touchNext()
	parent := d.page() // before release 4.8: the root, if that is what is split
	var parentBefore lsn
	if d.version >= logVersion48 {
		parentBefore = d.lsn()
		d.skip(1)
	}
	whole := content{header: d.bytes()}
	before := d.lsnOfImage(whole.header)
	if !d.ok {
		return
	}
	leftEdit := edit{action: setContent, new: content{header: whole.header, part: beforeCut, cut: cut}}
	if parent == pageID(d.layout.order.Uint32(whole.header[8:])) {
		d.add(parent, before, edit{action: setContent, old: whole, new: content{kind: internalPage}})
	} else {
		leftEdit.old = whole
		d.touch(parent, parentBefore)
	}
	d.add(left, leftBefore, leftEdit)
	d.add(right, rightBefore, edit{action: setContent, new: content{header: whole.header, part: fromCut, cut: cut}})
}

// rsplit, or reverse split, copies the only child of the root into the root.
func (d *decoder) rsplit() {
	child := d.page()
	moved := content{header: d.bytes()}
	root := d.page()
	d.skip(1)
	d.bytes()
	d.add(root, d.lsn(), edit{action: setContent, old: content{kind: internalPage}, new: moved})
	d.add(child, d.lsnOfImage(moved.header), edit{action: restoreContent, old: moved})
}

func (d *decoder) hamInsdel() {
	const put, oldFlags = 0x20, 0xf
	page := d.page()
	e := edit{action: removeEntries, index: d.index(), count: 2}
	before := d.lsn()
	if d.opcode&^oldFlags == put {
		e.action = addEntries
	}
	for i := range e.entries {
		if d.version >= logVersion50 {
			e.entries[i] = d.hashEntry()
		} else if e.action == addEntries && d.opcode&oldFlags == 0 {
			e.entries[i] = entry{kind: plainItem, data: d.bytes()}
		} else { // the other forms of these releases are not decoded, so the page's keys are all in doubt
			e.action = unknownAction
		}
	}
	d.add(page, before, e)
}

func (d *decoder) hashEntry() entry {
	itemType := d.mode(d.number())
	return hashEntry(d.layout.order, itemType, d.bytes())
}

func (d *decoder) hamReplace() {
	page := d.page()
	e := edit{action: replaceBytes, index: d.index()}
	before := d.lsn()
	e.offset = d.index()
	if d.version >= logVersion50 {
		e.entries[0] = d.hashEntry()
		e.entries[1] = d.hashEntry()
		if e.offset < 0 {
			e.action = replaceEntry
		}
	} else {
		e.entries[0].data = d.bytes()
		e.entries[1].data = d.bytes()
		if makesDuplicates := d.number() != 0; makesDuplicates {
			e.action = unknownAction
		}
	}
	d.add(page, before, e)
}

func (d *decoder) hamNewpage() {
	const put = 0x40
	d.touchNext()
	page := d.page()
	e := edit{action: restoreContent, old: content{kind: hashPage}}
	if d.opcode == put {
		e = edit{action: setContent, new: content{kind: hashPage}}
	}
	d.add(page, d.lsn(), e)
	d.touchNext()
}

// hamSplitdata logs each page of a bucket before it is split, and each page of the two buckets afterwards.
func (d *decoder) hamSplitdata() {
	const before, after = 0x80, 0x90
	opcode := d.number()
	page := d.page()
	image := content{header: d.bytes()}
	e := edit{action: unknownAction}
	switch opcode {
	case before:
		e = edit{action: restoreContent, old: image}
	case after:
		e = edit{action: setContent, old: content{kind: hashPage}, new: image}
	}
	d.add(page, d.lsn(), e)
}

// hamCopypage fills the emptied first page of a bucket from its second.
func (d *decoder) hamCopypage() {
	page := d.page()
	before := d.lsn()
	next := d.page()
	nextBefore := d.lsn()
	d.touchNext()
	moved := content{header: d.bytes()}
	d.add(page, before, edit{action: setContent, old: content{kind: hashPage}, new: moved})
	d.add(next, nextBefore, edit{action: restoreContent, old: moved})
}

// hamMetagroup adds a bucket to the table that a meta page describes.
func (d *decoder) hamMetagroup() {
	d.skip(4)
	page := d.page()
	d.add(page, d.lsn(), edit{})
}
