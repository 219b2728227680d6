package reconcile

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
)

// A track follows a key that has several records: in several collections, or as duplicates in one.
// An entry need not say which record it means, so it goes to the lane whose value it names.
type track struct {
	*examiner
	lanes []*lane
	// byValue holds the lanes that have each value, and byCollection the lane of each collection with one value a key.
	byValue      map[sighting][]*lane
	byCollection map[census.CollectionID]*lane
	crowded      map[census.CollectionID]bool // it has several values for this key
	allCrowded   bool
	onlyPlural   bool // the key is found only in collections that have duplicates
	entries      []keytable.Row[entry]
	ends         []*census.Fact            // the live records at which lanes may end
	wanted       map[canonical.Digest]bool // made by wants

	blind    []blindEntry
	standing []*lane                  // since the last delete of all duplicates
	reputs   map[canonical.Digest]int // puts of a duplicate that was there already, which an engine may or may not keep
	idle     int                      // blind deletes that ended nothing
	swept    bool                     // an entry deleted all duplicates

	budget  int  // of lanes that may still be tried, so that the cost stays linear
	mixed   bool // lanes of different collections may have been swapped
	guessed bool // an entry could have meant another lane
}

// A blindEntry names no old value and no record. It may have ended a lane that was there before it.
type blindEntry struct {
	*entry
	began           *lane // nil for a delete
	ended, triedFor *lane
}

// searchWidth is how many lanes may be tried for each entry, on average.
const searchWidth = 64

func (x *examiner) newTrack(g *group, entries []keytable.Row[entry], allCrowded bool) *track {
	return &track{examiner: x, allCrowded: allCrowded, budget: searchWidth * (len(entries) + len(g.now) + len(g.then)),
		byValue: map[sighting][]*lane{}, byCollection: map[census.CollectionID]*lane{}, crowded: map[census.CollectionID]bool{},
		entries: entries, reputs: map[canonical.Digest]int{}, onlyPlural: x.isOnlyPlural(g)}
}

// wants reports whether a live record has the value, or an entry replaces it.
func (t *track) wants(value canonical.Digest) bool {
	if t.wanted == nil {
		t.wanted = make(map[canonical.Digest]bool, len(t.entries)+len(t.ends))
		for i := range t.entries {
			t.wanted[t.entries[i].Fact.old] = true
		}
		for _, fact := range t.ends {
			t.wanted[fact.Value] = true
		}
	}
	return t.wanted[value]
}

func (x *examiner) isOnlyPlural(g *group) bool {
	if !x.plural {
		return false
	}
	placed := x.stored == 1
	for _, row := range slices.Concat(g.now, g.then) {
		if c := row.Fact.Collection; c != census.Anywhere {
			if placed = true; !x.collections.IsPlural(c) {
				return false
			}
		}
	}
	return placed
}

func (x *examiner) followLanes(g *group, entries []keytable.Row[entry], allCrowded bool) *track {
	t, first := x.newTrack(g, entries, allCrowded), len(x.drafts)
	then, now := t.liveFacts(g.then), t.liveFacts(g.now)
	t.ends = slices.Clone(now)
	for _, fact := range then {
		t.file(t.newLane(fact.Collection, fact))
	}
	for i := range entries {
		if l := t.laneFor(&entries[i].Fact); l != nil {
			t.unfile(l)
			x.advance(l, &entries[i].Fact)
			t.file(l)
		}
	}
	t.finishAll(now, g.now)
	t.guessed = t.guessed || t.mixed || len(x.drafts) > first && x.stored > 1 && !t.onlyPlural && (recurs(g, entries) || len(t.blind) > 0 && onFields(entries))
	if len(x.drafts) > first && x.stored > 1 {
		if t.guessed && t.canExplain(g, entries) {
			if x.drafts, t.idle = x.drafts[:first], 0; len(t.blind) > 0 {
				x.lenient = endedRecord
			}
		} else {
			t.guessed = t.guessed || t.restsOnMoment(g, len(g.entries)-len(entries))
		}
	}
	for i := first; i < len(x.drafts); i++ {
		x.drafts[i].collection, x.drafts[i].uncertain = t.lanes[x.drafts[i].lane].collection, t.guessed
	}
	return t
}

