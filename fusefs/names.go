package fusefs

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxName = 255

// appendName appends the file name of a key. A plain key is its own name. Otherwise %XX stands for:
//
//   - a slash, a percent sign, and whatever is not a printable character;
//   - a leading dot, which ls and ripgrep would hide, and a leading hyphen, which a command would take for an option;
//   - an @ before trailing digits, since that is how offsets and duplicates are marked.
//
// The empty key is a lone percent sign.
func appendName(dst, key []byte) []byte {
	if len(key) == 0 {
		return append(dst, '%')
	}
	mark := len(key) - 1 // the byte before any trailing digits
	for mark > 0 && key[mark]-'0' <= 9 {
		mark--
	}
	from := 0
	for i := 0; i < len(key); {
		c, n := key[i], 1
		badStart := i == 0 && (c == '.' || c == '-')
		looksNumbered := c == '@' && i == mark && mark != len(key)-1
		plain := c >= ' ' && c < 0x7f && c != '/' && c != '%' && !badStart && !looksNumbered
		if c >= utf8.RuneSelf {
			var r rune
			r, n = utf8.DecodeRune(key[i:])
			plain = n > 1 && unicode.IsPrint(r)
		}
		if !plain {
			dst = append(dst, key[from:i]...)
			for _, b := range key[i : i+n] {
				dst = append(dst, '%', "0123456789ABCDEF"[b>>4], "0123456789ABCDEF"[b&15])
			}
			from = i + n
		}
		i += n
	}
	return append(dst, key[from:]...)
}

// keyOf returns the key whose name this is. It is false for a name that is shortened or marked.
func keyOf(name string) (key []byte, ok bool) {
	if name == "%" {
		return []byte{}, true
	}
	text, err := url.PathUnescape(name)
	return []byte(text), err == nil && string(appendName(nil, []byte(text))) == name
}

// fitName joins a name and its suffix.
// If they are too long, the name is cut, and gains %~ and 128 bits of its SHA-256.
func fitName(name []byte, suffix string) []byte {
	if len(name)+len(suffix) <= maxName {
		return append(name, suffix...)
	}
	const kept = 160
	sum := sha256.Sum256(name)
	end := kept // moved back so as to split neither a character nor a %XX
	for !utf8.RuneStart(name[end]) || bytes.IndexByte(name[end-2:end], '%') >= 0 {
		end--
	}
	return append(hex.AppendEncode(append(name[:end], "%~"...), sum[:16]), suffix...)
}

// maxFolders is the deepest that a collection's path is nested, so that tools can still spell it.
const maxFolders = 12

// folderNames returns the path of a collection's folder. It is empty for the unnamed collection.
func folderNames(collection string) []string {
	if collection == "" {
		return nil
	}
	names := strings.SplitN(collection, "/", maxFolders)
	if slices.Contains(names, "") {
		names = []string{collection}
	}
	for i, name := range names {
		names[i] = string(fitName(appendName(nil, []byte(name)), ""))
	}
	return names
}
