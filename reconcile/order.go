package reconcile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
)

// sortFindings orders findings by collection and key. One key's findings are adjacent and in order of time, and stay so.
//
// With a wrong log every record is a finding, so it sorts small stand-ins that seldom have to look at a key.
func sortFindings(findings []Finding) {
	type standIn struct {
		keyStart          [2]uint64 // after what all keys share
		collection, index uint32
	}
	if len(findings) == 0 {
		return
	}
	ranks, shared := map[string]uint32{}, findings[0].Key
	for i := range findings {
		for ranks[findings[i].Collection] = 0; !bytes.HasPrefix(findings[i].Key, shared); {
			shared = shared[:min(len(shared)-1, len(findings[i].Key), 64)]
		}
	}
	for rank, name := range slices.Sorted(maps.Keys(ranks)) {
		ranks[name] = uint32(rank)
	}
	order := make([]standIn, len(findings))
	for i := range findings {
		var start [16]byte
		copy(start[:], findings[i].Key[len(shared):])
		order[i] = standIn{[2]uint64{binary.BigEndian.Uint64(start[:]), binary.BigEndian.Uint64(start[8:])}, ranks[findings[i].Collection], uint32(i)}
	}
	slices.SortFunc(order, func(a, b standIn) int {
		if a.collection != b.collection {
			return cmp.Compare(a.collection, b.collection)
		}
		if a.keyStart != b.keyStart {
			return slices.Compare(a.keyStart[:], b.keyStart[:])
		}
		return cmp.Or(bytes.Compare(findings[a.index].Key, findings[b.index].Key), cmp.Compare(a.index, b.index))
	})
	for i := range order { // follow each cycle of the permutation
		first, at := findings[i], uint32(i)
		for order[at].index != uint32(i) {
			next := order[at].index
			findings[at], order[at].index = findings[next], at
			at = next
		}
		findings[at], order[at].index = first, at
	}
}
