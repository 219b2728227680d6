// Package objectgraph turns the log of an object database, ZODB or Durus, into records.
//
// Both append revisions of objects to a file. A revision is a pickle of a class and a pickle
// of a state, in which other objects appear by oid. Object 0 is the root:
//
//	root mapping ─"data"→ BTree ─→ bucket ─"k1"→ "text"        record k1 of collection "data"
//	                           └─→ bucket ─"k2"→ Order         record k2, with the Order's state as its value
//	                                             ├─.lines→ BTree      collection "data/k2/lines"
//	                                             └─.buyer→ Person     a part of record k2's value
//
// An entry whose value is a container is a step in a path. A member of a TreeSet is a record with an empty value.
// An object that no container holds is a part of each record that refers to it, and is written out within that
// record's value. An object that cannot be a part, such as one that has left its container but is still referred
// to, is a record of the collection "$objects", under its oid.
//
// An engine finds the revisions, and the survey does the rest:
//
//	scan.go, links.go, diff.go   read each revision once, for its references and for the entries that it changed
//	reach.go                     finds what is live, and what damage has put in doubt
//	trees.go, routes.go          follow the references through time: which path led to an object, and when
//	classes.go, containers.go    decide what is a collection and what is a value, with the audit log's help
//	holdings.go                  says when each object was a record, and which objects are parts
//	entries.go, versions.go      list each version of each record, and each removal of a key
//	parts.go, carve.go, value.go divide that list into parts, and render them
//
// A revision that was written when nothing led to its object is in no version. It may hold what no reader
// ever saw, so its records are uncertain.
package objectgraph

import (
	"hash/maphash"
	"sort"
	"strconv"
	"sync"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/internal/containers"
)

// OID is an object's number.
type OID uint64

const rootOID OID = 0

// looseCollection holds the objects that are in no container, and are no part of another record.
const looseCollection = containers.Loose

// Revision is one stored state of an object.
type Revision struct {
	OID OID
	// Offset and Length locate the two pickles. No length means that the object ceased to exist.
	Offset int64
	Length uint32
	Page   carver.PageIndex // the transaction
	// Void says that it never took effect, as in a transaction that was not finished.
	Void bool
	// Childless says that the file lists no reference from it, so that a tree node need not be unpacked to find any.
	Childless bool
}

// Notation is the way an engine's own tools write an oid.
type Notation uint8

// The notations.
const (
	Decimal     Notation = iota
	Hexadecimal          // whole bytes after 0x
)

func (n Notation) append(dst []byte, oid OID) []byte {
	if n == Decimal {
		return strconv.AppendUint(dst, uint64(oid), 10)
	}
	var buffer [16]byte
	digits := strconv.AppendUint(buffer[:0], uint64(oid), 16)
	return append(append(dst, "0x0"[:2+len(digits)%2]...), digits...)
}

func (n Notation) format(oid OID) string { return string(n.append(nil, oid)) }

// Log is what an engine found in a file.
type Log struct {
	Image     *carver.Image
	Notation  Notation
	Pages     []carver.Page // in order of commit; Survey sets Live and Parts
	Revisions []Revision    // in order of page
	// Packed is the last page that packing wrote, if any. Packing drops the revisions that were not current,
	// so the pages up to that one hold a single state between them.
	Packed carver.PageIndex
	// EndsEarly says that the file ends within a transaction which may have been committed.
	EndsEarly bool
	// Warnings are for the examiner. Survey adds its own.
	Warnings []string
	// Gaps says that damage may have taken revisions. Objects that nothing leads to are then salvaged.
	Gaps bool
	// Follows, if set, checks what a revision's header says of its object's last one, which is previous or else -1.
	// Both are positions in Revisions. If the oid may be wrong, it returns the cause and the other revision involved.
	Follows func(revision, previous int) (other int, err error)
	// Stamp, if set, fills in what a transaction's header says: its number and time, and if asked its details.
	Stamp func(transaction carver.Page, wantDetails bool, into *carver.Record)
	// Blob, if set, returns the content of a revision of a blob. It is safe for concurrent use.
	Blob func(oid OID, transaction carver.Page) ([]byte, error)
	// HasBlobs says that the evidence has a folder of blobs that belongs to this file.
	HasBlobs bool
}

// UnfinishedWarning is for a file that ends in a transaction that was begun and not committed. That is no damage.
const UnfinishedWarning = "the last transaction was never committed, as when a process is killed or its file is " +
	"copied during a commit; it is no part of any state"

