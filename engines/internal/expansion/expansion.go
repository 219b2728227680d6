// Package expansion keeps the cost of a file in proportion to its size.
//
// Compression and shared references let a few stored bytes stand for very many. A limit on each item does not
// help against a file of many such items, so whatever they grow by beyond the ordinary is paid from one [Budget].
package expansion

import (
	"fmt"
	"sync"
	"sync/atomic"
)

const (
	ratio       = 32
	freeForItem = 4 << 10
	mostForItem = 64 << 20
	largeItem   = 4 << 20 // growth beyond it counts twice, since the layers above hold several copies of a value
	freeForFile = 128 << 20
)

// ErrSpent is the cause of refusing an item that would grow beyond the ordinary when the budget is spent.
var ErrSpent = fmt.Errorf("it expands to over %d times its size, and others like it have used up the file's limit of %d MiB plus %d times its size",
	ratio, freeForFile>>20, ratio)

// Ordinary is the size to which an item of so many stored bytes may always grow.
func Ordinary(stored int) int64 { return freeForItem + ratio*int64(stored) }

// Most is the size beyond which it may never grow.
func Most(stored int) int64 { return mostForItem + ratio*int64(stored) }

// Budget is what the items of one file may grow by. It is safe for concurrent use, and an item that
// was read once can always be read again. A nil Budget sets no limit.
type Budget struct {
	spent atomic.Bool

	mutex sync.Mutex
	left  int64
	paid  map[int64]int64 // by the item's offset
}

// NewBudget returns the budget of a file of that size.
func NewBudget(size int64) *Budget {
	return &Budget{left: freeForFile + ratio*size, paid: map[int64]int64{}}
}

// Allows reports whether the item at an offset may grow beyond the ordinary.
func (b *Budget) Allows(offset int64) bool {
	if b == nil || !b.spent.Load() {
		return true
	}
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.paid[offset] > 0
}

// Limit returns the size to which an item may grow now, given the size that its format would allow.
func (b *Budget) Limit(offset int64, stored int, wanted int64) int64 {
	if b.Allows(offset) {
		return min(wanted, Most(stored))
	}
	return min(wanted, Ordinary(stored))
}

// Charge notes the size to which an item grew within its limit. Only its greatest size is paid for.
func (b *Budget) Charge(offset int64, stored int, size int64) {
	excess := size - Ordinary(stored)
	if b == nil || excess <= 0 {
		return
	}
	excess += max(excess-largeItem, 0)
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if paid := b.paid[offset]; excess > paid {
		b.paid[offset], b.left = excess, b.left-(excess-paid)
		b.spent.Store(b.left < 0)
	}
}