// recurs reports whether entries that name no collection bring one value twice, or bring it anew while the
// baseline holds it. Values then do not tell records apart. later is the entries after the baseline.
func recurs(g *group, later []keytable.Row[entry]) bool {
	brought := map[canonical.Digest]bool{}
	bringsAgain := func(row keytable.Row[entry]) bool {
		isNameless := row.Fact.collection == census.Anywhere && row.Fact.new != canonical.Digest{}
		again := isNameless && brought[row.Fact.new]
		brought[row.Fact.new] = brought[row.Fact.new] || isNameless
		return again
	}
	if slices.ContainsFunc(g.entries[:len(g.entries)-len(later)], bringsAgain) {
		return true
	}
	for i := range g.then {
		brought[g.then[i].Fact.Value] = brought[g.then[i].Fact.Value] || g.then[i].Fact.Kind == census.Live
	}
	return slices.ContainsFunc(later, bringsAgain)
}

func onFields(entries []keytable.Row[entry]) bool {
	return slices.ContainsFunc(entries, func(row keytable.Row[entry]) bool { return row.Fact.op.OnFields() })
}

func (t *track) liveFacts(rows []census.Row) (facts []*census.Fact) {
	met := map[census.CollectionID]bool{}
	for i := range rows {
		if fact := &rows[i].Fact; fact.Kind == census.Live {
			t.crowded[fact.Collection] = t.crowded[fact.Collection] || met[fact.Collection]
			facts, met[fact.Collection] = append(facts, fact), true
		}
	}
	return facts
}

// isPlural reports whether the key surely has duplicates in a collection, known or not.
func (t *track) isPlural(c census.CollectionID) bool {
	if c == census.Anywhere {
		return t.onlyPlural
	}
	return t.collections.IsPlural(c)
}

// isSingle reports whether the key has one value at a time in a collection.
func (t *track) isSingle(c census.CollectionID) bool {
	return c != census.Anywhere && !t.allCrowded && !t.crowded[c] && !t.isPlural(c)
}

func (t *track) newLane(collection census.CollectionID, then *census.Fact) *lane {
	l := &lane{number: int32(len(t.lanes)), state: t.startState(then)}
	t.lanes, t.standing = append(t.lanes, l), append(t.standing, l)
	t.settle(l, collection)
	return l
}

func (t *track) settle(l *lane, collection census.CollectionID) {
	if l.collection == census.Anywhere {
		if l.collection = collection; t.isSingle(collection) {
			t.byCollection[collection] = l
		}
	}
}

// file indexes a lane under its value: once for entries of its own collection, and once for those of none.
func (t *track) file(l *lane) {
	if l.state.present() {
		for _, s := range []sighting{{l.state.digest, l.collection}, {l.state.digest, anyLane}} {
			t.byValue[s] = append(t.byValue[s], l)
		}
	}
}

// unfile undoes file for the latest lane of a value, so that a long history leaves no trail. Any other is skipped when it is met.
func (t *track) unfile(l *lane) {
	for _, s := range []sighting{{l.state.digest, l.collection}, {l.state.digest, anyLane}, {l.state.digest, census.Anywhere}} {
		if lanes := t.byValue[s]; len(lanes) == 0 || len(lanes) == 1 && lanes[0] == l {
			delete(t.byValue, s)
		}
	}
}

const anyLane = ^census.CollectionID(0)

