package export

import (
	"bytes"
	"fmt"
	"strings"

	"radarfs/internal/jsontext"
	"radarfs/reconcile"
)

// maxHexBytes is how much of a record's stored form the hex view has. Its dd command gives all of it.
const maxHexBytes = 256

// htmlFindings gives the findings as blocks of JSON, which cost a browser little until they are shown.
// Keys and values are whole: a string, or {"$binary":…}.
func (r *Report) htmlFindings() Stream {
	findings := r.Case.Result().Findings
	return Each(len(findings), func(dst []byte, i int) []byte {
		if i%itemsPerBlock == 0 {
			dst = append(dst, `<script type="application/json">[`...)
		}
		start := len(dst)
		if dst = r.appendHTMLFinding(dst, &findings[i]); bytes.IndexByte(dst[start:], '<') >= 0 { // nothing else can end the element
			dst = append(dst[:start], bytes.ReplaceAll(dst[start:], []byte("<"), []byte(`\u003c`))...)
		}
		if (i+1)%itemsPerBlock == 0 || i+1 == len(findings) {
			return append(dst, "]</script>\n"...)
		}
		return append(dst, ",\n"...)
	})
}

func (r *Report) appendHTMLFinding(dst []byte, f *reconcile.Finding) []byte {
	dst = jsontext.AppendString(append(dst, `{"kind":`...), string(f.Kind))
	dst = jsontext.AppendText(append(dst, `,"key":`...), f.Key)
	dst = jsontext.AppendText(append(dst, `,"collection":`...), []byte(f.Collection))
	for _, side := range sides(f) {
		if side.Present {
			dst = jsontext.AppendText(fmt.Appendf(dst, `,"%s":`, side.name), side.Bytes)
		}
		if side.Partial {
			dst = fmt.Appendf(dst, `,"%s_partial":true`, side.name)
		}
	}
	dst = appendList(dst, `,"fields":`, r.changes(f), func(dst []byte, c change) []byte {
		return appendList(dst, "", [][]byte{[]byte(c.path), c.old, c.new}, func(dst, text []byte) []byte {
			if text == nil {
				return append(dst, "null"...)
			}
			return jsontext.AppendText(dst, text)
		})
	})
	dst = jsontext.AppendString(append(dst, `,"why":`...), f.Reason)
	dst = jsontext.AppendString(append(dst, `,"when":`...), when(f))
	dst = jsontext.AppendString(append(dst, `,"basis":`...), basisText(f))
	dst = appendList(dst, `,"log":`, proofs(f)[len(f.Evidence):], appendPath)
	dst = appendList(dst, `,"evidence":`, f.Evidence, appendExhibit)
	if f.Uncertain {
		dst = append(dst, `,"uncertain":true`...)
	}
	return append(dst, '}')
}

func appendExhibit(dst []byte, e reconcile.Evidence) []byte {
	stored := e.Image.Whole()
	stored = stored[min(max(e.Offset, 0), int64(len(stored))):]
	stored = stored[:min(max(e.Length, 0), int64(len(stored)), maxHexBytes)]
	dst = jsontext.AppendString(append(dst, `{"shows":`...), string(e.Shows))
	dst = jsontext.AppendString(append(dst, `,"file":`...), shellWord(e.Image.Path))
	dst = fmt.Appendf(dst, `,"page":"%d","offset":%d,"length":%d,"bytes":`, e.PageID, e.Offset, e.Length)
	return append(jsontext.AppendBase64(dst, stored), '}')
}

// shellWord quotes a path for a command that the reader will paste. The name of a file is evidence too.
func shellWord(path string) string {
	switch {
	case !strings.ContainsFunc(path, func(r rune) bool { return r > '~' || !isAlphanumeric(byte(r)) && !strings.ContainsRune("/._-", r) }):
		return path
	case Printable(path) == path:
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
