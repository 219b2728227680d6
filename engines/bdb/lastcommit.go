package bdb

import (
	"cmp"
	"maps"
	"slices"

	"radarfs/carver"
)

// LastCommit undoes the last transaction that the log has for this file, and emits the keys whose records that changes.
// It leaves out a key whose values lie in a tree of their own.
func (v *survey) LastCommit(out *carver.Sink) {
	scan := v.compared.scan
	if scan == nil || v.compared.condition.Torn {
		return
	}
	r := replayLog(v.store, scan.pending)
	d := &difference{survey: v, replay: r, keys: map[string]bool{}}
	records := slices.SortedFunc(slices.Values(scan.lastCommit), func(a, b pendingRecord) int {
		return cmp.Compare(b.at, a.at)
	})
	reader := decoder{layout: v.layout}
	trees := map[pageID]*tree{}
	for _, last := range records {
		for _, e := range reader.decode(last.logRecord) {
			t := v.treeAt(last.database)
			trees[e.page] = &tree{isMaster: t != nil && t.isMaster, compressed: t != nil && t.compressed}
		}
	}
	counts := map[record]int{}
	count := func(sign int) {
		for id, t := range trees {
			if r.work > 0 {
				d.records(t, r.page(id), recovered, func(r record, _ entry) { counts[r] += sign })
			}
		}
	}
	count(+1)
	for i := 0; i < len(records) && r.work > 0; i++ {
		for _, e := range reader.decode(records[i].logRecord) {
			if p := r.page(e.page); p.lsn == records[i].at {
				r.apply(p, &records[i], e.reversed())
				p.lsn = e.before
			}
		}
	}
	count(-1)
	keys := map[string]bool{}
	for changed, n := range counts {
		if n != 0 && r.work > 0 {
			keys[changed.key] = true
		}
	}
	emitKeys(keys, out)
}

func emitKeys(keys map[string]bool, out *carver.Sink) {
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		out.Record = carver.Record{Key: []byte(key)}
		out.Emit(&out.Record)
	}
}
