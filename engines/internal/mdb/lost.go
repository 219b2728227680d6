package mdb

import "bytes"

// keyRange includes both its ends. A nil end is open.
type keyRange struct{ from, to []byte }

// lostKeys is the ranges of keys whose live pages damage has made unreadable.
type lostKeys struct {
	ranges []keyRange
	all    bool       // the ranges are too many, or in an order that is not known
	owner  ownerIndex // of all of them, or someTree
}

func (h *lostKeys) none() bool { return h.owner == nobody }

func (h *lostKeys) add(index ownerIndex, o *owner, keys keyRange) {
	const maxRanges = 64
	if h.none() {
		h.owner = index
	} else if h.owner != index {
		h.owner = someTree
	}
	reversed := keys.to != nil && bytes.Compare(keys.from, keys.to) > 0
	if reversed || len(h.ranges) == maxRanges || !o.flags.sortsByBytes() {
		h.all = true
	} else {
		h.ranges = append(h.ranges, keys)
	}
}

// cover reports whether a live record with that key may have been lost.
func (h *lostKeys) cover(key []byte) bool {
	for _, r := range h.ranges {
		if bytes.Compare(r.from, key) <= 0 && (r.to == nil || bytes.Compare(key, r.to) <= 0) {
			return true
		}
	}
	return h.all
}