// CutAt notes that the file ends within the transaction that starts at an offset, and describes that damage.
// What precedes it is a state that the database really had, so only the changes that came later are lost.
func (l *Log) CutAt(offset int64) carver.Damage {
	const cause = "the last transaction is torn, or the file was cut or copied while it was written; " +
		"what precedes it is read"
	l.EndsEarly = true
	return l.Image.Damaged(offset, int64(len(l.Image.Bytes))-offset, cause)
}

// Unreadable describes a range of the file in which an engine found no transaction and no record.
func (l *Log) Unreadable(from, to int64) carver.Damage {
	const cause = "no transaction or record can be read here, so objects may be missing or out of date"
	return l.Image.Damaged(from, to-from, cause)
}

// Positions in the graph's tables.
type (
	revisionID int32
	objectID   int32
	linkID     int32
	edgeID     int32
	segmentID  int32
	placeID    int32
	itemID     int32
)

const none = -1

// history is what the survey learns about a Revision.
type history struct {
	object         objectID
	previous, next revisionID // of the same object, leaving out void ones
	entries        uint32     // of a container; an estimate if it was not unpacked
	size           uint32     // of its pickles, unpacked
	diff           *entryDiff // nil if it or the previous revision is unreadable, or if neither has entries
	shape          shape
	family         family
	hasAttributes  bool
	sameAttributes bool // as the previous revision
	blob           bool
	uses           uint8 // how many versions it is rendered in, up to manyUses
}

type object struct {
	oid         OID
	first, last revisionID
	links       struct{ from, to linkID }

	// The best route to it from the root.
	via        linkID      // the route's last link
	until      commitIndex // it could be reached before this; zero if never
	depth      int32       // steps in its path
	pastDamage bool        // the route passes through an object that cannot be read
	unreliable bool        // its own revisions may be another object's, or its last one may be lost
	settled    bool        // no better route can be found
	top        objectID    // for a node of a tree, the tree; for any other object, itself

	container      bool   // or a node of one
	family         family // of a container
	hasAttributes  bool   // in some revision
	asValue        bool   // it is a container, but the audit log treats it as a value
	listed         bool   // it is a collection, and has a record of its own too
	ownsCollection bool   // the path of a collection passes through its attributes
	separate       bool   // it is never written as a part of another record
}

func (o *object) live() bool { return o.until == forever }

// graph is the survey of a log.
type graph struct {
	Log
	damage  []carver.Damage
	history []history
	objects []object
	dense   []objectID // by oid
	sparse  map[OID]objectID

	seed              maphash.Seed
	revisionsByObject func() groups[revisionID]

	links              []link
	labels             []byte
	incoming           groups[linkID] // by target
	families           classFamilies
	otherDatabases     map[string]bool
	hasOtherReferences bool // to another database, or weak ones
	lacksBlobs         bool
	damagedCommits     map[commitIndex]bool

	trees
	routes
	sampledKeys map[objectID][][]byte // of containers, for questions to the audit log
	held        []bool                // by object: a collection holds it, or once did
	containers  func() []containers.Container
	audit       auditOutline
	items       []item
	removals    [][]uint32 // the positions of entries that items of kind removedEntries name

	order     []itemID // by page
	parts     []part
	firstPart []int32 // of each page
	growth    allowance
	large     largeStates
	carvings  sync.Pool
}

func (g *graph) report(d carver.Damage) { g.damage = append(g.damage, d) }

// trace works out what each object is, and how the root led to it at each time.
func (g *graph) trace() {
	g.seed = maphash.MakeSeed()
	g.growth = expansion.ForFile(int64(len(g.Image.Bytes)), g.dryRun)
	g.containers = sync.OnceValue(g.listContainers)
	g.revisionsByObject = sync.OnceValue(g.groupRevisions)
	g.index()
	misfiled := g.checkChains()
	hadGaps, known := g.Gaps, len(g.damage)
	candidates := g.followReferences(misfiled)
	if g.decideClasses(candidates) { // some class is not what its states looked like, so start again
		g.Gaps = hadGaps
		g.damage = g.damage[:known]
		g.index()
		g.followReferences(misfiled)
	}
	g.decideContainers()
}

func (g *graph) followReferences(misfiled []objectID) []candidate {
	for _, id := range misfiled {
		g.objects[id].unreliable = true
		g.Gaps = true
	}
	faults, candidates := g.scan()
	g.sampledKeys = map[objectID][][]byte{}
	g.damagedCommits = map[commitIndex]bool{}
	for _, f := range faults {
		g.damagedCommits[g.Revisions[f.revision].Page] = true
	}
	g.reach(faults)
	g.followHistory()
	return candidates
}

func (g *graph) Pages() []carver.Page { return g.Log.Pages }

