package reconcile

import (
	"context"

	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/objectlog"
)

// An entrySource gives the log's entries to the rules, restated where the database is one of objects.
type entrySource struct{ log *objectlog.Log }

// newEntrySource is called when the case is opened, before anything has been carved.
func newEntrySource(c *Case) *entrySource {
	return &entrySource{objectlog.New(c.log, c.snapshot, c.baseline, c.equalValues)}
}

// scan reads every entry, as [auditlog.Log.ScanContext] does. derived says that the entry is a further one of its line.
func (s *entrySource) scan(ctx context.Context, visitor func(worker int) func(e *auditlog.Entry, derived bool)) error {
	return s.log.Scan(ctx, visitor)
}

// An entryReader reads again an entry that scan gave. One goroutine uses it at a time.
type entryReader interface {
	At(auditlog.Position) *auditlog.Entry
}

func (s *entrySource) newReader() entryReader { return s.log.NewReader() }
