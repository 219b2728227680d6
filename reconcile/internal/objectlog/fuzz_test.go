package objectlog

import (
	"bytes"
	"testing"

	"radarfs/internal/containers"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// The package is tested end to end with the engines, in engines/internal/objectgraph. These give it values of any form.

func isValue(text string) bool {
	return jsontext.Valid([]byte(text)) && len(bytes.TrimSpace([]byte(text))) == len(text)
}

// FuzzDivide checks that the entries of one line are JSON, and have positions of their own within it.
func FuzzDivide(f *testing.F) {
	f.Add(`{"title":"a","k":1,"in":{"x":[1]}}`, `{"title":"b","data":{"j":2},"owner":{"lines":["a",2]}}`)
	f.Add(`[1,2,[3]]`, `"{\"k\":{}}"`)
	all := &paths{byPath: map[string]*container{}}
	for _, c := range []containers.Container{
		{Path: "top", Name: containers.Name{Key: "top"}, Attributes: []string{"title"}, Field: "data"},
		{Path: "top/in", Name: containers.Name{Collection: "top", Key: "in"}},
		{Path: "top/owner", Name: containers.Name{Collection: "top", Key: "owner"}, Kind: containers.Owner},
		{Path: "top/owner/lines"},
	} {
		all.byPath[c.Path] = &container{Container: c}
	}
	f.Fuzz(func(t *testing.T, old, value string) {
		line := &auditlog.Entry{Op: auditlog.Update, Key: []byte("top")}
		line.Old.Text, line.New.Text = []byte(old), []byte(value)
		if !isValue(old) || !isValue(value) || !canBeContainer(line) {
			return
		}
		d := divider{paths: all, line: line}
		d.divide(line, all.byPath["top"])
		taken := map[auditlog.Position]bool{}
		for _, e := range d.entries {
			if taken[e.Position] || int(e.Position) >= len(old)+len(value) {
				t.Fatalf("position %d is taken, or lies outside the line", e.Position)
			}
			taken[e.Position] = true
			for _, v := range []auditlog.Value{e.Old, e.New} {
				if v.Given() && !jsontext.Valid(v.Text) {
					t.Fatalf("not JSON: %s", v.Text)
				}
			}
		}
	})
}

// FuzzRespell checks that restating a value leaves JSON.
func FuzzRespell(f *testing.F) {
	f.Add(`{"a":{"$oid":"1"},"b":{"$class":"L","data":[{"$oid":"1"}]},"c":{"$oid":"2"}}`, `{"a":"k","b":["k",3]}`)
	f.Add(`{"$set":[{"$oid":"1"},{"$class":"ZODB.blob.Blob","$oid":"3"}]}`, `["k",{}]`)
	log, err := auditlog.Open(nil, auditlog.Options{})
	if err != nil {
		f.Fatal(err)
	}
	l := &Log{index: &index{log: log}, equal: func(_ string, a, b []byte) bool { return bytes.Equal(a, b) }}
	record := containers.Name{Collection: "c", Key: "k"}
	l.references.referents.Store([2]string{"1"}, containers.Referent{Records: []containers.Name{record}})
	l.references.referents.Store([2]string{"2"}, containers.Referent{IsCollection: true})
	f.Fuzz(func(t *testing.T, stored, logged string) {
		if !isValue(stored) || !isValue(logged) {
			return
		}
		l.references.versions = map[containers.Name][][]byte{record: {[]byte(stored)}}
		s := speller{Log: l}
		if text := s.respell([]byte(stored), []byte(logged), false); !jsontext.Valid(text) {
			t.Fatalf("not JSON: %s", text)
		}
	})
}
