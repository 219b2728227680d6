package rules

import (
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// A sharedKey follows a key that several records have: one in each of several collections, or duplicates in one.
// Each record gets a timeline. An entry need not name its collection, so it goes to the timeline that has its old
// value:
//
//	log   insert k=A          starts timeline 0
//	log   insert k=B          starts timeline 1
//	log   update k=C was A    goes on with timeline 0
//	end   users/k=C groups/k=B
//
// Only at the end does it turn out that timeline 0 lies in "users". An entry that names no old value either is an
// [ambiguousEntry], and is settled last.
type sharedKey struct {
	db       *Database
	replayer *replay.Replayer
	known    *knownValues
	key      *Key
	layout   keyLayout
	records  *timelines
	awaited  awaitedValues

	ambiguous []ambiguousEntry
	// repeatedPuts counts the puts of a duplicate that was there already. An engine may keep it once or twice.
	repeatedPuts    map[canonical.Digest]int
	needlessDeletes int  // ambiguous deletes that were left with no record to remove
	deletedAll      bool // an entry deleted the key with all its duplicates
	// mayBeSwapped says that two collections had the same value when an entry named it, so either could be meant.
	mayBeSwapped bool
}

// An ambiguousEntry is a put, an update or a delete that gives neither the old value nor a collection with one record.
// If key "k" is in both "users" and "groups", then {"op":"delete","key":"k"} could mean either record.
type ambiguousEntry struct {
	entry    *replay.Entry
	started  *timeline // holds the value that it wrote; nil for a delete
	replaced *timeline // the record that it is now taken to mean, or nil
	triedFor *timeline // keeps one search from trying it twice: see reassign
}

// newSharedKey prepares to follow some of a key's entries, towards the records in targets.
// mayRepeat says that any collection may hold several records with the key.
func newSharedKey(w *walk, key *Key, entries []replay.Entry, targets []inventory.Record, mayRepeat bool) *sharedKey {
	layout := layoutOf(w.db, key, mayRepeat)
	return &sharedKey{
		db: w.db, replayer: w.replayer, known: w.known, key: key, layout: layout,
		records:      newTimelines(layout, len(entries)+key.countRecords()),
		awaited:      awaitedValues{entries: entries, records: targets},
		repeatedPuts: map[canonical.Digest]int{},
	}
}

// followSharedKey applies the full rules to a key with several records, in a walk that has found nothing yet.
func followSharedKey(w walk, key *Key, entries []replay.Entry, mayRepeat bool) (Outcome, *sharedKey) {
	s := newSharedKey(&w, key, entries, key.End, mayRepeat)
	for i := range key.Start {
		start := &key.Start[i]
		s.records.index(s.records.add(start.Collection, s.db.startState(start)))
	}
	for i := range entries {
		if t := s.timelineFor(&entries[i]); t != nil {
			s.records.unindex(t)
			w.advance(t, &entries[i])
			s.records.index(t)
		}
	}
	s.finishAll(&w)

	outcome, guessed := w.outcome, s.records.guessed || s.mayBeSwapped
	if len(outcome.Findings) > 0 && s.db.hasSeveralCollections() {
		guessed = guessed || s.valuesAreAmbiguous(entries)
		if guessed && s.canExplain(entries) {
			outcome.Findings, s.needlessDeletes = nil, 0
			if len(s.ambiguous) > 0 {
				outcome.Leniency = AssumedReplaced
			}
		}
		guessed = guessed || s.earlierBaselineCanExplain(entries)
	}
	for i := range outcome.Findings {
		f := &outcome.Findings[i]
		f.Collection = s.records.all[f.timeline].collection // it may have become known since
		f.Uncertain = guessed
	}
	noteUnwrittenAmongRecords(outcome.Findings, key)
	return outcome, s
}

// noteUnwrittenAmongRecords is noteUnwrittenEntries for a shared key. It accepts a record that is missing, or that has
// a value from the log, as long as the file does not show the value that the log gave it last.
func noteUnwrittenAmongRecords(findings []Finding, key *Key) {
	if len(findings) == 0 {
		return
	}
	stored, replacedAt := map[canonical.Digest]bool{}, map[canonical.Digest]auditlog.Position{}
	for i := range key.Versions {
		if r := &key.Versions[i]; isCommitted(r) {
			stored[r.Value] = true
		}
	}
	for _, e := range key.Entries {
		replacedAt[e.Old] = e.At
	}
	for i := range findings {
		f := &findings[i]
		if f.Rule != GapBeforeSnapshot || stored[f.Old.Digest] {
			continue
		}
		if at, isLogged := replacedAt[f.New.Digest]; f.New.Present() && isLogged {
			f.UnwrittenFrom = &at
		} else if !f.New.Present() && f.Old.Source == replay.AfterEntry {
			f.UnwrittenFrom = new(f.Old.Entry)
		}
	}
}

// timelineFor returns the timeline that an entry speaks of, which may be a new one.
// It returns nil for a delete that names no particular record.
func (s *sharedKey) timelineFor(e *replay.Entry) *timeline {
	if t := s.records.byCollection[e.Collection]; t != nil {
		return t
	}
	hasDuplicates := s.layout.hasDuplicates(e.Collection)
	var t *timeline
	switch {
	case e.Op == auditlog.Insert:
	case e.Op.OnFields():
		t = s.timelineForFields(e)
	case !e.OmitsOldValue():
		t = s.timelineWithOldValue(e)
	case e.Op == auditlog.Put && hasDuplicates: // it adds a value, and removes none
		t = s.records.take(e.New, e.Collection)
		if t != nil {
			s.repeatedPuts[e.New]++
		}
	case e.Op == auditlog.Delete && hasDuplicates:
		s.records.deleteAll(e)
		clear(s.repeatedPuts)
		s.deletedAll = true
		return nil
	case e.Op == auditlog.Delete:
		s.ambiguous = append(s.ambiguous, ambiguousEntry{entry: e})
		return nil
	default:
		t = s.newTimeline(e.Collection)
		s.ambiguous = append(s.ambiguous, ambiguousEntry{entry: e, started: t})
	}
	if t == nil {
		t = s.newTimeline(e.Collection)
	}
	return t
}

// newTimeline starts the timeline of a record that has been absent so far.
func (s *sharedKey) newTimeline(collection inventory.CollectionID) *timeline {
	return s.records.add(collection, s.db.startState(nil))
}

func (s *sharedKey) timelineWithOldValue(e *replay.Entry) *timeline {
	t := s.records.take(e.Old, e.Collection)
	switch {
	case t == nil && !s.layout.hasDuplicates(e.Collection):
		// No record has that value, so one was changed with no entry.
		return s.records.search(e.Collection, s.fitsIfUnaccounted)
	case t != nil && e.Collection == inventory.AnyCollection && !s.mayBeSwapped:
		s.mayBeSwapped = s.records.hasTwinElsewhere(t)
	}
	return t
}

// timelineForFields finds the document that a field-level entry fits best. That is one which has the old fields, and
// which the entry turns into a value that is seen later.
func (s *sharedKey) timelineForFields(e *replay.Entry) *timeline {
	t := s.records.search(e.Collection, func(t *timeline) fit {
		step := s.replayer.Apply(&t.state, e)
		switch {
		case step.Gap:
			return unfit
		case s.awaited.has(step.After.Digest):
			return sure
		}
		return max(possible, s.fitsIfUnaccounted(t))
	})
	if t == nil {
		t = s.records.search(e.Collection, s.fitsIfUnaccounted)
	}
	return t
}

// fitsIfUnaccounted accepts a timeline whose value is never seen again, so that something must have changed it.
func (s *sharedKey) fitsIfUnaccounted(t *timeline) fit {
	if s.awaited.has(t.state.Digest) {
		return unfit
	}
	return likely
}

// awaitedValues is the set of values that are seen later on: as an entry's old value, or in a record at the end.
type awaitedValues struct {
	entries []replay.Entry
	records []inventory.Record
	set     map[canonical.Digest]bool // made on first need
}

func (a *awaitedValues) has(value canonical.Digest) bool {
	if a.set == nil {
		a.set = make(map[canonical.Digest]bool, len(a.entries)+len(a.records))
		for i := range a.entries {
			a.set[a.entries[i].Old] = true
		}
		for i := range a.records {
			a.set[a.records[i].Value] = true
		}
	}
	return a.set[value]
}

// A keyLayout says how many records each collection can have under one key.
type keyLayout struct {
	db *Database
	// repeatsIn has the collections with several live records of the key, although they allow no duplicates. That comes
	// of --key-field or --fold-case. mayRepeat says that any collection may have had several.
	repeatsIn           map[inventory.CollectionID]bool
	mayRepeat           bool
	onlyAmongDuplicates bool
}

func layoutOf(db *Database, key *Key, mayRepeat bool) keyLayout {
	layout := keyLayout{
		db: db, repeatsIn: map[inventory.CollectionID]bool{}, mayRepeat: mayRepeat,
		onlyAmongDuplicates: db.liesOnlyAmongDuplicates(key),
	}
	for _, live := range [][]inventory.Record{key.Start, key.End} {
		met := map[inventory.CollectionID]bool{}
		for i := range live {
			collection := live[i].Collection
			if met[collection] {
				layout.repeatsIn[collection] = true
			}
			met[collection] = true
		}
	}
	return layout
}

// hasDuplicates reports whether the engine surely allows duplicates of the key in a collection, known or not.
func (l keyLayout) hasDuplicates(collection inventory.CollectionID) bool {
	if collection == inventory.AnyCollection {
		return l.onlyAmongDuplicates
	}
	return l.db.AllowsDuplicates(collection)
}

// hasOneRecord reports whether a collection has at most one record of the key at a time.
func (l keyLayout) hasOneRecord(collection inventory.CollectionID) bool {
	return collection != inventory.AnyCollection && !l.mayRepeat && !l.repeatsIn[collection] &&
		!l.hasDuplicates(collection)
}
