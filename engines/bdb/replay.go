package bdb

import (
	"cmp"
	"slices"
)

// A replay works out what the pages would hold after Berkeley DB's own recovery, which first undoes the edits that were
// never committed, from the last back, and then makes the committed ones that a page lacks.
//
// It goes by the lsn at the start of each page. An edit follows on from a page if the page has the lsn that the edit
// names as its state before, and the edit's own lsn then becomes the page's:
//
//	page 4 in the file          lsn [1][900]
//	[1][950] add "k" to page 4  before: [1][900]   committed, so it is made; page 4 now has lsn [1][950]
//	[1][990] add "j" to page 4  before: [1][950]   never committed, and the page lacks it, so nothing is done
type replay struct {
	store *store
	pages map[pageID]*replayedPage
	work  int64 // that is left

	// The first committed record that the file lacks, and the first other one that it has. Each may be nil.
	firstLacking, firstUndone *pendingRecord
}

// maxReplayWork bounds a replay, in entries that are moved. That is some seconds, and some hundred megabytes.
const (
	maxReplayWork = 1 << 31
	entryWork     = 256 // of making an entry
	byteWork      = 4   // of copying a byte
)

type replayedPage struct {
	pageState
	inFile   pageState
	lsn      lsn
	database pageID // its meta page, by the last edit
	edited   bool
	lastEdit *logRecord
	// behindSince is the first edit that the file lacks. A freed page is cut off the file's end at once, and then
	// lacks all its edits. So it is nil for a page past the end, and again whenever a page is as empty as in the file.
	behindSince *pendingRecord

	undone     *pageState // after the first phase; nil unless that changed the page
	undoFailed bool

	// isLost says that an edit did not follow on from the page, so what it holds is not known.
	// Any of its keys may then have changed, and so may those in suspects.
	isLost   bool
	suspects []entry
	// A page that was last written without a log, as by db_load, may be older than the log or newer.
	// It is taken for older only for as long as every edit fits it.
	isUnlogged, isNewer bool
}

// A view is one of the three states that a page passes through.
type view uint8

const (
	inFile view = iota
	undone
	recovered
)

func (p *replayedPage) in(v view) *pageState {
	switch {
	case v == recovered:
		return &p.pageState
	case v == undone && p.undone != nil:
		return p.undone
	}
	return &p.inFile
}

func replayLog(s *store, pending []pendingRecord) *replay {
	r := &replay{store: s, pages: map[pageID]*replayedPage{}, work: maxReplayWork}
	d := decoder{layout: s.layout}
	for i := range slices.Backward(pending) {
		record := &pending[i]
		if !record.committed && r.work > 0 {
			for _, e := range d.decode(record.logRecord) {
				r.undo(record, e)
			}
		}
	}
	for _, p := range r.pages {
		if p.edited {
			p.undone, p.undoFailed = new(p.pageState), p.isLost
			p.entries = slices.Clone(p.entries)
		}
	}
	for i := range pending {
		record := &pending[i]
		if record.committed && r.work > 0 {
			for _, e := range d.decode(record.logRecord) {
				r.redo(record, e)
			}
		}
	}
	for _, p := range r.pages {
		if p.isNewer {
			p.pageState = p.inFile
			p.edited, p.isLost = false, false
		} else if p.behindSince != nil && (r.firstLacking == nil || p.behindSince.at < r.firstLacking.at) {
			r.firstLacking = p.behindSince
		}
	}
	return r
}

// page returns a page as the replay has left it so far.
func (r *replay) page(id pageID) *replayedPage {
	if p := r.pages[id]; p != nil {
		return p
	}
	p := &replayedPage{lsn: r.store.lsnOfPage(id)}
	if stored, ok := r.store.rawPage(id); ok && stored.id() == id {
		p.inFile, ok = stateOf(&stored)
		p.isLost = !ok
	}
	p.pageState = p.inFile
	p.entries = slices.Clone(p.entries)
	p.isUnlogged = p.lsn == notLogged && !p.isEmpty()
	r.pages[id] = p
	r.work -= entryWork * int64(8+2*len(p.entries))
	return p
}

func (r *replay) undo(record *pendingRecord, e edit) {
	if r.store.lsnOfPage(e.page) < record.at {
		return
	}
	if p := r.page(e.page); p.lsn == record.at {
		r.apply(p, record, e.reversed())
		p.lsn = e.before
	}
}

func (r *replay) redo(record *pendingRecord, e edit) {
	// The file's lsn counts, not the one after undoing: that is zero for a page that was added to the file again.
	if r.store.lsnOfPage(e.page) >= record.at {
		return
	}
	p := r.page(e.page)
	if p.lsn >= record.at || p.isNewer {
		return
	}
	// A page without entries has also had edits that are not decoded, such as joining the list of free pages.
	followsOn := p.lsn == e.before || len(p.entries) == 0
	if p.isUnlogged && (p.lsn != e.before || p.contradicts(&e)) {
		p.isNewer = true
		return
	}
	if !followsOn {
		r.lose(p)
	}
	r.apply(p, record, e)
	p.lsn = record.at
	p.behindSince = cmp.Or(p.behindSince, record)
	if int64(e.page) >= r.store.pageCount() || !p.isLost && p.isEmpty() && p.inFile.isEmpty() {
		p.behindSince = nil
	}
	p.isNewer = p.isUnlogged && p.isLost
}

func (r *replay) apply(p *replayedPage, record *pendingRecord, e edit) {
	p.database, p.edited = record.database, true
	if !record.committed {
		r.firstUndone = record
	}
	p.lastEdit = &record.logRecord
	count := len(p.entries)
	switch {
	case e.action == setContent:
		p.isLost, p.suspects = !p.apply(&e, r.store.layout), nil
		count = 0
	case !p.isLost && !p.apply(&e, r.store.layout):
		r.lose(p)
	}
	p.noteSource(&e, count)
	if p.isLost && e.action == addEntries && e.index%2 == 0 {
		p.suspects = append(p.suspects, e.entries[0])
	} else if p.isLost && e.action == appendContent {
		added, _ := e.new.state(r.store.layout)
		p.suspects = append(p.suspects, keysOf(added.entries)...)
		r.work -= entryWork * int64(len(added.entries))
	}
	r.work -= int64(len(p.entries)) + entryWork*int64(1+max(len(p.entries)-count, 0))
	if e.old.header != nil || e.new.header != nil || e.action == appendContent {
		r.work -= byteWork * int64(r.store.size)
	} else if e.action == replaceBytes && e.index >= 0 && e.index < len(p.entries) {
		r.work -= int64(len(p.entries[e.index].data))
	}
}

// noteSource ties the entries that an edit wrote to its record. The page had count entries of its own before.
func (p *replayedPage) noteSource(e *edit, count int) {
	var from, to int
	switch e.action {
	case setContent, appendContent:
		from, to = count, len(p.entries)
	case addEntries, replaceEntry, replaceBytes:
		from, to = e.index, e.index+max(e.count, 1)
	}
	for i := max(from, 0); i < min(to, len(p.entries)); i++ {
		p.entries[i].source = p.lastEdit
	}
}

func (r *replay) lose(p *replayedPage) {
	if !p.isLost {
		p.isLost = true
		p.suspects = keysOf(p.entries)
	}
}

func keysOf(pairs []entry) (keys []entry) {
	for i := 0; i < len(pairs); i += 2 {
		keys = append(keys, pairs[i])
	}
	return keys
}
