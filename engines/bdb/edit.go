package bdb

import (
	"bytes"
	"slices"

	"radarfs/engines/internal/endian"
)

// An entry is an item apart from its page.
type entry struct {
	kind       itemKind
	wasDeleted bool
	data       []byte // of an item that lies on the page
	first      pageID // of an overflow item, or the root of a tree of duplicates
	length     uint32 // of an overflow item

	source *logRecord // that last wrote it, or nil
}

// entryOf reads an item's bytes, or the reference that stands for them: | :4 page:4 length:4 |.
func entryOf(order endian.Order, kind itemKind, data []byte) entry {
	if kind != overflowItem && kind != duplicateTree {
		return entry{kind: kind, data: data}
	}
	if len(data) < hashTreeSize {
		return entry{}
	}
	e := entry{kind: kind, first: pageID(order.Uint32(data[4:]))}
	if kind == overflowItem && len(data) >= referenceSize {
		e.length = order.Uint32(data[8:])
	}
	return e
}

// btreeEntry reads an item that is logged in two parts. Either may hold all of it. A plain item may lack its header.
func btreeEntry(order endian.Order, header, rest []byte) entry {
	if len(header) == 0 {
		return entry{kind: plainItem, data: rest}
	}
	if len(header) < btreeItemHeader {
		return entry{}
	}
	e := entryOf(order, btreeKinds[header[2]&7], header)
	e.wasDeleted = header[2]&deletedFlag != 0
	if e.data != nil {
		e.data = header[btreeItemHeader:]
		if len(rest) > 0 {
			e.data = rest
		}
		e.data = e.data[:min(len(e.data), int(order.Uint16(header)))]
	}
	return e
}

func hashEntry(order endian.Order, itemType uint32, data []byte) entry {
	return entryOf(order, hashKinds[itemType&7], data)
}

func (e entry) equals(other entry) bool {
	return e.kind == other.kind && e.first == other.first && bytes.Equal(e.data, other.data)
}

// A content is what a log record says that a page holds. The zero content is that of a free page.
type content struct {
	// A logged copy of a page is its start and its end, with the free space between them left out.
	header, data []byte
	part         part
	cut          int

	// Without a header, the page is empty and of this kind. For an overflow page, data is then its payload.
	kind pageKind
	next pageID
}

// A part says which entries of a page that is split are meant.
type part uint8

const (
	wholePage part = iota
	beforeCut
	fromCut
)

// An edit is what one log record does to one page.
type edit struct {
	page   pageID
	before lsn // the page's, before the edit
	action action

	index, offset, count int
	entries              [2]entry
	old, new             content
}

type action uint8

const (
	noAction       action = iota // only links or counts change
	unknownAction                // the items change in a way that is not decoded
	addEntries                   // count entries, at index
	removeEntries                // likewise
	replaceEntry                 // at index, the first of entries by the second
	replaceBytes                 // likewise, but only their data, from offset on
	flagDeleted                  // the entry at index
	shareKey                     // the entry at offset is listed at index too
	unshareKey                   // the reverse
	repoint                      // the entry at index leads to new.next, not old.next
	setNext                      // the page's next is new.next, not old.next
	setContent                   // the page holds new, not old
	appendContent                // new is added at its end
	restoreContent               // nothing changes yet, but to undo what followed, the page needs old
	dropContent                  // the reverse of appendContent
	clearDeleted                 // the reverse of flagDeleted
)

var reverseActions = map[action]action{
	addEntries: removeEntries, removeEntries: addEntries, shareKey: unshareKey, unshareKey: shareKey,
	flagDeleted: clearDeleted, appendContent: dropContent, restoreContent: setContent,
}

// reversed returns the edit that takes this one back.
func (e edit) reversed() edit {
	if e.action == replaceEntry || e.action == replaceBytes {
		e.entries[0], e.entries[1] = e.entries[1], e.entries[0]
	}
	e.old, e.new = e.new, e.old
	if reverse, ok := reverseActions[e.action]; ok {
		e.action = reverse
	}
	return e
}

// A pageState is what a page holds, as far as that bears on keys and values.
type pageState struct {
	kind    pageKind
	entries []entry // only if it holds pairs
	payload []byte  // only of an overflow page
	next    pageID
}

// isEmpty is true too of the pages whose content is not replayed: meta and internal pages.
func (s *pageState) isEmpty() bool {
	return len(s.entries) == 0 && len(s.payload) == 0 && !s.kind.holdsValues()
}

// stateOf returns false for a page of pairs that is not sound.
func stateOf(p *page) (s pageState, ok bool) {
	s = pageState{kind: p.kind(), next: p.next()}
	s.payload, _ = p.payload()
	if !s.kind.holdsPairs() {
		return s, true
	}
	s.entries = make([]entry, p.listed())
	for i := range s.entries {
		it := p.item(i)
		s.entries[i] = entryOf(p.order, it.kind, p.data(it))
		s.entries[i].wasDeleted = it.wasDeleted
	}
	return s, !slices.ContainsFunc(s.entries, func(e entry) bool { return e.kind == badItem })
}

