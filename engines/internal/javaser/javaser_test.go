package javaser

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"radarfs/internal/enginetest"
)

func streams(t testing.TB) map[string][]byte {
	all := map[string][]byte{}
	for line := range strings.Lines(string(enginetest.Bytes(t, "testdata/streams.txt.zst"))) {
		name, text, _ := strings.Cut(line, " ")
		stream, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			t.Fatal(err)
		}
		all[name] = stream
	}
	return all
}

func render(d *Decoder, stream []byte) (string, error) {
	if _, err := d.Parse(stream); err != nil {
		return "", err
	}
	text, err := d.AppendJSON([]byte("kept"), 1<<20)
	return strings.TrimPrefix(string(text), "kept"), err
}

func repeated(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }

func TestForms(t *testing.T) {
	all := streams(t)
	var d Decoder
	for name, want := range map[string]string{
		"boxed":   `[null,true,-1,-2,-3,-9223372036854775808,0.1,1e+300,{"$numberDouble":"NaN"},"é"]`,
		"strings": `["","a\u0000\"é€😀",{"$binary":"7aC9"}]`,
		"long":    `["` + strings.Repeat("é", 40_000) + `"]`,
		"arrays":  `[{"$binary":"AQI="},[-1,2],["a"],[true],[],[[1],null]]`,
		"big":     `[0,-100000000000000000000,-0.0120,12.5,1e3,1e-99]`,
		"times": `[{"$date":"1969-12-31T23:59:59.999Z"},{"$date":"1970-01-01T00:00:01.000000005Z"},` +
			`{"$localDate":"2024-02-29"},` +
			`{"$localTime":"00:00:00"},{"$localTime":"01:02:00"},{"$localTime":"01:02:03"},` +
			`{"$localDateTime":"2024-02-29T01:02:03.000004"},` +
			`{"$class":"java.time.Ser","$data":[{"$binary":"AQAAAAAAAAABAAAAAA=="}]}]`,
		"named": `[{"$uuid":"00000000-0000-0001-ffff-ffffffffffff"},"MONDAY",{"$javaClass":"java.lang.String"},["FRIDAY"]]`,
		"lists": repeated(`[1,2]`, 14),
		"maps":  repeated(`{"k":1}`, 10),
		"few":   `[[],[1],{},[],{},{},[],{},[1],{"$map":[[1,"a"]]}]`,
		"fields": `[{"$class":"Streams$Derived","c":"é","x":-2,"self":{"$cycle":"Streams$Derived"},` +
			`"Streams$Base.x":1,"note":"base"},` +
			`{"$class":"Streams$Point","x":1,"name":"p"},` +
			`{"$class":"Streams$Tagged","tag":"t","size":0,"$data":[{"$binary":"AAAAAA=="}]}]`,
		"custom": `[{"$class":"Streams$Adds","n":1886417008,"$data":[{"$binary":"AQ=="},"more"]},` +
			`{"$class":"Streams$Skips","$data":[{"$binary":"AAQxMjM0"}]},` +
			`{"$class":"Streams$SkipsToObject","$data":["only this"]},` +
			`{"$class":"Streams$LooksLikeBlock","n":2000683008},{"$class":"Streams$External","$data":[7,{"$binary":"AQ=="}]}]`,
		"proxy": `[{"$class":"java.lang.Runnable","h":{"$class":"Streams$Handler"}}]`,
	} {
		if got, err := render(&d, all[name]); err != nil || got != want {
			t.Errorf("%s: got %.400s, %v\nwant %.400s", name, got, err, want)
		}
		if size, _ := d.Parse(append(bytes.Clone(all[name]), "tail"...)); size != len(all[name]) {
			t.Errorf("%s: the length is %d, not %d", name, size, len(all[name]))
		}
		for cut := range min(len(all[name]), 3000) {
			if _, err := d.Parse(all[name][:cut]); err == nil {
				t.Fatalf("%s: the first %d bytes pass for a whole stream", name, cut)
			}
		}
	}
}

func TestFormsWithTypes(t *testing.T) {
	all := streams(t)
	d := Decoder{WantTypes: true}
	for name, want := range map[string]string{
		"zoned": `[{"$date":"2024-02-29T12:00:00+05:30"},{"$date":"2024-02-29T12:00:00.000000007+01:00"},` +
			`{"$date":"2024-02-29T12:01:01Z"},{"$date":"1970-01-01T00:00:01.5Z"},` +
			`{"$date":"1969-12-31T23:59:59.000000005Z"}]`,
		"spans": `[{"$duration":"PT-1.5S"},{"$duration":"PT100S"},{"$duration":"PT0S"},"P1Y-3D","P0D",` +
			`2024,"2024-02","--02-29","Europe/Oslo","-03:00"]`,
		"sets": repeated(`{"$set":[1]}`, 8),
		"simple": `[{"$float32":0.1},{"$numberDouble":"NaN"},[{"$float32":1.5}],{"$set":[]},{"$set":["FRIDAY"]},` +
			`"urn:a","EUR",-1,2,true]`,
		"maps": repeated(`{"k":1}`, 10),
	} {
		if got, err := render(&d, all[name]); err != nil || got != want {
			t.Errorf("%s: got %.400s, %v\nwant %.400s", name, got, err, want)
		}
	}
}

