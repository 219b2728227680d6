package bdb

import (
	"bytes"
	"cmp"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// A fileID is the number by which log records name a database while it is open.
type fileID uint32

// A txnID is the number of a transaction. Zero is that of a change outside any, which is final at once.
type txnID uint32

const (
	// maxPendingRecords bounds the records that the file lacks or should not have, and those of open transactions.
	maxPendingRecords = 1 << 22

	uniqueIDAt, uniqueIDSize = 52, 20 // in a meta page
)

// A pendingRecord is one on which the data file and the log disagree: the file lacks it though it was committed,
// or may have it though it never was.
type pendingRecord struct {
	logRecord
	database  pageID // the meta page of its database
	committed bool
}

// A logScan reads the log once, and keeps the pending records.
type logScan struct {
	store   *store
	decoder decoder
	// databases has the meta page of each open database that lies in the data file.
	databases map[fileID]pageID
	// open has the records of each transaction whose outcome is not yet known.
	open map[txnID][]pendingRecord
	held int // in open

	pending    []pendingRecord
	lastCommit []pendingRecord // all those of the last transaction that committed a change to the file
	namesFile  bool            // the log is this file's
	end        lsn
	lostAt     lsn // the last place where records are damaged, or zero
	checkpoint lsn // the last one wrote every change before this to the data file
}

func (s *logScan) isOverLimit() bool { return s.held+len(s.pending) > maxPendingRecords }

func scanLog(store *store, report func(carver.Damage)) *logScan {
	s := &logScan{
		store: store, decoder: decoder{layout: store.layout},
		databases: map[fileID]pageID{}, open: map[txnID][]pendingRecord{},
	}
	s.findDatabasesOpenAtStart()
	var lost []carver.Damage
	for i := range store.log {
		file := &store.log[i]
		end := file.records(func(r logRecord) bool {
			s.read(r)
			return !s.isOverLimit()
		})
		if s.isOverLimit() {
			s.held, s.pending = maxPendingRecords+1, nil
			return s
		}
		s.end = lsnOf(file.number, uint32(end))
		// The last record of the newest file is cut short if that was copied while it was written.
		rest := file.image.Bytes[end:]
		if damage.IsBlank(rest) || i+1 == len(store.log) && !hasLaterRecord(file, end) {
			continue
		}
		const cause = "a log record is damaged, so the rest of this log file is not read"
		lost = append(lost, file.image.Damaged(int64(end), int64(len(rest)), cause).With(carver.LosesHistory))
		s.lostAt = s.end
		for id := range s.open { // their commits were probably among the lost records
			s.finish(id, true)
		}
	}
	for id := range s.open {
		s.finish(id, false)
	}
	for _, d := range lost {
		if s.namesFile {
			report(d)
		}
	}
	slices.SortFunc(s.pending, func(a, b pendingRecord) int { return cmp.Compare(a.at, b.at) })
	return s
}

// hasLaterRecord reports whether anything follows the record that starts at an offset, by the length that it states.
func hasLaterRecord(file *logFile, at int) bool {
	rest := file.image.Bytes[at:]
	if len(rest) < recordHeaderSize {
		return false
	}
	length := int64(file.order.Uint32(rest[4:]))
	return length < int64(len(rest)) && !damage.IsBlank(rest[max(length, recordHeaderSize):])
}

// findDatabasesOpenAtStart learns the ids that were given out in log files that have since been removed.
// Each checkpoint lists the open databases again.
func (s *logScan) findDatabasesOpenAtStart() {
	const checkpoint, closing, exclusiveCheckpoint = 1, 2, 7
	if s.store.log[0].number == 1 {
		return
	}
	seen := map[fileID]bool{}
	isPastCheckpoint := false
	for i := 0; i < len(s.store.log) && !isPastCheckpoint; i++ {
		s.store.log[i].records(func(r logRecord) bool {
			isPastCheckpoint = r.kind() == txnCkp
			if r.kind() == dbregRegister {
				opcode, id, database, isOurs := s.registration(r)
				wasOpen := opcode == checkpoint || opcode == closing || opcode == exclusiveCheckpoint
				if isOurs && wasOpen && !seen[id] {
					s.databases[id] = database
				}
				seen[id] = true
			}
			return !isPastCheckpoint
		})
	}
}

// registration reads the record that ties a file id to a database. A file is known by the id in its meta page.
func (s *logScan) registration(r logRecord) (opcode uint32, id fileID, database pageID, isOurs bool) {
	f := r.fields()
	opcode = f.number() & 0xf
	f.bytes() // the file's name
	uniqueID := f.bytes()
	id = fileID(f.number())
	f.skip(1)
	database = f.page()
	return opcode, id, database, f.ok && bytes.Equal(uniqueID, s.store.meta.bytes[uniqueIDAt:][:uniqueIDSize])
}

func (s *logScan) read(r logRecord) {
	const commit = 1
	id := r.transaction()
	if r.isFirst() {
		s.finish(id, false) // an earlier transaction of that id ended without a record, as in a crash
	}
	f := r.fields()
	switch kind := r.kind(); {
	case kind == dbregRegister:
		_, file, database, isOurs := s.registration(r)
		delete(s.databases, file)
		if isOurs {
			s.databases[file] = database
			s.namesFile = true
		}
	case kind == txnCkp:
		s.checkpoint = f.lsn()
	case kind == txnRegop:
		s.finish(id, f.number() == commit)
	case kind == txnChild: // a nested transaction has committed, and now shares the outcome of its parent
		s.adopt(id, txnID(f.number()))
	case kind.changesPages():
		if database, ok := s.databases[r.fileID()]; ok {
			s.open[id] = append(s.open[id], pendingRecord{logRecord: r, database: database})
			s.held++
		}
	}
	if id == 0 {
		s.finish(id, true)
	}
}

func (s *logScan) adopt(parent, child txnID) {
	longer, shorter := s.open[parent], s.open[child]
	if len(shorter) > len(longer) { // so that deep nesting does not copy the same records again and again
		longer, shorter = shorter, longer
	}
	if parent != child && len(longer) > 0 {
		s.open[parent] = append(longer, shorter...)
		delete(s.open, child)
	}
}

// finish keeps those of a transaction's records that are pending.
func (s *logScan) finish(id txnID, committed bool) {
	for _, r := range s.open[id] {
		r.committed = committed
		edits := s.decoder.decode(r.logRecord)
		for i := range edits {
			if isInFile := s.store.lsnOfPage(edits[i].page) >= r.at; isInFile != committed {
				s.pending = append(s.pending, r)
				break
			}
		}
	}
	if committed && id != 0 && len(s.open[id]) > 0 {
		s.lastCommit = s.open[id]
	}
	s.held -= len(s.open[id])
	delete(s.open, id)
}

// lsnOfPage is zero for a page that has not been written.
func (s *store) lsnOfPage(id pageID) lsn {
	if p, ok := s.rawPage(id); ok && p.id() == id {
		return readLSN(s.order, p.bytes)
	}
	return 0
}
