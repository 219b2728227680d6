package objectgraph

import (
	"cmp"
	"errors"
	"slices"
	"sort"

	"radarfs/carver"
)

// Limits on the parts of one record. An object past them is a record of its own, in $objects.
const (
	maxPartDepth = 64       // objects within objects
	maxPartSteps = 1 << 20  // revisions and references that are visited to list its versions
	maxPartBytes = 64 << 20 // stored in an average version
	maxSharers   = 64       // objects that refer to a part which is large, or has parts itself
)

const (
	recordCost = 256 // what a record counts as in bytes, beyond its key and value
	manyUses   = 5   // for a revision that is rendered so often, what it grows to is worth finding out
)

var errShared = errors.New("it is shared by so many keys that its copies would be over 256 times the file's size")

// use is a span in which a revision was in a record's value.
type use struct {
	revision revisionID
	span
}

// commitOf is a transaction that changed a record, and the revision by which it did.
type commitOf struct {
	at       commitIndex
	revision revisionID
}

// planner lists the versions of records. A record has one for each transaction that changed its object or a part.
//
// It also keeps the cost linear. A part is rendered in each version of each record that it is in, and an object under
// each key that holds it, so a small file could ask for any number of copies.
type planner struct {
	*graph
	bytesLeft int64
	stepsLeft int
	sizes     map[revisionID]int64 // rendered, of those with many uses
	pending   []objectID           // separate objects whose records are not listed yet
	separated int                  // objects that are separate only because of a limit

	// Of the record at hand.
	steps   int
	path    []objectID
	uses    []use
	commits []commitOf
	large   bool
}

// listRecords adds the versions of an object. If they cost too much it gives up their parts, then their past, then all.
func (p *planner) listRecords(id objectID, holdings []holding) {
	if len(holdings) == 0 || p.tryRecords(id, holdings, false) {
		return
	}
	before := p.separated
	p.begin(id)
	p.eachPart(id, span{0, forever}, func(part objectID, _ span) { p.separate(part) })
	if p.separated > before && p.tryRecords(id, holdings, false) {
		return
	}
	last := p.objects[id].last
	if p.objects[id].live() && p.tryRecords(id, holdings, true) {
		p.report(p.damaged(last, errShared).With(carver.LosesHistory))
		return
	}
	p.report(p.damaged(last, errShared))
	for r := last; r != none; r = p.history[r].previous {
		p.history[r].uses = manyUses
	}
}

// tryRecords adds the versions of an object, or only the current ones, unless they cost too much.
func (p *planner) tryRecords(id objectID, holdings []holding, onlyCurrent bool) bool {
	first := len(p.items)
	var total int64
	for _, h := range holdings {
		if onlyCurrent && h.to != forever {
			continue
		}
		p.begin(id)
		if h.alias {
			p.uses = append(p.uses, use{p.revisionAt(id, h.from), h.span})
		} else {
			p.visitContent(id, h.span)
		}
		p.findCommits()
		skipped := 0
		if onlyCurrent {
			skipped = max(len(p.commits)-1, 0)
		}
		var cost int64
		if !h.alias {
			cost = p.cost(skipped)
			p.countUses(skipped)
		}
		versions := int64(len(p.commits) - skipped)
		hasParts := slices.ContainsFunc(p.uses, func(u use) bool {
			return !h.alias && p.objects[p.history[u.revision].object].top != id
		})
		total += cost + versions*recordCost
		if h.link != none {
			total += versions * int64(p.links[h.link].labelSize)
		}
		if p.steps <= 0 || total > p.bytesLeft || (hasParts && (total > p.bytesLeft/4 || cost > versions*maxPartBytes)) {
			p.items = p.items[:first]
			return false
		}
		p.addVersions(id, h, p.commits[skipped:])
	}
	p.bytesLeft -= total
	return true
}

func (p *planner) addVersions(id objectID, h holding, commits []commitOf) {
	it := item{kind: objectValue, place: h.place, link: h.link, object: id, list: none, large: p.large}
	if h.alias {
		it.kind = aliasValue
	}
	for i, commit := range commits {
		own := p.revisionAt(id, commit.at)
		if own == none || !p.history[own].shape.readable() {
			continue
		}
		it.at, it.revision = commit.at, commit.revision
		if !p.history[it.revision].shape.readable() {
			it.revision = own
		}
		if i == len(commits)-1 {
			it.status = statusDuring(h.span)
		}
		p.items = append(p.items, it)
		it.follows = true
	}
	// The node that held it gives the tombstone for any other record.
	if it.follows && h.link == none && h.to != forever && !p.damagedCommits[h.to] {
		it.kind, it.at, it.large = removedObject, h.to, false
		p.items = append(p.items, it)
	}
}

