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
	return Stream{int(parts+partsPerBlock-1) / partsPerBlock, func(dst []byte, block int) []byte {
		first := carver.PartNumber(block * partsPerBlock)
		for part := first; part < min(first+partsPerBlock, parts); part++ {
			line := newRecordWriter(s, part)
			s.Carve(part, func(_ carver.Ref, r *carver.Record) {
				if r.Status == carver.Active && s.Selects(r.Collection) {
					dst = line.append(dst, r)
				}
			})
		}
		return dst
	}}
}

// Remnants lists the records that are deleted, or those that are orphans, as JSON Lines.
func Remnants(s *carver.Snapshot, status carver.Status) Stream {
	remnants := s.Remnants()
	starts := []int{0}
	for i, parts := 1, 1; i < len(remnants); i++ {
		if remnants[i].Part != remnants[i-1].Part {
			if parts%partsPerBlock == 0 {
				starts = append(starts, i)
			}
			parts++
		}
	}
	starts = append(starts, len(remnants))
	return Stream{len(starts) - 1, func(dst []byte, block int) []byte {
		for rest := remnants[starts[block]:starts[block+1]]; len(rest) > 0; {
			part := rest[0].Part
			line := newRecordWriter(s, part)
			s.Carve(part, func(ref carver.Ref, r *carver.Record) {
				if len(rest) > 0 && ref == rest[0].Ref {
					if r.Collection = rest[0].Collection; r.Status == status {
						dst = line.append(dst, r)
					}
					rest = rest[1:]
				}
			})
			for len(rest) > 0 && rest[0].Part == part { // only if the file has changed meanwhile
				rest = rest[1:]
			}
		}
		return dst
	}}
}

// PageRecords lists all that a page holds as JSON Lines, stale copies and tombstones included.
func PageRecords(s *carver.Snapshot, page carver.PageIndex) []byte {
	var dst []byte
	for _, part := range s.PartsOf(page) {
		line := newRecordWriter(s, part)
		s.Carve(part, func(ref carver.Ref, r *carver.Record) {
			if r.Status == carver.Deleted || r.Status == carver.Orphan {
				remnants := s.Remnants()
				if i, ok := slices.BinarySearchFunc(remnants, ref, carver.Remnant.Compare); ok {
					r.Collection = remnants[i].Collection
				} else {
					r.Status = carver.Stale
				}
			}
			if s.Selects(r.Collection) {
				dst = line.append(dst, r)
			}
		})
	}
	return dst
}

// A recordWriter renders the records of one page. What they share is rendered once, if there are any.
type recordWriter struct {
	snapshot *carver.Snapshot
	page     carver.PageIndex
	base     int64
	shared   []byte
}

func newRecordWriter(s *carver.Snapshot, part carver.PartNumber) *recordWriter {
	return &recordWriter{snapshot: s, page: s.PageOf(part)}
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
	w := recordWriter{snapshot: s}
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
		dst = append(append(dst, `"value":`...), r.Value...)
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
	return append(dst, '}', '\n')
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
