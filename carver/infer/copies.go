package infer

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/zeebo/xxh3"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// A slotID names an entry of a page, and orders entries as they lie in the file.
type slotID uint64

func newSlotID(page carver.PageIndex, entry int) slotID { return slotID(page)<<32 | slotID(entry) }

// findCopies lists the records that repeat an earlier one exactly. An engine that copies on write leaves many,
// and each would otherwise pass for a further insert of its key.
func (s *store) findCopies() (copies []slotID) {
	type digest struct {
		sum xxh3.Uint128
		id  slotID
	}
	const shards = 256
	digests := make([][shards][]digest, parallel.Workers())
	readers := make([]pageReader, parallel.Workers())
	seed := rand.Uint64() // whoever wrote the records cannot aim at a collision
	parallel.For(len(s.pages), func(worker, page int) {
		if !s.summaries[page].holds {
			return
		}
		r := &readers[worker]
		r.read(&s.spec.Layouts[s.summaries[page].layout], s.image.Bytes[s.pages[page].Offset:], s.spec.PageSize)
		for i := range r.slots {
			if slot := &r.slots[i]; slot.state == whole {
				key := xxh3.Hash128Seed(slot.key.of(r.page), seed)
				sum := xxh3.Hash128Seed(slot.value.of(r.page), key.Lo)
				sum.Hi ^= key.Hi
				shard := &digests[worker][sum.Hi%shards]
				*shard = append(*shard, digest{sum, newSlotID(carver.PageIndex(page), i)})
			}
		}
	})
	found := make([][]slotID, shards)
	parallel.For(shards, func(_, shard int) {
		var all []digest
		for worker := range digests {
			all = append(all, digests[worker][shard]...)
			digests[worker][shard] = nil
		}
		slices.SortFunc(all, func(a, b digest) int {
			if a.sum.Lo != b.sum.Lo {
				return cmp.Compare(a.sum.Lo, b.sum.Lo)
			}
			return cmp.Or(cmp.Compare(a.sum.Hi, b.sum.Hi), cmp.Compare(a.id, b.id))
		})
		for i := 1; i < len(all); i++ {
			if all[i].sum == all[i-1].sum {
				found[shard] = append(found[shard], all[i].id)
			}
		}
	})
	copies = slices.Concat(found...)
	slices.Sort(copies)
	return copies
}
