package etcd

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"iter"
	"math"
	"math/bits"
	"slices"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// listing is the revisions of some pages.
type listing struct {
	leaves     []leaf
	gaps       []gap  // within the leaves
	lostBelow  number // the newest revision that could not be read
	usesLeases bool
	// firstNative is the first transaction that did more than create one key, and so is no migration from version 2.
	firstNative uint64
}

// leaf lists the revisions of one page.
type leaf struct {
	page        carver.PageIndex
	first, last number
	entries     []entry
}

// gap lies between two revisions that do not follow each other.
type gap struct {
	before, after number
	at            entry // of the later
}

// entry locates a revision in the file. There is one for each, so it is kept small.
type entry struct {
	offset int64
	size   uint32 // in bytes, and the flag needsEarlier
	hash   uint32 // of its key
}

// needsEarlier marks an update or delete since the last compaction. The key's previous revision must be in the file.
const needsEarlier = 1 << 31

func (e entry) length() int64 { return int64(e.size &^ needsEarlier) }

// The keys are the adversary's to choose, so their hash is seeded. No result depends on the seed.
var seed = maphash.MakeSeed()

// collect lists the wanted revisions of the stale pages, or if wanted is nil all those of the live pages.
// The leaves come in order.
func (v *survey) collect(wanted func(n number, key []byte) bool) (all listing) {
	const batchPages = 256
	batches := make([]listing, (len(v.pages)+batchPages-1)/batchPages)
	scratch := make([][]entry, parallel.Workers())
	parallel.ForRuns(len(v.pages), batchPages, func(worker, start, end int) {
		batches[start/batchPages] = v.collectRun(start, end, wanted, &scratch[worker])
	})
	all.firstNative = math.MaxUint64
	for _, b := range batches {
		all.leaves = append(all.leaves, b.leaves...)
		all.gaps = append(all.gaps, b.gaps...)
		all.lostBelow = later(all.lostBelow, b.lostBelow)
		all.usesLeases = all.usesLeases || b.usesLeases
		all.firstNative = min(all.firstNative, b.firstNative)
	}
	slices.SortFunc(all.leaves, func(a, b leaf) int {
		if order := a.first.compare(b.first); order != 0 {
			return order
		}
		return cmp.Compare(a.page, b.page)
	})
	return all
}

func (v *survey) collectRun(start, end int, wanted func(n number, key []byte) bool, scratch *[]entry) (found listing) {
	var (
		live    = wanted == nil
		out     = &carver.Sink{Report: func(carver.Damage) {}} // it is reported when the page is carved for its records
		entries = (*scratch)[:0]
		starts  []int // of each leaf among the entries
		rev     revision
		current leaf
		from    int
	)
	found.firstNative = math.MaxUint64
	add := func(r *carver.Record) {
		if !inKeyBucket(r) || !isRevisionKey(r.Key) || v.isBump(r) || (!live && !wanted(readNumber(r.Key), r.Key)) {
			return
		}
		if !rev.read(r.Key, r.Value) || r.Length >= needsEarlier {
			found.lostBelow = later(found.lostBelow, readNumber(r.Key))
			return
		}
		if !live && !rev.isConsistent() {
			return
		}
		e := entry{offset: r.Offset, size: uint32(r.Length), hash: uint32(maphash.Bytes(seed, rev.key))}
		if rev.main > v.server.compacted && !rev.creates() {
			e.size |= needsEarlier
		}
		found.usesLeases = found.usesLeases || rev.lease != 0
		if rev.sub > 0 || !rev.creates() {
			found.firstNative = min(found.firstNative, rev.main)
		}
		if len(entries) == from {
			current.first = rev.number
		} else if v.isGap(current.last, rev.number) {
			found.gaps = append(found.gaps, gap{current.last, rev.number, e})
		}
		current.last = rev.number
		entries = append(entries, e)
	}
	for i := start; i < end; i++ {
		current.page = carver.PageIndex(i)
		from = len(entries)
		for part := uint32(0); part < v.pages[i].Parts && v.pages[i].Live == live; part++ {
			v.tree.Carve(carver.Part{Page: current.page, Index: part}, out, add)
		}
		if len(entries) > from {
			found.leaves = append(found.leaves, current)
			starts = append(starts, from)
		}
	}
	*scratch = entries
	entries = slices.Clone(entries)
	for i, from := range slices.Backward(starts) {
		found.leaves[i].entries = entries[from:]
		entries = entries[:from]
	}
	return found
}

