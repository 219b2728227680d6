package litedb

import (
	"radarfs/carver"
	"radarfs/engines/internal/bson"
)

// The log has no checksum. One changed byte in the header of an image can take it out of its transaction, or give
// it another page's number. An older image of the page is then read as live, and nothing in that image looks wrong.
// The checks here and in transactions.go notice such damage by testing whether LiteDB could have
// written the log as it now is.

// firstDocument identifies a data page by the first document in it. An _id is stored once in its collection, so two
// pages that have the same first document at one time cannot both be right.
type firstDocument struct {
	collection pageID
	slot       itemNumber
	idType     byte
	id         string
}

func (p page) firstDocument() (firstDocument, bool) {
	if p.typeAs(p.id()) == dataPage {
		for b := range p.listed {
			if b.continues {
				continue
			}
			const typeAt = 4 // of the first field, which LiteDB makes the _id
			if id, err := bson.AppendKey(nil, b.payload); err == nil {
				return firstDocument{p.collection(), b.number, b.payload[typeAt], string(id)}, true
			}
		}
	}
	return firstDocument{}, false
}

// checkPageHistories reports the committed images that cannot be the next of the page which they name.
func (v *survey) checkPageHistories(report func(carver.Damage)) {
	if v.log == nil || len(v.commits) == 0 {
		return
	}
	holders := map[firstDocument]frame{}
	for f := range v.dataFrames {
		if v.states[f].role != unusedFrame && v.states[f].isSoundData() {
			if first, ok := v.page(f).firstDocument(); ok {
				holders[first] = f
			}
		}
	}
	superseded := make([]bool, v.frames)
	for _, images := range v.commits {
		for _, f := range images {
			if before := v.states[f].before; before != noFrame {
				superseded[before] = true
			}
		}
		for _, f := range images {
			state := &v.states[f]
			p := v.page(f)
			if v.changesOwner(f) {
				const cause = "page %d changes its type or collection without having been freed"
				report(v.damaged(f, cause, state.id).With(carver.DoubtsState))
			}
			first, ok := p.firstDocument()
			if !ok {
				continue
			}
			if other, held := holders[first]; held && !superseded[other] && v.states[other].id != state.id {
				report(v.damaged(f, "this image of page %d has a document of page %d, so one of them has the wrong number",
					state.id, v.states[other].id).With(carver.DoubtsState))
			}
			if state.role != unusedFrame {
				holders[first] = f
			}
		}
	}
}

// changesOwner says that a page went straight from one use to another: from one collection to a second, or from
// documents to index nodes. LiteDB never does that. It reuses a page only after a commit that leaves it empty.
func (v *survey) changesOwner(f frame) bool {
	inUse := func(f frame) bool {
		return f != noFrame && (v.states[f].kind == dataPage || v.states[f].kind == indexPage)
	}
	before := v.states[f].before
	return inUse(f) && inUse(before) &&
		(v.states[f].kind != v.states[before].kind || v.page(f).collection() != v.page(before).collection())
}
