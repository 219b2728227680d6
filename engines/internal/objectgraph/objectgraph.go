// Package objectgraph turns the log of an object database, ZODB or Durus, into records.
//
// Both append revisions of objects to a file. A revision is a pickle of a class and a pickle
// of a state, in which other objects appear by oid. Object 0 is the root:
//
//	root mapping ─"data"→ BTree ─→ bucket ─"k1"→ "text"        record k1 of collection "data"
//	                           └─→ bucket ─"k2"→ Order         record k2, with the Order's state as its value
//	                                             ├─.lines→ BTree      collection "data/k2/lines"
//	                                             └─.buyer→ Person     a record of "$objects", under its oid
//
// An engine finds the revisions, and [Survey] does the rest in three steps. It reads the references
// of each object into links, each with the span of transactions in which it existed. It follows the links
// from the root, to learn until when each object could be reached and by which path. Then it divides
// the revisions into parts for carving.
//
// An entry whose value is a container is a step in a path, and no record. A member of a TreeSet is a
// record with an empty value. A revision that was written when nothing led to its object may hold what
// no reader ever saw, so its records are uncertain.
package objectgraph

import (
	"math"
	"strconv"
	"sync"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/pickle"
)

// OID is an object's number.
type OID uint64

const rootOID OID = 0

// looseCollection holds the objects that are in no container.
const looseCollection = "$objects"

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
	// Gaps says that damage may have taken revisions. Objects that nothing leads to are then salvaged.
	Gaps bool
	// Follows, if set, checks what a revision's header says of its object's last one, which is previous or else -1.
	// Both are positions in Revisions. If the oid may be wrong, it returns the cause and the other revision involved.
	Follows func(revision, previous int) (other int, err error)
	// Stamp, if set, fills in what a transaction's header says: its number and time, and if asked its details.
	Stamp func(transaction carver.Page, wantDetails bool, into *carver.Record)
}

// Unreadable describes a range of the file in which an engine found no transaction and no record.
func (l *Log) Unreadable(from, to int64) carver.Damage {
	const cause = "no transaction or record can be read here, so objects may be missing or out of date"
	return l.Image.Damaged(from, to-from, cause)
}

// Format describes a store of objects. An application does not log a value's class, so equality leaves it out.
func Format(version string) carver.Format {
	return carver.Format{Version: version, EngineFields: []string{pickle.ClassField}}
}

// commitIndex is a transaction's position in the log.
type commitIndex = carver.PageIndex

const forever commitIndex = math.MaxUint32

// span is the transactions from one up to, and not including, another.
type span struct{ from, to commitIndex }

func (s span) empty() bool        { return s.from >= s.to }
func (s span) within(t span) span { return span{max(s.from, t.from), min(s.to, t.to)} }

// Positions in the graph's tables.
type (
	revisionID int32
	objectID   int32
	linkID     int32
)

const none = -1

// history is what the survey learns about a Revision.
type history struct {
	object         objectID
	previous, next revisionID // of the same object, leaving out void ones
	entries        uint32     // of a container, if it was unpacked
	shape          shape
	large          bool // its pickles, unpacked, are enough for a part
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
	place      int32       // in graph.places, once it is named
}

func (o *object) live() bool { return o.until == forever }

// graph is the survey of a log.
type graph struct {
	Log
	history []history
	objects []object
	dense   []objectID // by oid
	sparse  map[OID]objectID

	links         []link
	labels        []byte
	incoming      []linkID // by target, then in order of time
	firstIncoming []int32  // where each object's run of incoming starts
	places        []place

	parts     []part
	firstPart []int32 // of each page
	growth    allowance
	large     largeStates
	carvings  sync.Pool
}

// Survey maps the objects of a log.
func Survey(log Log, report func(carver.Damage)) carver.Survey {
	g := &graph{Log: log}
	g.growth = expansion.ForFile(int64(len(log.Image.Bytes)), g.rehearsal)
	g.index()
	g.checkChains(report)
	faults := g.scan()
	g.reach(faults, report)
	g.name()
	g.divide(report)
	return g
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
		g.objects[i] = object{first: none, last: none, via: none, top: objectID(i), place: none}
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

// checkChains marks as unreliable both objects to which a revision with a wrong oid may belong.
func (g *graph) checkChains(report func(carver.Damage)) {
	for i := 0; g.Follows != nil && i < len(g.Revisions); i++ {
		revision := &g.Revisions[i]
		if revision.Void {
			continue
		}
		if other, err := g.Follows(i, int(g.history[i].previous)); err != nil {
			report(g.revisionDamage(revisionID(i), err))
			g.objects[g.history[i].object].unreliable = true
			g.objects[g.history[other].object].unreliable = true
			g.Gaps = true
		}
	}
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

// visible is the part of a revision's lifetime in which the root led to it.
func (g *graph) visible(id revisionID) span { return g.reached(g.history[id].object, g.lifetime(id)) }

func (g *graph) isLive(id revisionID) bool {
	return g.lifetime(id).to == forever && g.objects[g.history[id].object].live()
}

// data returns a revision's bytes, and readies the state that is to load them.
func (g *graph) data(id revisionID, s *state) []byte {
	s.claim = claim{On: g.growth, Item: id}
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
