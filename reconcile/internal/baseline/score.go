package baseline

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// Scorer scores the entries of one key after another. One goroutine uses it at a time.
type Scorer struct {
	db       *rules.Database
	replayer *replay.Replayer
	scores   Scores
}

// NewScorer returns a scorer that writes to scores.
func NewScorer(db *rules.Database, replayer *replay.Replayer, scores Scores) *Scorer {
	return &Scorer{db, replayer, scores}
}

// Score sets the score of each of a key's entries, whatever it was before.
func (s *Scorer) Score(key *rules.Key) {
	if len(key.Entries) == 0 {
		return
	}
	var done bool
	if record, isSole := rules.SoleRecord(key, key.Entries); isSole {
		done = !s.db.PutsDuplicates(key, key.Entries) && s.scoreRecord(record.Start, key.Entries, key.BaselineRevisions)
	} else {
		done = s.scoreEachCollection(key)
	}
	if !done {
		s.scoreByCounts(key)
	}
}

// ScoreSnapshot is Score with the snapshot in the place of the baseline.
func (s *Scorer) ScoreSnapshot(key *rules.Key) {
	s.Score(&rules.Key{Start: key.End, Entries: key.Entries, End: key.End})
}

func points(holds bool) int8 {
	if holds {
		return 1
	}
	return 0
}

// scoreRecord scores the entries of one record, which is nil if the baseline lacks it.
// It gives up if the entries look like those of several records. revisions are the baseline's, of any collection.
func (s *Scorer) scoreRecord(inBaseline *inventory.Record, entries []replay.Entry, revisions []inventory.Record) bool {
	unwritten := revisionsSinceInsert(inBaseline, entries, revisions)
	baseline := replay.Stored(inBaseline, replay.Baseline)
	var state replay.State
	var agreed, confirmed int8 // one if so before the entry
	for i := range entries {
		e := &entries[i]
		step := s.replayer.Apply(&state, e)
		if i > 0 && (step.Gap || e.OmitsOldValue()) && s.db.MayBeSeveralRecords(entries) {
			return false
		}
		if i == 0 {
			confirmed = points(!e.OmitsOldValue() && s.replayer.Agree(&step.Before, &baseline))
			agreed = max(confirmed, points(e.OmitsOldValue()))
		}
		agrees := points(s.replayer.Agree(&step.After, &baseline))
		gained := score{agrees - agreed, agrees - confirmed}
		if len(unwritten) > 0 && unwritten[0] == step.After.Digest {
			unwritten = unwritten[1:]
			gained.confirmation += points(len(unwritten) == 0)
		}
		s.scores.set(e, gained)
		agreed, confirmed = agrees, agrees
		state = step.After
	}
	return true
}

// revisionsSinceInsert returns the values of the baseline's revisions of a record, if the log reaches back to that
// record's insert. They settle a tie: after "reader, admin, reader" the baseline has the same value as after the first
// "reader", but if it keeps all three, it was taken after the third.
func revisionsSinceInsert(live *inventory.Record, entries []replay.Entry, all []inventory.Record) []canonical.Digest {
	if live == nil || entries[0].Op != auditlog.Insert {
		return nil
	}
	var values []canonical.Digest
	for i := range all {
		if all[i].Collection == live.Collection {
			values = append(values, all[i].Value)
		}
	}
	return slices.Compact(values)
}

// scoreEachCollection scores a key that has one record in each of several collections.
// It gives up unless every entry names its collection.
func (s *Scorer) scoreEachCollection(key *rules.Key) (done bool) {
	inBaseline := map[inventory.CollectionID]*inventory.Record{}
	for i := range key.Start {
		r := &key.Start[i]
		if inBaseline[r.Collection] != nil {
			return false
		}
		inBaseline[r.Collection] = r
	}
	entries := slices.Clone(key.Entries)
	slices.SortStableFunc(entries, func(a, b replay.Entry) int { return cmp.Compare(a.Collection, b.Collection) })
	for len(entries) > 0 {
		collection := entries[0].Collection
		n := 1
		for n < len(entries) && entries[n].Collection == collection {
			n++
		}
		if collection == inventory.AnyCollection || s.db.AllowsDuplicates(collection) ||
			!s.scoreRecord(inBaseline[collection], entries[:n], key.BaselineRevisions) {
			return false
		}
		entries = entries[n:]
	}
	return true
}
