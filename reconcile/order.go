package reconcile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
)

// A sortKey stands for a finding while findings are sorted. With the wrong log, each of a million records is a finding,
// and these are much quicker to compare and to move.
type sortKey struct {
	keyStart   [2]uint64 // sixteen bytes of the key, after the prefix that all keys share
	collection uint32    // its rank among the names
	index      uint32    // of the finding
}

// sortFindings orders findings by collection and key. Those of one key keep their order, which is that of time.
func sortFindings(findings []Finding) {
	if len(findings) == 0 {
		return
	}
	order := sortKeysOf(findings)
	slices.SortFunc(order, func(a, b sortKey) int {
		if a.collection != b.collection {
			return cmp.Compare(a.collection, b.collection)
		}
		if a.keyStart != b.keyStart {
			return slices.Compare(a.keyStart[:], b.keyStart[:])
		}
		return cmp.Or(bytes.Compare(findings[a.index].Key, findings[b.index].Key), cmp.Compare(a.index, b.index))
	})
	// Move the findings in place. Each move frees a slot, which the finding that belongs there fills next.
	for i := range order {
		displaced, slot := findings[i], uint32(i)
		for order[slot].index != uint32(i) {
			from := order[slot].index
			findings[slot] = findings[from]
			order[slot].index = slot
			slot = from
		}
		findings[slot] = displaced
		order[slot].index = slot
	}
}

func sortKeysOf(findings []Finding) []sortKey {
	const maxPrefix = 64
	ranks, prefix := map[string]uint32{}, findings[0].Key
	for i := range findings {
		ranks[findings[i].Collection] = 0
		for !bytes.HasPrefix(findings[i].Key, prefix) {
			prefix = prefix[:min(len(prefix)-1, len(findings[i].Key), maxPrefix)]
		}
	}
	for rank, name := range slices.Sorted(maps.Keys(ranks)) {
		ranks[name] = uint32(rank)
	}
	keys := make([]sortKey, len(findings))
	for i := range findings {
		var start [16]byte
		copy(start[:], findings[i].Key[len(prefix):])
		keys[i] = sortKey{
			keyStart:   [2]uint64{binary.BigEndian.Uint64(start[:]), binary.BigEndian.Uint64(start[8:])},
			collection: ranks[findings[i].Collection],
			index:      uint32(i),
		}
	}
	return keys
}
