package infer_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/carver/infer"
	"radarfs/internal/enginetest"
)

func load(t testing.TB, name string) *infer.Profile {
	t.Helper()
	profile, err := infer.Load("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return profile
}

func TestVersion1CarvesSQLite(t *testing.T) {
	got := enginetest.Read(t, load(t, "v1-sqlite.json"), enginetest.Memory(realFile(t, "sqlite", 1)))
	var want []string
	for _, r := range inPage(1) {
		want = append(want, "/"+string(r.Key)+"="+string(r.Value))
	}
	slices.Sort(want)
	if !slices.Equal(got.Values(carver.Active), want) {
		t.Errorf("got %d records, want exactly the %d that lie in pages", len(got.Records), len(want))
	}
	warned := len(got.Format.Warnings) == 1 && strings.Contains(got.Format.Warnings[0], "not shown: 8,")
	if !got.Format.Unrooted || len(got.Damage) > 0 || !warned {
		t.Errorf("got format %+v and damage %v, want a warning of the 8 records that overflow", got.Format, got.Damage)
	}
}

// featureFile is three pages for v1-features.json.
func featureFile() []byte {
	file := make([]byte, 3*64)
	copy(file, "\x32\x0fab=onec=three")
	copy(file[50:], "\xd6\xff\x00\x36\x03\x01"+"\xca\xff\x00\x3b\x05\x01"+"\x00\xaa")
	copy(file[64:], "\xbb\x01\x08\x00\x00\x00\x00\x00"+"\x81\x01\x49key\x00\x00"+strings.Repeat("x", 70))
	return file
}

var featureRecords = []string{"things/ab=one", "things/c=three", "things/key=" + strings.Repeat("x", 70)}

func TestVersion1Features(t *testing.T) {
	got := enginetest.Read(t, load(t, "v1-features.json"), enginetest.Memory(featureFile()))
	if !slices.Equal(got.Values(carver.Active), featureRecords) {
		t.Errorf("got %q, %v", got.Values(carver.Active), got.Err)
	}
}

func TestExactCopiesAreActiveOnce(t *testing.T) {
	got := enginetest.Read(t, load(t, "v1-features.json"), enginetest.Memory(bytes.Repeat(featureFile(), 2)))
	for i, r := range got.Records {
		if (r.Status == carver.Active) != (i < len(featureRecords)) {
			t.Errorf("record %d is %s", i, r.Status)
		}
	}
	if len(got.Records) != 2*len(featureRecords) {
		t.Errorf("got %d records", len(got.Records))
	}
}

func TestMatchingNoPageIsAnError(t *testing.T) {
	for _, file := range [][]byte{nil, make([]byte, 1<<16), realFile(t, "lmdb", 0)} {
		got := enginetest.Read(t, load(t, "v1-sqlite.json"), enginetest.Memory(file))
		if got.Err == nil || !strings.Contains(got.Err.Error(), "matches no page") {
			t.Errorf("got %d records and error %v", len(got.Records), got.Err)
		}
	}
}

func TestDamageIsReported(t *testing.T) {
	profile := load(t, "v1-sqlite.json")
	file := realFile(t, "sqlite", 1)
	sound := enginetest.Read(t, profile, enginetest.Memory(file))
	leaf := int(sound.Records[len(sound.Records)-1].Offset) &^ 4095
	file[leaf+8] = 0xff
	got := enginetest.Read(t, profile, enginetest.Memory(append(file, 1, 2, 3)))
	placed := len(got.Damage) == 2 && got.Damage[0].Offset == int64(len(file)) && got.Damage[1].Offset == int64(leaf+8)
	if len(got.Records) != len(sound.Records)-1 || !placed {
		t.Errorf("got %d of %d records, and damage %v", len(got.Records), len(sound.Records), got.Damage)
	}
}

func TestMalformedProfilesAreRefusedByField(t *testing.T) {
	sound := string(enginetest.Bytes(t, "testdata/v1-sqlite.json"))
	for _, c := range [][3]string{
		{`"version": 1`, `"version": 2, "novelty": true`, `"version" is 2`},
		{`"version": 1`, `"version": "1"`, `"version" is "1"`},
		{`"version": 1,`, ``, `"version" is missing`},
		{`"version": 1,`, `"version": 1`, `line 3`},
		{`4096`, `4000`, `"page_size" is 4000`},
		{`4096`, `"4096"`, `"page_size" is "4096"`},
		{`4096`, `null`, `"page_size" is null`},
		{`4096`, `1e30`, `"page_size" is 1e30`},
		{`4096`, `4096, "page_size": 512`, `"page_size" is given twice`},
		{`"page_size"`, `"Page_Size"`, `"Page_Size" is no field`},
		{`"0a"`, `"0g"`, `"layouts[0].match[0].hex"`},
		{`"at": 3`, `"at": 4095`, `"layouts[0].count.at"`},
		{`"at": 3, `, ``, `"layouts[0].count.at" is missing`},
		{`"u16be"`, `"u24"`, `"layouts[0].count.type"`},
		{`"step": 2`, `"step": 0`, `"layouts[0].directory.step"`},
		{`"step": 2`, `"step": 1`, `"layouts[0].items[0].pointer.at"`},
		{`"at": 12`, `"at": -5000`, `"layouts[1].directory.at"`},
		{`"from": "page"`, `"from": "file"`, `"layouts[0].items[0].pointer.from"`},
		{`"size": 1`, `"size": -1`, `"layouts[0].items[0].fields[1].size"`},
		{`"size": 1`, `"size": 1, "hex": "00"`, `"layouts[0].items[0].fields[1].hex"`},
		{`"key_length"`, `"key_len"`, `"layouts[0].items[0].fields[2].is"`},
		{`"key_length"`, `"value_length"`, `"layouts[0].items[0].fields[4].size"`},
		{`{"is": "key"},`, ``, `"layouts[0].items" must have one key`},
		{sound, `[]`, `no object`},
		{sound, ``, `line 1`},
	} {
		_, err := infer.Parse([]byte(strings.Replace(sound, c[0], c[1], 1)))
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: got %v, want it to say %s", c[1], err, c[2])
		}
	}
}

// FuzzProfile parses any text, and carves any file by whatever is accepted.
func FuzzProfile(f *testing.F) {
	features := enginetest.Bytes(f, "testdata/v1-features.json")
	f.Add(features, featureFile())
	f.Add(bytes.Join(bytes.Fields(features), nil), featureFile())
	f.Add(enginetest.Bytes(f, "testdata/v1-sqlite.json"), realFile(f, "sqlite", 0)[4096:12288])
	f.Fuzz(func(t *testing.T, text, file []byte) {
		profile, err := infer.Parse(text)
		if err != nil {
			return
		}
		if again, err := infer.Parse(profile.JSON()); err != nil || !bytes.Equal(again.JSON(), profile.JSON()) {
			t.Fatalf("%s does not read back: %v", profile.JSON(), err)
		}
		enginetest.Read(t, profile, enginetest.Memory(file))
	})
}

func FuzzCarve(f *testing.F) {
	profile := load(f, "v1-features.json")
	f.Add(featureFile())
	f.Fuzz(func(t *testing.T, file []byte) { enginetest.Read(t, profile, enginetest.Memory(file)) })
}
