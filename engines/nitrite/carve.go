package nitrite

import (
	"errors"
	"strconv"
	"sync"
	"time"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/javaser"
)

// worker holds the buffers of one goroutine's carving.
type worker struct {
	expander
	quota
	java    javaser.Decoder
	key     []byte
	text    []byte
	details []carver.Detail
}

var workers = sync.Pool{New: func() any { return new(worker) }}

// newWorker takes a worker from the pool. What it decompresses and renders counts against the given allowance. The
// caller releases it.
func newWorker(growth allowance) *worker {
	w := workers.Get().(*worker)
	w.growth = growth
	return w
}

func (w *worker) release() {
	w.chargeQuota()
	w.growth = nil
	w.refused = nil
	w.java.WantTypes = false
	workers.Put(w)
}

// origin is what the records of one leaf have in common.
type origin struct {
	record        carver.Record
	chunk         *chunk // or nil
	created       int64
	replaced      map[int64]bool // as in survey: the offsets of documents that are emitted as deleted
	past          *pastLeaf      // nil unless the leaf is stale, and its place in history is known
	onlyDocuments bool           // any other entry may be bookkeeping, or rubbish
}

func (s *store) origin(c *chunk, status carver.Status) origin {
	o := origin{record: carver.Record{Status: status}, chunk: c, created: s.header.created}
	if c != nil {
		o.record.Transaction = c.version
	}
	return o
}

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	w := newWorker(v.growth)
	defer w.release()
	v.carvePart(w, &v.spans[part.Page], int(part.Index), out)
}

func (v *survey) carvePart(w *worker, sp *span, part int, out *carver.Sink) {
	leaves := sp.leaves
	if part+1 < len(sp.parts) {
		leaves = leaves[:sp.parts[part+1]]
	}
	for _, l := range leaves[sp.parts[part]:] {
		v.carveLeaf(w, sp.chunk, l, out)
	}
}

func (v *survey) carveLeaf(w *worker, c *chunk, l leaf, out *carver.Sink) {
	name, named := v.names[l.mapID]
	o := v.origin(c, carver.Active)
	o.record.Collection = name
	o.record.Unplaced = !named
	o.onlyDocuments = !named
	o.record.Uncertain = l.liveness != live
	stored := extent{l.offset, l.offset + int64(l.length)}
	if l.liveness == stale {
		o.record.Status = carver.Deleted
		o.record.Uncertain = v.mayBeOverwritten(c, stored)
	}
	v.placeInHistory(c, l, &o)
	if l.liveness == headerless {
		o.replaced = v.replaced
		w.carveBare(v.image.Bytes, stored, o, out)
		return
	}
	report := func(place extent, err error) {
		damage := v.image.Damaged(place.start, place.end-place.start,
			"a leaf of %s cannot be read in full: %v", v.describeMap(l.mapID), err)
		if l.liveness != stale {
			out.Report(damage)
		} else if c.listed && named && v.isNitrite || errors.Is(err, expansion.ErrSpent) {
			out.Report(damage.With(carver.LosesHistory))
		}
	}
	p := v.pageOfLeaf(l)
	entries, err := w.entries(&p)
	if err != nil {
		if !v.isNitrite && errors.Is(err, errFraming) {
			err = errors.New("it does not use MVStore's default types, or is damaged")
		}
		report(stored, err)
		if !p.isCompressed() {
			w.carveBare(v.image.Bytes, stored, o, out)
		}
		return
	}
	reported := false
	for range p.keys {
		key, value, place := entries.next()
		err := w.emit(key, value, place, &o, out)
		if err != nil && (!reported || !p.isCompressed()) && (named || !errors.Is(err, errNotDocument)) {
			report(place, err)
			reported = true
		}
	}
}

func holdsFooter(data []byte, within extent) bool {
	for end := within.start/blockSize*blockSize + blockSize; end <= within.end; end += blockSize {
		if _, ok := footerLine(data, end); ok {
			return true
		}
	}
	return false
}

// entries reads a leaf's keys and its values side by side.
type entries struct {
	keys, values reader
	body         extent // in the file
	compressed   bool
}

// entries opens a leaf, if its keys and values fill it exactly.
func (w *worker) entries(p *page) (entries, error) {
	body, err := w.expand(p, p.rest)
	if err != nil {
		return entries{}, err
	}
	w.startQuota(extent{p.offset, p.end()}, len(body))
	stored := extent{p.end() - int64(len(p.rest)), p.end()}
	e := entries{keys: reader{data: body}, body: stored, compressed: p.isCompressed()}
	r := e.keys
	for i := range 2 * p.keys {
		if i == p.keys {
			e.values = r
		}
		if r.value(0).kind == valueNull { // MVStore refuses null, so this is a blank byte or a failure
			return entries{}, errFraming
		}
	}
	if r.failed || r.at != len(body) {
		return entries{}, errFraming
	}
	return e, nil
}