func (c content) state(l layout) (pageState, bool) {
	if c.header == nil {
		return pageState{kind: c.kind, payload: c.data, next: c.next}, true
	}
	if len(c.header) < plainHeader || len(c.header) > l.size || len(c.data) > l.size-l.header {
		return pageState{}, false
	}
	p := page{layout: l, bytes: c.header}
	if len(c.header) < l.size {
		p.bytes = make([]byte, l.size)
		copy(p.bytes, c.header)
		if p.kind() == overflowPage {
			copy(p.bytes[l.header:], c.data)
		} else {
			copy(p.bytes[l.size-len(c.data):], c.data)
		}
	}
	s, ok := stateOf(&p)
	switch {
	case c.part == wholePage || !s.kind.holdsPairs():
	case c.cut < 0 || c.cut > len(s.entries):
		return pageState{}, false
	case c.part == beforeCut:
		s.entries = s.entries[:c.cut]
	default:
		s.entries = s.entries[c.cut:]
	}
	return s, ok
}

// apply makes an edit, and reports whether it could.
func (s *pageState) apply(e *edit, l layout) bool {
	switch e.action {
	case noAction, restoreContent:
		return true
	case unknownAction:
		return false
	case setNext:
		s.next = e.new.next
		return true
	case setContent:
		state, ok := e.new.state(l)
		*s = state
		return ok
	case appendContent:
		added, ok := e.new.state(l)
		s.entries = append(s.entries, added.entries...)
		s.payload = slices.Concat(s.payload, added.payload)
		return ok && len(s.payload) < l.size
	case dropContent:
		dropped, ok := e.old.state(l)
		s.entries = s.entries[:max(len(s.entries)-len(dropped.entries), 0)]
		s.payload = s.payload[:max(len(s.payload)-len(dropped.payload), 0)]
		return ok
	}
	if s.kind == freePage && e.count == 2 {
		s.kind = hashPage // a bucket's page is not written until its first pair is
	}
	if !s.kind.holdsPairs() {
		return s.kind != freePage
	}
	return s.editEntries(e)
}

func (s *pageState) editEntries(e *edit) bool {
	has := func(index int) bool { return index >= 0 && index < len(s.entries) }
	isAtEnd := e.index == len(s.entries)
	switch {
	case e.action == addEntries && (has(e.index) || isAtEnd):
		s.entries = slices.Insert(s.entries, e.index, e.entries[:e.count]...)
	case e.action == shareKey && (has(e.index) || isAtEnd) && has(e.offset):
		s.entries = slices.Insert(s.entries, e.index, s.entries[e.offset])
	case !has(e.index):
		return false
	case e.action == removeEntries && has(e.index+e.count-1):
		s.entries = slices.Delete(s.entries, e.index, e.index+e.count)
	case e.action == unshareKey:
		s.entries = slices.Delete(s.entries, e.index, e.index+1)
	case e.action == flagDeleted, e.action == clearDeleted:
		s.entries[e.index].wasDeleted = e.action == flagDeleted
	case e.action == repoint:
		s.entries[e.index].first = e.new.next
	case e.action == replaceEntry:
		s.entries[e.index] = e.entries[1]
	case e.action == replaceBytes:
		return s.entries[e.index].replace(e.offset, e.entries[0], e.entries[1])
	default:
		return false
	}
	return true
}

func (e *entry) replace(offset int, old, replacement entry) bool {
	if offset < 0 || offset > len(e.data)-len(old.data) || len(e.data)+len(replacement.data) > 2*maxPageSize {
		return false
	}
	e.data = slices.Concat(e.data[:offset], replacement.data, e.data[offset+len(old.data):])
	e.wasDeleted = replacement.wasDeleted
	if replacement.kind != badItem { // a hash value becomes a list of duplicates in this way
		e.kind = replacement.kind
	}
	return true
}

// contradicts reports whether an edit shows that it was made to another page than this: what it removes is not there,
// or the key that it adds is.
func (s *pageState) contradicts(e *edit) bool {
	if e.action == addEntries && e.index%2 == 0 {
		for i := 0; i < len(s.entries); i += 2 {
			if s.entries[i].equals(e.entries[0]) {
				return true
			}
		}
	}
	if e.index < 0 || e.index >= len(s.entries) {
		return false
	}
	there := s.entries[e.index]
	switch e.action {
	case removeEntries:
		return !there.equals(e.entries[0])
	case replaceBytes:
		return e.offset < 0 || e.offset > len(there.data) || !bytes.HasPrefix(there.data[e.offset:], e.entries[0].data)
	}
	return false
}
