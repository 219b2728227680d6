package lzf

import (
	"bytes"
	"errors"
	"strings"
	"testing"
)

func TestExpand(t *testing.T) {
	tests := []struct {
		name, src, want string
		err             error
	}{
		{"empty", "", "", nil},
		{"literals", "\x02abc\x00d", "abcd", nil},
		{"copy", "\x03abcd\x20\x03", "abcdabc", nil},
		{"overlapping copy", "\x01ab\xa0\x01", "ababababa", nil},
		{"longest copy", "\x00a\xe0\xff\x00", strings.Repeat("a", 265), nil},
		{"far copy", "\x01xa\xe0\xff\x00\x21\x09", "x" + strings.Repeat("a", 265) + "xaa", nil},
		{"cut literals", "\x02ab", "abc", errCut},
		{"cut copy", "\x00a\xe0\x01", "aaaaaaaaaaa", errCut},
		{"before the start", "\x00a\x20\x01", "aaaa", errDistance},
		{"too much", "\x00a\x20\x00", "aaa", errSize},
		{"too little", "\x00a", "aa", errSize},
	}
	for _, test := range tests {
		got := make([]byte, len(test.want))
		if err := Expand(got, []byte(test.src)); !errors.Is(err, test.err) || (err == nil && string(got) != test.want) {
			t.Errorf("%s: got %q, %v; want %q, %v", test.name, got, err, test.want, test.err)
		}
	}
}

// expandSlowly follows the format a byte at a time.
func expandSlowly(src []byte) (out []byte, ok bool) {
	next := func() int {
		if len(src) == 0 {
			ok = false
			return 0
		}
		b := src[0]
		src = src[1:]
		return int(b)
	}
	for ok = true; ok && len(src) > 0; {
		control := next()
		if control < 32 {
			for range control + 1 {
				out = append(out, byte(next()))
			}
			continue
		}
		n := control >> 5
		if n == 7 {
			n += next()
		}
		back := control&31*256 + next() + 1
		if back > len(out) {
			return out, false
		}
		for range n + 2 {
			out = append(out, out[len(out)-back])
		}
	}
	return out, ok
}

func FuzzExpand(f *testing.F) {
	f.Add([]byte("\x01xa\xe0\xff\x00\x21\x09"))
	f.Fuzz(func(t *testing.T, src []byte) {
		want, ok := expandSlowly(src)
		got := make([]byte, len(want))
		if err := Expand(got, src); (err == nil) != ok || (ok && !bytes.Equal(got, want)) {
			t.Fatalf("got %q, %v; want %q, %v", got, err, want, ok)
		}
		if len(want) > 0 && Expand(got[1:], src) == nil {
			t.Fatal("a buffer that is too short is accepted")
		}
	})
}
