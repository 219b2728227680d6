package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestReadKnown(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{
			"\xef\xbb\xbf" + `{"key":"a\n","value":"1"}` + "\r\n\n" + `{"key_base64":"/w==","value_base64":"AA=="}`,
			`[{"a\n" "1"} {"\xff" "\x00"}]`,
		},
		{`{"key":7,"value":{"n": 1}}`, `[{"7" "{\"n\": 1}"}]`},
		{`{"ts":1,"op":"update","key":"a","user":"u","old_value":"1","new_value":"2"}`, `[{"a" "1"} {"a" "2"}]`},
		{`{"key":"a","value":"1"}` + "\n" + `{"key":"b"}`, `known:2: "value" is missing`},
		{`{"key":"a","value":"1"}` + "\n" + `{"key":`, `known:2: this line is not a JSON object`},
		{`{"key":"a","value_base64":"!"}`, `known:1: "value_base64" is not a string in base64`},
		{``, `no known record`},
	} {
		path := filepath.Join(t.TempDir(), "known")
		if err := os.WriteFile(path, []byte(c.text), 0o644); err != nil {
			t.Fatal(err)
		}
		known, err := readKnown(&cobra.Command{}, path)
		if got := fmt.Sprintf("%q %v", known, err); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.text, got, c.want)
		}
	}
}