func TestOffsetTimeAndCharactersWithTypes(t *testing.T) {
	const (
		opening = "\xac\xed\x00\x05"
		// OffsetTime.of(1, 2, 3, 0, ZoneOffset.ofHours(2)) and new char[]{'a', 'b'}, as ObjectOutputStream writes them.
		offsetTime = "sr\x00\x0djava.time.Ser\x95\x5d\x84\xba\x1b\x22\x48\xb2\x0c\x00\x00xpw\x05\x09\x01\x02\xfc\x08x"
		characters = "ur\x00\x02[C\xb0\x26\x66\xb0\xe2\x5d\x84\xac\x02\x00\x00xp\x00\x00\x00\x02\x00a\x00b"
	)
	for stream, want := range map[string]string{
		offsetTime: `{"$offsetTime":"01:02:03+02:00"}`,
		characters: `{"$chars":["a","b"]}`,
	} {
		if got, err := render(&Decoder{WantTypes: true}, []byte(opening+stream)); err != nil || got != want {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestUsualID(t *testing.T) {
	for stream, want := range map[string]int64{
		idOpening4 + "\x15\x00\x132134958011575984129x": 2134958011575984129,
		idOpening3 + "\x00\x00\x00\xc9\x34\xdb\xb9\x03": 0xc934dbb903,
	} {
		var d Decoder
		_, err := d.Parse([]byte(stream))
		parsed, _ := d.ID()
		if got, ok := UsualID([]byte(stream)); err != nil || !ok || got != want || parsed != want {
			t.Errorf("got %d, and %d by parsing, %v; want %d", got, parsed, err, want)
		}
		for _, other := range []string{stream[:len(stream)-1], stream + "x"} {
			if _, ok := UsualID([]byte(other)); ok {
				t.Errorf("%q passes", other)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	const (
		serial     = "\x00\x00\x00\x00\x00\x00\x00\x01"
		firstRef   = "q\x00\x7e\x00\x00"
		arrayClass = "r\x00\x02[L" + serial + "\x02\x00\x00xp"
		one        = "\x00\x00\x00\x01"
		// Its one byte field looks like a null, so each level can be read in two ways.
		ambiguous = "r\x00\x01A" + serial + "\x03\x00\x01B\x00\x01bxp"
	)
	all := streams(t)
	nestedArrays := "u" + arrayClass + one + strings.Repeat("u"+firstRef+one, 600) + "p"
	for name, test := range map[string]struct{ stream, want string }{
		"old externalization": {string(all["protocol1"]), "only its own code can read it"},
		"doubling references": {string(all["bomb"]), "limit on size"},
		"chained references":  {string(all["chain"]), "more than 512 deep"},
		"nesting":             {Magic + nestedArrays, "more than 512 deep"},
		"two readings":        {Magic + "s" + ambiguous + strings.Repeat("ps"+firstRef, 200), "too many values"},
		"its own superclass":  {Magic + "sr\x00\x01A" + serial + "\x02\x00\x00x" + firstRef, "descriptor is expected"},
		"huge array":          {Magic + "u" + arrayClass + "\x7f\xff\xff\xff", "ends inside"},
		"negative length":     {Magic + "|\xff\xff\xff\xff\xff\xff\xff\xff", "ends inside"},
		"unknown handle":      {Magic + firstRef, "no earlier value"},
		"blanked string":      {Magic + "t\x00\x03a\x00\x00", "modified UTF-8"},
		"no signature":        {"text", "signature"},
	} {
		if _, err := render(new(Decoder), []byte(test.stream)); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", name, err, test.want)
		}
	}
}

func FuzzDecoder(f *testing.F) {
	for _, stream := range streams(f) {
		f.Add(stream[:min(len(stream), 4096)], false)
		f.Add(stream[:min(len(stream), 4096)], true)
	}
	f.Fuzz(func(t *testing.T, stream []byte, wantTypes bool) {
		d := Decoder{WantTypes: wantTypes}
		text, err := render(&d, stream)
		if err == nil && !json.Valid([]byte(text)) {
			t.Fatalf("not JSON: %.400q", text)
		}
		d.IsDocument()
		d.ID()
		d.Integer("k")
		if again, _ := render(&d, stream); again != text {
			t.Fatalf("a used decoder gives %.400q, not %.400q", again, text)
		}
	})
}
