package keytable

import (
	"slices"
	"strconv"
	"testing"

	"radarfs/internal/canonical"
	"radarfs/internal/parallel"
)

func TestEachKeysRowsComeTogether(t *testing.T) {
	const rows, keys = 100_000, 30_000
	table := New[int]()
	parallel.For(rows, func(worker, i int) { *table.Add(worker, canonical.Bytes([]byte(strconv.Itoa(i%keys)))) = i })
	var sorter Sorter[int]
	groups, total := 0, 0
	for shard := range Shards {
		rest := sorter.Sort(table, shard)
		if !slices.IsSortedFunc(rest, func(a, b Row[int]) int { return a.Key.Compare(b.Key) }) {
			t.Fatalf("shard %d is out of order", shard)
		}
		for ; len(rest) > 0; groups++ {
			group := Take(&rest, rest[0].Key)
			if total += len(group); slices.ContainsFunc(group, func(r Row[int]) bool { return r.Fact%keys != group[0].Fact%keys }) {
				t.Fatalf("a group mixes keys: %v", group)
			}
		}
	}
	if groups != keys || total != rows {
		t.Errorf("%d rows in %d groups, want %d in %d", total, groups, rows, keys)
	}
}
