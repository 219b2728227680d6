package nitrite

import (
	"bytes"
	"iter"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/internal/javaser"
)

const (
	objectMagic = javaser.Magic + "sr\x00" // a stream whose value is of a new class; the length of its name follows

	// From a leaf's start to its first key's stream: the header, the bytes saved, an LZF control byte, a tag and a length.
	minLeafLead     = 12
	maxLeafLead     = 28
	maxLooseLeaf    = 1 << 20
	maxBareDocument = 16 << 20
)

// Slack searches the bytes that no page covers: the first page of a chunk whose start was overwritten,
// and a chunk's padding, in which MVStore leaves whatever its write buffer held before.
func (v *survey) Slack(index carver.PageIndex, out *carver.Sink) {
	w := newWorker(v.growth)
	defer w.release()
	v.carveHoles(w, &v.spans[index], out)
}

func (v *survey) carveHoles(w *worker, sp *span, out *carver.Sink) {
	o := looseOrigin()
	for _, hole := range sp.holes {
		w.carveLoose(v.image.Bytes, hole, o, out)
	}
}

func looseOrigin() origin {
	return origin{record: carver.Record{Status: carver.Deleted, Unplaced: true, Uncertain: true}, onlyDocuments: true}
}

// nextStream returns the offset of the first serialized object that starts in a range, or the range's end.
func nextStream(data []byte, within extent) int64 {
	if within.start >= within.end {
		return within.end
	}
	end := min(within.end+int64(len(objectMagic))-1, int64(len(data)))
	if i := bytes.Index(data[within.start:end], []byte(objectMagic)); i >= 0 {
		return within.start + int64(i)
	}
	return within.end
}

// carveLoose emits the documents of a range in which nothing says where pages start.
func (w *worker) carveLoose(data []byte, within extent, o origin, out *carver.Sink) {
	data = data[:within.end]
	for at := nextStream(data, within); at < within.end; {
		end := at + 1
		if p, entries, ok := w.looseLeaf(data, within.start, at); ok {
			for range p.keys {
				key, value, place := entries.next()
				_ = w.emit(key, value, place, &o, out) // rubbish in slack is not damage
			}
			end = p.end()
		} else if place, ok := w.bareDocument(data, at); ok {
			w.emitBare(data, place, &o, out)
			end = place.end
		}
		at = nextStream(data, extent{end, within.end})
	}
}

// carveBare emits the documents that are left in an uncompressed leaf which cannot be read as one.
func (w *worker) carveBare(data []byte, within extent, o origin, out *carver.Sink) {
	o.record.Uncertain = true
	w.carveLoose(data, within, o, out)
}

// looseLeaf finds an LZF leaf of documents by its first key, whose start is always stored as it is.
func (w *worker) looseLeaf(data []byte, from, stream int64) (page, entries, bool) {
	for p := range leafHeaders(data, from, stream) {
		if holdsLeaf(data, extent{stream + 1, p.end()}) { // which also keeps the search linear
			continue
		}
		if e, err := w.entries(&p); err == nil && w.startsWithDocument(e) {
			return p, e, true
		}
	}
	return page{}, entries{}, false
}

// leafHeaders lists the readings of the bytes just before a stream as the header of an LZF leaf.
func leafHeaders(data []byte, from, stream int64) iter.Seq[page] {
	return func(yield func(page) bool) {
		for at := max(from, stream-maxLeafLead); at <= stream-minLeafLead; at++ {
			for _, numbered := range []bool{true, false} {
				p, ok := readPage(data, at, numbered)
				if ok && p.kind == typeLZF && p.keys > 0 && len(p.bytes) <= maxLooseLeaf && p.end() > stream && !yield(p) {
					return
				}
			}
		}
	}
}

func holdsLeaf(data []byte, within extent) bool {
	for at := nextStream(data, within); at < within.end; at = nextStream(data, extent{at + 1, within.end}) {
		for range leafHeaders(data, within.start, at) {
			return true
		}
	}
	return false
}

func (w *worker) startsWithDocument(e entries) bool {
	key, value, _ := e.next()
	_, isID := w.id(key)
	return isID && value.kind == valueSerialized && w.parse(value) == nil && w.java.IsDocument()
}

func startsDocument(stream []byte) bool {
	name := stream[min(len(objectMagic)+1, len(stream)):]
	return bytes.HasPrefix(name, []byte(javaser.Document4)) || bytes.HasPrefix(name, []byte(javaser.Document3))
}

// bareDocument reads a document without the help of the leaf around it. If the stream at that offset is a document
// that has an _id, it is parsed into w.java, and its _id is put in w.key.
func (w *worker) bareDocument(data []byte, at int64) (extent, bool) {
	if !startsDocument(data[at:]) {
		return extent{}, false
	}
	// A document that runs into the start of another was overwritten by it.
	limit := min(at+maxBareDocument, int64(len(data)))
	end := nextStream(data, extent{at + 1, limit})
	size, err := w.java.Parse(data[at:end])
	if err != nil || !w.java.IsDocument() {
		return extent{}, false
	}
	id, ok := w.java.Integer("_id")
	w.key = strconv.AppendInt(w.key[:0], id, 10)
	return extent{at, at + int64(size)}, ok
}

func (w *worker) emitBare(data []byte, place extent, o *origin, out *carver.Sink) {
	var err error
	w.startQuota(place, 0)
	w.java.WantTypes = out.WantTypes
	out.Scratch, err = w.render(out.Scratch[:0], value{kind: valueSerialized, data: data[place.start:place.end]})
	if err == nil {
		out.Record = o.record
		out.Record.Document = true
		if o.replaced[place.start] {
			out.Record.Status = carver.Deleted
		}
		w.finish(place, true, o, out)
	}
}
