package rules

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/internal/replay"
)

// Some engines keep a record's revisions in order. Each revision then needs an entry of its own, in that order:
//
//	logged   reader  admin  reader
//	stored   reader  admin  reader  admin  reader
//	                                ^^^^^  ^^^^^^  two changes with no entry, although the log has both values
//
// The log may have more states than the file, since compaction removes revisions. So the revisions are lined up with
// the logged states as diff lines up two texts, and those that are left over become findings.

// revisionsOf returns the revisions of one record that came after the baseline.
func (c fullCheck) revisionsOf(h *history) []inventory.Record {
	collection := h.Collection
	if collection == inventory.AnyCollection { // the record is gone, and the log names no collection
		collection = c.key.Revisions[0].Collection
	}
	if collection == inventory.AnyCollection || c.db.AllowsDuplicates(collection) {
		return nil
	}
	revisions := c.distinctRevisions(c.key.Revisions, collection)
	if len(revisions) == 0 {
		return nil
	}
	if h.End != nil && revisions[len(revisions)-1].Value != h.End.Value {
		revisions = append(revisions, *h.End)
	}
	if !c.db.HasBaseline {
		return revisions
	}
	start := c.db.startState(h.Start).Digest
	inBaseline := valuesOf(c.distinctRevisions(c.key.BaselineRevisions, collection))
	older := max(countOlder(revisions, inBaseline, start), countOlder(revisions, c.valuesWrittenBy(h.earlier), start))
	return revisions[older:]
}

// distinctRevisions returns the revisions in one collection, without copies.
func (c fullCheck) distinctRevisions(all []inventory.Record, collection inventory.CollectionID) []inventory.Record {
	var kept []inventory.Record
	var previous inventory.Record
	for _, r := range all {
		if r.Collection != collection {
			continue
		}
		// Of several records at one place only the first counts, and a value comes before a tombstone. Under --key-field
		// they can differ, if one commit replaced a document by another with the same key.
		if len(kept) == 0 || r.Order() != previous.Order() && c.db.isChange(&previous, &r) {
			kept = append(kept, r)
		}
		if r.Order() != previous.Order() {
			previous = r
		}
	}
	return kept
}

// isChange reports whether a revision needs an entry, given the one before it.
func (d *Database) isChange(before, after *inventory.Record) bool {
	if before.Value != after.Value {
		return true
	}
	// A write that changed only a field which the examiner has left out, such as a heartbeat's time, needs none.
	return d.RevisionsAreWrites && (!d.IgnoresFields || before.Spelling == after.Spelling)
}

func (c fullCheck) valuesWrittenBy(entries []replay.Entry) (values []canonical.Digest) {
	var state replay.State
	for i := range entries {
		step := c.replayer.Apply(&state, &entries[i])
		if step.Gap {
			values = append(values, step.Before.Digest)
		}
		values = append(values, step.After.Digest)
		state = step.After
	}
	return values
}

// countOlder counts the first revisions that are older than the baseline. past has the values that the record is known
// to have had up to then, in order, and start is its value in the baseline.
func countOlder(revisions []inventory.Record, past []canonical.Digest, start canonical.Digest) int {
	if len(past) == 0 || past[len(past)-1] != start {
		past = append(past, start)
	}
	matched, upToStart := 0, 0
	for _, value := range past {
		if matched < len(revisions) && revisions[matched].Value == value {
			matched++
			if value == start {
				upToStart = matched
			}
		}
	}
	if upToStart > 0 {
		return upToStart
	}
	return matched
}

// areLoggedInOrder is a short cut for a record whose entries have no gap. It reports whether they write each revision.
func (c fullCheck) areLoggedInOrder(h *history, revisions []inventory.Record) bool {
	for i := range h.entries {
		if e := &h.entries[i]; len(revisions) > 0 && !e.Op.OnFields() && e.New == revisions[0].Value {
			revisions = revisions[1:]
		}
	}
	return len(revisions) == 0
}

// placedRevisions says where the revisions that have no entry lie. Both maps go by the entry that follows them, and the
// number of entries stands for the end.
type placedRevisions struct {
	unlogged map[int][]*inventory.Record
	inGap    map[int]*inventory.Record // those that show the state to which a gap leads
}

// A passedState is one of the states through which the log takes a record.
type passedState struct {
	state replay.State
	next  int // the entry that follows it
	role  stateRole
}

