package ravendb

import (
	"cmp"
	"errors"
	"io/fs"
	"math/bits"
	"path"
	"slices"
	"strconv"
	"strings"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/internal/parallel"
)

const (
	journalFolder    = "Journals"
	markerTolerance  = 8 // bits in which a damaged marker may differ, and still not be taken for older content
	leastJournalSize = 64 << 10
	maxPlainBody     = 512 << 10 // the server compresses a larger transaction
)

// A journal is a file of transactions. It may have been used before, and then older
// transactions, whole or in part, follow its own.
type journal struct {
	image        *carver.Image
	number       int64
	recyclable   bool // all that it holds is in the data file, and it waits to be reused
	encrypted    bool
	transactions []*transaction
	torn         []place // where a transaction starts that is not whole
	next         place   // where its own transactions would go on
}

// A place is where a transaction should start.
type place struct {
	offset int64
	id     transactionID // the one that belongs there, or zero if that is not known
}

func parseJournalName(name string) (number int64, recyclable, ok bool) {
	name = path.Base(name)
	digits, recyclable := strings.CutPrefix(name, "recyclable-journal.")
	if !recyclable {
		digits, ok = strings.CutSuffix(name, ".journal")
		if !ok {
			return 0, false, false
		}
	}
	number, err := strconv.ParseInt(digits, 10, 64)
	return number, recyclable, err == nil
}

