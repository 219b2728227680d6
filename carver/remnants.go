package carver

import (
	"cmp"
	"slices"

	"radarfs/internal/inventory"
	"radarfs/internal/keytable"
	"radarfs/internal/parallel"
)

// Remnant is a deleted or orphan record that is no copy of another.
type Remnant struct {
	Ref
	Collection string // the engine's word, or else the collection in which its page's keys now live
}

type remnants struct {
	all     []Remnant
	doubted map[Ref]bool // damage may hide a live record of which it is only a copy
}

// Remnants lists them in the order of carving, those of slack included. The caller must not change the list.
func (s *Snapshot) Remnants() []Remnant { return s.remnants().all }

// Resolve completes a past record from [Snapshot.Carve] with what only the whole file can tell: that it is [Stale],
// its collection, or that it is uncertain since the live state is damaged. It leaves any other record alone.
func (s *Snapshot) Resolve(ref Ref, r *Record) {
	if r.Status != Deleted && r.Status != Orphan {
		return
	}
	found := s.remnants()
	if i, ok := slices.BinarySearchFunc(found.all, ref, Remnant.Compare); ok {
		r.Collection = found.all[i].Collection
		r.Uncertain = r.Uncertain || found.doubted[ref]
	} else {
		r.Status = Stale
	}
}

func (s *Snapshot) findRemnants() remnants {
	var names inventory.Names
	records := s.takeInventory(&names, func(PartNumber) bool { return true })
	past, guesses := groupPastRecords(records, s.remnantDoubt(&records.Traits))
	fallback := records.SoleCollection()
	if records.Orphans { // they come from any number of databases
		fallback = inventory.AnyCollection
	}
	found := remnants{doubted: map[Ref]bool{}}
	for _, shard := range past {
		for i := range shard {
			r := &shard[i]
			name := names.Name(cmp.Or(guesses.CollectionOf(r), fallback))
			if !s.Selects(name) {
				continue
			}
			ref := Ref{PartNumber(r.Part), r.Ordinal}
			found.all = append(found.all, Remnant{ref, name})
			if r.Flags == inventory.Uncertain {
				found.doubted[ref] = true
			}
		}
	}
	slices.SortFunc(found.all, func(a, b Remnant) int { return a.Compare(b.Ref) })
	return found
}

// A remnantDoubt reports whether a key's past records could be mere copies of a live one that was lost to damage.
type remnantDoubt func(live, past []inventory.Record) bool

// groupPastRecords returns, by shard, the past records that are no copies. Those in doubt are flagged Uncertain, and
// the others have no flags.
func groupPastRecords(records *inventory.Inventory, doubts remnantDoubt) ([][]inventory.Record, inventory.Guesses) {
	readers := make([]*keytable.Reader[inventory.Record], parallel.Workers())
	for worker := range readers {
		readers[worker] = records.Table.NewReader()
	}
	votes := make([]inventory.CollectionVotes, parallel.Workers())
	found := make([][]inventory.Record, keytable.Shards)
	parallel.For(keytable.Shards, func(worker, shard int) {
		var ofKey []inventory.Record
		for rows := readers[worker].Read(keytable.Shard(shard)); len(rows) > 0; {
			ofKey = keytable.Take(ofKey[:0], &rows, rows[0].Key)
			votes[worker].Count(ofKey)
			live, past := inventory.DropCopies(ofKey)
			var flags inventory.Flags
			if len(past) > 0 && doubts(live, past) {
				flags = inventory.Uncertain
			}
			for _, r := range past {
				if r.Kind == inventory.Past {
					r.Flags = flags
					found[shard] = append(found[shard], r)
				}
			}
		}
	})
	return found, inventory.Guess(votes)
}

func (s *Snapshot) remnantDoubt(traits *inventory.Traits) remnantDoubt {
	damage := s.DamageSoFar()
	has := func(effect Effect) bool {
		return !traits.Orphans && slices.ContainsFunc(damage, func(d Damage) bool { return d.Effect == effect })
	}
	stateInDoubt, recordsLost := has(DoubtsState), has(LosesRecords)
	keysMayRepeat := traits.KeyedByField || s.options.FoldCase
	return func(live, past []inventory.Record) bool {
		return stateInDoubt || recordsLost && (keysMayRepeat || !isSuperseded(live, past, traits))
	}
}

// isSuperseded reports whether a key's past records were surely replaced by a live record that could be read. That is
// so if they are all of one collection, which allows no duplicates.
func isSuperseded(live, past []inventory.Record, traits *inventory.Traits) bool {
	i := slices.IndexFunc(live, func(r inventory.Record) bool { return r.IsSound() })
	if i < 0 || traits.AllowsDuplicates(live[i].Collection) {
		return false
	}
	collection := live[i].Collection
	isElsewhere := func(r inventory.Record) bool { return cmp.Or(r.Collection, traits.SoleCollection()) != collection }
	return !slices.ContainsFunc(live, isElsewhere) && !slices.ContainsFunc(past, isElsewhere)
}
