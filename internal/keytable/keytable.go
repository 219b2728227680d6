// Package keytable groups millions of small rows by key, on all cores, with no map and no pointer in a row.
//
// A row goes into one of 256 shards, by the top bits of its key's digest. A shard is small enough for the processor's
// cache. The same key falls in the same shard of every table, so tables can be joined one shard at a time.
package keytable

import (
	"sync"

	"radarfs/internal/canonical"
	"radarfs/internal/parallel"
)

// Shard is the number of a shard, below [Shards].
type Shard int

// Shards is the number of shards in every table.
const Shards = 1 << shardBits

const (
	shardBits     = 8
	blockRows     = 64
	maxSlabBlocks = 128
)

// Row is one item under a key.
type Row[T any] struct {
	Key  canonical.Digest
	Item T
}

// Table collects rows from the workers of one [parallel.For].
type Table[T any] struct {
	workers []*worker[T]
	flushed sync.Once
}

// A worker holds the rows that one goroutine added, in small blocks that never have to be copied to grow.
type worker[T any] struct {
	open       [Shards][]Row[T] // the block that is being filled
	full       [Shards][][]Row[T]
	slab       []Row[T] // one large allocation, from which blocks are cut
	slabBlocks int
	stage      [128]Row[T] // rows that are not yet in their shards
	staged     int
}

// New returns an empty table.
func New[T any]() *Table[T] {
	t := &Table[T]{workers: make([]*worker[T], parallel.Workers())}
	for i := range t.workers {
		t.workers[i] = new(worker[T])
	}
	return t
}

// Add makes a row for the key, and returns its item for the caller to fill before it adds another.
func (t *Table[T]) Add(workerNumber int, key canonical.Digest) *T {
	w := t.workers[workerNumber]
	if w.staged == len(w.stage) {
		w.flush()
	}
	row := &w.stage[w.staged]
	row.Key = key
	w.staged++
	return &row.Item
}

// flush moves the staged rows to their shards. Each move misses the processor's cache, and in one tight loop the
// processor can wait for many such misses at once.
func (w *worker[T]) flush() {
	for i := range w.stage[:w.staged] {
		shard := w.stage[i].Key.Hi >> (64 - shardBits)
		block := &w.open[shard]
		if len(*block) == cap(*block) {
			w.full[shard] = append(w.full[shard], *block)
			*block = w.newBlock()
		}
		*block = append(*block, w.stage[i])
	}
	clear(w.stage[:w.staged])
	w.staged = 0
}

func (w *worker[T]) newBlock() []Row[T] {
	if len(w.slab) == 0 {
		w.slabBlocks = min(4*w.slabBlocks+8, maxSlabBlocks)
		w.slab = make([]Row[T], w.slabBlocks*blockRows)
		populate(w.slab)
	}
	block := w.slab[:0:blockRows]
	w.slab = w.slab[blockRows:]
	return block
}

func (t *Table[T]) blocks(shard Shard, each func([]Row[T])) {
	for _, w := range t.workers {
		for _, block := range w.full[shard] {
			each(block)
		}
		each(w.open[shard])
	}
}
