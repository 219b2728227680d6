package auditlog

import (
	"bytes"
	"slices"

	"radarfs/internal/jsontext"
)

// unwrapDocker undoes Docker's json-file driver, which wraps each line and splits long ones. A line
// that was split is put where it began, and blank lines stand for the rest of it.
func unwrapDocker(text []byte) []byte {
	wrapped := false
	for start, end := range firstLines(text) {
		wrapped = wrapped || isWrapped(text[start:end])
	}
	if !wrapped {
		return text
	}
	var out, scratch []byte
	start := 0  // of the entry that is being put together
	joined := 0 // how many lines it has taken so far
	for line := range bytes.Lines(text) {
		var wrapper []byte
		if trimmed := line[skipFiller(line, 0):]; isWrapped(trimmed) {
			wrapper, line = trimmed, jsontext.Text(jsontext.Lookup(trimmed, "log"), &scratch)
		}
		body, ended := bytes.CutSuffix(line, newline)
		out = append(out, bytes.ReplaceAll(body, newline, []byte{' '})...)
		joined++
		if ended {
			out = slices.Insert(out, min(start+1, len(out)), dockerTime(out[start:], wrapper)...)
			out = append(out, bytes.Repeat(newline, joined)...)
			start, joined = len(out), 0
		}
	}
	return out
}

func isWrapped(line []byte) bool {
	return jsontext.At(jsontext.Lookup(line, "log"), 0) == '"' && jsontext.Lookup(line, "stream") != nil &&
		jsontext.Lookup(line, "op") == nil && jsontext.IsObject(line)
}

// dockerTime returns the wrapper's time as a first member for the entry, if that is sound and has none of its own.
func dockerTime(entry, wrapper []byte) []byte {
	if !bytes.HasPrefix(entry, []byte(`{"`)) {
		return nil
	}
	for name := range jsontext.Members(entry) {
		if field, _ := fieldNamed(name); field == fieldTime {
			return nil
		}
	}
	if stamp := jsontext.Lookup(wrapper, "time"); stamp != nil && jsontext.IsObject(entry) {
		return slices.Concat([]byte(`"time":`), stamp, []byte(","))
	}
	return nil
}
