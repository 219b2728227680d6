package reconcile

import (
	"bytes"
	"cmp"
	"slices"

	"radarfs/carver"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/rules"
)

// damageSoFar lists the damage that carving has met. A page that both files share is reported once, in the snapshot.
func (c *Case) damageSoFar() []carver.Damage {
	if c.baseline == nil {
		return c.snapshot.DamageSoFar()
	}
	return append(c.snapshot.DamageSoFar(), c.baseline.DamageSoFar()...)
}

// doubts sums up, once the inputs have been read, how they could mislead.
func (c *Case) doubts() rules.Doubts {
	condition := c.snapshot.Condition()
	return rules.Doubts{
		Snapshot:     sumUpDamage(c.snapshot),
		Baseline:     sumUpDamage(c.baseline),
		NoLiveTree:   c.snapshot.Format().Unrooted,
		LogBreaksOff: slices.ContainsFunc(c.log.Facts().Anomalies, func(a auditlog.Anomaly) bool { return a.Lost }),

		Torn:          condition.Torn,
		BaselineTorn:  c.baseline != nil && c.baseline.Condition().Torn,
		SilentDeletes: condition.SilentDeletes != "",
	}
}

func sumUpDamage(s *carver.Snapshot) (sum rules.Damage) {
	if s == nil {
		return sum
	}
	for _, d := range s.DamageSoFar() {
		switch d.Effect {
		case carver.LosesRecords:
			sum.LosesRecords = true
		case carver.LosesHistory:
			sum.LosesHistory = true
		case carver.DoubtsState:
			sum.DoubtsState = true
		}
	}
	return sum
}

// damagedRanges holds the damaged bytes of each file, as sorted ranges that do not overlap.
type damagedRanges map[*carver.Image][]byteRange

type byteRange struct{ start, end int64 }

// damagedRangesOf takes damage that is in order of offset within each file.
func damagedRangesOf(damage []carver.Damage) damagedRanges {
	all := damagedRanges{}
	for _, d := range damage {
		ranges, end := all[d.Image], d.Offset+max(d.Length, 1)
		if last := len(ranges) - 1; last >= 0 && d.Offset <= ranges[last].end {
			ranges[last].end = max(ranges[last].end, end)
		} else {
			all[d.Image] = append(ranges, byteRange{d.Offset, end})
		}
	}
	return all
}

// touch reports whether any damage lies in a record or its page. The record may then read cleanly and still be wrong.
func (d damagedRanges) touch(page *carver.Page, r *carver.Record) bool {
	ranges := d[page.Image]
	overlaps := func(offset, length int64) bool {
		i, _ := slices.BinarySearchFunc(ranges, offset+1, func(r byteRange, at int64) int { return cmp.Compare(r.end, at) })
		return i < len(ranges) && ranges[i].start < offset+length
	}
	return overlaps(page.Offset, page.Length) || overlaps(r.Offset, r.Length)
}

const sectorSize = 512

// reachesZeroedSector reports whether a record's stored form runs into a sector of zeros, as a failed read
// leaves in an image. Without checksums no engine can tell that from a value that holds zeros.
func reachesZeroedSector(image *carver.Image, r *carver.Record) bool {
	var zeros [sectorSize]byte
	if bytes.IndexByte(r.Value, 0) < 0 {
		return false
	}
	for at := r.Offset - r.Offset%sectorSize; at < r.Offset+r.Length; at += sectorSize {
		if sector, ok := image.Slice(at, sectorSize); ok && [sectorSize]byte(sector) == zeros {
			return true
		}
	}
	return bytes.Contains(r.Value, zeros[:]) // it may go on in other pages
}

// differByZeros reports whether one value could be the other with some bytes turned to zero.
// Against JSON there is no telling, since the log may spell it differently.
func differByZeros(a, b []byte) bool {
	if jsontext.IsObject(a) || jsontext.IsObject(b) {
		return true
	}
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] && a[i] != 0 && b[i] != 0 {
			return false
		}
	}
	return len(a) == len(b)
}
