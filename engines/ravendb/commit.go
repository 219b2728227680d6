package ravendb

import "radarfs/carver"

// Condition says whether a commit may be missing, and whether the server may have deleted documents by itself.
func (s *survey) Condition() carver.Condition {
	condition := carver.Condition{Behind: s.unfinished != nil}
	if s.usesExpiry {
		condition.SilentDeletes = whySilentExpiry
	}
	return condition
}

// Pending names the documents that can still be made out in the unfinished transaction. It may have had others.
func (s *survey) Pending(out *carver.Sink) (complete bool) {
	if s.unfinished == nil {
		return true
	}
	r := readers.Get().(*reader)
	defer readers.Put(r)
	for _, kind := range [...]tableKind{documents, tombstones} {
		r.scanForRows(s.unfinished[:min(len(s.unfinished), maxPlainBody)], kind, func(_ int, stored []byte) bool {
			r.claimFor(stored, &s.catalog.packing)
			if r.ofDocument && s.isAfterLastCommit(&r.row) {
				s.emitKey(r, storedRow{entry: entry{bytes: stored}}, out)
			}
			return true
		})
	}
	return false
}

// lastWrites is what the last commits of the current state wrote.
type lastWrites struct {
	// rows are the documents and tombstones of the last transaction in which an application can have written one.
	rows []storedRow
	etag uint64 // the highest; zero if the journals do not show it
}

// findLastWrites needs the journals, since the data file alone need not have the last commit.
func (s *survey) findLastWrites() (last lastWrites) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	for i := len(s.current) - 1; i >= 0 && last.rows == nil && !s.hasGap; i-- {
		t := s.current[i]
		for _, batch := range t.batches {
			if table := s.tables[batch.owner]; table == nil || table.kind == revisions {
				continue
			}
			for _, stored := range batch.rows {
				// A row that the transaction only moved is older than it.
				if r.read(stored.entry, &s.catalog.packing) != nil || !r.ofDocument || r.ticks < t.ticks() {
					continue
				}
				last.etag = max(last.etag, r.etag)
				if !r.isIndexOutput() && !r.hasHiloID() {
					last.rows = append(last.rows, *stored)
				}
			}
		}
	}
	return last
}

// isAfterLastCommit says that a row was made by a transaction that is not part of the current state.
func (s *survey) isAfterLastCommit(r *row) bool {
	last := s.lastWrites()
	return last.etag != 0 && r.etag > last.etag
}

// LastCommit names the documents that the last commit wrote or deleted.
func (s *survey) LastCommit(out *carver.Sink) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	for _, stored := range s.lastWrites().rows {
		if r.read(stored.entry, &s.catalog.packing) == nil {
			s.emitKey(r, stored, out)
		}
	}
}

// emitKey emits the row that was last read, unless it is bookkeeping or cannot be rendered.
func (s *survey) emitKey(r *reader, stored storedRow, out *carver.Sink) {
	if record, err := r.record(s.claimedBy(r).collection, stored, out); err == nil {
		out.Emit(record)
	}
}
