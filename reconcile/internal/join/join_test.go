package join

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"radarfs/internal/canonical"
	"radarfs/internal/keytable"
)

// multiples returns a table that has each multiple of step below 3000 under its own key, as often as copies says.
func multiples[T any](step, copies int, item func(int) T) *Cursor[T] {
	table := keytable.New[T]()
	for n := 0; n < 3000; n += step {
		for range copies {
			*table.Add(0, keyOf(n)) = item(n)
		}
	}
	return NewCursor(InMemory(table))
}

func keyOf(n int) canonical.Digest { return canonical.Bytes([]byte(strconv.Itoa(n))) }

func TestEachKeyIsVisitedOnceWithTheItemsOfEverySource(t *testing.T) {
	same := func(n int) int { return n }
	twos, threes, none := multiples(2, 1, same), multiples(3, 2, strconv.Itoa), multiples(1, 0, same)
	got := map[canonical.Digest]string{}
	for shard := range keytable.Shard(keytable.Shards) {
		err := Shard(shard, []Input{twos, none, threes}, func(key canonical.Digest) {
			got[key] += fmt.Sprint(twos.Items, none.Items, threes.Items)
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for n := range 3000 {
		var even, third []int
		if n%2 == 0 {
			even = []int{n}
		}
		if n%3 == 0 {
			third = slices.Repeat([]int{n}, 2)
		}
		want := fmt.Sprint(even, []int{}, third)
		if even == nil && third == nil {
			want = ""
		}
		if got[keyOf(n)] != want {
			t.Fatalf("key %d has %q, want %q", n, got[keyOf(n)], want)
		}
	}
}

type failingSource struct{ err error }

func (f failingSource) Read(keytable.Shard) ([]keytable.Row[int], error) { return nil, f.err }

func TestAShardThatCannotBeReadIsAnError(t *testing.T) {
	want := errors.New("the disk is gone")
	if err := Shard(0, []Input{NewCursor[int](failingSource{want})}, nil); !errors.Is(err, want) {
		t.Errorf("the error is %v", err)
	}
}
