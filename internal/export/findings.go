package export

import (
	"strconv"
	"time"
	"unicode/utf8"

	"radarfs/carver"
	"radarfs/internal/jsontext"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// Unattributed lists the findings as JSON Lines.
func (r *Report) Unattributed() Stream { return findingLines(r.Case.Result().Findings) }

// Leads lists the leads as JSON Lines, in the shape of findings.
func (r *Report) Leads() Stream { return findingLines(r.Case.Leads()) }

func findingLines(findings []reconcile.Finding) Stream {
	return Each(len(findings), func(dst []byte, i int) []byte { return AppendFinding(dst, &findings[i]) })
}

// AppendFinding appends a finding as one line of JSON.
func AppendFinding(dst []byte, f *reconcile.Finding) []byte {
	dst = jsontext.AppendString(append(dst, `{"kind":`...), string(f.Kind))
	dst = appendBytes(append(dst, ','), "key", f.Key)
	dst = appendCollection(append(dst, ','), f.Collection)
	dst = appendValue(appendValue(dst, "old_value", f.Old), "new_value", f.New)
	dst = appendList(dst, `,"basis":`, f.Basis, func(dst []byte, basis reconcile.Basis) []byte { return jsontext.AppendString(dst, string(basis)) })
	dst = jsontext.AppendString(append(dst, `,"reason":`...), f.Reason)
	dst = appendList(dst, `,"evidence":`, f.Evidence, func(dst []byte, e reconcile.Evidence) []byte {
		dst = appendPath(append(dst, `{"file":`...), e.Image.Path)
		dst = strconv.AppendUint(append(dst, `,"page_id":`...), uint64(e.PageID), 10)
		dst = appendInt(appendInt(dst, `,"offset":`, e.Offset), `,"length":`, e.Length)
		return append(jsontext.AppendString(append(dst, `,"shows":`...), string(e.Shows)), '}')
	})
	dst = appendList(dst, `,"log_lines":`, f.LogLines, func(dst []byte, p auditlog.Place) []byte { return appendInt(dst, "", int64(p.Line)) })
	dst = appendList(dst, `,"log_files":`, f.LogLines, func(dst []byte, p auditlog.Place) []byte { return appendPath(dst, p.File) })
	dst = appendKnownTime(appendKnownTime(appendKnownTime(dst, "after", f.After), "before", f.Before), "committed", f.Committed)
	if f.Uncertain {
		dst = append(dst, `,"uncertain":true`...)
	}
	return append(dst, '}', '\n')
}

func appendValue(dst []byte, name string, v reconcile.Value) []byte {
	switch dst = append(dst, ','); {
	case !v.Present:
		return append(jsontext.AppendString(dst, name), ":null"...)
	case v.Document && utf8.Valid(v.Bytes):
		dst = append(append(jsontext.AppendString(dst, name), ':'), v.Bytes...)
	default:
		dst = appendBytes(dst, name, v.Bytes)
	}
	if v.Partial {
		dst = append(append(append(dst, `,"`...), name...), `_partial":true`...)
	}
	return dst
}

func appendList[T any](dst []byte, before string, items []T, appendItem func([]byte, T) []byte) []byte {
	dst = append(append(dst, before...), '[')
	for i, item := range items {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendItem(dst, item)
	}
	return append(dst, ']')
}

func appendKnownTime(dst []byte, name string, t time.Time) []byte {
	if t.IsZero() {
		return dst
	}
	return appendTime(append(jsontext.AppendString(append(dst, ','), name), ':'), t)
}

// Authorized lists the changes that the log explains as JSON Lines, in the log's order.
func (r *Report) Authorized() Stream {
	result, log := r.Case.Result(), r.Case.Log()
	return Stream{Blocks: log.Blocks(), Append: func(dst []byte, block int) []byte {
		log.ScanBlock(block, func(e *auditlog.Entry) {
			if result.Authorizes(e) && (!e.HasCollection || r.Case.Snapshot().Selects(string(e.Collection))) {
				dst = appendAuthorized(dst, e, log.Place(e.Position))
			}
		})
		return dst
	}}
}

func appendAuthorized(dst []byte, e *auditlog.Entry, place auditlog.Place) []byte {
	label, kind := "authorized", e.Op
	if e.Op.OnFields() {
		label, kind = "authorized (field-level)", auditlog.Update
	} else if e.Op == auditlog.Put {
		kind = auditlog.Update
	}
	dst = jsontext.AppendString(append(dst, `{"label":`...), label)
	dst = jsontext.AppendString(append(dst, `,"kind":`...), kind.String())
	dst = jsontext.AppendString(append(dst, `,"op":`...), e.Op.String())
	dst = appendBytes(append(dst, ','), "key", e.Key)
	if e.HasCollection {
		dst = appendBytes(append(dst, ','), "collection", e.Collection)
	}
	dst = appendLogged(appendLogged(dst, "old_value", e.Old), "new_value", e.New)
	dst = appendKnownTime(appendBytes(append(dst, ','), "user", e.User), "ts", e.Time.UTC())
	dst = appendInt(dst, `,"log_lines":[`, int64(place.Line))
	return append(appendPath(append(dst, `],"log_files":[`...), place.File), "]}\n"...)
}

func appendLogged(dst []byte, name string, v auditlog.Value) []byte {
	if v.Binary || !v.Given() {
		return appendValue(dst, name, reconcile.Value{Bytes: v.Text, Present: v.Given()})
	}
	return jsontext.AppendCompact(append(jsontext.AppendString(append(dst, ','), name), ':'), v.Text)
}

// Anomalies lists what is odd about the log's lines, as JSON Lines.
func (r *Report) Anomalies() Stream {
	anomalies := r.Case.Log().Facts().Anomalies
	return Each(len(anomalies), func(dst []byte, i int) []byte {
		a := &anomalies[i]
		dst = jsontext.AppendString(append(dst, `{"kind":`...), string(a.Kind))
		dst = appendInt(appendPath(append(dst, `,"file":`...), a.File), `,"line":`, int64(a.Line))
		return append(jsontext.AppendString(append(dst, `,"cause":`...), Printable(a.Cause)), '}', '\n')
	})
}

// Damage lists each range of bytes that could not be read, as JSON Lines.
func Damage(damage []carver.Damage) Stream {
	return Each(len(damage), func(dst []byte, i int) []byte {
		d := &damage[i]
		dst = appendPath(append(dst, `{"file":`...), d.Image.Path)
		dst = appendInt(appendInt(dst, `,"offset":`, d.Image.Base+d.Offset), `,"length":`, d.Length)
		dst = jsontext.AppendString(append(dst, `,"cause":`...), Printable(d.Cause))
		return append(jsontext.AppendString(append(dst, `,"effect":`...), d.Effect.String()), '}', '\n')
	})
}
