package litedb

import (
	"bytes"
	"cmp"
	"slices"
	"sort"

	"radarfs/carver"
)

// commit counts the log's transactions in the order in which they were committed. Zero is the data file.
type commit uint32

// revision is the last image that one commit wrote of a page.
type revision struct {
	commit commit
	frame  frame
}

// replay finds the images of the log that were committed. Transactions may interleave, and one that is too large for
// memory writes a page several times.
func (s *store) replay() {
	committed := map[transactionID]bool{}
	lastCommit := s.dataFrames
	for f := s.dataFrames; f < s.frames; f++ {
		if p := s.page(f); isLogImage(p) && p.commits() {
			committed[p.transaction()] = true
			lastCommit = f
		}
	}
	pending := map[transactionID][]frame{}
	finish := func(t transactionID) {
		s.commits = append(s.commits, pending[t])
		for _, f := range pending[t] {
			s.revise(f, commit(len(s.commits)))
		}
		delete(pending, t)
	}
	open := noTransaction
	for f := s.dataFrames; f < s.frames; f++ {
		p := s.page(f)
		if !p.isWhole() {
			s.notePartialPage(f)
			break
		}
		if !isLogImage(p) {
			s.noteUnreadable(f, "pages of the log cannot be read, so what they changed is missing")
			// The commit flag may have been here, and later transactions build on that one's other pages.
			if len(pending[open]) > 0 && !committed[open] && f < lastCommit {
				finish(open)
			}
			continue
		}
		open = p.transaction()
		pending[open] = append(pending[open], f)
		if p.commits() {
			finish(open)
		}
	}
}

// notePartialPage deals with a log that ends within a page. An operating system extends a file by 4 KiB at a time, so
// a kill or a copy can leave the first half of a page. Any other length was cut off, perhaps with many commits.
func (s *store) notePartialPage(f frame) {
	const systemPageSize = 4096
	s.endsUnfinished = true
	if p := s.page(f); len(p.bytes) != systemPageSize || !p.isLogged() || p.statedType() > dataPage {
		const cause = "the log is cut off within a page; the state of its last whole commit is read"
		s.damage = append(s.damage, s.damaged(f, cause).With(carver.LosesRecords))
	}
}

func isLogImage(p page) bool {
	return p.isWhole() && p.typeAs(p.id()) < blankPage && p.isLogged() && p.id() != noPage
}

// noteUnreadable records an unreadable frame, joined to the one before it where that failed too.
func (s *store) noteUnreadable(f frame, cause string) {
	d := s.damaged(f, "%s", cause).With(carver.DoubtsState)
	if n := len(s.damage) - 1; n >= 0 && s.damage[n].Cause == cause && s.damage[n].Offset+s.damage[n].Length == d.Offset {
		s.damage[n].Length += d.Length
		return
	}
	s.damage = append(s.damage, d)
}

func (s *store) revise(f frame, c commit) {
	id := s.page(f).id()
	list := s.revisions[id]
	if n := len(list); n > 0 && list[n-1].commit == c {
		list = list[:n-1]
	}
	s.revisions[id] = append(list, revision{c, f})
}

// rollBack undoes a version 7 commit that was interrupted, as LiteDB would on opening the file.
// The old images follow the last page.
func (s *store) rollBack(h header) {
	s.rolledBack = true
	start := frame(min(int64(h.lastPage())+1, int64(s.frames)))
	for f := start; f < s.frames; f++ {
		if p := s.page(f); p.isWhole() && p.typeAs(p.id()) < blankPage && frame(p.id()) < start {
			s.revise(f, 1)
		} else {
			s.noteUnreadable(f, "pages of the journal cannot be read, so the interrupted commit is not wholly undone")
		}
	}
	s.endsUnfinished = true
	if len(s.revisions) == 0 { // LiteDB writes the journal before it sets the flag
		const cause = "the last commit was interrupted, and its journal is missing, so it cannot be undone"
		s.damage = append(s.damage, s.damaged(0, cause).With(carver.DoubtsState))
	}
}

// writtenBy returns the frame in which a commit left a page, if it wrote that page.
func (s *store) writtenBy(c commit, id pageID) frame {
	if c == 0 {
		return s.dataFrame(id)
	}
	list := s.revisions[id]
	if i, ok := slices.BinarySearchFunc(list, c, func(r revision, c commit) int { return cmp.Compare(r.commit, c) }); ok {
		return list[i].frame
	}
	return noFrame
}

// frameAsOf returns the frame that holds a page as it was just after a commit.
func (s *store) frameAsOf(c commit, id pageID) frame {
	list := s.revisions[id]
	later := sort.Search(len(list), func(i int) bool { return list[i].commit > c })
	if later == 0 {
		return s.dataFrame(id)
	}
	return list[later-1].frame
}

// checkpointMayHaveBegun says whether the data file has an image of the first page that a checkpoint would copy.
func (s *store) checkpointMayHaveBegun() bool {
	first := noFrame
	id := noPage
	for page, list := range s.revisions {
		if list[0].frame < first {
			first = list[0].frame
			id = page
		}
	}
	return s.mayBeCheckpointed(id)
}

// mayBeCheckpointed says whether the data file's image of a page equals one of the log's, as after an interrupted
// checkpoint.
func (s *store) mayBeCheckpointed(id pageID) bool {
	own := s.page(s.dataFrame(id))
	at := s.version.headerSize()
	return own.isWhole() && slices.ContainsFunc(s.revisions[id], func(r revision) bool {
		return bytes.Equal(s.page(r.frame).bytes[at:], own.bytes[at:])
	})
}

// catalogVersion is the list of collections as it was from one commit on. Each collection has the last name that it
// ever had, so that renaming one does not make its documents look deleted.
type catalogVersion struct {
	from  commit
	names catalog
}

func (s *store) catalogHistory() []catalogVersion {
	var catalogs []catalogVersion
	var last []byte
	for _, r := range append([]revision{{0, s.dataFrame(0)}}, s.revisions[0]...) {
		if h, ok := s.page(r.frame).header(); ok && !bytes.Equal(h.catalogBytes(), last) {
			if names, whole := h.catalog(); whole {
				catalogs = append(catalogs, catalogVersion{r.commit, names})
				last = h.catalogBytes()
			}
		}
	}
	for i := len(catalogs) - 2; i >= 0; i-- {
		for id := range catalogs[i].names {
			if later, ok := catalogs[i+1].names[id]; ok {
				catalogs[i].names[id] = later
			}
		}
	}
	return catalogs
}

func nameAt(catalogs []catalogVersion, c commit, collection pageID) string {
	byCommit := func(e catalogVersion, c commit) int { return cmp.Compare(e.from, c) }
	after, _ := slices.BinarySearchFunc(catalogs, c+1, byCommit)
	if after == 0 {
		return ""
	}
	return catalogs[after-1].names[collection]
}
