package reconcile

import (
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
)

// An examiner applies the rules to one key after another, on one core, and keeps what they give.
type examiner struct {
	*join
	reader *auditlog.Reader
	hasher *canonical.Hasher

	entrySorter           keytable.Sorter[entry]
	nowSorter, thenSorter keytable.Sorter[census.Fact]
	shared                []census.Row
	ballot                census.Ballot

	values  map[record][]byte // nil until the records that rules asked for have been read
	wanting bool              // a rule asked for one too early
	lenient leniency

	seen    []sighting // the states that the key is known to have had
	partial []state    // those of them that are known only in part

	drafts     []draft
	filed      [][]draft         // earlier ones, set aside so that a long list is not copied as it grows
	lenience   [leniencies]int   // how many keys were judged with each
	tallies    []tally           // by collection
	lastAgreed auditlog.Position // after the last entry whose value is live
}

// A leniency is a way in which a key was given the benefit of the doubt.
type leniency uint8

const (
	strict      leniency = iota
	endedRecord          // an entry that names neither collection nor old value was taken to end a record
	addedRecord          // one that names no old value was taken to add a record beside another, in one collection
	leniencies
)

// A tally counts a collection's records, and those of the live ones that the log speaks of.
type tally struct{ live, logged, deleted int }

func (j *join) newExaminer() *examiner {
	return &examiner{
		join: j, reader: j.log.NewReader(), hasher: canonical.NewHasher(j.snapshot.Equality()),
		tallies: make([]tally, j.collections.Len()+1),
	}
}

// A draft is a finding that only points at its evidence.
type draft struct {
	old, new   state
	cause      cause
	collection census.CollectionID
	lane       int32
	// Records that show the same states: remnants of them, and the old one in the baseline.
	oldRemnant, newRemnant *census.Fact
	inBaseline, inLog      bool
	history                *entry // that gave the baseline its value
	reverted               bool   // the new state is one that the key had before
	uncertain, lead        bool
}

// A cause is the rule that made a draft.
type cause uint8

const (
	beforeEntry cause = iota // an entry's claim about the past is not the state that was known
	atSnapshot               // the snapshot's state is not the last one known
	strayRemnant
	strayTombstone
	strayOrphan // a loose page shows that a value was written, but not whether it is live
	unmatched   // by the paper's rules
)

// A verdict is what all the examiners found.
type verdict struct {
	drafts     []draft
	tallies    []tally
	lastAgreed auditlog.Position
	lenience   [leniencies]int
	place      func(*census.Fact) census.CollectionID
	home       census.CollectionID // where a key that no record names most likely was
	explains   func(auditlog.Position) bool
}

func (j *join) judge(moment Moment) *verdict {
	j.moment = moment
	v := &verdict{tallies: make([]tally, j.collections.Len()+1)}
	rule := (*examiner).followKey
	var matched marks
	if j.options.Rules == Paper {
		matched = newMarks(j.log)
		rule = func(x *examiner, g *group) { x.matchKey(g, matched) }
	}
	var ballots []census.Ballot
	var drafts [][]draft
	for _, x := range j.each(func(x *examiner, g *group) bool { return x.try(g, rule) }) {
		drafts, v.lastAgreed = append(append(drafts, x.filed...), x.drafts), max(v.lastAgreed, x.lastAgreed)
		for id, t := range x.tallies {
			v.tallies[id].live += t.live
			v.tallies[id].logged += t.logged
			v.tallies[id].deleted += t.deleted
		}
		for l, keys := range x.lenience {
			v.lenience[l] += keys
		}
		ballots = append(ballots, x.ballot)
	}
	v.drafts, v.place = slices.Concat(drafts...), census.Placer(ballots, census.Anywhere)
	if j.stored > 1 {
		v.home = soleLogged(v.tallies)
	} else if j.stored == 1 && !j.now.Orphans {
		v.home = 1
	}
	if v.explains = matched.has; matched == nil {
		v.explains = authorized(v.drafts, moment.position)
	}
	return v
}

