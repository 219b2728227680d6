package report

import (
	"encoding/hex"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// partsPerBlock keeps a block of records between some kilobytes and a few megabytes.
const partsPerBlock = 8

// Records lists a snapshot's records as JSON Lines: all those with the first status, then all with the next, and so on.
// It takes [carver.Active], [carver.Deleted] and [carver.Orphan].
func Records(s *carver.Snapshot, statuses ...carver.Status) Stream {
	streams := make([]Stream, len(statuses))
	for i, status := range statuses {
		if status == carver.Active {
			streams[i] = activeRecords(s)
		} else {
			streams[i] = remnants(s, status)
		}
	}
	return join(streams...)
}

func activeRecords(s *carver.Snapshot) Stream {
	parts := s.Parts()
	isActive := func(_ carver.Ref, r *carver.Record) bool { return r.Status == carver.Active }
	return Stream{int(parts+partsPerBlock-1) / partsPerBlock, func(dst []byte, block int, flush flushFunc) []byte {
		first := carver.PartNumber(block * partsPerBlock)
		for part := first; part < min(first+partsPerBlock, parts); part++ {
			dst = appendRecords(dst, s, part, flush, isActive)
		}
		return dst
	}}
}

// remnants lists the records that are deleted, or those that are orphans.
func remnants(s *carver.Snapshot, status carver.Status) Stream {
	blocks := slices.Collect(slices.Chunk(partsWithRemnants(s), partsPerBlock))
	return Stream{len(blocks), func(dst []byte, block int, flush flushFunc) []byte {
		for _, part := range blocks[block] {
			dst = appendRecords(dst, s, part, flush, func(ref carver.Ref, r *carver.Record) bool {
				s.Resolve(ref, r)
				return r.Status == status
			})
		}
		return dst
	}}
}

func partsWithRemnants(s *carver.Snapshot) (parts []carver.PartNumber) {
	for _, remnant := range s.Remnants() {
		if len(parts) == 0 || parts[len(parts)-1] != remnant.Part {
			parts = append(parts, remnant.Part)
		}
	}
	return parts
}

// PageRecords lists all that a page holds as JSON Lines, stale copies and tombstones included.
func PageRecords(s *carver.Snapshot, page carver.PageIndex) (dst []byte) {
	for _, part := range s.PartsOf(page) {
		dst = appendRecords(dst, s, part, neverFlush, func(ref carver.Ref, r *carver.Record) bool {
			s.Resolve(ref, r)
			return true
		})
	}
	return dst
}

// A recordFilter chooses the records that are written. It may fill in more of each.
type recordFilter func(carver.Ref, *carver.Record) bool

// appendRecords appends those of a part's records that keep accepts, if their collection is selected.
func appendRecords(dst []byte, s *carver.Snapshot, part carver.PartNumber, flush flushFunc, keep recordFilter) []byte {
	line := recordWriter{snapshot: s, page: s.PageOf(part), flush: flush}
	s.Carve(part, func(ref carver.Ref, r *carver.Record) {
		if keep(ref, r) && s.Selects(r.Collection) {
			dst = line.append(dst, r)
		}
	})
	return dst
}

// A recordWriter renders the records of one page. It runs for every record, so it appends their members itself.
// [Attributes] must tell the same facts.
type recordWriter struct {
	snapshot *carver.Snapshot
	page     carver.PageIndex
	base     int64  // where the page's image starts in its file
	shared   []byte // the members that describe the page, rendered when its first record is
	flush    flushFunc
}

func (w *recordWriter) describePage() {
	page, sum := w.snapshot.Pages()[w.page], w.snapshot.PageMD5(w.page)
	w.base = page.Image.Base
	w.shared = make([]byte, 0, 128)
	if path := pathUnlessDataFile(w.snapshot, page.Image); path != "" {
		w.shared = appendPath(append(w.shared, `,"file":`...), path)
	}
	w.shared = strconv.AppendUint(append(w.shared, `,"page_id":`...), uint64(page.ID), 10)
	w.shared = appendInt(w.shared, `,"page_offset":`, w.base+page.Offset)
	w.shared = append(hex.AppendEncode(append(w.shared, `,"page_md5":"`...), sum[:]), '"')
}

func (w *recordWriter) append(dst []byte, r *carver.Record) []byte {
	if w.shared == nil {
		w.describePage()
	}
	dst = appendBytes(append(dst, '{'), "key", r.Key)
	dst = append(dst, ',')
	switch {
	case r.Status == carver.Tombstone:
		dst = append(dst, `"value":null`...)
	case r.Document:
		dst = append(dst, `"value":`...)
		for piece := range slices.Chunk(r.Value, pieceSize) {
			dst = w.flush(append(dst, piece...))
		}
	case len(r.Value) > pieceSize && utf8.Valid(r.Value):
		dst = w.appendLongText(append(dst, `"value":`...), r.Value)
	default:
		dst = appendBytes(dst, "value", r.Value)
	}
	dst = append(append(append(dst, `,"status":"`...), r.Status.String()...), `",`...)
	dst = append(appendCollection(dst, r.Collection), w.shared...)
	dst = appendInt(appendInt(dst, `,"offset":`, w.base+r.Offset), `,"length":`, r.Length)
	if r.Transaction != 0 {
		dst = strconv.AppendUint(append(dst, `,"transaction":`...), r.Transaction, 10)
	}
	if !r.Time.IsZero() {
		dst = appendTime(append(dst, `,"time":`...), r.Time)
	}
	for _, detail := range r.Details {
		dst = append(jsontext.AppendString(append(dst, ','), detail.Name), ':')
		if detail.Number {
			dst = append(dst, detail.Value...)
		} else {
			dst = jsontext.AppendText(dst, []byte(detail.Value))
		}
	}
	if r.Uncertain {
		dst = append(dst, `,"uncertain":true`...)
	}
	return w.flush(append(dst, '}', '\n'))
}

const pieceSize = 256 << 10

// appendLongText appends a string in pieces, since escapes can make it six times as long.
func (w *recordWriter) appendLongText(dst, text []byte) []byte {
	var quoted []byte
	dst = append(dst, '"')
	for len(text) > 0 {
		end := min(pieceSize, len(text))
		for end < len(text) && !utf8.RuneStart(text[end]) {
			end++
		}
		quoted = jsontext.AppendString(quoted[:0], text[:end])
		dst = w.flush(append(dst, quoted[1:len(quoted)-1]...))
		text = text[end:]
	}
	return append(dst, '"')
}

// appendBytes appends a member that holds data as text, or as name_base64 if it is not UTF-8.
func appendBytes(dst []byte, name string, data []byte) []byte {
	dst = append(append(dst, '"'), name...)
	if utf8.Valid(data) {
		return jsontext.AppendString(append(dst, `":`...), data)
	}
	return jsontext.AppendBase64(append(dst, `_base64":`...), data)
}

func appendCollection(dst []byte, name string) []byte {
	if utf8.ValidString(name) {
		return jsontext.AppendString(append(dst, `"collection":`...), name)
	}
	return jsontext.AppendBase64(append(dst, `"collection_base64":`...), []byte(name))
}

func appendPath(dst []byte, path string) []byte { return jsontext.AppendString(dst, validUTF8(path)) }

// validUTF8 turns each byte that is not UTF-8 into U+FFFD.
func validUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	return string([]rune(text))
}

func appendInt(dst []byte, before string, n int64) []byte {
	return strconv.AppendInt(append(dst, before...), n, 10)
}

func appendTime(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
}
