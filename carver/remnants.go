package carver

import (
	"slices"

	"radarfs/internal/census"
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

// Resolve completes a record from [Snapshot.Carve] with what only the whole file can tell of a past one: that it is
// [Stale], its collection, or that it is uncertain since the live state is damaged. It leaves any other record alone.
func (s *Snapshot) Resolve(ref Ref, r *Record) {
	if r.Status != Deleted && r.Status != Orphan {
		return
	}
	found := s.remnants()
	if i, ok := slices.BinarySearchFunc(found.all, ref, Remnant.Compare); ok {
		r.Collection, r.Uncertain = found.all[i].Collection, r.Uncertain || found.doubted[ref]
	} else {
		r.Status = Stale
	}
}

func (s *Snapshot) findRemnants() remnants {
	var collections census.Collections
	taken := s.Census(&collections, true, nil)
	damage := s.DamageSoFar()
	has := func(effect Effect) bool {
		return !taken.Orphans && slices.ContainsFunc(damage, func(d Damage) bool { return d.Effect == effect })
	}
	stateInDoubt, recordsLost := has(DoubtsState), has(LosesRecords)
	sorters, ballots := make([]keytable.Sorter[census.Fact], parallel.Workers()), make([]census.Ballot, parallel.Workers())
	var past [keytable.Shards][]census.Fact
	parallel.For(keytable.Shards, func(worker, shard int) {
		for rest := sorters[worker].Sort(taken.Table, shard); len(rest) > 0; {
			rows := keytable.Take(&rest, rest[0].Key)
			ballots[worker].Count(rows)
			rows = census.DropCopies(rows)
			doubted := stateInDoubt || recordsLost && (taken.Rekeyed || s.options.FoldCase || !isSuperseded(rows, &collections))
			for _, row := range rows {
				if row.Fact.Kind == census.Past {
					if row.Fact.Flags = 0; doubted {
						row.Fact.Flags = census.Uncertain
					}
					past[shard] = append(past[shard], row.Fact)
				}
			}
		}
	})
	home := collections.Sole()
	if taken.Orphans { // they come from any number of databases
		home = census.Anywhere
	}
	place, found := census.Placer(ballots, home), remnants{doubted: map[Ref]bool{}}
	for _, facts := range past {
		for _, fact := range facts {
			if ref, name := (Ref{PartNumber(fact.Part), fact.Ordinal}), collections.Name(place(&fact)); s.Selects(name) {
				if found.all = append(found.all, Remnant{ref, name}); fact.Flags != 0 {
					found.doubted[ref] = true
				}
			}
		}
	}
	slices.SortFunc(found.all, func(a, b Remnant) int { return a.Compare(b.Ref) })
	return found
}

// isSuperseded reports whether a key's one live record is sure to stand where its past ones stood, so that no lost record can.
func isSuperseded(rows []census.Row, collections *census.Collections) bool {
	i := slices.IndexFunc(rows, func(row census.Row) bool { return row.Fact.Kind == census.Live && row.Fact.Flags == 0 })
	if i < 0 || collections.IsPlural(rows[i].Fact.Collection) {
		return false
	}
	home := rows[i].Fact.Collection
	return !slices.ContainsFunc(rows, func(row census.Row) bool {
		return row.Fact.Collection != home && (row.Fact.Collection != census.Anywhere || collections.Sole() != home)
	})
}
