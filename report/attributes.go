package report

import (
	"encoding/base64"
	"encoding/hex"
	"strconv"
	"unicode/utf8"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// Attribute is one member of a record's line of JSON, with its value as plain text.
type Attribute struct{ Name, Text string }

// Attributes returns all that [Records] tells of a record, but for its value.
func Attributes(s *carver.Snapshot, r carver.Located) []Attribute {
	var list []Attribute
	add := func(name, text string) { list = append(list, Attribute{name, text}) }
	addBytes := func(name, data string) {
		if utf8.ValidString(data) {
			add(name, data)
		} else {
			add(name+"_base64", base64.StdEncoding.EncodeToString([]byte(data)))
		}
	}
	addBytes("key", string(r.Key))
	add("status", r.Status.String())
	addBytes("collection", r.Collection)
	if path := pathUnlessDataFile(s, r.Page.Image); path != "" {
		add("file", validUTF8(path))
	}
	add("page_id", strconv.FormatUint(uint64(r.Page.ID), 10))
	add("page_offset", strconv.FormatInt(r.Page.Image.Base+r.Page.Offset, 10))
	add("page_md5", hex.EncodeToString(r.PageMD5[:]))
	add("offset", strconv.FormatInt(r.Page.Image.Base+r.Offset, 10))
	add("length", strconv.FormatInt(r.Length, 10))
	if r.Transaction != 0 {
		add("transaction", strconv.FormatUint(r.Transaction, 10))
	}
	if !r.Time.IsZero() {
		add("time", timeText(r.Time))
	}
	for _, detail := range r.Details {
		if utf8.ValidString(detail.Value) {
			add(detail.Name, detail.Value)
		} else {
			add(detail.Name, string(jsontext.AppendBinary(nil, []byte(detail.Value))))
		}
	}
	if r.Uncertain {
		add("uncertain", "true")
	}
	return list
}
