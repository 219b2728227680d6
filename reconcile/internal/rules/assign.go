package rules

import (
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// Assignment says which of a key's records an entry is taken to mean, and what it does to that record.
type Assignment struct {
	replay.Step
	Record     int // counts the key's records from zero; NoRecord for a delete that names none in particular
	Collection inventory.CollectionID
}

// NoRecord stands for no record in an [Assignment].
const NoRecord = -1

// Assign shares out all the entries of a key among its records, as the full rules do, but from no known state. It
// serves to place a baseline in the log. mayHaveRemovedOthers says that some entry may have removed a record without
// naming it.
func Assign(db *Database, replayer *replay.Replayer, key *Key) (assigned []Assignment, mayHaveRemovedOthers bool) {
	s := newSharedKey(&walk{db: db, replayer: replayer}, key, key.Entries, key.Start, db.KeyedByField)
	assigned = make([]Assignment, len(key.Entries))
	for i := range key.Entries {
		e := &key.Entries[i]
		t := s.timelineFor(e)
		if t == nil {
			assigned[i].Record = NoRecord
			continue
		}
		step := completeFromBaseline(replayer, replayer.Apply(&t.state, e), e, t.collection, key.Start)
		assigned[i] = Assignment{step, int(t.number), t.collection}
		s.records.unindex(t)
		t.state = step.After
		s.records.index(t)
	}
	return assigned, s.deletedAll || len(s.ambiguous) > 0
}

// completeFromBaseline helps with a field-level entry on a document that the log has not spelt out. The log may start
// at the baseline, so a record of the baseline that has the entry's old fields is taken to be that document.
func completeFromBaseline(
	replayer *replay.Replayer, step replay.Step, e *replay.Entry, collection inventory.CollectionID,
	baseline []inventory.Record,
) replay.Step {
	for i := 0; step.Before.Knowledge == replay.PartlyKnown && i < min(len(baseline), SearchWidth); i++ {
		whole := replay.Stored(&baseline[i], replay.Baseline)
		if baseline[i].Collection.CouldBe(collection) && replayer.Agree(&step.Before, &whole) {
			completed := replayer.Apply(&whole, e)
			step.Before, step.After = completed.Before, completed.After
		}
	}
	return step
}
