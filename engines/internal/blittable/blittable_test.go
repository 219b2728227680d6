package blittable

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
)

// vectors is a document as RavenDB 7.1.5 stored it.
const vectors = "\x81\x00\x03\x00\x00\x00\x00\x00\x01\x02\xc8\x01\x0b\x01\x0b" +
	"\x02\x00\x02\x00\x00\x00\x00\x00\xff\xff,\x01\x01\x0c\x01\x0b" +
	"\xc4\x00\x03\x00\x00\x00\x00\x00\x00\x00\x00?\x00\x00\xa0\xbf\xcd\xcc\xcc=" +
	"\x01\x14\x01\x0b\x06Things\x00\x01\x08\x05\x05" +
	"\x04\x04\x04Q8\x00Q\x10\x03Q(\x02Q\x05bytes\x00\x07@vector\x00\x06signed\x00" +
	"\x06floats\x00\t@metadata\x00\x0b@collection\x00" +
	"\x1081( \x18\rC\x01\x88Q"

// wrap returns {"v":…} around the value that starts at the given place in values.
func wrap(values string, at int, t token) []byte {
	root := len(values)
	b := binary.LittleEndian.AppendUint32(append([]byte(values), 1), uint32(root-at))
	b = append(b, 0, byte(t), 1, 'v', 0)
	table := len(b)
	b = append(b, 0x10, 3)
	for _, offset := range []int{root, table} {
		varint := binary.AppendUvarint(nil, uint64(offset))
		slices.Reverse(varint)
		b = append(b, varint...)
	}
	return append(b, 0x71)
}

func counted(s string) string { return string(binary.AppendUvarint(nil, uint64(len(s)))) + s }

var values = []struct {
	token        token
	stored, want string // want is empty for an error
}{
	{typeInteger, "\x03", `-2`},
	{typeInteger, strings.Repeat("\xff", 11), ``},
	{typeBoolean, "\x01", `true`},
	{typeNull, "\x00", `null`},
	{typeNumber, counted("-1.50E+3"), `-1.50E+3`},
	{typeNumber, counted("007."), `7`},
	{typeNumber, counted("-.5"), `-0.5`},
	{typeNumber, counted("-Infinity"), `"-Infinity"`},
	{typeNumber, counted(`1,"admin":true`), ``},
	{typeNumber, counted("1e"), ``},
	{typeString, counted(`a"b`) + "\x01\x01", `"a\"b"`},
	{typeString, counted(`\u0001`) + "\x00", `"\u0001"`},
	{typeString, counted(`\u0001`) + "\x01\x00", `"\\u0001"`},
	{typeString, counted(`\\u001F`) + "\x01\x00", `"\\\u001f"`},
	{typeString, counted("\xff") + "\x00", `{"$binary":"/w=="}`},
	{typeString, counted("ab") + "\x01\x02", ``},
	{typeString, "\x7fshort", ``},
	{typeCompressed, "\x0a" + counted("\x01\x00\xf8QZ\xf5") + "\x00", `"the QZ.com"`},
	{typeCompressed, "\x0b" + counted("\x01\x00\xf8QZ\xf5") + "\x00", ``},
	{typeCompressed, "\xc8\x01" + counted("\x1fa\x01\x00\xaf\x50aaaaa") + "\x00", `"` + strings.Repeat("a", 200) + `"`},
	{typeCompressed, "\x80\x80\x80\x40" + counted("\x1fa\x01\x00\xaf\x50aaaaa") + "\x00", ``},
	{typeBlob, counted("\x00\x01"), `{"$binary":"AAE="}`},
	{typeEmbedded, counted(string(wrap("\x02", 0, typeInteger))), `{"v":1}`},
	{typeVector, "\xc2\x01\x04\x00\x00\x00\x00\x00-\x00\x3c\x00\xc1\x00\x7c\x01\x00",
		`[1,-2.5,"Infinity",5.960464477539063e-08]`},
	{typeVector, "\x88\x00\x01\x00\x00\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff", `[18446744073709551615]`},
	{typeVector, "\x01\x00\xff\xff\xff\xff\x00\x00", ``},
	{typeVector, "\x03\x00\x00\x00\x00\x00\x00\x00", ``},
	{15, "\x00", ``},
}

func TestValues(t *testing.T) {
	var d Decoder
	for _, c := range values {
		got, err := d.AppendJSON([]byte("kept"), wrap(c.stored, 0, c.token), carver.MaxValueSize)
		want := `kept{"v":` + c.want + `}`
		if c.want == "" {
			want = "kept"
		}
		if string(got) != want || (err != nil) != (c.want == "") {
			t.Errorf("type %d, %q: got %s, %v; want %s", c.token, c.stored, got, err, want)
		}
	}
}

func TestServersDocument(t *testing.T) {
	var d Decoder
	const want = `{"bytes":{"@vector":[1,2,200]},"signed":{"@vector":[-1,300]},` +
		`"floats":{"@vector":[0.5,-1.25,0.1]},"@metadata":{"@collection":"Things"}}`
	stored := []byte(vectors)
	got, err := d.AppendJSON(nil, stored, carver.MaxValueSize)
	if string(got) != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
	allocations := testing.AllocsPerRun(10, func() { got, _ = d.AppendJSON(got[:0], stored, carver.MaxValueSize) })
	if allocations > 0 {
		t.Errorf("%v allocations a document", allocations)
	}
	if text, ok := d.Text(stored, "@metadata", "@collection"); string(text) != "Things" || !ok {
		t.Errorf("the collection is %q, %v", text, ok)
	}
	for _, path := range [][]string{{"@metadata"}, {"absent"}, {"bytes", "@vector", "deeper"}} {
		if text, ok := d.Text(stored, path...); ok {
			t.Errorf("%q gives %q", path, text)
		}
	}
}

func TestLimits(t *testing.T) {
	const array = 0x10 | typeArray
	nested := func(levels int, level string) []byte {
		return wrap(strings.Repeat("\x00", len(level))+strings.Repeat(level, levels), levels*len(level), array)
	}
	var d Decoder
	if _, err := d.AppendJSON(nil, nested(carver.MaxDepth-2, "\x01\x03\x12"), carver.MaxValueSize); err != nil {
		t.Errorf("at the limit of nesting: %v", err)
	}
	for _, c := range []struct {
		stored []byte
		want   error
	}{
		{nested(carver.MaxDepth-1, "\x01\x03\x12"), errTooDeep},
		{nested(100, "\x02\x05\x12\x05\x12"), errShared}, // each array holds the last one twice
		{wrap("\x01\x00\x12", 0, array), errShared},      // an array holds itself
		{nil, errTrailer},
	} {
		if _, err := d.AppendJSON(nil, c.stored, carver.MaxValueSize); !errors.Is(err, c.want) {
			t.Errorf("error %v, want %v", err, c.want)
		}
	}
}

func Fuzz(f *testing.F) {
	f.Add([]byte(vectors))
	for _, c := range values {
		f.Add(wrap(c.stored, 0, c.token))
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		var d Decoder
		if got, err := d.AppendJSON(nil, stored, carver.MaxValueSize); err == nil && !json.Valid(got) {
			t.Errorf("not JSON: %q", got)
		}
		d.Text(stored, "@metadata", "@collection")
		d.String(stored)
	})
}

func BenchmarkAppendJSON(b *testing.B) {
	var d Decoder
	var out []byte
	stored := []byte(vectors)
	b.SetBytes(int64(len(stored)))
	for b.Loop() {
		out, _ = d.AppendJSON(out[:0], stored, carver.MaxValueSize)
	}
}
