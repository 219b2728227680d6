package ravendb

import (
	"bytes"

	"radarfs/carver"
)

// Slack finds documents in bytes that no structure accounts for. Nothing there has a checksum
// that holds, and it may come from a transaction that never committed, so all of it is uncertain.
func (s *survey) Slack(i carver.PageIndex, out *carver.Sink) {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	described := s.pages[i]
	scan := func(from, to int64) { s.scanSlack(r, described.Image, from, to, out) }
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
		p := page(described.Bytes())
		if isTorn := !described.Live && described.Parts == 0 && !p.has(flagStream) && !p.isSound(); isTorn {
			scan(described.Offset, described.Offset+described.Length)
		} else {
			slackOf(p, described.Offset, scan)
		}
	}
}

// slackOf visits the ranges of a page that it does not use. The server does not clear the memory in which it builds one.
func slackOf(p page, offset int64, scan func(from, to int64)) {
	visit := func(from, to int64) {
		if to = min(to, int64(len(p))); from < to {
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
func (s *survey) scanSlack(r *reader, image *carver.Image, from, to int64, out *carver.Sink) {
	patience := 4 * (to - from) // bytes that may be decoded in vain
	for from < to && patience > 0 {
		skip := bytes.IndexByte(image.Bytes[from:to], documentFields)
		if skip < 0 {
			return
		}
		from += int64(skip)
		stored := storedRow{entry: entry{bytes: strayDocument(image.Bytes[from:to])}, offset: from}
		if r.parse(stored.bytes) && r.idsAgree() {
			if record, err := r.record(s.claimedBy(r).collection, stored, out); err == nil {
				record.Uncertain = true
				out.Emit(record)
				from += int64(len(stored.bytes))
				continue
			}
			patience -= int64(len(stored.bytes))
		}
		from++
	}
}

// strayDocument returns what would be a document's row at the start of b. Its last field has two
// bytes, so the directory gives its length.
func strayDocument(b []byte) []byte {
	if len(b) < 1+4*documentFields {
		return nil
	}
	width := int(b[1]) / documentFields
	if width != 1 && width != 2 && width != 4 {
		return nil
	}
	size := 1 + offsetAt(b[1+(documentFields-1)*width:], width) + 2
	if size > int64(len(b)) {
		return nil
	}
	return b[:size]
}
