package litedb

import (
	"bytes"
	"iter"

	"radarfs/engines/internal/bson"
)

// pageChange is the image that a commit left of a page, and the one that it replaced.
type pageChange struct {
	id            pageID
	before, after frame // before is noFrame for a page that the commit added to the file
}

// pageChanges yields each page that a commit of the log wrote.
func (s *store) pageChanges(c commit) iter.Seq[pageChange] {
	return func(yield func(pageChange) bool) {
		for _, f := range s.commits[c-1] {
			id := s.page(f).id()
			if s.writtenBy(c, id) == f && !yield(pageChange{id, s.frameAsOf(c-1, id), f}) {
				return
			}
		}
	}
}

// documentStart returns the first block of the document in a slot, if the image is a data page that has one there.
func (p page) documentStart(id pageID, slot itemNumber) (block, bool) {
	if !p.isWhole() || p.statedType() != dataPage || p.id() != id || int(slot) >= p.slotCount() {
		return block{}, false
	}
	b, ok := p.slottedBlock(slot)
	return b, ok && !b.continues
}

// keyAsOf returns the _id of the document that starts at a block, in the state just after a commit.
// It returns nil if the _id cannot be read.
func (s *store) keyAsOf(c commit, first block) []byte {
	// The _id comes first and has at most 1 KiB, but LiteDB may split a document anywhere.
	const (
		enough    = 2048
		maxPieces = 16
	)
	opening := first.payload
	at := first.next
	for pieces := 1; at != nowhere && len(opening) < enough && pieces < maxPieces; pieces++ {
		piece, ok := s.page(s.frameAsOf(c, at.page)).piece(at)
		if !ok {
			break
		}
		opening = append(bytes.Clone(opening), piece.payload[:min(len(piece.payload), enough)]...)
		at = piece.next
	}
	key, err := bson.AppendKey([]byte{}, opening)
	if err != nil {
		return nil
	}
	return key
}

// slotChange is a slot of a data page that a commit filled, emptied, or gave to another document.
type slotChange struct {
	pageChange
	slot           itemNumber
	left, entered  bool
	oldKey, newKey []byte // nil if there is no document, or its _id cannot be read
}

// slotChanges yields the slots of a page whose document is not the same one after the commit.
// It passes over a document that was only updated.
func (s *store) slotChanges(c commit, change pageChange) iter.Seq[slotChange] {
	return func(yield func(slotChange) bool) {
		before, after := s.page(change.before), s.page(change.after)
		slots := after.slotCount()
		if before.isWhole() {
			slots = max(slots, before.slotCount())
		}
		for slot := range itemNumber(slots) {
			old, hadOne := before.documentStart(change.id, slot)
			now, hasOne := after.documentStart(change.id, slot)
			stayed := hadOne && hasOne && before.collection() == after.collection()
			if !hadOne && !hasOne || stayed && !old.isChained() && bytes.Equal(old.payload, now.payload) {
				continue
			}
			found := slotChange{pageChange: change, slot: slot, left: hadOne, entered: hasOne}
			if hadOne {
				found.oldKey = s.keyAsOf(c-1, old)
			}
			if hasOne {
				found.newKey = s.keyAsOf(c, now)
			}
			isUpdate := stayed && bytes.Equal(found.oldKey, found.newKey)
			if !isUpdate && !yield(found) {
				return
			}
		}
	}
}
