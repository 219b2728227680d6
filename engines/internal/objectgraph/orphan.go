package objectgraph

import (
	"sync"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/pickle"
)

const sectorSize = 512

// Framing finds an engine's object records in a raw image, where they lie at any offset. It makes
// a page of the sectors in which a run of records start; the last record may end beyond it.
type Framing struct {
	Notation Notation
	// First returns where the first record of a container starts, if one does before limit.
	First func(data []byte, limit int) (at int, ok bool)
	// Record returns the range of the pickles in the record at data[0], and where the next record would start.
	Record func(data []byte) (from, to, next int, ok bool)
}

var orphanStates = sync.Pool{New: func() any { return new(state) }}

// Recognize implements [carver.PageRecognizer]. Noise cannot pass, since the first record has to unpickle.
func (f Framing) Recognize(rest []byte) (id carver.PageID, length int64, ok bool) {
	const longestRun, longestOverhang = 64 << 10, 8 << 10
	at, ok := f.First(rest, sectorSize)
	if !ok {
		return 0, 0, false
	}
	s := orphanStates.Get().(*state)
	defer orphanStates.Put(s)
	s.claim = claim{}
	unpickles := func(pickles []byte) bool {
		err := s.load(pickles)
		return err == nil || isGrowth(err)
	}
	var last []byte // the pickles of the last record
	end := 0        // where they end
	for at < longestRun {
		from, to, next, ok := f.Record(rest[at:])
		if !ok || (last == nil && !unpickles(rest[at+from:at+to])) {
			break
		}
		length = int64(min(len(rest), (at/sectorSize+1)*sectorSize))
		end = at + to
		last = rest[at+from : end]
		at += next
	}
	// A long record keeps its sectors, or each could start another that claims the same bytes.
	if int64(end) > length+longestOverhang && unpickles(last) {
		length = int64(end / sectorSize * sectorSize)
	}
	return 0, length, last != nil
}

// CarveOrphan implements [carver.PageRecognizer]. It emits each entry of a container whose value is not a reference.
func (f Framing) CarveOrphan(page carver.Page, out *carver.Sink) {
	s := orphanStates.Get().(*state)
	defer orphanStates.Put(s)
	w := newWriter(f.Notation)
	growth := expansion.InOrder[revisionID](expansion.Share(page))
	rest := page.Image.Bytes[page.Offset:]
	for at := 0; int64(at) < page.Length; {
		skip, ok := f.First(rest[at:], int(page.Length)-at)
		if !ok {
			return
		}
		at += skip
		from, to, next, _ := f.Record(rest[at:])
		template := carver.Record{
			Status: carver.Deleted, Unplaced: true,
			Offset: page.Offset + int64(at+from), Length: int64(to - from),
		}
		s.claim = claim{On: growth, Item: revisionID(at)}
		err := s.load(rest[at+from : at+to])
		if err == nil && s.family != durusSetFamily {
			w.withLimit(s, func() { err = w.emitPlainEntries(&template, out) })
		}
		if isGrowth(err) { // anything else is rubbish, which in a raw image is not damage
			out.Report(expansion.Refused(page.Image, template.Offset, template.Length))
		}
		at += next
	}
}

func (w *writer) emitPlainEntries(template *carver.Record, out *carver.Sink) (first error) {
	for i := 0; i < w.state.count() && !w.isFull(); i++ {
		key, value := w.state.entry(i)
		if _, holds := target(value); holds {
			continue
		}
		if err := w.emitEntry(key, value, template, out); first == nil {
			first = err
		}
	}
	return first
}

// OrphanFields lists the fields that equality leaves out of a document from a loose page.
func (Framing) OrphanFields() []string { return []string{pickle.ClassField} }
