package reconcile

import (
	"bytes"
	"cmp"
	"slices"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
)

// doubts are the ways in which the inputs could mislead.
type doubts struct {
	now, then   effects
	unrooted    bool                      // the live tree is not known
	noLiveState bool                      // nor is any record known to be live
	logLost     bool                      // a whole stretch of the log is
	unreadKeys  map[canonical.Digest]bool // that unreadable lines seem to speak of
	damaged     map[*carver.Image][]extent
}

// An extent is a range of bytes. Those of one file are sorted and do not overlap.
type extent struct{ start, end int64 }

// effects is the set of effects that a file's damage has.
type effects uint8

func effectsOf(s *carver.Snapshot) (all effects) {
	if s != nil {
		for _, d := range s.DamageSoFar() {
			all |= 1 << d.Effect
		}
	}
	return all
}

func (e effects) has(effect carver.Effect) bool { return e&(1<<effect) != 0 }

func (j *join) findDoubts() doubts {
	d := doubts{now: effectsOf(j.snapshot), then: effectsOf(j.baseline), unrooted: j.snapshot.Format().Unrooted,
		noLiveState: j.now.Orphans, unreadKeys: map[canonical.Digest]bool{}, damaged: map[*carver.Image][]extent{}}
	for _, damage := range j.damage() {
		extents, end := d.damaged[damage.Image], damage.Offset+max(damage.Length, 1)
		if n := len(extents) - 1; n >= 0 && damage.Offset <= extents[n].end {
			extents[n].end = max(extents[n].end, end)
		} else {
			d.damaged[damage.Image] = append(extents, extent{damage.Offset, end})
		}
	}
	hasher := canonical.NewHasher(j.snapshot.Equality())
	for _, anomaly := range j.log.Facts().Anomalies {
		d.logLost = d.logLost || anomaly.Lost
		for _, key := range anomaly.Keys {
			d.unreadKeys[hasher.Key(key)] = true
		}
	}
	return d
}

// cover reports whether a doubt could explain a draft. An unreadable line clouds only the keys that it
// names: otherwise one line of rubbish would cloud every finding.
//
// Where a store keeps versions, losing the newest makes an earlier one look live; reverted says that the draft looks like that.
func (d *doubts) cover(key canonical.Digest, f *draft, reverted bool) bool {
	switch {
	case d.unrooted, d.logLost, d.unreadKeys[key], f.old.uncertain, f.new.uncertain:
		return true
	case f.old.origin == inBaseline && (d.then.has(carver.DoubtsState) || d.then.has(carver.LosesRecords) && !f.old.present()):
		return true
	case f.cause == beforeEntry:
		return false
	case d.now.has(carver.DoubtsState), d.now.has(carver.LosesRecords) && (!f.new.present() || reverted):
		return true
	}
	// The baseline may have held this record, in bytes that are lost.
	return d.then != 0 && (f.cause == strayRemnant || f.cause == strayTombstone || f.cause == unmatched && !f.old.present())
}

// touches reports whether any damage lies in a record or its page. The record may then read cleanly and still be wrong.
func (d *doubts) touches(page *carver.Page, r *carver.Record) bool {
	extents := d.damaged[page.Image]
	overlaps := func(offset, length int64) bool {
		i, _ := slices.BinarySearchFunc(extents, offset+1, func(e extent, at int64) int { return cmp.Compare(e.end, at) })
		return i < len(extents) && extents[i].start < offset+length
	}
	return overlaps(page.Offset, page.Length) || overlaps(r.Offset, r.Length)
}

const sectorSize = 512

// reachesBlankSector reports whether a record's stored form runs into a sector of zeros, as a failed read
// leaves in an image. Without checksums no engine can tell that from a value that holds zeros.
func reachesBlankSector(image *carver.Image, r *carver.Record) bool {
	var blank [sectorSize]byte
	if bytes.IndexByte(r.Value, 0) < 0 {
		return false
	}
	for at := r.Offset - r.Offset%sectorSize; at < r.Offset+r.Length; at += sectorSize {
		if sector, ok := image.Slice(at, sectorSize); ok && [sectorSize]byte(sector) == blank {
			return true
		}
	}
	return bytes.Contains(r.Value, blank[:]) // it may go on in other pages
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
