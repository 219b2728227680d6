package cache

import (
	"sync"
	"sync/atomic"
	"testing"
)

func newCache(t *testing.T, budget int64) *Cache {
	t.Helper()
	c, err := New(budget)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func TestConcurrentLoadsAreMerged(t *testing.T) {
	var loads atomic.Int32
	shelf := NewShelf(newCache(t, 1), func(index uint32) (uint32, int) { // too large to be kept
		loads.Add(1)
		return index * 2, 100
	})
	var readers sync.WaitGroup
	for range 64 {
		readers.Go(func() {
			if got := shelf.Get(21); got != 42 {
				t.Errorf("got %d", got)
			}
		})
	}
	readers.Wait()
	if loads.Load() != 1 {
		t.Errorf("the value was computed %d times", loads.Load())
	}
}

func TestShelvesDoNotMix(t *testing.T) {
	c := newCache(t, 1<<20)
	plus := NewShelf(c, func(i uint32) (int, int) { return int(i), 8 })
	minus := NewShelf(c, func(i uint32) (int, int) { return -int(i), 8 })
	for n := range 3000 {
		if i := n % 1000; plus.Get(uint32(i)) != i || minus.Get(uint32(i)) != -i {
			t.Fatalf("value %d is another's", i)
		}
		c.store.Wait()
	}
}
