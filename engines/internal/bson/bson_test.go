package bson

import (
	"encoding/binary"
	"encoding/json"
	"strings"
	"testing"

	"radarfs/carver"
)

func doc(elements string) string {
	return string(binary.LittleEndian.AppendUint32(nil, uint32(len(elements)+emptyDocument))) + elements + "\x00"
}

const eightZeros = "\x00\x00\x00\x00\x00\x00\x00\x00"

var values = []struct {
	kind              kind
	stored, json, key string
}{
	{kindDouble, "\x00\x00\x00\x00\x00\x00\x00\x40", `2.0`, `2`},
	{kindDouble, "\x00\x00\x00\x00\x00\x00\xf0\x7f", `{"$numberDouble":"Infinity"}`, `{"$numberDouble":"Infinity"}`},
	{kindDouble, "\xff\xff\xff\xff\xff\xff\xef\x7f", `1.7976931348623157e+308`, `1.7976931348623157e+308`},
	{kindString, "\x04\x00\x00\x00a\x00\"\x00", `"a\u0000\""`, "a\x00\""},
	{kindString, "\x02\x00\x00\x00\xff\x00", `{"$binary":"/w=="}`, "\xff"},
	{kindDocument, doc("\x0a\xff\x00\x08b\x00\x00"), `{"$binary:/w==":null,"b":false}`, `{"$binary:/w==":null,"b":false}`},
	{kindArray, doc("\x0a0\x00\x041\x00" + doc("")), `[null,[]]`, `[null,[]]`},
	{kindBinary, "\x01\x00\x00\x00\x80\xab", `{"$binary":"qw==","$type":"80"}`, `ab`},
	{kindBinary, "\x01\x00\x00\x00\x04\xab", `{"$binary":"qw==","$type":"04"}`, `ab`},
	{kindTime, "\xff\xff\xff\xff\xff\xff\xff\xff", `{"$date":"1969-12-31T23:59:59.999Z"}`, `1969-12-31T23:59:59.999Z`},
	{kindTime, "\xff\xff\xff\xff\xff\xff\xff\x7f", `{"$date":9223372036854775807}`, `{"$date":9223372036854775807}`},
	{kindInt32, "\x00\x00\x00\x80", `-2147483648`, `-2147483648`},
	{kindDecimal, eightZeros + eightZeros, `0`, `0`},
	{kindDecimal, "\x05\x00\x00\x00" + eightZeros + "\x00\x00\x03\x80", `-0.005`, `-0.005`},
	{kindDecimal, eightZeros + "\x01\x00\x00\x00\x00\x00\x01\x00", `1844674407370955161.6`, `1844674407370955161.6`},
}

func withID(k kind, stored string) []byte {
	return []byte(doc("\x0an\x00" + string([]byte{byte(k)}) + "_id\x00" + stored))
}

func TestValues(t *testing.T) {
	for _, v := range values {
		got, err := AppendJSON([]byte(">"), withID(v.kind, v.stored))
		if err != nil || string(got) != `>{"n":null,"_id":`+v.json+`}` {
			t.Errorf("want %s, got %s, %v", v.json, got, err)
		}
		if got, err := AppendKey([]byte(">"), withID(v.kind, v.stored)); err != nil || string(got) != ">"+v.key {
			t.Errorf("want key %q, got %q, %v", v.key, got, err)
		}
	}
}

func nested(depth int) string {
	text := doc("")
	for range depth - 1 {
		text = doc("\x03a\x00" + text)
	}
	return text
}

func TestMalformed(t *testing.T) {
	for _, c := range []struct{ stored, cause string }{
		{"", "stated length"},
		{doc("") + "\x00", "stated length"},
		{"\x05\x00\x00\x00\x01", "at its byte 4, a document has no terminator"},
		{doc("\x0aname"), "name has no end"},
		{doc("\x0ba\x00"), "type"},
		{doc("\x10a\x00\x01"), "does not fit"},
		{doc("\x02a\x00\xff\xff\xff\xff\x00"), "does not fit"},
		{doc("\x02a\x00\x00\x00\x00\x00"), "does not fit"},
		{doc("\x03a\x00\x04\x00\x00\x00"), "does not fit"},
		{doc("\x05a\x00\x00"), "does not fit"},
		{doc("\x02a\x00\x01\x00\x00\x00x"), "string has no terminator"},
		{doc("\x13a\x00" + eightZeros + "\x00\x00\x00\x00\x00\x00\x1d\x00"), "decimal"},
		{nested(carver.MaxDepth + 1), "nesting"},
	} {
		if _, err := AppendJSON(nil, []byte(c.stored)); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%.40q: want %q, got %v", c.stored, c.cause, err)
		}
	}
	if _, err := AppendJSON(nil, []byte(nested(carver.MaxDepth))); err != nil {
		t.Error(err)
	}
	if _, err := AppendKey(nil, []byte(doc("\x03a\x00"+doc("\x0a_id\x00")))); err == nil {
		t.Error("a nested _id is taken for the key")
	}
}

func TestExpansionIsRefusedBeforeItHappens(t *testing.T) {
	size := carver.MaxValueSize / 5
	stored := withID(kindString, string(binary.LittleEndian.AppendUint32(nil, uint32(size)))+strings.Repeat("\x00", size))
	if got, err := AppendJSON(nil, stored); err == nil || !strings.Contains(err.Error(), "limit") || len(got) > 100 {
		t.Errorf("%d bytes, %v", len(got), err)
	}
}

func FuzzDocument(f *testing.F) {
	for _, v := range values {
		f.Add(withID(v.kind, v.stored))
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		_, _ = AppendKey(nil, stored)
		if got, err := AppendJSON(nil, stored); err == nil && !json.Valid(got) {
			t.Fatalf("not JSON: %q", got)
		}
	})
}

func BenchmarkAppendJSON(b *testing.B) {
	const twoFields = "\x02label\x00\x0e\x00\x00\x00forest almond\x00\x10serial\x00\x39\x30\x00\x00"
	stored := []byte(doc(strings.Repeat(twoFields, 4)))
	var out []byte
	b.SetBytes(int64(len(stored)))
	b.ReportAllocs()
	for b.Loop() {
		out, _ = AppendJSON(out[:0], stored)
	}
}
