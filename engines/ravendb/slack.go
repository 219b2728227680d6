package ravendb

import (
	"bytes"

	"radarfs/carver"
)

// Slack finds documents in bytes that no structure accounts for. Nothing there has a checksum
// that holds, and it may come from a transaction that never committed, so all of it is uncertain.
func (s *survey) Slack(i carver.PageIndex, out *carver.Sink) { s.slack(i, &s.catalog.packing, out) }

func (s *survey) slack(i carver.PageIndex, p *packing, out *carver.Sink) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	described := s.pages[i]
	scan := func(from, to int64) { s.scanSlack(r, p, described.Image, from, to, out) }
	switch t := s.transactions[i]; {
	case t != nil && !t.isPacked():
		writes, _ := t.writes(t.body)
		for _, w := range writes {
			if w.offset != noOffset {
				slackOf(w.content, w.offset, scan)
			}
		}
	case t != nil:
	case described.Type == typeUnused:
		scan(described.Offset, described.Offset+described.Length)
	case described.Type == typeDamaged:
	default:
		content := page(described.Bytes())
		if isTorn := !described.Live && described.Parts == 0 && !content.isOverflow() && !content.isSound(); isTorn {
			scan(described.Offset, described.Offset+described.Length)
		} else {
			slackOf(content, described.Offset, scan)
		}
	}
}

// slackOf visits the ranges of a page that it does not use. The server does not clear the memory in which it builds
// one.
func slackOf(p page, offset int64, scan func(from, to int64)) {
	visit := func(from, to int64) {
		to = min(to, int64(len(p)))
		if from < to {
			scan(offset+from, offset+to)
		}
	}
	field := func(at int) int64 { return int64(le.Uint16(p[at:])) }
	switch {
	case p.isOverflow():
		visit(p.size(), int64(len(p)))
	case p.isTree():
		visit(field(atOffsetsEnd), field(atLowestNode))
	case p.isSmallRows():
		visit(field(atEntriesEnd), pageSize)
	default: // none of these holds a row of its own
		visit(pageHeaderSize, pageSize)
	}
}

// scanSlack emits the documents that lie wholly within a range.
func (s *survey) scanSlack(r *reader, p *packing, image *carver.Image, from, to int64, out *carver.Sink) {
	r.scanForRows(image.Bytes[from:to], documents, func(at int, stored []byte) bool {
		r.claimFor(stored, p)
		found := storedRow{entry: entry{bytes: stored}, offset: from + int64(at)}
		record, err := r.record(s.claimedBy(r).collection, found, out)
		if err == nil {
			record.Uncertain = true
			if s.isAfterLastCommit(&r.row) {
				record.Commit = carver.Uncommitted
			}
			out.Emit(record)
		}
		return err == nil
	})
}

// scanForRows reads each run of bytes that has the shape of a document or a tombstone, and asks accept if it is one.
func (r *reader) scanForRows(b []byte, kind tableKind, accept func(at int, stored []byte) bool) {
	fields, lastField := documentFields, 2
	if kind == tombstones {
		fields, lastField = tombstoneFields, 8
	}
	budget := 4 * len(b) // bytes that may be decoded in vain
	for at := 0; budget > 0; at++ {
		skip := bytes.IndexByte(b[at:], byte(fields))
		if skip < 0 {
			return
		}
		at += skip
		stored := rowAt(b[at:], fields, lastField)
		if !r.parse(stored) {
			continue
		}
		if r.looksWhole(stored) && accept(at, stored) {
			at += len(stored) - 1
		} else {
			budget -= len(stored)
		}
	}
}

// rowAt returns what would be a row at the start of b. Its last field has a fixed size, so the directory gives its
// length.
func rowAt(b []byte, fields, lastField int) []byte {
	if len(b) < 1+4*fields {
		return nil
	}
	width := int(b[1]) / fields
	if width != 1 && width != 2 && width != 4 {
		return nil
	}
	size := 1 + offsetAt(b[1+(fields-1)*width:], width) + int64(lastField)
	if size > int64(len(b)) {
		return nil
	}
	return b[:size]
}
