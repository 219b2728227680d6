package reconcile

import (
	"radarfs/carver"
	"radarfs/internal/canonical"
)

// doubts are the ways in which the inputs could mislead.
type doubts struct {
	now, then   effects
	unrooted    bool                      // the live tree is not known
	noLiveState bool                      // nor is any record known to be live
	unreadKeys  map[canonical.Digest]bool // that unreadable lines seem to speak of
}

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
		noLiveState: j.now.Orphans, unreadKeys: map[canonical.Digest]bool{}}
	hasher := canonical.NewHasher(j.snapshot.Equality())
	for _, anomaly := range j.log.Facts().Anomalies {
		for _, key := range anomaly.Keys {
			d.unreadKeys[hasher.Key(key)] = true
		}
	}
	return d
}

// cover reports whether a doubt could explain a draft. An unreadable line clouds only the keys that it
// names: otherwise one line of rubbish would cloud every finding.
func (d *doubts) cover(key canonical.Digest, f *draft) bool {
	switch {
	case d.unrooted, d.unreadKeys[key], f.old.uncertain, f.new.uncertain:
		return true
	case f.old.origin == inBaseline && (d.then.has(carver.DoubtsState) || d.then.has(carver.LosesRecords) && !f.old.present()):
		return true
	case f.cause == beforeEntry:
		return false
	case d.now.has(carver.DoubtsState), d.now.has(carver.LosesRecords) && !f.new.present():
		return true
	}
	// The baseline may have held this record, in bytes that are lost.
	return d.then != 0 && (f.cause == strayRemnant || f.cause == strayTombstone || f.cause == unmatched && !f.old.present())
}
