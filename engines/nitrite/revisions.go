package nitrite

import (
	"slices"
	"sort"
	"strconv"

	"radarfs/carver"
)

// A leaf shows its documents as they were in the version that wrote it, so the versions put the copies of a document
// in order. Nitrite stores nothing for a delete, but a document is gone from the first version whose tree lacks it.

// pastLeaf is what is known of a stale leaf's place in history.
type pastLeaf struct {
	history *history
	mapID   mapID
	version uint64 // that wrote it
	// replacedAt is the index of the map's first version that no longer has the leaf. It is zero if that is not known.
	replacedAt int
	// successor is the leaf of that version in which the last document was looked for. The next is likely there too.
	successor *treePage
}

// placeInHistory completes the origin of a leaf's records with their order, and with whether they were committed.
func (v *survey) placeInHistory(c *chunk, l leaf, o *origin) {
	switch {
	case l.liveness == stale && (v.abandoned[c] || c.version > v.head.version):
		o.record.Commit = carver.Uncommitted
	case o.record.Uncertain || o.record.Unplaced || c.order() == 0:
	case l.liveness == stale && v.history != nil:
		o.record.Order = c.order()
		h := v.history()
		o.past = &pastLeaf{history: h, mapID: l.mapID, version: c.version, replacedAt: h.replacedAt(c, l)}
	default:
		o.record.Order = c.order()
	}
}

// order is the chunk's version, or zero if that is too large to be true.
func (c *chunk) order() carver.Order {
	if c.version >= uint64(carver.MaxOrder) {
		return 0
	}
	return carver.Order(c.version)
}

// replacedAt returns the index of the map's first version that no longer has a leaf, or zero if that is not known.
func (h *history) replacedAt(c *chunk, l leaf) int {
	stored := h.survey.pageOfLeaf(l)
	p := h.decoded(&stored)
	if p == nil || len(p.ids) == 0 {
		return 0
	}
	list := h.versions[l.mapID]
	own := c.positionOf(&stored)
	hasLeaf := func(i int) bool { return h.leafPosition(l.mapID, list[i].root, p.ids[0]).isSamePage(own) }
	first := firstAfter(list, c.version)
	i := first + sort.Search(len(list)-first, func(i int) bool { return !hasLeaf(first + i) })
	if i == 0 || i == len(list) || !hasLeaf(i-1) || !h.hasEveryVersion(list[i-1].version, list[i].version) {
		return 0
	}
	return i
}

// hasEveryVersion says that no chunk between two versions is lost.
func (h *history) hasEveryVersion(from, to uint64) bool {
	return uint64(h.spanIndex(to)-h.spanIndex(from)) == to-from
}

// removedAt returns the version that deleted one of the leaf's documents, or nil. Ids must be asked for in order.
func (p *pastLeaf) removedAt(id int64) *mapVersion {
	if p.replacedAt == 0 {
		return nil
	}
	v := p.history.versions[p.mapID][p.replacedAt]
	if v.root == 0 {
		return v
	}
	if p.successor == nil || len(p.successor.ids) == 0 || id > p.successor.ids[len(p.successor.ids)-1] {
		p.successor = p.history.leafFor(p.mapID, v.root, id)
	}
	if p.successor == nil {
		return nil
	}
	if _, found := slices.BinarySearch(p.successor.ids, id); found {
		return nil
	}
	return v
}

// emitTombstone follows a past document with a tombstone, if the version that replaced its leaf deleted it.
// The tombstone points at the document, since nothing else is stored.
func (p *pastLeaf) emitTombstone(id int64, document carver.Record, out *carver.Sink) {
	v := p.removedAt(id)
	if v == nil || v.version >= uint64(carver.MaxOrder) || p.history.mayBeHalfAReplace(p.mapID, p.replacedAt, id) {
		return
	}
	out.Record = carver.Record{
		Collection: document.Collection, Key: document.Key, Value: document.Value, Document: true,
		Status: carver.Tombstone, Commit: document.Commit, Order: carver.Order(v.version), Transaction: v.version,
		Offset: document.Offset, Length: document.Length,
	}
	out.Emit(&out.Record)
}

// LastCommit emits the documents that were written or deleted by the last version that changed any.
func (v *survey) LastCommit(out *carver.Sink) {
	h := v.history()
	var last *mapVersion
	for _, list := range h.versions {
		if newest := list[len(list)-1]; last == nil || newest.version > last.version {
			last = newest
		}
	}
	if last == nil || last.version == 0 || !h.hasEveryVersion(last.version, v.head.version) {
		return
	}
	w := newWorker(v.growth)
	defer w.release()
	for _, sp := range v.newestFirst() {
		for _, l := range sp.leaves {
			changed := h.changedBy(last.version, sp.chunk, l)
			if len(changed) == 0 {
				continue
			}
			v.carveLeaf(w, sp.chunk, l, &carver.Sink{Report: out.Report, Emit: func(r *carver.Record) {
				if r.Status != carver.Tombstone && changed[string(r.Key)] {
					out.Emit(r)
				}
			}})
		}
	}
}

// changedBy returns the keys of a leaf's documents that a version wrote or deleted.
func (h *history) changedBy(version uint64, c *chunk, l leaf) map[string]bool {
	list := h.versions[l.mapID]
	isNew := l.liveness == live && c.version == version
	if len(list) == 0 || list[len(list)-1].version != version || !isNew && l.liveness != stale {
		return nil
	}
	stored := h.survey.pageOfLeaf(l)
	p := h.decoded(&stored)
	if p == nil {
		return nil
	}
	past := pastLeaf{history: h, mapID: l.mapID}
	if !isNew {
		past.replacedAt = h.replacedAt(c, l)
	}
	changed := map[string]bool{}
	for i, id := range p.ids {
		if isNew && h.isWrittenLast(l.mapID, id, p.stampAt(i)) || past.removedAt(id) == list[len(list)-1] {
			changed[strconv.FormatInt(id, 10)] = true
		}
	}
	return changed
}

// isWrittenLast says that the chunk before a map's last version is still there, and that a document came after it.
func (h *history) isWrittenLast(m mapID, id int64, now stamp) bool {
	list := h.versions[m]
	version := list[len(list)-1].version
	i := h.spanIndex(version)
	if i == 0 || h.spans[i-1].chunk.version != version-1 || now.modified < h.timeOf(h.spans[i-1].chunk) {
		return false
	}
	if len(list) == 1 {
		return true
	}
	before, found := h.find(m, list[len(list)-2].root, id)
	return found != present || before != now
}

// Condition says whether the file was copied while it was being written.
func (v *survey) Condition() carver.Condition {
	lacksChunk := slices.ContainsFunc(v.chunks, func(c *chunk) bool { return c.live && !c.isWhole() })
	if v.header.clean || !lacksChunk {
		return carver.Condition{}
	}
	return carver.Condition{Torn: true, Warnings: []string{
		"the store was not closed, and a chunk in use is not whole: it may have been copied while it was being written",
	}}
}
