package inventory

import "slices"

// CollectionVotes works out the collection of a stale page, which no tree leads to any more. If most keys on the page
// are live in "orders" today, then the page was one of "orders", and so were its keys that have since been deleted.
// Each goroutine counts votes of its own.
type CollectionVotes struct{ counts map[vote]int }

type vote struct {
	part       uint32
	collection CollectionID
}

const (
	maxLiveRecords  = 16 // a key that is live in more collections tells nothing
	sameValueWeight = 4  // a live record with the very same value tells more than the key alone
)

// Count adds the votes of one key's records, copies included.
func (v *CollectionVotes) Count(records []Record) {
	if len(records) < 2 || !slices.ContainsFunc(records, func(r Record) bool { return r.Collection == AnyCollection }) {
		return
	}
	live := make([]*Record, 0, maxLiveRecords)
	for i := range records {
		if r := &records[i]; r.Kind == Live && r.Collection != AnyCollection {
			if len(live) == maxLiveRecords {
				return
			}
			live = append(live, r)
		}
	}
	if v.counts == nil {
		v.counts = map[vote]int{}
	}
	for i := range records {
		unplaced := &records[i]
		if unplaced.Collection != AnyCollection {
			continue
		}
		for _, r := range live {
			weight := 1
			if r.Value == unplaced.Value {
				weight = sameValueWeight
			}
			v.counts[vote{unplaced.Part, r.Collection}] += weight
		}
	}
}

// Guesses holds the likeliest collection of each part that got votes.
type Guesses map[uint32]CollectionID

// Guess adds up the votes. A tie gives no guess.
func Guess(all []CollectionVotes) Guesses {
	total := map[vote]int{}
	for _, votes := range all {
		for v, count := range votes.counts {
			total[v] += count
		}
	}
	guesses, most := Guesses{}, map[uint32]int{}
	for v, count := range total {
		if count > most[v.part] {
			guesses[v.part], most[v.part] = v.collection, count
		} else if count == most[v.part] {
			guesses[v.part] = AnyCollection
		}
	}
	return guesses
}

// CollectionOf returns a record's own collection, or else the guess for its part, or else AnyCollection.
func (g Guesses) CollectionOf(r *Record) CollectionID {
	if r.Collection != AnyCollection {
		return r.Collection
	}
	return g[r.Part]
}
