package reconcile

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/keytable"
	"radarfs/internal/parallel"
	"radarfs/reconcile/internal/join"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// A joinedKey is all that the tables have under one key.
type joinedKey struct {
	rules.Key
	digest    canonical.Digest
	withSlack *rules.Key // the same together with the records in slack, or nil if the key has none
}

// A keyVisitor works on one key after another, on one goroutine.
type keyVisitor interface {
	// settle is a short cut for a key that has one entry, one record of the snapshot, and nothing else. If it returns
	// true, it has dealt with the key.
	settle(*replay.Entry, *inventory.Record) bool
	// examine works on a key. If it needed a stored value that has not been read yet, its work is void, and it gets
	// the key again later.
	examine(*joinedKey)
	// mayHaveFindings reports whether the key that was last examined may disagree with the log.
	mayHaveFindings(*joinedKey) bool
	// keep follows each call of examine that stands.
	keep(*joinedKey)
}

// eachKey joins the tables on all cores, and gives each key to a visitor. It makes one visitor for each worker.
// It returns what the keys tell of the collections of stale pages.
//
// Digests are enough for most keys. The others are put off, so that their records can be read in large batches
// (postponed.go): carving a page again for each of its keys would take many times as long.
func (t *tables) eachKey(
	ctx context.Context, withSlack bool, newVisitor func(*replay.Replayer) keyVisitor,
) (inventory.Guesses, error) {
	workers := make([]*keyWorker, parallel.Workers())
	for i := range workers {
		workers[i] = t.newKeyWorker(withSlack)
		workers[i].visitor = newVisitor(replay.NewReplayer(workers[i].values, t.digester.newHasher()))
	}
	postponed, errs := make([][]joinedKey, keytable.Shards), make([]error, keytable.Shards)
	err := parallel.ForContext(ctx, keytable.Shards, func(worker, shard int) {
		postponed[shard], errs[shard] = workers[worker].visitShard(keytable.Shard(shard))
	})
	if err := errors.Join(err, cmp.Or(errs...)); err != nil {
		return nil, err
	}
	err = t.visitPostponed(ctx, workers, postponed)
	votes := make([]inventory.CollectionVotes, len(workers))
	for i, w := range workers {
		votes[i] = w.votes
	}
	return inventory.Guess(votes), err
}

// A keyWorker joins shards on one goroutine.
type keyWorker struct {
	visitor keyVisitor
	values  *lazyValues
	votes   inventory.CollectionVotes

	mapper     *mapper // nil unless the database stores documents, and so are the rest
	normalizer *keyNormalizer
	sampler    sampler

	inputs                                           []join.Input
	entries                                          *join.Cursor[replay.Entry]
	snapshot, snapshotSlack, baseline, baselineSlack *join.Cursor[inventory.Record]

	ofBaseline  []inventory.Record // its cursor's items, and those that it shares with the snapshot
	unchanged   unchangedParts
	unreadKeys  map[canonical.Digest]bool
	countsVotes bool
}

func (t *tables) newKeyWorker(withSlack bool) *keyWorker {
	w := &keyWorker{
		values: newLazyValues(t), entries: join.NewCursor(join.InMemory(t.entries)),
		unchanged: t.unchanged, unreadKeys: t.unreadKeys,
		countsVotes: len(t.traits.Collections) > 1 || withSlack && len(t.traitsWithSlack.Collections) > 1,
	}
	if t.mapper != nil {
		w.mapper = t.mapper
		w.sampler = newSampler(uint32(t.files.snapshot.Parts()))
	}
	w.inputs = []join.Input{w.entries}
	cursorOver := func(table *keytable.Table[inventory.Record], wanted bool) *join.Cursor[inventory.Record] {
		if table == nil || !wanted {
			return new(join.Cursor[inventory.Record]) // it never has an item
		}
		cursor := join.NewCursor(join.InMemory(table))
		w.inputs = append(w.inputs, cursor)
		return cursor
	}
	w.snapshot, w.snapshotSlack = cursorOver(t.snapshot.records, true), cursorOver(t.snapshot.slack, withSlack)
	w.baseline, w.baselineSlack = cursorOver(t.baseline.records, true), cursorOver(t.baseline.slack, withSlack)
	return w
}

