package mdb

import (
	"maps"
	"sync"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// state says which tree, if any, reaches a page.
type state uint8

const (
	unreached state = iota
	live
	past // an earlier tree
)

// pageInfo is what the survey knows of one page.
type pageInfo struct {
	kind        kind
	traits      traits
	state       state
	doubted     bool // its records are uncertain
	committed   bool // it is proved to have been part of a committed state
	uncommitted bool // it is the work of a transaction that did not commit, and is not carved
	unfinished  bool // it is the work of a transaction whose header the file lacks
	later       bool // that transaction began after the live state's
	owner       ownerIndex
}

// role says what a tree's leaves hold.
type role uint8

const (
	roleNone       role = iota // nothing that can be shown as a record
	roleFreeList               // page numbers
	roleMain                   // records and named databases
	roleNamed                  // records
	roleDuplicates             // the values of one key
)

func (r role) holdsKeys() bool { return r == roleMain || r == roleNamed }

// owner is the tree to which a page belongs.
type owner struct {
	role       role
	flags      treeFlags
	unplaced   bool
	faulty     bool // its live pages do not all fit together
	collection string
	key        []byte          // for roleDuplicates
	leaves     []carver.PageID // the sound ones of a live tree of keys, in its order
}

func (o *owner) record() carver.Record {
	return carver.Record{Collection: o.collection, Unplaced: o.unplaced, Duplicates: o.flags&treeDuplicates != 0}
}

// duplicatesOf returns the owner of the tree that holds one key's values.
func (o owner) duplicatesOf(key []byte) owner {
	o.role = roleDuplicates
	o.key = key
	o.flags = o.flags | treeDuplicates
	o.leaves = nil
	return o
}

type ownerIndex uint32

// The owners that every survey has.
const (
	nobody ownerIndex = iota
	freeList
	mainTree
	someTree // of records, but which is not known
)

// claim names the one node whose value an overflow page holds.
type claim struct {
	node    int64 // offset in the image
	size    int64 // of the value
	doubted bool
}

type survey struct {
	*store
	head   Header
	info   []pageInfo // by page number
	owners []owner
	trees  []Tree // of the live collections
	seen   traits // of all leaves together, live or not
	claims map[carver.PageID]claim
	pages  []carver.Page
	free   freeSet

	sortsDuplicates bool // some tree allows them
	holdsBareKeys   bool // some leaf of records has only empty values
	searches        int  // made on behalf of stale leaves

	slackOnce   sync.Once
	nodeFilter  *nodeFilter
	slackClaims map[carver.PageID]claim

	later         laterWrites
	hasLatePage   bool // a live page bears a later transaction than the header
	misplacedLeaf bool // a live leaf holds the keys of another place in its tree

	// Set by damage only.
	freeListLost bool
	lostKeys     lostKeys
	superseded   map[int64]bool // salvaged nodes whose key a likelier leaf holds too
}

// Survey implements [carver.Store].
func (st *store) Survey(report func(carver.Damage)) carver.Survey {
	s := &survey{store: st, claims: map[carver.PageID]claim{}}
	for _, damage := range s.damage {
		report(damage)
	}
	s.classify()
	earlier, rebuilt := s.chooseHead(report)
	s.owners = []owner{
		nobody: {}, freeList: {role: roleFreeList},
		mainTree: {role: roleMain, flags: s.head.Main.flags}, someTree: {role: roleNamed, unplaced: true},
	}
	damaged := false
	noteDamage := func(d carver.Damage) {
		damaged = true
		report(d)
	}
	w := walk{survey: s, state: live, doubted: rebuilt, report: noteDamage}
	w.header(s.head)
	w.finish()
	tail := len(s.image.Bytes) % s.pageSize
	if tail != 0 && s.lostKeys.none() && s.length() <= max(s.head.Allocated, s.head.Reserved) {
		report(s.damaged(carver.PageID(s.length()-1), "the file ends %d bytes into a page", tail).With(carver.LosesHistory))
	}
	s.auditOrder(noteDamage)
	freeLeaves := s.staleFreeLeaves()
	if !rebuilt {
		s.later = s.findLaterWrites(freeLeaves, damaged)
		s.misplacedLeaf = damaged && s.hasMisplacedLeaf()
	}
	s.free = s.readFreeList()
	if s.free.exact && !rebuilt && !s.later.torn {
		s.auditFreeList(report)
		s.auditDescriptions(report)
	}
	if s.later.torn || s.misplacedLeaf {
		s.doubtTorn()
	}
	s.placePast(earlier, freeLeaves)
	s.doubtGarbled()
	if !s.lostKeys.none() && !s.later.torn { // a torn file's free list is of another moment than its pages
		s.salvage(report)
	}
	maps.Copy(s.claims, s.matchValues(s.largeNodes, false))
	s.list()
	return s
}

// classify examines every page on its own. A file may be far longer than its content, when the writer
// mapped it whole, so past the allocated pages it stops at the first long stretch that holds none.
func (s *survey) classify() {
	const batch, emptyRun = 256, 4096
	end := uint64(s.headerPages())
	for _, h := range s.headers {
		end = max(end, h.Allocated)
	}
	if len(s.headers) == 0 {
		end = s.length()
	}
	for used := min(end, s.length()); ; {
		start, end := len(s.info), int(min(used+emptyRun, s.length()))
		if start == end {
			s.info = s.info[:used]
			return
		}
		s.info = append(s.info, make([]pageInfo, end-start)...)
		parallel.For((end-start+batch-1)/batch, func(_, i int) {
			for id := start + i*batch; id < min(start+(i+1)*batch, end); id++ {
				_, s.info[id].kind, s.info[id].traits = s.examine(carver.PageID(id))
			}
		})
		for id := start; id < end; id++ {
			s.seen |= s.info[id].traits
			switch s.info[id].kind {
			case kindUnknown:
			case kindOverflow:
				p, _ := s.page(carver.PageID(id))
				used = max(used, min(uint64(id)+max(p.span(), 1), s.length()))
			default:
				used = max(used, uint64(id+1))
			}
		}
	}
}

func (s *survey) addOwner(o owner) ownerIndex {
	s.owners = append(s.owners, o)
	s.sortsDuplicates = s.sortsDuplicates || o.flags&treeDuplicates != 0
	return ownerIndex(len(s.owners) - 1)
}

// list builds the table of pages. An overflow page and those that continue it are one entry.
func (s *survey) list() {
	s.pages = make([]carver.Page, 0, len(s.info))
	for id := 0; id < len(s.info); {
		at := s.info[id]
		span := 1
		if at.kind == kindOverflow {
			span = s.unbrokenSpan(carver.PageID(id))
		}
		p := s.describe(carver.PageID(id), span, at.kind)
		p.Live = at.state == live || at.kind == kindMeta
		switch o := &s.owners[at.owner]; {
		case o.role == roleFreeList:
			p.Type = "free-list " + p.Type
		case o.role != roleNone && (at.kind == kindLeaf || at.kind == kindFixedLeaf) && at.traits.has(hasRecords|isTorn):
			p.Parts = 1
			p.Collection = o.collection
			p.Standalone = p.Live && !at.doubted && o.role != roleDuplicates && !at.traits.has(hasLarge)
		}
		s.pages = append(s.pages, p)
		id += span
	}
}

// unbrokenSpan counts an overflow page and its continuation, up to the first page that has been put to another use.
func (s *survey) unbrokenSpan(id carver.PageID) int {
	p, _ := s.page(id)
	rest := s.info[id:][:min(max(p.span(), 1), uint64(len(s.info))-uint64(id))]
	for i := 1; i < len(rest); i++ {
		if rest[i].kind != kindUnknown || rest[i].state == live && rest[0].state != live {
			return i
		}
	}
	return len(rest)
}

// Pages implements [carver.Survey].
func (s *survey) Pages() []carver.Page { return s.pages }
