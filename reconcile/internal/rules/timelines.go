package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// SearchWidth is how many timelines may be tried for each entry or record of a key, on average. It keeps the cost of a
// key in proportion to its size, even if it has a million duplicates.
const SearchWidth = 64

// everyCollection indexes a timeline for the entries that name no collection. It differs from AnyCollection, under
// which lie only the timelines whose collection is not known.
const everyCollection = ^inventory.CollectionID(0)

// timelines holds the timelines of a shared key, and finds one by its value or its collection.
type timelines struct {
	layout keyLayout
	all    []*timeline
	// byValue lists the timelines that have a value, the latest last. Some may have moved on to another value since.
	byValue      map[placedValue][]*timeline
	byCollection map[inventory.CollectionID]*timeline // for each collection that has one record at a time
	undeleted    []*timeline                          // those that no delete of all duplicates has removed

	budget  int  // how many more timelines may be tried
	guessed bool // a search had a choice, or ran out of budget
}

// newTimelines returns none. size counts the key's entries and records.
func newTimelines(layout keyLayout, size int) *timelines {
	return &timelines{
		layout: layout, budget: SearchWidth * size,
		byValue: map[placedValue][]*timeline{}, byCollection: map[inventory.CollectionID]*timeline{},
	}
}

func (ts *timelines) add(collection inventory.CollectionID, start replay.State) *timeline {
	t := &timeline{number: int32(len(ts.all)), state: start}
	ts.all = append(ts.all, t)
	ts.undeleted = append(ts.undeleted, t)
	ts.place(t, collection)
	return t
}

// place gives a timeline its collection, unless it has one.
func (ts *timelines) place(t *timeline, collection inventory.CollectionID) {
	if t.collection != inventory.AnyCollection {
		return
	}
	t.collection = collection
	if ts.layout.hasOneRecord(collection) {
		ts.byCollection[collection] = t
	}
}

// index lists a timeline under its present value.
func (ts *timelines) index(t *timeline) {
	if !t.state.Present() {
		return
	}
	for _, collection := range []inventory.CollectionID{t.collection, everyCollection} {
		value := placedValue{t.state.Digest, collection}
		ts.byValue[value] = append(ts.byValue[value], t)
	}
}

// unindex drops the lists that hold only this timeline, so that a long history does not fill the index.
// In a longer list the timeline stays, and take skips it.
func (ts *timelines) unindex(t *timeline) {
	for _, collection := range []inventory.CollectionID{t.collection, everyCollection, inventory.AnyCollection} {
		value := placedValue{t.state.Digest, collection}
		if list := ts.byValue[value]; len(list) == 0 || len(list) == 1 && list[0] == t {
			delete(ts.byValue, value)
		}
	}
}

// take returns the latest timeline that has a value and could be in a collection, or nil.
func (ts *timelines) take(digest canonical.Digest, collection inventory.CollectionID) *timeline {
	indexedUnder := []inventory.CollectionID{collection, inventory.AnyCollection}
	if collection == inventory.AnyCollection {
		indexedUnder = []inventory.CollectionID{everyCollection}
	}
	for _, under := range indexedUnder {
		value := placedValue{digest, under}
		for last := len(ts.byValue[value]) - 1; last >= 0; last-- {
			t := ts.byValue[value][last]
			ts.byValue[value] = ts.byValue[value][:last]
			if t.state.Digest == digest && t.collection.CouldBe(collection) {
				ts.place(t, collection)
				return t
			}
		}
	}
	return nil
}

// hasTwinElsewhere reports whether a timeline of another collection has the same value.
func (ts *timelines) hasTwinElsewhere(of *timeline) bool {
	for _, t := range slices.Backward(ts.byValue[placedValue{of.state.Digest, everyCollection}]) {
		if !ts.spend() {
			break
		}
		if t.state.Digest == of.state.Digest && t.collection != of.collection {
			return true
		}
	}
	return false
}

// spend reports whether one more timeline may be tried. If not, whatever follows is a guess.
func (ts *timelines) spend() bool {
	ts.budget--
	if ts.budget < 0 {
		ts.guessed = true
	}
	return ts.budget >= 0
}

// A fit says how well a timeline suits an entry or a record.
type fit uint8

const (
	unfit fit = iota
	possible
	likely
	sure
)

// search returns the present timeline that fits best, and of equally good ones the latest. It is nil if none fits.
func (ts *timelines) search(collection inventory.CollectionID, fits func(*timeline) fit) (best *timeline) {
	bestFit := unfit
	for _, t := range slices.Backward(ts.all) {
		if !ts.spend() {
			break
		}
		if !t.state.Present() || !t.collection.CouldBe(collection) {
			continue
		}
		f := fits(t)
		if f != unfit && best != nil {
			ts.guessed = true
		}
		if f > bestFit {
			best, bestFit = t, f
		}
	}
	if best != nil {
		ts.place(best, collection)
	}
	return best
}

// deleteAll applies a delete of the key with all its duplicates.
func (ts *timelines) deleteAll(e *replay.Entry) {
	for _, t := range ts.undeleted {
		if t.collection.CouldBe(e.Collection) {
			t.state = replay.State{Source: replay.AfterEntry, Entry: e.At}
		}
	}
	ts.undeleted = slices.DeleteFunc(ts.undeleted, func(t *timeline) bool { return !t.state.Present() })
}
