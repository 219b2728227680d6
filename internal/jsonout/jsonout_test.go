package jsonout

import (
	"bytes"
	"encoding/json"
	"math"
	"testing"
	"time"
)

type name string

type sample struct {
	Text    string    `json:"text"`
	Named   name      `json:"named,omitempty"`
	List    []string  `json:"list"`
	Time    time.Time `json:"time,omitempty"`
	Numbers []float64 `json:"numbers,omitempty"`
}

const unusual = "<é\x7f\u009b\u2028\b\xff\xfe\"\n"

func TestAppendIsSafeOnATerminal(t *testing.T) {
	got := Append([]byte("x"), map[string]name{"a": unusual})
	if want := `x{"a":"<é\u007f\u009b` + "\u2028" + `\u0008` + "\ufffd\ufffd" + `\"\n"}`; string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAppendStandardSpellsAsTheStandardLibrary(t *testing.T) {
	for _, value := range []sample{
		{},
		{Text: `a"\<&`, Named: unusual, List: []string{unusual, ""}, Time: time.Unix(1, 5), Numbers: []float64{0.5, 3}},
	} {
		var want bytes.Buffer
		encoder := json.NewEncoder(&want)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(value); err != nil {
			t.Fatal(err)
		}
		if got, err := AppendStandard(nil, value); err != nil || string(got)+"\n" != want.String() {
			t.Errorf("got %q (%v), want %q", got, err, want.String())
		}
	}
	if _, err := AppendStandard(nil, math.NaN()); err == nil {
		t.Error("NaN was written")
	}
}
