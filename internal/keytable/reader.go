package keytable

import (
	"math/bits"
	"slices"

	"radarfs/internal/canonical"
)

// Reader reads a table's shards in order of key. One goroutine uses it at a time.
type Reader[T any] struct {
	table  *Table[T]
	rows   []Row[T]
	starts []uint32
}

// NewReader returns a reader of the table. No row may be added once a shard has been read.
func (t *Table[T]) NewReader() *Reader[T] { return &Reader[T]{table: t} }

// Read returns a copy of a shard in order of key, valid until the next call. One key's rows are in no set order.
func (r *Reader[T]) Read(shard Shard) []Row[T] {
	t := r.table
	t.flushed.Do(func() {
		for _, w := range t.workers {
			w.flush()
		}
	})
	n := 0
	t.blocks(shard, func(block []Row[T]) { n += len(block) })
	// This is a counting sort on the bits that follow the shard's. Digests are spread evenly, so
	// with more bins than rows, few bins hold two different keys and need sorting afterwards.
	binBits := bits.Len(uint(n)) + 1
	shift := uint(64-binBits) & 63
	r.starts = slices.Grow(r.starts[:0], 1<<binBits)[:1<<binBits]
	r.rows = slices.Grow(r.rows[:0], n)[:n]
	starts, rows := r.starts, r.rows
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

// Take cuts the rows of a key off the front of sorted rows, and appends their items to dst.
func Take[T any](dst []T, rows *[]Row[T], key canonical.Digest) []T {
	rest := *rows
	for len(rest) > 0 && rest[0].Key == key {
		dst = append(dst, rest[0].Item)
		rest = rest[1:]
	}
	*rows = rest
	return dst
}
