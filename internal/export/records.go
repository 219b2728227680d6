package export

import (
	"crypto/md5"
	"encoding/hex"
	"iter"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// partsPerBlock keeps a block of records between some kilobytes and a few megabytes.
const partsPerBlock = 8

// Active lists the live records as JSON Lines.
func Active(s *carver.Snapshot) Stream {
	parts := s.Parts()
	return poured(int(parts+partsPerBlock-1)/partsPerBlock, func(dst []byte, block int, drain drain) []byte {
		first := carver.PartNumber(block * partsPerBlock)
		for part := first; part < min(first+partsPerBlock, parts); part++ {
			dst = appendRecords(dst, s, part, drain, func(_ carver.Ref, r *carver.Record) bool { return r.Status == carver.Active })
		}
		return dst
	})
}

// Remnants lists the records that are deleted, or those that are orphans, as JSON Lines.
func Remnants(s *carver.Snapshot, status carver.Status) Stream {
	blocks := slices.Collect(slices.Chunk(RemnantParts(s), partsPerBlock))
	return poured(len(blocks), func(dst []byte, block int, drain drain) []byte {
		for _, part := range blocks[block] {
			dst = appendRecords(dst, s, part, drain, func(ref carver.Ref, r *carver.Record) bool {
				s.Resolve(ref, r)
				return r.Status == status
			})
		}
		return dst
	})
}

// RemnantParts lists the parts that hold any remnant, in order.
func RemnantParts(s *carver.Snapshot) (parts []carver.PartNumber) {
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
		dst = appendRecords(dst, s, part, keepAll, func(ref carver.Ref, r *carver.Record) bool {
			s.Resolve(ref, r)
			return true
		})
	}
	return dst
}

// appendRecords appends those of a part's records that keep accepts, if their collection is selected.
func appendRecords(dst []byte, s *carver.Snapshot, part carver.PartNumber, drain drain, keep func(carver.Ref, *carver.Record) bool) []byte {
	line := recordWriter{snapshot: s, page: s.PageOf(part), drain: drain}
	s.Carve(part, func(ref carver.Ref, r *carver.Record) {
		if keep(ref, r) && s.Selects(r.Collection) {
			dst = line.append(dst, r)
		}
	})
	return dst
}

// A recordWriter renders the records of one page. What they share is rendered once, if there are any.
type recordWriter struct {
	snapshot *carver.Snapshot
	page     carver.PageIndex
	base     int64
	shared   []byte
	drain    drain
}

func (w *recordWriter) setPage(page carver.Page, sum [md5.Size]byte) {
	w.base = page.Image.Base
	w.shared = appendSideFile(make([]byte, 0, 128), w.snapshot, page.Image)
	w.shared = strconv.AppendUint(append(w.shared, `,"page_id":`...), uint64(page.ID), 10)
	w.shared = appendInt(w.shared, `,"page_offset":`, w.base+page.Offset)
	w.shared = append(hex.AppendEncode(append(w.shared, `,"page_md5":"`...), sum[:]), '"')
}

// Provenance yields the name and the text of each member of a record's JSON, but for its value.
func Provenance(s *carver.Snapshot, r carver.Located) iter.Seq2[string, []byte] {
	w := recordWriter{snapshot: s, drain: keepAll}
	w.setPage(r.Page, r.PageMD5)
	r.Value, r.Document = nil, false
	return func(yield func(string, []byte) bool) {
		for name, value := range jsontext.Members(w.append(nil, &r.Record)) {
			if string(name) != "value" && !yield(string(name), jsontext.Text(value, new([]byte))) {
				return
			}
		}
	}
}

func (w *recordWriter) append(dst []byte, r *carver.Record) []byte {
	if w.shared == nil {
		w.setPage(w.snapshot.Pages()[w.page], w.snapshot.PageMD5(w.page))
	}
	dst = appendBytes(append(dst, '{'), "key", r.Key)
	switch dst = append(dst, ','); {
	case r.Status == carver.Tombstone:
		dst = append(dst, `"value":null`...)
	case r.Document:
		dst = append(dst, `"value":`...)
		for piece := range slices.Chunk(r.Value, pieceSize) {
			dst = w.drain(append(dst, piece...))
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
		if dst = append(jsontext.AppendString(append(dst, ','), detail.Name), ':'); detail.Number {
			dst = append(dst, detail.Value...)
		} else {
			dst = jsontext.AppendText(dst, []byte(detail.Value))
		}
	}
	if r.Uncertain {
		dst = append(dst, `,"uncertain":true`...)
	}
	return w.drain(append(dst, '}', '\n'))
}

const pieceSize = 256 << 10

// appendLongText appends a string in pieces, since escapes can make it six times as long.
func (w *recordWriter) appendLongText(dst, text []byte) []byte {
	var quoted []byte
	for dst = append(dst, '"'); len(text) > 0; {
		end := min(pieceSize, len(text))
		for end < len(text) && !utf8.RuneStart(text[end]) {
			end++
		}
		quoted = jsontext.AppendString(quoted[:0], text[:end])
		dst, text = w.drain(append(dst, quoted[1:len(quoted)-1]...)), text[end:]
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

// appendSideFile names the image, unless it is the data file.
func appendSideFile(dst []byte, s *carver.Snapshot, image *carver.Image) []byte {
	if image.Path == s.Path() {
		return dst
	}
	return appendPath(append(dst, `,"file":`...), image.Path)
}

func appendPath(dst []byte, path string) []byte {
	return jsontext.AppendString(dst, string([]rune(path))) // bytes that are not UTF-8 become U+FFFD
}

func appendInt(dst []byte, before string, n int64) []byte {
	return strconv.AppendInt(append(dst, before...), n, 10)
}

func appendTime(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
}
