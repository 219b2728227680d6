package carver

// History says what an engine's past records tell of the order of changes.
type History uint8

// The kinds of history. None of them has to be complete: compaction may have removed any version.
const (
	// Unordered says that past records have no known order.
	Unordered History = iota
	// OrderedStates says that records have an [Order], and that each shows a value which its key had at that point. The
	// engine may write a value again unchanged, as when it rewrites a page, so equal neighbours count as one.
	OrderedStates
	// OrderedWrites says that each [Order] is a write of that very key, which needs a log entry even if it changed
	// nothing.
	OrderedWrites
)

// Order places a record among the committed versions of its key: a later version has a higher one, and copies of one
// version have the same. Zero says that the place is not known. It must be below [MaxOrder].
type Order uint64

// MaxOrder is the limit of an [Order].
const MaxOrder Order = 1 << 48

// Commit says whether the transaction that wrote a past record was ever committed.
type Commit uint8

// The answers.
const (
	Committed Commit = iota
	// MaybeCommitted says that the bytes cannot tell. A finding that rests on such a record alone is uncertain.
	MaybeCommitted
	// Uncommitted says that it never was, or not until after the snapshot's moment. The record is at most a lead.
	Uncommitted
)

// Author says who made the change that a record or a tombstone shows.
type Author uint8

// The authors.
const (
	ByApplication Author = iota
	// MaybeByEngine says that the file suggests that the engine itself did. With no log entry, it is an uncertain finding.
	MaybeByEngine
	// ByEngine says that the file shows why the engine itself did, as when a document expired. It needs no log entry.
	ByEngine
)

// Condition is what a survey found out about the way in which the files were left or copied. None of it is damage, so
// it does not change the exit status. It tells the rules which findings an honest copy could explain.
type Condition struct {
	// Warnings say it to the examiner: "the file was copied while it was being written".
	Warnings []string
	// Torn says that the live tree mixes pages of different moments. Any key may then be missing, be there twice, or
	// have an earlier or a later one of its values.
	Torn bool
	// Behind says that there are signs of commits which the live state lacks. If the survey is no [PendingLister], they
	// may touch any key.
	Behind bool
	// SilentDeletes, if not empty, says how the engine itself may have removed keys and left no tombstone:
	// "leases are in use, and the history that would show one running out was compacted".
	SilentDeletes string
}

// Inspector is a [Survey] that can tell its files' condition.
type Inspector interface {
	Condition() Condition
}

// PendingLister is a [Survey] that knows which keys are touched by the commits that its live state lacks.
type PendingLister interface {
	// Pending emits a record for each such key. Only Key is needed, and Value if it is a document. It is called only if
	// [Condition.Behind] is set. It returns false if there may be others.
	Pending(*Sink) (complete bool)
}

// LastCommitLister is a [Survey] that knows which keys its last commit changed. An application that crashed just after
// that commit had no time to log it, so a finding on such a key says so.
type LastCommitLister interface {
	// LastCommit emits a record for each key that was inserted, updated or deleted. Only Key is needed, and Value if it is
	// a document. It is called only if there are findings, and emits nothing if it cannot tell.
	LastCommit(*Sink)
}

// Store returns the engine's own view of the headers, which may offer more than the interface does.
func (s *Snapshot) Store() Store { return s.store }

// Survey returns the engine's own map of the pages, which may offer more than the interface does.
func (s *Snapshot) Survey() Survey { return s.layout().survey }

// Condition says how the files were left or copied.
func (s *Snapshot) Condition() Condition {
	if inspector, ok := s.Survey().(Inspector); ok {
		return inspector.Condition()
	}
	return Condition{}
}

// PendingKeys visits the keys that are touched by commits which the live state lacks. It returns false if any other
// key may be too. The key is valid only during the call.
func (s *Snapshot) PendingKeys(visit func(key []byte)) (complete bool) {
	if !s.Condition().Behind {
		return true
	}
	lister, ok := s.Survey().(PendingLister)
	return ok && lister.Pending(s.keySink(visit))
}

// LastCommitKeys visits the keys that the last commit changed, if the engine can tell.
// The key is valid only during the call.
func (s *Snapshot) LastCommitKeys(visit func(key []byte)) {
	if lister, ok := s.Survey().(LastCommitLister); ok {
		lister.LastCommit(s.keySink(visit))
	}
}

// keySink returns a sink that passes on each record's key, as the options name it.
func (s *Snapshot) keySink(visit func(key []byte)) *Sink {
	r := newReader(s)
	r.visit = func(_ Ref, record *Record) { visit(record.Key) }
	return &Sink{Report: func(Damage) {}, Emit: func(record *Record) {
		record.Status = Deleted // so that a record without the key field raises no warning
		r.emit(record)
	}}
}
