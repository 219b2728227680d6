package baseline

import (
	"math"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// Where a key has several records, two of them can have the same value, and it may not be known which is which. So
// records are counted by value: if the baseline has the value A twice, the log agrees with it wherever its entries
// leave two records with the value A.

// A valueCount counts the records of one key that have one value.
type valueCount struct {
	inBaseline int
	// unlogged counts those of the snapshot that no entry wrote. They may be older than the log.
	unlogged int
	// The next two follow the log, up to the place that has been reached. A record is only perhaps there once an entry
	// that names no old value may have replaced it.
	surely, perhaps int
}

// contradictions counts the records that one side has and the other cannot have. An entry that names no old value may
// have removed a record from before the log. If there is such an entry, no record of the baseline is one too many.
func (c *valueCount) contradictions(someOmitOldValue bool) int {
	if someOmitOldValue {
		return max(c.surely-c.inBaseline, 0)
	}
	return max(c.surely-c.inBaseline, c.inBaseline-c.surely-c.unlogged, 0)
}

// distance counts the records by which the two sides most likely differ.
func (c *valueCount) distance() int {
	likely := c.surely + min(c.unlogged, c.inBaseline)
	return max(likely-c.inBaseline, c.inBaseline-likely-c.perhaps, 0)
}

// valueCounts holds the counts of one key.
type valueCounts struct {
	counts       map[countedValue]*valueCount
	byCollection bool // every entry names its collection, so each collection can be counted apart
}

type countedValue struct {
	digest     canonical.Digest
	collection inventory.CollectionID
}

func (v valueCounts) of(digest canonical.Digest, collection inventory.CollectionID) *valueCount {
	value := countedValue{digest: digest}
	if v.byCollection {
		value.collection = collection
	}
	if v.counts[value] == nil {
		v.counts[value] = new(valueCount)
	}
	return v.counts[value]
}

// ofState is nil for a state that is absent, or not wholly known.
func (v valueCounts) ofState(s *replay.State, collection inventory.CollectionID) *valueCount {
	if s.Knowledge != replay.Known {
		return nil
	}
	return v.of(s.Digest, collection)
}

// A move is what one entry does to the counts: it takes a record from one value to another. Either may be nil.
type move struct {
	from, to *valueCount
	ending   ending
}

// An ending says what became of the value that an entry wrote.
type ending uint8

const (
	endingUnknown  ending = iota
	endingLogged          // it stayed until an entry replaced that very value, or it is live
	endingUnlogged        // its record is next seen with another value
)

// scoreByCounts scores a key with several records.
func (s *Scorer) scoreByCounts(key *rules.Key) {
	assigned, mayHaveRemovedOthers := rules.Assign(s.db, s.replayer, key)
	moves := movesOf(key, assigned)
	creditLiveRecords(moves, mayHaveRemovedOthers)
	someOmitOldValue := slices.ContainsFunc(key.Entries, func(e replay.Entry) bool { return e.OmitsOldValue() })

	var replaceable []*valueCount // one for each record that the next entry with no old value may replace
	for i, m := range moves {
		var agreement, confirmation int
		adjust := func(c *valueCount, surely, perhaps int) {
			agreement += c.contradictions(someOmitOldValue)
			confirmation += c.distance()
			c.surely += surely
			c.perhaps += perhaps
			agreement -= c.contradictions(someOmitOldValue)
			confirmation -= c.distance()
		}
		e := &key.Entries[i]
		if e.OmitsOldValue() {
			for _, c := range replaceable {
				adjust(c, -1, +1)
			}
			replaceable = nil
		}
		if m.from != nil {
			adjust(m.from, -1, 0)
		}
		switch {
		case m.to == nil:
		case m.ending == endingUnlogged:
			adjust(m.to, 0, +1)
		case m.ending == endingUnknown:
			adjust(m.to, +1, 0)
			replaceable = append(replaceable, m.to)
		default:
			adjust(m.to, +1, 0)
		}
		s.scores.set(e, score{int8(min(agreement, math.MaxInt8)), int8(min(confirmation, math.MaxInt8))})
	}
}

// movesOf returns the move of each entry. The counts that they point to stand as they did before the first entry,
// except that every live record of the snapshot is counted as unlogged.
func movesOf(key *rules.Key, assigned []rules.Assignment) []move {
	namesNoCollection := func(e replay.Entry) bool { return e.Collection == inventory.AnyCollection }
	counts := valueCounts{map[countedValue]*valueCount{}, !slices.ContainsFunc(key.Entries, namesNoCollection)}
	for _, r := range key.Start {
		counts.of(r.Value, r.Collection).inBaseline++
	}
	for _, r := range key.End {
		counts.of(r.Value, r.Collection).unlogged++
	}
	moves := make([]move, len(assigned))
	latest := map[int]*move{} // by record
	for i := range assigned {
		a, m := &assigned[i], &moves[i]
		if a.Record == rules.NoRecord {
			continue
		}
		m.from, m.to = counts.ofState(&a.Before, a.Collection), counts.ofState(&a.After, a.Collection)
		previous := latest[a.Record]
		if previous != nil && a.Gap {
			previous.ending = endingUnlogged
		} else if previous != nil {
			previous.to, previous.ending = m.from, endingLogged
		}
		if m.from != nil && (a.Gap || previous == nil) { // the value was there before the log began
			m.from.surely++
		}
		latest[a.Record] = m
	}
	return moves
}

// creditLiveRecords credits each live record of the snapshot to the latest entry that could have written it.
// mayHaveRemovedOthers says that some entry may have removed a record without naming it.
func creditLiveRecords(moves []move, mayHaveRemovedOthers bool) {
	recordIsMissing := false // the log leaves a record that the snapshot lacks
	for i := range slices.Backward(moves) {
		m := &moves[i]
		switch {
		case m.to == nil || m.ending == endingLogged:
		case m.to.unlogged > 0:
			m.to.unlogged--
			m.ending = endingLogged
		case m.ending == endingUnknown && !mayHaveRemovedOthers:
			m.ending = endingLogged
			recordIsMissing = true
		}
	}
	if !recordIsMissing {
		return
	}
	// The live records that are left over were then more likely rolled back than written before the log began.
	for _, m := range moves {
		if m.to != nil {
			m.to.unlogged = 0
		}
	}
}