func (g *graph) stepLimit() int { return 16<<20 + 64*(len(g.Revisions)+len(g.links)) }

// begin starts on a record. Once the file's steps are spent, each record still has enough for a few parts.
func (p *planner) begin(id objectID) {
	const fewSteps = 256
	p.steps = min(max(p.stepsLeft, fewSteps), maxPartSteps)
	p.path = append(p.path[:0], id)
	p.uses = p.uses[:0]
}

// step counts one revision or reference. Those of the record's own object are free until the file's steps are
// spent twice over.
func (p *planner) step() bool {
	if len(p.path) > 1 || p.stepsLeft < -p.stepLimit() {
		p.steps--
	}
	p.stepsLeft--
	return p.steps > 0
}

// visit notes the revisions of a part, unless it encloses itself.
func (p *planner) visit(id objectID, during span) {
	switch {
	case slices.Contains(p.path, id):
	case len(p.path) >= maxPartDepth:
		p.separate(id)
	default:
		p.path = append(p.path, id)
		if p.step() {
			p.visitContent(id, during)
		}
		p.path = p.path[:len(p.path)-1]
	}
}

// visitContent notes the revisions that make up an object's value within a span, those of its parts included.
func (p *planner) visitContent(id objectID, during span) {
	isCollection := p.isCollection(id)
	p.eachPiece(id, during, func(node objectID, present span) {
		if !p.step() {
			return
		}
		p.revisionsDuring(node, present, func(r revisionID, current span) {
			p.step()
			if isCollection && p.history[r].sameAttributes && current.from > present.from {
				p.uses[len(p.uses)-1].to = current.to
			} else {
				p.uses = append(p.uses, use{r, current})
			}
		})
	})
	p.eachPart(id, during, p.visit)
}

// eachPiece calls visit with an object, and with its nodes if it is a container that counts as a value.
func (g *graph) eachPiece(id objectID, during span, visit func(objectID, span)) {
	if g.objects[id].asValue {
		g.eachNode(id, during, visit)
	} else {
		visit(id, during)
	}
}

// eachPart calls visit with each object that is written directly within an object's value, and with when it is.
func (p *planner) eachPart(id objectID, during span, visit func(objectID, span)) {
	isCollection := p.isCollection(id)
	p.eachPiece(id, during, func(node objectID, present span) {
		for _, l := range p.linksFrom(node) {
			if !p.step() {
				return
			}
			if l.role == inAttribute || (!isCollection && (l.role == holds || l.role == inEntry)) {
				if both := l.within(present); !both.empty() && p.isPart(l.target) {
					visit(l.target, both)
				}
			}
		}
	})
}

// findCommits lists the transactions in which some use starts, each with the newest of the revisions that start then.
func (p *planner) findCommits() {
	p.commits = p.commits[:0]
	for _, u := range p.uses {
		if u.revision != none {
			p.commits = append(p.commits, commitOf{u.from, u.revision})
		}
	}
	slices.SortStableFunc(p.commits, func(a, b commitOf) int {
		return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(p.Revisions[b.revision].Page, p.Revisions[a.revision].Page))
	})
	p.commits = slices.CompactFunc(p.commits, func(a, b commitOf) bool { return a.at == b.at })
}

// versionsWith counts the versions, after the first few, that have a use in them.
func (p *planner) versionsWith(u use, skipped int) int {
	commits := p.commits[skipped:]
	before := func(at commitIndex) int {
		return sort.Search(len(commits), func(i int) bool { return commits[i].at >= at })
	}
	return before(u.to) - before(u.from)
}

// cost is about how many bytes the versions come to, after the first few. It also sets p.large.
func (p *planner) cost(skipped int) (bytes int64) {
	const costOfPiece = 64
	p.large = false
	for _, u := range p.uses {
		h := &p.history[u.revision]
		versions := p.versionsWith(u, skipped)
		size := int64(h.size)
		if int(h.uses)+versions >= manyUses && h.shape.readable() && (h.blob || size > 64) {
			if _, known := p.sizes[u.revision]; !known {
				p.sizes[u.revision] = p.renderedSize(u.revision, p.growth)
			}
			size = max(size, p.sizes[u.revision])
		}
		bytes = min(bytes+int64(versions)*(costOfPiece+size), 1<<60)
		p.large = p.large || h.blob
	}
	p.large = p.large || bytes > groupBytes*int64(len(p.commits)-skipped)
	return bytes
}

func (p *planner) countUses(skipped int) {
	for _, u := range p.uses {
		h := &p.history[u.revision]
		h.uses = uint8(min(int(h.uses)+p.versionsWith(u, skipped), manyUses))
	}
}
