package canonical

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"radarfs/internal/jsontext"
	"radarfs/internal/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

func TestEquality(t *testing.T) {
	hasher := NewHasher(Rules{Ignore: []string{"_id", "m.seen"}})
	for _, c := range []struct {
		a, b  string
		equal bool
	}{
		{`{"a":1,"b":2}`, `"{ \"b\":2, \"a\":1 }"`, true},
		{`[100,0.5,-0]`, `[1e2,50E-2,0.0]`, true},
		{`[1e400]`, `[10e399]`, true},
		{`[9007199254740993]`, `[9007199254740992]`, false},
		{`[18446744073709551617]`, `[1]`, false},
		{`[0.1]`, `[0.10000000000000001]`, false},
		{`[1]`, `["1"]`, false},
		{`[1,2]`, `[2,1]`, false},
		{`[NaN,-Infinity]`, `[{"$numberDouble":"NaN"},{"$numberDouble":"-Infinity"}]`, true},
		{`-Infinity`, `{"$numberDouble":"-Infinity"}`, true},
		{`[Infinity]`, `[-Infinity]`, false},
		{`[NaN]`, `[null]`, false},
		{`[[1],2]`, `[[1,2]]`, false},
		{`["ab","c"]`, `["a","bc"]`, false},
		{`{}`, `[]`, false},
		{`{"a":1,"b":2}`, `{"a":2,"b":1}`, false},
		{`{"a":null}`, `{}`, false},
		{`{"a":1,"a":2}`, `{"a":2,"a":1}`, false},
		{`["\ud800"]`, `["\ud801"]`, false},
		{`"a "`, `"a"`, false},
		{`"{}\u0000x"`, `{}`, false},
		{`{"a":"{\"x\":1}"}`, `{"a":"{\"x\": 1}"}`, false},
		{`{"_id":1,"m":{"seen":1}}`, `{"m":{"seen":2}}`, true},
		{`{"m":{"_id":1}}`, `{"m":{"_id":2}}`, false},
		{`{"a":1,"status":"Active","page_id":3,"page_MD5":"x","page_offset":9}`, `{"a":1}`, true},
		{`{"status":"due","page_id":3}`, `{"status":"paid","page_id":3}`, false},
	} {
		if equal := hasher.JSON([]byte(c.a)) == hasher.JSON([]byte(c.b)); equal != c.equal {
			t.Errorf("%s = %s is %t", c.a, c.b, equal)
		}
	}
}

func TestAnObjectIsTheSumOfItsFields(t *testing.T) {
	hasher := NewHasher(Rules{Ignore: []string{"_id"}, NullIsAbsent: true})
	for _, object := range []string{
		`{}`,
		`{"a":[1.0],"_id":2,"n":null,"status":3}`,
		`{"a":1,"status":"Active","page_id":3,"page_MD5":"x","page_offset":9}`,
	} {
		sum := hasher.Field([]byte("gone"), []byte("1"))
		for name, value := range jsontext.Members([]byte(object)) {
			sum = sum.Plus(hasher.Field(name, value))
		}
		sum = sum.Minus(hasher.Field([]byte("gone"), []byte("1")))
		member := func(name string) []byte { return jsontext.Lookup([]byte(object), name) }
		if hasher.Object(sum, member) != hasher.JSON([]byte(object)) {
			t.Errorf("%s is not", object)
		}
	}
}

func TestFoldCase(t *testing.T) {
	hasher := NewHasher(Rules{FoldCase: true})
	equal := func(a, b string) bool { return hasher.Key([]byte(a)) == hasher.Key([]byte(b)) }
	if !equal("Café/οδος", "CAFÉ/ΟΔΟΣ") || equal("\xfe", "\xff") {
		t.Error("keys do not fold by letter case alone")
	}
}

