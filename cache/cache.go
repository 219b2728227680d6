// Package cache keeps computed values within a budget of bytes, and computes each once however many goroutines ask.
// A value may be dropped at any time, so a result must never depend on what was kept.
package cache

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/ristretto/v2"
)

// Cache is a budget that any number of [Shelf] values share.
type Cache struct {
	store   *ristretto.Cache[uint64, any]
	shelves atomic.Uint64
}

// New returns a cache that holds about budget bytes.
func New(budget int64) (*Cache, error) {
	const typicalValue, countersPerValue = 16 << 10, 10
	store, err := ristretto.NewCache(&ristretto.Config[uint64, any]{
		MaxCost:     budget,
		NumCounters: min(max(budget/typicalValue, 64), 1<<20) * countersPerValue,
		BufferItems: 64,
	})
	if err != nil {
		return nil, fmt.Errorf("a cache of %d bytes: %w", budget, err)
	}
	return &Cache{store: store}, nil
}

// Close releases the cache.
func (c *Cache) Close() { c.store.Close() }

// Shelf is one user's share of a [Cache]: values that are known by number, and that one function computes.
type Shelf[V any] struct {
	cache   *Cache
	prefix  uint64
	compute func(index uint32) (value V, size int)

	mu      sync.Mutex
	loading map[uint32]*load[V]
	// Ristretto admits a value late or never, so the last few are also held here.
	// Otherwise a reader working through one value would compute it again at each step.
	recent [4]*load[V]
	turn   int
}

type load[V any] struct {
	index uint32
	once  func() V
}

// NewShelf returns a shelf whose values come from compute, which also says how many bytes each holds.
func NewShelf[V any](c *Cache, compute func(index uint32) (value V, size int)) *Shelf[V] {
	return &Shelf[V]{cache: c, prefix: c.shelves.Add(1) << 32, compute: compute, loading: map[uint32]*load[V]{}}
}

// Get returns a value, computing it if need be. If that panics, every caller that waited for it does.
func (s *Shelf[V]) Get(index uint32) V {
	if value, ok := s.cache.store.Get(s.prefix | uint64(index)); ok {
		return value.(V)
	}
	return s.join(index).once()
}

// join returns the computation of a value that is under way or has just ended, or else a new one.
func (s *Shelf[V]) join(index uint32) *load[V] {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.recent {
		if l != nil && l.index == index {
			return l
		}
	}
	l := s.loading[index]
	if l == nil {
		l = &load[V]{index: index}
		l.once = sync.OnceValue(func() V {
			defer s.finish(l)
			value, size := s.compute(index)
			s.cache.store.Set(s.prefix|uint64(index), value, int64(size))
			return value
		})
		s.loading[index] = l
	}
	return l
}

func (s *Shelf[V]) finish(l *load[V]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.loading, l.index)
	s.recent[s.turn] = l
	s.turn = (s.turn + 1) % len(s.recent)
}
