package bdb

import (
	"math"
	"math/bits"
)

// walkBuckets claims the chain of each bucket of a hash table.
func (w *walker) walkBuckets(m meta, t *tree, salvaged bool) {
	if m.usesDefaultHash() {
		t.table = &m
	}
	buckets := m.buckets()
	if room := int64(len(w.slots)) - w.bucketsSeen; buckets > room {
		w.lose(m.id(), t, "counts more buckets than the file has pages for")
		buckets = room / 2 // the other tables need theirs
	}
	w.bucketsSeen += buckets
	var (
		blank []uint32
		keys  int
	)
	for bucket := range uint32(buckets) {
		id := m.bucketPage(bucket)
		if p, ok := w.rawPage(id); ok && w.isUnclaimed(id) && p.isBlank() {
			w.claim(id, t, salvaged)
			blank = append(blank, bucket)
			continue
		}
		for prev := pageID(0); id != 0 || prev == 0; {
			p, ok := w.follow(id, t, func(p *page) bool { return p.kind().isHash() })
			if !ok {
				break
			}
			if p.prev() != prev {
				w.lose(id, t, "is not linked to the page that comes before it in its bucket")
			}
			w.claimLeaf(&p, t, salvaged)
			w.slots[id].bucket = bucket
			keys += p.entries() / 2
			prev, id = id, p.next()
		}
	}
	// A bucket's page is not written until it is used. With many keys, an unused bucket is very unlikely.
	const negligible = 1e-6
	crowded := m.usesDefaultHash() && float64(buckets)*math.Exp(-float64(keys)/float64(2*buckets)) < negligible
	for _, bucket := range blank {
		if crowded || m.wasSplit(bucket) {
			w.lose(m.bucketPage(bucket), t, "is blank, though its bucket has been in use")
		}
	}
}

// wasSplit reports whether a bucket was surely written when the table grew. The buckets that a table is created with
// have consecutive pages. So it started with at most as many buckets as have consecutive pages now.
func (m meta) wasSplit(bucket uint32) bool {
	doublings := 1
	for doublings < bits.Len64(uint64(m.buckets()))-1 && m.spare(doublings+1) == m.spare(0) {
		doublings++
	}
	initial := int64(1) << doublings
	return int64(bucket) >= initial || int64(bucket) < m.buckets()-initial
}
