package litedb

import (
	"bytes"
	"strings"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// The data file is the state before the log, and each commit of the log is one more state. So a document has its
// versions in order: the data file's, then that of each commit which changed it. LiteDB stores nothing for a delete,
// but a commit whose image of a page lacks a document of the image before it has deleted that document.

// removal is a document that a commit deleted. It is listed under the image that no longer has it.
type removal struct {
	before frame // the last image that has it
	slot   itemNumber
}

// orderOf places the documents in a commit's images among the versions of their keys.
func (s *store) orderOf(c commit) carver.Order {
	if len(s.commits) == 0 || s.logMatch == mistimedLog || c == 0 && s.logMatch == overtakenLog {
		return 0
	}
	return carver.Order(c) + 1
}

// findRemovals lists what each commit of the log deleted.
func (v *survey) findRemovals() {
	if len(v.commits) == 0 || v.logMatch == mistimedLog {
		return
	}
	found := make([][]slotChange, len(v.commits))
	parallel.For(len(v.commits), func(_, i int) { found[i] = v.removedBy(commit(i + 1)) })
	v.removals = map[frame][]removal{}
	for _, changes := range found {
		for _, c := range changes {
			v.removals[c.after] = append(v.removals[c.after], removal{c.before, c.slot})
		}
	}
}

// removedBy returns the slots whose documents a commit deleted, and did not insert again.
func (v *survey) removedBy(c commit) []slotChange {
	type name struct {
		collection pageID
		key        string
	}
	nameOf := func(f frame, key []byte) name {
		if v.hasHeader && v.header.ignoresCase() {
			return name{v.page(f).collection(), strings.ToLower(string(key))}
		}
		return name{v.page(f).collection(), string(key)}
	}
	var left, removed []slotChange
	entered := map[name]bool{}
	for change := range v.pageChanges(c) {
		after := &v.states[change.after]
		if after.isMalformed() {
			return nil // a document may have moved there
		}
		isKnown := after.before != noFrame && v.states[after.before].isSoundData() &&
			v.orderOf(v.states[after.before].commit) != 0
		for slot := range v.slotChanges(c, change) {
			if slot.left && slot.oldKey != nil && isKnown {
				left = append(left, slot)
			}
			if slot.entered {
				entered[nameOf(slot.after, slot.newKey)] = true
			}
		}
	}
	for _, slot := range left {
		if !entered[nameOf(slot.before, slot.oldKey)] {
			removed = append(removed, slot)
		}
	}
	if len(removed) == 0 || !v.indexAgrees(c) {
		return nil
	}
	return removed
}

// carveRemovals emits a tombstone for each document that an image no longer has. It points at the document's slot.
func (v *survey) carveRemovals(f frame, out *carver.Sink) {
	state, p := &v.states[f], v.page(f)
	_, offset := v.place(f)
	for _, r := range v.removals[f] {
		collection := v.states[r.before].owner.nameIfKnown()
		first, _ := v.page(r.before).slottedBlock(r.slot)
		if collection == "" || v.verdict(r.before, first) == uncertainChain {
			continue
		}
		doc, ok := v.assembleAsOf(out.Scratch[:0], first, state.commit-1)
		out.Scratch = doc
		out.Record = carver.Record{
			Collection: collection, Status: carver.Tombstone,
			Order: v.orderOf(state.commit), Transaction: uint64(p.transaction()),
			Offset: offset + int64(len(p.bytes)-slotSize*(int(r.slot)+1)), Length: slotSize,
		}
		if ok {
			_ = render(doc, out) // a document that cannot be read is reported with the image that holds it
		}
	}
}

// LastCommit emits the documents that the log's last commit wrote or deleted.
func (v *survey) LastCommit(out *carver.Sink) {
	if len(v.commits) == 0 || v.logMatch == mistimedLog {
		return
	}
	c := commit(len(v.commits))
	for change := range v.pageChanges(c) {
		if v.states[change.after].before == noFrame && change.before != noFrame {
			continue // a checkpoint has replaced the image to compare with
		}
		v.emitDifferences(change.after, change.before, c, c-1, out)
		v.carveRemovals(change.after, out)
	}
}

// emitDifferences emits each document of an image that another image of the page does not have in the same slot.
// The two commits say in which state each image's long documents are put together.
func (v *survey) emitDifferences(f, other frame, asOf, otherAsOf commit, out *carver.Sink) {
	if f == noFrame || !v.states[f].isSoundData() {
		return
	}
	state := &v.states[f]
	var otherDoc []byte
	for b := range v.page(f).listed {
		if b.continues {
			continue
		}
		doc, isWhole := v.assembleAsOf(out.Scratch[:0], b, asOf)
		out.Scratch = doc
		same, hasSame := v.page(other).documentStart(state.id, b.number)
		if hasSame {
			otherDoc, hasSame = v.assembleAsOf(otherDoc[:0], same, otherAsOf)
		}
		if isWhole && (!hasSame || !bytes.Equal(doc, otherDoc)) {
			out.Record = carver.Record{Collection: v.names[v.page(f).collection()]}
			_ = render(doc, out) // only its key is wanted, and Carve reports what cannot be read
		}
	}
}

// Condition says whether the two files may be of different moments, or lack a commit.
func (v *survey) Condition() carver.Condition {
	condition := carver.Condition{Behind: len(v.cutShort) > 0 || v.endsUnfinished}
	if v.logMatch == overtakenLog {
		condition.Torn = true
		condition.Warnings = []string{"the data file already has most of its log's pages, but not all: " +
			"a checkpoint was interrupted, or the files were copied while in use"}
	}
	if v.endsUnfinished {
		condition.Warnings = append(condition.Warnings, "the last transaction has no commit, as after a kill or in "+
			"a copy of a database in use; the state before it is read, and what it wrote gives only leads")
	}
	return condition
}

// Pending emits the documents that were being changed by the transactions which a crash seems to have cut short.
// Damage to a commit flag looks the same, and the log may then rightly have those changes.
// The transaction in which the files end may have gone on to change any other document.
func (v *survey) Pending(out *carver.Sink) (complete bool) {
	for _, t := range v.cutShort {
		c := v.lastCommitBefore(t.last)
		for f := t.first; f <= t.last; f++ {
			p := v.page(f)
			if !isLogImage(p) || p.transaction() != t.id {
				continue
			}
			committed := v.frameAsOf(c, p.id())
			v.emitDifferences(f, committed, c, c, out)
			v.emitDifferences(committed, f, c, c, out)
		}
	}
	return !v.endsUnfinished
}