// take returns the latest lane that has the value and could be in the collection, or nil.
func (t *track) take(value canonical.Digest, collection census.CollectionID) *lane {
	places := []census.CollectionID{collection, census.Anywhere}
	if collection == census.Anywhere {
		places = []census.CollectionID{anyLane}
	}
	for _, place := range places {
		for s := (sighting{value, place}); len(t.byValue[s]) > 0; {
			n := len(t.byValue[s]) - 1
			l := t.byValue[s][n]
			if t.byValue[s] = t.byValue[s][:n]; l.state.digest == value && meet(l.collection, collection) {
				t.settle(l, collection)
				return l
			}
		}
	}
	return nil
}

// noteRival notes if a lane of another collection has the value by which one was just taken. An entry
// that names no collection could as well have meant that one, so which is where is then not known.
func (t *track) noteRival(taken *lane) {
	for _, l := range slices.Backward(t.byValue[sighting{taken.state.digest, anyLane}]) {
		if t.mixed || !t.spend() {
			return
		}
		t.mixed = l.state.digest == taken.state.digest && l.collection != taken.collection
	}
}

// A fit says how well a lane suits an entry or a record.
type fit uint8

const (
	unfit fit = iota
	possible
	likely
	sure
)

// spend reports whether one more lane may be tried. If not, what follows is a guess.
func (t *track) spend() bool {
	t.budget--
	t.guessed = t.guessed || t.budget < 0
	return t.budget >= 0
}

// search returns the present lane that fits best, or of equals the latest. It is nil if none fits.
func (t *track) search(collection census.CollectionID, fits func(*lane) fit) (best *lane) {
	bestFit := unfit
	for _, l := range slices.Backward(t.lanes) {
		if !t.spend() {
			break
		}
		if !l.state.present() || !meet(l.collection, collection) {
			continue
		}
		f := fits(l)
		if t.guessed = t.guessed || f != unfit && best != nil; f > bestFit {
			best, bestFit = l, f
		}
	}
	if best != nil {
		t.settle(best, collection)
	}
	return best
}

// deadEnd fits a lane whose value nothing later accounts for.
func (t *track) deadEnd(l *lane) fit {
	if t.wants(l.state.digest) {
		return unfit
	}
	return likely
}

// laneFor returns the lane that an entry speaks of. It is nil for a delete that could mean any.
func (t *track) laneFor(e *entry) (l *lane) {
	switch l = t.byCollection[e.collection]; {
	case l != nil, e.op == auditlog.Insert:
	case e.op.OnFields():
		l = t.search(e.collection, func(l *lane) fit {
			switch _, after, gap := t.step(&l.state, e); {
			case gap:
				return unfit
			case t.wants(after.digest):
				return sure
			}
			return max(possible, t.deadEnd(l))
		})
		if l == nil {
			l = t.search(e.collection, t.deadEnd)
		}
	case !e.isBlind():
		if l = t.take(e.old, e.collection); l == nil && !t.isPlural(e.collection) {
			l = t.search(e.collection, t.deadEnd)
		} else if l != nil && e.collection == census.Anywhere {
			t.noteRival(l)
		}
	case e.op == auditlog.Put && t.isPlural(e.collection): // it adds a value, and removes none
		if l = t.take(e.new, e.collection); l != nil {
			t.reputs[e.new]++
		}
	case e.op == auditlog.Delete && t.isPlural(e.collection):
		t.endAll(e)
		return nil
	case e.op == auditlog.Delete:
		t.blind = append(t.blind, blindEntry{entry: e})
		return nil
	default:
		l = t.newLane(e.collection, nil)
		t.blind = append(t.blind, blindEntry{entry: e, began: l})
	}
	if l == nil {
		l = t.newLane(e.collection, nil)
	}
	return l
}

// endAll applies a delete of a key with all its duplicates.
func (t *track) endAll(e *entry) {
	t.standing = slices.DeleteFunc(t.standing, func(l *lane) bool {
		if meet(l.collection, e.collection) {
			l.state = state{origin: afterEntry, at: e.at}
		}
		return !l.state.present()
	})
	clear(t.reputs)
	t.swept = true
}
