package typed

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// readQuotedNumber reads "12.50", as decimals and 64-bit integers are logged to keep them from JavaScript's floats.
func readQuotedNumber(_ *Rules, n *node) (node, bool) {
	if n.syntax != str {
		return node{}, false
	}
	if named, ok := nonFinite(n.text); ok {
		return named, true
	}
	return numberNode(n.text)
}

// readFloat32 rounds a number to 32 bits, as the engine did when it stored it.
func readFloat32(_ *Rules, n *node) (node, bool) {
	value, err := strconv.ParseFloat(n.text, 64)
	if n.syntax != number || err != nil {
		return node{}, false
	}
	return numberNode(strconv.FormatFloat(float64(float32(value)), 'e', -1, 32))
}

// readWidenedFloat takes a number for a 32-bit float that the engine stored in 64 bits. Nothing stored says that it was
// one, so the number must be spelt as a float is: in the fewest digits that tell it from the next, in nine, or
// with the nine decimals that LiteDB's own JSON has.
func readWidenedFloat(r *Rules, n *node) (node, bool) {
	spelt, isNumber := numberNode(n.text) // it may be in quotes
	if !r.WidensFloats || !isNumber {
		return node{}, false
	}
	value, err := strconv.ParseFloat(n.text, 32)
	if err != nil {
		return node{}, false
	}
	for _, text := range []string{
		strconv.FormatFloat(value, 'e', -1, 32), strconv.FormatFloat(value, 'e', 8, 32),
		strconv.FormatFloat(value, 'f', 9, 32),
	} {
		if usual, _ := numberNode(text); usual.text == spelt.text {
			return numberNode(strconv.FormatFloat(value, 'e', -1, 64))
		}
	}
	return node{}, false
}

// readUnsigned reads a 64-bit unsigned integer as an engine stores it that has only signed ones.
func readUnsigned(r *Rules, n *node) (node, bool) {
	value, err := strconv.ParseUint(n.text, 10, 64)
	if r.NamesClasses || err != nil || value <= math.MaxInt64 {
		return node{}, false
	}
	return numberNode(strconv.FormatInt(int64(value), 10))
}

// readTrimmed reads a string as a mapper that trims it would store it.
func readTrimmed(r *Rules, n *node) (node, bool) {
	if !r.TrimsText || n.syntax != str {
		return node{}, false
	}
	text := strings.TrimSpace(n.text)
	if text == "" {
		return null, true
	}
	return stringNode(text), text != n.text
}

var uuidSyntax = regexp.MustCompile(`^([0-9a-f]{8})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{12})$`)

// readUUID reads a UUID in either case, with or without hyphens, braces or "urn:uuid:".
func readUUID(_ *Rules, n *node) (node, bool) {
	text := strings.TrimPrefix(strings.ToLower(n.text), "urn:uuid:")
	if strings.HasPrefix(text, "{") && strings.HasSuffix(text, "}") {
		text = text[1 : len(text)-1]
	}
	parts := uuidSyntax.FindStringSubmatch(text)
	if parts == nil || n.syntax != str {
		return node{}, false
	}
	return stringNode(strings.Join(parts[1:], "-")), true
}

// readObjectID reads an ObjectId in hex, or as the properties that .NET's serializers find in LiteDB's class.
func readObjectID(_ *Rules, n *node) (node, bool) {
	const size = 12
	if n.syntax == object && len(n.items) == 5 {
		n = &node{syntax: object, items: slices.Clone(n.items)}
		for i := range n.items {
			n.items[i].name = foldName(n.items[i].name)
			if unquoted, ok := numberNode(n.items[i].text); ok {
				n.items[i].become(unquoted)
			}
		}
	}
	if n.has("timestamp", "machine", "pid", "increment", "creationtime") {
		var text string
		for _, part := range []struct {
			name string
			bits int
		}{{"timestamp", 32}, {"machine", 24}, {"pid", 16}, {"increment", 24}} {
			value, ok := n.member(part.name).integer()
			if !ok {
				return node{}, false
			}
			text += fmt.Sprintf("%0*x", part.bits/4, value&(1<<part.bits-1))
		}
		return stringNode(text), true
	}
	id, err := hex.DecodeString(n.text)
	return stringNode(hex.EncodeToString(id)), n.syntax == str && err == nil && len(id) == size
}

// readLinkKey reads a link that is logged as a number. Keys are text.
func readLinkKey(_ *Rules, n *node) (node, bool) { return stringNode(n.text), n.syntax == number }

// readBase64 reads either alphabet, with or without padding and line breaks.
func readBase64(_ *Rules, n *node) (node, bool) {
	encoding := base64.RawStdEncoding
	if strings.ContainsAny(n.text, "-_") {
		encoding = base64.RawURLEncoding
	}
	data, err := encoding.Strict().DecodeString(strings.TrimRight(n.text, "=\r\n"))
	return bytesNode(data), n.syntax == str && err == nil
}

func readHex(_ *Rules, n *node) (node, bool) {
	data, err := hex.DecodeString(n.text)
	return bytesNode(data), n.syntax == str && err == nil
}

// readUTF8 reads bytes that were logged as the text that they are.
func readUTF8(_ *Rules, n *node) (node, bool) { return bytesNode([]byte(n.text)), n.syntax == str }

// readLatin1 reads bytes that were logged with one character for each.
func readLatin1(_ *Rules, n *node) (node, bool) {
	var data []byte
	for _, r := range n.text {
		if r > 0xff {
			return node{}, false
		}
		data = append(data, byte(r))
	}
	return bytesNode(data), n.syntax == str
}

// readByteList reads Gson's [1,-2], Node's {"type":"Buffer","data":[1,254]}, and a Uint8Array's {"0":1,"1":254}.
func readByteList(_ *Rules, n *node) (node, bool) {
	if n.has("type", "data") && n.member("type").text == "Buffer" {
		n = n.member("data")
	}
	data := make([]byte, len(n.items))
	for i := range n.items {
		value, ok := n.items[i].integer()
		at := i
		if n.syntax == object {
			index, err := strconv.Atoi(n.items[i].name)
			ok = ok && err == nil && index >= 0 && index < len(data) && strconv.Itoa(index) == n.items[i].name
			at = index
		}
		if !ok || value < -128 || value > 255 {
			return node{}, false
		}
		data[at] = byte(value)
	}
	return bytesNode(data), !n.isScalar()
}
