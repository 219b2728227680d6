package etcd

import (
	"bytes"
	"hash/maphash"
	"math/bits"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// batch lists the revisions of a run of pages.
type batch struct {
	entries   []entry
	spans     []span // one for each leaf
	lostBelow number // the newest revision that could not be read
}

// entry locates a revision in the file.
type entry struct {
	offset int64
	length uint32
	hash   uint32 // of its key
}

type span struct{ first, last number }

// The keys are the adversary's to choose, so their hash is seeded. No result depends on the seed.
var seed = maphash.MakeSeed()

// collect lists the wanted revisions of the stale pages, or if wanted is nil all those of the live pages.
func (v *survey) collect(wanted func(n number, key []byte) bool) []batch {
	const batchPages = 256
	live := wanted == nil
	batches := make([]batch, (len(v.pages)+batchPages-1)/batchPages)
	scratch := make([][]entry, parallel.Workers())
	parallel.For(len(batches), func(worker, index int) {
		var (
			b     = batch{entries: scratch[worker][:0]}
			out   = &carver.Sink{Report: func(carver.Damage) {}} // it is reported when the page is carved for its records
			rev   revision
			fresh bool
		)
		add := func(r *carver.Record) {
			if !inKeyBucket(r) || !isRevisionKey(r.Key) || (!live && !wanted(readNumber(r.Key), r.Key)) {
				return
			}
			if !rev.read(r.Key, r.Value) || r.Length > 1<<31 {
				b.lostBelow = later(b.lostBelow, readNumber(r.Key))
				return
			}
			if !live && !rev.isConsistent() {
				return
			}
			if fresh {
				b.spans, fresh = append(b.spans, span{first: rev.number}), false
			}
			b.spans[len(b.spans)-1].last = rev.number
			b.entries = append(b.entries, entry{offset: r.Offset, length: uint32(r.Length), hash: uint32(maphash.Bytes(seed, rev.key))})
		}
		for i := index * batchPages; i < min((index+1)*batchPages, len(v.pages)); i++ {
			fresh = true
			for part := uint32(0); part < v.pages[i].Parts && v.pages[i].Live == live; part++ {
				v.tree.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, out, add)
			}
		}
		scratch[worker], b.entries = b.entries, append([]entry(nil), b.entries...)
		batches[index] = b
	})
	return batches
}

// read decodes the revision that an entry was made from. No protobuf message starts with the tombstone's
// mark, which would close a group that was never opened.
func (e entry) read(file []byte, r *revision) {
	stored, keySize := file[e.offset:e.offset+int64(e.length)], numberSize
	if stored[keySize] == tombstoneMark {
		keySize++
	}
	r.read(stored[:keySize], stored[keySize:])
}

// newestOfEachKey returns the offsets of the revisions that no later one of the same key follows.
// It splits the keys by hash into shards whose tables fit the processor's cache.
func newestOfEachKey(file []byte, batches []batch) offsetSet {
	const shardSize = 1 << 14
	total := 0
	for _, b := range batches {
		total += len(b.entries)
	}
	shift := 32 - bits.Len(uint(total/shardSize))
	starts := make([]int, 1<<(32-shift)+1)
	for _, b := range batches {
		for _, e := range b.entries {
			starts[e.hash>>shift+1]++
		}
	}
	shards, all := make([][]entry, len(starts)-1), make([]entry, total)
	for i := range shards {
		starts[i+1] += starts[i]
		shards[i] = all[starts[i]:starts[i]:starts[i+1]]
	}
	for _, b := range batches {
		for _, e := range b.entries {
			shards[e.hash>>shift] = append(shards[e.hash>>shift], e)
		}
	}
	parallel.For(len(shards), func(_, i int) { shards[i] = keepNewest(file, shards[i]) })
	current := make(offsetSet, len(file)/offsetGrain/64+1)
	for _, shard := range shards {
		for _, e := range shard {
			current.add(e.offset)
		}
	}
	return current
}

// keepNewest drops, in place, each entry that another of the same key supersedes.
func keepNewest(file []byte, entries []entry) []entry {
	table := make([]uint32, 2<<bits.Len(uint(len(entries)))) // 1 + an index into kept
	mask, kept := uint32(len(table)-1), entries[:0]
	var have, candidate revision
	for _, e := range entries {
		for at := e.hash & mask; ; at = (at + 1) & mask {
			if table[at] == 0 {
				kept = append(kept, e)
				table[at] = uint32(len(kept))
				break
			}
			if rival := &kept[table[at]-1]; rival.hash == e.hash {
				rival.read(file, &have)
				e.read(file, &candidate)
				if bytes.Equal(have.key, candidate.key) {
					if have.compare(candidate.number) < 0 {
						*rival = e
					}
					break
				}
			}
		}
	}
	return kept
}

// offsetSet has a bit for each offsetGrain bytes of the file, which is less than any revision takes.
type offsetSet []uint64

const offsetGrain = 16

func (s offsetSet) add(offset int64) { s[offset/offsetGrain/64] |= 1 << (offset / offsetGrain % 64) }

func (s offsetSet) has(offset int64) bool {
	return s[offset/offsetGrain/64]&(1<<(offset/offsetGrain%64)) != 0
}
