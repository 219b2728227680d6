// Package rules decides which changes to one key the audit log does not explain.
//
// [Checker.Check] is a function of a [Key]: its starting state, its log entries, its stored past versions and its end
// state go in, and findings come out. All of these are digests. The package knows no file and no output format.
//
// # The full rules
//
// Start from the baseline's value, or from absent. Apply the entries in order. Each says what it started from, and
// that must be the state that has been reached. After the last, the state must be the snapshot's. Wherever two states
// that should be the same are not, something changed the record with no entry (walk.go):
//
//	start    absent
//	log      insert A
//	log      update C, was B     finding: an update from A to B
//	end      absent              finding: a delete of C
//
// The log's order need not be that of the commits, so before a gap becomes a finding, entries that are close in time
// may change places (order.go).
//
// The file may also hold past versions of the record. Where the engine keeps them in order, each needs an entry of its
// own (revisions.go). Any other must at least be one of the states that the key is known to have had. If not, it was
// written and undone with no entry (versions.go).
//
// A finding that damage, a copy of a busy file or the engine itself could explain is uncertain (doubts.go).
//
// A key can belong to several records at once: one in each of several collections, or duplicates in one. An entry need
// not say which of them it means. It is then given to the record whose value it names (sharedkey.go and ending.go),
// and before that leads to a finding, the other ways of sharing out the entries are tried (alternatives.go).
//
// # The paper's rules
//
// These ask only whether a stored value appears somewhere in the log. paper.go follows the paper's four algorithms.
//
// The files in testdata tell the same as short stories, one for each rule.
package rules

import (
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// Set names a set of rules.
type Set uint8

// The sets of rules.
const (
	Full Set = iota
	Paper
)

// Outcome is what the rules say of one key.
type Outcome struct {
	Findings []Finding // those of one record are in order of time
	Leniency Leniency
	// Reordered says that the entries chain better in another order than the log's, so there are several writers.
	Reordered bool
	// Confirmed is the position just after the last field-level entry whose result is live, or zero.
	Confirmed auditlog.Position
	// Matched lists, under the paper's rules, the entries that account for a stored record.
	Matched []auditlog.Position
}

// Leniency is a way in which a key was given the benefit of the doubt. An insider could use it, so reports count it.
type Leniency uint8

// The leniencies.
const (
	NoLeniency Leniency = iota
	// AssumedReplaced says that an entry with neither collection nor old value was taken to end a record that is gone.
	AssumedReplaced
	// AssumedAdded says that an entry with no old value was taken to add a record beside another, in one collection.
	AssumedAdded
	// AssumedLastWrite says that, of two entries with no old value that are close in time, the earlier line was taken to
	// be the later commit.
	AssumedLastWrite
)

// Checker applies a set of rules to one key after another. It keeps nothing from one to the next but scratch space.
// One goroutine uses it at a time.
type Checker struct {
	set      Set
	db       *Database
	replayer *replay.Replayer
	known    knownValues
}

// NewChecker returns a checker of the keys of a database.
func NewChecker(set Set, db *Database, replayer *replay.Replayer) *Checker {
	return &Checker{set: set, db: db, replayer: replayer}
}

// Check applies the rules to a key. The outcome shares no memory with the key.
func (c *Checker) Check(key *Key) Outcome {
	var outcome Outcome
	if c.set == Paper {
		outcome = checkByPaper(c.db, c.replayer, key)
	} else {
		c.known.reset()
		outcome = fullCheck{c.db, c.replayer, &c.known, key}.run()
	}
	if len(outcome.Findings) > 0 {
		addSupport(c.db, key, outcome.Findings)
	}
	return outcome
}

// IsPlainInsert is a short cut for the commonest key, which has one entry, one record and nothing else. It reports
// whether the entry inserts that very record, so that [Checker.Check] would have nothing to say.
func (c *Checker) IsPlainInsert(e *replay.Entry, r *inventory.Record) bool {
	return c.set == Full && !c.db.HasBaseline && e.Op == auditlog.Insert && r.Kind == inventory.Live &&
		e.New == r.Value && e.Collection.CouldBe(r.Collection)
}
