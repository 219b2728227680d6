package census

import "slices"

// Ballot works out the collection of a part that no tree reaches, from where its keys live now. Each worker has its own.
type Ballot struct{ votes map[vote]int }

type vote struct {
	part       uint32
	collection CollectionID
}

// Count adds the votes of one key's rows.
func (b *Ballot) Count(rows []Row) {
	if len(rows) < 2 || !slices.ContainsFunc(rows, func(r Row) bool { return r.Fact.Collection == Anywhere }) {
		return
	}
	if b.votes == nil {
		b.votes = map[vote]int{}
	}
	const maxHomes = 16 // a key that lives in more places says nothing
	var room [maxHomes]*Fact
	homes := room[:0]
	for i := range rows {
		if fact := &rows[i].Fact; fact.Kind == Live && fact.Collection != Anywhere {
			if len(homes) == maxHomes {
				return
			}
			homes = append(homes, fact)
		}
	}
	for i := range rows {
		if fact := &rows[i].Fact; fact.Collection == Anywhere {
			for _, home := range homes {
				weight := 1
				if home.Value == fact.Value {
					weight = 4
				}
				b.votes[vote{fact.Part, home.Collection}] += weight
			}
		}
	}
}

// Placer returns a function that gives a fact's collection: its own, or the one with the most
// votes in its part, or the fallback.
func Placer(ballots []Ballot, fallback CollectionID) func(*Fact) CollectionID {
	total := map[vote]int{}
	for _, ballot := range ballots {
		for v, count := range ballot.votes {
			total[v] += count
		}
	}
	winners, best := map[uint32]CollectionID{}, map[uint32]int{}
	for v, count := range total {
		if count > best[v.part] {
			winners[v.part], best[v.part] = v.collection, count
		} else if count == best[v.part] {
			winners[v.part] = Anywhere
		}
	}
	return func(fact *Fact) CollectionID {
		if fact.Collection != Anywhere {
			return fact.Collection
		}
		if winner := winners[fact.Part]; winner != Anywhere {
			return winner
		}
		return fallback
	}
}