// read decodes the revision that an entry was made from. A 't' after the number can only be the tombstone's mark:
// as a protobuf tag it would mean "end of group", with which no message starts.
func (e entry) read(file []byte, r *revision) {
	stored := file[e.offset : e.offset+e.length()]
	keySize := numberSize
	if stored[keySize] == tombstoneMark {
		keySize++
	}
	r.read(stored[:keySize], stored[keySize:])
}

func (e entry) number(file []byte) number { return readNumber(file[e.offset:]) }

// readRevisions yields the revisions of some leaves. Each is valid until the next.
func readRevisions(file []byte, leaves []leaf) iter.Seq2[entry, *revision] {
	return func(yield func(entry, *revision) bool) {
		var rev revision
		for _, l := range leaves {
			for _, e := range l.entries {
				e.read(file, &rev)
				if !yield(e, &rev) {
					return
				}
			}
		}
	}
}

// newestOfEachKey returns the offsets of the revisions that no later one of the same key follows, and, if the
// leaves are in order, the revisions that do not continue their key's history.
// It splits the keys by hash into shards whose tables fit the processor's cache.
func newestOfEachKey(file []byte, leaves []leaf) (current offsetSet, broken []entry) {
	const shardSize = 1 << 14
	total := 0
	for _, l := range leaves {
		total += len(l.entries)
	}
	shift := 32 - bits.Len(uint(total/shardSize))
	starts := make([]int, 1<<(32-shift)+1)
	for _, l := range leaves {
		for _, e := range l.entries {
			starts[e.hash>>shift+1]++
		}
	}
	shards := make([][]entry, len(starts)-1)
	all := make([]entry, total)
	for i := range shards {
		starts[i+1] += starts[i]
		shards[i] = all[starts[i]:starts[i]:starts[i+1]]
	}
	for _, l := range leaves {
		for _, e := range l.entries {
			shards[e.hash>>shift] = append(shards[e.hash>>shift], e)
		}
	}
	breaks := make([][]entry, len(shards))
	parallel.For(len(shards), func(_, i int) { shards[i], breaks[i] = keepNewest(file, shards[i]) })
	current = offsetSetFor(file)
	for _, shard := range shards {
		for _, e := range shard {
			current.add(e.offset)
		}
	}
	broken = slices.Concat(breaks...)
	slices.SortFunc(broken, func(a, b entry) int { return cmp.Compare(a.offset, b.offset) })
	return current, slices.Compact(broken)
}

// keepNewest drops, in place, each entry that another of the same key supersedes.
// It also returns those that do not continue their key's history, such as version 4 right after version 2.
func keepNewest(file []byte, entries []entry) (kept, broken []entry) {
	table := make([]uint32, 2<<bits.Len(uint(len(entries)))) // 1 + an index into kept
	mask := uint32(len(table) - 1)
	kept = entries[:0]
	var have, candidate revision
	for _, e := range entries {
		for at := e.hash & mask; ; at = (at + 1) & mask {
			if table[at] == 0 {
				kept = append(kept, e)
				table[at] = uint32(len(kept))
				if e.size&needsEarlier != 0 {
					broken = append(broken, e)
				}
				break
			}
			if earlier := &kept[table[at]-1]; earlier.hash == e.hash {
				earlier.read(file, &have)
				e.read(file, &candidate)
				if bytes.Equal(have.key, candidate.key) {
					if !candidate.continues(&have) {
						broken = append(broken, *earlier, e) // either may be the one that was changed
					}
					if have.compare(candidate.number) < 0 {
						*earlier = e
					}
					break
				}
			}
		}
	}
	return kept, broken
}

// offsetSet has a bit for each bytesPerBit bytes of the file, which is less than any revision takes.
type offsetSet []uint64

const bytesPerBit = 16

func (s offsetSet) add(offset int64) {
	s[offset/bytesPerBit/64] |= 1 << (offset / bytesPerBit % 64)
}

func offsetSetFor(file []byte) offsetSet { return make(offsetSet, len(file)/bytesPerBit/64+1) }

func (s offsetSet) remove(offset int64) {
	s[offset/bytesPerBit/64] &^= 1 << (offset / bytesPerBit % 64)
}

func (s offsetSet) has(offset int64) bool {
	return s[offset/bytesPerBit/64]&(1<<(offset/bytesPerBit%64)) != 0
}
