package report

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"radarfs/internal/jsonout"
	"radarfs/internal/jsontext"
	"radarfs/internal/printable"
	"radarfs/reconcile"
)

// maxHexBytes is how much of a record's stored form the hex view has. Its dd command gives all of it.
const maxHexBytes = 256

// htmlFindings gives the findings as blocks of JSON, which cost a browser little until they are shown.
// Keys and values are whole: a string, or {"$binary":…}.
func (r *reconciled) htmlFindings() Stream {
	findings := r.result.Findings
	return each(len(findings), func(dst []byte, i int) []byte {
		if i%itemsPerBlock == 0 {
			dst = append(dst, `<script type="application/json">[`...)
		}
		start := len(dst)
		dst = jsonout.Append(dst, r.htmlFinding(&findings[i]))
		if bytes.IndexByte(dst[start:], '<') >= 0 { // no other character could end the script element
			dst = append(dst[:start], bytes.ReplaceAll(dst[start:], []byte("<"), []byte(`\u003c`))...)
		}
		if (i+1)%itemsPerBlock == 0 || i+1 == len(findings) {
			return append(dst, "]</script>\n"...)
		}
		return append(dst, ",\n"...)
	})
}

// An htmlFinding is what html/report.js is given of a finding.
type htmlFinding struct {
	Kind       reconcile.Kind   `json:"kind"`
	Key        jsonout.Raw      `json:"key"`
	Collection jsonout.Raw      `json:"collection"`
	Old        jsonout.Raw      `json:"old_value,omitempty"`
	OldPartial bool             `json:"old_value_partial,omitempty"`
	New        jsonout.Raw      `json:"new_value,omitempty"`
	NewPartial bool             `json:"new_value_partial,omitempty"`
	Fields     [][3]jsonout.Raw `json:"fields"` // the path, the old value and the new
	Why        string           `json:"why"`
	When       string           `json:"when"`
	Basis      string           `json:"basis"`
	Log        []string         `json:"log"`
	Evidence   []htmlEvidence   `json:"evidence"`
	Uncertain  bool             `json:"uncertain,omitempty"`
	LastCommit bool             `json:"last_commit,omitempty"`
}

type htmlEvidence struct {
	Shows  reconcile.Side `json:"shows"`
	File   string         `json:"file"` // quoted for the shell
	Page   string         `json:"page"` // a string, since JavaScript's numbers have only 53 bits
	Offset int64          `json:"offset"`
	Length int64          `json:"length"`
	Bytes  string         `json:"bytes"` // the first of them, in base64
}

func (r *reconciled) htmlFinding(f *reconcile.Finding) *htmlFinding {
	out := &htmlFinding{
		Kind:       f.Kind,
		Key:        jsontext.AppendText(nil, f.Key),
		Collection: jsontext.AppendText(nil, []byte(f.Collection)),
		OldPartial: f.Old.Partial,
		NewPartial: f.New.Partial,
		Fields:     [][3]jsonout.Raw{},
		Why:        f.Reason,
		When:       when(f),
		Basis:      basisText(f),
		Log:        orEmpty(proofs(f)[len(f.Evidence):]),
		Evidence:   []htmlEvidence{},
		Uncertain:  f.Uncertain,
		LastCommit: f.LastCommit,
	}
	if f.Old.Present {
		out.Old = jsontext.AppendText(nil, f.Old.Bytes)
	}
	if f.New.Present {
		out.New = jsontext.AppendText(nil, f.New.Bytes)
	}
	for _, c := range r.changes(f) {
		out.Fields = append(out.Fields, [3]jsonout.Raw{textOrNull([]byte(c.path)), textOrNull(c.old), textOrNull(c.new)})
	}
	for _, e := range f.Evidence {
		out.Evidence = append(out.Evidence, newHTMLEvidence(e))
	}
	return out
}

func textOrNull(text []byte) jsonout.Raw {
	if text == nil {
		return jsonout.Raw("null")
	}
	return jsontext.AppendText(nil, text)
}

func newHTMLEvidence(e reconcile.Evidence) htmlEvidence {
	stored := e.Image.Whole()
	stored = stored[min(max(e.Offset, 0), int64(len(stored))):]
	stored = stored[:min(max(e.Length, 0), int64(len(stored)), maxHexBytes)]
	return htmlEvidence{
		Shows:  e.Shows,
		File:   shellWord(e.Image.Path),
		Page:   strconv.FormatUint(uint64(e.PageID), 10),
		Offset: e.Offset,
		Length: e.Length,
		Bytes:  base64.StdEncoding.EncodeToString(stored),
	}
}

// shellWord quotes a path for a command that the reader will paste. The name of a file is evidence too.
func shellWord(path string) string {
	needsQuotes := func(r rune) bool { return r > '~' || !isAlphanumeric(byte(r)) && !strings.ContainsRune("/._-", r) }
	switch {
	case !strings.ContainsFunc(path, needsQuotes):
		return path
	case printable.Text(path) == path:
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	word := []byte("$'")
	for _, c := range []byte(path) {
		if isAlphanumeric(c) || c == '/' || c == '.' {
			word = append(word, c)
		} else {
			word = fmt.Appendf(word, `\%03o`, c)
		}
	}
	return string(word) + "'"
}

// orEmpty returns a list that JSON spells as [] where it would have been null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