// next returns an entry, and where its value is stored.
func (e *entries) next() (key, val value, place extent) {
	start := e.values.at
	key = e.keys.value(0)
	val = e.values.value(0)
	if e.compressed {
		return key, val, e.body
	}
	if val.kind == valueSerialized || val.kind == valueString || val.isBytes() {
		start = e.values.at - len(val.data)
	}
	return key, val, extent{e.body.start + int64(start), e.body.start + int64(e.values.at)}
}

var errNotDocument = errors.New("an entry is not a Nitrite document")

func (w *worker) emit(key, val value, place extent, o *origin, out *carver.Sink) (err error) {
	w.java.WantTypes = false // a key is the same either way
	id, isID := w.id(key)
	switch {
	case isID:
		w.key = strconv.AppendInt(w.key[:0], id, 10)
	case o.onlyDocuments:
		return errNotDocument
	default:
		w.key, err = w.appendKey(w.key[:0], key)
		if err != nil {
			return err
		}
	}
	out.Record = o.record
	r := &out.Record
	w.java.WantTypes = out.WantTypes
	switch {
	case val.kind == valueString:
		out.Scratch = appendUTF8(out.Scratch[:0], val.data)
	case val.isBytes():
		out.Scratch = append(out.Scratch[:0], val.data...)
	default:
		out.Scratch, err = w.render(out.Scratch[:0], val)
		if err != nil {
			return err
		}
		r.Document = true
	}
	isDocument := val.kind == valueSerialized && w.java.IsDocument()
	if o.onlyDocuments && !isDocument {
		return errNotDocument
	}
	if o.past == nil || !isID || !isDocument {
		w.finish(place, isDocument, o, out)
		return nil
	}
	if o.past.history.mayBeFailedWrite(pastDocument{o.past.mapID, id, stampOf(&w.java), o.past.version}) {
		r.Commit = carver.MaybeCommitted
	}
	w.complete(place, isDocument, o, out)
	document := *r
	out.Emit(r)
	o.past.emitTombstone(id, document, out)
	return nil
}

// finish emits out.Record, with w.key as its key and out.Scratch as its value.
func (w *worker) finish(place extent, isDocument bool, o *origin, out *carver.Sink) {
	w.complete(place, isDocument, o, out)
	out.Emit(&out.Record)
}

func (w *worker) complete(place extent, isDocument bool, o *origin, out *carver.Sink) {
	r := &out.Record
	r.Key = w.key
	r.Value = out.Scratch
	r.Offset = place.start
	r.Length = place.end - place.start
	if isDocument {
		if modified, ok := w.java.Integer("_modified"); ok {
			r.Time = plausibleTime(modified)
		}
	}
	if c := o.chunk; out.WantDetails && c != nil {
		w.details = append(w.details[:0], carver.Detail{Name: "chunk", Value: strconv.Itoa(int(c.id)), Number: true})
		if t := plausibleTime(o.created + c.time); o.created != 0 && (c.hasHeader || c.time != 0) && !t.IsZero() {
			w.details = append(w.details, carver.Detail{Name: "chunk_time", Value: t.Format(time.RFC3339Nano)})
		}
		r.Details = w.details
	}
}

// plausibleTime returns the zero time for Unix milliseconds that are not between 1970 and the year 9999.
func plausibleTime(milliseconds int64) time.Time {
	const year10000 = 253402300800000
	if milliseconds <= 0 || milliseconds >= year10000 {
		return time.Time{}
	}
	return time.UnixMilli(milliseconds).UTC()
}

// id returns the number of a key that is a NitriteId.
func (w *worker) id(key value) (int64, bool) {
	if key.kind != valueSerialized {
		return 0, false
	}
	if id, ok := javaser.UsualID(key.data); ok {
		return id, true
	}
	if w.parse(key) != nil {
		return 0, false
	}
	return w.java.ID()
}

// appendKey writes a key that is not a NitriteId as a log would: text and bytes as they are, anything else as JSON.
func (w *worker) appendKey(dst []byte, key value) ([]byte, error) {
	switch {
	case key.kind == valueString:
		return appendUTF8(dst, key.data), nil
	case key.kind == valuePrimitive && key.code == 'C':
		return javaser.AppendUnit(dst, uint16(key.bits)), nil
	case key.kind == valueUUID:
		return key.appendUUID(dst), nil
	case key.isBytes():
		return append(dst, key.data...), nil
	}
	return w.render(dst, key)
}
