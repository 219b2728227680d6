package auditlog

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"radarfs/internal/jsontext"
)

// columnParser reads lines of words, whose fields the file's first line names: "#ts op key".
type columnParser struct {
	fieldValues
	columns [][]byte
}

func columnDialect(text []byte, _ *Options) (syntax, bool) {
	header, ok := bytes.CutPrefix(text[:lineEnd(text, 0)], []byte("#"))
	newParser := func(out *parsed) parser { return &columnParser{fieldValues{out: out}, bytes.Fields(header)} }
	return syntax{lineFramer{text}, newParser}, ok
}

func (p *columnParser) parse(line []byte, _ bool) string {
	p.out.isOdd = false
	if line[0] == '#' {
		p.out.entry = Entry{Op: harmless, Time: NoTime}
		return ""
	}
	for i, word := range bytes.Fields(line) {
		field, _ := fieldNamed(p.columns[i])
		p.values[field] = jsontext.AppendString(nil, word)
	}
	return p.fillEntry()
}

func (*columnParser) oddities() []Anomaly    { return nil }
func (*columnParser) keysIn([]byte) [][]byte { return nil }

func TestEachFileIsReadInItsOwnDialect(t *testing.T) {
	registered := dialects
	t.Cleanup(func() { dialects = registered })
	dialects = append([]dialect{columnDialect}, registered...)

	log, err := openFiles(t, Options{},
		"#ts user op key value\n1767225600 app insert é A\n", second, "#op key value user ts\ndel 7 B app 1767225602\n")
	if err != nil {
		t.Fatal(err)
	}
	entries, places := readAll(t, log)
	if !slices.Equal(entries, cleanEntries) || strings.Join(places, " ") != "a2 b1 c2" {
		t.Errorf("got %q at %v", entries, places)
	}
}
