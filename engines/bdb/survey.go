package bdb

import (
	"fmt"
	"slices"
	"sync"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/internal/parallel"
)

const (
	partEntries = 2048

	// uncountedPages is how far the file is believed to run past the last page that its meta page counts.
	uncountedPages = 1 << 16
)

// tree is a database, or the duplicates of one of its keys.
type tree struct {
	name       string
	unplaced   bool // the name is lost
	duplicates bool
	compressed bool
	isMaster   bool  // its records name the sub-databases
	table      *meta // of a hash database with the default hash function
	isUnread   bool  // it is of a kind that is not read
	isNew      bool  // only the log has it, so its flags are not known

	// For a tree of duplicates, the entry of their key.
	keyPage  pageID
	keyEntry int
	deleted  bool
}

func (t *tree) String() string {
	switch {
	case t.isMaster:
		return "the list of sub-databases"
	case t.unplaced:
		return "a sub-database of unknown name"
	case t.name == "":
		return "the database"
	}
	return fmt.Sprintf("sub-database %.200q", t.name)
}

// describe sets the fields of a record that its tree decides.
func (t *tree) describe(record *carver.Record) {
	record.Collection, record.Unplaced = t.name, t.unplaced
	record.Duplicates = t.duplicates
}

// slot is what is known of one page.
type slot struct {
	tree *tree // nil if nothing reaches the page
	// The first page of an overflow item that is whole has the file offset of the one item that may use it.
	owner  int64
	leaf   pageID // of an overflow page: the one that holds its item
	bucket uint32 // of a hash page
	condition
	badSum       bool // for the first page of an overflow item, anywhere in the item
	misplacedKey bool // one of its keys cannot have been written there
	salvaged     bool // no sound path leads to it from the meta page

	// These are learnt from the log.
	differsFromLog   bool // some of its records may be superseded or uncommitted
	mayBeUncommitted bool // any of them may be uncommitted

}

func (s *slot) isDoubted() bool {
	return s.salvaged || s.unsound || s.badSum || s.misplacedKey || s.mayBeUncommitted
}

type survey struct {
	*store
	slots        []slot
	pages        []carver.Page
	hasSubdb     bool
	compared     logComparison
	lastReached  pageID
	broken       []*tree  // those that have lost a page
	brokenLeaves []pageID // those with an overflow item that is not whole
	slackModel   func() *slackModel
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	v := &survey{store: s, slots: make([]slot, min(s.pageCount(), s.counted()+uncountedPages))}
	v.slackModel = sync.OnceValue(v.learnSlackModel)
	v.inspect()
	w := &walker{survey: v, report: damage.Capped(v.image, report)}
	w.walkFile()
	w.checkBuckets()
	w.salvage()
	if len(s.log) > 0 {
		v.compareWithLog(w.report)
	}
	v.list()
	return v
}

// counted is the number of pages that the meta page counts. The oldest releases did not keep it.
func (s *store) counted() int64 {
	if !s.hasMeta() || s.meta.lastPage() == 0 {
		return s.pageCount()
	}
	return int64(s.meta.lastPage()) + 1
}

// inspect checks each page by itself, on all cores.
func (v *survey) inspect() {
	const batch = 256
	parallel.For((len(v.slots)+batch-1)/batch, func(_, index int) {
		for id := index * batch; id < min((index+1)*batch, len(v.slots)); id++ {
			if p, ok := v.rawPage(pageID(id)); ok && p.id() == pageID(id) && p.kind() != freePage {
				v.slots[id] = slot{condition: p.inspect(), badSum: !p.matchesChecksum()}
			}
		}
	})
}

func (v *survey) list() {
	v.pages = make([]carver.Page, 0, min(int64(len(v.slots)), v.counted()))
	for i := range v.slots {
		id, s := pageID(i), &v.slots[i]
		page := carver.Page{ID: carver.PageID(id), Image: v.image, Offset: v.offset(id), Type: "unknown", Live: s.tree != nil}
		page.Length = min(int64(v.size), int64(len(v.image.Bytes))-page.Offset)
		p, ok := v.rawPage(id)
		switch {
		case ok && p.id() == id && (id != 0 || v.hasMeta()):
			page.Type = p.kind().String()
			if t := s.tree; t != nil && !t.isMaster && !t.isUnread {
				page.Collection = t.name
				if p.kind().holdsPairs() || p.kind().holdsValues() {
					page.Parts = uint32((p.listed() + partEntries - 1) / partEntries)
					page.Standalone = p.kind().holdsPairs() && !s.refers && !s.isDoubted() && !t.compressed &&
						!s.differsFromLog
				}
			}
		case int64(id) >= v.counted() && id > v.lastReached:
			return
		case ok && p.isBlank():
			page.Type = "unused"
		}
		v.pages = append(v.pages, page)
	}
}

// Pages lists those of the data file, and then the log records from which records are carved.
func (v *survey) Pages() []carver.Page {
	if len(v.compared.logPages) == 0 {
		return v.pages
	}
	return slices.Concat(v.pages, v.compared.logPages)
}
