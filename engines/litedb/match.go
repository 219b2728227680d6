package litedb

import (
	"bytes"
	"slices"

	"radarfs/carver"
)

// A log says nothing of the data file that it continues. It may be left over from an earlier database of the same
// name. Or the two files may have been copied one after the other, with a checkpoint in between, so that the log is
// older than the data file, or newer by more than its own commits. Reading such a pair as one database shows deletes
// and updates that never happened. Two things give it away:
//
//   - A header page in the log has another creation time.
//   - A commit does not follow from the data file. LiteDB adds or removes a document only together with its node in
//     the _id index. If the data file has "order-1" in a slot and the log's image of that page has "member-1" there,
//     but the commit changed no node that points to the slot, then the commit was made to some other page.

// logMatch says how a log relates to the data file.
type logMatch uint8

const (
	continuingLog logMatch = iota // nothing shows that it does not continue the data file
	overtakenLog                  // a checkpoint has copied most of it; the other pages may be older or newer than it
	mistimedLog                   // it is this database's, but of another moment; it is applied, with damage
	foreignLog                    // it has nothing in common with the data file, and is not applied
)

// applyLog replays the log, unless it belongs to another database.
func (s *store) applyLog() {
	own, hasOwn := s.page(s.dataFrame(0)).header()
	same, other := 0, 0
	if hasOwn {
		same, other = s.countHeaders(own)
	}
	if other > 0 && same == 0 {
		s.refuseLog("this log is of a database with another creation time, so it is not applied")
		return
	}
	s.replay()
	s.checkTransactions()
	if !hasOwn || len(s.damage) > 0 { // with images missing, no commit can be expected to follow from the last
		return
	}
	copied := map[pageID]bool{}
	for id := range s.revisions {
		copied[id] = s.mayBeCheckpointed(id)
	}
	misfit, found := s.firstMisfit(own, copied)
	switch {
	case !found && isMostlyCopied(copied):
		s.logMatch = overtakenLog
	case !found:
	case same == 0 && !s.keepsAnyDocument():
		s.refuseLog("this log does not continue the data file, and has no document in common with it, so it is " +
			"not applied; it is another database's, or a checkpoint came between the copying of the two files")
	default:
		s.logMatch = mistimedLog
		s.damage = append(s.damage, s.damaged(misfit, "this commit does not follow from the data file; one of the two "+
			"files is damaged, or a checkpoint came between the copying of them").With(carver.DoubtsState))
	}
}

// isMostlyCopied says whether the data file has at least half of the log's pages, but not all. One such page proves
// nothing, since an edit that was undone also leaves a page as the data file has it.
func isMostlyCopied(copied map[pageID]bool) bool {
	count := 0
	for _, isCopied := range copied {
		if isCopied {
			count++
		}
	}
	return count > 1 && 2*count >= len(copied) && count < len(copied)
}

func (s *store) refuseLog(cause string) {
	s.cutShort = nil
	s.endsUnfinished = false
	s.logMatch = foreignLog
	s.commits = nil
	s.warnings = nil
	clear(s.revisions)
	s.damage = append(s.damage, s.log.Damaged(0, int64(len(s.log.Bytes)), "%s", cause).With(carver.DoubtsState))
}

// countHeaders counts the log's header pages that have the data file's creation time, and those that have another.
func (s *store) countHeaders(own header) (same, other int) {
	for f := s.dataFrames; f < s.frames; f++ {
		logged, ok := s.page(f).header()
		switch {
		case !ok:
		case differingBytes(logged.created(), own.created()) <= 1: // times so alike are one, damaged
			same++
		default:
			other++
		}
	}
	return same, other
}

func differingBytes(a, b []byte) (count int) {
	for i := range a {
		if a[i] != b[i] {
			count++
		}
	}
	return count
}

// firstMisfit returns an image of the first commit that cannot have been made to the data file as it is.
func (s *store) firstMisfit(own header, copied map[pageID]bool) (frame, bool) {
	if last, ok := s.page(s.current(0)).header(); ok && last.lastPage() < own.lastPage() {
		return s.current(0), true // a file never shrinks
	}
	for i, images := range s.commits {
		if c := commit(i + 1); s.startsFromDataFile(c, own, copied) && !s.indexAgrees(c) {
			return images[0], true
		}
	}
	return noFrame, false
}

// startsFromDataFile says whether a commit is the first to write one of its pages, and the data file shows how each
// such page was before. It does not if the page is damaged, or if a checkpoint has already copied the page there.
func (s *store) startsFromDataFile(c commit, own header, copied map[pageID]bool) bool {
	isFirst := false
	for change := range s.pageChanges(c) {
		if s.revisions[change.id][0].commit != c {
			continue
		}
		before := s.page(change.before)
		kind := before.typeAs(change.id)
		isLost := kind >= blankPage && change.id <= own.lastPage() || kind == dataPage && !before.contents().isSound
		if isLost || copied[change.id] {
			return false
		}
		isFirst = true
	}
	return isFirst
}

// keepsAnyDocument says whether the log's first image of some page still has a document of the data file's image.
func (s *store) keepsAnyDocument() bool {
	for id, list := range s.revisions {
		before := s.page(s.dataFrame(id))
		if before.typeAs(id) != dataPage {
			continue
		}
		left := 0
		for change := range s.slotChanges(list[0].commit, pageChange{id, s.dataFrame(id), list[0].frame}) {
			if change.left {
				left++
			}
		}
		if contents := before.contents(); left < contents.documents.count() {
			return true
		}
	}
	return false
}

// indexedKeys is the key of the _id node that points to one slot, before and after a commit. It is nil for no node.
type indexedKeys struct{ before, after []byte }

// indexAgrees says whether a commit added and removed the same documents in the data pages and in the _id index.
func (s *store) indexAgrees(c commit) bool {
	changes := slices.Collect(s.pageChanges(c))
	nodes := map[address]indexedKeys{}
	for _, change := range changes {
		if s.page(change.before).typeAs(change.id) == collectionPage && s.page(change.after).statedType() == emptyPage {
			return true // a drop frees pages by their lists, and need not reach them all
		}
		for n := range s.page(change.before).idNodes(change.id) {
			nodes[n.document] = indexedKeys{n.key, nodes[n.document].after}
		}
		for n := range s.page(change.after).idNodes(change.id) {
			nodes[n.document] = indexedKeys{nodes[n.document].before, n.key}
		}
	}
	for _, change := range changes {
		for slot := range s.slotChanges(c, change) {
			at := address{change.id, slot.slot}
			if !slot.agreesWith(nodes[at]) {
				return false
			}
			delete(nodes, at)
		}
	}
	for _, keys := range nodes {
		if (keys.before == nil) != (keys.after == nil) {
			return false
		}
	}
	return true
}

func (c slotChange) agreesWith(keys indexedKeys) bool {
	if !c.left || !c.entered {
		return c.left == (keys.before != nil) && c.entered == (keys.after != nil)
	}
	// An update may spell the _id in another letter case, and leaves the node as it is.
	isRespelled := c.oldKey == nil || c.newKey == nil || bytes.EqualFold(c.oldKey, c.newKey)
	return isRespelled || keys.before != nil && keys.after != nil && !bytes.Equal(keys.before, keys.after)
}