func journalNames(e *carver.Evidence) ([]string, error) {
	names, _, err := e.List(journalFolder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return slices.DeleteFunc(names, func(name string) bool {
		_, _, ok := parseJournalName(name)
		return !ok
	}), err
}

func readJournals(e *carver.Evidence) ([]*journal, error) {
	names, err := journalNames(e)
	if err != nil {
		return nil, err
	}
	journals := make([]*journal, len(names))
	for i, name := range names {
		j := new(journal)
		j.number, j.recyclable, _ = parseJournalName(name)
		j.image, err = e.File(name)
		if err != nil {
			return nil, err
		}
		journals[i] = j
	}
	parallel.For(len(journals), func(_, i int) { journals[i].scan() })
	return journals, nil
}

// scan finds every transaction whose hash holds.
func (j *journal) scan() {
	data := j.image.Bytes
	size := int64(len(data))
	budget := 4 * size // bytes that may be hashed in vain
	for at := int64(0); at < size; {
		rest := data[at:]
		t, ok := parseTransaction(j.image, at)
		if ok && t.isEncrypted() && at == 0 && !t.isSound() {
			j.encrypted = true
			return
		}
		if ok && budget > 0 && t.isSound() {
			j.transactions = append(j.transactions, t)
			if at == j.next.offset && t.id >= j.next.id {
				j.next = place{t.end(), t.id + 1}
			}
			at = t.end()
			continue
		}
		if ok {
			budget -= t.length()
		}
		if at == j.next.offset && (len(rest) < journalBlock || resemblesMarker(rest)) {
			j.torn = append(j.torn, j.next)
		}
		at += journalBlock
	}
	switch {
	case len(j.torn) > 0:
	case size%journalBlock != 0:
		j.torn = append(j.torn, place{size - size%journalBlock, j.next.id})
	case j.next.offset < size && j.hasLostHeader():
		j.torn = append(j.torn, j.next)
	}
}

func resemblesMarker(b []byte) bool {
	return bits.OnesCount64(le.Uint64(b)^transactionMarker) <= markerTolerance
}

// hasLostHeader says that rows follow the newest transaction which were written after it began.
// What an earlier use of the file left there is older.
func (j *journal) hasLostHeader() (lost bool) {
	if len(j.transactions) == 0 {
		return false
	}
	last := slices.MaxFunc(j.transactions, func(a, b *transaction) int { return cmp.Compare(a.id, b.id) })
	rest := j.image.Bytes[min(last.end(), int64(len(j.image.Bytes))):]
	var r reader
	for _, kind := range [...]tableKind{documents, tombstones} {
		r.scanForRows(rest[:min(len(rest), maxPlainBody)], kind, func(int, []byte) bool {
			// The time is the last field of a tombstone, where a torn one has other bytes.
			lost = lost || r.ticks > last.ticks() && r.ticks-last.ticks() < ticksInYear
			return true
		})
	}
	return lost
}

// hasUsualSize says that the file has a size that the server gives a journal: a power of two, or the configured limit
// in whole MiB.
func (j *journal) hasUsualSize() bool {
	size := int64(len(j.image.Bytes))
	return size >= leastJournalSize && (size&(size-1) == 0 || size%(1<<20) == 0)
}

// isCutBetweenTransactions says that the file ends with a transaction, at a size that the server would not have
// given it. A large first transaction gets a journal of just the size that it needs.
func (j *journal) isCutBetweenTransactions() bool {
	size := int64(len(j.image.Bytes))
	isForOne := size >= leastJournalSize && len(j.transactions) == 1
	return size > 0 && j.next.offset == size && !j.hasUsualSize() && !isForOne
}

// sequence puts the transactions in order. The current ones lead without a break from the data
// file's state to the last commit; the past ones, cut off from them, are only history.
func (s *store) sequence(h *header) (past, current []*transaction) {
	var all []*transaction
	var newest transactionID // in a journal that is in use
	for _, j := range s.journals {
		all = append(all, j.transactions...)
		for _, t := range j.transactions {
			if !j.recyclable {
				newest = max(newest, t.id)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b *transaction) int { return cmp.Compare(a.id, b.id) })
	all = slices.CompactFunc(all, func(a, b *transaction) bool { return a.id == b.id && a.hash() == b.hash() })

	synced := s.syncedTransaction(h)
	first := 0
	for i, t := range all {
		previous := transactionID(0)
		if i > 0 {
			previous = all[i-1].id
		}
		switch {
		case t.id == previous+1:
		case t.id == previous:
			s.note(t.damaged("the journals hold two different transactions numbered %d", t.id).
				With(effectOfLosing(t.id, synced)))
		case t.id-1 <= synced:
			first = i
		default:
			s.hasGap = true
			s.note(t.damaged("the journals lack transactions %d to %d, "+
				"which precede this one and are not known to be in the data file",
				max(previous, synced)+1, t.id-1).With(carver.DoubtsState))
		}
	}
	if newest == 0 || newest < synced {
		first = len(all)
	}
	s.noteLostTails(h, synced)
	return all[:first], all[first:]
}

// syncedTransaction is the last that the data file is known to hold. With no header to say, the
// server is taken to have kept every journal that it needed.
func (s *store) syncedTransaction(h *header) transactionID {
	if h != nil {
		return h.synced
	}
	for _, j := range s.journals {
		if !j.recyclable && len(j.transactions) > 0 {
			return j.transactions[0].id - 1
		}
	}
	return 0
}

func effectOfLosing(id, synced transactionID) carver.Effect {
	if id != 0 && id <= synced {
		return carver.LosesHistory
	}
	return carver.DoubtsState
}

// noteLostTails reports the losses that leave no gap between transactions to show them.
func (s *store) noteLostTails(h *header, synced transactionID) {
	last := s.lastJournal()
	for _, j := range s.journals {
		for _, torn := range j.torn {
			effect := effectOfLosing(torn.id, synced)
			if j.recyclable || h != nil && j.number < h.syncedJournal {
				effect = carver.LosesHistory
			}
			if effect == carver.DoubtsState && j == last && s.endsWithUnfinished(last, h) {
				s.unfinished = j.image.Bytes[torn.offset:]
				effect = carver.LosesHistory
			}
			s.note(j.image.Damaged(torn.offset, min(journalBlock, int64(len(j.image.Bytes))-torn.offset),
				"the transaction that starts here is cut short or fails its hash: "+
					"it is damaged, or was never committed").With(effect))
		}
	}
	if last != nil && (h == nil || last.number >= h.syncedJournal) {
		s.noteLostEnd(last, synced)
	}
	switch {
	case last == nil || h == nil || h.currentJournal <= h.syncedJournal:
	case last.number < h.currentJournal:
		s.note(h.image.Damaged(atCurrentJournal, 8, "journal %d was in use, and is missing", h.currentJournal).
			With(carver.DoubtsState))
	case len(last.torn) == 0 && (len(last.transactions) == 0 || last.transactions[0].offset > 0):
		s.note(last.image.Damaged(0, min(journalBlock, int64(len(last.image.Bytes))),
			"the last journal starts with no transaction: "+
				"it is damaged, or its first was never committed").With(carver.DoubtsState))
	}
}

// lastJournal returns the newest journal that is in use, or nil.
func (s *store) lastJournal() *journal {
	for _, j := range slices.Backward(s.journals) {
		if !j.recyclable {
			return j
		}
	}
	return nil
}

// endsWithUnfinished says that the last journal is as a server leaves it that dies during a commit: it has its full
// size, and all that is wrong with it is one transaction after the last whole one. The server would open the database
// in the state before that transaction, so that state is not in doubt.
func (s *store) endsWithUnfinished(last *journal, h *header) bool {
	if h == nil || last.number != h.currentJournal || s.hasGap || len(last.torn) != 1 || !last.hasUsualSize() {
		return false
	}
	torn := last.torn[0]
	isLater := func(t *transaction) bool { return t.offset > torn.offset && t.id >= max(torn.id, h.synced) }
	return torn == last.next && !slices.ContainsFunc(last.transactions, isLater)
}

// noteLostEnd looks for signs that the last journal once went on after its last whole transaction.
func (s *store) noteLostEnd(last *journal, synced transactionID) {
	// Journals are recycled in order, so while the very first is in use none can have content from an earlier use.
	isNew := slices.ContainsFunc(s.journals, func(j *journal) bool { return j.number == 0 && !j.recyclable })
	size := int64(len(last.image.Bytes))
	effect := effectOfLosing(last.next.id, synced)
	switch at := last.next.offset; {
	case len(last.torn) > 0 || at == 0: // this and the next are reported elsewhere
	case last.transactions[len(last.transactions)-1].id >= last.next.id:
	case last.isCutBetweenTransactions():
		s.note(last.image.Damaged(size-journalBlock, journalBlock,
			"the last journal has no size that the server gives one, "+
				"so it was cut here, and later commits may be lost").With(effect))
	case isNew && !damage.IsBlank(last.image.Bytes[at:]):
		s.note(last.image.Damaged(at, journalBlock,
			"the journal goes on after its last transaction, but the header of the next is gone").With(effect))
	}
}