type stateRole uint8

const (
	atStart  stateRole = iota
	written            // by an entry
	afterGap           // an entry, or the snapshot, has it although the state before it was another
	placed             // a revision that was already found to have no entry
)

// maxPlacingRounds limits how often the revisions are lined up again: see placeRevisions.
const maxPlacingRounds = 8

// placeRevisions lines up the revisions with the states of the log.
//
// An unlogged change of one field stays in the document, so no later revision is what the field-level entries would
// give.
// With such entries, only the first revision that is left over is placed, and then the rest are lined up again.
func (c fullCheck) placeRevisions(h *history, entries []replay.Entry, revisions []inventory.Record) placedRevisions {
	p := placedRevisions{unlogged: map[int][]*inventory.Record{}}
	hasFieldLevel := hasFieldLevelEntry(entries)
	for round := 1; ; round++ {
		states := c.passedStates(h, entries, p)
		matches := lineUp(len(revisions), len(states), func(r, s int) bool {
			if states[s].role == atStart && (r > 0 || c.db.RevisionsAreWrites) {
				return false
			}
			stored := replay.Stored(&revisions[r], replay.Snapshot)
			return c.replayer.Agree(&states[s].state, &stored)
		})
		oneAtATime := hasFieldLevel && round < maxPlacingRounds
		if !c.placeLeftOver(&p, entries, revisions, states, matches, oneAtATime) || !oneAtATime {
			return p
		}
	}
}

func (c fullCheck) passedStates(h *history, entries []replay.Entry, p placedRevisions) []passedState {
	states := []passedState{{state: c.db.startState(h.Start)}}
	for i := 0; ; i++ {
		for _, r := range p.unlogged[i] {
			states = append(states, passedState{replay.Stored(r, replay.Snapshot), i, placed})
		}
		last := &states[len(states)-1].state
		if i == len(entries) {
			if end := c.db.endState(h.End); !c.replayer.Agree(last, &end) {
				states = append(states, passedState{end, i, afterGap})
			}
			return states
		}
		step := c.replayer.Apply(last, &entries[i])
		if step.Gap {
			states = append(states, passedState{step.Before, i, afterGap})
		}
		states = append(states, passedState{step.After, i + 1, written})
	}
}

// placeLeftOver places the revisions that match no state, or only the first of them, and reports whether there was any.
func (c fullCheck) placeLeftOver(
	p *placedRevisions, entries []replay.Entry, revisions []inventory.Record, states []passedState, matches []int,
	onlyFirst bool,
) (found bool) {
	p.inGap = map[int]*inventory.Record{}
	previous := 0 // the last state that was matched
	for r := 0; r < len(revisions); r++ {
		if matches[r] != unmatched {
			previous = matches[r]
			if states[previous].role == afterGap {
				p.inGap[states[previous].next] = &revisions[r]
			}
			continue
		}
		end, following := r+1, len(states)
		for end < len(revisions) && matches[end] == unmatched {
			end++
		}
		if end < len(revisions) {
			following = matches[end]
		}
		at := c.entryAfter(&revisions[r], entries, states[previous:max(following, previous+1)], states[following:])
		if onlyFirst {
			end = r + 1
		}
		for i := r; i < end; i++ {
			p.unlogged[at] = append(p.unlogged[at], &revisions[i])
		}
		if onlyFirst {
			return true
		}
		found, r = true, end-1
	}
	return found
}

// entryAfter chooses the entry before which a revision with no entry goes. It lies after one of the candidate states,
// and before the later ones. There is a choice only if the file has not kept every revision.
func (c fullCheck) entryAfter(r *inventory.Record, entries []replay.Entry, candidates, later []passedState) int {
	first, last := candidates[0].next, candidates[len(candidates)-1].next
	if first < len(entries) && entries[first].Op.OnFields() {
		// It goes after the field-level entries whose work it already has.
		stored := replay.Stored(r, replay.Snapshot)
		for first < last && c.replayer.Apply(&stored, &entries[first]).After.Digest == stored.Digest {
			first++
		}
		return first
	}
	// Where something changed the record anyway, it makes the fewest findings.
	for _, s := range slices.Concat(candidates[1:], later[:min(len(later), 1)]) {
		if s.role == afterGap {
			return s.next
		}
	}
	return last
}