// try applies a rule to a key, unless it needs bytes that have not been read yet.
func (x *examiner) try(g *group, rule func(*examiner, *group)) (done bool) {
	if !x.isPlainInsert(g) {
		first := len(x.drafts)
		x.wanting, x.lenient, x.seen, x.partial = false, strict, x.seen[:0], x.partial[:0]
		if rule(x, g); x.wanting {
			x.drafts = x.drafts[:first]
			return false
		}
		x.lenience[x.lenient]++
		if len(x.drafts) > first {
			x.corroborate(g, x.drafts[first:])
		}
		if len(x.drafts) >= 1024 {
			x.filed, x.drafts = append(x.filed, slices.Clone(x.drafts)), x.drafts[:0]
		}
	}
	for i := range g.now {
		switch fact := &g.now[i].Fact; {
		case fact.Kind == census.Live:
			x.tallies[fact.Collection].live++
			if n := len(g.entries); n > 0 && speaksOf(g.entries, fact) {
				if x.tallies[fact.Collection].logged++; g.entries[n-1].Fact.new == fact.Value {
					x.lastAgreed = max(x.lastAgreed, g.entries[n-1].Fact.at+1)
				}
			}
		case fact.Kind == census.Past && fact.Flags == 0:
			x.tallies[fact.Collection].deleted++
		}
	}
	return true
}

// speaksOf reports whether any of a key's entries could be of a record's collection. Of very many, it takes that for granted.
func speaksOf(entries []keytable.Row[entry], fact *census.Fact) bool {
	return len(entries) > searchWidth || slices.ContainsFunc(entries, func(row keytable.Row[entry]) bool { return meet(row.Fact.collection, fact.Collection) })
}

// isPlainInsert is a short cut for most keys: logged once, and still there.
func (x *examiner) isPlainInsert(g *group) bool {
	if len(g.entries) != 1 || len(g.now) != 1 || x.baseline != nil || x.options.Rules != Full {
		return false
	}
	e, fact := &g.entries[0].Fact, &g.now[0].Fact
	return e.op == auditlog.Insert && fact.Kind == census.Live && e.new == fact.Value && meet(e.collection, fact.Collection)
}

// meet reports whether two collections could be the same.
func meet(a, b census.CollectionID) bool {
	return a == b || a == census.Anywhere || b == census.Anywhere
}

// soleLogged returns the one collection whose keys the log speaks of, or Anywhere.
func soleLogged(tallies []tally) census.CollectionID {
	sole := census.Anywhere
	for id, t := range tallies {
		if t.logged > 0 && id > 0 {
			if sole != census.Anywhere {
				return census.Anywhere
			}
			sole = census.CollectionID(id)
		}
	}
	return sole
}

// count adds up the records of the selected collections.
func (v *verdict) count(j *join) (live, deleted int) {
	for id, t := range v.tallies {
		if id == 0 || j.snapshot.Selects(j.collections.Name(census.CollectionID(id))) {
			live, deleted = live+t.live, deleted+t.deleted
		}
	}
	return live, deleted
}

// authorized takes every entry after the baseline, but for a key's last if nothing shows that its write happened.
func authorized(drafts []draft, from auditlog.Position) func(auditlog.Position) bool {
	unproved := map[auditlog.Position]bool{}
	for i := range drafts {
		if d := &drafts[i]; d.cause == atSnapshot && d.old.origin == afterEntry && d.oldRemnant == nil && d.old.before == d.new.digest {
			unproved[d.old.at] = true
		}
	}
	return func(at auditlog.Position) bool { return at >= from && !unproved[at] }
}

// marks holds a small number for each entry. Different entries may be marked at once.
type marks []int8

func newMarks(log *auditlog.Log) marks { return make(marks, log.End()/auditlog.MinEntrySize+1) }

func (m marks) set(at auditlog.Position, n int8) { m[at/auditlog.MinEntrySize] = n }
func (m marks) has(at auditlog.Position) bool    { return m[at/auditlog.MinEntrySize] != 0 }
