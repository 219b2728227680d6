package reconcile

import (
	"cmp"
	"context"
	"slices"

	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/typed"
)

// An example is a stored record with the entry that should have written it.
type example struct {
	record     replay.RecordID
	entry      auditlog.Position
	collection inventory.CollectionID
}

// appendExamples pairs each live record of a key with the last entry of its collection. If a key has a past record for
// each earlier entry, those are paired too, in order.
func appendExamples(dst []example, key *joinedKey) []example {
	if len(key.End) > maxRecordsToSearch {
		return dst
	}
	for i := range key.End {
		live := &key.End[i]
		writes := filter(key.Entries, func(e replay.Entry) bool { return e.Collection.CouldBe(live.Collection) })
		records := filter(key.Versions, func(r inventory.Record) bool { return r.Collection == live.Collection })
		slices.SortStableFunc(records, func(a, b inventory.Record) int { return cmp.Compare(a.Order(), b.Order()) })
		records = append(records, *live)
		if len(writes) == 0 || len(key.End) > 1 && writes[len(writes)-1].Collection == inventory.AnyCollection {
			continue
		}
		if len(records) != len(writes) {
			records, writes = records[len(records)-1:], writes[len(writes)-1:]
		}
		for j := range records {
			if records[j].Kind != inventory.Tombstone && writes[j].Op != auditlog.Delete {
				dst = append(dst, example{replay.IDOf(&records[j], replay.Snapshot), writes[j].At, live.Collection})
			}
		}
	}
	return dst
}

// sampleSize is about how many keys that need no normalizing are read as examples, beside those that do. They show
// which fields the application logs just as they are stored.
const sampleSize = 512

// A sampler takes as examples the first few records of every so many parts.
type sampler struct {
	partStep, perPart uint32
	examples          []example
}

func newSampler(parts uint32) sampler {
	return sampler{partStep: parts/sampleSize + 1, perPart: sampleSize/(parts+1) + 1}
}

// note looks at the records and the entries of one key.
func (s *sampler) note(records []inventory.Record, entries []replay.Entry) {
	for i := range records {
		r := &records[i]
		if r.Kind != inventory.Live || r.Ordinal >= s.perPart || r.Part%s.partStep != 0 {
			continue
		}
		first := example{record: replay.IDOf(r, replay.Snapshot), entry: afterLog, collection: r.Collection}
		for j := range entries {
			if e := &entries[j]; e.New == r.Value {
				first.entry = min(first.entry, e.At)
			}
		}
		if first.entry != afterLog {
			s.examples = append(s.examples, first)
		}
	}
}

// learnHabits starts a pass of normalizing. examples are of the keys that need it. sample is of the other keys,
// and is read only if a guess is to be checked against it. stored has the values that need not be read again.
func (t *tables) learnHabits(ctx context.Context, examples, sample []example, stored storedValues) (err error) {
	m := t.mapper
	m.omitted = map[typed.Omission]bool{}
	m.normalForms = map[shownValue][]byte{}
	m.engineWrites = nil

	examples = inLogOrder(examples)
	m.habits, err = t.learnFrom(ctx, thin(examples), stored)
	if err != nil || !m.habits.HasAmbiguousSpellings() && !m.habits.MayHaveEnums() {
		return err
	}
	examples = inLogOrder(append(examples, sample...))
	if !m.habits.MayHaveEnums() { // each member of an enum is known only from its own records
		examples = thin(examples)
	}
	m.habits, err = t.learnFrom(ctx, examples, stored)
	return err
}

// inLogOrder sorts examples, so that what is learnt does not depend on the order of digests, and drops repeats.
func inLogOrder(examples []example) []example {
	slices.SortFunc(examples, func(a, b example) int {
		return cmp.Or(cmp.Compare(a.entry, b.entry), cmp.Compare(a.record.Part, b.record.Part),
			cmp.Compare(a.record.Ordinal, b.record.Ordinal))
	})
	return slices.Compact(examples)
}

// thin returns a few thousand examples of each collection, evenly spread.
func thin(examples []example) (some []example) {
	const perCollection = 4096
	total, met := map[inventory.CollectionID]int{}, map[inventory.CollectionID]int{}
	for _, e := range examples {
		total[e.collection]++
	}
	for _, e := range examples {
		if step := total[e.collection]/perCollection + 1; met[e.collection]%step == 0 {
			some = append(some, e)
		}
		met[e.collection]++
	}
	return some
}

func (t *tables) learnFrom(ctx context.Context, examples []example, known storedValues) (*typed.Habits, error) {
	habits := typed.NewHabits()
	for batch := range slices.Chunk(examples, recordsPerBatch) {
		ids := make([]replay.RecordID, len(batch))
		for i := range batch {
			ids[i] = batch[i].record
		}
		stored := readValues(t.files, ids, known)
		err := habits.Learn(ctx, t.mapper.rules, len(batch), func() func(int) (typed.Pair, bool) {
			log := t.source.newReader()
			return func(i int) (typed.Pair, bool) {
				value, entry := stored[batch[i].record], log.At(batch[i].entry)
				collection := t.names.Name(batch[i].collection)
				return typed.Pair{
					Stored: typed.Value{JSON: value.json(), Collection: collection},
					Logged: typed.Value{JSON: asJSON(entry.New), Collection: collection, Key: entry.Key},
				}, entry.New.Given()
			}
		})
		if err != nil {
			return nil, err
		}
	}
	habits.Settle()
	return habits, nil
}
