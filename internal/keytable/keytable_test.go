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
	reader := table.NewReader()
	groups, total := 0, 0
	for shard := range Shard(Shards) {
		rest := reader.Read(shard)
		if !slices.IsSortedFunc(rest, func(a, b Row[int]) int { return a.Key.Compare(b.Key) }) {
			t.Fatalf("shard %d is out of order", shard)
		}
		for ; len(rest) > 0; groups++ {
			group := Take(nil, &rest, rest[0].Key)
			total += len(group)
			if slices.ContainsFunc(group, func(i int) bool { return i%keys != group[0]%keys }) {
				t.Fatalf("a group mixes keys: %v", group)
			}
		}
	}
	if groups != keys || total != rows {
		t.Errorf("%d rows in %d groups, want %d in %d", total, groups, rows, keys)
	}
}