// visitShard visits the keys of a shard, and returns copies of those that must wait for stored values.
func (w *keyWorker) visitShard(shard keytable.Shard) (postponed []joinedKey, err error) {
	key := new(joinedKey)
	err = join.Shard(shard, w.inputs, func(digest canonical.Digest) {
		if w.mapper != nil {
			w.sampler.note(w.snapshot.Items, w.entries.Items)
		}
		entries, records := w.entries.Items, w.snapshot.Items
		if len(entries) == 1 && len(records) == 1 && len(w.baseline.Items) == 0 && !w.hasSlack() &&
			w.visitor.settle(&entries[0], &records[0]) {
			return
		}
		w.assemble(key, digest)
		if w.examineByDigests(key) {
			w.visitor.keep(key)
		} else {
			postponed = append(postponed, key.clone())
		}
	})
	return postponed, err
}

// examineByDigests has the visitor examine a key, and returns false if the key's values are needed after all.
func (w *keyWorker) examineByDigests(key *joinedKey) bool {
	if w.mapper != nil && w.mapper.mayNeedNormalizing(key) {
		return false
	}
	w.values.missed = false
	w.visitor.examine(key)
	return !w.values.missed && (w.mapper == nil || !w.mapper.canNormalize(key) || !w.visitor.mayHaveFindings(key))
}

func (j *keyJudge) mayHaveFindings(*joinedKey) bool { return len(j.outcome.Findings) > 0 }

// mayHaveFindings reports whether the baseline has a value that no entry gives as it is stored.
func (scoring) mayHaveFindings(key *joinedKey) bool {
	return len(key.Start) > maxRecordsToSearch || slices.ContainsFunc(key.Start, func(r inventory.Record) bool {
		gives := func(e replay.Entry) bool { return e.Old == r.Value || e.New == r.Value }
		return len(key.Entries) > 0 && !slices.ContainsFunc(key.Entries, gives)
	})
}

func (w *keyWorker) hasSlack() bool { return len(w.snapshotSlack.Items)+len(w.baselineSlack.Items) > 0 }

// assemble fills a key from the cursors, whose memory it uses.
func (w *keyWorker) assemble(key *joinedKey, digest canonical.Digest) {
	key.digest = digest
	key.Entries = w.entries.Items
	if len(key.Entries) > 1 {
		slices.SortFunc(key.Entries, func(a, b replay.Entry) int { return cmp.Compare(a.At, b.At) })
	}
	key.InUnreadableLine = len(w.unreadKeys) > 0 && w.unreadKeys[digest]
	w.ofBaseline = append(w.ofBaseline[:0], w.baseline.Items...)
	w.ofBaseline = w.unchanged.appendShared(w.ofBaseline, w.snapshot.Items)

	all := w.snapshot.Items
	if w.hasSlack() {
		all = slices.Concat(all, w.snapshotSlack.Items)
	}
	if w.countsVotes {
		w.votes.Count(all)
	}
	key.withSlack = nil
	if w.hasSlack() {
		key.withSlack = &rules.Key{Entries: key.Entries, InUnreadableLine: key.InUnreadableLine}
		key.withSlack.SetRecords(slices.Concat(w.ofBaseline, w.baselineSlack.Items), all)
	}
	key.SetRecords(w.ofBaseline, w.snapshot.Items)
}

func (k *joinedKey) clone() joinedKey {
	cloned := joinedKey{Key: k.Clone(), digest: k.digest}
	if k.withSlack != nil {
		cloned.withSlack = new(k.withSlack.Clone())
	}
	return cloned
}
