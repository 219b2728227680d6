package objectgraph

import (
	"sync"

	"radarfs/carver"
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
	const longestRun = 64 << 10
	at, ok := f.First(rest, sectorSize)
	if !ok {
		return 0, 0, false
	}
	s := orphanStates.Get().(*state)
	defer orphanStates.Put(s)
	last := -1
	for at < longestRun {
		from, to, next, ok := f.Record(rest[at:])
		if !ok || (last < 0 && s.load(rest[at+from:at+to]) != nil) {
			break
		}
		last, at = at, at+next
	}
	return 0, int64(min(len(rest), (last/sectorSize+1)*sectorSize)), last >= 0
}

// CarveOrphan implements [carver.PageRecognizer]. It emits the entries of containers, but for those that hold an object.
func (f Framing) CarveOrphan(page carver.Page, out *carver.Sink) {
	s := orphanStates.Get().(*state)
	defer orphanStates.Put(s)
	renderer := pickle.Renderer{Reference: f.Notation.appendReference}
	var key []byte
	rest := page.Image.Bytes[page.Offset:]
	for at := 0; int64(at) < page.Length; {
		skip, ok := f.First(rest[at:], int(page.Length)-at)
		if !ok {
			return
		}
		at += skip
		from, to, next, _ := f.Record(rest[at:])
		if s.load(rest[at+from:at+to]) == nil {
			template := carver.Record{Status: carver.Deleted, Unplaced: true, Offset: page.Offset + int64(at+from), Length: int64(to - from)}
			renderer.Budget = s.budget()
			_ = entries(s, 0, s.count(), repeats{}, &template, &renderer, &key, out) // rubbish in a raw image is not damage
		}
		at += next
	}
}

// OrphanFields lists the fields that equality leaves out of a document from a loose page.
func (Framing) OrphanFields() []string { return []string{pickle.ClassField} }