// The first vector of SipHash-1-3 with 128 bits of output: key 00 to 0f, empty input.
func TestDigestIsSipHash(t *testing.T) {
	key := []byte("\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f")
	sum := domain{binary.LittleEndian.Uint64(key), binary.LittleEndian.Uint64(key[8:])}.sum(nil)
	if got, want := fmt.Sprintf("%x", sum.appendTo(nil)), "e77ebcb22788a5befd62db6add303001"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEveryByteCounts(t *testing.T) {
	seen := map[Digest]bool{}
	for length := range 40 {
		for flipped := -1; flipped < length; flipped++ {
			data := make([]byte, length)
			if flipped >= 0 {
				data[flipped] = 1
			}
			if seen[Bytes(data)] {
				t.Fatalf("%x collides", data)
			}
			seen[Bytes(data)] = true
		}
	}
}

// A speller writes one value in any of the ways that JSON allows.
type speller func(*rapid.T) string

func space(t *rapid.T) string {
	return rapid.SampledFrom([]string{"", "", " ", "\n\t"}).Draw(t, "space")
}

func spellString(text string) speller {
	return func(t *rapid.T) string {
		spelt := `"`
		for _, r := range text {
			if r >= ' ' && r != '"' && r != '\\' && rapid.Bool().Draw(t, "plain") {
				spelt += string(r)
				continue
			}
			for _, unit := range utf16.Encode([]rune{r}) {
				spelt += fmt.Sprintf(rapid.SampledFrom([]string{`\u%04x`, `\u%04X`}).Draw(t, "case"), unit)
			}
		}
		return spelt + `"`
	}
}

func spellNumber(sign, digits string, exponent int) speller {
	return func(t *rapid.T) string {
		zeros := rapid.IntRange(0, 50).Draw(t, "zeros")
		all := digits + strings.Repeat("0", zeros)
		places := rapid.IntRange(0, len(all)+3).Draw(t, "places")
		all = strings.Repeat("0", max(places+1-len(all), 0)) + all
		spelt := sign + strings.TrimSuffix(all[:len(all)-places]+"."+all[len(all)-places:], ".")
		if e := exponent - zeros + places; e != 0 {
			spelt += fmt.Sprintf(rapid.SampledFrom([]string{"e%d", "E%+d"}).Draw(t, "exponent"), e)
		}
		return spelt
	}
}

func spellContainer(brackets string, members []speller) speller {
	return func(t *rapid.T) string {
		order := members
		if brackets == "{}" {
			order = rapid.Permutation(members).Draw(t, "order")
		}
		var spelt []string
		for _, member := range order {
			spelt = append(spelt, space(t)+member(t)+space(t))
		}
		return brackets[:1] + strings.Join(spelt, ",") + space(t) + brackets[1:]
	}
}

func drawValue(t *rapid.T, depth int) speller {
	var members []speller
	switch kind := rapid.IntRange(0, 2+min(depth, 2)).Draw(t, "kind"); kind {
	case 0:
		word := rapid.SampledFrom([]string{"null", "true", "false"}).Draw(t, "word")
		return func(*rapid.T) string { return word }
	case 1:
		return spellString(rapid.String().Draw(t, "text"))
	case 2:
		sign := rapid.SampledFrom([]string{"", "-"}).Draw(t, "sign")
		digits := rapid.StringMatching(`[1-9][0-9]{0,30}`).Draw(t, "digits")
		return spellNumber(sign, digits, rapid.IntRange(-80, 80).Draw(t, "exponent"))
	case 3:
		for range rapid.IntRange(0, 4).Draw(t, "elements") {
			members = append(members, drawValue(t, depth-1))
		}
		return spellContainer("[]", members)
	}
	for _, name := range rapid.SliceOfNDistinct(rapid.String(), 0, 4, rapid.ID).Draw(t, "names") {
		value := drawValue(t, depth-1)
		members = append(members, func(t *rapid.T) string {
			return spellString(name)(t) + space(t) + ":" + space(t) + value(t)
		})
	}
	return spellContainer("{}", members)
}

func TestEqualitySurvivesAnySpelling(t *testing.T) {
	hasher := NewHasher(Rules{})
	rapid.Check(t, func(t *rapid.T) {
		value := spellContainer("[]", []speller{drawValue(t, 4), drawValue(t, 4)})
		first, second := value(t), value(t)
		if rapid.Bool().Draw(t, "serialized") {
			second = string(jsontext.AppendString(nil, second))
		}
		valid := json.Valid([]byte(first)) && json.Valid([]byte(second))
		if !valid || hasher.JSON([]byte(first)) != hasher.JSON([]byte(second)) {
			t.Fatalf("these differ:\n%s\n%s", first, second)
		}
	})
}

func FuzzStored(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1.50,"\u00e9",{"b":null}],"c":[]}`, `[1e99999999999999999999]`, `{"a":1,}`, `[1 2]`, `{"a"`,
	} {
		f.Add([]byte(seed))
	}
	hasher := NewHasher(Rules{Ignore: []string{"a.b"}, NullIsAbsent: true})
	f.Fuzz(func(t *testing.T, text []byte) {
		first := jsontext.At(text, jsontext.SkipSpace(text, 0))
		stored, structured := hasher.Stored(text)
		if structured != (jsontext.Valid(text) && (first == '{' || first == '[')) {
			t.Fatalf("%q is taken as structured: %t", text, structured)
		}
		if document := hasher.JSON(text); structured && document != stored {
			t.Fatalf("%q has another digest as a document", text)
		}
	})
}
