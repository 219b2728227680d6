package expansion

import (
	"sync"

	"radarfs/internal/parallel"
)

// DryRun reads a whole file and discards the records, only to learn how far each of its items expands.
type DryRun[Item comparable] struct {
	// Parts is the number of pieces in which it is read. Earlier ones are served first.
	Parts int
	// Read does at least the work that carving the part would, with its claims on the
	// allowance that is given. It is safe for concurrent use.
	Read func(part int, on Allowance[Item])
}

// ForFile returns the allowance of a file of that size. It is safe for concurrent use, and no answer depends on
// what was asked before: the first item to want more than the ordinary starts a dry run, which fixes every limit.
func ForFile[Item comparable](size int64, prepare func() DryRun[Item]) Allowance[Item] {
	return fixedAccounts[Item](sync.OnceValue(func() map[Item]account {
		r := prepare()
		// Only the parts that make a claim need be read in order.
		probes := make([]probe[Item], r.Parts)
		parallel.ForRuns(r.Parts, 64, func(_, start, end int) {
			for part := start; part < end; part++ {
				r.Read(part, &probes[part])
			}
		})
		l := &ledger[Item]{left: freeForFile + ratio*size}
		for part := 0; part < r.Parts && l.left > 0; part++ {
			if probes[part].claimed {
				r.Read(part, l)
			}
		}
		return l.accounts
	}))
}

// fixedAccounts gives the accounts of a dry run.
type fixedAccounts[Item comparable] func() map[Item]account

// An item is held to what it paid for, with as much again for a reader that checks for room before it writes.
func (s fixedAccounts[Item]) limit(c Claim[Item]) int64 {
	a := s()[c.Item]
	return min(a.limit, 2*max(a.size, c.Ordinary()))
}

func (fixedAccounts[Item]) charge(Claim[Item], int64) {}

// probe grants nothing, and notes whether it was needed.
type probe[Item comparable] struct{ claimed bool }

func (p *probe[Item]) limit(Claim[Item]) int64 {
	p.claimed = true
	return 0
}
func (p *probe[Item]) charge(Claim[Item], int64) { p.claimed = true }
