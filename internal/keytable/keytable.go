// Package keytable groups millions of small rows by key, on all cores, with no map and no pointer in a row.
//
// Rows are dealt into shards by the top bits of their key's digest. A shard fits the processor's
// cache, and the same key falls in the same shard of every table, so tables join shard by shard.
package keytable

import (
	"math/bits"
	"slices"
	"sync"

	"radarfs/internal/canonical"
	"radarfs/internal/parallel"
)

// Shards is the number of shards in every table.
const Shards = 1 << shardBits

const (
	shardBits     = 8
	blockRows     = 64
	maxSlabBlocks = 128
)

// Row is one fact about a key.
type Row[T any] struct {
	Key  canonical.Digest
	Fact T
}

// Table collects rows from the workers of one [parallel.For].
type Table[T any] struct {
	workers []*worker[T]
	dealt   sync.Once
}

type worker[T any] struct {
	open       [Shards][]Row[T]
	full       [Shards][][]Row[T]
	slab       []Row[T]
	slabBlocks int
	stage      [128]Row[T]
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

// Add makes a row for the key, and returns its fact for the caller to fill before it adds another.
// No row may be added once a shard has been sorted.
func (t *Table[T]) Add(workerNumber int, key canonical.Digest) *T {
	w := t.workers[workerNumber]
	if w.staged == len(w.stage) {
		w.deal()
	}
	row := &w.stage[w.staged]
	row.Key = key
	w.staged++
	return &row.Fact
}

// deal moves the staged rows to their shards. Each move misses the processor's cache; in one tight loop the misses overlap.
func (w *worker[T]) deal() {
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
	}
	block := w.slab[:0:blockRows]
	w.slab = w.slab[blockRows:]
	return block
}

func (t *Table[T]) blocks(shard int, each func([]Row[T])) {
	for _, w := range t.workers {
		for _, block := range w.full[shard] {
			each(block)
		}
		each(w.open[shard])
	}
}

// Sorter holds the space in which one goroutine sorts shards.
type Sorter[T any] struct {
	rows   []Row[T]
	starts []uint32
}

// Sort returns a copy of a shard in order of key, valid until the next call. One key's rows are in no set order.
func (s *Sorter[T]) Sort(t *Table[T], shard int) []Row[T] {
	t.dealt.Do(func() {
		for _, w := range t.workers {
			w.deal()
		}
	})
	n := 0
	t.blocks(shard, func(block []Row[T]) { n += len(block) })
	// Digests are uniform, so with more bins than rows a counting sort leaves almost nothing to do.
	binBits := bits.Len(uint(n)) + 1
	shift := uint(64-binBits) & 63
	s.starts = slices.Grow(s.starts[:0], 1<<binBits)[:1<<binBits]
	s.rows = slices.Grow(s.rows[:0], n)[:n]
	starts, rows := s.starts, s.rows
	clear(starts)
	t.blocks(shard, func(block []Row[T]) {
		for i := range block {
			starts[block[i].Key.Hi<<shardBits>>shift]++
		}
	})
	var total uint32
	for bin, count := range starts {
		starts[bin], total = total, total+count
	}
	t.blocks(shard, func(block []Row[T]) {
		for i := range block {
			at := &starts[block[i].Key.Hi<<shardBits>>shift]
			rows[*at] = block[i]
			*at++
		}
	})
	for i := 1; i < n; i++ {
		if a, b := rows[i-1].Key, rows[i].Key; a.Hi < b.Hi || a.Hi == b.Hi && a.Lo <= b.Lo {
			continue
		}
		bin, start := rows[i].Key.Hi<<shardBits>>shift, uint32(0)
		if bin > 0 {
			start = starts[bin-1]
		}
		sortBin(rows[start:starts[bin]])
		i = int(starts[bin])
	}
	return rows
}

func sortBin[T any](rows []Row[T]) {
	if len(rows) == 2 {
		rows[0], rows[1] = rows[1], rows[0]
		return
	}
	slices.SortFunc(rows, func(a, b Row[T]) int { return a.Key.Compare(b.Key) })
}

// Take cuts the rows of a key off the front of sorted rows.
func Take[T any](rows *[]Row[T], key canonical.Digest) []Row[T] {
	all, n := *rows, 0
	for n < len(all) && all[n].Key == key {
		n++
	}
	*rows = all[n:]
	return all[:n:n]
}
