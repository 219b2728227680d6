package pickle

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

func render(data []byte) (string, error) {
	var reader Reader
	value, _, err := reader.Load(data, 0)
	if err != nil {
		return "", err
	}
	renderer := Renderer{Room: Room{1 << 20, 1 << 20}}
	text, err := renderer.Append(nil, value)
	return string(text), err
}

func fixture(t testing.TB, protocol int) []byte {
	t.Helper()
	data, err := os.ReadFile(fmt.Sprintf("testdata/protocol%d.pickle", protocol))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryProtocolGivesTheSameJSON(t *testing.T) {
	const want = `{"none":null,"bools":[true,false],` +
		`"ints":[0,255,65535,-1,2147483648,-9223372036854775808,18446744073709551616,-1000000000000000000000000000000],` +
		`"floats":[1.5,-0,1e+300,{"$numberDouble":"Infinity"}],` +
		`"text":["","café € 😀","a\\b\n\\u0041\u0000",{"$binary":"7aCA"}],` +
		`"bytes":[{"$binary":""},{"$binary":"/wA="},{"$binary":"YWI="}],` +
		`"tuples":[[],[1],[1,2],[1,2,3],[1,2,3,4]],` +
		`"sets":[{"$set":["a","b"]},{"$set":[1]},{"$set":[]}],` +
		`"dicts":[{},{"1":"a"},{"$dict":[["1",4],[[1,2],3]]},{"$dict":[["$class",1]]}],` +
		`"shared":[["twice"],["twice"]],"loop":[1,{"$cycle":1}],` +
		`"object":{"$class":"__main__.Point","x":1,"y":[2]},"class":{"$global":"__main__.Point"},` +
		`"stack":{"$class":"__main__.Stack","$items":[1]},` +
		`"ordered":{"$class":"collections.OrderedDict","a":1},` +
		`"decimal":{"$class":"decimal.Decimal","$args":["1.10"]},` +
		`"times":[{"$class":"datetime.date","$value":"2026-03-01"},{"$class":"datetime.time","$value":"04:05:00"},` +
		`{"$class":"datetime.datetime","$value":"0987-01-02T03:04:05.000060","$tzinfo":` +
		`{"$class":"datetime.timezone","$args":[{"$class":"datetime.timedelta","$args":[0,0,0]}]}}]}`
	for protocol := range highestProtocol + 1 {
		if got, err := render(fixture(t, protocol)); err != nil || got != want {
			t.Errorf("protocol %d: error %v\n got %s\nwant %s", protocol, err, got, want)
		}
	}
}

func TestOpcodesThatPython3SeldomWrites(t *testing.T) {
	longInteger := "\x8b\x01\x08\x00\x00" + strings.Repeat("\x00", 2048) + "\xff."
	for input, want := range map[string]string{
		`S'a\'\n\x41\101\q'` + "\n.":                           `"a'\nAA\\q"`,
		"U\x02\xff\x00.":                                       `{"$binary":"/wA="}`,
		"T\x01\x00\x00\x00a.":                                  `"a"`,
		"(I1\nim\nC\n(dS'k'\nL2L\nsb.":                         `{"$class":"m.C","$args":[1],"k":2}`,
		"(cm\nC\nK\x01oK\x02b.":                                `{"$class":"m.C","$args":[1],"$state":2}`,
		"cm\nC\n)}U\x01kNs\x92.":                               `{"$class":"m.C","$kwargs":{"k":null}}`,
		"cos\nsystem\nU\x02ls\x85R.":                           `{"$class":"os.system","$args":["ls"]}`,
		"cm\nC\n)\x81N}U\x01aK\x01s\x86b.":                     `{"$class":"m.C","a":1}`,
		"cm\nC\n)\x81}U\x01aK\x01s}U\x01bK\x02s\x86b.":         `{"$class":"m.C","a":1,"b":2}`,
		"cdatetime\ntime\nC\x06\x81\x1e\x00\x00\x00\x00\x85R.": `{"$class":"datetime.time","$value":"01:30:00","$fold":1}`,
		"Pname\n.":           `{"$id":"name"}`,
		"\x83\x01\x01.":      `{"$global":"copyreg.extension(257)"}`,
		"K\x012\x86(N1(0N0.": `[1,1]`,
		"K\x07r\xff\xff\xff\x7f0j\xff\xff\xff\x7f.": `7`,
		"]q\x00]h\x00K\x01a0K\x02a0K\x03aK\x04a.":   `[1,3,4]`,
		"\x8d\x01\x00\x00\x00\x00\x00\x00\x00a.":    `"a"`,
		longInteger:                                 `{"$integer":"-0x1` + strings.Repeat("0", 4096) + `"}`,
	} {
		if got, err := render([]byte(input)); err != nil || got != want {
			t.Errorf("%.60q gives %.80s, %v; want %.80s", input, got, err, want)
		}
	}
}

func TestSecondPickleSharesTheMemo(t *testing.T) {
	data := []byte("X\x01\x00\x00\x00aq\x00.h\x00Q.")
	var reader Reader
	_, end, err := reader.Load(data, 0)
	if err != nil {
		t.Fatal(err)
	}
	value, end, err := reader.Load(data, end)
	if err != nil || end != len(data) || !value.Item(0).Is("a") || reader.References() != 1 {
		t.Fatalf("end %d, error %v, %d references", end, err, reader.References())
	}
	if from, to := value.Item(0).Span(); from != 0 || to != 6 {
		t.Errorf("the span is %d to %d", from, to)
	}
}

func TestBadPicklesAreRefused(t *testing.T) {
	longString := "T\x00\x00\x01\x00" + strings.Repeat("a", 1<<16)
	nestedSets := strings.Repeat("\x8f(", 400) + longString + strings.Repeat("N\x90", 400) + "."
	for input, want := range map[string]string{
		"":                                       "byte 0 of the pickle: it ends before its STOP",
		"N\xfe":                                  "byte 1 of the pickle: 0xfe is not an opcode",
		"\x80\x06N.":                             "protocol 6",
		"X\xff\xff\xff\xffa.":                    "runs past its end",
		"h\x01.":                                 "no entry 1",
		"N(\x85.":                                "stack is empty",
		"Nt.":                                    "no MARK",
		"}(Nu.":                                  "no value",
		")Na.":                                   "cannot hold",
		"NNb.":                                   "not a new object",
		"I1x\n.":                                 "malformed",
		"V\\u12\n.":                              "malformed",
		nestedSets:                               "expand",
		"\x97.":                                  "out of band",
		"]" + strings.Repeat("\x85", 600) + ".":  "levels deep",
		"]" + strings.Repeat("2\x86", 100) + ".": "expand",
		strings.Repeat("(", maxValues+1):         "more than",
		"U\xff" + strings.Repeat("a", 255) + "q\x00" + strings.Repeat("h\x002\x93", 1000): "too many copies",
	} {
		if _, err := render([]byte(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gives %v; want %q", input, err, want)
		}
	}
}

func TestEveryCutIsAnError(t *testing.T) {
	for protocol := range highestProtocol + 1 {
		data := fixture(t, protocol)
		for size := range len(data) {
			_, err := render(data[:size])
			if _, ok := errors.AsType[*Error](err); !ok {
				t.Fatalf("protocol %d cut to %d bytes gives %v", protocol, size, err)
			}
		}
	}
}

// A long container is copied when the memo gives it again. That must not show.
func TestSharedValuesReadAsTheirCopies(t *testing.T) {
	long := "(" + strings.Repeat("K\x07", 600) + "l"
	shared, again := long+"q\x00", "h\x00"
	for _, form := range []string{"(%s%s%sl.", "((%sK\x01\x91%s(K\x09%s\x91l.", "((K\x01%sd%s%s\x85l."} {
		got, err := render(fmt.Appendf(nil, form, shared, again, again))
		want, wantErr := render(fmt.Appendf(nil, form, long, long, long))
		if got != want || err != nil || wantErr != nil {
			t.Errorf("%q: the texts differ, with the errors %v and %v", form, err, wantErr)
		}
	}
	// Two lists that hold each other: the cycle closes at the other one when it comes first.
	got, _ := render([]byte("(]q\x01" + long + "q\x02h\x01aah\x02l."))
	if strings.Count(got, `{"$cycle":2}`) != 2 || !strings.HasSuffix(got, `7,[{"$cycle":2}]]]`) {
		t.Errorf("a cycle ends in %s", got[max(len(got)-40, 0):])
	}
}

// bucket is the state of a ZODB bucket of 30 strings under string keys.
func bucket() []byte {
	data := []byte("\x80\x03(")
	for i := range 60 {
		data = append(fmt.Appendf(data, "X\x0e\x00\x00\x00item#%09dq", i), byte(i))
	}
	return append(data, "tq\x3c\x85q\x3d."...)
}

func TestReadingDoesNotAllocate(t *testing.T) {
	var (
		reader   Reader
		renderer Renderer
		out      []byte
	)
	instance := []byte("\x80\x02cm\nC\n)\x81}(U\x01a]q\x00(K\x01G\x00\x00\x00\x00\x00\x00\x00\x00eU\x01bh\x00ub.")
	for _, data := range [][]byte{bucket(), instance} {
		allocations := testing.AllocsPerRun(10, func() {
			reader.Reset()
			value, _, err := reader.Load(data, 0)
			renderer.Room = Room{1 << 20, 1 << 20}
			out, _ = renderer.Append(out[:0], value)
			if err != nil || len(out) == 0 {
				t.Fatal(err)
			}
		})
		if allocations > 0 {
			t.Errorf("%s takes %v allocations", out, allocations)
		}
	}
}

func FuzzLoad(f *testing.F) {
	for protocol := range highestProtocol + 1 {
		f.Add(fixture(f, protocol))
	}
	f.Add(bucket())
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := render(data); err == nil && !json.Valid([]byte(text)) {
			t.Fatalf("not JSON: %s", text)
		}
	})
}

func BenchmarkLoad(b *testing.B) {
	var reader Reader
	data := bucket()
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		reader.Reset()
		if _, _, err := reader.Load(data, 0); err != nil {
			b.Fatal(err)
		}
	}
}
