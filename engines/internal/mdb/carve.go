package mdb

import (
	"strconv"

	"radarfs/carver"
)

// Carve implements [carver.Survey].
func (s *survey) Carve(part carver.Part, out *carver.Sink) {
	id := s.pages[part.Page].ID
	p, _ := s.page(id)
	at := s.info[id]
	o := &s.owners[at.owner]
	e := emitter{out: out, record: o.record()}
	e.record.Duplicates = e.record.Duplicates || at.traits.has(hasDuplicates)
	e.record.Uncertain = at.doubted
	if at.state != live {
		e.record.Status = carver.Deleted
		e.record.Commit = at.commit()
	}
	if o.role == roleDuplicates {
		if at.state != live && s.lostKeys.cover(o.key) {
			e.record.Uncertain = true
		}
		e.duplicates(&p, at.traits, o.key)
		return
	}
	if at.traits&^(hasValueBytes|isUnsorted) == hasPlain && s.lostKeys.none() {
		e.plainLeaf(&p)
		return
	}
	status := e.record.Status
	uncertain := e.record.Uncertain
	intact := s.lostKeys.none()
	for n := range p.nodes(at.traits) {
		if !intact {
			e.record.Status = status
			e.record.Uncertain = uncertain
			if s.superseded[p.offset+int64(n.at)] {
				e.record.Status = carver.Deleted
			}
			// What looks deleted may be the copy of a live record that damage took.
			if e.record.Status == carver.Deleted && s.lostKeys.cover(p.key(n)) {
				e.record.Uncertain = true
			}
		}
		switch n.flags() {
		case nodePlain:
			e.plain(&p, n)
		case nodeDuplicatesPage:
			inner := p.inline(n)
			e.duplicates(&inner, 0, p.key(n))
		case nodeLarge:
			if claim := s.claims[p.overflowID(n)]; claim.node == p.offset+int64(n.at) {
				value, head, _ := s.large(&p, n)
				one := e
				one.record.Uncertain = e.record.Uncertain || claim.doubted
				if valuePage := s.info[head.id()]; at.state != live && valuePage.state != live && head.txn() == 0 {
					one.record.Commit = max(e.record.Commit, valuePage.commit())
				}
				one.large(&p, n, value, head)
			}
		}
	}
}

// emitter turns nodes into records that have a collection and a status in common.
type emitter struct {
	out    *carver.Sink
	record carver.Record
	// anonymous says that the nodes may be older than the page's header, as in slack, and do not get its transaction.
	anonymous bool
}

func (e *emitter) plain(p *page, n node) {
	e.out.Emit(e.fill(p, n.at, n.end, p.key(n), p.data(n)))
}

// plainLeaf emits a sound leaf that has only small values, as most have.
func (e *emitter) plainLeaf(p *page) {
	for i := range p.count() {
		at := p.directory(i)
		h := p.nodeHeader(p.bytes[at:])
		keyEnd := at + nodeHeaderSize + h.keySize()
		dataAt := at + p.dataOffset(h)
		end := dataAt + int(h.valueSize())
		e.out.Emit(e.fill(p, at, end, p.bytes[at+nodeHeaderSize:keyEnd:keyEnd], p.bytes[dataAt:end:end]))
	}
}

func (e *emitter) large(p *page, n node, value []byte, head page) {
	r := e.fill(p, n.at, n.end, p.key(n), value)
	e.detail("value_page", uint64(head.id()))
	e.out.Emit(r)
}

// duplicates emits the keys of a leaf as the values of a key that is stored elsewhere.
func (e *emitter) duplicates(p *page, t traits, key []byte) {
	if p.form()&pageFixed == 0 {
		for n := range p.nodes(t) {
			e.out.Emit(e.fill(p, n.at, n.at+nodeHeaderSize+n.keySize(), key, p.key(n)))
		}
		return
	}
	size := p.fixedSize()
	for i, at := 0, p.HeaderSize; i < p.count() && at+size <= len(p.bytes); i, at = i+1, at+size {
		e.out.Emit(e.fill(p, at, at+size, key, p.bytes[at:at+size:at+size]))
	}
}

func (e *emitter) fill(p *page, start, end int, key, value []byte) *carver.Record {
	r := &e.out.Record
	*r = e.record
	r.Key = key
	r.Value = value
	r.Offset = p.offset + int64(start)
	r.Length = int64(end - start)
	// A page is rewritten whole, so its transaction is only the latest that can have written the record.
	if e.out.WantDetails && !e.anonymous && p.flags()&pageInline == 0 && p.txn() != 0 {
		e.detail("page_transaction", uint64(p.txn()))
	}
	return r
}

func (e *emitter) detail(name string, number uint64) {
	if e.out.WantDetails {
		r := &e.out.Record
		r.Details = append(r.Details, carver.Detail{Name: name, Value: strconv.FormatUint(number, 10), Number: true})
	}
}
