// Package expansion keeps the cost of a file in proportion to its size.
//
// Compression and shared references let a few stored bytes stand for very many. A limit on each item does not
// help against a file of many such items, so whatever they grow by beyond the ordinary is paid from an [Allowance].
//
// A reader first tries an item within [Claim.Ordinary], and asks [Claim.Limit] only if that is too little.
// Most files therefore never touch their allowance.
package expansion

import (
	"fmt"

	"radarfs/carver"
)

const (
	ratio       = 32
	freeForItem = 4 << 10
	mostForItem = 64 << 20
	largeItem   = 4 << 20 // growth beyond it counts twice, since the layers above hold several copies of a value
	freeForFile = 128 << 20
)

// ErrSpent is the cause of refusing an item that would grow by more than is left of the allowance.
var ErrSpent = fmt.Errorf("it expands to over %d times its size, "+
	"and others like it have used up the file's limit of %d MiB plus %d times its size",
	ratio, freeForFile>>20, ratio)

// Allowance is what some items may grow by, beyond the ordinary. Item is whatever tells them apart.
type Allowance[Item comparable] interface {
	// limit returns the size to which an item may grow.
	limit(Claim[Item]) int64
	charge(c Claim[Item], size int64)
}

// Claim is one item's part in an allowance. With none, the item may grow to the ordinary size.
type Claim[Item comparable] struct {
	On     Allowance[Item]
	Item   Item
	Stored int // bytes in the file
}

// Ordinary is the size to which the item may always grow.
func (c Claim[Item]) Ordinary() int64 { return freeForItem + ratio*int64(c.Stored) }

// Most is the size beyond which it may never grow.
func (c Claim[Item]) Most() int64 { return mostForItem + ratio*int64(c.Stored) }

// Limit returns how much of a size the item may grow to.
func (c Claim[Item]) Limit(wanted int64) int64 {
	if wanted <= c.Ordinary() || c.On == nil {
		return min(wanted, c.Ordinary())
	}
	return min(wanted, max(c.On.limit(c), c.Ordinary()))
}

// Charge notes a size to which the item grew. Only the greatest is paid for.
func (c Claim[Item]) Charge(size int64) {
	if size > c.Ordinary() && c.On != nil {
		c.On.charge(c, size)
	}
}

// ledger serves items in the order in which they come, so it is for one goroutine.
type ledger[Item comparable] struct {
	left     int64
	accounts map[Item]account
}

type account struct{ limit, size, paid int64 }

// InOrder returns an allowance of so many bytes, for items that one goroutine reads, always in the same order.
func InOrder[Item comparable](bytes int64) Allowance[Item] { return &ledger[Item]{left: bytes} }

func (l *ledger[Item]) limit(c Claim[Item]) int64 {
	a, known := l.accounts[c.Item]
	if !known && l.left > 0 {
		if l.accounts == nil {
			l.accounts = map[Item]account{}
		}
		a.limit = min(c.Ordinary()+l.left, c.Most())
		l.accounts[c.Item] = a
	}
	return a.limit
}

func (l *ledger[Item]) charge(c Claim[Item], size int64) {
	if l.limit(c) == 0 {
		return
	}
	if a := l.accounts[c.Item]; size > a.size {
		cost := size - c.Ordinary()
		cost += max(cost-largeItem, 0)
		l.accounts[c.Item] = account{a.limit, size, cost}
		l.left = l.left - (cost - a.paid)
	}
}

// Share is the part of a raw image's allowance that falls to one page. Nothing relates the pages
// of an image, so each has a part in proportion to its length.
func Share(page carver.Page) int64 {
	imageSize := max(int64(len(page.Image.Bytes)), page.Length, 1)
	return ratio*page.Length + int64(freeForFile*float64(page.Length)/float64(imageSize))
}

// Refused describes an item of a raw image that was not read because of its growth.
func Refused(image *carver.Image, offset, length int64) carver.Damage {
	return image.Damaged(offset, length,
		"these bytes expand to over %d times their size, and past the limit for a loose page; "+
			"a whole database has a higher one, so try radarfs scan and --offset", ratio)
}