// index numbers the objects, and joins each revision to the previous and the next one of its object.
func (g *graph) index() {
	g.history = make([]history, len(g.Revisions))
	g.dense = make([]objectID, 2*len(g.Revisions)+1)
	for i := range g.dense {
		g.dense[i] = none
	}
	g.sparse = map[OID]objectID{}
	var count objectID
	for i := range g.Revisions {
		oid := g.Revisions[i].OID
		id := g.find(oid)
		if id == none {
			id = count
			if oid < OID(len(g.dense)) {
				g.dense[oid] = id
			} else {
				g.sparse[oid] = id
			}
			count++
		}
		g.history[i] = history{object: id, previous: none, next: none}
	}
	g.objects = make([]object, count)
	for i := range g.objects {
		g.objects[i] = object{first: none, last: none, via: none, top: objectID(i)}
	}
	for i := range g.Revisions {
		o := &g.objects[g.history[i].object]
		o.oid = g.Revisions[i].OID
		if g.Revisions[i].Void {
			continue
		}
		if o.last == none {
			o.first = revisionID(i)
		} else {
			g.history[o.last].next = revisionID(i)
		}
		g.history[i].previous = o.last
		o.last = revisionID(i)
	}
}

// checkChains returns both of the objects to which each revision with a wrong oid may belong.
func (g *graph) checkChains() (misfiled []objectID) {
	for i := 0; g.Follows != nil && i < len(g.Revisions); i++ {
		if g.Revisions[i].Void {
			continue
		}
		if other, err := g.Follows(i, int(g.history[i].previous)); err != nil {
			g.report(g.revisionDamage(revisionID(i), err))
			misfiled = append(misfiled, g.history[i].object, g.history[other].object)
		}
	}
	return misfiled
}

func (g *graph) find(oid OID) objectID {
	if oid < OID(len(g.dense)) {
		return g.dense[oid]
	}
	if id, ok := g.sparse[oid]; ok {
		return id
	}
	return none
}

// lifetime is the span in which a revision was its object's newest.
func (g *graph) lifetime(id revisionID) span {
	switch revision, next := &g.Revisions[id], g.history[id].next; {
	case revision.Void:
		return span{revision.Page, revision.Page}
	case next == none:
		return span{revision.Page, forever}
	default:
		return span{revision.Page, g.Revisions[next].Page}
	}
}

func (g *graph) groupRevisions() groups[revisionID] {
	return groupBy(len(g.Revisions), len(g.objects), func(id revisionID) objectID {
		if g.Revisions[id].Void {
			return none
		}
		return g.history[id].object
	})
}

// revisionAt returns the revision that an object had after a transaction, or none.
func (g *graph) revisionAt(id objectID, at commitIndex) revisionID {
	switch o := &g.objects[id]; {
	case o.last == none || g.Revisions[o.first].Page > at:
		return none
	case g.Revisions[o.last].Page <= at:
		return o.last
	case g.lifetime(o.first).to > at:
		return o.first
	}
	all := g.revisionsByObject().of(id)
	return all[sort.Search(len(all), func(i int) bool { return g.Revisions[all[i]].Page > at })-1]
}

// revisionsDuring calls visit with each revision that an object had within a span, and with its share of that span.
func (g *graph) revisionsDuring(id objectID, during span, visit func(revisionID, span)) {
	next := g.revisionAt(id, during.from)
	if next == none {
		next = g.objects[id].first
	}
	for ; next != none && g.Revisions[next].Page < during.to; next = g.history[next].next {
		if current := g.lifetime(next).within(during); !current.empty() {
			visit(next, current)
		}
	}
}

func (g *graph) isLive(id revisionID) bool {
	return g.lifetime(id).to == forever && g.objects[g.history[id].object].live()
}

// data returns a revision's bytes, and readies the state that is to load them.
func (g *graph) data(id revisionID, s *state) []byte {
	s.claim = claim{On: g.growth, Item: id}
	s.families = g.families
	data, _ := g.Image.Slice(g.Revisions[id].Offset, int64(g.Revisions[id].Length))
	return data
}

func (g *graph) revisionDamage(id revisionID, cause error) carver.Damage {
	revision := &g.Revisions[id]
	oid := g.Notation.format(revision.OID)
	return g.Image.Damaged(revision.Offset, int64(revision.Length), "object %s: %v", oid, cause)
}

// damaged describes the loss of a revision, or of some of it, once it is known which revisions are live.
func (g *graph) damaged(id revisionID, cause error) carver.Damage {
	damage := g.revisionDamage(id, cause)
	if !g.isLive(id) {
		return damage.With(carver.LosesHistory)
	}
	return damage
}
