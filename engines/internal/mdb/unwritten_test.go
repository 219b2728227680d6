package mdb_test

import (
	"encoding/binary"
	"maps"
	"testing"
)

// The older header is given the next transaction's number, so that it points at stale pages as a header does
// that was written without its own.
func TestHeaderWithoutItsPagesGivesTheOlderState(t *testing.T) {
	const pageSize, freeRootAt, mainRootAt, txnAt = 4096, 80, 128, 144 // in LMDB 0.9 with 64-bit words
	f, order := load(t, "lmdb/churn"), binary.LittleEndian
	for name, blankRoots := range map[string][]int{"stale root": {freeRootAt}, "blank root": {freeRootAt, mainRootAt}} {
		got := f.altered(t, func(data []byte) {
			newest := max(order.Uint64(data[txnAt:]), order.Uint64(data[pageSize+txnAt:]))
			header := data[(newest+1)%2*pageSize:]
			order.PutUint64(header[txnAt:], newest+1)
			for _, at := range blankRoots {
				clear(data[order.Uint64(header[at:])*pageSize:][:pageSize])
			}
		})
		if !maps.Equal(active(got), f.live) || !reports(got, "its header was written but not its pages") {
			t.Errorf("%s: %d of %d records; damage %v", name, len(active(got)), len(f.live), got.Damage)
		}
	}
}
