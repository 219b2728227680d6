package reconcile

import (
	"radarfs/carver"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// addRecord adds a carved record to an inventory.
func addRecord(to *inventory.Writer, ref carver.Ref, r *carver.Record, inSlack bool) {
	var item inventory.Item
	item.Key, item.Value, item.Collection = r.Key, r.Value, r.Collection
	item.Part, item.Ordinal, item.Order = uint32(ref.Part), ref.Ordinal, inventory.Order(r.Order)
	item.Live, item.Tombstone = r.Status == carver.Active, r.Status == carver.Tombstone
	item.Document, item.Duplicates, item.Unplaced = r.Document, r.Duplicates, r.Unplaced
	item.KeyFromField = r.KeyFromField
	item.Flags = inventory.Slack.If(inSlack) |
		inventory.Uncertain.If(r.Uncertain) |
		inventory.Orphan.If(r.Status == carver.Orphan) |
		inventory.MaybeUncommitted.If(r.Commit == carver.MaybeCommitted) |
		inventory.ByEngine.If(r.Author == carver.ByEngine) |
		inventory.MaybeByEngine.If(r.Author == carver.MaybeByEngine)
	to.Add(&item)
}

// recordFiles are the files that records come from. baseline may be nil.
type recordFiles struct{ snapshot, baseline *carver.Snapshot }

// fetch carves records again, on all cores. visit gets each one's position in the list.
func (f recordFiles) fetch(ids []replay.RecordID, visit func(int, *carver.Snapshot, *carver.Record)) {
	f.fetchWith((*carver.Snapshot).Fetch, ids, visit)
}

func (f recordFiles) fetchWith(
	fetch func(*carver.Snapshot, []carver.Ref, func(int, *carver.Record)),
	ids []replay.RecordID, visit func(int, *carver.Snapshot, *carver.Record),
) {
	for _, s := range []*carver.Snapshot{f.snapshot, f.baseline} {
		var refs []carver.Ref
		var positions []int
		for i, id := range ids {
			if id.InBaseline == (s != f.snapshot) {
				refs = append(refs, carver.Ref{Part: carver.PartNumber(id.Part), Ordinal: id.Ordinal})
				positions = append(positions, i)
			}
		}
		if len(refs) > 0 {
			fetch(s, refs, func(i int, r *carver.Record) { visit(positions[i], s, r) })
		}
	}
}

// unchangedParts pairs the parts of the pages that are the same in the snapshot and in the baseline. Those are carved
// once, in the snapshot, and their records count for both.
type unchangedParts struct {
	inBaseline []carver.PartNumber // by part of the snapshot; noPart if it has changed
	isPaired   []bool              // by part of the baseline
}

const noPart = ^carver.PartNumber(0)

// findUnchangedParts takes the result of [carver.Snapshot.Twins].
func findUnchangedParts(snapshot, baseline *carver.Snapshot, twins []carver.PageIndex) unchangedParts {
	pages, baselinePages := snapshot.Pages(), baseline.Pages()
	firstParts := make([]carver.PartNumber, len(baselinePages)+1)
	for i := range baselinePages {
		firstParts[i+1] = firstParts[i] + carver.PartNumber(baselinePages[i].Parts)
	}
	u := unchangedParts{make([]carver.PartNumber, 0, snapshot.Parts()), make([]bool, baseline.Parts())}
	for i, twin := range twins {
		page := &pages[i]
		isUnchanged := twin != carver.NoPage && page.Parts > 0 && holdSameRecords(page, &baselinePages[twin]) &&
			!u.isPaired[firstParts[twin]]
		for n := range carver.PartNumber(page.Parts) {
			paired := noPart
			if isUnchanged {
				paired = firstParts[twin] + n
				u.isPaired[paired] = true
			}
			u.inBaseline = append(u.inBaseline, paired)
		}
	}
	return u
}

// holdSameRecords reports whether two pages with the same bytes are sure to give the same records.
func holdSameRecords(a, b *carver.Page) bool {
	return a.Standalone && b.Standalone && a.Live == b.Live && a.Collection == b.Collection && a.Parts == b.Parts
}

// isLeftToCarve reports whether a part of the baseline is neither paired nor slack.
func (u unchangedParts) isLeftToCarve(part carver.PartNumber) bool {
	return int(part) < len(u.isPaired) && !u.isPaired[part]
}

// appendShared appends those of the snapshot's records that the baseline holds too, as records of the baseline.
func (u unchangedParts) appendShared(dst, ofSnapshot []inventory.Record) []inventory.Record {
	for _, r := range ofSnapshot {
		if int(r.Part) < len(u.inBaseline) && u.inBaseline[r.Part] != noPart {
			r.Part = uint32(u.inBaseline[r.Part])
			dst = append(dst, r)
		}
	}
	return dst
}
