package reconcile

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/typed"
)

// recordsPerBatch is about how many stored values are in memory at once. Tests make it smaller.
var recordsPerBatch = 1 << 16

// visitPostponed reads the values of the keys that were put off, normalizes any documents, and visits the keys.
func (t *tables) visitPostponed(ctx context.Context, workers []*keyWorker, postponed [][]joinedKey) error {
	keys := inFileOrder(postponed)
	batch, stored := t.readBatch(keys)
	if t.mapper != nil {
		if err := t.startNormalizing(ctx, workers, keys, stored); err != nil {
			return err
		}
	}
	for len(batch) > 0 {
		if err := t.visitBatch(ctx, workers, batch, stored); err != nil {
			return err
		}
		keys = keys[len(batch):]
		batch, stored = t.readBatch(keys)
	}
	for _, w := range workers {
		if w.normalizer != nil {
			maps.Copy(t.mapper.omitted, w.normalizer.normalizer.Omitted)
		}
	}
	return nil
}

// inFileOrder sorts keys by where their last record lies, so that few pages are carved for more than one batch.
func inFileOrder(shards [][]joinedKey) []*joinedKey {
	type placedKey struct {
		key  *joinedKey
		part uint32
	}
	var placed []placedKey
	var ids []replay.RecordID
	for _, shard := range shards {
		for i := range shard {
			next := placedKey{key: &shard[i]}
			ids = shard[i].AppendRecordIDs(ids[:0])
			for _, id := range ids {
				next.part = max(next.part, id.Part)
			}
			placed = append(placed, next)
		}
	}
	slices.SortFunc(placed, func(a, b placedKey) int { return cmp.Compare(a.part, b.part) })
	keys := make([]*joinedKey, len(placed))
	for i := range placed {
		keys[i] = placed[i].key
	}
	return keys
}

// readBatch reads the values of the first few keys, and returns those keys too.
func (t *tables) readBatch(keys []*joinedKey) ([]*joinedKey, storedValues) {
	var ids []replay.RecordID
	n := 0
	for ; n < len(keys) && len(ids) < recordsPerBatch; n++ {
		ids = keys[n].AppendRecordIDs(ids)
		if withSlack := keys[n].withSlack; withSlack != nil {
			ids = withSlack.AppendRecordIDs(ids)
		}
	}
	return keys[:n], readValues(t.files, ids, nil)
}

// startNormalizing learns the application's habits, and gives each worker a normalizer. stored has the values that have
// been read so far.
func (t *tables) startNormalizing(
	ctx context.Context, workers []*keyWorker, keys []*joinedKey, stored storedValues,
) error {
	var examples, sample []example
	for _, key := range keys {
		examples = appendExamples(examples, key)
	}
	for _, w := range workers {
		sample = append(sample, w.sampler.examples...)
	}
	if err := t.learnHabits(ctx, examples, sample, stored); err != nil {
		return err
	}
	for _, w := range workers {
		w.normalizer = &keyNormalizer{
			mapper: t.mapper, normalizer: typed.NewNormalizer(t.mapper.rules, t.mapper.habits),
			hasher: t.digester.newHasher(), log: t.source.newReader(),
		}
	}
	return nil
}

func (t *tables) visitBatch(ctx context.Context, workers []*keyWorker, keys []*joinedKey, stored storedValues) error {
	const keysPerRun = 64
	for _, w := range workers {
		w.values.stored = stored
		if w.normalizer != nil {
			w.normalizer.stored = stored
		}
	}
	return parallel.ForContext(ctx, (len(keys)+keysPerRun-1)/keysPerRun, func(worker, run int) {
		for _, key := range keys[run*keysPerRun : min((run+1)*keysPerRun, len(keys))] {
			workers[worker].visitAgain(key, t.log)
			*key = joinedKey{} // to free its records and entries
		}
	})
}

func (w *keyWorker) visitAgain(key *joinedKey, log *auditlog.Log) {
	w.values.normal = nil
	if w.mapper != nil && w.mapper.canNormalize(key) && w.normalizer.normalize(key) {
		w.values.normal = w.normalizer
	}
	w.visitor.examine(key)
	if w.values.normal != nil {
		w.normalizer.keepClearedLinks(key, log)
		if w.visitor.mayHaveFindings(key) {
			w.normalizer.keepNormalForms(key.digest)
		}
	}
	w.visitor.keep(key)
}
