package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// A sharedKey gives each entry to one record, at once and for good. Where that was a guess, another choice might have
// explained everything:
//
//	start   users/k=A groups/k=A
//	log     update k=B was A        either record fits, and the later one, in "groups", is chosen
//	end     users/k=B groups/k=A    but it was the other
//
// So before such a guess leads to a finding, every choice is tried, within these limits.
const (
	maxCollections = 8
	// Collections that hold the key neither in the baseline nor in the snapshot, but may have held it in between.
	maxPassingCollections = 2
	maxEntriesTried       = 512
	maxCombinations       = 1024
	maxEarlierEntries     = 8 // by which the baseline may be misplaced
)

// A combination is a key's state in each of the collections that may hold it.
type combination [maxCollections]*replay.State

func (c *combination) digests() (digests [maxCollections]canonical.Digest) {
	for i, s := range c {
		digests[i] = s.Digest
	}
	return digests
}

// valuesAreAmbiguous reports whether values may have failed to tell the key's records apart.
// entries are those after the baseline.
func (s *sharedKey) valuesAreAmbiguous(entries []replay.Entry) bool {
	if s.layout.onlyAmongDuplicates {
		return false
	}
	return valuesRecur(s.key, entries) || len(s.ambiguous) > 0 && hasFieldLevelEntry(entries)
}

// valuesRecur reports whether entries that name no collection write the same value twice, or write one that the
// baseline holds. later are the entries after the baseline.
func valuesRecur(key *Key, later []replay.Entry) bool {
	written := map[canonical.Digest]bool{}
	writeAgain := func(entries []replay.Entry) bool {
		for _, e := range entries {
			if e.Collection != inventory.AnyCollection || e.New == (canonical.Digest{}) {
				continue
			}
			if written[e.New] {
				return true
			}
			written[e.New] = true
		}
		return false
	}
	if writeAgain(key.Entries[:len(key.Entries)-len(later)]) {
		return true
	}
	for _, r := range key.Start {
		written[r.Value] = true
	}
	return writeAgain(later)
}

// earlierBaselineCanExplain reports whether the entries would explain everything, had the baseline been taken a few of
// them earlier, at a place that the log contradicts no more. later are the entries after the baseline.
func (s *sharedKey) earlierBaselineCanExplain(later []replay.Entry) bool {
	all := s.key.Entries
	earlier := len(all) - len(later)
	for n := earlier - 1; n >= max(earlier-maxEarlierEntries, 0) && all[n].At >= s.db.EarliestBaselineAt; n-- {
		if all[n].Collection == inventory.AnyCollection && s.canExplain(all[n:]) {
			return true
		}
	}
	return false
}

// canExplain reports whether the entries can be shared out among the collections so that they lead from the baseline to
// the snapshot with no gap. If so, the states on the way become known values.
func (s *sharedKey) canExplain(entries []replay.Entry) bool {
	collections, ok := s.candidateCollections(entries)
	if !ok || len(entries) > maxEntriesTried {
		return false
	}
	reachable := []combination{combinationOf(s.key.Start, replay.Baseline, collections)}
	var passed []*replay.State
	for i := range entries {
		var results []*replay.State
		reachable, results = applyAnywhere(s.replayer, reachable, collections, &entries[i])
		if len(reachable) > maxCombinations {
			return false
		}
		passed = append(passed, results...)
	}
	end := combinationOf(s.key.End, replay.Snapshot, collections)
	if !slices.ContainsFunc(reachable, func(c combination) bool { return c.digests() == end.digests() }) {
		return false
	}
	for _, state := range passed {
		s.known.add(state, inventory.AnyCollection)
	}
	return true
}

// applyAnywhere returns each combination that comes of applying an entry to one collection of one of the given
// combinations. It also returns the states that the entry gave.
func applyAnywhere(
	replayer *replay.Replayer, from []combination, collections []inventory.CollectionID, e *replay.Entry,
) (next []combination, results []*replay.State) {
	resultOf := map[*replay.State]*replay.State{} // nil where the entry does not fit
	met := map[[maxCollections]canonical.Digest]bool{}
	for _, c := range from {
		for i, collection := range collections {
			after, tried := resultOf[c[i]]
			if !tried {
				if step := replayer.Apply(c[i], e); !step.Gap {
					after = &step.After
					results = append(results, after)
				}
				resultOf[c[i]] = after
			}
			if after == nil || !couldMean(e, collection, c[i], c[:len(collections)]) {
				continue
			}
			changed := c
			changed[i] = after
			if !met[changed.digests()] {
				met[changed.digests()] = true
				next = append(next, changed)
			}
		}
	}
	return next, results
}

// couldMean reports whether an entry could be about the record of a collection, which is in the given state.
// A delete that names no collection is not taken to mean an absent record while another is present.
func couldMean(e *replay.Entry, collection inventory.CollectionID, state *replay.State, all []*replay.State) bool {
	if e.Collection != inventory.AnyCollection {
		return e.Collection == collection
	}
	return e.Op != auditlog.Delete || state.Present() || !slices.ContainsFunc(all, (*replay.State).Present)
}

// candidateCollections lists the collections that may have held the key. The passing ones are AnyCollection.
// It fails for a key that is in too many collections, or that has several records in one.
func (s *sharedKey) candidateCollections(entries []replay.Entry) (collections []inventory.CollectionID, ok bool) {
	for _, r := range slices.Concat(s.key.Start, s.key.End) {
		collections = append(collections, r.Collection)
	}
	for _, e := range entries {
		if e.Collection != inventory.AnyCollection {
			collections = append(collections, e.Collection)
		}
	}
	slices.Sort(collections)
	collections = slices.Compact(collections)
	hasSeveral := func(c inventory.CollectionID) bool { return !s.layout.hasOneRecord(c) }
	if len(collections) > maxCollections || slices.ContainsFunc(collections, hasSeveral) {
		return nil, false
	}
	others := max(len(s.db.Collections)-len(collections), 0)
	passing := min(maxPassingCollections, others, maxCollections-len(collections))
	return append(collections, make([]inventory.CollectionID, passing)...), true
}

func combinationOf(live []inventory.Record, source replay.Source, collections []inventory.CollectionID) combination {
	var c combination
	absent := new(replay.State)
	for i := range c {
		c[i] = absent
	}
	for i := range live {
		c[slices.Index(collections, live[i].Collection)] = new(replay.Stored(&live[i], source))
	}
	return c
}
